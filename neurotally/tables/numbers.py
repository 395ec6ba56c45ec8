"""Numbers as people type them: decimal commas, thousands marks and typographic minus signs."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurotally.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "–", "—", "."})

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand or about one
_WITH_DECIMAL = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([, '’]\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}([. '’]\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}


def _tidy(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")


def _possible_marks(text: str) -> list[str]:
    if not re.match(r"[-+]?[.,]?\d", text):
        return []
    return [mark for mark, pattern in _WITH_DECIMAL.items() if pattern.fullmatch(text)]


def is_number(text: str) -> bool:
    """Whether ``text`` is a number under either decimal mark."""
    return bool(_PLAIN.fullmatch(text) or _possible_marks(_tidy(text)))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = (_possible_marks(_tidy(text)) for text in set(texts) if "," in text or "." in text)
    return {found[0] for found in marks if len(found) == 1}


def parse_numbers(
    texts: Sequence[str],
    *,
    path: Path,
    column: str,
    lines: Sequence[int] | None = None,
    file_marks: set[str] | None = None,
) -> NDArray[np.float64]:
    """A column of text as numbers, NaN where missing.

    ``1,234`` and ``1.234`` are settled by the column's other values, then by ``file_marks``, the decimal
    marks of the rest of the file. What they leave open is an error that names the line.
    """
    values = np.full(len(texts), np.nan)
    marks: set[str] | None = None
    for index, original in enumerate(texts):
        if original.casefold() in MISSING:
            continue
        text = _tidy(original)
        if _PLAIN.fullmatch(text) and not (file_marks and "," in file_marks and _EITHER.fullmatch(text)):
            values[index] = float(text)
            continue
        where = f"line {lines[index]}" if lines is not None else f"row {index + 1}"
        possible = _possible_marks(text)
        if not possible:
            raise InputError(
                f"{where}: '{original}' in column '{column}' is not a number. Correct or empty it.", path
            )
        if _EITHER.fullmatch(text):
            marks = decimal_marks(texts) if marks is None else marks
            # Another column's decimal commas do not prove that this column's points are thousands.
            possible = sorted(marks or (file_marks if "," in text else None) or ())
            if len(possible) != 1:
                raise InputError(
                    f"{where}: '{original}' in column '{column}' may have a decimal mark or a thousands "
                    "separator. Save the numbers with decimal points and no thousands separators, or as xlsx.",
                    path,
                )
        digits = re.sub(rf"[^\deE+\-{possible[0]}]", "", text)
        values[index] = float(digits.replace(",", "."))
    return values
