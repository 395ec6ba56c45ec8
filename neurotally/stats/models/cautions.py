"""What to know before trusting a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from neurotally.stats.choices import DISCRETE
from neurotally.stats.columns import count_groups, group_codes, is_factor
from neurotally.stats.models.expressions import quote
from neurotally.tables.numbers import is_number

if TYPE_CHECKING:
    from neurotally.stats.models.model import Fit


def about_fit(fit: Fit) -> Iterator[str]:
    """Failed, singular, overdispersed and separated fits."""
    solution = fit._solution
    if not solution.converged:
        yield "The fit did not converge, so its numbers are not to be trusted. Remove a random term and fit again."
    for grouping in fit._random.singular(solution.theta):
        if len(grouping.effects) > 1:
            yield (
                f"Singular fit: the data are too few to tell apart the effects that vary with {grouping.term.name} "
                "(a variance is zero or a correlation is ±1). A simpler random term fits as well."
            )
        elif grouping.effects != ["(Intercept)"]:
            yield (
                f"Singular fit: the slope of {grouping.effects[0]} was estimated not to vary with "
                f"{grouping.term.name}. With few groups this is often chance, and its p may then be too small."
            )
        else:
            yield (
                f"Singular fit: the variance for {grouping.term.name} was estimated as zero, so the model treats "
                "rows as if that grouping did not matter. With few groups this is often chance."
            )
    if solution.dispersion and fit.family != "negative-binomial":
        chi2, df = solution.dispersion
        if chi2 / df > 1.2 and special.chdtrc(df, chi2) < 0.05:
            remedy = (
                "Choose the negative-binomial family"
                if fit.family == "poisson"
                else "Number the rows in a column, and add it as a random intercept"
            )
            yield (
                f"The counts vary {chi2 / df:.1f} times as much as a {fit.family} model allows (overdispersion), "
                f"so its p-values are too small. {remedy}."
            )
    if fit.family in DISCRETE and (
        solution.fitted.min() < -11 or (fit.family == "binomial" and solution.fitted.max() > 11)
    ):
        yield (
            "Some combination of levels has only zeros (or only successes). Its estimate, interval and contrasts "
            "mean nothing; likelihood-ratio tests of the terms remain usable."
        )


def about_formula(fit: Fit) -> Iterator[str]:
    """Formulas that run, but probably do not say what was meant."""
    design, frame = fit._estimates.design, fit._estimates.design.frame
    for name in design.factors:
        words = [level for level in design.levels(name) if not is_number(level)]
        if 0 < len(words) <= len(design.levels(name)) // 5:
            yield f"'{name}' was taken as levels, not numbers, because it holds '{words[0]}'."
    for term in design.terms.terms:
        name = term[0].text
        if len(term) == 1 and term[0].kind == "column" and not is_factor(frame[name]):
            values = np.unique(frame[name])
            if 2 < len(values) <= 6:
                yield (
                    f"'{name}' holds numbers, so a straight line was fitted across its {len(values)} values. To "
                    f"compare them as groups, write factor({quote(name)})."
                )
    yield from _missing_random_terms(fit)
    if fit.family in DISCRETE and fit._solution.test == "bootstrap":
        yield "The coefficients' Wald p-values are too small with so few groups. Report the tests of the terms."


def _missing_random_terms(fit: Fit) -> Iterator[str]:
    design, groupings = fit._estimates.design, fit._random.groupings
    frame = design.frame
    if not groupings:
        animals = [
            name for name in fit._other_columns if name.casefold() in ("subject", "animal", "mouse", "rat")
        ]
        if animals:
            yield f"Rows of one {animals[0]} are treated as independent. Add (1 | {quote(animals[0])})."
        return
    top = min(groupings, key=lambda grouping: grouping.n_groups)
    if not all(is_factor(frame[name]) for name in top.term.groups):
        return
    for factor in design.factors:
        columns = [*top.term.groups, factor]
        cells, count = group_codes(frame, columns), count_groups(frame, columns)
        covered = any(
            any(factor in node.columns() for term in other.term.effects.terms for node in term)
            or (factor in other.term.groups and other.n_groups >= count)
            or len(np.unique(other.codes * count + cells)) == other.n_groups
            for other in groupings
        )
        if top.n_groups < count <= len(frame) / 2 and not covered:
            yield (
                f"'{factor}' varies within {top.term.name}, with several rows for each level, but no random term "
                f"lets its effect differ among them, so its p-value can be far too small. Add "
                f"(1 | {':'.join(map(quote, columns))})."
            )
