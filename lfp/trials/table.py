"""The trials table: found beside a recording, and read."""

import re
from pathlib import Path

import pandas as pd

from neurotally.errors import InputError
from neurotally.tables.read import read_table


def find_table(recording: Path) -> Path | None:
    """``STEM_trials.csv`` beside a recording or, failing that, ``trials.csv``; also as .tsv and .xlsx."""
    stem = recording.name if recording.is_dir() else recording.stem
    places = [(recording.parent, re.escape(stem) + r"[-_. ]trials"), (recording.parent, "trials")]
    if recording.is_dir():
        places.insert(1, (recording, "trials"))
    for folder, name in places:
        files = sorted(folder.iterdir()) if folder.is_dir() else []
        found = [file for file in files if re.fullmatch(name + r"\.(csv|tsv|xlsx)", file.name, re.IGNORECASE)]
        if len(found) > 1:
            raise InputError(
                f"has both {found[0].name} and {found[1].name}. Choose one with --trials.", recording
            )
        if found:
            return found[0]
    return None


def read_trials_table(path: Path, *, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """One row per trial: floats where a column holds only numbers, text otherwise."""
    table = read_table(path, infer=True, text=text)
    if table.empty:
        raise InputError("has headings but no trials. Add one row for each trial.", path)
    return table
