"""Type III tests for counts and proportions: likelihood ratios, against χ² or a parametric bootstrap."""

import numpy as np
from scipy import special

from neurotally.stats.models.inference import wald
from neurotally.stats.models.laplace import Laplace, LaplaceFit, fit_laplace

MAX_DRAWS = 999
ENOUGH_EXCEEDING = 50  # so that a p near 0.05 rests on all the draws
FEW_GROUPS = 20


def term_test(fit: LaplaceFit, span: slice, *, test: str, seed: int) -> dict[str, float]:
    """Test that the coefficients in ``span`` are zero, by ``wald``, ``lrt`` or ``bootstrap``."""
    model, rank = fit.model, span.stop - span.start
    by_wald = wald(np.eye(len(fit.beta))[span], fit.beta, fit.covariance)
    row = {"statistic": by_wald, "num_df": rank, "den_df": np.nan, "p": float(special.chdtrc(rank, by_wald))}
    if test == "wald":
        return row
    reduced = fit_laplace(
        Laplace(np.delete(model.x, span, axis=1), model.response, model.offset, model.random)
    )
    ratio = max(2 * (fit.log_likelihood - reduced.log_likelihood), 0) if reduced.converged else np.nan
    p_chi2 = float(special.chdtrc(rank, ratio))
    p = _bootstrap(fit, reduced, ratio, seed) if test == "bootstrap" and reduced.converged else p_chi2
    return row | {"statistic": ratio, "p": p, "p_lrt": p_chi2, "wald_chi2": by_wald, "p_wald": row["p"]}


def _bootstrap(full: LaplaceFit, reduced: LaplaceFit, observed: float, seed: int) -> float:
    """Simulate the null model, stopping once p is plainly large: Besag and Clifford (1991), Biometrika 78:301."""
    rng, exceeding = np.random.default_rng(seed), 0
    for draw in range(1, MAX_DRAWS + 1):
        response = reduced.simulate(rng)
        larger, smaller = (
            fit_laplace(Laplace(model.x, response, model.offset, model.random), tolerance=1e-2).log_likelihood
            for model in (full.model, reduced.model)
        )
        exceeding += not 2 * (larger - smaller) < observed  # a failed fit counts against significance
        if exceeding == ENOUGH_EXCEEDING:
            return exceeding / draw
    return (exceeding + 1) / (MAX_DRAWS + 1)


def replication(model: Laplace, spans: list[slice]) -> np.ndarray:
    """Coefficients × 2: the number of groups that a coefficient is judged against, and their degrees of freedom.

    Those are the groups of the coarsest random term within which it is constant or has a random slope. Both
    are infinite for a coefficient that varies within all of them.
    """
    found = np.full((model.x.shape[1], 2), np.inf)
    random = model.random
    for grouping in sorted(random.groupings, key=lambda grouping: -grouping.n_groups):
        first = np.unique(grouping.codes, return_index=True)[1]
        constant = np.isclose(model.x, model.x[first][grouping.codes]).all(axis=0)
        count = grouping.n_groups
        inside = constant.copy()
        if count < 10 * FEW_GROUPS and grouping.term.effects.terms:
            inside |= _in_random_span(model.x, random.values[:, grouping.slots], grouping.codes)
        for span in spans:
            inside[span] = inside[span].all()
        found[inside] = count, max(count - max(constant.sum(), 1), 1)
    return found


def _in_random_span(x: np.ndarray, slopes: np.ndarray, codes: np.ndarray) -> np.ndarray:
    left = np.zeros(x.shape[1])
    for rows in (codes == code for code in range(codes.max() + 1)):
        left += ((x[rows] - slopes[rows] @ np.linalg.lstsq(slopes[rows], x[rows], rcond=None)[0]) ** 2).sum(
            axis=0
        )
    return left <= 1e-12 * (x**2).sum(axis=0)
