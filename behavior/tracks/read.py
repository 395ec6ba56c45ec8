"""Reading the tracks that DeepLabCut and SLEAP export."""

from __future__ import annotations

import pickletools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurotally.errors import InputError, require_file
from neurotally.limits import check_read_size
from neurotally.tables.numbers import decimal_marks, parse_numbers
from neurotally.tables.read import fold
from neurotally.tables.rows import Rows, read_rows

SUFFIXES = frozenset({".csv", ".tsv", ".xlsx", ".h5", ".hdf5", ".slp"})
_NAMES = re.compile(r"DLC_|DeepCut_|\.analysis$|[_\-. ]track(s|ing)$", re.IGNORECASE)
_NOT_TRACKS = (
    "is neither a video nor tracks. Give a video, or DeepLabCut's or SLEAP's CSV or H5 analysis file."
)


@dataclass(frozen=True)
class Tracks:
    """One animal's body parts: ``points`` is frames × parts × (x, y, likelihood), NaN where not found."""

    name: str
    parts: tuple[str, ...]
    points: NDArray[np.float64]


def looks_like_tracks(path: Path) -> bool:
    """Whether the name is one that DeepLabCut or SLEAP gives, or ends in ``_tracks`` or ``_tracking``."""
    return path.suffix.casefold() in (".csv", ".h5") and bool(_NAMES.search(path.stem))


def without_tracker(stem: str) -> str:
    """The name of the video from which tracks of this name were made."""
    return _NAMES.split(stem)[0] or stem


def read_tracks(path: Path) -> list[Tracks]:
    """Each animal's tracks, with a row for every frame from the first."""
    require_file(path)
    if path.suffix.casefold() == ".slp":
        raise InputError("is a SLEAP project. In SLEAP, use File > Export Analysis HDF5 or CSV.", path)
    if path.suffix.casefold() in (".h5", ".hdf5"):
        animals = _read_hdf5(path)
    else:
        rows = read_rows(path)
        heads = [[fold(cell) for cell in row] for row in rows.cells[:10]]
        if (coords := next((i for i, row in enumerate(heads) if row[0] == "coords"), None)) is not None:
            animals = _deeplabcut_table(rows, coords, path)
        elif (header := next((i for i, row in enumerate(heads) if "frameidx" in row), None)) is not None:
            animals = _sleap_table(rows, header, path)
        else:
            raise InputError(_NOT_TRACKS, path)
    if not animals or len(animals[0].points) < 5:
        raise InputError("holds fewer than five frames of tracks. Export it again.", path)
    return animals


def _numbers(rows: Rows, first: int, columns: list[int], path: Path) -> NDArray[np.float64]:
    body, lines = rows.cells[first:], rows.lines[first:]
    marks = decimal_marks(cell for row in body[:50] for cell in row)
    values = [
        parse_numbers(
            [row[i] if i < len(row) else "" for row in body],
            path=path,
            column=str(i + 1),
            lines=lines,
            file_marks=marks,
        )
        for i in columns
    ]
    return np.array(values).T


