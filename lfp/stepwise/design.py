"""A table of predictors as a design matrix, coded as MATLAB codes it, and how collinear it is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from neurotally.errors import InputError, listing


@dataclass(frozen=True)
class Design:
    """Predictors as columns of numbers, without an intercept.

    Attributes
    ----------
    matrix
        Trials × columns. A categorical predictor has an indicator for each level but its first.
    terms
        The predictors' names.
    columns
        The columns' names: a predictor's own, or ``predictor_level``.
    term_of
        For each column, the position of its predictor in ``terms``.
    """

    matrix: NDArray[np.float64]
    terms: list[str]
    columns: list[str]
    term_of: NDArray[np.intp]

    def block(self, term: int) -> NDArray[np.float64]:
        """The columns of one predictor."""
        return self.matrix[:, self.term_of == term]

    @property
    def widths(self) -> NDArray[np.intp]:
        """How many columns each predictor has."""
        return np.bincount(self.term_of, minlength=len(self.terms))

    @property
    def varies(self) -> NDArray[np.bool_]:
        """Which predictors are not constant."""
        return np.bincount(self.term_of, is_varying(self.matrix), len(self.terms)) > 0


def is_missing(predictors: pd.DataFrame) -> NDArray[np.bool_]:
    """Trials × predictors: NaN, None or blank text."""
    missing = np.array(predictors.isna(), dtype=bool)
    for position, dtype in enumerate(predictors.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            missing[:, position] |= np.array(
                [not str(cell).strip() for cell in predictors.iloc[:, position].tolist()], bool
            )
    return missing


def encode(predictors: pd.DataFrame) -> Design:
    """Code a table without missing values. Text and ``category`` columns are categorical."""
    if predictors.shape[1] == 0:
        raise InputError("there are no predictors. Give a table with a column for each.")
    if predictors.columns.has_duplicates:
        twice = predictors.columns[predictors.columns.duplicated()]
        raise InputError(f"predictors share a name: {listing(twice)}. Rename them.")
    blocks, columns = [], []
    for name, values in predictors.items():
        values = values.infer_objects()
        if pd.api.types.is_numeric_dtype(values):
            block, names = values.to_numpy(dtype=float)[:, None], [str(name)]
            if not np.isfinite(block).all():
                raise InputError(
                    f"the predictor '{name}' has an infinite value. Correct it or leave it empty."
                )
        else:
            levels = pd.Categorical(values).remove_unused_categories()
            others = np.arange(1, max(len(levels.categories), 2))  # a single level gives a column of zeros
            block = (levels.codes[:, None] == others).astype(float)
            names = [f"{name}_{level}" for level in levels.categories[1:]] or [str(name)]
        blocks.append(block)
        columns += names
    term_of = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return Design(np.hstack(blocks), list(predictors.columns), columns, term_of)


def require_trials(design: Design, *, spare: int, missing: int = 0) -> None:
    """Refuse a design that would leave fewer than ``spare`` degrees of freedom with every predictor in."""
    trials = len(design.matrix)
    needed = (int(is_varying(design.matrix).sum()) if trials > 1 else len(design.columns)) + 1 + spare
    if trials >= needed:
        return
    widest = int(design.widths.argmax())
    causes = f" ({missing} more have missing values)" if missing else ""
    remedy = "Use fewer predictors or more trials."
    if design.widths[widest] > max(trials // 3, 3):
        remedy = f"'{design.terms[widest]}' alone has {design.widths[widest] + 1} levels: leave it out."
    raise InputError(
        f"too few trials for {len(design.terms)} predictors: {trials} are usable{causes} and at least "
        f"{needed} are needed. {remedy}"
    )


def is_varying(values: NDArray) -> NDArray[np.bool_]:
    """Which columns differ between rows by more than rounding."""
    high, low = values.max(axis=0), values.min(axis=0)
    return high - low > 1e-14 * np.maximum(np.abs(high), np.abs(low))


def standardize(values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Columns of mean 0 and norm 1 (all zeros if constant), with the means and norms that they had."""
    means = values.mean(axis=0)
    centred = values - means
    norms = np.sqrt(np.einsum("ij,ij->j", centred, centred))
    centred *= np.divide(1, norms, out=np.zeros_like(norms), where=is_varying(values))
    return centred, means, norms


def span(columns: NDArray) -> NDArray[np.float64]:
    """An orthonormal basis of columns whose norms were about 1 before anything was projected out."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-6]


def residual(values: NDArray, basis: NDArray) -> NDArray:
    """What an orthonormal basis leaves unexplained."""
    return values - basis @ (basis.T @ values)


def correlations(design: Design) -> pd.DataFrame:
    """Pearson's r of every pair of predictors, and each predictor's variance inflation factor.

    With a predictor of three or more levels, r is the largest canonical correlation, which has no sign,
    and the factor is that of its worst contrast. Both are NaN for a constant predictor.
    """
    scaled = standardize(design.matrix)[0]
    blocks = [scaled[:, design.term_of == term] for term in range(len(design.terms))]
    bases = [block if block.shape[1] == 1 else span(block) for block in blocks]
    live = np.flatnonzero(design.varies)
    r, inflation = np.full((len(blocks), len(blocks)), np.nan), np.full(len(blocks), np.nan)
    for one in live:
        for other in live:
            cross = bases[one].T @ bases[other]
            r[one, other] = cross.item() if cross.size == 1 else np.linalg.norm(cross, 2)
        own = np.linalg.norm(residual(bases[one], span(scaled[:, design.term_of != one])), -2) ** 2
        inflation[one] = 1 / own if own > 1e-10 else np.inf
    return pd.DataFrame(
        {
            "predictor": np.repeat(design.terms, len(blocks)),
            "other": np.tile(design.terms, len(blocks)),
            "r": np.clip(r, -1, 1).ravel(),
            "variance_inflation": np.repeat(inflation, len(blocks)),
        }
    )
