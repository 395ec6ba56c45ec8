"""Finding a table's columns and levels by the names that users type, and ordering the levels."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from neurotally.errors import InputError, suggest
from neurotally.naming import fold

_REFERENCE = re.compile(
    r"(?i)controls?|ctrl|ctl|sham|saline|vehicle|veh|placebo|untreated|naive|wt|wild.?type|baseline|pre|before"
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")


def find_name(given: str, names: Iterable[object], kind: str = "column") -> str:
    """The name that is meant, whatever its case or spacing; otherwise an error with the nearest."""
    known = [str(name) for name in names]
    if given in known:
        return given
    alike = [name for name in known if fold(name) == fold(given)]
    if len(alike) == 1:
        return alike[0]
    raise InputError(f"There is no {kind} '{given}'. {suggest(given, known)}")


def label(value: object) -> str:
    """A value as the name of a level: 30.0 is ``30``, and what is missing is empty."""
    if pd.isna(value):
        return ""
    return f"{value:.12g}" if isinstance(value, float | np.floating) else str(value).strip()


def as_factor(column: pd.Series) -> pd.Series:
    """A column as categories of text, missing where it is empty, with unused levels dropped.

    A categorical column keeps its order. Otherwise a level with a control's usual name comes first and the
    rest are in natural order (``d2`` before ``d10``), so that the order of the rows never matters.
    """
    if is_factor(column) and _is_tidy(column.array):
        return column
    codes, values = pd.factorize(column)
    names = [label(value) for value in values.tolist()]
    present = set(names) - {""}
    if is_factor(column):
        levels = [name for name in dict.fromkeys(map(label, column.cat.categories)) if name in present]
    else:
        levels = sorted(present, key=_natural_key)
    position = {name: index for index, name in enumerate(levels)}
    lookup = np.array([*(position.get(name, -1) for name in names), -1])
    return pd.Series(pd.Categorical.from_codes(lookup[codes], levels), index=column.index, name=column.name)


def _is_tidy(factor: pd.Categorical) -> bool:
    used = np.bincount(factor.codes[factor.codes >= 0], minlength=len(factor.categories)).all()
    return bool(used) and all(level and level == label(level) for level in factor.categories.tolist())


def with_first(factor: pd.Series, level: str | None) -> pd.Series:
    """The factor with ``level`` as its reference, if it has that level."""
    levels = list(factor.cat.categories)
    if level not in levels:
        return factor
    return factor.cat.reorder_categories([level, *(other for other in levels if other != level)])


def is_factor(column: pd.Series) -> bool:
    """Whether a column of a model frame holds levels rather than numbers."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def is_numeric(factor: pd.Series) -> bool:
    """Whether every level of a factor reads as a number."""
    return all(_NUMBER.fullmatch(level) for level in factor.cat.categories)


def group_codes(table: pd.DataFrame, columns: Iterable[str]) -> np.ndarray:
    """One number from 0 up for each combination of these factors that occurs."""
    codes = np.zeros(len(table), dtype=np.int64)
    for name in columns:
        factor = table[name].array
        codes = pd.factorize(codes * (len(factor.categories) + 1) + factor.codes + 1, sort=True)[0]
    return codes


def count_groups(table: pd.DataFrame, columns: Iterable[str]) -> int:
    """How many combinations of these factors occur."""
    return int(group_codes(table, columns).max(initial=-1)) + 1


def describe_cell(names: Iterable[str], levels: Iterable[object]) -> str:
    """A combination of levels, as in ``group = KO, region = CA1``."""
    return ", ".join(f"{name} = {level}" for name, level in zip(names, levels, strict=True))


def _natural_key(name: str) -> tuple:
    if _NUMBER.fullmatch(name):
        return (True, [("", float(name))], name)
    parts = re.findall(r"(\D*)(\d+(?:\.\d+)?)?", name.casefold())
    return (not _REFERENCE.fullmatch(name), [(text, float(number or -1)) for text, number in parts], name)
