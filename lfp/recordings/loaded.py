"""Signals in memory, as analyses receive them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.channels import find_channel, scalp_positions
from lfp.recordings.model import UNKNOWN_UNIT, Array, Channel, Recording
from neurotally.errors import InputError


@dataclass(kw_only=True)
class Signals:
    """What continuous data and trials have in common.

    Attributes
    ----------
    rate
        Sampling rate in Hz, after decimation.
    unit
        "uV", or "a.u." when neither the file nor the settings state one.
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
        if self.unit == UNKNOWN_UNIT:
            raise InputError(
                f"does not state its unit, and {purpose} is in µV. Give --unit (V, mV or uV).", self.path
            )


def signal_fields(recording: Recording) -> dict[str, Any]:
    """The attributes of `Signals` for a prepared recording."""
    unit = "uV" if all(channel.unit == "uV" for channel in recording.channels) else UNKNOWN_UNIT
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

    Times count from the recording's first sample. ``events`` has ``time``, ``label`` and ``duration``.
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
