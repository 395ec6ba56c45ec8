"""Rows of results and detail tables, for measures that may be unmeasurable."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from neurotally import qc


def result_rows(
    labels: Mapping[str, Any],
    units: Mapping[str, str],
    values: Mapping[str, float],
    *,
    flag: str = "",
    missing: str = "could not be measured",
) -> list[dict[str, Any]]:
    """A row for each measure in ``units``; one without a finite value is NaN, for the reason ``missing``."""
    rows = []
    for measure, unit in units.items():
        value = float(values.get(measure, math.nan))
        known = math.isfinite(value)
        rows.append(
            {**labels, "measure": measure, "value": value if known else math.nan, "unit": unit}
            | {"qc": flag if known else qc.join(flag, missing)}
        )
    return rows


def detail_table(parts: list[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """The parts joined, with these columns even if there is no part."""
    return (
        pd.concat(parts, ignore_index=True)[list(columns)] if parts else pd.DataFrame(columns=list(columns))
    )
