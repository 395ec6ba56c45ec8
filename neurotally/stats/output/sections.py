"""Tested measures as sections of the report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from neurotally.figures import style
from neurotally.report.section import Section
from neurotally.stats.choices import DISCRETE
from neurotally.stats.columns import count_groups, describe_cell
from neurotally.stats.design.part import Part
from neurotally.stats.output import plots
from neurotally.stats.output.findings import findings
from neurotally.stats.output.wording import explanation, joined, methods, model_name, number, with_unit

if TYPE_CHECKING:
    from neurotally.stats.design.comparison import Comparison
    from neurotally.stats.design.layout import Layout
    from neurotally.stats.models.model import Fit

MOST_PICTURED = 6  # of many measures or regions, those with the smallest p
_MEASURES = "\0"  # holds their place in methods, so that measures tested alike share a paragraph


def fit_section(fit: Fit, title: str | None) -> Section:
    """The section of a model that was given as a formula."""
    return _part_section(Part.from_fit(fit), title)


def comparison_section(comparison: Comparison, title: str | None) -> Section:
    """The section of one measure; or of several, an overview with each folded away beneath it."""
    parts = comparison._parts
    failures = [f"Not tested: {line}" for line in comparison.failures]
    if len(parts) == 1:
        section = _part_section(parts[0], title, bootstrap=comparison.bootstrap.drop(columns="comparison"))
        section.warnings += failures
        return section
    ranks = np.argsort(np.argsort([part.anova["p"].min() for part in parts], kind="stable"))
    details = [
        _part_section(part, None, pictured=rank < MOST_PICTURED)
        for part, rank in zip(parts, ranks, strict=True)
    ]
    measures = joined(dict.fromkeys(part.selection.measure for part in parts if part.selection))
    texts: dict[str, list[str]] = {}
    for part, detail in zip(parts, details, strict=True):
        texts.setdefault(methods(part, _MEASURES), []).append(part.name)
        detail.methods = ""
    sentences = [
        text.replace(_MEASURES, measures if len(texts) == 1 else joined(names))
        for text, names in texts.items()
    ]
    sentences.append(
        f"The false discovery rate across these {len(parts)} comparisons was held at 5% (Benjamini-Hochberg)."
    )
    with style():
        overview = plots.overview_figure(parts)
    caption = "Each comparison's first contrast and 95% interval; filled where its factor passes FDR control."
    by = f" by {parts[0].title.removeprefix(parts[0].name + ' by ')}" if parts[0].chosen else ""
    return Section(
        title or f"{measures}{by}: {len(parts)} comparisons",
        findings=comparison.findings,
        warnings=[*comparison.warnings, *failures],
        figures={caption: overview} if overview else {},
        tables={"Type III tests; p_fdr is adjusted across the comparisons": _tidy(comparison.anova)},
        details=details,
        methods=" ".join(sentences),
    )


def _part_section(
    part: Part, title: str | None, *, pictured: bool = True, bootstrap: pd.DataFrame | None = None
) -> Section:
    with style():
        figures = plots.data_figures(part) if pictured else {}
        checks = _model_section(part, pictured)
    tables = {"Type III tests": part.anova, "Number at each level": _sample_sizes(part)} | _effect_tables(
        part
    )
    details = [checks, _cross_checks(part, bootstrap)]
    warnings = list(part.warnings)
    paragraph = " ".join(explanation(part))
    if part.selection and len(left_out := part.selection.exclusions()):
        paragraph += f" {left_out['rows'].sum():,} of {len(part.selection.table):,} rows were left out."
        details.insert(0, Section("Rows left out", tables={"Most frequent reason first": left_out}))
    return Section(
        title or part.title,
        findings=findings(part),
        warnings=warnings,
        paragraphs=[paragraph],
        figures=figures,
        tables={caption: _tidy(table) for caption, table in tables.items() if len(table)},
        details=[detail for detail in details if detail],
        methods=methods(part, part.name),
    )


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that hold nothing."""
    return table.loc[:, (table.notna() & table.ne("")).any()]


