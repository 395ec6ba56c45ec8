"""When each trial's events happen: from the trials table, from the recording's events, or from both."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lfp.recordings.model import Array, Recording
from lfp.trials.settings import TrialSettings
from neurotally.errors import InputError, listing, suggest
from neurotally.tables.read import fold

_TIME_COLUMNS = (
    "time",
    "times",
    "time(s)",
    "onset",
    "onsets",
    "onset(s)",
    "t",
    "ts",
    "eventtime",
    "timestamp",
)


@dataclass
class Onsets:
    """Each trial's row, and its time in s for each alignment event (NaN where it has none)."""

    table: pd.DataFrame
    times: dict[str, Array]
    notes: list[str] = field(default_factory=list)


def select_events(recording: Recording, labels: list[str]) -> pd.DataFrame:
    """The events with these labels, whatever their case and spaces; ``*`` stands for any text."""
    events = recording.events
    known = list(events["label"].unique())
    chosen: list[str] = []
    for label in labels:
        form = ".*".join(re.escape(fold(part)) for part in label.split("*"))
        found = [label] if label in known else [name for name in known if re.fullmatch(form, fold(name))]
        found = found or [name for name in known if re.fullmatch(form, fold(name.rpartition("/")[2]))]
        if not found:
            raise InputError(f"has no event '{label}'. {suggest(label, known)}", recording.path)
        chosen += found
    return events[events["label"].isin(chosen)].reset_index(drop=True)


def find_onsets(recording: Recording, settings: TrialSettings, table: pd.DataFrame | None) -> Onsets:
    """Match the table to the recording's trials. Columns of times are taken out of the table."""
    if recording.trial_info is not None:
        return _already_cut(recording, recording.trial_info, settings, table)
    columns = {} if table is None else {fold(name): name for name in table.columns}
    align, labels, notes = list(settings.align), list(settings.event), []
    timed = next((columns[name] for name in _TIME_COLUMNS if name in columns), None)
    in_table = [columns[fold(name)] for name in align if fold(name) in columns]
    if table is not None and not labels and (in_table or timed):
        anchor = in_table[0] if in_table else str(timed)
        starts = _column_times(table, anchor, settings)
    else:
        if not labels:
            labels = align[:1] or _only_label(recording, table, notes)
        events = select_events(recording, labels)
        anchor, starts = "+".join(labels), events["time"].to_numpy()
        own = (
            events.drop(columns=["time", "duration"])
            .rename(columns={"label": "event"})
            .dropna(axis=1, how="all")
        )
        table = _joined(own, table, recording, f"'{anchor}' events")
    times = {}
    for name in align or [anchor]:
        if fold(name) in columns and (align or not labels):
            times[columns[fold(name)]] = _column_times(table, columns[fold(name)], settings)
        elif name == anchor:
            times[name] = starts
        else:
            times[name] = _following(starts, select_events(recording, [name])["time"].to_numpy())
    used = [name for name in (*times, timed) if name in columns.values()]
    return Onsets(table.drop(columns=used), times, notes)


def _already_cut(
    recording: Recording, own: pd.DataFrame, settings: TrialSettings, table: pd.DataFrame | None
) -> Onsets:
    joined = _joined(own, table, recording, "trials")
    columns = {fold(name): name for name in joined.columns}
    for name in settings.align:
        if fold(name) not in columns:
            raise InputError(
                f"is already cut into trials, so --align {name} must be a column of the trials table, with "
                f"times on each trial's own clock. {suggest(name, joined.columns)}",
                recording.path,
            )
    times = {
        columns[fold(name)]: _column_times(joined, columns[fold(name)], settings) for name in settings.align
    }
    return Onsets(joined.drop(columns=list(times)), times or {"event": np.zeros(len(joined))})


def _joined(own: pd.DataFrame, table: pd.DataFrame | None, recording: Recording, what: str) -> pd.DataFrame:
    """The user's table where there is one, as it alone says what the predictors are; else the file's."""
    if table is None:
        return own
    if len(table) != len(own):
        raise InputError(
            f"has {len(own)} {what}, but the trials table has {len(table)} rows. Give one row for each trial, "
            "in order.",
            recording.path,
        )
    return table


def _only_label(recording: Recording, table: pd.DataFrame | None, notes: list[str]) -> list[str]:
    counts = recording.events["label"].value_counts(sort=False)
    fitting = counts if table is None or len(counts) == 1 else counts[counts == len(table)]
    if len(fitting) == 1:
        notes.append(f"Trials were taken from the {fitting.iloc[0]} '{fitting.index[0]}' events.")
        return [str(fitting.index[0])]
    if counts.empty:
        raise InputError(
            "has no events to cut trials around. Give --trials TABLE with a column 'time' in s or, for an array "
            "of trials × samples, --tmin S.",
            recording.path,
        )
    found = listing((f"'{label}' × {count}" for label, count in counts.items()), most=10)
    raise InputError(
        f"has several kinds of event ({found}). Say which mark trials with --event.", recording.path
    )


def _column_times(table: pd.DataFrame, column: str, settings: TrialSettings) -> Array:
    if not pd.api.types.is_numeric_dtype(table[column]):
        raise InputError(f"column '{column}' must hold times in s, as plain numbers.", settings.trials)
    return table[column].to_numpy(dtype=float)


def _following(starts: Array, times: Array) -> Array:
    """For each trial, the first of ``times`` from its start until the next trial's."""
    ordered = np.append(np.sort(starts[np.isfinite(starts)]), np.inf)
    ends = ordered[np.minimum(np.searchsorted(ordered, starts, side="right"), len(ordered) - 1)]
    first = np.append(times, np.nan)[np.searchsorted(times, starts)]
    return np.where(first < ends, first, np.nan)
