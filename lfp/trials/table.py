"""The trials table: found beside a recording, and read."""

from pathlib import Path

import pandas as pd

from neurotally.errors import InputError
from neurotally.folders import names_in
from neurotally.tables.read import read_table


def find_table(recording: Path) -> Path | None:
    """``STEM_trials.csv`` beside a recording or, failing that, ``trials.csv``; also as .tsv and .xlsx."""
    stem = recording.name if recording.is_dir() else recording.stem
    places = [(recording.parent, [f"{stem}{mark}trials" for mark in "_-. "]), (recording.parent, ["trials"])]
    if recording.is_dir():
        places.insert(1, (recording, ["trials"]))
    for folder, stems in places:
        wanted = {f"{each}.{suffix}".lower() for each in stems for suffix in ("csv", "tsv", "xlsx")}
        found = [folder / name for name in names_in(folder) if name.lower() in wanted]
        if len(found) > 1:
            raise InputError(
                f"has both {found[0].name} and {found[1].name}. Choose one with --trials.", recording
            )
        if found:
            return found[0]
    return None


def read_trials_table(path: Path) -> pd.DataFrame:
    """One row per trial: floats where a column holds only numbers, text otherwise."""
    table = read_table(path, infer=True)
    if table.empty:
        raise InputError("has headings but no trials. Add one row for each trial.", path)
    return table
