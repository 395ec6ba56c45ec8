"""Frame times from the text file that acquisition software writes beside a video."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotally.errors import InputError, InputWarning
from neurotally.tables.numbers import decimal_marks, is_number, parse_numbers
from neurotally.tables.rows import read_rows

_UNITS = {
    "ms": (1e-3, "ms|msec|millis|milliseconds?"),
    "µs": (1e-6, "[uµμ]s|usec|microseconds?"),
    "ns": (1e-9, "ns|nanoseconds?"),
    "s": (1.0, "s|secs?|seconds?"),
}
_RATES = (0.9, 600)  # Hz; less than a factor of 1,000, so that at most one unit fits
_CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d+:\d\d:\d\d.*")
_SPARE_STAMPS = 2  # recorders often stop one file a frame before the other


def read_timestamps(path: Path, count: int, *, cut_short: bool = False) -> NDArray[np.float64]:
    """The times of ``count`` frames, in seconds from the first.

    The file has a row for each frame. Its times are numbers, or clock times as Bonsai writes them. The unit
    is in the heading, or else is the only one that gives a camera's frame rate, which is then reported.
    """
    rows = read_rows(path)
    cells = [row[0].split() if len(row) == 1 and _is_spaced(row[0]) else row for row in rows.cells]
    first = next((i for i, row in enumerate(cells) if any(map(_is_time, row))), len(cells))
    header, body, lines = cells[first - 1] if first else [], cells[first:], rows.lines[first:]
    if len(body) < 2:
        raise InputError("holds no frame times. Give a file with a row for each frame.", path)
    columns = [[row[i] if i < len(row) else "" for row in body] for i in range(len(body[0]))]
    names = header if len(header) == len(columns) else [""] * len(columns)
    usable = [
        i for i, column in enumerate(columns) if _is_time(column[0]) and len(set(column)) > len(body) / 2
    ]
    named = [i for i in usable if re.search(r"time|clock|pts|^t($|[\W_])", names[i], re.IGNORECASE)]
    chosen = named or [i for i in usable if not _counts_frames(columns[i])]
    if not chosen or (len(chosen) > 1 and not named):
        raise InputError("it is not clear which column holds the times. Head it 'time_s' or 'time_ms'.", path)
    times = _seconds(columns[chosen[0]], names[chosen[0]], lines, path)
    for index in np.flatnonzero(~(np.diff(times) >= 0)):
        raise InputError(f"line {lines[index + 1]}: the time is missing or goes backwards. Correct it.", path)
    if len(times) < count - _SPARE_STAMPS or (len(times) > count + _SPARE_STAMPS and not cut_short):
        raise InputError(
            f"has {len(times):,} times for {count:,} frames. Check that it belongs to this recording, or move "
            "it away to use the video's own times.",
            path,
        )
    extra = times[-1] + np.median(np.diff(times)) * np.arange(1, _SPARE_STAMPS + 1)
    times = np.concatenate([times, extra])[:count] - times[0]
    distinct, where = np.unique(times, return_index=True)  # a coarse clock stamps two frames alike
    return np.interp(np.arange(count), where, distinct)


def _is_time(cell: str) -> bool:
    return is_number(cell) or bool(_CLOCK.fullmatch(cell))


def _is_spaced(cell: str) -> bool:
    return not _CLOCK.fullmatch(cell) and not cell.startswith("#")


def _counts_frames(column: list[str]) -> bool:
    return (
        all(cell.isdecimal() for cell in column) and np.median(np.diff([int(cell) for cell in column])) == 1
    )


def _seconds(column: list[str], name: str, lines: list[int], path: Path) -> NDArray[np.float64]:
    if clock := _CLOCK.fullmatch(column[0]):
        if clock[1]:
            moments = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce")
            return np.asarray((moments - moments[0]).total_seconds(), float)
        return np.asarray(pd.to_timedelta(column, errors="coerce").total_seconds(), float)
    values = parse_numbers(
        column, path=path, column=name or "time", lines=lines, file_marks=decimal_marks(column)
    )
    for factor, words in _UNITS.values():
        if re.search(rf"(^|[\W_]|time|stamp)({words})\W*$", name, re.IGNORECASE) and name.casefold() not in (
            "times",
            "timestamps",
        ):
            return values * factor
    step = np.nanmedian(np.diff(values))
    for unit, (factor, _) in _UNITS.items():
        if step > 0 and _RATES[0] <= 1 / (step * factor) <= _RATES[1]:
            warnings.warn(
                f"{path.name} names no unit and was read in {unit}, which gives {1 / (step * factor):.4g} frames/s.",
                InputWarning,
                stacklevel=2,
            )
            return values * factor
    raise InputError("the unit of its times cannot be told. Head the column 'time_s' or 'time_ms'.", path)
