"""Numbers as a paper prints them; why a model was chosen; and its methods paragraph."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from neurotally.stats.choices import DISCRETE

if TYPE_CHECKING:
    from neurotally.stats.design.part import Chosen, Part
    from neurotally.stats.models.model import Fit

ALPHA = 0.05

_MODELS = {
    "gaussian": "linear {}model",
    "lognormal": "linear {}model of logarithms",
    "percent": "linear {}model of arcsine-square-root percentages",
    "poisson": "Poisson {}model",
    "negative-binomial": "negative binomial {}model",
    "binomial": "binomial {}model",
}
_TESTS = {
    "satterthwaite": "F tests with Satterthwaite's degrees of freedom",
    "kenward-roger": "F tests with Kenward and Roger's correction",
    "lrt": "likelihood-ratio χ² tests",
    "wald": "Wald χ² tests",
    "bootstrap": "likelihood ratios against a parametric bootstrap of up to 999 draws",
}
_ADJUSTMENTS = {"tukey": "Tukey's", "dunnett": "Dunnett's", "holm": "Holm's", "bonferroni": "Bonferroni's"}


def number(value: float) -> str:
    """Three significant digits, without an exponent for the sizes that people read."""
    return (f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}").replace("-", "−")


def p_value(p: float, name: str = "p") -> str:
    """As in ``p = 0.012``. Rounding never carries it across 0.05."""
    if p < 1e-4:
        return f"{name} < 0.0001"
    return f"{name} = {p:.4f}" if 0.0495 <= p < 0.0505 else f"{name} = {p:#.2g}"


def joined(names: Iterable[str]) -> str:
    """As in ``a, b and c``."""
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def plain(text: str) -> str:
    """For sentences: the column of a bin's start is simply time."""
    return re.sub(r"\bt_start_s = (-?\d+(?:\.\d+)?)", r"\1 s", text).replace("t_start_s", "time")


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def model_name(fit: Fit) -> str:
    return _MODELS[fit.family].format("mixed " * bool(fit._random.groupings))


def explanation(part: Part) -> list[str]:
    """The design, and the model and test that follow from it."""
    return [plain(sentence) if part.chosen else sentence for sentence in _explain(part)]


def _explain(part: Part) -> Iterator[str]:
    yield from part.selection.notes if part.selection else ()
    chosen = part.chosen
    if chosen is None:
        yield f"The {model_name(part.fit_model())} {part.fit_model().formula} was fitted as given."
        return
    layout = chosen.layout
    sides = [(layout.between, "between"), (list(layout.within), "within")]
    varies = " and ".join(
        f"{joined(names)} {'varies' if len(names) == 1 else 'vary'} {side} animals"
        for names, side in sides
        if names
    )
    if chosen.method == "mixed":
        terms = [" × ".join(grouping.term.groups) for grouping in part.fit_model()._random.groupings]
        needs = f"random effects for {joined(dict.fromkeys(terms))}" if terms else "no random effect"
        yield f"Here {varies}, so the {model_name(part.fit_model())} has {needs}."
    elif not layout.replicated and not layout.within and part.family == "gaussian":
        yield f"Here {varies} and each animal has one value, so an ordinary ANOVA is enough."
    else:
        yield f"Here {varies}. The tests use {_animal_value(part, chosen)}, because {chosen.reason}."
    for name in layout.added:
        yield f"The rows are of more than one {name}, so {name} was added as a factor rather than pooled."
    for name in layout.slopes:
        yield f"Animals do not share values of {name}, so it is a slope (per standard deviation), not a set of groups."


def _animal_value(part: Part, chosen: Chosen) -> str:
    layout = chosen.layout
    if part.family == "binomial":
        value = "the empirical logit of each animal's proportion"
    elif part.family in DISCRETE:
        value = f"the logarithm of each animal's total count (plus ½) per {'area' if 'area' in layout.frame else 'row'}"
    else:
        own = "each animal's mean" if layout.replicated else "each animal's value"
        value = {"percent": f"the arcsine square root of {own}", "lognormal": f"{own} on the log scale"}.get(
            part.family, own
        )
    return value + (f" for each {' × '.join(layout.repeated)}" if layout.repeated else "")


def methods(part: Part, subject: str) -> str:
    """What was done to ``subject`` (a measure's name), as sentences for a paper."""
    chosen, anova = part.chosen, part.anova
    tests = joined([_TESTS[name] for name in dict.fromkeys(anova["test"]) if name in _TESTS] or ["F tests"])
    if chosen is None or chosen.method == "mixed":
        fit = part.fit_model()
        by = (
            "maximum likelihood (Laplace approximation)"
            if fit.family in DISCRETE
            else "REML"
            if fit._reml
            else "ML"
        )
        text = (
            f"For {subject}, a {model_name(fit)}, {fit.formula}, was fitted by {by}, with Type III {tests}."
        )
    else:
        layout = chosen.layout
        model = ("a repeated-measures " if layout.within else "an ") + (
            "ANCOVA" if layout.slopes else "ANOVA"
        )
        if chosen.method == "mixed per-animal":
            model = f"a linear mixed model (REML), {layout.formula('y', chosen.animals)},"
        text = (
            f"For {subject}, {_animal_value(part, chosen)} was analysed by {model} of "
            f"{' × '.join(layout.by)}, with Type III {tests}, because {chosen.reason}."
        )
        text = plain(text)
    sentences = [text]
    if chosen:
        sentences.append("The animal was the experimental unit.")
    if part.selection and len(part.selection.rows) < len(part.selection.table):
        sentences.append("Values that were missing or failed quality control were left out.")
    if "epsilon" in anova and np.any(anova["epsilon"] < 1):
        sentences.append(
            "Degrees of freedom of repeated factors were multiplied by the Huynh-Feldt epsilon, estimated under "
            "the null hypothesis."
        )
    if len(part.contrasts):
        used = [_ADJUSTMENTS[name] for name in part.contrasts["adjustment"].unique() if name != "none"]
        adjusted = f", adjusted by {joined(used)} method" if used else ""
        sentences.append(f"Marginal means were compared by two-sided tests{adjusted}.")
        if (part.contrasts["within"] != "").any():
            sentences.append(
                "The false discovery rate across simple effects was controlled (Benjamini-Hochberg)."
            )
    return " ".join(sentences)
