"""Kenward and Roger's (1997, Biometrics 53:983) adjusted covariance and F test, as in pbkrtest.

No rows × rows matrix is formed. The method is unchanged by a linear change of the variance parameters, so V
itself stands in for the residual's identity matrix, and everything follows from the fit's cross-products.
"""

import numpy as np

from neurotally.stats.models.inference import Inference, f_row, sandwich, wald
from neurotally.stats.models.linear import LinearFit


class KenwardRoger:
    """t and F tests for a linear mixed model fitted by REML."""

    name = "Kenward-Roger"

    def __init__(self, fit: LinearFit) -> None:
        at, count = fit.moments, len(fit.theta)
        information = np.full((count + 1, count + 1), float(fit.residual_df))
        information[:-1, :-1] = at.trace2
        information[-1, :-1] = information[:-1, -1] = at.trace
        size = np.sqrt(np.maximum(np.diag(information), 1e-12))
        sizes = size * size[:, None]
        self._weights = 2 * np.linalg.pinv(information / sizes, rcond=1e-12, hermitian=True) / sizes
        bias = np.tensordot(self._weights[:-1, :-1], at.q, 2)
        bias -= (at.p @ at.phi @ np.tensordot(self._weights[:-1, :-1], at.p, 1)).sum(axis=0)
        to_user = fit.basis @ at.phi
        self._adjusted = fit.covariance + 2 * at.variance * to_user @ bias @ to_user.T
        self._slopes = np.concatenate([at.variance * to_user @ at.p @ to_user.T, fit.covariance[None]])
        self.inference = Inference(fit.beta, sandwich(self._adjusted), self._df)

    def _df(self, contrasts: np.ndarray) -> np.ndarray:
        slopes = (contrasts @ self._slopes * contrasts).sum(axis=2)
        return 2 * slopes[-1] ** 2 / (self._weights @ slopes * slopes).sum(axis=0)

    def test(self, hypothesis: np.ndarray) -> dict[str, float]:
        """The scaled F test of ``hypothesis @ beta = 0``; the letters are the paper's."""
        rank = len(hypothesis)
        statistic = wald(hypothesis, self.inference.beta, self._adjusted) / rank
        slopes = hypothesis @ self._slopes @ hypothesis.T
        relative = np.linalg.solve(slopes[-1], slopes)
        traces = np.trace(relative, axis1=1, axis2=2)
        a1 = traces @ self._weights @ traces
        a2 = (self._weights * np.einsum("iab,jba->ij", relative, relative)).sum()
        if np.isclose(a1, rank * a2, rtol=1e-9):  # the test is exact; at 2 or 4 df the general form is 0/0
            return f_row(statistic, rank, 2 * rank / a2)
        b = (a1 + 6 * a2) / (2 * rank)
        g = ((rank + 1) * a1 - (rank + 4) * a2) / ((rank + 2) * a2)
        c1, c2, c3 = np.array([g, rank - g, rank + 2 - g]) / (3 * rank + 2 * (1 - g))
        rho = ((1 - a2 / rank) / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b) / rank
        df = 4 + (rank + 2) / (rank * rho - 1)
        scaling = 1 if abs(df - 2) < 0.01 else df * (1 - a2 / rank) / (df - 2)
        return f_row(scaling * statistic, rank, df)
