"""Splitting a continuous recording by a protocol's epochs and by freezing bouts.

An analysis inherits `SplitSettings`, calls `find_periods`, and gives each row of results its period's
``labels``. It passes `sidecars` and `check` to its ``Analysis`` and adds `methods` to its paragraph.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from lfp import inputs
from lfp.inputs import RecordingSettings, in_unit
from lfp.recordings.model import Recording
from lfp.rhythms import spans
from lfp.rhythms.bouts import companions, read_states
from lfp.rhythms.spans import Spans
from lfp.trials.onsets import select_events
from neurotally.errors import InputError
from neurotally.protocols import read_protocol

PERIOD_KEYS = ("level", "epoch", "trial", "state")

_LEAST_COVERED = 0.9


class SplitSettings(RecordingSettings):
    """How a continuous recording is divided into periods, each with results of its own."""

    protocol: Literal["context", "cued"] | Path | None = Field(
        None, description="Table of epochs, or the preset context or cued: results are also given per epoch."
    )
    bouts: Path | None = Field(
        None,
        description="The bouts.csv of a freezing analysis, or @freezing/bouts in a study file: results are "
        "also given for freezing and for movement.",
    )
    bouts_of: str | None = Field(
        None,
        description="Whose bouts, if the table holds several animals': a video's name, a chamber, a "
        "subject, or VIDEO:CHAMBER.",
    )
    sync_offset: float | None = Field(
        None,
        description="Time in s of the video's first frame in the recording (after the sync event, if there is "
        "one); negative if the video began first. By default 0.",
        json_schema_extra=in_unit("s"),
    )
    sync_event: str | None = Field(
        None,
        description="Label of the recording's event whose first occurrence marks the video's first frame.",
    )
    protocol_start: float = Field(
        0.0,
        description="Time in s from the video's first frame to the protocol's 0 s, as freezing's start.",
        json_schema_extra=in_unit("s"),
    )


@dataclass(frozen=True, eq=False)
class Period:
    """The whole recording, or a part of it.

    Attributes
    ----------
    labels
        Its columns in the results table: ``level``, and ``epoch``, ``trial``, ``state``, ``t_start_s`` and
        ``t_end_s`` where they apply.
    spans
        Its recorded times, n × 2 in s on the recording's clock. Empty if the animal never froze, say.
    qc
        A flag for each of its rows.
    """

    labels: Mapping[str, Any]
    spans: Spans
    qc: str = ""

    @property
    def name(self) -> str:
        """For figures and messages."""
        parts = [self.labels.get(key) for key in PERIOD_KEYS[1:]]
        return " ".join(str(part) for part in parts if part is not None) or "whole recording"

    @property
    def keys(self) -> dict[str, Any]:
        """The columns that name it in a detail table."""
        return {key: str(self.labels.get(key, "")) for key in PERIOD_KEYS}


def find_periods(recording: Recording, settings: SplitSettings) -> tuple[list[Period], list[str]]:
    """The periods, the whole recording first, and notes on how they were placed.

    ``recording`` comes from `lfp.inputs.open_prepared`; no samples are read.
    """
    recorded = recorded_spans(recording)
    periods = [Period({"level": "file"}, recorded)]
    notes: list[str] = []
    if settings.protocol is None and settings.bouts is None:
        return periods, notes
    if recording.trial_info is not None:
        raise InputError("is cut into trials, so it cannot be split by epochs or bouts.", recording.path)
    zero = settings.sync_offset or 0.0
    if settings.sync_event:
        zero += float(select_events(recording, [settings.sync_event])["time"].iloc[0])
    elif settings.sync_offset is None:
        notes.append(
            "The recording is taken to begin together with the video or protocol. If it did not, give "
            "--sync-offset or --sync-event; if it did, give --sync-offset 0."
        )
    epochs = []
    for epoch in read_protocol(settings.protocol) if settings.protocol else []:
        placed = epoch.shifted(zero + settings.protocol_start)
        labels = {"level": "epoch", "epoch": epoch.name, "t_start_s": placed.start, "t_end_s": placed.end}
        trial = {} if epoch.trial is None else {"trial": epoch.trial}
        epochs.append(_clipped(labels | trial, spans.merge([placed.start, placed.end]), recorded))
    _require_overlap(epochs, "protocol", recorded, recording.path)
    states = []
    if settings.bouts:
        found, cautions = read_states(settings.bouts, choice=settings.bouts_of)
        states = [
            _clipped({"level": "state", "state": name}, at + zero, recorded) for name, at in found.items()
        ]
        _require_overlap(states, "scored video", recorded, recording.path)
        notes += cautions
    crossed = [
        Period({**e.labels, **s.labels, "level": "epoch_state"}, spans.intersect(e.spans, s.spans), e.qc)
        for e in epochs
        for s in states
    ]
    return [*periods, *epochs, *states, *crossed], notes


def recorded_spans(recording: Recording) -> Spans:
    """The times that have samples. Trials of a file that is already cut count as laid end to end."""
    if recording.trial_info is not None:
        return spans.merge([0.0, recording.duration])
    return spans.merge([(run.start, run.start + run.n_samples / recording.rate) for run in recording.runs])


def run_starts(recording: Recording) -> list[float]:
    """When each run begins, in s, on the clock of the periods."""
    if recording.trial_info is None:
        return [run.start for run in recording.runs]
    return (np.cumsum([0, *(run.n_samples for run in recording.runs[:-1])]) / recording.rate).tolist()


def sidecars(path: Path, settings: SplitSettings) -> list[Path]:
    """The files beside the recording and beside the bouts on which results depend."""
    return inputs.sidecars(path, settings) + (companions(settings.bouts) if settings.bouts else [])


def check(path: Path, settings: SplitSettings) -> None:
    """Raise `InputError` if the header, the protocol or the bouts are unusable."""
    find_periods(inputs.open_prepared(path, settings), settings)


def methods(settings: SplitSettings) -> str:
    """A sentence on the periods; empty if there are none."""
    kinds = [
        *(["each epoch of the protocol"] if settings.protocol else []),
        *(["freezing bouts and the remaining scored time (movement)"] if settings.bouts else []),
    ]
    return f"Results were also computed for {', and for '.join(kinds)}." if kinds else ""


def _clipped(labels: dict[str, Any], wanted: Spans, recorded: Spans) -> Period:
    kept = spans.intersect(wanted, recorded)
    share = spans.duration(kept) / spans.duration(wanted) if len(wanted) else 1.0
    return Period(
        labels, kept, f"only {np.floor(100 * share):.0f}% recorded" if share < _LEAST_COVERED else ""
    )


def _require_overlap(periods: list[Period], what: str, recorded: Spans, path: Path | None) -> None:
    if periods and not any(len(period.spans) for period in periods):
        raise InputError(
            f"covers {recorded[0, 0]:g} to {recorded[-1, 1]:g} s, and no part of the {what} falls in that. "
            "Check --sync-offset, and that all times are in s.",
            path,
        )


def shown(periods: list[Period]) -> list[Period]:
    """The few periods that a QC figure has room for: the whole, the states, then the first epochs."""
    ranks = {"file": 0, "state": 1, "epoch": 2}
    kept = [period for period in periods if period.labels["level"] in ranks]
    return sorted(kept, key=lambda period: ranks[period.labels["level"]])[:6]
