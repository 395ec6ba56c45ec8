"""Signals in the columns of a CSV file, with or without headings and a column of times."""

import io
import re
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lfp.recordings.arrays import from_array, with_times
from lfp.recordings.clock import is_time_name
from lfp.recordings.model import Array, Hints, Recording, microvolts_per
from neurotally.errors import InputError
from neurotally.tables.numbers import MISSING, decimal_marks, is_number, parse_numbers
from neurotally.tables.rows import read_rows
from neurotally.tables.text import read_text

_LARGE_BYTES = 2**21
_COUNTERS = ("", "index", "sample", "samples", "n", "#")
_SCALP = r"(?i)(?:fp|af|f|fc|ft|c|cp|tp|t|p|po|o)(?:z|\d+)"
_WITH_UNIT = re.compile(r"(.+?)[ _]*(?:[(\[]([\w ]+)[)\]]|[ _]([umnμ]V))")  # "Layer V" has none


def read_columns(path: Path, hints: Hints) -> list[Recording]:
    """Read a table with a column for each channel or, for an analysis of trials, for each sweep."""
    headings, array = _read_plain(path) or _read_any(path)
    times = next((i for i, name in enumerate(headings) if is_time_name(name)), None)
    # An empty line is a missing sample, unless times say otherwise or the file is double-spaced.
    filled = np.flatnonzero(~np.isnan(array).all(axis=1))
    spaced = times is not None or (np.diff(filled) > 1).all()
    array = array[filled] if spaced else array[: filled[-1] + 1]
    if len(array) < 2 and headings:
        raise InputError("has headings but no signal beneath them. Check that it is the right file.", path)
    options: dict[str, Any] = {"path": path, "format": "CSV", "column_major": True}
    if not headings:
        if (
            array.shape[1] > 1
            and len(array) > 2
            and (np.diff(array[:, 0]) > 0).all()
            and len(array) > array.shape[1]
        ):
            raise InputError(
                "has no headings, and its first column looks like times. Head it time_s or time_ms.", path
            )
        return [from_array(array.squeeze(), hints, **options)]
    signals = [
        i
        for i, name in enumerate(headings)
        if i != times
        and np.isfinite(array[:, i]).any()
        and not (name.casefold() in _COUNTERS and (np.diff(array[:, i]) == 1).all())
    ]
    if not signals:
        raise InputError("has no column of samples. Check that it is the right file.", path)
    names, units = zip(*(_name_and_unit(headings[i] or str(i + 1)) for i in signals), strict=True)
    data = array[:, signals] * [microvolts_per(unit) or 1.0 for unit in units]
    # With --tmin, or times that start below zero, columns are sweeps unless they are named as electrodes.
    cut = hints.trialwise and (hints.tmin is not None or (times is not None and array[0, times] < 0))
    sweeps = (
        cut
        and not all(re.fullmatch(_SCALP, name) for name in names[:2])
        and hints.layout != "samples-channels"
    )
    options |= {"names": () if sweeps else names, "unit": "uV" if all(units) else None}
    if times is None:
        recording = from_array(data, hints, n_samples=len(data), **options)
    else:
        recording = with_times(data, headings[times], array[:, times], hints, **options)
    if any(units) and not all(units):
        if sweeps or len(recording.channels) != len(units):
            raise InputError("states a unit for some columns only. State it for all or for none.", path)
        channels = [
            replace(c, unit="uV") if unit else c for c, unit in zip(recording.channels, units, strict=True)
        ]
        recording = replace(recording, channels=channels)
    return [recording]


def _name_and_unit(heading: str) -> tuple[str, str | None]:
    parts = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", heading))
    unit = (parts[2] or parts[3]).replace(" ", "") if parts else None
    return (parts[1], unit) if parts and microvolts_per(unit) else (heading, None)


def _is_data(cells: list[str]) -> bool:
    """Whether a row holds samples. 0, 1, 2 and 1, 2, 3 are headings, as pandas and people write them."""
    counted = len(cells) > 1 and any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1))
    counted |= cells[0] == "" and cells[1:] == [str(i) for i in range(len(cells) - 1)]
    return (
        not counted
        and any(map(is_number, cells))
        and all(is_number(c) or c.casefold() in MISSING for c in cells)
    )


def _read_plain(path: Path) -> tuple[list[str], Array] | None:
    """A large file of nothing but plain numbers under at most one row of headings, read quickly."""
    if path.stat().st_size < _LARGE_BYTES or path.suffix.lower() == ".xlsx":
        return None
    text = read_text(path)
    first = text[: text.find("\n")]
    separator = "\t" if "\t" in first else ","
    cells = [cell.strip().strip('"') for cell in first.split(separator)]
    if ";" in first or (separator == "," and len(cells) == 2 and _is_data(cells) and "." not in first):
        return None  # decimal commas, perhaps
    headings = [] if _is_data(cells) else cells
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            header=None,
            skiprows=int(bool(headings)),
            skip_blank_lines=False,
            dtype=float,
        )
    except ValueError:
        return None
    return (headings, table.to_numpy()) if table.shape[1] == len(cells) else None


def _read_any(path: Path) -> tuple[list[str], Array]:
    """The columns that hold numbers, with a row of NaN for each empty line."""
    rows = read_rows(path)
    lower = rows.cells[len(rows.cells) // 2 :]
    width = max(len(cells) for cells in lower)
    numeric = [
        i for i in range(width) if any(i < len(cells) and is_number(cells[i]) for cells in rows.cells[::-1])
    ]
    top = [[cells[i] if i < len(cells) else "" for i in numeric] for cells in rows.cells[:200]]
    start = next(
        (
            i
            for i, cells in enumerate(top)
            if numeric and _is_data(cells) and 2 * len(rows.cells[i]) > numeric[-1] + 1
        ),
        None,
    )
    if start is None:
        raise InputError(
            "has no rows of plain numbers, so it is no recording. Check that it is the right file.", path
        )
    while start and _is_spoilt(top[start - 1]):
        start -= 1
    headings = top[start - 1] if start else []
    units = [cell.strip("()[]-") for cell in headings]
    if start > 1 and any(microvolts_per(unit) or unit in ("s", "ms") for unit in units):  # a row of units
        headings = [
            f"{name} ({unit})" if unit else name for name, unit in zip(top[start - 2], units, strict=True)
        ]
    if headings and not headings[-1]:
        raise InputError(
            f"line {rows.lines[start - 1]} has fewer headings than there are columns. Head each.", path
        )
    body, lines = rows.cells[start:], rows.lines[start:]
    marks = decimal_marks(cell for cells in body[:1000] for cell in cells)
    array = np.full((lines[-1] - lines[0] + 1, len(numeric)), np.nan)
    for place, i in enumerate(numeric):
        array[np.subtract(lines, lines[0]), place] = parse_numbers(
            [cells[i] if i < len(cells) else "" for cells in body],
            path=path,
            column=headings[place] if headings else str(i + 1),
            lines=lines,
            file_marks=marks or {"," if rows.separator == ";" else "."},
        )
    return headings, array


def _is_spoilt(cells: list[str]) -> bool:
    """Whether a row above the first clean one is samples with a fault, which must not pass for headings."""
    numbers = [cell for cell in cells if is_number(cell)]
    return 2 * len(numbers) >= len(cells) and not all(cell.isdecimal() for cell in numbers)
