"""Choosing between the mixed model's tests and tests on per-animal values, so that 5% means 5%."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from neurotally.errors import InputError
from neurotally.stats.choices import DISCRETE
from neurotally.stats.columns import count_groups, group_codes
from neurotally.stats.design.animal_values import animal_values, pick_family, within_cell_sd
from neurotally.stats.design.layout import Layout
from neurotally.stats.design.part import Chosen, Part
from neurotally.stats.design.per_animal import PerAnimal, corrected
from neurotally.stats.design.selection import Selection
from neurotally.stats.models import cautions
from neurotally.stats.models.marginal import Estimates, anova_table
from neurotally.stats.models.model import Fit, fit
from neurotally.stats.scales import SCALES

MOST_CELLS_FOR_LRT = 40  # beyond this, refitting for each term takes too long for a cross-check


def row_formula(layout: Layout, family: str) -> str:
    """The mixed model of all the rows."""
    if family in DISCRETE and "count" in layout.frame:
        return layout.formula("count", layout.frame, "offset(log(area))")
    return layout.formula("value", layout.frame)


def analyse_measure(
    selection: Selection,
    layout: Layout,
    *,
    family: str,
    test: str,
    control: str | None,
    adjust: str,
    seed: int,
) -> Part:
    """Test one measure by the method that its design calls for, or by the ``test`` that was asked for."""
    family = pick_family(selection, layout, family)
    animals = animal_values(layout, family)
    by_default = test in ("auto", "per-animal")
    for_counts = "lrt" if count_groups(animals, layout.factors) <= MOST_CELLS_FOR_LRT else "wald"
    model_test = test if not by_default else for_counts if family in DISCRETE else "satterthwaite"

    @cache
    def model() -> Fit:
        return fit(layout.frame, row_formula(layout, family), family=family, test=model_test, seed=seed)

    per_animal = PerAnimal(animals, layout.fixed_terms) if layout.complete else None
    has_slope_within = len(layout.within) > len(layout.repeated)
    if has_slope_within and by_default and (family in DISCRETE or test == "per-animal"):
        raise InputError(
            "A number that varies within animals has no per-animal test. Choose another test, or bin it."
        )
    reason = (
        _reason_for_animals(layout, family, test, per_animal, model)
        if by_default and not has_slope_within
        else ""
    )
    warnings = _sparse_counts(layout, family)
    sd = within_cell_sd(animals, layout)
    if reason and per_animal:
        terms = per_animal.terms()
        anova = anova_table(corrected(terms, terms["epsilon"]), "per-animal")
        estimates = Estimates(per_animal.design, per_animal.inference, anova, SCALES[family], sd)
        method, for_coefficients = "per-animal", per_animal.inference
    else:
        source = fit(animals, layout.formula("_y", animals)) if reason else model()
        anova = source.anova
        if by_default and not has_slope_within:
            epsilon = _sphericity(per_animal, animals, layout, source)
            anova = anova_table(corrected(anova, epsilon), "satterthwaite")
        estimates = replace(source._estimates, anova=anova, scale=SCALES[family], sd=sd)
        method, for_coefficients = (
            "mixed per-animal" if reason else "mixed",
            source._solution.coefficient_inference,
        )
        warnings += cautions.about_fit(source)
        if test in ("lrt", "wald"):
            warnings.append("With few animals, χ² tests are significant too often. The default test is not.")
    chosen = Chosen(layout, animals, method, reason)
    return Part(
        selection.name,
        selection.unit,
        family,
        estimates,
        for_coefficients,
        model,
        control,
        adjust,
        warnings,
        selection,
        chosen,
    )


def _reason_for_animals(
    layout: Layout, family: str, test: str, per_animal: PerAnimal | None, model: Callable[[], Fit]
) -> str:
    """Why the mixed model of the rows would not hold its error rate here; empty if it would."""
    if test == "per-animal":
        return "that was asked for"
    if family in DISCRETE:
        return "the χ² tests of a model of counts are significant too often with few animals"
    if family == "percent":
        return "percentages near 0 or 100 scatter less than others"
    if per_animal is None:
        return ""
    if len(layout.frame) == layout.n_animals:
        return "each animal has one value"
    if layout.over_time:
        return f"neighbouring levels of {layout.over_time} tend to be more alike than distant ones"
    if per_animal.spreads_differ():
        return f"animals scatter more at some levels of {' × '.join(layout.repeated)} than at others"
    try:
        fitted = model()
    except InputError:
        return "the mixed model could not be fitted"
    if not fitted.converged:
        return "the mixed model did not converge"
    singular = fitted._random.singular(fitted._solution.theta)
    if zero := [g.term.name for g in singular if set(g.term.groups) <= {"subject", *layout.repeated}]:
        return (
            f"the mixed model is singular (the variance for {zero[0]} came out as zero) and would treat rows of "
            "one animal as independent"
        )
    return ""


def _sphericity(
    per_animal: PerAnimal | None, animals: pd.DataFrame, layout: Layout, source: Fit
) -> list[float]:
    """Each term's epsilon. A mixed model with random intercepts assumes that it is 1."""
    if all(len(animals[name].array.categories) == 2 for name in layout.repeated):
        return [1.0] * len(source.anova)
    return list((per_animal or _filled(animals, layout, source)).terms()["epsilon"])


def _filled(animals: pd.DataFrame, layout: Layout, source: Fit) -> PerAnimal:
    """The per-animal table with each gap filled by the model plus the animal's mean residual, to judge sphericity."""
    table = animals.drop_duplicates("subject")[["subject", *layout.between]]
    for name in layout.repeated:
        table = table.merge(animals[[name]].drop_duplicates().sort_values(name), how="cross")
    table = table.merge(animals[["subject", *layout.repeated, "_y"]], how="left")
    expected = source._estimates.design.matrix(table) @ source._estimates.inference.beta
    own = (table["_y"] - expected).groupby(table["subject"], observed=True).transform("mean")
    return PerAnimal(table.assign(_y=table["_y"].fillna(expected + own)), layout.fixed_terms)


def _sparse_counts(layout: Layout, family: str) -> list[str]:
    if family not in DISCRETE:
        return []
    frame = layout.frame
    counts = frame.get("count", frame["value"])
    if not np.bincount(group_codes(frame, layout.factors), counts).all():
        return [
            "One group has only zeros. A ratio to it, and its interval, depend on the ½ that is added to totals."
        ]
    if np.mean(np.bincount(group_codes(frame, ["subject", *layout.repeated]), counts) < 3) > 0.25:
        return [
            "Many animals have a total below 3, so ratios are drawn towards 1 and the tests have little power."
        ]
    return []
