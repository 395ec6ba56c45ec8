"""Fitting a model of any family, and testing its terms in the way that suits it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from neurotally.errors import InputError
from neurotally.stats.models import likelihood_ratio
from neurotally.stats.models.design_matrix import DesignMatrix
from neurotally.stats.models.families import Response, require_counts, size
from neurotally.stats.models.formula import Formula, term_name
from neurotally.stats.models.frame import evaluate
from neurotally.stats.models.inference import Inference, sandwich
from neurotally.stats.models.kenward_roger import KenwardRoger
from neurotally.stats.models.laplace import Laplace, fit_laplace
from neurotally.stats.models.linear import fit_linear
from neurotally.stats.models.marginal import anova_table
from neurotally.stats.models.random_effects import RandomEffects
from neurotally.stats.models.satterthwaite import Satterthwaite
from neurotally.stats.scales import SCALES


@dataclass(frozen=True)
class Solution:
    """A fit, in the terms that all families share.

    Attributes
    ----------
    inference, coefficient_inference
        For means and contrasts, and for coefficients. The second always matches R's summary.
    unit_variance
        What θ² is relative to: σ² in a linear model, otherwise 1.
    residual_variance
        On the scale of the link, as in Nakagawa et al. (2017), J R Soc Interface 14:20170213.
    residuals
        Standardised, given the predicted random effects.
    dispersion
        Pearson's χ² and its degrees of freedom, for counts.
    """

    inference: Inference
    coefficient_inference: Inference
    anova: pd.DataFrame
    test: str
    theta: np.ndarray
    unit_variance: float
    residual_variance: float
    log_likelihood: float
    converged: bool
    fitted: np.ndarray
    residuals: np.ndarray
    dispersion: tuple[float, float] | None = None
    size: float | None = None


def solve_linear(
    formula: Formula,
    design: DesignMatrix,
    x: np.ndarray,
    random: RandomEffects,
    *,
    family: str,
    test: str,
    reml: bool,
) -> Solution:
    """Fit a Gaussian response, transformed as its family asks."""
    test = "satterthwaite" if test == "auto" else test
    if test not in ("satterthwaite", "kenward-roger"):
        raise InputError(
            f"The {test} test is not for a {family} formula. Choose satterthwaite or kenward-roger."
        )
    if test == "kenward-roger" and not reml:
        raise InputError(
            "The Kenward-Roger test needs a REML fit. Choose satterthwaite, or do not ask for ML."
        )
    y = evaluate(formula.response, design.frame, design.frame)
    require_range(y, formula.response.render(), family)
    offset = _offset(formula, design.frame)
    y = SCALES[family].forward(y) - offset
    fit = fit_linear(x, y, random, reml=reml)
    method = Satterthwaite(fit) if test == "satterthwaite" else KenwardRoger(fit)
    basis = np.eye(x.shape[1])
    if len(design.spans) == 1:  # the same hypothesis, in the sequential basis that lmerTest then takes
        basis = np.linalg.cholesky(x.T @ x).T
        basis /= np.diag(basis)[:, None]
    rows = [{"term": term_name(term), **method.test(basis[span])} for term, span in design.spans.items()]
    return Solution(
        inference=method.inference,
        coefficient_inference=method.inference,
        anova=anova_table(rows, test),
        test=test,
        theta=fit.theta,
        unit_variance=fit.variance,
        residual_variance=fit.variance,
        log_likelihood=fit.log_likelihood,
        converged=fit.converged,
        fitted=fit.fitted + offset,
        residuals=(y - fit.fitted) / np.sqrt(fit.variance),
    )


def require_range(values: np.ndarray, name: str, family: str) -> None:
    """Refuse values that the family's transform cannot take."""
    if family == "lognormal" and values.min() <= 0:
        raise InputError(f"The lognormal family needs values above zero, but '{name}' has {values.min():g}.")
    if family == "percent" and not -1e-9 <= values.min() <= values.max() <= 100 + 1e-9:
        raise InputError(
            f"The percent family needs values from 0 to 100, but '{name}' runs from {values.min():g} to "
            f"{values.max():g}."
        )


