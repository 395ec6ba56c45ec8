"""`fit`: a mixed model from a table and a formula."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from neurotally.errors import InputError
from neurotally.report.section import Section
from neurotally.stats.choices import DISCRETE, Adjustment, Family, Test, choose
from neurotally.stats.columns import as_factor, find_name, is_factor, label, with_first
from neurotally.stats.models import cautions, marginal
from neurotally.stats.models.design_matrix import DesignMatrix
from neurotally.stats.models.expressions import quote
from neurotally.stats.models.formula import Formula, parse_formula
from neurotally.stats.models.frame import model_frame
from neurotally.stats.models.random_effects import RandomEffects, random_effects
from neurotally.stats.models.solution import Solution, solve_discrete, solve_linear
from neurotally.stats.result import Result
from neurotally.stats.scales import SCALES


def fit(
    table: pd.DataFrame,
    formula: str,
    *,
    family: str = "auto",
    test: str = "auto",
    reml: bool = True,
    control: str | None = None,
    adjust: str = "auto",
    seed: int = 0,
) -> "Fit":
    """Fit a mixed model, as R's lmer, glmer or glmmTMB would.

    Parameters
    ----------
    table
        One row for each observation. Text columns are factors and numbers are slopes. Rows that lack a value
        are left out.
    formula
        In lme4's syntax, such as ``"intensity ~ group * region + (1 | subject/region)"``.
    family
        ``gaussian``, ``lognormal``, ``percent`` (arcsine square root), ``poisson``, ``negative-binomial`` or
        ``binomial``. ``auto`` is binomial for ``cbind(successes, failures)`` and otherwise Gaussian.
    test
        ``satterthwaite`` (the default, as in lmerTest) or ``kenward-roger``. For counts and proportions,
        ``lrt``, ``wald`` or ``bootstrap``; ``auto`` bootstraps the terms that vary only between fewer than 20
        groups, where the other two are significant far too often.
    reml
        Whether a linear model is fitted by REML, whose variances are unbiased, rather than by ML.
    control
        The level that the others of its factor are compared with. Without one, all pairs are compared.
    adjust
        ``tukey``, ``dunnett``, ``holm``, ``bonferroni`` or ``none``. ``auto`` is Dunnett's against a control
        and otherwise Tukey's.
    seed
        Of the parametric bootstrap.

    References
    ----------
    Bates et al. (2015), J Stat Softw 67(1). Kuznetsova et al. (2017), J Stat Softw 82(13).
    """
    table = table if all(isinstance(name, str) for name in table) else table.rename(columns=str)
    parsed = parse_formula(formula, list(table.columns))
    family, test = choose(family, Family, "family"), choose(test, Test, "test")
    if family == "auto":
        family = "binomial" if parsed.response.is_a("call", "cbind") else "gaussian"
    notes: list[str] = []
    if family == "binomial" and parsed.response.kind == "column":
        table, notes = _as_outcome(table, parsed.response.text)
    frame = model_frame(table, parsed)
    if len(frame) < len(table):
        notes.append(f"{len(table) - len(frame):,} of {len(table):,} rows lack a value and were left out.")
    if control is not None:
        control = find_control(control, frame, DesignMatrix(parsed.fixed, frame).factors)
        frame = frame.apply(lambda column: with_first(column, control) if is_factor(column) else column)
    design = DesignMatrix(parsed.fixed, frame)
    x = design.matrix(frame)
    design.require_estimable(x)
    random = random_effects(parsed.random, frame)
    if family in DISCRETE:
        solution = solve_discrete(parsed, design, x, random, family=family, test=test, seed=seed)
    else:
        solution = solve_linear(parsed, design, x, random, family=family, test=test, reml=reml)
    result = Fit(parsed, design, random, solution, family=family, reml=reml, control=control, adjust=adjust)
    result._notes = notes
    if not parsed.random:
        result._other_columns = [
            name for name in table if name not in frame and table[name].duplicated().any()
        ]
    return result


def find_control(control: object, frame: pd.DataFrame, factors: Sequence[str]) -> str:
    """The level of one of these factors that is meant."""
    levels = dict.fromkeys(level for name in factors for level in frame[name].cat.categories)
    return find_name(label(control), levels, "level to be the control called")


def _as_outcome(table: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[str]]:
    """A column of two words as 0 and 1."""
    if pd.api.types.is_numeric_dtype(table[name]):
        return table, []
    factor = as_factor(table[name])
    if len(factor.cat.categories) != 2:
        raise InputError(
            f"A binomial response needs two outcomes, but '{name}' has {len(factor.cat.categories)}."
        )
    table = table.copy()
    table[name] = factor.cat.codes.where(factor.notna())
    return table, [f"The model is of the chance that {name} is '{factor.cat.categories[1]}'."]


class Fit(Result):
    """A fitted model, from `fit`.

    Attributes
    ----------
    formula, family
        What was fitted.
    anova
        Type III tests: ``term``, ``statistic`` (F, or χ² for counts), ``num_df``, ``den_df``, ``p``, ``test``.
    log_likelihood
        Restricted, if the fit is.
    converged, singular
        Whether the search ended at a maximum, and whether a random term's variance is zero there.
    dispersion
        For counts, Pearson's χ² over its degrees of freedom, which should be near 1.
    nb_theta
        The negative binomial's size: the variance is μ + μ²/θ.
    """

    def __init__(
        self,
        formula: Formula,
        design: DesignMatrix,
        random: RandomEffects,
        solution: Solution,
        *,
        family: str,
        reml: bool,
        control: str | None,
        adjust: str,
    ) -> None:
        self._formula, self._random, self._solution, self._reml = formula, random, solution, reml
        self._control, self._adjust = control, choose(adjust, Adjustment, "adjustment")
        self._total_variance = (
            solution.unit_variance * (solution.theta @ solution.theta) + solution.residual_variance
        )
        self._estimates = marginal.Estimates(
            design, solution.inference, solution.anova, SCALES[family], float(np.sqrt(self._total_variance))
        )
        self._notes: list[str] = []
        self._other_columns: list[str] = []
        self.formula, self.family, self.anova = formula.tree.render(quote), family, solution.anova
        self.log_likelihood, self.converged = solution.log_likelihood, solution.converged
        self.singular = bool(random.singular(solution.theta))
        self.dispersion = solution.dispersion[0] / solution.dispersion[1] if solution.dispersion else None
        self.nb_theta = solution.size

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """Treatment-coded coefficients under R's names, with standard errors, 95% intervals and tests."""
        return marginal.coefficients(self._estimates.design, self._solution.coefficient_inference)

    @cached_property
    def means(self) -> pd.DataFrame:
        """Marginal means of every factor and interaction."""
        return marginal.all_means(self._estimates)

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        """Differences between the levels of every factor, and the simple effects of every interaction."""
        return marginal.all_contrasts(self._estimates, control=self._control, adjust=self._adjust)

    @cached_property
    def variances(self) -> pd.DataFrame:
        """Variances, and covariances where ``term1`` and ``term2`` differ.

        ``icc``, on a group's first row, is its share of the total variance: the intraclass correlation.
        """
        solution, rows = self._solution, []
        factor = self._random.factor(solution.theta)
        for grouping, relative in zip(
            self._random.groupings, self._random.covariances(solution.theta), strict=True
        ):
            share = solution.unit_variance * (factor[grouping.slots] ** 2).sum() / self._total_variance
            for a, b in zip(*np.triu_indices(len(relative)), strict=True):
                terms, variance = (
                    (grouping.effects[a], grouping.effects[b]),
                    solution.unit_variance * relative[a, b],
                )
                rows.append((grouping.term.name, *terms, variance, grouping.n_groups, np.nan if b else share))
        if self.family not in DISCRETE:
            rows.append(("Residual", "", "", solution.residual_variance, len(solution.fitted), np.nan))
        return pd.DataFrame(rows, columns=["group", "term1", "term2", "variance", "n", "icc"])

    @cached_property
    def warnings(self) -> list[str]:
        """What to know before trusting the fit."""
        return [*cautions.about_fit(self), *cautions.about_formula(self), *self._notes]

    def marginal_means(self, factor: str, by: Sequence[str] = ()) -> pd.DataFrame:
        """The means of one factor's levels, within each combination of the factors ``by``."""
        return marginal.marginal_means(self._estimates, factor, by)

    def pairs(
        self, factor: str, by: Sequence[str] = (), *, control: str | None = None, adjust: str = "auto"
    ) -> pd.DataFrame:
        """Differences between one factor's levels, within each combination of ``by``; options as in `fit`."""
        return marginal.contrasts(self._estimates, factor, by, control=control, adjust=adjust)

    def section(self, title: str | None = None) -> Section:
        from neurotally.stats.output.sections import fit_section

        return fit_section(self, title)

    def _summary(self) -> tuple[list[str], pd.DataFrame]:
        heading = f"{self.formula} ({self.family}, {len(self._solution.fitted):,} rows)"
        return [heading, *self.warnings], self.anova if len(self.anova) else self.coefficients
