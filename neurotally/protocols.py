"""Protocols: the named epochs of a session, from a small table or a preset."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotally.errors import InputError
from neurotally.tables.numbers import decimal_marks, parse_numbers
from neurotally.tables.read import read_table


@dataclass(frozen=True)
class Epoch:
    """A named stretch of a session, in seconds from the session's start. Epochs may overlap.

    ``trial`` counts the epochs of one name from 1, in order of time; it is ``None`` for a name used once.
    """

    name: str
    start: float
    end: float
    trial: int | None = None

    def shifted(self, seconds: float) -> "Epoch":
        """The same epoch in a file whose session starts ``seconds`` in."""
        return replace(self, start=self.start + seconds, end=self.end + seconds)


# The tests of Saito et al. (2022), Front. Behav. Neurosci.: 5 min in the conditioning chamber, and 2 min of
# tone after 2 min in a new one.
PRESETS: dict[str, tuple[Epoch, ...]] = {
    "context": (Epoch("context", 0.0, 300.0),),
    "cued": (Epoch("baseline", 0.0, 120.0), Epoch("tone", 120.0, 240.0)),
}


def _in_seconds(*names: str) -> list[str]:
    return [name + unit for name in names for unit in ("", "_s", "_sec", " (s)", " (sec)", " [s]")]


# Other headings for the times of any table of intervals.
TIME_ALIASES = {
    "start": _in_seconds("t_start", "start", "start_time", "onset", "begin", "from"),
    "end": _in_seconds("t_end", "end", "end_time", "stop", "stop_time", "offset", "to"),
    "duration": _in_seconds("duration", "length"),
}
_NAME_ALIASES = {
    "epoch": ["name", "epoch_name", "component_name", "component", "phase", "period", "label", "event"]
}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")


def read_protocol(protocol: Path | str) -> list[Epoch]:
    """The epochs of a preset (given by name, as a ``str``) or of a table, in order of time.

    The table has the columns ``epoch``, ``start`` and either ``end`` or ``duration``. Times are seconds,
    ``m:ss`` or ``h:mm:ss``. Without ``start``, epochs of the given durations follow one another from 0.
    """
    if isinstance(protocol, str) and protocol in PRESETS:
        return list(PRESETS[protocol])
    path = Path(protocol)
    table = read_table(path, required=["epoch"], aliases=_NAME_ALIASES | TIME_ALIASES)
    if table.empty:
        raise InputError("lists no epoch. Add a row for each, with its name, start and end.", path)
    spellings: dict[str, str] = {}
    for line, name in table["epoch"].items():
        if not name:
            raise InputError(f"line {line} has no epoch name. Name it, or remove the row.", path)
        if spellings.setdefault(name.casefold(), name) != name:
            raise InputError(
                f"line {line}: '{name}' and '{spellings[name.casefold()]}' differ only in letter case. "
                "Spell them alike.",
                path,
            )
    if "start" not in table and "duration" in table and "end" not in table:
        edges = np.cumsum([0.0, *read_seconds(table, "duration", path)])
        table = table.assign(start=[f"{edge:.6f}" for edge in edges[:-1]])
    spans = read_intervals(table, path)
    for line, (start, end) in zip(table.index, spans, strict=True):
        if start == end:
            raise InputError(f"line {line}: the epoch lasts 0 s. Give it a length, or remove the row.", path)
    epochs = [Epoch(name, float(a), float(b)) for name, (a, b) in zip(table["epoch"], spans, strict=True)]
    if repeated := [epoch for epoch, count in Counter(epochs).items() if count > 1]:
        raise InputError(
            f"'{repeated[0].name}' at {repeated[0].start:g} s is listed twice. Remove one.", path
        )
    return number_trials(epochs)


def number_trials(epochs: Iterable[Epoch]) -> list[Epoch]:
    """The epochs in order of time, with ``trial`` set where a name is repeated."""
    ordered = sorted(epochs, key=lambda epoch: (epoch.start, -epoch.end, epoch.name))
    totals = Counter(epoch.name for epoch in ordered)
    seen: Counter[str] = Counter()
    numbered = []
    for epoch in ordered:
        seen[epoch.name] += 1
        numbered.append(replace(epoch, trial=seen[epoch.name] if totals[epoch.name] > 1 else None))
    return numbered


def read_intervals(table: pd.DataFrame, path: Path) -> NDArray[np.float64]:
    """Starts and ends (n × 2, in seconds) from the text columns ``start`` and ``end`` or ``duration``."""
    if "start" not in table or not {"end", "duration"} & set(table):
        raise InputError(
            "needs a column 'start' and a column 'end' or 'duration', in seconds. "
            f"Its columns are: {', '.join(table.columns[:15])}.",
            path,
        )
    start = read_seconds(table, "start", path)
    end = read_seconds(table, "end", path, blank="duration" in table) if "end" in table else start * np.nan
    if "duration" in table:
        implied = start + read_seconds(table, "duration", path, blank=True)
        for line in table.index[np.abs(end - implied) > 0.11]:
            raise InputError(f"line {line}: start + duration is not the end. Correct one of them.", path)
        end = np.where(np.isnan(end), implied, end)
    for line, first, last in zip(table.index, start, end, strict=True):
        if math.isnan(last):
            raise InputError(f"line {line} has neither an end nor a duration. Fill one in.", path)
        if last < first:
            raise InputError(
                f"line {line} ends ({last:g} s) before it starts ({first:g} s). Correct it.", path
            )
    return np.column_stack([start, end])


def read_seconds(table: pd.DataFrame, column: str, path: Path, *, blank: bool = False) -> NDArray[np.float64]:
    """A text column of times, as seconds, ``m:ss`` or ``h:mm:ss``. Empty cells are NaN if ``blank`` allows."""
    cells = [_plain_seconds(cell) for cell in table[column]]
    times = [
        _plain_seconds(cell) for name in (column, *TIME_ALIASES) if name in table for cell in table[name]
    ]
    marks = decimal_marks(times) if any("," in cell for cell in times) else {"."}
    seconds = parse_numbers(cells, path=path, column=column, lines=list(table.index), file_marks=marks)
    for line, value in zip(table.index, seconds, strict=True):
        if value < 0 or math.isinf(value) or (math.isnan(value) and not blank):
            raise InputError(f"line {line}: '{column}' must be a time of 0 s or more. Correct it.", path)
    return seconds


def _plain_seconds(cell: str) -> str:
    if clock := _CLOCK.fullmatch(cell):
        return f"{int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(',', '.')):.6f}"
    return re.sub(r"(?<=\d)\s*(s|sec)$", "", cell)
