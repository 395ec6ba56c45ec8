"""`correlate`: whether one measure predicts another across animals, within groups too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from neurotally.errors import InputError, listing
from neurotally.report.section import Section
from neurotally.stats.columns import as_factor
from neurotally.stats.conditions import Where, as_list
from neurotally.stats.design.layout import varying_kinds
from neurotally.stats.design.selection import (
    EVENTS,
    EXPOSURE,
    Selection,
    as_results,
    column_for,
    filter_rows,
    is_filled,
    select,
    with_unit,
)
from neurotally.stats.models.inference import t_p
from neurotally.stats.multiplicity import fdr
from neurotally.stats.result import Result

ALL, WITHIN = "all animals", "within groups"
FEWEST = 3
MAX_PAIRS = 2000
COLUMNS = ["x", "y", "scope", "n", "r", "lower", "upper", "df", "p", "p_fdr", "slope", "tau", "p_kendall"]


@dataclass(frozen=True)
class Pair:
    """Two measures joined by animal: ``values`` has ``subject``, ``group``, ``x_value`` and ``y_value``."""

    x: Selection
    y: Selection
    values: pd.DataFrame


def correlate(
    results: pd.DataFrame | Sequence[pd.DataFrame],
    *,
    x: str,
    y: str,
    by: str | Sequence[str] | None = None,
    x_where: Where = None,
    y_where: Where = None,
    where: Where = None,
) -> "Correlation":
    """Correlate two measures across animals, by Pearson's r and Kendall's τ.

    Each animal gives its mean of each measure (for counts, its total per total area). Two measures that both
    differ between groups correlate for that reason alone, so the correlation is also given within groups. A
    measure with several regions, epochs or the like gives one correlation for each, with FDR control.

    Parameters
    ----------
    results
        A results table, or several whose ``subject`` columns agree.
    x, y
        The measures.
    by
        The columns that form groups; by default ``group``, if there is one.
    x_where, y_where, where
        Rows to keep of one measure or of both, such as ``{"region": "BLA"}`` or ``"level=epoch"``.
    """
    tables = [results] if isinstance(results, pd.DataFrame) else list(results)
    table = as_results(pd.concat([as_results(part, [x, y]) for part in tables], ignore_index=True), [x, y])
    table = filter_rows(table, where)
    names = [
        column_for(name, table) for name in (["group"] * ("group" in table) if by is None else as_list(by))
    ]
    groups = _groups(table, names)
    xs, ys = (list(_separate(select(table, name, where=only))) for name, only in ((x, x_where), (y, y_where)))
    if len(xs) * len(ys) > MAX_PAIRS:
        raise InputError(f"That is {len(xs) * len(ys):,} correlations. Narrow them with x_where or y_where.")
    pairs, warnings = [], [text for side in (xs[0], ys[0]) for text in side.warnings]
    y_values = [_per_animal(second) for second in ys]
    for first in xs:
        x_value = _per_animal(first)
        for second, y_value in zip(ys, y_values, strict=True):
            both = pd.DataFrame({"x_value": x_value, "y_value": y_value}).sort_index()
            if lone := list(both.index[both.isna().any(axis=1)]):
                warnings.append(f"Left out for having only one of the two measures: {listing(lone, most=8)}.")
            values = both.dropna().rename_axis("subject").reset_index()
            values.insert(1, "group", as_factor(values["subject"].map(groups)))
            if len(values) < FEWEST:
                warnings.append(f"Fewer than {FEWEST} animals have both {first.name} and {second.name}.")
            elif first.name != second.name:
                pairs.append(Pair(first, second, values))
    if not pairs:
        raise InputError(
            f"Fewer than {FEWEST} animals have both '{x}' and a different '{y}'. Check that subjects are spelt "
            "alike in both."
        )
    return Correlation(pairs, names, list(dict.fromkeys(warnings)))


def _groups(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """Each animal's group, from whichever of its rows give one."""
    rows = table[["subject", *names]].drop_duplicates()
    rows = rows[rows.apply(is_filled).all(axis=1)]
    if not names or rows.empty:
        return pd.Series(dtype=str)
    if len(twice := rows.loc[rows["subject"].duplicated(), "subject"]):
        raise InputError(
            f"Subject '{twice.iloc[0]}' has more than one {' × '.join(names)}. Groups must be of whole animals: "
            "correct it, or keep one level with 'where'."
        )
    return rows.set_index("subject").astype(str).agg(", ".join, axis=1)


