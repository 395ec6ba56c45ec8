"""Which columns of a trials table are predictors, of which kind, and what to know about them."""

import re

import numpy as np
import pandas as pd

from lfp.stepwise.design import is_missing
from lfp.stepwise.settings import StepwiseSettings
from neurotally.errors import InputError, listing, suggest
from neurotally.naming import fold
from neurotally.tables.numbers import is_number

_COUNTER = re.compile(
    r"(trial|epoch|sweep|row)s?(number|num|nr|no\.?|id|index|idx|#)?|id|index|column1|unnamed:0"
)
_NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "<na>", "<undefined>", "<missing>")
_COLLINEAR = 5.0  # variance inflation: the others explain 80% of the predictor


def choose_predictors(table: pd.DataFrame, settings: StepwiseSettings) -> tuple[pd.DataFrame, list[str]]:
    """The predictors, with NaN for missing values and categories as such, and notes for the user."""
    names = {fold(name): name for name in table.columns}
    for name in (*settings.predictors, *settings.categorical):
        if fold(name) not in names:
            raise InputError(f"the trials have no column '{name}'. {suggest(name, table.columns)}")
    categorical = {names[fold(name)] for name in settings.categorical}
    chosen, notes = {}, []
    for name in [names[fold(name)] for name in settings.predictors] or table.columns:
        values = table[name]
        if not pd.api.types.is_numeric_dtype(values):
            values = values.mask(
                np.array([str(value).strip().casefold() in _NO_VALUE for value in values.tolist()])
            )
        if not settings.predictors and (why := _why_not(name, values)):
            notes.append(f"The column '{name}' {why}, so it is not a predictor.")
        elif name in categorical:
            levels = values.astype("category")
            chosen[name] = levels.cat.rename_categories(level_name)
        else:
            chosen[name] = values
            notes += _doubts(name, values)
    if not any(values.nunique() > 1 for values in chosen.values()):
        raise InputError(
            "no predictor varies between trials. Give --trials TABLE, with a row for each trial and a column "
            "for each predictor."
        )
    return pd.DataFrame(chosen), notes


def level_name(value: object) -> str:
    """A value as the user wrote it: 76, not 76.0."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def missing_reasons(predictors: pd.DataFrame) -> pd.Series:
    """Why each incomplete trial is left out of the regression."""
    missing = is_missing(predictors)
    rows = missing.any(axis=1)
    reasons = [f"has no value for {listing(predictors.columns[row])}" for row in missing[rows]]
    return pd.Series(reasons, index=predictors.index[rows], name="reason", dtype=str)


def collinearity_notes(correlations: pd.DataFrame) -> list[str]:
    """Warnings about predictors that are constant or that the others nearly determine."""
    inflation = correlations.groupby("predictor", sort=False)["variance_inflation"].first()
    notes = []
    if len(constant := inflation.index[inflation.isna()]):
        notes.append(f"These predictors are the same in every trial and never enter: {listing(constant)}.")
    if len(redundant := inflation.index[np.isinf(inflation)]):
        notes.append(
            f"These predictors are redundant, so an effect of one may belong to another: {listing(redundant)}."
        )
    if len(
        high := inflation[np.isfinite(inflation) & (inflation >= _COLLINEAR)].sort_values(ascending=False)
    ):
        found = listing(f"{name} ({factor:.0f})" for name, factor in high.items())
        notes.append(
            f"These predictors are collinear (variance inflation in brackets): {found}. Selection may swap them, "
            "and the permutation test has less power for them; see correlations.csv."
        )
    return notes


def _why_not(name: str, values: pd.Series) -> str:
    if values.isna().all():
        return "is empty"
    distinct = values.dropna().is_unique and values.count() > 2
    if distinct and _COUNTER.fullmatch(fold(name)):
        return "numbers the trials"
    if distinct and not pd.api.types.is_numeric_dtype(values) and not _mostly_numbers(values):
        return "has different text in every trial"
    return ""


def _mostly_numbers(values: pd.Series) -> bool:
    return sum(n for value, n in values.value_counts().items() if is_number(str(value))) > values.count() / 2


def _doubts(name: str, values: pd.Series) -> list[str]:
    """Signs that a column of text has more categories than were meant."""
    if pd.api.types.is_numeric_dtype(values) or values.isna().all():
        return []
    levels = pd.Series(values.dropna().astype(str).unique())
    words = [level for level in levels if not is_number(level)]
    if words and _mostly_numbers(values):
        return [
            f"'{name}' holds numbers but also '{words[0]}', so each value is a category. To use the numbers, "
            "empty the cells with text."
        ]
    if len(alike := levels[levels.str.casefold().duplicated(keep=False)]):
        return [f"'{name}' has categories that differ only in case, and are kept apart: {listing(alike)}."]
    return []
