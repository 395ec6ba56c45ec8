"""Satterthwaite's degrees of freedom, as in lmerTest: Kuznetsova et al. (2017), J Stat Softw 82(13)."""

import numpy as np

from neurotally.stats.models.inference import Inference, f_row, sandwich, wald
from neurotally.stats.models.linear import LinearFit


class Satterthwaite:
    """t and F tests for a linear mixed model, from the observed information of its variance parameters."""

    name = "Satterthwaite"

    def __init__(self, fit: LinearFit) -> None:
        at, to_user = fit.moments, fit.basis @ fit.moments.phi
        by_psi = at.variance * to_user @ at.p @ to_user.T
        self._slopes = np.concatenate([np.tensordot(fit.jacobian.T, by_psi, 1), fit.covariance[None]])
        scale = np.append(np.maximum(np.abs(fit.theta), 1), 1)
        curvatures, axes = np.linalg.eigh(fit.hessian * scale * scale[:, None])
        informed = curvatures > 1e-7
        axes = axes[:, informed] * scale[:, None]
        self._uncertainty = 2 * axes / curvatures[informed] @ axes.T
        self._fit = fit
        self.inference = Inference(fit.beta, sandwich(fit.covariance), self._df)

    def _df(self, contrasts: np.ndarray) -> np.ndarray:
        slopes = (contrasts @ self._slopes * contrasts).sum(axis=2)
        variance = slopes[-1]
        return 2 * variance**2 / (self._uncertainty @ slopes * slopes).sum(axis=0)

    def test(self, hypothesis: np.ndarray) -> dict[str, float]:
        """The F test of ``hypothesis @ beta = 0``, whose mean matches that of its independent t² parts."""
        rank = len(hypothesis)
        axes = np.linalg.eigh(self.inference.spread(hypothesis))[1]
        parts = self._df(axes.T @ hypothesis)
        if np.ptp(parts) < 1e-6:
            df = parts.mean()
        elif parts.min() <= 2:
            df = 2.0
        else:
            mean = (parts / (parts - 2)).sum()
            df = 2 * mean / (mean - rank)
        return f_row(wald(hypothesis, self._fit.beta, self._fit.covariance) / rank, rank, df)
