"""A user's table, with its header found and its columns named and typed."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from neurotally.errors import InputError, InputWarning, suggest
from neurotally.naming import fold
from neurotally.tables.numbers import MISSING, decimal_marks, is_number, parse_numbers
from neurotally.tables.rows import Rows, read_rows

_HEADER_SEARCH = 100
_TOTALS = ("total", "sum", "mean", "average")


def read_table(
    path: Path | str,
    *,
    required: Sequence[str] = (),
    optional: Iterable[str] = (),
    numeric: Iterable[str] = (),
    aliases: Mapping[str, Iterable[str]] | None = None,
    infer: bool = False,
    text: Iterable[str] = (),
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV or xlsx table as users really save it.

    Parameters
    ----------
    required, optional
        Columns that must or may be there. Every name given in any argument is found whatever its case,
        spaces or underscores, and comes back spelt as given here. Other columns keep their own spelling.
    numeric
        Columns to turn into floats, if they are there. Missing values are NaN.
    aliases
        Other headings for a column, such as ``{"subject": ["animal", "mouse"]}``.
    infer
        Also turn into floats every column that holds only numbers, except those in ``text`` and those
        with leading zeros.
    sheet
        A workbook's sheet; by default the first one that is filled.

    Returns
    -------
    DataFrame
        Trimmed text ("" where empty) and floats. The index is the line number in the file, for messages.
    """
    path, numeric, text, aliases = Path(path), list(numeric), list(text), aliases or {}
    known = {fold(name): name for name in (*text, *aliases, *optional, *numeric, *required)}
    others = {fold(alias): name for name, spellings in aliases.items() for alias in spellings}
    rows = read_rows(path, sheet=sheet)
    start = _find_header(rows, required, known, others, path)
    names = _column_names(rows.cells[start], known, others)
    kept = [i for i in range(start + 1, len(rows.cells)) if rows.cells[i] != rows.cells[start]]
    lines = [rows.lines[i] for i in kept]
    for i in kept:
        if len(rows.cells[i]) > len(names):
            raise InputError(
                f"line {rows.lines[i]} has {len(rows.cells[i])} cells under {len(names)} headings. Give every "
                "column a heading, and put quotes around text or numbers that hold the separator.",
                path,
            )
    columns: dict[str, Sequence[str]] = {}
    for number, (name, *cells) in enumerate(
        zip_longest(names, *(rows.cells[i] for i in kept), fillvalue=""), 1
    ):
        if name in columns:
            raise InputError(f"two columns are called '{name}'. Rename or remove one.", path)
        if name or any(cells):
            columns[name or f"column_{number}"] = cells
    if infer:
        numeric += [name for name, cells in columns.items() if name not in text and _holds_numbers(cells)]
    table = pd.DataFrame(columns, index=pd.Index(lines, name="line"), dtype=str)
    numeric = [name for name in columns if name in numeric]
    marks = _file_marks([columns[name] for name in numeric], rows.separator)
    for name in numeric:
        table[name] = parse_numbers(columns[name], path=path, column=name, lines=lines, file_marks=marks)
    if _ends_in_total(table, numeric):
        warnings.warn(
            f"{path.name}: line {lines[-1]} sums up the others and was left out.", InputWarning, stacklevel=2
        )
        return table.iloc[:-1]
    return table


def _ends_in_total(table: pd.DataFrame, numeric: list[str]) -> bool:
    """Whether the last row is called a total or a mean, and is one. An epoch may be called "total" too."""
    if (
        len(table) < 3
        or not numeric
        or not any(fold(str(cell)).rstrip(":") in _TOTALS for cell in table.iloc[-1])
    ):
        return False
    above, last = table[numeric].iloc[:-1], table[numeric].iloc[-1].dropna()
    return not last.empty and any(
        np.allclose(last, way[last.index], rtol=0.01) for way in (above.sum(), above.mean())
    )


def _file_marks(columns: list[Sequence[str]], separator: str | None) -> set[str]:
    if not any("," in "".join(cells) for cells in columns):
        return {"."}
    marks = decimal_marks(cell for cells in columns for cell in cells)
    return marks or ({","} if separator == ";" else set())


def _holds_numbers(cells: Sequence[str]) -> bool:
    filled = {cell for cell in cells if cell.casefold() not in MISSING}
    return bool(filled) and all(is_number(cell) and not re.fullmatch(r"0\d+", cell) for cell in filled)


def _column_names(header: list[str], known: dict[str, str], others: dict[str, str]) -> list[str]:
    spellings = Counter(fold(cell) for cell in header)
    # Columns X and x may both be there; then each keeps its own name.
    names = [
        known.get(fold(cell), cell)
        if spellings[fold(cell)] == 1 or known.get(fold(cell)) not in header
        else cell
        for cell in header
    ]
    for alias, name in others.items():
        if name not in names and alias in spellings:
            index = [fold(cell) for cell in header].index(alias)
            if alias not in known or known[alias] == name:
                names[index] = name
    return names


def _find_header(
    rows: Rows, required: Sequence[str], known: dict[str, str], others: dict[str, str], path: Path
) -> int:
    head = rows.cells[:_HEADER_SEARCH]
    likely = _likely_header(head)
    if not required:
        return likely
    found = [len(set(required) & set(_column_names(cells, known, others))) for cells in head]
    best = likely if found[likely] == max(found) else found.index(max(found))
    names = _column_names(head[best], known, others)
    for name in required:
        if name not in names:
            candidates = [cell for cell in names if cell and cell not in required]
            hint = suggest(name, candidates)
            has = f"Its columns are: {', '.join(names[:15])}."
            raise InputError(
                f"has no column '{name}'. {hint if hint.startswith('Did') else has} Add or rename the column.",
                path,
            )
    return best


def _likely_header(head: list[list[str]]) -> int:
    """The first row that spans the table; titles and notes above it are narrower."""
    width = Counter(len(cells) for cells in head[len(head) // 2 :]).most_common(1)[0][0]
    start = next(
        (i for i, cells in enumerate(head) if len(cells) >= width and 2 * sum(map(bool, cells)) >= width), 0
    )
    # A title can be as wide as a narrow table. Then two rows of words stand above columns of numbers.
    while width <= 2 and start + 2 < len(head) and _heads_numbers(head[start + 1], head[start + 2 :]):
        start += 1
    return start


def _heads_numbers(cells: list[str], below: list[list[str]]) -> bool:
    if any(is_number(cell) or cell.casefold() in MISSING for cell in cells):
        return False
    return any(_holds_numbers([row[i] for row in below if i < len(row)]) for i in range(len(cells)))