def _separate(selection: Selection) -> Iterator[Selection]:
    if kinds := varying_kinds(selection, []):
        for piece in selection.split(kinds[0]):
            if len(piece.rows):
                yield from _separate(piece)
    else:
        yield with_unit(selection)


def _per_animal(selection: Selection) -> pd.Series:
    animals = selection.rows.groupby("subject")
    return (
        animals[EVENTS].sum() / animals[EXPOSURE].sum()
        if EVENTS in selection.table
        else animals["value"].mean()
    )


def _association(values: pd.DataFrame, strata: pd.Series | None = None) -> dict[str, float]:
    """Pearson's r, partial on ``strata`` if given, with Fisher's interval; and Kendall's τ if not."""
    both = values[["x_value", "y_value"]]
    x, y = (
        (both - (both.mean() if strata is None else both.groupby(strata, observed=True).transform("mean")))
        .to_numpy()
        .T
    )
    df = len(x) - 1 - (1 if strata is None else strata.nunique())
    flat = np.abs([x, y]).max(axis=1) <= 1e-12 * both.abs().max().to_numpy()
    if df < 1 or flat.any():
        return {"n": len(x)}
    r = float(np.clip(x @ y / np.sqrt((x @ x) * (y @ y)), -1 + 1e-15, 1 - 1e-15))
    margin = special.ndtri(0.975) / np.sqrt(df - 1) if df > 1 else np.inf
    lower, upper = np.tanh(np.arctanh(r) + np.array([-margin, margin]))
    p = float(t_p(r * np.sqrt(df / (1 - r**2)), df))
    row = {"n": len(x), "r": r, "lower": lower, "upper": upper, "df": df, "p": p, "slope": x @ y / (x @ x)}
    if strata is None:
        row["tau"], row["p_kendall"] = stats.kendalltau(x, y)
    return row


def _rows(pair: Pair, by: list[str]) -> Iterator[dict]:
    names, grouped = {"x": pair.x.name, "y": pair.y.name}, pair.values.dropna(subset="group")
    yield names | {"scope": ALL} | _association(pair.values)
    if grouped["group"].nunique() > 1:
        yield names | {"scope": WITHIN} | _association(grouped, grouped["group"])
        for level, values in grouped.groupby("group", observed=True):
            yield names | {"scope": f"{', '.join(by)} = {level}"} | _association(values)


class Correlation(Result):
    """The outcome of `correlate`.

    Attributes
    ----------
    table
        One row for each pair of measures and ``scope``: all animals, within groups, and each group.
    animals
        The values that were joined.
    warnings
        What to know before trusting them.
    """

    def __init__(self, pairs: list[Pair], by: list[str], warnings: list[str]) -> None:
        self._pairs, self._by, self.warnings = pairs, by, warnings
        self.table = pd.DataFrame([row for pair in pairs for row in _rows(pair, by)]).reindex(columns=COLUMNS)
        if len(pairs) > 1:
            self.table["p_fdr"] = self.table.groupby("scope")["p"].transform(fdr)
        joined = pd.concat(
            [pair.values.assign(x=pair.x.name, y=pair.y.name) for pair in pairs], ignore_index=True
        )
        self.animals = joined[["x", "y", "subject", "group", "x_value", "y_value"]]

    @property
    def findings(self) -> list[str]:
        """The conclusions, a sentence each."""
        from neurotally.stats.output.correlation import correlation_findings

        return correlation_findings(self)

    def section(self, title: str | None = None) -> Section:
        from neurotally.stats.output.correlation import correlation_section

        return correlation_section(self, title)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        same = ["x", "y", "p_fdr"] if len(self._pairs) == 1 else []
        return [*self.findings, *self.warnings], self.table.drop(columns=same)
