"""From a file to the channels that an analysis asked for, cleaned and still unread."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lfp.preprocess.filters import decimate, filter_band
from lfp.preprocess.montage import Montage, apply_montage, plan_montage
from lfp.preprocess.pulses import Pulses, interpolate_pulses, remove_decay
from lfp.preprocess.tacs import remove_tacs
from lfp.recordings.channels import default_channels, find_channel
from lfp.recordings.formats import read_streams
from lfp.recordings.join import join
from lfp.recordings.model import UNKNOWN_UNIT, Hints, Recording, microvolts_per
from lfp.recordings.settings import RecordingSettings


@dataclass(frozen=True)
class Selection:
    """The recorded channels that are needed, on one clock, and the montage that makes the wanted ones."""

    recording: Recording
    montage: Montage


def select(source: Any, settings: RecordingSettings, hints: Hints, channels: Sequence[str]) -> Selection:
    """Open a recording and find the channels, without reading any sample."""
    needs_all = settings.remove_decay or settings.tacs
    if not (needs_all or settings.reference or settings.bad_channels):
        hints = replace(hints, only=tuple(channels))
    streams = [_with_unit(stream, settings.unit) for stream in read_streams(source, hints)]
    recorded, path = [channel for stream in streams for channel in stream.channels], streams[0].path
    for name in settings.bad_channels:
        index = find_channel([channel.name for channel in recorded], name, path)
        recorded[index] = replace(recorded[index], kind="bad")
    channels = channels or [channel.name for channel in recorded if channel.kind == settings.preferred_kind]
    montage = plan_montage(recorded, channels, settings.reference, path)
    needed = sorted({*montage.sources(), *(default_channels(recorded) if needs_all else ())})
    parts, first = [], 0
    for stream in streams:
        if own := [i - first for i in needed if first <= i < first + len(stream.channels)]:
            parts.append(stream.pick(own))
        first += len(stream.channels)
    recording = replace(join(parts), channels=[recorded[i] for i in needed])
    if any(channel.unit == UNKNOWN_UNIT for channel in montage.channels):
        recording = recording.noting(
            "The file does not state its unit, so amplitudes are in a.u. Give --unit for µV."
        )
    return Selection(recording, montage.over(needed))


def clean(
    selection: Selection, settings: RecordingSettings, pulses: Pulses | None, min_rate: float | None
) -> Recording:
    """Remove stimulation artifacts at the full rate, before anything can smear them; then the rest."""
    recording, window = selection.recording, settings.pulse_window
    if settings.tacs:
        bridged = interpolate_pulses(recording, pulses, window) if pulses else recording
        skip = (window[0], max(window[1], settings.tacs_skip))
        each = pulses or [np.empty(0)] * len(recording.runs)
        recording = remove_tacs(bridged, settings.tacs, each, skip, cycles=settings.tacs_cycles)
    if pulses and settings.remove_decay:
        pool = default_channels(recording.channels)
        recording = remove_decay(recording, pulses, window, channels=pool, seed=settings.seed)
    if pulses:
        recording = interpolate_pulses(recording, pulses, window)
    recording = apply_montage(recording, selection.montage)
    if min_rate:
        recording = decimate(recording, int(recording.rate / min_rate * (1 + 1e-9)))
    return filter_band(recording, notch=settings.notch, highpass=settings.highpass, lowpass=settings.lowpass)


def _with_unit(stream: Recording, unit: str | None) -> Recording:
    """The user's unit, for the channels whose file states none."""
    factor = microvolts_per(unit)
    if factor is None:
        return stream
    unstated = np.array([channel.unit == UNKNOWN_UNIT for channel in stream.channels])
    if not unstated.any():
        return (
            stream
            if factor == 1
            else stream.noting(f"The file states its own unit, so --unit {unit} was not used.")
        )
    gains = np.where(unstated, factor, 1.0)[:, None]
    return replace(
        stream,
        channels=[replace(channel, unit="uV") for channel in stream.channels],
        fetch=lambda run, start, stop, picks: stream.fetch(run, start, stop, picks) * gains[picks],
    )
