"""Tests on a complete table of per-animal values: a repeated-measures ANOVA that assumes no sphericity.

Each term, mean and contrast is judged against how that very quantity varies among animals. In a balanced
design F equals the mixed model's, except that no variance is held at zero, so the level stays exact.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from neurotally.errors import InputError
from neurotally.stats.models.design_matrix import DesignMatrix
from neurotally.stats.models.formula import parse_formula, term_name
from neurotally.stats.models.inference import Inference, f_row


class PerAnimal:
    """The least-squares fit of ``_y`` to ``fixed_terms``, for rows sorted by animal and then by condition."""

    def __init__(self, animals: pd.DataFrame, fixed_terms: str) -> None:
        formula = parse_formula(f"_y ~ {fixed_terms}", list(animals.columns))
        self.design = DesignMatrix(formula.fixed, animals[formula.tree.columns()])
        x, self._y = self.design.matrix(animals), animals["_y"].to_numpy()
        self.design.require_estimable(x)
        count = len(animals["subject"].array.categories)
        weights = np.linalg.solve(x.T @ x, x.T)
        beta = weights @ self._y
        self._weights = weights.reshape(len(beta), count, -1)
        self.residuals = (self._y - x @ beta).reshape(count, -1)
        self.df = count - len(beta) // self.residuals.shape[1]
        if np.abs(self.residuals).max() <= 1e-12 * np.abs(self._y).max():
            raise InputError(
                "Animals that were treated alike all have the same value, so nothing can be tested."
            )
        self.inference = Inference(
            beta, self._spread, lambda contrasts: np.full(len(contrasts), float(self.df))
        )

    def _spread(self, contrasts: np.ndarray) -> np.ndarray:
        root = (np.tensordot(contrasts, self._weights, 1) @ self.residuals.T).reshape(len(contrasts), -1)
        return root @ root.T / self.df

    def terms(self) -> pd.DataFrame:
        """Each term's F, its uncorrected degrees of freedom, and two measures of sphericity.

        ``epsilon_gg`` is Greenhouse and Geisser's. ``epsilon`` is Huynh and Feldt's, as corrected by Lecoutre
        (1991, J Educ Stat 16:371), but from the residuals of the null hypothesis. With three animals a group
        and correlated bins, the usual one gives up to 9% false positives and Greenhouse-Geisser as few as 0.1%.
        """
        rows = []
        for term, span in self.design.spans.items():
            weights, rank = self._weights[span], span.stop - span.start
            tested = np.linalg.qr(weights.reshape(rank, -1).T)[0]
            effect = (tested @ (tested.T @ self._y)).reshape(self.residuals.shape)
            flat = tested.T.reshape(-1, weights.shape[2])
            sizes, axes = np.linalg.eigh(flat.T @ flat)
            axes = axes[:, sizes > 1e-8]  # the contrasts among conditions that the term is about
            width, error = axes.shape[1], self.residuals @ axes
            noise = (error**2).sum()
            if noise <= 1e-24 * (self._y @ self._y):
                rows.append((term_name(term), np.nan, rank, width * self.df, 1.0, 1.0))
                continue
            null_df, spread = self.df + rank / width, _dimensions(error + effect @ axes)
            epsilon = ((null_df + 1) * spread - 2) / (width * max(null_df - spread, 1e-12))
            statistic = (effect**2).sum() / rank / (noise / (width * self.df))
            epsilons = np.clip(epsilon, 1 / width, 1), _dimensions(error) / width
            rows.append((term_name(term), statistic, rank, width * self.df, *epsilons))
        return pd.DataFrame(rows, columns=["term", "statistic", "num_df", "den_df", "epsilon", "epsilon_gg"])

    def spreads_differ(self) -> bool:
        """Bartlett's test at 5% of whether animals scatter equally in every condition."""
        variances = np.maximum((self.residuals**2).sum(axis=0), np.finfo(float).tiny)
        count = len(variances)
        chi2 = self.df * (count * np.log(variances.mean()) - np.log(variances).sum())
        return (
            count > 1 and special.chdtrc(count - 1, chi2 / (1 + (count + 1) / (3 * count * self.df))) < 0.05
        )


def _dimensions(residuals: np.ndarray) -> float:
    """In how many directions the rows scatter, in effect: tr(S)² / tr(S²)."""
    scatter = residuals.T @ residuals
    return float(np.trace(scatter) ** 2 / (scatter**2).sum())


def corrected(tests: pd.DataFrame, epsilon: Iterable[float]) -> list[dict]:
    """F tests with both degrees of freedom multiplied by ``epsilon``."""
    columns = zip(*(tests[name] for name in ("term", "statistic", "num_df", "den_df")), epsilon, strict=True)
    return [
        {"term": term, **f_row(statistic, num_df * factor, den_df * factor), "epsilon": factor}
        for term, statistic, num_df, den_df, factor in columns
    ]
