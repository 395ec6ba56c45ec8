"""What every format is read into: channels on one clock, in runs without gaps, read on demand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotally.limits import check_read_size

Array = NDArray[np.float64]
Fetch = Callable[[int, int, int, list[int]], Any]  # run, start, stop, channels -> channels × samples
Layout = Literal[
    "channels-samples",
    "samples-channels",
    "trials-samples",
    "samples-trials",
    "trials-channels-samples",
    "channels-samples-trials",
    "samples-channels-trials",
]

UNKNOWN_UNIT = "a.u."
_MICROVOLTS = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "uv": 1.0, "microvolt": 1.0, "nv": 1e-3}


def microvolts_per(unit: str | None) -> float | None:
    """How many µV one of this unit is, or None if it is no voltage."""
    return _MICROVOLTS.get((unit or "").strip().casefold().replace("μ", "u").removesuffix("s"))


def in_microvolts(unit: str | None) -> tuple[str, float]:
    """The unit to report for samples stored in this one, and the factor that converts them."""
    factor = microvolts_per(unit)
    return ("uV", factor) if factor else (UNKNOWN_UNIT, 1.0)


@dataclass(frozen=True)
class Hints:
    """What the user or the analysis says about a file, for formats that do not describe themselves."""

    rate: float | None = None
    variable: str | None = None
    layout: Layout | None = None
    tmin: float | None = None
    trialwise: bool = False  # the analysis works on trials
    n_trials: int | None = None  # rows of the trials table
    only: tuple[str, ...] = ()  # names of the only channels needed, so that other files can be skipped


@dataclass(frozen=True)
class Channel:
    """One channel. ``position`` is in metres in MNE's head frame, where the file gives one."""

    name: str
    unit: str = "uV"
    kind: str = "signal"  # or emg, eog, ecg, wideband, aux, bad: see `default_channels`
    position: tuple[float, float, float] | None = None


class Run(NamedTuple):
    """A stretch without a gap: the time of its first sample in s, and its length in samples."""

    start: float
    n_samples: int


def event_table(
    times: Any = (), labels: Any = (), durations: Any = 0.0, fields: dict[str, Any] | None = None
) -> pd.DataFrame:
    """Events in order of time: ``time`` and ``duration`` in s, ``label``, and the file's own fields."""
    table = pd.DataFrame({"time": np.asarray(times, dtype=float)})
    table["label"] = pd.Series([" ".join(str(label).split()) for label in labels], dtype=str)
    table["duration"] = np.asarray(durations, dtype=float)
    for name, values in (fields or {}).items():
        table[f"{name}_" if name in ("time", "label", "duration") else name] = list(values)
    return table.sort_values("time", kind="stable", ignore_index=True)


@dataclass(frozen=True)
class Recording:
    """A recording whose samples are read only when asked for.

    Attributes
    ----------
    rate
        The true sampling rate in Hz.
    runs
        The stretches without gaps. Times count from ``origin``.
    events
        ``time``, ``label``, ``duration`` and the file's own fields, on the same clock.
    trial_info
        Set when the file is already cut into trials. Then each run is a trial, its ``start`` counts from
        the trial's event, and this table has one row for each.
    origin
        Time 0 on the acquisition system's clock, in s, for formats whose clock starts anywhere.
    facts
        Further details of the file, for ``neurotally info``.
    notes
        Assumptions that the user should check.
    """

    format: str
    rate: float
    channels: list[Channel]
    runs: list[Run]
    fetch: Fetch = field(repr=False)
    events: pd.DataFrame = field(default_factory=event_table, repr=False)
    trial_info: pd.DataFrame | None = field(default=None, repr=False)
    path: Path | None = None
    origin: float = 0.0
    facts: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The channels' names."""
        return [channel.name for channel in self.channels]

    @property
    def duration(self) -> float:
        """Seconds of data, without the gaps."""
        return sum(run.n_samples for run in self.runs) / self.rate

    def read(
        self, run: int = 0, start: int = 0, stop: int | None = None, channels: Sequence[int] | None = None
    ) -> Array:
        """Samples ``start`` to ``stop`` of one run, as channels × samples, in each channel's unit."""
        start, stop, _ = slice(start, stop).indices(self.runs[run].n_samples)
        picks = list(range(len(self.channels)) if channels is None else channels)
        if stop <= start or not picks:
            return np.empty((len(picks), max(stop - start, 0)))
        check_read_size((len(picks), stop - start), 8, self.path or Path(self.format))
        return np.array(self.fetch(run, start, stop, picks), dtype=np.float64, order="C")

    def read_extended(self, run: int, start: int, stop: int, picks: list[int]) -> Array:
        """Samples that may lie past the ends of a run, where it is continued with its level and slope kept."""
        size = self.runs[run].n_samples
        before, after = max(-start, 0), max(stop - size, 0)
        if not before and not after:
            return self.read(run, start, stop, picks)
        first, last = max(min(start, size - 1 - after), 0), min(max(stop, before + 1), size)
        data = np.pad(
            self.read(run, first, last, picks), ((0, 0), (before, after)), "reflect", reflect_type="odd"
        )
        return data[:, start - first + before : stop - first + before]

    def pick(self, indices: Sequence[int]) -> Recording:
        """These channels alone."""
        return replace(
            self,
            channels=[self.channels[i] for i in indices],
            fetch=lambda run, start, stop, picks: self.fetch(run, start, stop, [indices[i] for i in picks]),
        )

    def noting(self, *notes: str) -> Recording:
        """The same recording with further notes."""
        return replace(self, notes=(*self.notes, *notes))
