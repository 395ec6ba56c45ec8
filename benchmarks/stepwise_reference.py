"""Stepwise selection as a plain statsmodels loop: the yardstick for answers and for speed."""

import numpy as np
import pandas as pd
from scipy.stats import f as f_distribution
from statsmodels.regression.linear_model import OLS


def statsmodels_selection(predictors, responses, p_enter=0.05, p_remove=0.10):
    """Bins × predictors: which are selected. Takes complete rows."""
    blocks = {
        name: pd.get_dummies(predictors[[name]], drop_first=True).to_numpy(float)
        for name in predictors.columns
    }
    models = [select(blocks, response, p_enter, p_remove) for response in responses.T]
    return pd.DataFrame([[name in model for name in blocks] for model in models], columns=list(blocks))


def select(blocks, response, p_enter, p_remove):
    def fit(names):
        return OLS(
            response, np.column_stack([np.ones(len(response)), *(blocks[name] for name in names)])
        ).fit()

    def p_value(larger, smaller):
        df = smaller.df_resid - larger.df_resid
        if df == 0:
            return np.nan
        return f_distribution.sf((smaller.ssr - larger.ssr) / df / larger.mse_resid, df, larger.df_resid)

    model = []
    while True:
        current = fit(model)
        to_remove = {
            name: p_value(current, fit([other for other in model if other != name])) for name in model
        }
        if redundant := [name for name in blocks if name in model and np.isnan(to_remove[name])]:
            model.remove(redundant[-1])
            continue
        to_add = {name: p_value(fit([*model, name]), current) for name in blocks if name not in model}
        to_add = {name: p for name, p in to_add.items() if p < p_enter}
        if to_add:  # of those that tie but for rounding, the first
            model.append(next(name for name, p in to_add.items() if p <= min(to_add.values()) * (1 + 1e-8)))
        elif to_remove and max(to_remove.values()) > p_remove:
            model.remove(max(to_remove, key=to_remove.get))
        else:
            return model
