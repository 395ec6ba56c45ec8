"""A motion trace: what video and tracks are both reduced to, and all that scoring needs."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from behavior.spans import Spans, runs, spans_where

Method = Literal["video", "tracks", "eztrack"]
UNITS: dict[Method, str] = {"video": "% of body", "tracks": "% of body/s", "eztrack": "px"}


class Unscored(IntEnum):
    """Why a stretch has no score. The numbers are stored in kept traces."""

    NO_ANIMAL = 1
    OTHER_PICTURE = 2
    HAND = 3
    DAMAGED = 4
    NO_FRAMES = 5
    STALLED = 6
    NOT_TRACKED = 7

    @property
    def words(self) -> str:
        """The reason as it appears in ``qc`` and in ``unscored.csv``."""
        return (
            "no animal in view",
            "title card or blank picture",
            "hand or object in view",
            "damaged frames",
            "missing frames",
            "picture stalled",
            "animal not tracked",
        )[self - 1]


@dataclass(frozen=True)
class Trace:
    """One animal's motion through a recording.

    Attributes
    ----------
    edges
        The n + 1 times, in seconds from the first frame, that bound n steps.
    motion
        The motion index in each step; NaN where it is unscored.
    reason
        0, or the `Unscored` reason of each step.
    method
        What it was measured on, which sets its unit.
    flags
        Doubts about the whole trace, for the ``qc`` column.
    facts
        JSON-ready details of how it was measured.
    """

    edges: NDArray[np.float64]
    motion: NDArray[np.float64]
    reason: NDArray[np.uint8]
    method: Method = "video"
    flags: tuple[str, ...] = ()
    facts: dict[str, Any] = field(default_factory=dict)

    @property
    def times(self) -> NDArray[np.float64]:
        """The middle of each step."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def duration(self) -> float:
        """The length of the recording in seconds."""
        return float(self.edges[-1])

    @property
    def unit(self) -> str:
        """The unit of the motion index and of its threshold."""
        return UNITS[self.method]

    def scored(self) -> Spans:
        """The stretches that have a motion index."""
        return spans_where(self.reason == 0, self.edges)

    def unscored(self) -> list[tuple[float, float, str]]:
        """The start, end and reason of every other stretch."""
        return sorted(
            (float(self.edges[first]), float(self.edges[last]), reason.words)
            for reason in Unscored
            for first, last in runs(self.reason == reason)
        )
