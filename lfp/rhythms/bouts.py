"""One animal's times of freezing and of movement, from the tables of a freezing analysis."""

from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from lfp.rhythms import spans
from neurotally.errors import InputError, listing
from neurotally.protocols import TIME_ALIASES, read_intervals
from neurotally.tables.read import read_table

_WHO = ("source", "chamber", "subject")
Animal = tuple[str, ...]


def companions(bouts: Path) -> list[Path]:
    """The tables of scored and unscored time that a freezing analysis wrote beside its ``bouts.csv``."""
    beside = [bouts.with_name(name) for name in ("scored.csv", "unscored.csv")]
    return [path for path in beside if path.is_file()] if bouts.name.casefold() == "bouts.csv" else []


def read_states(bouts: Path, *, choice: str | None = None) -> tuple[dict[str, spans.Spans], list[str]]:
    """The spans of ``freezing`` and ``movement`` in s from the video's first frame, and notes on them.

    Movement is the scored time outside bouts. Time that the video does not cover belongs to neither.
    """
    paths = {"bouts": bouts} | {path.stem: path for path in companions(bouts)}
    tables = {name: read_table(path, optional=_WHO, aliases=TIME_ALIASES) for name, path in paths.items()}
    columns = [name for name in _WHO if all(name in table for table in tables.values())]
    owners = {name: _owners(table, columns) for name, table in tables.items()}
    animals = sorted({animal for each in owners.values() for animal in each})
    animal = _choose(animals, columns, choice, bouts)
    times = {
        name: spans.merge(read_intervals(table.loc[[who == animal for who in owners[name]]], paths[name]))
        for name, table in tables.items()
    }
    freezing, scored, notes = times["bouts"], times.get("scored"), []
    if scored is None:
        if not len(freezing):
            raise InputError("lists no bout, and no scored.csv beside it says what was scored.", bouts)
        scored = spans.merge([freezing[0, 0], freezing[-1, 1]])
        notes.append(
            f"No scored.csv beside {bouts.name} says what time was scored, so movement is only the time between "
            "the first and the last bout."
        )
    unscored = times.get("unscored", np.empty((0, 2)))
    movement = spans.subtract(spans.subtract(scored, unscored), freezing)
    return {"freezing": spans.subtract(freezing, unscored), "movement": movement}, notes


def _owners(table: pd.DataFrame, columns: list[str]) -> list[Animal]:
    return [tuple(row) for row in table[columns].to_numpy()]


def _choose(animals: list[Animal], columns: list[str], choice: str | None, path: Path) -> Animal:
    if not animals:
        raise InputError("lists no bout and no scored time. Check that this animal's video was scored.", path)
    known = listing(":".join(dict.fromkeys(filter(None, animal[:2]))) for animal in animals)
    if not choice:
        if len(animals) > 1:
            raise InputError(f"holds several animals' bouts ({known}). Choose one with --bouts-of.", path)
        return animals[0]
    for parts in ([choice], choice.split(":")):
        wanted = {part.strip().replace("\\", "/").casefold() for part in parts}
        found = [animal for animal in animals if wanted <= _names(animal, columns)]
        if len(found) == 1:
            return found[0]
    raise InputError(f"has no single animal called '{choice}'. Choose from: {known}.", path)


def _names(animal: Animal, columns: list[str]) -> set[str]:
    names = {value.casefold() for value in animal if value}
    if "source" in columns:
        video = PurePosixPath(animal[0].replace("\\", "/").casefold())
        names |= {str(video), video.name, video.stem}
    return names
