"""Writing CSV and xlsx in which users' text stays text."""

import codecs
import math
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from neurotally.atomic import atomic_path

# A spreadsheet runs a cell that begins like this. Apostrophes in front count, so that escaping can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)?")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def escape(text: Any) -> Any:
    """Put an apostrophe in front of text that a spreadsheet would run as a formula."""
    risky = isinstance(text, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text)
    return f"'{text}" if risky else text


def unescape(text: str) -> str:
    """Undo `escape`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """The table as CSV without its index, with formulas escaped and booleans as ``true`` and ``false``."""
    safe = table.copy(deep=False)
    for position, (_, column) in enumerate(table.items()):
        if pd.api.types.is_bool_dtype(column):
            safe.isetitem(position, column.map({True: "true", False: "false"}))
        elif not pd.api.types.is_numeric_dtype(column):
            risky = {
                text: escape(text) for text in column.dropna().astype(str).unique() if escape(text) != text
            }
            if risky:
                safe.isetitem(position, column.astype(object).map(escape))
    safe.columns = pd.Index([escape(str(name)) for name in table.columns])
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write atomically as UTF-8. Text beyond ASCII adds the byte-order mark that Excel needs to show it."""
    parts = (table.iloc[start : start + 50_000] for start in range(0, len(table), 50_000))
    write_csv_parts(parts, list(table.columns), path)


def write_csv_parts(parts: Iterable[pd.DataFrame], columns: list[str], path: Path) -> None:
    """`write_csv` for a table that comes in parts, of which only one is in memory at a time."""
    header = csv_text(pd.DataFrame(columns=columns))
    aligned = (part if list(part.columns) == columns else part.reindex(columns=columns) for part in parts)
    with atomic_path(path) as partial, tempfile.TemporaryFile(dir=partial.parent) as body:
        plain = True
        for text in chain([header], (csv_text(part, header=False) for part in aligned)):
            plain &= text.isascii()
            body.write(text.encode("utf-8", "backslashreplace"))
        body.seek(0)
        with partial.open("wb") as file:
            file.write(b"" if plain else codecs.BOM_UTF8)
            shutil.copyfileobj(body, file)


def write_xlsx(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write one sheet for each table, atomically. Names are cut and numbered to suit Excel."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(page: Any, value: Any, font: Font | None = None) -> Any:
        if value is None or value is pd.NA or value is pd.NaT:
            return None
        value = value.item() if hasattr(value, "item") else value
        if isinstance(value, bool | int | float):
            return value if math.isfinite(value) else None if math.isnan(value) else str(value)
        if value == "":
            return None
        text = WriteOnlyCell(page, _NOT_IN_XML.sub("", str(value)))
        text.data_type = "s"
        if escape(text.value) != text.value:
            text.quotePrefix = True  # stays text even when the cell is edited
        if font:
            text.font = font
        return text

    book = Workbook(write_only=True)
    for name, table in sheets.items():
        page = book.create_sheet(_sheet_name(name, book.sheetnames))
        page.freeze_panes = "A2"
        for number, heading in enumerate(table.columns, 1):
            page.column_dimensions[get_column_letter(number)].width = min(max(len(str(heading)) + 2, 12), 50)
        page.append([cell(page, str(heading), Font(bold=True)) for heading in table.columns])
        for row in table.itertuples(index=False, name=None):
            page.append([cell(page, value) for value in row])
    with atomic_path(path) as partial:
        book.save(partial)


def _sheet_name(name: str, taken: list[str]) -> str:
    base = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", name).strip() or "sheet"
    candidate, number = base[:31], 1
    while candidate.casefold() in {used.casefold() for used in taken}:
        number += 1
        candidate = f"{base[:26]} {number}"
    return candidate
