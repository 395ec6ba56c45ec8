"""What ``neurotally info`` shows of a recording."""

from pathlib import Path
from typing import Any

import pandas as pd

from lfp.recordings import formats
from lfp.recordings.model import Hints, Recording
from lfp.recordings.neuralynx import read_events
from lfp.trials.table import find_table
from neurotally.analysis import Inspector
from neurotally.errors import InputError, require_file

_MOST_RUNS = 20


def describe(path: Path) -> dict[str, Any]:
    """Format, channels, rates, gaps and events. What a bare array does not state is None."""
    require_file(path)
    if path.suffix.lower() == ".nev":
        events = read_events([path])
        span = float(events["time"].max() - events["time"].min()) if len(events) else 0.0
        return {"format": "Neuralynx events", "duration_s": span, "events": _tally(events)}
    try:
        streams, timed = formats.read_streams(path, Hints()), True
    except InputError as error:
        if "--rate" not in error.message:
            raise
        streams, timed = formats.read_streams(path, Hints(rate=1.0)), False
    groups: dict[Any, list[Recording]] = {}
    for stream in streams:
        groups.setdefault((stream.rate, tuple(stream.runs)), []).append(stream)
    clocks = [_describe_clock(group, timed) for group in groups.values()]
    channels = [channel for stream in streams for channel in stream.channels]
    first = streams[0]
    details = {
        "other_channels": {channel.name: channel.kind for channel in channels if channel.kind != "signal"},
        "streams": clocks if len(clocks) > 1 else None,
        "events": _tally(first.events),
        "trial_columns": list(
            first.events.columns[3:] if first.trial_info is None else first.trial_info.columns
        ),
        "first_sample_on_system_clock_s": first.origin,
        "notes": list(dict.fromkeys(note for stream in streams for note in stream.notes)),
    }
    described = {"format": first.format} | clocks[0] | {"channels": [channel.name for channel in channels]}
    return described | {key: value for key, value in details.items() if value}


def _describe_clock(streams: list[Recording], timed: bool) -> dict[str, Any]:
    first = streams[0]
    described: dict[str, Any] = {
        "channels": [name for stream in streams for name in stream.names],
        "unit": ", ".join(sorted({channel.unit for stream in streams for channel in stream.channels})),
        "rate_hz": first.rate if timed else None,
        "n_samples": sum(run.n_samples for run in first.runs),
        "duration_s": first.duration if timed else None,
    }
    if first.trial_info is not None:
        described |= {"n_trials": len(first.runs), "tmin_s": first.runs[0].start if timed else None}
    else:
        described["n_gaps"] = len(first.runs) - 1
        if len(first.runs) > 1 or first.runs[0].start:
            runs = first.runs[:_MOST_RUNS]
            described["runs"] = [{"start_s": round(run.start, 6), "n_samples": run.n_samples} for run in runs]
    return described | first.facts


def _tally(events: pd.DataFrame) -> dict[str, int]:
    return {str(label): int(count) for label, count in events["label"].value_counts(sort=False).items()}


INSPECTOR = Inspector(
    accepts=lambda path: formats.accepts(path) or path.suffix.lower() == ".nev",
    describe=describe,
    usual_analysis=lambda path: "stepwise" if find_table(path) else "spectrum",
)
