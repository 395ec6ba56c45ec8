"""Listing folders of data, without clutter and without Neurotally's own results."""

import os
from functools import lru_cache
from pathlib import Path

from neurotally.hashing import is_clutter, is_settled, stamp

WORK_FOLDER = ".neurotally"  # inside every results folder
HOLDS_INPUTS = f"{WORK_FOLDER}/holds-inputs"  # marks one that is a folder of data too


def names_in(folder: Path) -> tuple[str, ...]:
    """The sorted names in a folder; none if it cannot be read.

    A listing is kept while the folder is unchanged, so that looking beside each of a thousand files is cheap.
    """
    try:
        current = stamp(folder)
        return (_names_in if is_settled(current) else _names_in.__wrapped__)(folder.absolute(), current)
    except OSError:
        return ()


@lru_cache(maxsize=64)
def _names_in(folder: Path, _stamp: tuple[int, ...]) -> tuple[str, ...]:
    with os.scandir(folder) as entries:
        return tuple(sorted(entry.name for entry in entries if not is_clutter(entry.name)))


def children(folder: Path) -> list[Path]:
    """What a folder holds, less the folders that runs have filled with results."""
    paths = (folder / name for name in names_in(folder))
    return [path for path in paths if not (path / WORK_FOLDER).is_dir() or (path / HOLDS_INPUTS).exists()]
