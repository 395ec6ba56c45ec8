"""The cells of a CSV or xlsx file, as trimmed text."""

import csv
import datetime
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from neurotally.errors import InputError, require_file, suggest
from neurotally.limits import open_zip
from neurotally.tables.text import read_text

_SEPARATORS = "\t;,|"  # on a tie the first wins: a file with semicolons has commas in its numbers
_MAX_SHEET_CELLS = 50_000_000


@dataclass(frozen=True)
class Rows:
    """The rows that are not empty, without their empty last cells; ``lines`` holds each one's line number."""

    cells: list[list[str]]
    lines: list[int]
    separator: str | None


def read_rows(path: Path, *, sheet: str | None = None) -> Rows:
    """Read a file with any common separator and encoding, or a workbook's first filled sheet."""
    require_file(path)
    if path.is_dir():
        raise InputError("is a folder. Give a CSV or xlsx file.", path)
    try:
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror}). Close it in other programs.", path) from None
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError("is an old or password-protected workbook. Save it as plain xlsx or CSV.", path)
    numbered, separator = (_read_workbook(path, sheet), None) if magic == b"PK\x03\x04" else _read_csv(path)
    rows = Rows([], [], separator)
    for line, raw in numbered:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.cells.append(cells)
            rows.lines.append(line)
    if not rows.cells:
        raise InputError("holds no table. Check that it is the right file.", path)
    return rows


def _read_csv(path: Path) -> tuple[list[tuple[int, list[str]]], str]:
    text = read_text(path)
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _evenness(text[:200_000], candidate))
    if '" ' in text:  # spaces after a quoted cell
        mark = re.escape(separator)
        text = re.sub(rf'(?<![^{mark}\n]) *("(?:[^"]|"")*+") *', r"\1", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows: list[tuple[int, list[str]]] = []
    try:
        rows.extend((reader.line_num, row) for row in reader)
    except csv.Error:
        line = rows[-1][0] + 1 if rows else 1
        raise InputError(
            f"line {line} has a quotation mark without its partner. Remove or pair it.", path
        ) from None
    return rows, separator


def _evenness(text: str, separator: str) -> float:
    """How many of the first rows this separator cuts into the same number of cells."""
    try:
        rows = list(islice(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 200))
    except csv.Error:
        return 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.5 if separator == "," else 0
    if separator == "," and all(
        re.fullmatch(r"\s*[-+]?\d*(,\d+)?\s*", ",".join(row)) for row in rows if len(row) > 1
    ):
        return -1  # no heading has a comma: one column of numbers with decimal commas
    # Rows may be ragged, as when a title stands above or empty last cells are left off.
    return (max(widths.values()) + widths.total()) / 2


def _read_workbook(path: Path, sheet: str | None) -> list[tuple[int, list[str]]]:
    import openpyxl

    open_zip(path).close()
    try:
        with path.open("rb") as first, path.open("rb") as second:
            values = openpyxl.load_workbook(first, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(second, read_only=True)
            names = [page.title for page in values.worksheets if page.sheet_state == "visible"]
            if sheet is not None and sheet not in values.sheetnames:
                raise InputError(f"has no sheet '{sheet}'. {suggest(sheet, values.sheetnames)}", path)
            for name in names if sheet is None else [sheet]:
                rows = _read_sheet(values[name], formulas[name], path)
                if any(any(cells) for _, cells in rows):
                    return rows
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError("is not a readable xlsx workbook. Save it again as xlsx or CSV.", path) from None
    return []


def _read_sheet(values: Any, formulas: Any, path: Path) -> list[tuple[int, list[str]]]:
    for page in (values, formulas):
        page.reset_dimensions()  # some programs store a wrong size
    rows, count = [], 0
    for line, (cells, sources) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        count += len(cells) + 1
        if count > _MAX_SHEET_CELLS:
            raise InputError(f"has more than {_MAX_SHEET_CELLS:,} cells. Save it as CSV.", path)
        # A formula that was never calculated reads as its own text, not as a missing value.
        shown = [
            s if c.value is None and c.data_type == "n" else c for c, s in zip(cells, sources, strict=True)
        ]
        rows.append((line, [_cell_text(cell) for cell in shown]))
    return rows


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if (
        isinstance(value, int | float)
        and not isinstance(value, bool)
        and value % 1 == 0
        and abs(value) < 1e15
    ):
        padded = re.fullmatch("0+", cell.number_format or "")  # 7 shown as 007 is the ID 007
        return str(int(value)).zfill(len(padded[0]) if padded else 0)
    return unicodedata.normalize("NFC", str(value))
