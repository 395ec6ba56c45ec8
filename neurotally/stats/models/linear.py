"""Linear mixed models by REML or ML: Newton's method on cross-products, so the rows are passed over once.

The model is y ~ N(Xβ, σ²V) with V = I + Σ ψᵢGᵢ, where Gᵢ = Z Eᵢ Z' and Eᵢ marks the places of one variance or
covariance. β and σ² are profiled out as in Bates et al. (2015), J Stat Softw 67(1).
"""

import itertools
from dataclasses import dataclass

import numpy as np

from neurotally.errors import InputError
from neurotally.stats.models.random_effects import RandomEffects

MAX_STEPS = 200


@dataclass(frozen=True)
class Moments:
    """What the likelihood's derivatives and both small-sample tests are made of, at one ψ.

    Attributes
    ----------
    phi
        (X'V⁻¹X)⁻¹, for an X with orthonormal columns.
    p, q
        X'V⁻¹GᵢV⁻¹X and X'V⁻¹GᵢV⁻¹GⱼV⁻¹X.
    trace, trace2
        tr(RGᵢ) and tr(RGᵢRGⱼ), where R is the REML projection or, under ML, V⁻¹.
    form, form2
        y'PGᵢPy and y'PGᵢPGⱼPy, where P is the REML projection.
    scores
        Z'Py, from which the predicted random effects follow.
    """

    deviance: float
    beta: np.ndarray
    variance: float
    phi: np.ndarray
    p: np.ndarray
    q: np.ndarray
    trace: np.ndarray
    trace2: np.ndarray
    form: np.ndarray
    form2: np.ndarray
    scores: np.ndarray


@dataclass(frozen=True)
class LinearFit:
    """A fitted model. ``basis`` turns the coefficients of `Moments` into those of the user's X."""

    beta: np.ndarray
    covariance: np.ndarray
    theta: np.ndarray
    variance: float
    log_likelihood: float
    converged: bool
    fitted: np.ndarray
    effects: np.ndarray
    moments: Moments
    basis: np.ndarray
    jacobian: np.ndarray
    hessian: np.ndarray
    residual_df: int


