"""Corrections for multiple comparisons."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import interpolate, optimize, special

from neurotally.stats.models.inference import t_p, t_quantile

_Z = np.linspace(-9, 9, 241)
_Z_WEIGHTS = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
_LIMITS = np.linspace(0, 12, 121)


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's step-down adjustment. A missing p stays missing."""
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


def fdr(p: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's adjustment, over the values that are not missing."""
    p = np.asarray(p, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()][::-1]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum.accumulate(p[order] * len(order) / np.arange(len(order), 0, -1))
    return adjusted


def adjust_family(
    statistic: np.ndarray, df: np.ndarray, *, method: str, n_means: int, covariance: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Adjusted p for one family of t tests, and the multiple of the SE that gives simultaneous 95% intervals.

    Holm's method has no intervals of its own and takes Bonferroni's. Dunnett's needs the ``covariance``.
    """
    p, count = t_p(statistic, df), len(statistic)
    if method == "none" or count == 1:
        return p, t_quantile(0.975, df)
    bonferroni, widest = np.minimum(p * count, 1), t_quantile(1 - 0.025 / count, df)
    if method in ("holm", "bonferroni"):
        return (holm(p) if method == "holm" else bonferroni), widest
    tail = _range_tail(n_means) if covariance is None or method == "tukey" else _many_to_one_tail(covariance)
    adjusted = np.array([_studentised(tail, abs(t), nu) for t, nu in zip(statistic, df, strict=True)])
    critical = np.array([_critical(tail, float(f"{nu:.5g}")) for nu in df])
    return np.clip(adjusted, p, bonferroni), critical


Tail = Callable[[np.ndarray], np.ndarray]


def _smooth(tail: np.ndarray) -> Tail:
    """From the chance that the largest of some |z| exceeds each of `_LIMITS`, that chance at any limit."""
    excess = interpolate.CubicSpline(_LIMITS, np.log(tail / (2 * special.ndtr(-_LIMITS))))
    return lambda limit: np.exp(excess(np.minimum(limit, 8))) * 2 * special.ndtr(-limit)


@lru_cache
def _range_tail(n_means: int) -> Tail:
    """Tukey's: all differences among independent means. SciPy's integral takes too long for many pairs."""
    below = special.ndtr(_Z)
    far_below = special.ndtr(_Z - np.sqrt(2) * _LIMITS[:, None])
    with np.errstate(divide="ignore"):
        some_far = -np.expm1((n_means - 1) * np.log1p(-far_below / below))
    return _smooth(n_means * (below ** (n_means - 1) * some_far) @ _Z_WEIGHTS)


def _many_to_one_tail(covariance: np.ndarray) -> Tail:
    """Dunnett's, with the correlations taken as products λᵢλⱼ: Hsu (1992), J Comput Graph Stat 1:151.

    That is exact for independent groups of any sizes and for any two contrasts.
    """
    spread = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    correlation = np.abs(covariance / spread / spread[:, None])
    loadings = np.full(len(spread), 0.7)
    for _ in range(100):
        np.fill_diagonal(correlation, loadings**2)
        values, axes = np.linalg.eigh(correlation)
        loadings = np.minimum(np.abs(axes[:, -1]) * np.sqrt(values[-1]), 0.995)
    shared, own, limits = _Z[:, None] * loadings, np.sqrt(1 - loadings**2), _LIMITS[:, None, None]
    outside = special.ndtr((shared - limits) / own) + special.ndtr((-shared - limits) / own)
    with np.errstate(divide="ignore"):
        return _smooth(-np.expm1(np.log1p(-np.minimum(outside, 1)).sum(axis=2)) @ _Z_WEIGHTS)


def _studentised(tail: Tail, limit: float, df: float) -> float:
    """Average a normal tail over the uncertainty of a standard deviation with ``df`` degrees of freedom."""
    df = min(df, 1e7)
    log_sd = np.linspace(-40 / df - 12 / np.sqrt(df), min(8 / np.sqrt(df), 3 + 1 / df), 600)
    weights = np.exp(df * (log_sd - np.expm1(2 * log_sd) / 2))
    return float(tail(limit * np.exp(log_sd)) @ weights / weights.sum())


@lru_cache(maxsize=256)
def _critical(tail: Tail, df: float) -> float:
    if not df >= 0.5:
        return np.nan
    return optimize.brentq(lambda limit: _studentised(tail, limit, df) - 0.05, 1, 1e5, rtol=1e-8)
