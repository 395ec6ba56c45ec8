"""MATLAB's ``stepwiselm`` without interactions, for many responses at once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import fdtrc

from lfp.stepwise.design import Design, encode, is_missing, require_trials, standardize
from lfp.stepwise.sweep import Models, extreme_term
from neurotally.errors import InputError, suggest

INTERCEPT = "(Intercept)"
_CHUNK = 2**20  # numbers in the Gram matrices that are held at once
_MODEL = ["n_trials", "df_model", "df_error", "sse", "rmse", "r_squared", "adjusted_r_squared", "f", "p"]
_STEP = ["bin", "step", "action", "predictor", "f", "p"]


@dataclass(frozen=True)
class StepwiseResult:
    """The final model of each bin. Every table but ``steps`` has a row for each bin.

    Attributes
    ----------
    selected
        Bins × predictors: whether the model holds the predictor.
    term_p
        Bins × predictors: the p to remove a selected predictor, or to add another. NaN if it adds no rank.
    coefficients, standard_errors, t, p
        Bins × coefficients: ``(Intercept)``, each numeric predictor, and ``predictor_level`` for each level
        but the first of a categorical one. NaN for those that the model does not hold.
    model
        ``n_trials``, ``df_model``, ``df_error``, ``sse``, ``rmse``, ``r_squared``, ``adjusted_r_squared``,
        and ``f`` and ``p`` against the constant model (NaN for the constant model itself).
    steps
        A row for each step taken: ``bin``, ``step``, ``action`` (add or remove), ``predictor``, ``f``, ``p``.
    """

    selected: pd.DataFrame
    term_p: pd.DataFrame
    coefficients: pd.DataFrame
    standard_errors: pd.DataFrame
    t: pd.DataFrame
    p: pd.DataFrame
    model: pd.DataFrame
    steps: pd.DataFrame


def stepwise_regression(
    predictors: pd.DataFrame,
    responses: ArrayLike,
    *,
    p_enter: float = 0.05,
    p_remove: float = 0.10,
    start: Sequence[str] = (),
) -> StepwiseResult:
    """Select a linear model for each response by F-tests on the sum of squared errors.

    Each step adds the predictor with the smallest p below ``p_enter``; only if there is none, it removes
    the one with the largest p above ``p_remove``. A predictor that adds no rank never enters, and leaves
    if others make it redundant. This is MATLAB's ``stepwiselm(..., 'constant', 'Upper', 'linear')``.

    Parameters
    ----------
    predictors
        A row for each trial. Text and ``category`` columns are categorical and move as one term. A trial
        with a missing value in any column is dropped once, before selection.
    responses
        Trials × bins. NaN drops that trial from that bin.
    p_enter, p_remove
        MATLAB's defaults.
    start
        The predictors of the starting model, besides the intercept.

    Notes
    -----
    The p-values take no account of the selection or of the number of bins.

    References
    ----------
    Sakamoto et al. (2022), on lateral prefrontal field potentials in a shape manipulation task.
    """
    if not 0 <= p_enter < p_remove <= 1:
        raise InputError(f"p_enter must be below p_remove, both from 0 to 1; got {p_enter} and {p_remove}.")
    table = pd.DataFrame(predictors)
    values = _as_responses(responses, len(table))
    for name in start:
        if name not in table.columns:
            raise InputError(f"start names '{name}', which is no predictor. {suggest(name, table.columns)}")
    complete = ~is_missing(table).any(axis=1)
    complete &= ~np.isnan(values).all(axis=1) | np.isnan(values).all()
    if not complete.all():
        table, values = table[complete], values[complete]
    design = encode(table)
    require_trials(design, spare=1, missing=int((~complete).sum()))

    count, terms, names = values.shape[1], design.terms, [INTERCEPT, *design.columns]
    selected, term_p = np.zeros((count, len(terms)), bool), np.full((count, len(terms)), np.nan)
    estimates, errors = np.full((2, count, len(names)), np.nan)
    summary, steps = np.full((count, len(_MODEL)), np.nan), [np.empty((0, len(_STEP)))]
    for trials, bins in _batches(values, max(_CHUNK // len(names) ** 2, 1)):
        part = Design(design.matrix[trials], terms, design.columns, design.term_of)
        require_trials(part, spare=1, missing=complete.size - len(part.matrix))
        fit = _Fit(part, values[trials][:, bins])
        taken = fit.select([terms.index(name) for name in start], p_enter, p_remove)
        taken[:, 0] = np.arange(count)[bins][taken[:, 0].astype(int)]
        steps.append(taken)
        selected[bins], term_p[bins], summary[bins] = fit.models.included, fit.term_p(), fit.summary()
        estimates[bins], errors[bins] = fit.coefficients()

    model = pd.DataFrame(summary, columns=_MODEL).astype(dict.fromkeys(_MODEL[:3], int))
    t = estimates / np.where(errors > 0, errors, np.nan)
    return StepwiseResult(
        selected=pd.DataFrame(selected, columns=terms),
        term_p=pd.DataFrame(term_p, columns=terms),
        coefficients=pd.DataFrame(estimates, columns=names),
        standard_errors=pd.DataFrame(errors, columns=names),
        t=pd.DataFrame(t, columns=names),
        p=pd.DataFrame(fdtrc(1, summary[:, 2:3], t**2), columns=names),
        model=model,
        steps=_step_table(np.vstack(steps), terms),
    )


class _Fit:
    """Responses that share their trials."""

    def __init__(self, design: Design, responses: NDArray) -> None:
        columns, self.x_means, self.x_norms = standardize(design.matrix)
        scaled, self.y_means, self.y_norms = standardize(responses)
        self.trials, self.all = len(columns), np.arange(responses.shape[1])
        self.models = Models.constant(columns, scaled, design.term_of)

    def select(self, start: list[int], p_enter: float, p_remove: float) -> NDArray:
        """Step until no model changes, and return the steps as numbers in the order of `_STEP`."""
        for term in set(start):
            self.models.toggle(self.all, np.full(len(self.all), term))
        active, steps = self.all, []
        # With terms of unequal degrees of freedom a cycle is conceivable, hence the limit.
        for step in range(1, 20 * self.models.included.shape[1]):
            included = self.models.included[active]
            f, df, error_df = self.models.tests(active, self.trials)
            best, p_best = extreme_term(f, df, error_df, ~included, best=True)
            worst, p_worst = extreme_term(f, df, error_df, included, best=False)
            redundant = included & (df == 0)
            forced = redundant.any(axis=1)
            worst[forced], p_worst[forced] = f.shape[1] - 1 - redundant[forced, ::-1].argmax(axis=1), np.nan
            adds = ~forced & (p_best < p_enter)
            terms, p = np.where(adds, best, worst), np.where(adds, p_best, p_worst)
            moves = adds | forced | (p_worst > p_remove)
            record = [active, np.full(len(active), step), adds, terms, f[np.arange(len(f)), terms], p]
            steps.append(np.column_stack(record)[moves])
            active = active[moves]
            if not active.size:
                break
            self.models.toggle(active, terms[moves])
        return np.vstack(steps)

    def term_p(self) -> NDArray:
        f, df, error_df = self.models.tests(self.all, self.trials)
        return fdtrc(df, error_df, f)

    def summary(self) -> NDArray:
        """The columns of `_MODEL`."""
        share, df = self.models.sse, self.models.swept.sum(axis=1)
        error_df, sse = self.trials - 1 - df, share * self.y_norms**2
        f = (1 - share) / np.where(df > 0, df, np.nan) / (share / error_df)
        fit = [1 - share, 1 - share * (self.trials - 1) / error_df, f, fdtrc(df, error_df, f)]
        return np.column_stack(
            [np.full(len(df), self.trials), df, error_df, sse, np.sqrt(sse / error_df), *fit]
        )

    def coefficients(self) -> tuple[NDArray, NDArray]:
        """Estimates and standard errors in the units of the data, the intercept first."""
        gram, swept = self.models.gram, self.models.swept
        per_unit = swept / np.where(self.x_norms > 0, self.x_norms, 1)
        slopes = gram[:, :-1, -1] * per_unit * self.y_norms[:, None]
        variances = -np.einsum("bii->bi", gram)[:, :-1] * per_unit**2
        centre = (per_unit * self.x_means)[:, None]
        at_zero = 1 / self.trials - (centre @ gram[:, :-1, :-1] @ centre.transpose(0, 2, 1))[:, 0, 0]
        mse = self.models.sse * self.y_norms**2 / (self.trials - 1 - swept.sum(axis=1))
        estimates = np.column_stack([self.y_means - slopes @ self.x_means, np.where(swept, slopes, np.nan)])
        return estimates, np.sqrt(
            np.column_stack([at_zero, np.where(swept, variances, np.nan)]) * mse[:, None]
        )


def _as_responses(responses: ArrayLike, trials: int) -> NDArray[np.float64]:
    values = np.asarray(responses, dtype=float)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2:
        raise InputError(f"responses must be trials × bins; got shape {values.shape}.")
    if len(values) != trials:
        raise InputError(
            f"the responses have {len(values)} trials but the predictors have {trials} rows. "
            "Give one row for each trial, in the same order."
        )
    if np.isinf(values).any():
        raise InputError("a response is infinite, as the logarithm of zero power is. Set it to NaN.")
    return values


def _batches(values: NDArray, most: int) -> list[tuple[NDArray | slice, NDArray | slice]]:
    """Trials and bins of groups of at most ``most`` responses that miss the same trials."""
    present = ~np.isnan(values)
    if present.all():
        return [(slice(None), slice(first, first + most)) for first in range(0, values.shape[1], most)]
    groups = defaultdict(list)
    for position, pattern in enumerate(present.T):
        groups[pattern.tobytes()].append(position)
    return [
        (present[:, bins[0]], np.array(bins[first : first + most]))
        for bins in groups.values()
        for first in range(0, len(bins), most)
    ]


def _step_table(steps: NDArray, terms: list[str]) -> pd.DataFrame:
    steps = steps[np.argsort(steps[:, 0], kind="stable")]
    bins, numbers, adds, positions = steps[:, :4].astype(int).T
    columns = [bins, numbers, np.where(adds, "add", "remove"), pd.Index(terms)[positions], *steps[:, 4:].T]
    return pd.DataFrame(dict(zip(_STEP, columns, strict=True)))
