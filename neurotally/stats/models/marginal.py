"""Coefficients, marginal means and contrasts, as emmeans defines them.

A marginal mean weights the levels of the other factors equally, with covariates at their means and no offset.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from neurotally.errors import InputError
from neurotally.stats.choices import Adjustment, choose
from neurotally.stats.columns import describe_cell, find_name, is_factor
from neurotally.stats.models.design_matrix import DesignMatrix
from neurotally.stats.models.inference import Inference
from neurotally.stats.multiplicity import adjust_family, fdr
from neurotally.stats.scales import LOG, Scale

MAX_PAIRWISE_LEVELS = 12  # beyond this, as with time bins, pairs are listed only against a control
MAX_CONTRASTS = 2000

MEANS = [
    "factor",
    "level",
    "within",
    "estimate",
    "se",
    "df",
    "lower",
    "upper",
    "mean",
    "mean_lower",
    "mean_upper",
]
CONTRASTS = [
    *("factor", "first", "second", "within", "estimate", "se", "df", "lower", "upper", "statistic"),
    *(
        "p_unadjusted",
        "p",
        "adjustment",
        "p_fdr",
        "cohen_d",
        "difference",
        "ratio",
        "ratio_lower",
        "ratio_upper",
    ),
]
ANOVA = ["term", "statistic", "num_df", "den_df", "p"]


@dataclass(frozen=True)
class Estimates:
    """A model's fixed effects and their tests. ``sd`` standardises differences into Cohen's d."""

    design: DesignMatrix
    inference: Inference
    anova: pd.DataFrame
    scale: Scale
    sd: float


def anova_table(rows: list[dict], test: str) -> pd.DataFrame:
    """Tests of terms, with the usual columns even if there is no term."""
    return (
        pd.DataFrame([row | {"test": test} for row in rows])
        if rows
        else pd.DataFrame(columns=[*ANOVA, "test"])
    )


def coefficients(design: DesignMatrix, inference: Inference) -> pd.DataFrame:
    """Treatment-coded coefficients, under R's names."""
    table = inference.table(design.to_treatment())
    table.insert(0, "term", design.names)
    return table


