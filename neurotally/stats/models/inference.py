"""What every way of testing provides, so that tables of means and contrasts are written once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special


@dataclass(frozen=True)
class Inference:
    """Estimates with their uncertainty.

    Attributes
    ----------
    beta
        Coefficients of the centred coding.
    spread
        From contrasts × coefficients to the contrasts' covariance.
    df
        From contrasts × coefficients to each contrast's degrees of freedom.
    """

    beta: np.ndarray
    spread: Callable[[np.ndarray], np.ndarray]
    df: Callable[[np.ndarray], np.ndarray]

    def table(self, contrasts: np.ndarray) -> pd.DataFrame:
        """Each contrast's estimate, 95% interval and two-sided t test. Without any spread there is no test."""
        estimate, df = contrasts @ self.beta, self.df(contrasts)
        variance = np.concatenate([np.diag(self.spread(part)) for part in _chunks(contrasts)])
        se = np.sqrt(np.maximum(variance, 0))
        se[se <= 1e-12 * (np.abs(contrasts) @ np.abs(self.beta))] = np.nan
        margin, statistic = t_quantile(0.975, df) * se, estimate / se
        columns = {
            "estimate": estimate,
            "se": se,
            "df": df,
            "lower": estimate - margin,
            "upper": estimate + margin,
        }
        return pd.DataFrame(columns | {"statistic": statistic, "p": t_p(statistic, df)})


def _chunks(contrasts: np.ndarray) -> list[np.ndarray]:
    return np.array_split(contrasts, len(contrasts) // 500 + 1)


def sandwich(covariance: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The `Inference.spread` of coefficients with this covariance."""
    return lambda contrasts: contrasts @ covariance @ contrasts.T


def wald(hypothesis: np.ndarray, beta: np.ndarray, covariance: np.ndarray) -> float:
    """Wald's χ² for ``hypothesis @ beta = 0``."""
    estimate = hypothesis @ beta
    return float(estimate @ np.linalg.solve(hypothesis @ covariance @ hypothesis.T, estimate))


def f_row(statistic: float, num_df: float, den_df: float) -> dict[str, float]:
    """An F test as a row of the table of tests, with partial η² as its effect size."""
    return {
        "statistic": statistic,
        "num_df": num_df,
        "den_df": den_df,
        "p": float(special.fdtrc(num_df, den_df, statistic)),
        "partial_eta2": statistic * num_df / (statistic * num_df + den_df),
    }


def t_p(statistic: np.ndarray, df: np.ndarray | float) -> np.ndarray:
    """The two-sided p of Student's t; ``df`` may be infinite."""
    return 2 * special.stdtr(np.minimum(df, 1e12), -np.abs(statistic))


def t_quantile(probability: float, df: np.ndarray | float) -> np.ndarray:
    """A quantile of Student's t; ``df`` may be infinite."""
    return special.stdtrit(np.minimum(df, 1e12), probability)
