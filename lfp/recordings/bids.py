"""The events and the channels' status that BIDS keeps in tables beside a recording."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lfp.recordings.channels import fold_label
from lfp.recordings.model import Recording, event_table
from neurotally.tables.read import read_table

_KINDS = {
    "eog": "eog",
    "heog": "eog",
    "veog": "eog",
    "ecg": "ecg",
    "emg": "emg",
    "trig": "aux",
    "misc": "aux",
}


def bids_files(path: Path) -> dict[str, Path]:
    """The ``events`` and ``channels`` tables that exist for a recording named as BIDS prescribes."""
    named = re.fullmatch(r"(sub-.+)_(?:eeg|ieeg|emg)", path.stem)
    files = (
        {kind: path.with_name(f"{named[1]}_{kind}.tsv") for kind in ("events", "channels")} if named else {}
    )
    return {kind: file for kind, file in files.items() if file.exists()}


def with_bids_tables(streams: list[Recording], path: Path) -> list[Recording]:
    """Add the listed events to the file's own, and mark the channels that are bad or no brain signal."""
    files = bids_files(path)
    if "events" in files and streams[0].trial_info is None:
        listed, own = _read_events(files["events"]), streams[0].events
        events = pd.concat([listed, own[~own["label"].isin(listed["label"])]])
        streams = [
            replace(s, events=events.sort_values("time", kind="stable", ignore_index=True)) for s in streams
        ]
    if "channels" in files:
        rows = read_table(files["channels"], required=["name"], optional=["type", "status"]).to_dict(
            "records"
        )
        kinds = {
            fold_label(row["name"]): "bad"
            if row.get("status") == "bad"
            else _KINDS.get(row.get("type", "").lower())
            for row in rows
        }
        streams = [
            replace(
                s, channels=[replace(c, kind=kinds.get(fold_label(c.name)) or c.kind) for c in s.channels]
            )
            for s in streams
        ]
    return streams


def _read_events(path: Path) -> pd.DataFrame:
    table = read_table(
        path, required=["onset"], numeric=["onset", "duration"], text=["trial_type"], infer=True
    )
    table = table.dropna(subset="onset")
    label = next((name for name in ("trial_type", "value") if name in table), None)
    labels = (
        [f"{v:.15g}" if isinstance(v, float) else v for v in table[label]]
        if label
        else ["event"] * len(table)
    )
    fields = table.drop(columns=["onset", "duration", "sample", label], errors="ignore")
    return event_table(
        table["onset"], labels, table["duration"].fillna(0) if "duration" in table else 0.0, dict(fields)
    )
