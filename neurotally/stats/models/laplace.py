"""Generalised linear mixed models by the Laplace approximation, as in glmer and glmmTMB.

The parameters are the coefficients β, the Cholesky entries θ and, for the negative binomial, φ, in that order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from neurotally.stats.models.families import Response
from neurotally.stats.models.random_effects import RandomEffects


class Laplace:
    """The approximate deviance of one model and its exact gradient."""

    def __init__(self, x: np.ndarray, response: Response, offset: np.ndarray, random: RandomEffects) -> None:
        self.x, self.response, self.offset, self.random = x, response, offset, random
        self._modes = np.zeros((random.n_blocks, random.width))

    def split(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """β, θ and φ."""
        p, k = self.x.shape[1], len(self.random.entries[0])
        return parameters[:p], parameters[p : p + k], float(parameters[p + k :].sum())

    def mode(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The most likely standardised effects u; η there; the values of ZΛ; and I + Λ'Z'WZΛ."""
        beta, theta, phi = self.split(parameters)
        random, fixed = self.random, self.x @ beta + self.offset
        values = random.values @ random.factor(theta)

        def state(u: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
            eta = fixed + random.spread(values, u)
            value, slope, weight, _ = self.response.kernel(eta, phi)
            return value - (u**2).sum() / 2, eta, slope, weight

        u = self._modes
        value, eta, slope, weight = state(u)
        for _ in range(200):
            precision = random.gram(values, weight) + np.eye(random.width)
            step = np.linalg.solve(precision, (random.gather(values, slope) - u)[..., None])[..., 0]
            if np.abs(step).max(initial=0) < 1e-8:
                break
            while (trial := state(u + step))[0] < value - 1e-11 * abs(value) - 1e-11:
                step = step / 2
            u, (value, eta, slope, weight) = u + step, trial
        self._modes = u
        return u, eta, values, precision

    def deviance(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """-2 log-likelihood and its gradient, which follows the modes as they move."""
        random, phi = self.random, self.split(parameters)[2]
        try:
            u, eta, values, precision = self.mode(parameters)
            inverse = np.linalg.inv(precision)
        except np.linalg.LinAlgError:  # a trial step far too long
            self._modes = np.zeros_like(self._modes)
            return np.inf, np.zeros_like(parameters)
        value, slope, weight, weight_slope = self.response.kernel(eta, phi)
        deviance = (
            -2 * (value + self.response.rest(phi)) + (u**2).sum() + np.linalg.slogdet(precision)[1].sum()
        )
        solved = np.einsum("iab,ib->ia", inverse.ravel()[random.pair_index], values)
        leverage = np.einsum("ia,ia->i", solved, values)
        shift = (inverse @ random.gather(values, weight_slope * leverage)[..., None])[..., 0]
        moved = random.spread(values, shift)
        by_eta = weight_slope * leverage - weight * moved - 2 * slope
        by_values = by_eta[:, None] * u.ravel()[random.index] + 2 * weight[:, None] * solved
        by_values += slope[:, None] * shift.ravel()[random.index]
        gradient = [self.x.T @ by_eta, (random.values.T @ by_values)[random.entries]]
        if self.response.has_dispersion:
            of_value, of_slope, of_weight = self.response.by_dispersion(eta, phi)
            gradient.append([leverage @ of_weight + moved @ of_slope - 2 * of_value])
        return float(deviance), np.concatenate(gradient)

    def start(self) -> np.ndarray:
        beta = np.linalg.lstsq(self.x, self.response.start() - self.offset, rcond=None)[0]
        return np.concatenate([beta, 0.5 * self.random.start(), [0.5] * self.response.has_dispersion])

    def steps(self, parameters: np.ndarray) -> np.ndarray:
        """Columns that each move the parameters by roughly one standard error, to precondition the search."""
        _, eta, values, precision = self.mode(parameters)
        weighted = self.x * self.response.kernel(eta, self.split(parameters)[2])[2][:, None]
        p, zx = self.x.shape[1], self.random.gather_columns(values, weighted)
        information = self.x.T @ weighted - (zx.mT @ np.linalg.solve(precision, zx)).sum(axis=0)
        information += 0.01 * self.x.T @ self.x / len(self.x)
        groups = [g.n_groups for g in self.random.groupings for _ in g.effects]
        counts = [groups[row] for row in self.random.entries[0]] + [
            len(self.x)
        ] * self.response.has_dispersion
        steps = np.diag(np.concatenate([np.zeros(p), 0.3 / np.sqrt(counts)]))
        steps[:p, :p] = np.linalg.inv(np.linalg.cholesky(2 * information)).T
        return steps


@dataclass(frozen=True)
class LaplaceFit:
    """A fitted model."""

    model: Laplace
    parameters: np.ndarray
    log_likelihood: float
    converged: bool

    @property
    def beta(self) -> np.ndarray:
        return self.model.split(self.parameters)[0]

    @property
    def theta(self) -> np.ndarray:
        return self.model.split(self.parameters)[1]

    @property
    def phi(self) -> float:
        return self.model.split(self.parameters)[2]

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of β, from the curvature in all parameters together."""
        steps = self.model.steps(self.parameters)
        slopes = [
            self.model.deviance(self.parameters + 1e-2 * step)[1]
            - self.model.deviance(self.parameters - 1e-2 * step)[1]
            for step in steps.T
        ]
        hessian = np.array(slopes) @ steps / 2e-2
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        axes = (steps @ axes)[: len(self.beta)]
        return 2 * axes / np.maximum(np.abs(curvatures), 1e-9) @ axes.T

    def residuals(self) -> tuple[np.ndarray, np.ndarray, float]:
        """η, Pearson's residuals, and the degrees of freedom that fixed and random effects leave them."""
        _, eta, _, precision = self.model.mode(self.parameters)
        mean, variance = self.model.response.moments(eta, self.phi)
        used = (
            precision.shape[0] * precision.shape[1]
            - np.trace(np.linalg.inv(precision), axis1=1, axis2=2).sum()
        )
        pearson = (self.model.response.y - mean) / np.sqrt(np.maximum(variance, 1e-12))
        return eta, pearson, len(eta) - len(self.beta) - float(used)

    def simulate(self, rng: np.random.Generator) -> Response:
        """New observations, of new animals."""
        model, random = self.model, self.model.random
        effects = rng.standard_normal((random.n_blocks, random.width))
        eta = (
            model.x @ self.beta
            + model.offset
            + random.spread(random.values @ random.factor(self.theta), effects)
        )
        return model.response.simulate(eta, self.phi, rng)


def fit_laplace(model: Laplace, *, tolerance: float = 1e-5) -> LaplaceFit:
    """Maximise the approximate likelihood, until the gradient per standard error is below ``tolerance``."""
    start = model.start()
    steps = model.steps(start)

    def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
        deviance, gradient = model.deviance(start + steps @ position)
        return deviance, gradient @ steps

    with np.errstate(over="ignore", invalid="ignore"):
        found = optimize.minimize(
            objective, np.zeros(len(start)), jac=True, method="BFGS", options={"gtol": tolerance}
        )
    converged = bool(np.isfinite(found.fun) and np.abs(found.jac).max(initial=0) < 0.02)
    return LaplaceFit(model, start + steps @ found.x, -found.fun / 2, converged)
