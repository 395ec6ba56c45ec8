"""Cutting trials out of a recording, and dropping those that cannot be used."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lfp.recordings.loaded import Signals, signal_fields
from lfp.recordings.model import Array, Recording
from lfp.trials.onsets import Onsets
from lfp.trials.settings import TrialSettings
from neurotally.errors import InputError, suggest
from neurotally.limits import check_read_size
from neurotally.results.schema import as_text
from neurotally.tables.read import fold

_OUTSIDE = "reaches outside the recording"


@dataclass
class Aligned:
    """The trials around one alignment event.

    Attributes
    ----------
    event
        Its name.
    padded
        Trials × channels × samples: the window, and as much of the padding asked for as any trial has.
    padded_times
        Seconds from the event, for each of those samples.
    core
        Where the window lies in ``padded``.
    recorded
        Trials × 2: the first and one past the last sample of ``padded`` that were really recorded. Beyond
        them, where the recording ends or has a gap, the trial is mirrored.
    onsets
        The event's time in the recording, for each trial.
    """

    event: str
    padded: Array = field(repr=False)
    padded_times: Array = field(repr=False)
    core: slice
    recorded: NDArray[np.int64] = field(repr=False)
    onsets: Array = field(repr=False)

    @property
    def data(self) -> Array:
        """Trials × channels × samples within the window."""
        return self.padded[..., self.core]

    @property
    def times(self) -> Array:
        """Seconds from the event, within the window."""
        return self.padded_times[self.core]


@dataclass(kw_only=True)
class Trials(Signals):
    """The usable trials of a recording.

    Attributes
    ----------
    aligned
        One `Aligned` for each alignment event, all with the same trials.
    table
        Their rows of the trials table, without its columns of times, or else what the file says of them.
        The index, ``trial``, counts all trials from 1. Numbers are floats (NaN if missing), the rest text.
    dropped
        The others' rows, indexed likewise, with a column ``reason``.
    """

    aligned: list[Aligned]
    table: pd.DataFrame = field(repr=False)
    dropped: pd.DataFrame = field(repr=False)

    def single(self) -> Aligned:
        """The only alignment, for analyses that cannot join several."""
        if len(self.aligned) > 1:
            raise InputError(
                "this analysis takes one alignment event. Give --align a single name.", self.path
            )
        return self.aligned[0]

    def labels(self, column: str) -> NDArray[np.object_]:
        """A column of ``table``, named in any case, as text that is empty where the value is missing."""
        columns = {fold(name): name for name in self.table.columns}
        if fold(column) not in columns:
            raise InputError(
                f"its trials have no column '{column}'. {suggest(column, self.table.columns)}", self.path
            )
        return as_text(self.table[columns[fold(column)]]).to_numpy(dtype=object)

    def has(self, column: str) -> bool:
        """Whether ``table`` has this column, in any case."""
        return fold(column) in map(fold, self.table.columns)

    def dropped_table(self) -> pd.DataFrame:
        """``trial`` and ``reason``, for a detail table."""
        return self.dropped[["reason"]].reset_index()


@dataclass
class Placement:
    """Where one alignment's windows lie: a run and a first sample per trial, or the reason why not."""

    runs: NDArray[np.int64]
    firsts: NDArray[np.int64]
    times: Array
    reasons: list[str]


