"""The lanes sheet: what was loaded into each lane."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from neurotally.errors import InputError, listing
from neurotally.folders import children
from neurotally.naming import fold, stem
from neurotally.study.sheets import SUBJECT_HEADINGS, column_name, near_duplicates
from neurotally.tables.read import read_table

SAMPLE, LADDER, EMPTY = "sample", "ladder", "empty"
_WORDS = {
    **dict.fromkeys(("ladder", "marker", "mw", "mwmarker"), LADDER),
    **dict.fromkeys(("", "empty", "blank", "buffer"), EMPTY),
}
_HEADINGS = {
    "lane": ["lane number", "lane no", "lane no.", "lane #", "well"],
    "subject": [*SUBJECT_HEADINGS["subject"], "sample", "sample id"],
}


@dataclass(frozen=True)
class Lanes:
    """The ``kinds`` of all lanes from the left, and the sheet's ``samples``, indexed by their lane from 0."""

    kinds: tuple[str, ...]
    samples: pd.DataFrame

    def describe(self) -> str:
        """Their number, in words for a message."""
        others = [f"{self.kinds.count(kind)} {kind}" for kind in (LADDER, EMPTY) if kind in self.kinds]
        return f"{len(self.kinds)} lanes" + f" ({len(self.samples)} samples, {', '.join(others)})" * bool(
            others
        )


def sheets_beside(image: Path) -> list[Path]:
    """The sheets named after an image. ``NAME_lanes`` goes before plain ``NAME``."""
    for ending in (r"[._ -]+lanes", ""):
        pattern = re.compile(rf"(?i){re.escape(stem(image))}{ending}\.(csv|tsv|xlsx)")
        if found := [path for path in children(image.parent) if pattern.fullmatch(path.name)]:
            return found
    return []


def find_sheet(image: Path, given: Path | None) -> Path:
    """The sheet that was given, or else the one beside the image."""
    found = [given] if given else sheets_beside(image)
    if not found:
        raise InputError(
            f"has no lanes sheet. Save {stem(image)}_lanes.csv beside it, with columns lane and subject, or give "
            "--lanes. If it shows another image's loading control, name it with --loading-image.",
            image,
        )
    if len(found) > 1:
        raise InputError(f"has several lanes sheets ({listing(p.name for p in found)}). Keep one.", image)
    return found[0]


def read_lanes(path: Path) -> Lanes:
    """Read a sheet that lists every lane once. Its other columns become columns of the results."""
    table = read_table(path, required=["lane", "subject"], numeric=["lane"], aliases=_HEADINGS)
    table.columns = pd.Index(["band_given" if fold(n) == "band" else column_name(n) for n in table.columns])
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"two columns are called '{twice}'. Rename or remove one.", path)
    numbers = table["lane"]
    faults = {
        "has no whole lane number from 1": ~((numbers >= 1) & (numbers % 1 == 0)),
        "repeats a lane": numbers.duplicated(),
    }
    for fault, lines in faults.items():
        if lines.any():
            raise InputError(f"line {table.index[lines][0]} {fault}. Give each lane one line.", path)
    if missing := sorted(set(range(1, len(table) + 1)) - set(numbers)):
        raise InputError(
            f"lane {missing[0]} is not listed. List every lane, with 'ladder' or 'empty' as the subject of those "
            "without a sample.",
            path,
        )
    table = table.sort_values("lane").reset_index(drop=True).astype({"lane": int})
    kinds = table["subject"].map(lambda name: _WORDS.get(fold(name), SAMPLE))
    samples = table[kinds == SAMPLE]
    if samples.empty:
        raise InputError("lists no sample. Fill in the column 'subject'.", path)
    for column in {"subject", "group"} & set(samples):
        for spellings in near_duplicates(samples[column]):
            raise InputError(
                f"the {column}s {spellings} differ only in case or spaces. Spell them alike.", path
            )
    return Lanes(tuple(kinds), samples)