def _effect_tables(part: Part) -> dict[str, pd.DataFrame]:
    scale, means, contrasts = part.estimates.scale, part.means, part.contrasts
    shown = means[["factor", "level", "within", "mean", "mean_lower", "mean_upper"]]
    shown = shown.rename(columns={"mean_lower": "lower", "mean_upper": "upper"})
    effect, what = ["estimate", "lower", "upper"], "Differences (first − second)"
    if scale.ratio:
        effect, what = (
            ["ratio", "ratio_lower", "ratio_upper"],
            f"{scale.ratio.capitalize()}s (first / second)",
        )
    elif scale.name != "identity":
        effect = ["difference"]
    columns = ["factor", "first", "second", "within", *effect, "cohen_d", "statistic", "df", "p", "p_fdr"]
    contrasts = contrasts.assign(df=contrasts["df"].where(contrasts["df"] != np.inf))
    used = [name.title() for name in contrasts["adjustment"].unique() if name != "none"]
    adjusted = f", adjusted for each factor's pairs ({joined(used)})" if used else ""
    across = "; p_fdr also allows for the several places tested" * int(contrasts["p_fdr"].notna().any())
    kind = "Geometric marginal means" if scale.name == "log" and part.chosen else "Marginal means"
    return {
        f"{with_unit(kind, part.unit)}, with 95% intervals": shown,
        f"{what} with 95% intervals{adjusted}{across}": contrasts[columns],
    }


def _sample_sizes(part: Part) -> pd.DataFrame:
    if part.chosen is None:
        fit = part.fit_model()
        sizes = {grouping.term.name: grouping.n_groups for grouping in fit._random.groupings}
        return pd.DataFrame({"level": [*sizes, "rows"], "n": [*sizes.values(), len(fit._solution.fitted)]})
    layout: Layout = part.chosen.layout
    factors = [name for name in layout.factors if name != layout.over_time]
    steps = {"animals": ("subject",)} | {
        "files" if names[-1] == "source" else f"{names[-1]}s": names
        for names in layout.groupings(layout.frame)
        if names[-1] not in ("subject", *layout.by)
    }
    level = part.selection.level if part.selection else ""
    cells = (
        [(describe_cell(factors, key), rows) for key, rows in layout.frame.groupby(factors, observed=True)]
        if factors
        else []
    )
    return pd.DataFrame(
        {"where": name}
        | {step: count_groups(rows, names) for step, names in steps.items()}
        | {with_unit("rows", level): len(rows)}
        for name, rows in [*cells, ("all", layout.frame)]
    )


def _model_section(part: Part, pictured: bool) -> Section | None:
    fit = part.model
    if fit is None:
        return None
    section = Section("Variance components, coefficients and residual checks")
    criterion = "restricted log-likelihood" if fit._reml and fit.family not in DISCRETE else "log-likelihood"
    section.paragraphs = [
        f"The {model_name(fit)} of the rows is {fit.formula} ({criterion} {fit.log_likelihood:.2f})."
    ]
    if fit.nb_theta:
        section.paragraphs.append(
            f"Overdispersion: the negative binomial's θ is {number(fit.nb_theta)}, in variance = μ + μ²/θ."
            if fit.nb_theta < 1e4
            else "Overdispersion: none beyond the random effects."
        )
    elif fit.dispersion:
        section.paragraphs.append(
            f"Overdispersion: Pearson's χ² per degree of freedom is {number(fit.dispersion)}."
        )
    residuals = fit._solution.residuals
    skew = float(np.mean(residuals**3) / max(residuals.std(), 1e-12) ** 3)
    if fit.family == "gaussian" and len(residuals) >= 20 and skew > 1:
        section.warnings.append(
            f"The residuals are skewed to the right (skewness {skew:.1f}). If all values are above zero, the "
            "lognormal family may fit better."
        )
    section.tables = {"Variance components; icc is each group's share of the total": _tidy(fit.variances)}
    if part.chosen and part.chosen.method != "mixed" and fit._random.groupings:
        section.warnings += [] if fit.converged else ["This model did not converge."]
        section.tables["The mixed model's own tests, for comparison only"] = _tidy(fit.anova)
    section.tables["Coefficients"] = part.coefficients.replace(np.inf, np.nan).pipe(_tidy)
    if pictured:
        caption = (
            "Residual checks. The left should show an even band around zero, and the right a straight line."
        )
        section.figures[caption] = plots.residual_figure(fit)
    return section


def _cross_checks(part: Part, bootstrap: pd.DataFrame | None) -> Section | None:
    if part.chosen is None:
        return None
    tables = {"Classical tests on untransformed per-animal values, not adjusted": _tidy(part.classical)}
    if bootstrap is not None and len(bootstrap):
        tables["Hierarchical bootstrap of differences; its intervals are too narrow with few animals"] = (
            bootstrap
        )
    return Section(
        "Cross-checks and per-animal values",
        paragraphs=["These are for comparison with other work. Do not pick among them by their p-values."],
        tables=tables | {"Per-animal values": part.animals},
    )
