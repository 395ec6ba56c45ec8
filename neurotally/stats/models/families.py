"""Distributions of counts and proportions, as functions of the linear predictor η."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from neurotally.errors import InputError

_LEAST_DISPERSION = 1e-6


@dataclass(frozen=True)
class Response:
    """Counts of one family: ``poisson``, ``negative-binomial``, or ``binomial`` out of ``trials``.

    The negative binomial's variance is μ + φ²μ². Its parameter φ, like a standard deviation, reaches the
    Poisson distribution at zero without a bound. The other families ignore it.
    """

    family: str
    y: np.ndarray
    trials: np.ndarray

    @property
    def has_dispersion(self) -> bool:
        return self.family == "negative-binomial"

    @cached_property
    def _constant(self) -> float:
        if self.family == "binomial":
            return float(
                -(np.log1p(self.trials) + special.betaln(self.y + 1, self.trials - self.y + 1)).sum()
            )
        return float(-special.gammaln(self.y + 1).sum())

    def start(self) -> np.ndarray:
        """A finite η near each observation."""
        return np.log(self.y + 0.5) - (np.log(self.trials - self.y + 0.5) if self.family == "binomial" else 0)

    def kernel(self, eta: np.ndarray, phi: float) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The part of the log-likelihood that depends on η; its slope; the weight -ℓ''; the weight's slope."""
        if self.family == "poisson":
            mean = np.exp(np.minimum(eta, 100))
            return self.y @ eta - mean.sum(), self.y - mean, mean, mean
        # Given its size, the negative binomial has the form of a binomial in η - log(size).
        total, logit = self.trials, eta
        if self.has_dispersion:
            total, logit = self.y + size(phi), eta - np.log(size(phi))
        share = special.expit(logit)
        weight = total * share * (1 - share)
        return (
            self.y @ eta - total @ np.logaddexp(0, logit),
            self.y - total * share,
            weight,
            weight * (1 - 2 * share),
        )

    def rest(self, phi: float) -> float:
        """What `kernel` leaves out of the log-likelihood."""
        if not self.has_dispersion:
            return self._constant
        y = self.y[self.y > 0]
        return self._constant + float(
            (special.gammaln(y) - special.betaln(y, size(phi)) - y * np.log(size(phi))).sum()
        )

    def by_dispersion(self, eta: np.ndarray, phi: float) -> tuple[float, np.ndarray, np.ndarray]:
        """The derivatives in φ of the negative binomial's log-likelihood, slope and weight."""
        k, mean, y = size(phi), np.exp(np.minimum(eta, 100)), self.y
        value = special.digamma(y + k) - special.digamma(k) - np.log1p(mean / k) + (mean - y) / (k + mean)
        slope = mean * (y - mean) / (k + mean) ** 2
        weight = mean * (y * mean + 2 * k * mean - k * y) / (k + mean) ** 3
        chain = -2 * phi * k**2
        return chain * value.sum(), chain * slope, chain * weight

    def moments(self, eta: np.ndarray, phi: float) -> tuple[np.ndarray, np.ndarray]:
        """Each observation's mean and variance."""
        if self.family == "binomial":
            share = special.expit(eta)
            return self.trials * share, self.trials * share * (1 - share)
        mean = np.exp(eta)
        return mean, mean + self.has_dispersion * mean**2 / size(phi)

    def simulate(self, eta: np.ndarray, phi: float, rng: np.random.Generator) -> "Response":
        """New observations from the model."""
        if self.family == "binomial":
            y = rng.binomial(self.trials.astype(int), special.expit(eta))
        else:
            noise = rng.gamma(size(phi), 1 / size(phi), len(eta)) if self.has_dispersion else 1
            y = rng.poisson(np.exp(np.minimum(eta, 30)) * noise)
        return Response(self.family, y.astype(float), self.trials)


def size(phi: float) -> float:
    """The negative binomial's size, R's ``theta``."""
    return 1 / (phi**2 + _LEAST_DISPERSION)


def require_counts(values: np.ndarray, name: str, family: str) -> None:
    """Refuse what cannot be a count."""
    wrong = values[(values < 0) | (np.abs(values - np.round(values)) > 1e-8)]
    if len(wrong):
        raise InputError(
            f"The {family} family needs whole counts, but '{name}' has the value {wrong[0]:g}. Give the raw "
            "counts, or choose the gaussian family."
        )
