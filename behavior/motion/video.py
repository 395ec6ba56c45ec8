"""The motion trace of every chamber of a recording, in one pass, and the time at which its cue light came on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import cv2
import numpy as np

from behavior.layout import Layout
from behavior.motion.chamber import chamber_trace
from behavior.motion.samples import Progress, sample_recording
from behavior.trace import Trace, Unscored
from behavior.video.recording import Recording
from neurotally.errors import InputError

_DECODING = 0.8  # of the work


def video_traces(recording: Recording, layout: Layout, progress: Progress) -> list[Trace]:
    """One trace for each chamber. ``progress`` gets the share done, and may raise to cancel."""
    with _one_thread(), sample_recording(recording, layout, lambda x: progress(_DECODING * x)) as sampled:
        count = len(sampled.chambers)
        if len(sampled.chambers[0]) < 5:
            raise InputError(
                "has under half a second of readable video. Give all of it.", recording.clips[0].path
            )
        traces = []
        for done, samples in enumerate(sampled.chambers):

            def advance(share: float, done: int = done) -> None:
                progress(_DECODING + (1 - _DECODING) * (done + share) / count)

            traces.append(chamber_trace(samples, recording.duration, sampled.lost, advance))
    if layout.cue_light:
        onset = cue_onset(sampled.chambers[0].times, sampled.cue, traces[0])
        traces = [replace(trace, facts=trace.facts | {"cue_onset_s": onset}) for trace in traces]
    return [with_condition(trace, recording) for trace in traces]


def with_condition(trace: Trace, recording: Recording) -> Trace:
    """The trace with the recording's timing among its facts, and any damage among its flags."""
    damaged = trace.edges[:-1][trace.reason == Unscored.DAMAGED]
    flags = [f"video damaged at {damaged[0]:.1f} s"] if damaged.size else []
    if recording.broken:
        flags.append(f"video damaged at {recording.duration:.1f} s: {recording.broken}")
    facts = {
        "frames": len(recording.times),
        "rate_hz": round(1 / recording.interval, 3),
        "times_from": recording.clock,
        "parts": len(recording.clips),
    }
    return replace(trace, flags=(*trace.flags, *flags), facts=trace.facts | facts)


def cue_onset(times: list[float], brightness: list[float], trace: Trace) -> float | None:
    """When the light first goes from off to on, to half a sample; ``None`` if it never clearly does."""
    step = np.minimum(trace.edges.searchsorted(times, "right") - 1, len(trace.reason) - 1)
    clear = ~np.isin(trace.reason[step], (Unscored.OTHER_PICTURE, Unscored.HAND))
    if clear.sum() < 5:
        return None
    level = np.array(brightness)
    held = np.minimum(level[clear][1:], level[clear][:-1])  # not a flash of one sample
    off, on = np.quantile(level[clear], 0.005), held.max()
    lit = level > (off + on) / 2
    rises = np.flatnonzero(~lit[:-2] & lit[1:-1] & lit[2:] & clear[:-2] & clear[1:-1])
    if (
        on - off < max(10, 0.15 * off, 8 * np.median(np.abs(np.diff(level))))
        or lit[clear][0]
        or not rises.size
    ):
        return None
    return (times[rises[0]] + times[rises[0] + 1]) / 2


@contextmanager
def _one_thread() -> Iterator[None]:
    """On pictures this small, OpenCV's threads cost more than they save."""
    before = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        cv2.setNumThreads(before)
