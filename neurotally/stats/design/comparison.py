"""`compare`: the test that a study's design calls for, from its results table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from neurotally.errors import InputError
from neurotally.report.section import Section
from neurotally.stats.choices import Adjustment, Family, Test, choose
from neurotally.stats.columns import as_factor
from neurotally.stats.conditions import Where, as_list
from neurotally.stats.design.layout import can_cross, read_layout, varying_kinds, without_ragged_end
from neurotally.stats.design.method import analyse_measure
from neurotally.stats.design.part import Part
from neurotally.stats.design.pitfalls import pitfalls
from neurotally.stats.design.selection import (
    EVENTS,
    EXPOSURE,
    Selection,
    as_results,
    column_for,
    select,
    with_unit,
)
from neurotally.stats.models.formula import parse_formula
from neurotally.stats.models.model import find_control, fit
from neurotally.stats.multiplicity import fdr
from neurotally.stats.result import Result

MAX_FACTORS = 4


def compare(
    results: pd.DataFrame,
    *,
    measure: str | Sequence[str],
    by: str | Sequence[str] = (),
    each: str | Sequence[str] = (),
    analysis: str | None = None,
    level: str | None = None,
    where: Where = None,
    control: str | None = None,
    family: str = "auto",
    test: str = "auto",
    adjust: str = "auto",
    formula: str | None = None,
    seed: int = 0,
) -> "Comparison":
    """Test how a measure depends on some factors, with the animal as the unit.

    Which factors vary between and within animals is read from the rows, and settles the random terms. Rows
    that QC excludes are left out. Where a mixed model's tests are known to miss their level (counts, time
    courses, singular fits), per-animal values are tested instead, and the result says so.

    Parameters
    ----------
    results
        A results table; or any table with a ``subject`` column and a column for each measure.
    measure
        One or several. The false discovery rate is controlled across them.
    by
        The factors, which are fully crossed. Numbers that animals share, such as doses, are levels.
    each
        Columns whose levels are tested separately, with control of the false discovery rate.
    analysis, level
        Which rows, if the measure stands in several analyses or at several levels.
    where
        Rows to keep: ``{"region": ["BLA", "CeA"]}``, or conditions such as ``"sex!=m"``.
    control, adjust
        As in `fit`.
    family
        As in `fit`. ``auto`` knows counts (with their areas) and percentages that pile up at 0 or 100.
    test
        ``per-animal``, or one of `fit`'s for the mixed model's own, uncorrected test.
    formula
        Replaces the model chosen from the design. Its response is the measure's name, or ``value``.
    seed
        Of the bootstraps.
    """
    measures, family, test = as_list(measure), choose(family, Family, "family"), choose(test, Test, "test")
    adjust = choose(adjust, Adjustment, "adjustment")
    if not measures or not (as_list(by) or formula):
        raise InputError("Name a measure, and the columns to compare it by, such as group.")
    results = as_results(results, measures)
    factors, apart = (
        list(dict.fromkeys(column_for(name, results) for name in as_list(names))) for names in (by, each)
    )
    if formula:
        tree = parse_formula(formula, [*results.columns, *results["measure"].unique()]).tree
        factors = [name for name in tree.columns() if name in results and name not in ("value", "subject")]
    elif len(factors) > MAX_FACTORS or set(factors) & set(apart):
        raise InputError(f"Compare by at most {MAX_FACTORS} columns, none of which is also in 'each'.")

    def analyse(selection: Selection, added: list[str]) -> Part:
        selection = with_unit(selection)
        if formula:
            table = _formula_table(selection)
            model = fit(table, formula, family=family, test=test, control=control, adjust=adjust, seed=seed)
            return Part.from_fit(model, selection)
        selection, names = without_ragged_end(selection, factors), [*factors, *added]
        reference = (
            None if control is None else find_control(control, selection.rows[names].apply(as_factor), names)
        )
        layout = read_layout(selection, names, added, reference)
        part = analyse_measure(
            selection, layout, family=family, test=test, control=reference, adjust=adjust, seed=seed
        )
        return replace(part, warnings=[*selection.warnings, *pitfalls(selection, layout), *part.warnings])

    parts, failures = [], []
    for name in dict.fromkeys(measures):
        whole = select(results, name, needs=[*factors, *apart], analysis=analysis, level=level, where=where)
        pieces = list(_pieces(whole, factors, apart, may_cross=not formula))
        for selection, added in pieces:
            try:
                parts.append(analyse(selection, added))
            except InputError as error:
                failures.append(f"{selection.name}: {error}")
    if not parts:
        raise InputError(failures[0])
    return Comparison(parts, failures, seed)


def _pieces(
    selection: Selection, by: list[str], apart: list[str], *, may_cross: bool
) -> Iterator[tuple[Selection, list[str]]]:
    """What is tested separately, each with the column that joins its model unasked, if any."""
    if not apart:
        kinds = varying_kinds(selection, by)
        if not kinds or (may_cross and len(kinds) == 1 and can_cross(selection, by, kinds[0])):
            yield selection, kinds
            return
        apart = kinds[:1]
        note = f"The rows are of more than one {kinds[0]}, so each was tested separately."
        selection = replace(selection, notes=(*selection.notes, note))
    for piece in selection.split(apart[0]):
        if len(piece.rows):
            yield from _pieces(piece, by, apart[1:], may_cross=may_cross)


def _formula_table(selection: Selection) -> pd.DataFrame:
    """The rows, with the measure under its own name, and ``count`` and ``area`` where there are such."""
    rows = selection.rows.rename(columns={EVENTS: "count", EXPOSURE: "area"})
    if selection.measure == "count" and "count" in rows:
        return rows.assign(value=rows["count"])
    return rows.assign(**{selection.measure: rows["value"]})


class Comparison(Result):
    """The outcome of `compare`. Every table's ``comparison`` column says what a row is about.

    Attributes
    ----------
    failures
        One line for each measure or region that could not be tested, when others could.
    """

    def __init__(self, parts: list[Part], failures: Sequence[str] = (), seed: int = 0) -> None:
        self._parts, self._seed, self.failures = parts, seed, list(failures)
        if len(parts) > 1:
            tests = pd.concat([part.anova for part in parts], keys=range(len(parts)))
            adjusted = tests.groupby("term")["p"].transform(fdr).astype(float).to_numpy()
            for part, p in zip(
                parts, np.split(adjusted, np.cumsum([len(part.anova) for part in parts])), strict=False
            ):
                part.estimates = replace(part.estimates, anova=part.anova.assign(p_fdr=p))

    def _joined(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        labelled = [
            table.assign(comparison=part.title) for part, table in zip(self._parts, tables, strict=True)
        ]
        joined = pd.concat([table for table in labelled if len(table)] or labelled[:1], ignore_index=True)
        return joined[["comparison", *joined.columns.drop("comparison")]]

    @cached_property
    def anova(self) -> pd.DataFrame:
        """Type III tests of the terms; with ``p_fdr`` if several measures or regions were tested."""
        return self._joined([part.anova for part in self._parts])

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """Treatment-coded coefficients."""
        return self._joined([part.coefficients for part in self._parts])

    @cached_property
    def means(self) -> pd.DataFrame:
        """Marginal means with 95% intervals; ``mean`` is on the measure's own scale."""
        return self._joined([part.means for part in self._parts])

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        """Differences (``first`` minus ``second``) and simple effects, with adjusted ``p`` and intervals."""
        table = self._joined([part.contrasts for part in self._parts])
        if len(self._parts) > 1 and len(table):
            same = [table["factor"], table["first"], table["second"], table["within"] == ""]
            table["p_fdr"] = table.groupby(same)["p"].transform(fdr)
        return table

    @cached_property
    def variances(self) -> pd.DataFrame:
        """The mixed model's variance components and intraclass correlations."""
        return self._joined([part.variances for part in self._parts])

    @cached_property
    def animals(self) -> pd.DataFrame:
        """Each animal's value in each condition."""
        return self._joined([part.animals for part in self._parts])

    @cached_property
    def classical(self) -> pd.DataFrame:
        """Welch, Mann-Whitney, paired t, Wilcoxon, Friedman and ANOVA on those values, unadjusted."""
        return self._joined([part.classical for part in self._parts])

    @cached_property
    def bootstrap(self) -> pd.DataFrame:
        """Differences of means from a hierarchical bootstrap, as a cross-check."""
        return self._joined([part.bootstrap(self._seed) for part in self._parts])

    @property
    def findings(self) -> list[str]:
        """The conclusions, a sentence each."""
        from neurotally.stats.output.findings import comparison_findings

        return comparison_findings(self)

    @property
    def explanation(self) -> str:
        """Which model and test were chosen, and why."""
        from neurotally.stats.output.wording import explanation

        return " ".join(dict.fromkeys(sentence for part in self._parts for sentence in explanation(part)))

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the findings."""
        found: dict[str, list[str]] = {}
        for part in self._parts:
            for text in part.warnings:
                found.setdefault(text, []).append(part.name)
        everywhere = len(self._parts)
        return [
            text if len(names) == everywhere else f"{'; '.join(names)}: {text}"
            for text, names in found.items()
        ]

    def section(self, title: str | None = None) -> Section:
        from neurotally.stats.output.sections import comparison_section

        return comparison_section(self, title)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        single = len(self._parts) == 1
        lines = [*self.findings, *[self.explanation] * single, *self.warnings, *self.failures]
        return lines, self.anova.drop(columns=["comparison"] * single)