def place(recording: Recording, name: str, onsets: Array, window: tuple[float, float] | None) -> Placement:
    """Find the samples of each trial's window, without reading any."""
    rate, known = recording.rate, np.isfinite(onsets)
    starts, sizes = (
        np.array([run.start for run in recording.runs]),
        np.array([run.n_samples for run in recording.runs]),
    )
    at = np.where(known, onsets, 0.0)
    if recording.trial_info is None:
        runs = np.maximum(
            np.searchsorted(starts, at + (window or (0, 0))[0] + 0.5 / rate, side="right") - 1, 0
        )
        offset = 0.0
    else:
        runs = np.arange(len(starts))
        offset = (
            0.0 if at.any() else starts[0] - round(starts[0] * rate) / rate
        )  # 0 s may fall between samples
    zero = np.rint(np.clip((at + offset - starts[runs]) * rate, -1e15, 1e15)).astype(np.int64)
    if window is None:  # what the trials have in common
        low, high = (
            int((-zero[known]).max(initial=-(2**60))),
            int((sizes - 1 - zero)[known].min(initial=2**60)),
        )
        if not known.any() or high <= low:
            raise InputError(f"its trials share no time around '{name}'. Check the times.", recording.path)
    else:
        low, high = (round((edge - offset) * rate) for edge in window)
        if recording.trial_info is not None:  # 1,000 samples from -1 s at 500 Hz do for a window of ±1 s
            high -= int((zero + high == sizes).any())
    check_read_size((len(at), high - low + 1), 8, recording.path or Path(recording.format))
    early, late = zero + low < 0, zero + high >= sizes[runs]
    reasons = np.full(len(at), "", dtype=object)
    if recording.trial_info is None:
        reasons[late] = "crosses a gap in the recording"
        reasons[early | (late & (runs == len(starts) - 1))] = _OUTSIDE
    else:
        reasons[early | late] = "is shorter than the window"
    reasons[~known] = f"has no time for '{name}'"
    return Placement(runs, zero + low, np.arange(low, high + 1) / rate + offset, list(reasons))


def place_all(
    recording: Recording, onsets: Onsets, window: tuple[float, float] | None
) -> dict[str, Placement]:
    """Place every alignment, and refuse a recording in which no trial fits."""
    places = {name: place(recording, name, times, window) for name, times in onsets.times.items()}
    reasons = _first_reasons(places)
    # So many outside means another clock or unit, and then the rest are in the wrong place too.
    if all(reasons) or 2 * reasons.count(_OUTSIDE) > len(reasons):
        times = np.concatenate(list(onsets.times.values()))
        first, last = recording.runs[0], recording.runs[-1]
        span = f"{first.start:g} to {last.start + (last.n_samples - 1) / recording.rate:g} s"
        if recording.trial_info is not None or not np.isfinite(times).any():
            remedy = f"The data covers {span}; check --window and the times."
        else:
            remedy = (
                f"Events lie at {np.nanmin(times):g} to {np.nanmax(times):g} s and the recording covers {span}; "
                "give times in s from its first sample, and check --window."
            )
        cause = "no trial is usable" if all(reasons) else "most trials lie outside the recording"
        raise InputError(f"{cause} ({_tally(reasons)}). {remedy}", recording.path)
    return places


