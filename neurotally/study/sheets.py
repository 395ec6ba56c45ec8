"""The subjects sheet and files sheets."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from neurotally.errors import listing
from neurotally.fields import shape_of
from neurotally.naming import fold
from neurotally.results.schema import OPTIONAL, RESERVED
from neurotally.settings import Settings
from neurotally.tables.read import read_table

SUBJECT_HEADINGS = {
    "subject": [f"{kind}{end}" for kind in ("subject", "animal", "mouse", "rat") for end in ("", " id")]
    + ["id"]
}
_FILE_HEADINGS = {"file": ["file name", "path", "source"]}


def column_name(heading: str) -> str:
    """A user's heading as the results spell it: in lower case, and clear of the table's own columns."""
    name = " ".join(heading.lower().split())
    return f"{name}_given" if fold(name) in map(fold, RESERVED) else name


def read_subjects(path: Path, errors: list[str]) -> pd.DataFrame:
    """The subjects sheet as text, one row for each subject. Its problems are added to ``errors``."""
    table = read_table(path, required=["subject"], optional=OPTIONAL, aliases=SUBJECT_HEADINGS)
    table = _renamed(table, (), path, errors)
    nameless = table["subject"] == ""
    if nameless.any():
        errors.append(
            f"{path}: line {listing(table.index[nameless])} has no subject. Fill it in or remove the line."
        )
    table = table[~nameless]
    same = table["subject"].map(_loosely)
    for _, rows in table[same.duplicated(keep=False)].groupby(same):
        errors.append(
            f"{path}: subject '{rows['subject'].iloc[0]}' is a duplicate, on lines {listing(rows.index)}. Keep one "
            "line for each subject; sessions belong in file names or a files sheet."
        )
    return table[~same.duplicated()]


def read_files(path: Path, settings: type[Settings], errors: list[str]) -> pd.DataFrame:
    """A files sheet: ``file``, labels as text, and columns named after settings."""
    fields = settings.model_fields
    shapes = {key: shape_of(field.annotation) for key, field in fields.items()}
    numeric = [
        key
        for key, shape in shapes.items()
        if shape.is_number and not (shape.choices or shape.length or shape.repeated)
    ]
    table = read_table(
        path,
        required=["file"],
        optional=[*OPTIONAL, *fields],
        numeric=numeric,
        aliases=_FILE_HEADINGS | SUBJECT_HEADINGS,
    )
    return _renamed(table, fields, path, errors)


def _renamed(table: pd.DataFrame, kept: Iterable[str], path: Path, errors: list[str]) -> pd.DataFrame:
    table = table.rename(columns={name: column_name(name) for name in table.columns.difference(list(kept))})
    for name in table.columns[table.columns.duplicated()]:
        errors.append(f"{path}: two columns are called '{name}'. Rename or remove one.")
    return table.loc[:, ~table.columns.duplicated()]


def _loosely(text: str) -> str:
    return "".join(text.split()).casefold()


def near_duplicates(values: Iterable[str]) -> list[list[str]]:
    """The sets of values that differ only in letter case or spaces."""
    spellings = defaultdict(list)
    for value in dict.fromkeys(values):
        spellings[_loosely(value)].append(value)
    return [group for group in spellings.values() if len(group) > 1]
