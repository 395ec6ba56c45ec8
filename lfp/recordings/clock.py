"""Sampling rates and gaps, worked out from time stamps and markers."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lfp.recordings.model import Array, Hints, Recording, Run
from neurotally.errors import InputError

_TIME_NAME = re.compile(
    r"(?:t|tt|ts|tvec|times?|time[ _]?(?:stamps?|vals|vec|vector|axis|points))"
    r"(?:[ _]*[(\[]?(s|secs?|seconds?|ms|msec|us|μs)[)\]]?)?"
)
_PER_SECOND = {"ms": 1e3, "msec": 1e3, "us": 1e6, "μs": 1e6}


def rate_and_runs(times: Array, path: Path | None) -> tuple[float, list[Run]]:
    """The rate and the gap-free runs of samples that are each stamped with a time in s."""
    steps = np.diff(times)
    if not len(steps) or not np.isfinite(times).all() or steps.min() <= 0:
        raise InputError(
            "its times are missing, repeat or run backwards. Export them with more decimals, or leave them "
            "out and give --rate HZ.",
            path,
        )
    step = steps[steps < 2.5 * np.median(steps)].mean()
    long = steps > 1.5 * step
    # Stamps with few decimals step unevenly all the way through, whereas gaps are rare.
    gaps = steps > 2.5 * step if long.mean() > 0.02 and long.sum() > 2 else long
    edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(times)]
    rate = 1 / steps[~gaps].mean()
    rounding = np.ptp(steps[~gaps]) / steps[~gaps].sum() + 1e-9
    rate = round(rate) if abs(round(rate) / rate - 1) <= min(rounding, 1e-3) else rate
    return float(rate), [Run(float(times[a]), b - a) for a, b in pairwise(edges)]


def is_time_name(name: str) -> bool:
    """Whether a column or variable of this name holds the samples' times."""
    return bool(_TIME_NAME.fullmatch(name.casefold()))


def to_seconds(name: str, times: Array, rate: float | None) -> tuple[Array, list[str]]:
    """Times in the unit that their name states, or else the one that gives a plausible rate, with a note."""
    named = _TIME_NAME.fullmatch(name.casefold())
    if named and named[1]:
        return times / _PER_SECOND.get(named[1], 1.0), []
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    if rate and step > 0:
        return times / min((1.0, 1e3, 1e6, rate), key=lambda each: abs(np.log(step * rate / each))), []
    if not step > 0.0105:
        return times, []
    return times / 1e3, [
        f"'{name}' states no unit and was read as ms, which gives {1e3 / step:.6g} Hz. If that is wrong, give --rate."
    ]


def on_clock(recording: Recording, runs: list[Run]) -> Recording:
    """A recording of one run, divided into these runs, whose samples are stored end to end."""
    offsets = np.cumsum([0, *(run.n_samples for run in runs)]).tolist()
    return replace(
        recording,
        runs=runs,
        fetch=lambda run, start, stop, picks: recording.fetch(
            0, offsets[run] + start, offsets[run] + stop, picks
        ),
    )


def without(recording: Recording, spans: list[tuple[float, float]]) -> Recording:
    """A continuous recording with a gap from the start to the end of each span, which may be of no length."""
    pieces: list[tuple[int, int, int]] = []
    for index, run in enumerate(recording.runs):
        edges = np.ceil((np.reshape(sorted(spans), (-1, 2)) - run.start) * recording.rate - 1e-3)
        at = 0
        for first, last in [*np.clip(edges, 0, run.n_samples).astype(int).tolist(), (run.n_samples,) * 2]:
            if first > at:
                pieces.append((index, at, first - at))
            at = max(at, last)
    if not pieces:
        raise InputError("is marked as bad from start to end. Check its annotations.", recording.path)

    def fetch(run: int, start: int, stop: int, picks: list[int]) -> Any:
        index, first, _ = pieces[run]
        return recording.fetch(index, first + start, first + stop, picks)

    runs = [Run(recording.runs[index].start + first / recording.rate, size) for index, first, size in pieces]
    return replace(recording, runs=runs, fetch=fetch)


def true_spans(mask: Any) -> list[tuple[int, int]]:
    """The first index of each stretch of true values, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def check_rate(streams: list[Recording], hints: Hints) -> None:
    """Refuse a rate in the settings that the file contradicts."""
    if hints.rate and all(abs(stream.rate / hints.rate - 1) > 0.01 for stream in streams):
        raise InputError(
            f"states a rate of {streams[0].rate:g} Hz, but --rate is {hints.rate:g}. Leave --rate out.",
            streams[0].path,
        )
