"""Faults of a design that no model can mend, as warnings."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from neurotally.errors import listing
from neurotally.results.schema import OPTIONAL, RESERVED
from neurotally.stats.design.layout import MAX_ADDED_LEVELS, SAMPLED, Layout
from neurotally.stats.design.selection import Selection, is_filled

_BATCH = re.compile(
    r"(?i)batch|cohort|run|round|date|day|stain|slide|plate|gel|litter|cage|"
    r"experiment|operator|rig|scope|chamber"
)
_FIXED_FOR_LIFE = ("group", "genotype", "sex", "strain")


def pitfalls(selection: Selection, layout: Layout) -> Iterator[str]:
    """Everything about the design that the reader of a result should know."""
    rows = selection.rows
    for name in layout.factors:
        levels = list(layout.frame[name].cat.categories)
        spellings = Counter(level.casefold() for level in levels)
        if twins := [f"'{level}'" for level in levels if spellings[level.casefold()] > 1]:
            yield f"{listing(twins)} were taken as different levels of {name}. If they are one, spell them alike."
        if name in layout.within and name.casefold() in _FIXED_FOR_LIFE:
            yield (
                f"Some subjects appear in more than one {name}, so it was tested within animals. If these are "
                "different animals with the same ID, give each its own."
            )
        yield from _confounds(rows, name, layout)
    yield from _pooled(rows, layout)
    if lost := sorted(set(selection.table["subject"]) - set(rows["subject"]) - {""}):
        yield f"Left out entirely, with no usable row: {listing(lost, most=8)}."
    for name in layout.repeated:
        animals = layout.frame.groupby(name, observed=True)["subject"].nunique()
        if animals.min() == 1:
            yield f"Only one animal has {name} = {listing(animals.index[animals == 1])}; trust nothing about it."


def _user_columns(rows: pd.DataFrame, layout: Layout) -> list[str]:
    known = (*RESERVED, *OPTIONAL, "subject", *layout.by)
    return [name for name in rows if name not in known and not name.startswith("_")]


def _pooled(rows: pd.DataFrame, layout: Layout) -> Iterator[str]:
    """Columns that may name different things, but were averaged over."""
    kinds = [
        name for name in ("region", "subtype", "epoch", "condition") if name in rows and name not in layout.by
    ]
    others = [
        name
        for name in _user_columns(rows, layout)
        if name not in (*SAMPLED, *kinds) and not _BATCH.search(name)
    ]
    for name in (*kinds, *others):
        levels = sorted(rows[name].unique())
        alike = list(layout.by) if name in kinds else ["subject", *layout.by]
        few = name in kinds or len(levels) <= MAX_ADDED_LEVELS
        if len(levels) > 1 and few and rows.groupby(alike)[name].nunique().max() > 1:
            yield (
                f"Rows of different {name} ({listing(levels, most=3)}) were pooled. If they are different things, "
                f"add {name} to 'by' or 'each'."
            )


def _confounds(rows: pd.DataFrame, factor: str, layout: Layout) -> Iterator[str]:
    for name in [
        *_user_columns(rows, layout),
        *["session"] * ("session" in rows and "session" not in layout.by),
    ]:
        batch = bool(_BATCH.search(name)) or name == "session"
        if (
            not (batch or name.casefold() in _FIXED_FOR_LIFE)
            or not 1 < rows[name].nunique() < layout.n_animals
        ):
            continue
        units = rows.loc[is_filled(rows[name]), ["subject", factor, name]].drop_duplicates()
        table = units.groupby([name, factor]).size().unstack(fill_value=0).to_numpy()
        if min(table.shape) < 2:
            continue
        if ((table > 0).sum(axis=1) == 1).all() and (batch or name.casefold() == "sex"):
            yield (
                f"{factor} is confounded with {name}: each {name} holds only one {factor}, so an effect of "
                f"{factor} cannot be told from an effect of {name}."
            )
        elif batch and _cramers_v(table) > 0.7:
            yield f"{factor} is largely confounded with {name}, so part of its effect may be that of {name}."


def _cramers_v(table: np.ndarray) -> float:
    """Less what chance alone gives, which is much with few animals."""
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    excess = ((table - expected) ** 2 / expected).sum() - (table.shape[0] - 1) * (table.shape[1] - 1)
    return float(np.sqrt(max(excess, 0) / table.sum() / (min(table.shape) - 1)))
