"""One-way repeated-measures ANOVA at many points at once, corrected over all of them."""

import itertools
import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from lfp.recordings.model import Array
from neurotally.errors import InputError
from neurotally.stats.multiplicity import fdr


def repeated_anova(values: ArrayLike, *, permutations: int = 2000, seed: int = 0) -> pd.DataFrame:
    """Test for a difference between conditions at each point of subjects × conditions × points.

    With two conditions, F is the square of the paired t.

    Returns
    -------
    DataFrame
        A row for each point: ``statistic`` (F), ``num_df`` and ``den_df`` after Greenhouse and Geisser's
        correction, ``p``, ``p_fdr`` (Benjamini and Hochberg), and ``p_permutation``, which holds the chance of
        any false positive by comparing F with the largest F when conditions are shuffled within subjects.
        All shuffles are used if there are no more than ``permutations``. A point that never varies has NaN.

    References
    ----------
    Nichols and Holmes (2002), Hum Brain Mapp 15:1.
    """
    data = np.asarray(values, dtype=float)
    if data.ndim != 3 or min(data.shape[:2]) < 2 or not np.isfinite(data).all():
        raise InputError(
            "values must be finite, as subjects × conditions × points, with two or more of the first two."
        )
    subjects, conditions, _ = data.shape
    data = data - data.mean(axis=1, keepdims=True)
    total = (data**2).sum(axis=(0, 1))
    residual = data - data.mean(axis=0)
    covariance = np.einsum("sap,sbp->pab", residual, residual)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = _explained(data, total)  # F rises with it, and it stays finite
        statistic = (subjects - 1) * share / np.maximum(1 - share, 1e-15)
        num_df = np.nan_to_num(
            np.trace(covariance, axis1=1, axis2=2) ** 2 / (covariance**2).sum(axis=(1, 2)), nan=1.0
        )
        orders = _orders(subjects, conditions, permutations, seed)
        rows = np.arange(subjects)[:, None]
        largest = np.sort([np.nanmax(_explained(data[rows, order], total), initial=0) for order in orders])
    p = special.fdtrc(num_df, num_df * (subjects - 1), statistic)
    corrected = 1 - np.searchsorted(largest, share - 1e-12) / len(largest)
    return pd.DataFrame(
        {
            "statistic": statistic,
            "num_df": num_df,
            "den_df": num_df * (subjects - 1),
            "p": p,
            "p_fdr": fdr(p),
            "p_permutation": np.where(np.isnan(share), np.nan, corrected),
        }
    )


def _explained(data: Array, total: Array) -> Array:
    return (data.sum(axis=0) ** 2).sum(axis=0) / len(data) / total


def _orders(subjects: int, conditions: int, permutations: int, seed: int) -> Array:
    """Shuffles × subjects × conditions, the first of which changes nothing."""
    plain = tuple(range(conditions))
    if math.factorial(conditions) ** (subjects - 1) <= permutations:
        others = itertools.product(itertools.permutations(plain), repeat=subjects - 1)
        return np.array([(plain, *each) for each in others])
    orders = np.random.default_rng(seed).permuted(np.tile(plain, (permutations, subjects, 1)), axis=2)
    orders[0] = plain
    return orders
