"""When each trial's events happen: from the trials table, from the recording's events, or from both."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from lfp.recordings.model import Array, Recording
from lfp.trials.settings import TrialSettings
from neurotally.errors import InputError, listing, suggest
from neurotally.tables.read import fold

TIME_COLUMNS = (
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
    """The events with these labels."""
    events = recording.events
    return events[_has_label(events["label"], labels, recording.path)].reset_index(drop=True)


def _has_label(column: pd.Series, labels: list[str], path: Path | None) -> pd.Series:
    """Labels match whatever their case and spaces, also without what precedes a slash; ``*`` is any text."""
    known, chosen = list(column.unique()), []
    for label in labels:
        form = ".*".join(re.escape(fold(part)) for part in label.split("*"))
        found = [label] if label in known else [name for name in known if re.fullmatch(form, fold(name))]
        found = found or [name for name in known if re.fullmatch(form, fold(name.rpartition("/")[2]))]
        if not found:
            raise InputError(f"has no event '{label}'. {suggest(label, known)}", path)
        chosen += found
    return column.isin(chosen)


def find_onsets(recording: Recording, settings: TrialSettings, table: pd.DataFrame | None) -> Onsets:
    """Match the table to the recording's trials. Columns of times are taken out of the table."""
    if recording.trial_info is not None:
        return _already_cut(recording, recording.trial_info, settings, table)
    columns = {} if table is None else {fold(name): name for name in table.columns}
    align, labels, notes = list(settings.align), list(settings.event), list[str]()
    timed = next((columns[name] for name in TIME_COLUMNS if name in columns), None)
    if table is not None and not labels and (timed or (align and fold(align[0]) in columns)):
        anchor = timed or columns[fold(align[0])]
        starts = _column_times(table, anchor, recording, notes)
    else:
        if not labels:
            labels = _first_label(recording, align) or _only_label(recording, table, notes)
        events = select_events(recording, labels)
        anchor, starts = "+".join(labels), events["time"].to_numpy()
        own = (
            events.drop(columns=["time", "duration"])
            .rename(columns={"label": "event"})
            .dropna(axis=1, how="all")
        )
        table = _joined(own, table, recording, f"'{anchor}' events")
    columns, times = {fold(name): name for name in table.columns}, {}
    for name in align:
        if fold(name) in columns:
            times[columns[fold(name)]] = _column_times(table, columns[fold(name)], recording, notes)
        elif name == anchor:
            times[name] = starts
        else:
            times[name] = _following(starts, select_events(recording, [name])["time"].to_numpy())
    used = [name for name in table.columns if name == timed or name in times]
    return Onsets(table.drop(columns=used), times or {anchor: starts}, list(dict.fromkeys(notes)))


def _already_cut(
    recording: Recording, own: pd.DataFrame, settings: TrialSettings, table: pd.DataFrame | None
) -> Onsets:
    first = recording.runs[0].start
    if settings.tmin is not None and abs(settings.tmin - first) > 1 / recording.rate:
        raise InputError(
            f"states that its trials start at {first:g} s. Leave --tmin out; --window narrows them.",
            recording.path,
        )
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
        columns[fold(name)]: _column_times(joined, columns[fold(name)], recording, [])
        for name in settings.align
    }
    onsets = Onsets(
        joined.drop(columns=list(times)), times or {"+".join(settings.event) or "event": np.zeros(len(own))}
    )
    if settings.event:
        chosen = _has_label(own.get("event", pd.Series(dtype=str)), settings.event, recording.path)
        onsets.times = {name: np.where(chosen, each, np.nan) for name, each in onsets.times.items()}
    return onsets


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
            "has no events to cut trials around. Give --trials TABLE with times in s, in a column 'time' or in "
            "those named by --align. For an array of trials × samples, give --tmin S.",
            recording.path,
        )
    found = listing((f"'{label}' × {count}" for label, count in counts.items()), most=10)
    raise InputError(
        f"has several kinds of event ({found}). Say which mark trials with --event.", recording.path
    )


def _first_label(recording: Recording, align: list[str]) -> list[str]:
    """The first alignment event marks the trials, unless it is a field of the file's events, as in NWB."""
    fields = {fold(name) for name in recording.events.columns}
    return [name for name in align[:1] if fold(name) not in fields]


def _column_times(table: pd.DataFrame, column: str, recording: Recording, notes: list[str]) -> Array:
    if not pd.api.types.is_numeric_dtype(table[column]):
        raise InputError(
            f"column '{column}' of its trials table must hold times in s, as plain numbers.", recording.path
        )
    return on_recording_clock(table[column].to_numpy(dtype=float), recording, notes)


def on_recording_clock(times: Array, recording: Recording, notes: list[str]) -> Array:
    """Times from a user's table. Those that fit only the acquisition system's clock are taken to be on it."""
    if not recording.origin:
        return times
    end = recording.runs[-1].start + recording.runs[-1].n_samples / recording.rate
    readings = {"": times, "s": times - recording.origin, "µs": times / 1e6 - recording.origin}
    inside = {unit: np.sum((each >= 0) & (each <= end)) for unit, each in readings.items()}
    unit = "" if inside[""] else max(inside, key=lambda each: inside[each])
    if unit:
        notes.append(f"The table's times were read as {unit} on the acquisition system's clock.")
    elif inside["s"] >= inside[""] > 0:
        notes.append(
            f"The table's times were counted from the first sample, which is at {recording.origin:.6f} s on the "
            "acquisition system's clock. If they are on that clock, subtract this from them."
        )
    return readings[unit]


def _following(starts: Array, times: Array) -> Array:
    """For each trial, the first of ``times`` from its start until the next trial's."""
    ordered = np.append(np.sort(starts[np.isfinite(starts)]), np.inf)
    ends = ordered[np.minimum(np.searchsorted(ordered, starts, side="right"), len(ordered) - 1)]
    first = np.append(times, np.nan)[np.searchsorted(times, starts)]
    return np.where(first < ends, first, np.nan)