def solve_discrete(
    formula: Formula,
    design: DesignMatrix,
    x: np.ndarray,
    random: RandomEffects,
    *,
    family: str,
    test: str,
    seed: int,
) -> Solution:
    """Fit counts or proportions. By default, terms judged against few groups get a parametric bootstrap."""
    if test not in ("auto", "bootstrap", "lrt", "wald"):
        raise InputError(f"The {test} test is not for a {family} formula. Choose bootstrap, lrt or wald.")
    response = _counts(formula, design.frame, family)
    fit = fit_laplace(Laplace(x, response, _offset(formula, design.frame), random))
    groups, df = likelihood_ratio.replication(fit.model, list(design.spans.values())).T
    few = (groups < likelihood_ratio.FEW_GROUPS) & (test in ("auto", "bootstrap"))
    rows, tests = [], []
    for term, span in design.spans.items():
        tests.append(test if test != "auto" else "bootstrap" if few[span].any() else "lrt")
        rows.append(
            {"term": term_name(term), **likelihood_ratio.term_test(fit, span, test=tests[-1], seed=seed)}
        )
    eta, pearson, residual_df = fit.residuals()
    overdispersion = response.has_dispersion / size(fit.phi)
    latent = np.pi**2 / 3 if family == "binomial" else float(np.log1p(1 / response.y.mean() + overdispersion))
    binary = family == "binomial" and response.trials.max() == 1
    return Solution(
        inference=_small_sample(fit.beta, fit.covariance, np.where(few, groups, np.inf), df),
        coefficient_inference=_small_sample(fit.beta, fit.covariance, np.full(len(df), np.inf), df),
        anova=anova_table(rows, test).assign(test=tests),
        test="bootstrap" if "bootstrap" in tests else "lrt" if test == "auto" else test,
        theta=fit.theta,
        unit_variance=1.0,
        residual_variance=latent,
        log_likelihood=fit.log_likelihood,
        converged=fit.converged,
        fitted=eta,
        residuals=pearson,
        dispersion=None if binary or residual_df < 1 else (float(pearson @ pearson), residual_df),
        size=size(fit.phi) if response.has_dispersion else None,
    )


def _small_sample(beta: np.ndarray, covariance: np.ndarray, groups: np.ndarray, df: np.ndarray) -> Inference:
    """Wald inference, made to hold where ``groups`` is finite.

    There it uses t on the groups' degrees of freedom and undoes maximum likelihood's shrinking of the variance
    by df / groups, which would be exact for balanced Gaussian data.
    """
    df = np.where(np.isfinite(groups), df, np.inf)
    widening = np.sqrt(np.divide(groups, df, out=np.ones(len(df)), where=np.isfinite(groups)))
    return Inference(
        beta,
        sandwich(covariance * widening * widening[:, None]),
        lambda contrasts: np.where(np.abs(contrasts) > 1e-9, df, np.inf).min(axis=1),
    )


def _offset(formula: Formula, frame: pd.DataFrame) -> np.ndarray:
    return sum((evaluate(node, frame, frame) for node in formula.offsets), np.zeros(len(frame)))


def _counts(formula: Formula, frame: pd.DataFrame, family: str) -> Response:
    node = formula.response
    paired = family == "binomial" and node.is_a("call", "cbind") and len(node.args) == 2
    parts = [evaluate(part, frame, frame) for part in (node.args if paired else [node])]
    if family == "binomial" and not paired and not np.isin(parts[0], (0, 1)).all():
        raise InputError("A binomial response is a column of 0 and 1, or cbind(successes, failures).")
    require_counts(np.concatenate(parts), node.render(), family)
    response = Response(
        family, np.round(parts[0]), np.round(parts[0] + parts[1]) if paired else np.ones(len(frame))
    )
    if not response.y.any() or (family == "binomial" and (response.y == response.trials).all()):
        raise InputError(f"'{node.render()}' has the same outcome in every row, so nothing can be tested.")
    return response
