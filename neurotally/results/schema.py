"""The columns of the results table, and their types."""

from typing import Any

import numpy as np
import pandas as pd

from neurotally.errors import InputError

SCHEMA_VERSION = 1
VERSION_COLUMN = "schema_version"

REQUIRED = ("subject", "analysis", "source", "level", "measure", "value", "unit", "qc")
RANGES = ("t_start_s", "t_end_s", "f_low_hz", "f_high_hz")
OPTIONAL = (
    *("session", "section", "hemisphere", "region", "channel", "cell", "subtype"),
    *("epoch", "trial", "predictor", "band", *RANGES),
)
NUMERIC = ("value", *RANGES)
# A user's column may supply a subject or one of the optional names, but none of these.
RESERVED = (*REQUIRED[1:], *RANGES, "origin", VERSION_COLUMN)


def conform(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the schema's order and types: floats in `NUMERIC`, and text ("" if empty) elsewhere."""
    known = [*REQUIRED, *(name for name in OPTIONAL if name in table)]
    table = table.reset_index(drop=True).reindex(columns=list(dict.fromkeys([*known, *table.columns])))
    return pd.DataFrame(
        {name: column.astype(float) if name in NUMERIC else as_text(column) for name, column in table.items()}
    )


def as_text(column: pd.Series) -> pd.Series:
    """A column as text, with "" for what is missing. Whole numbers lose their ".0"."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.fillna("").astype(str)
    codes, values = pd.factorize(column)
    texts = np.array([*map(_text, values), ""], dtype=object)
    return pd.Series(texts[codes], index=column.index, dtype=str)


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return str(int(value)) if isinstance(value, float | np.floating) and value.is_integer() else str(value)


def validate(rows: pd.DataFrame) -> None:
    """Refuse conformed rows that break the schema's rules."""
    rules = {
        "no level": rows["level"] == "",
        "no measure": rows["measure"] == "",
        "an infinite value": np.isinf(rows["value"]),
        "an empty value with no reason in qc": rows["value"].isna() & (rows["qc"] == ""),
    }
    for rule, broken in rules.items():
        if broken.any():
            raise InputError(
                f"the analysis gave a row with {rule} (measure '{rows['measure'][broken].iloc[0]}'). "
                "This is a fault in the analysis; please report it to its authors."
            )
