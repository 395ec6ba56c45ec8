"""Signals in memory, as analyses receive them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.channels import find_channel, scalp_positions
from lfp.recordings.clock import true_spans
from lfp.recordings.model import UNKNOWN_UNIT, Array, Channel, Recording
from neurotally.errors import InputError, listing
from neurotally.limits import check_read_size


@dataclass(kw_only=True)
class Signals:
    """What continuous data and trials have in common.

    Attributes
    ----------
    rate
        Sampling rate in Hz, after decimation.
    unit
        "uV", or "a.u." when neither the file nor the settings state one; "uV/cm2" for current source density.
    notes
        For ``Outcome.notes``.
    info
        For ``Outcome.info``.
    """

    rate: float
    unit: str
    sensors: list[Channel] = field(repr=False)
    path: Path | None
    notes: list[str]
    info: dict[str, Any]

    @property
    def channels(self) -> list[str]:
        """The channels' names."""
        return [sensor.name for sensor in self.sensors]

    def index(self, channel: str | int) -> int:
        """Where a channel is, by name in any case or padding, or by number from 1 among these."""
        return find_channel(self.channels, channel, self.path)

    def positions(self) -> Array:
        """Channels × 3 in metres (right, front, up), from the file or the 10-05 system; NaN if unknown."""
        return scalp_positions(self.sensors)

    def require_microvolts(self, purpose: str) -> None:
        """Refuse to apply a threshold in µV, named by ``purpose``, to data of unknown unit."""
        if self.unit not in ("uV", UNKNOWN_UNIT):
            raise InputError(
                f"is in {self.unit} under this reference, and {purpose} is in µV. Drop one of them.",
                self.path,
            )
        if self.unit == UNKNOWN_UNIT:
            raise InputError(
                f"does not state its unit, and {purpose} is in µV. Give --unit (V, mV or uV).", self.path
            )


def signal_fields(recording: Recording) -> dict[str, Any]:
    """The attributes of `Signals` for a prepared recording."""
    units = {channel.unit for channel in recording.channels}
    unit = units.pop() if len(units) == 1 else UNKNOWN_UNIT
    return {
        "rate": recording.rate,
        "unit": unit,
        "sensors": recording.channels,
        "path": recording.path,
        "notes": list(dict.fromkeys(recording.notes)),
        "info": {"format": recording.format, "rate_hz": recording.rate, "unit": unit, **recording.facts},
    }


@dataclass
class Segment:
    """A stretch without a gap: ``data`` is channels × samples, the first of them at ``start`` s."""

    start: float
    data: Array


@dataclass(kw_only=True)
class Continuous(Signals):
    """A whole recording, as finite values in gap-free ``segments``, with its ``events``.

    Times are on the recording's clock, which for most formats starts at the first sample.
    ``events`` has ``time``, ``label`` and ``duration``.
    Trials of a file that is already cut are segments, laid end to end.
    """

    segments: list[Segment]
    events: pd.DataFrame = field(repr=False)

    @property
    def duration(self) -> float:
        """Seconds of data, without the gaps."""
        return sum(segment.data.shape[1] for segment in self.segments) / self.rate

    def between(self, start: float, stop: float) -> list[Segment]:
        """The parts of the segments from ``start`` up to ``stop`` s, as views."""
        parts = []
        for segment in self.segments:
            edges = np.ceil((np.array([start, stop]) - segment.start) * self.rate - 1e-6)
            first, last = np.clip(edges, 0, segment.data.shape[1]).astype(int)
            if last > first:
                parts.append(Segment(segment.start + first / self.rate, segment.data[:, first:last]))
        return parts


def read_continuous(recording: Recording) -> Continuous:
    """Read every run. Missing samples become gaps, and a channel that has none but those is left out."""
    sizes = [run.n_samples for run in recording.runs]
    check_read_size((len(recording.channels), sum(sizes)), 8, recording.path or Path(recording.format))
    runs = [recording.read(index) for index in range(len(sizes))]
    filled = np.any([np.isfinite(data).any(axis=1) for data in runs], axis=0)
    if filled.any() and not filled.all():
        empty = listing(np.array(recording.names)[~filled])
        recording = recording.pick(np.flatnonzero(filled).tolist()).noting(
            f"Channels without samples were left out: {empty}."
        )
        runs = [data[filled] for data in runs]
    starts = [run.start for run in recording.runs]
    if recording.trial_info is not None and len(sizes) > 1:
        recording = recording.noting(
            f"Its {len(sizes)} trials were laid end to end, with a break between each."
        )
        starts = list(np.cumsum([0, *sizes[:-1]]) / recording.rate)
    segments = [
        Segment(float(start + first / recording.rate), data[:, first:last])
        for start, data in zip(starts, runs, strict=True)
        for first, last in true_spans(np.isfinite(data).all(axis=0))
    ]
    if not segments:
        raise InputError(
            "has no moment at which every channel has a sample. Choose others with --channel.", recording.path
        )
    if missing := sum(sizes) - sum(segment.data.shape[1] for segment in segments):
        recording = recording.noting(
            f"{missing / recording.rate:.3g} s of missing samples were treated as gaps."
        )
    return Continuous(**signal_fields(recording), segments=segments, events=recording.events)
