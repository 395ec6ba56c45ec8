"""The ``qc`` column: reasons joined by "; ". One that begins "excluded: " keeps its row out of statistics."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_EXCLUDED = "excluded: "


def exclude(reason: str) -> str:
    """A flag that keeps a row out of statistics. The row and its value stay in the table."""
    return _EXCLUDED + reason


def join(*flags: str | None) -> str:
    """The distinct, non-empty flags as one ``qc`` value."""
    return "; ".join(dict.fromkeys(flag for flag in flags if flag))


def is_excluded(qc: pd.Series) -> pd.Series:
    """Which values of a ``qc`` column keep their rows out of statistics."""
    return qc.fillna("").astype(str).str.contains(rf"(?i)(?:^|;)\s*{_EXCLUDED.rstrip(': ')}\b").astype(bool)
