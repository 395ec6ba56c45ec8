"""Conclusions as sentences, each with its effect, interval, test and number of animals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from neurotally.errors import listing
from neurotally.stats.output.wording import ALPHA, number, p_value, plain
from neurotally.stats.scales import ANGULAR

if TYPE_CHECKING:
    from neurotally.stats.design.comparison import Comparison
    from neurotally.stats.design.part import Part

MOST_IN_FULL = 3  # of several measures or regions; beyond this only the significant ones get a sentence
MOST_SENTENCES = 8


def comparison_findings(comparison: Comparison) -> list[str]:
    """The findings of each part; or of many parts, a count and the clearest."""
    parts, anova = comparison._parts, comparison.anova
    if len(parts) <= MOST_IN_FULL:
        return [sentence for part in parts for sentence in findings(part)]
    counts = [
        f"{_words(str(term))}: significant in {(rows['p_fdr'] < ALPHA).sum()} of {len(rows)} comparisons, at a "
        "false discovery rate of 5%."
        for term, rows in anova.groupby("term", sort=False)
    ]
    clear = [
        (row["p"], _sentence(part, row)) for part in parts for row in _terms(part) if row["p_fdr"] < ALPHA
    ]
    return counts + [sentence for _, sentence in sorted(clear)[:MOST_SENTENCES]]


def findings(part: Part) -> list[str]:
    """A sentence for each term that the user asked about."""
    if part.anova.empty:
        row = part.coefficients.iloc[0]
        return [
            f"{part.name}: the intercept is {number(row['estimate'])} ({_interval(row['lower'], row['upper'])})."
        ]
    return [_sentence(part, row) for row in _terms(part)]


def _terms(part: Part) -> list[dict]:
    added = part.chosen.layout.added if part.chosen else ()
    return [row for row in part.anova.to_dict("records") if row["term"] not in added]


def _words(term: str) -> str:
    return plain(term.replace(":", " × "))


def _sentence(part: Part, row: dict) -> str:
    if np.isnan(row["p"]):
        return f"{part.name}: {_words(row['term'])} could not be tested."
    design = part.estimates.design
    term = list(design.spans)[list(part.anova["term"]).index(row["term"])]
    factors, clear = design.factors_of(term), row.get("p_fdr", row["p"]) < ALPHA
    names = [design.factor(variable) or variable.render() for variable in term]
    if len(term) > 1:
        claim = f"{'an' if clear else 'no clear'} interaction of {' × '.join(names)}"
        detail = _simple_effects(part, factors) if clear and len(factors) == len(term) else ""
    else:
        claim = f"{'an' if clear else 'no clear'} effect of {names[0]}"
        detail = _main_effect(part, factors[0], clear) if factors else _slope(part, row["term"])
    animals = f"; {part.chosen.layout.n_animals} animals" if part.chosen else ""
    return plain(f"{part.name}: {claim} ({_test(row)}{animals}). {detail}".rstrip())


def _test(row: dict) -> str:
    if np.isnan(row["den_df"]):
        text = f"χ²({row['num_df']:.0f}) = {number(row['statistic'])}, "
    else:
        text = f"F({number(row['num_df'])}, {number(row['den_df'])}) = {number(row['statistic'])}, "
    text += p_value(row["p"], "bootstrap p" if row["test"] == "bootstrap" else "p")
    return text + (f", {p_value(row['p_fdr'], 'FDR-adjusted p')}" if "p_fdr" in row else "")


def _interval(lower: float, upper: float) -> str:
    return f"95% CI {number(lower)} to {number(upper)}"


def _effect(part: Part, row: Any) -> str:
    scale = part.estimates.scale
    if scale.ratio:
        interval = _interval(row["ratio_lower"], row["ratio_upper"])
        return f"{row['first']} / {row['second']} = {number(row['ratio'])} ({scale.ratio}, {interval})"
    difference = f"{row['first']} − {row['second']} = {number(row['difference'])}"
    if scale is ANGULAR:
        return f"{difference} percentage points"
    unit = "percentage points" if part.unit == "%" else part.unit
    return f"{difference} {unit}".rstrip() + f" ({_interval(row['lower'], row['upper'])})"


def _main_effect(part: Part, factor: str, clear: bool) -> str:
    rows = part.contrasts[(part.contrasts["factor"] == factor) & (part.contrasts["within"] == "")]
    if len(rows) == 1:
        return f"{_effect(part, rows.iloc[0])}."
    differing = rows[rows["p"] < ALPHA].sort_values("p", kind="stable")
    if not clear or rows.empty:
        return ""
    if differing.empty:
        return "No single pair differs after adjustment."
    best = differing.iloc[0]
    count = f"{len(differing)} of {len(rows)} pairs differ{'s' * (len(differing) == 1)}"
    return f"{count}; the clearest is {_effect(part, best)}, {p_value(best['p'], 'adjusted p')}."


def _simple_effects(part: Part, factors: list[str]) -> str:
    table: pd.DataFrame = part.contrasts
    others = [table["within"].str.contains(f"{name} = ", regex=False) for name in factors[1:]]
    exact = table["within"].str.count(" = ") == len(others)
    rows = table[(table["factor"] == factors[0]) & np.all([*others, exact], axis=0)]
    places = rows.loc[rows["p_fdr"] < ALPHA, "within"].unique()
    if not len(places):
        return ""
    shown = listing((f"({place})" if len(others) > 1 else place for place in places), most=4)
    return f"After FDR control, {factors[0]} matters at {shown}."


def _slope(part: Part, term: str) -> str:
    design = part.estimates.design
    if term not in design.names:
        return ""
    row = part.estimates.inference.table(np.eye(len(design.names))[[design.names.index(term)]]).iloc[0]
    scale = "" if part.family == "gaussian" else f" on the {part.estimates.scale.name} scale"
    return f"The slope{scale} is {number(row['estimate'])} ({_interval(row['lower'], row['upper'])})."