def cut_trials(
    recording: Recording,
    onsets: Onsets,
    settings: TrialSettings,
    *,
    window: tuple[float, float] | None,
    pad: float,
) -> Trials:
    """Read the trials. One that is unusable around any alignment event is dropped around all."""
    places = place_all(recording, onsets, window)
    reasons = np.array(_first_reasons(places), dtype=object)
    kept = np.flatnonzero(reasons == "")
    aligned = [_read(recording, name, places[name], onsets.times[name], kept, pad) for name in places]
    signals = Signals(**signal_fields(recording))
    if settings.reject:
        signals.require_microvolts("--reject")
    reasons[kept] = _rejections(aligned, signals.channels, settings)
    if all(reasons):
        raise InputError(
            f"no trial is usable ({_tally(list(reasons))}). Check the channels and limits.", recording.path
        )
    if not (good := reasons[kept] == "").all():
        for each in aligned:
            each.padded, each.recorded, each.onsets = (
                each.padded[good],
                each.recorded[good],
                each.onsets[good],
            )
    table = _plain(onsets.table).set_axis(pd.RangeIndex(1, len(reasons) + 1, name="trial"))
    dropped = table[reasons != ""].assign(reason=reasons[reasons != ""].astype(str))
    signals.notes += onsets.notes
    if len(dropped):
        signals.notes.append(f"{len(dropped)} of {len(table)} trials were dropped ({_tally(list(reasons))}).")
    signals.info |= {
        "n_trials": len(table) - len(dropped),
        "n_dropped": len(dropped),
        "aligned_to": list(places),
    }
    return Trials(**vars(signals), aligned=aligned, table=table[reasons == ""], dropped=dropped)


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Floats and text alone, whatever types a file or a caller gave."""
    columns = {
        name: column.astype(float) if pd.api.types.is_numeric_dtype(column) else as_text(column)
        for name, column in table.items()
    }
    return pd.DataFrame(columns, index=table.index)


def _first_reasons(places: dict[str, Placement]) -> list[str]:
    return [next(filter(None, each), "") for each in zip(*(p.reasons for p in places.values()), strict=True)]


def _tally(reasons: list[str]) -> str:
    counts = pd.Series([reason.partition(" on ")[0] for reason in reasons if reason]).value_counts()
    return "; ".join(f"{count} × {reason}" for reason, count in counts.items())


def _read(
    recording: Recording, name: str, placed: Placement, onsets: Array, kept: NDArray[np.int64], pad: float
) -> Aligned:
    size, wanted = len(placed.times), int(np.ceil(pad * recording.rate))
    runs, firsts = placed.runs[kept], placed.firsts[kept]
    left = np.minimum(firsts, wanted)
    right = np.minimum(np.array([run.n_samples for run in recording.runs])[runs] - firsts - size, wanted)
    before, after = int(left.max()), int(right.max())
    shape = (len(kept), len(recording.channels), before + size + after)
    check_read_size(shape, 8, recording.path or Path(recording.format))
    padded, recorded = np.empty(shape), np.column_stack([before - left, before + size + right])
    for i, (run, first) in enumerate(zip(runs.tolist(), firsts.tolist(), strict=True)):
        data = recording.read(run, first - int(left[i]), first + size + int(right[i]))
        missing = np.flatnonzero(~np.isfinite(data).all(axis=0)) + before - left[i]
        low = max(recorded[i, 0], missing[missing < before].max(initial=-1) + 1)
        high = missing[missing >= before + size].min(initial=recorded[i, 1])
        data = data[:, low - recorded[i, 0] : high - recorded[i, 0]]
        recorded[i] = low, high
        padded[i] = (
            data if high - low == shape[2] else np.pad(data, ((0, 0), (low, shape[2] - high)), "reflect")
        )
    times = placed.times[0] + np.arange(-before, size + after) / recording.rate
    return Aligned(name, padded, np.round(times, 12), slice(before, before + size), recorded, onsets[kept])


def _rejections(aligned: list[Aligned], channels: list[str], settings: TrialSettings) -> list[str]:
    with np.errstate(invalid="ignore"):
        spans = np.array([np.ptp(each.data, axis=2) for each in aligned])  # events × trials × channels
    span = spans.max(axis=0)
    flat = (spans == 0).any(axis=0)
    tests = {"has missing samples": ~np.isfinite(span), "is flat": flat & flat.all(axis=1, keepdims=True)}
    if settings.reject:
        tests[f"exceeds {settings.reject:g} µV"] = span > settings.reject
    usable = np.isfinite(span).all(axis=1)
    if settings.reject_sd and usable.any():
        size = np.log(np.maximum(span, 1e-300))
        excess = size - np.median(size[usable], axis=0)
        spread = 1.4826 * np.median(np.abs(excess[usable]), axis=0)
        tests["is an outlier in amplitude"] = (excess > settings.reject_sd * spread) & (spread > 0)
    return [
        next((f"{why} on {channels[hit[i].argmax()]}" for why, hit in tests.items() if hit[i].any()), "")
        for i in range(len(span))
    ]