def _grid(design: DesignMatrix, factors: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Every combination of ``factors``, the last changing fastest, and the weights of its marginal mean."""
    cells = list(itertools.product(*(design.levels(name) for name in factors)))
    grid = pd.DataFrame(cells, columns=list(factors)).astype(
        {name: design.frame[name].dtype for name in factors}
    )
    covariates = {name: column.mean() for name, column in design.frame.items() if not is_factor(column)}
    return grid, design.matrix(pd.concat([grid, pd.DataFrame(covariates, index=grid.index)], axis=1))


def cell_means(estimates: Estimates, factors: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every combination of ``factors``, and its mean on the model's scale and on the measure's."""
    grid, weights = _grid(estimates.design, factors)
    table = estimates.inference.table(weights)
    for name, source in (("mean", "estimate"), ("mean_lower", "lower"), ("mean_upper", "upper")):
        table[name] = estimates.scale.back(table[source].to_numpy())
    return grid, table


def marginal_means(estimates: Estimates, factor: str, by: Sequence[str] = ()) -> pd.DataFrame:
    """The means of ``factor``'s levels, within each combination of ``by``."""
    factor, by = _resolve(estimates.design, factor, by)
    grid, table = cell_means(estimates, [*by, factor])
    within = [describe_cell(by, cell) for cell in grid[by].to_numpy()]
    return table.assign(factor=factor, level=grid[factor].astype(str), within=within)[MEANS]


def contrasts(
    estimates: Estimates,
    factor: str,
    by: Sequence[str] = (),
    *,
    control: str | None = None,
    adjust: str = "auto",
) -> pd.DataFrame:
    """Differences between ``factor``'s levels, adjusted within each combination of ``by``.

    ``p_fdr`` further controls each pair's false discovery rate across those combinations.
    """
    factor, by = _resolve(estimates.design, factor, by)
    levels = estimates.design.levels(factor)
    control = None if control is None else find_name(control, levels, "level")
    first, second = np.array(level_pairs(levels, control)).T
    method = choose(adjust, Adjustment, "adjustment")
    if method == "auto" or (method == "dunnett" and control is None):
        method = "tukey" if control is None else "dunnett"
    grid, weights = _grid(estimates.design, [*by, factor])
    weights = weights.reshape(-1, len(levels), weights.shape[1])
    differences = weights[:, first] - weights[:, second]
    table = estimates.inference.table(differences.reshape(-1, weights.shape[2]))
    statistics, dfs = (table[name].to_numpy().reshape(len(weights), -1) for name in ("statistic", "df"))
    p, critical = np.empty((2, *statistics.shape))
    for index, family in enumerate(differences):
        covariance = estimates.inference.spread(family) if method == "dunnett" else None
        p[index], critical[index] = adjust_family(
            statistics[index], dfs[index], method=method, n_means=len(levels), covariance=covariance
        )
    estimate, margin = table["estimate"].to_numpy(), critical.ravel() * table["se"].to_numpy()
    means = estimates.scale.back(weights @ estimates.inference.beta)
    ratios = LOG.back(np.array([estimate, estimate - margin, estimate + margin]))
    ratios = ratios if estimates.scale.ratio else ratios * np.nan
    return table.assign(
        factor=factor,
        first=[levels[index] for index in first] * len(weights),
        second=[levels[index] for index in second] * len(weights),
        within=[describe_cell(by, cell) for cell in grid[by].to_numpy()[:: len(levels)] for _ in first],
        lower=estimate - margin,
        upper=estimate + margin,
        p_unadjusted=table["p"],
        p=p.ravel(),
        adjustment=method if len(first) > 1 else "none",
        p_fdr=np.apply_along_axis(fdr, 0, p).ravel() if by else np.nan,
        cohen_d=estimate / estimates.sd,
        difference=(means[:, first] - means[:, second]).ravel(),
        ratio=ratios[0],
        ratio_lower=ratios[1],
        ratio_upper=ratios[2],
    )[CONTRASTS]


def level_pairs(levels: Sequence[str], control: str | None) -> list[tuple[int, int]]:
    """The positions of each level and the control or, without one, of each level and every earlier one."""
    if control in levels:
        return [(index, levels.index(control)) for index, level in enumerate(levels) if level != control]
    return [(later, earlier) for earlier, later in itertools.combinations(range(len(levels)), 2)]


def _resolve(design: DesignMatrix, factor: str, by: Sequence[str]) -> tuple[str, list[str]]:
    names = [
        find_name(name, design.factors, "factor") for name in (factor, *([by] if isinstance(by, str) else by))
    ]
    if len(set(names)) < len(names):
        raise InputError(f"A factor is named twice in: {', '.join(names)}.")
    return names[0], names[1:]


def _factor_sets(design: DesignMatrix) -> list[tuple[str, ...]]:
    crossed = [tuple(design.factors_of(term)) for term in design.terms.terms]
    return list(dict.fromkeys([*((name,) for name in design.factors), *filter(None, crossed)]))


def contrast_families(design: DesignMatrix, control: str | None) -> list[tuple[str, list[str], str | None]]:
    """The factor, ``by`` and control of each main effect and each simple effect of the model's interactions."""
    families = []
    for factors in _factor_sets(design):
        for factor in factors:
            levels, by = design.levels(factor), [name for name in factors if name != factor]
            against = control if control in levels else None
            count = len(level_pairs(levels, against)) * math.prod(len(design.levels(name)) for name in by)
            if (against or len(levels) <= MAX_PAIRWISE_LEVELS) and count <= MAX_CONTRASTS:
                families.append((factor, by, against))
    return families


def all_means(estimates: Estimates) -> pd.DataFrame:
    """The means of every factor and every interaction of factors."""
    tables = [
        marginal_means(estimates, factors[0], factors[1:]) for factors in _factor_sets(estimates.design)
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=MEANS)


def all_contrasts(estimates: Estimates, *, control: str | None, adjust: str) -> pd.DataFrame:
    """The contrasts of all `contrast_families`."""
    tables = [
        contrasts(estimates, factor, by, control=against, adjust=adjust)
        for factor, by, against in contrast_families(estimates.design, control)
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=CONTRASTS)