class _Likelihood:
    def __init__(self, x: np.ndarray, y: np.ndarray, random: RandomEffects, reml: bool) -> None:
        gram = x.T @ x
        self.basis = np.linalg.inv(np.linalg.cholesky(gram)).T
        # Working on least-squares residuals keeps a large mean from cancelling away the digits that matter.
        self.ols = self.basis @ (self.basis.T @ (x.T @ y))
        residuals = y - x @ self.ols
        if residuals @ residuals <= 1e-24 * (y @ y):
            raise InputError("The response does not vary beyond the fixed effects, so nothing can be tested.")
        xy = np.column_stack([x @ self.basis, residuals])
        self.xx = xy.T @ xy
        self.zx = random.gather_columns(random.values, xy)
        self.zz = random.gram(random.values, np.ones(len(y)))
        self.random, self.reml = random, reml
        self.df = len(y) - reml * x.shape[1]
        self.constant = self.df * (1 + np.log(2 * np.pi)) + reml * np.linalg.slogdet(gram)[1]

    def covariance_times(self, theta: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        factor = self.random.factor(theta)
        product = np.zeros_like(blocks)
        for psi, (rows, columns) in zip(
            (factor @ factor.T)[self.random.entries], self.random.patterns, strict=True
        ):
            product[:, rows] += psi * blocks[:, columns]
        return product

    def moments(self, theta: np.ndarray) -> Moments:
        width, size, patterns = self.random.width, len(self.xx), self.random.patterns
        system = self.covariance_times(theta, self.zz).mT + np.eye(width)
        solved = np.linalg.solve(system, np.concatenate([self.zz, self.zx], axis=2))
        w, u = solved[..., :width], solved[..., width:]  # Z'V⁻¹Z and Z'V⁻¹[X y]
        cross = self.xx - self.zx.reshape(-1, size).T @ self.covariance_times(theta, u).reshape(-1, size)
        cross = (cross + cross.T) / 2
        log_pivots = 2 * np.log(np.diag(np.linalg.cholesky(cross)))
        phi = np.linalg.inv(cross[:-1, :-1])
        beta = phi @ cross[:-1, -1]
        variance = np.exp(log_pivots[-1]) / self.df
        log_det = np.linalg.slogdet(system)[1].sum() + self.reml * log_pivots[:-1].sum()

        count = len(patterns)
        p, q = np.empty((count, size, size)), np.empty((count, count, size, size))
        trace, trace2 = np.empty(count), np.empty((count, count))
        left = [u[:, rows].reshape(-1, size).T for rows, _ in patterns]
        for i, (rows, columns) in enumerate(patterns):
            p[i] = left[i] @ u[:, columns].reshape(-1, size)
            trace[i] = w[:, rows, columns].sum()
        for i, j in itertools.combinations_with_replacement(range(count), 2):
            (rows_i, columns_i), (rows_j, columns_j) = patterns[i], patterns[j]
            between = w[:, columns_i[:, None], rows_j]
            q[i, j] = left[i] @ (between @ u[:, columns_j]).reshape(-1, size)
            q[j, i] = q[i, j].T
            trace2[i, j] = trace2[j, i] = (between * w[:, rows_i[:, None], columns_j]).sum()

        residual = np.append(-beta, 1)
        p_residual = p @ residual
        form2 = q @ residual @ residual - p_residual[:, :-1] @ phi @ p_residual[:, :-1].T
        p, q = p[:, :-1, :-1], q[:, :, :-1, :-1]
        if self.reml:
            trace = trace - np.einsum("iab,ab->i", p, phi)
            trace2 = (
                trace2 - 2 * np.einsum("ijab,ab->ij", q, phi) + np.einsum("iab,jba->ij", phi @ p, phi @ p)
            )
        deviance = log_det + self.df * np.log(variance) + self.constant
        return Moments(
            deviance, beta, variance, phi, p, q, trace, trace2, p_residual @ residual, form2, u @ residual
        )

    def derivatives(self, theta: np.ndarray, at: Moments) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """dψ/dθ, the deviance's gradient in θ, and its Hessian in θ and log σ²."""
        rows, columns = self.random.entries
        factor = self.random.factor(theta)
        jacobian = (rows[:, None] == rows) * factor[columns[:, None], columns]
        jacobian += (columns[:, None] == rows) * factor[rows[:, None], columns]
        slope = at.trace - at.form / at.variance
        slopes = self.random.factor(slope)
        curvature = (columns[:, None] == columns) * (slopes + slopes.T)[rows[:, None], rows]
        hessian = np.full((len(theta) + 1,) * 2, float(self.df))
        hessian[:-1, :-1] = jacobian.T @ (2 * at.form2 / at.variance - at.trace2) @ jacobian + curvature
        hessian[-1, :-1] = hessian[:-1, -1] = jacobian.T @ at.form / at.variance
        return jacobian, jacobian.T @ slope, hessian


def fit_linear(x: np.ndarray, y: np.ndarray, random: RandomEffects, *, reml: bool = True) -> LinearFit:
    """Fit by restricted or ordinary maximum likelihood."""
    if len(y) <= x.shape[1]:
        raise InputError(f"{len(y)} rows are too few for {x.shape[1]} coefficients. Use a simpler model.")
    for grouping in random.groupings:
        if grouping.n_groups * len(grouping.effects) >= len(y):
            raise InputError(
                f"The random term for '{grouping.term.name}' has an effect for every row, so it cannot be told "
                "from the residual. Remove or simplify it."
            )
    likelihood = _Likelihood(x, y, random, reml)
    theta, at, converged = _minimise(likelihood, random.start())
    if at.variance < 1e-9 * likelihood.xx[-1, -1] / len(y):
        raise InputError(
            "The response does not vary within the groups of the random terms. If rows repeat one value, keep "
            "one row for each."
        )
    theta = np.where(np.abs(theta) < 1e-6, 0, theta)
    jacobian, _, hessian = likelihood.derivatives(theta, at)
    basis = likelihood.basis
    beta = likelihood.ols + basis @ at.beta
    effects = likelihood.covariance_times(theta, at.scores)
    return LinearFit(
        beta=beta,
        covariance=at.variance * basis @ at.phi @ basis.T,
        theta=theta,
        variance=at.variance,
        log_likelihood=-at.deviance / 2,
        converged=converged,
        fitted=x @ beta + random.spread(random.values, effects),
        effects=effects,
        moments=at,
        basis=basis,
        jacobian=jacobian,
        hessian=hessian,
        residual_df=likelihood.df,
    )


def _minimise(likelihood: _Likelihood, theta: np.ndarray) -> tuple[np.ndarray, Moments, bool]:
    """Newton's method. θ needs no bounds, as its signs do not matter, so zero is reached like any value."""
    at = likelihood.moments(theta)
    for _ in range(MAX_STEPS if len(theta) else 0):
        _, gradient, full = likelihood.derivatives(theta, at)
        scale = np.maximum(np.abs(theta), 1)
        profiled = full[:-1, :-1] - np.outer(full[-1, :-1], full[-1, :-1]) / full[-1, -1]
        curvatures, axes = np.linalg.eigh(profiled * scale * scale[:, None])
        along = -(axes.T @ (gradient * scale)) / np.maximum(np.abs(curvatures), 1e-6)
        gain = np.abs(curvatures) @ along**2
        if curvatures[0] < -1e-4:  # near a ridge, such as a variance of zero that ought to be more
            along[0] = np.copysign(max(abs(along[0]), 0.05), along[0])
        elif gain < 1e-12:
            return theta, at, True
        step = axes @ along
        step *= scale / max(np.abs(step).max() / 0.7, 1)
        for shrink in 0.5 ** np.arange(25):
            try:
                trial = likelihood.moments(theta + shrink * step)
            except np.linalg.LinAlgError:
                continue
            if trial.deviance < at.deviance:
                theta, at = theta + shrink * step, trial
                break
            if gain < 1e-7 and curvatures[0] >= -1e-4:  # what is left to gain is lost in rounding
                return theta + step, trial, True
        else:
            return theta, at, bool(gain < 1e-3)
    return theta, at, not len(theta)