def _by_frame(frames: NDArray[np.float64], values: NDArray[np.float64], count: int, path: Path) -> NDArray:
    if not np.all((frames >= 0) & (frames % 1 == 0)) or len(np.unique(frames)) < len(frames):
        raise InputError("its frame numbers are missing or repeated. Export one track for each animal.", path)
    check_read_size((count, values.shape[1]), 8, path)
    points = np.full((count, values.shape[1]), np.nan)
    points[frames.astype(int)] = values
    return points.reshape(count, values.shape[1] // 3, 3)


def _frame_count(frames: NDArray[np.float64]) -> int:
    return int(frames[np.isfinite(frames)].max(initial=-1)) + 1


def _deeplabcut_table(rows: Rows, coords: int, path: Path) -> list[Tracks]:
    header = {fold(row[0]): row[1:] for row in rows.cells[: coords + 1]}
    parts, kinds = header.get("bodyparts", []), [cell.casefold() for cell in header["coords"]]
    owners = header.get("individuals", [""] * len(parts))
    if not parts or kinds != ["x", "y", "likelihood"] * (len(parts) // 3) or len(owners) != len(parts):
        raise InputError("lacks x, y and likelihood for each body part. Give the analysed video's CSV.", path)
    table = _numbers(rows, coords + 1, list(range(len(kinds) + 1)), path)
    points = _by_frame(table[:, 0], table[:, 1:], _frame_count(table[:, 0]), path)
    # DeepLabCut files landmarks of the arena under the individual "single".
    names = [name for name in dict.fromkeys(owners) if name != "single"] or ["single"]
    own = {name: [i for i, owner in enumerate(owners[::3]) if owner == name] for name in names}
    return [Tracks(name, tuple(parts[3 * i] for i in own[name]), points[:, own[name]]) for name in names]


def _sleap_table(rows: Rows, start: int, path: Path) -> list[Tracks]:
    header = rows.cells[start]
    folded = [fold(cell) for cell in header]
    parts = tuple(name[:-2] for name in header if name.casefold().endswith(".x"))
    wanted = ["frameidx", *(fold(f"{part}.{axis}") for part in parts for axis in ("x", "y", "y"))]
    if not parts or not set(wanted) <= set(folded):
        raise InputError("lacks the columns NODE.x and NODE.y. Export it again from SLEAP.", path)
    table = _numbers(rows, start + 1, [folded.index(name) for name in wanted], path)
    table[:, 3::3] = 1  # SLEAP leaves out the points that it doubts, and its scores are not probabilities
    owners = np.array([row[0] if folded[0] == "track" else "" for row in rows.cells[start + 1 :]])
    count = _frame_count(table[:, 0])
    return [
        Tracks(str(name), parts, _by_frame(table[owners == name, 0], table[owners == name, 1:], count, path))
        for name in dict.fromkeys(owners)
    ]


def _read_hdf5(path: Path) -> list[Tracks]:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            if "node_names" in file:
                return _sleap_hdf5(file, path)
            group = next((g for g in file.values() if isinstance(g, h5py.Group) and "table" in g), None)
            if group is not None:
                return [_deeplabcut_hdf5(group, path)]
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError):
        raise InputError("is damaged, or not what its name says. Export it again, or as CSV.", path) from None
    raise InputError(_NOT_TRACKS, path)


def _sleap_hdf5(file: Any, path: Path) -> list[Tracks]:
    check_read_size(file["tracks"].shape, 8, path)
    parts = tuple(file["node_names"].asstr("utf-8")[:])
    places = np.asarray(file["tracks"], float)
    if places.shape[1:3] != (2, len(parts)):  # saved frames first
        places = places.T
    if places.shape[1:3] != (2, len(parts)):
        raise InputError("its tracks are not in SLEAP's usual order of axes. Export it as CSV.", path)
    names = list(file["track_names"].asstr("utf-8")[:]) if len(places) > 1 else [""]
    return [
        Tracks(name, parts, np.dstack([own.T, np.ones(own.T.shape[:2])]))
        for name, own in zip(names, places, strict=True)
    ]


def _deeplabcut_hdf5(group: Any, path: Path) -> Tracks:
    check_read_size(group["table"].shape, group["table"].dtype.itemsize, path)
    table = group["table"][:]
    # pandas pickles the column names. They are picked out of the bytes as text; nothing is unpickled.
    stored = pickletools.genops(bytes(group.attrs["non_index_axes"]))
    words = list(dict.fromkeys(word for _, word, _ in stored if isinstance(word, str)))
    parts = tuple(word for word in words[1:] if word not in ("x", "y", "likelihood"))
    values = np.asarray(table["values_block_0"], float)
    if "likelihood" not in words or values.shape[1] != 3 * len(parts):
        raise InputError("holds several animals, or no likelihoods. Give DeepLabCut's CSV instead.", path)
    frames = np.asarray(table["index"], float)
    return Tracks("", parts, _by_frame(frames, values, _frame_count(frames), path))
