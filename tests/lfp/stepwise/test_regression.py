import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.regression.linear_model import OLS

from lfp.stepwise.design import correlations, encode
from lfp.stepwise.regression import stepwise_regression
from neurotally.errors import InputError

REFERENCE = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "stepwise_reference.py"))


def assert_printed(values, figures):
    """Equal to all the digits that MATLAB prints."""
    for value, text in zip(np.ravel(values), figures.split(), strict=True):
        digits = len(text.partition("e")[0].replace("-", "").replace(".", "").lstrip("0"))
        assert float(f"{value:.{digits}g}") == float(text)


def fixed(predictors, response, terms):
    return stepwise_regression(predictors, response, p_enter=0, p_remove=1, start=terms)


def summary(fit):
    return fit.model[["rmse", "r_squared", "adjusted_r_squared", "f", "p"]]


@pytest.fixture
def hald(data):
    table = pd.read_csv(data / "lfp" / "stepwise_reference" / "hald.csv")
    return table[["x1", "x2", "x3", "x4"]], table.iloc[:, -1]


@pytest.fixture
def cars(data):
    table = pd.read_csv(data / "lfp" / "stepwise_reference" / "carsmall.csv")
    return table.assign(Year=table["Model_Year"].astype("category"), Square=table["Weight"] ** 2)


@pytest.mark.realdata
def test_hald_as_matlab(hald):
    assert_printed(fixed(*hald, []).term_p, "0.004552 0.00066482 0.059762 0.00057623")
    assert_printed(fixed(*hald, ["x4"]).term_p.iloc[:, :3], "1.1053e-06 0.68668 8.3755e-05")
    fit = stepwise_regression(*hald)
    assert list(fit.steps["predictor"]) == ["x4", "x1"]
    assert_printed(fit.steps[["f", "p"]], "22.7985 0.000576232 108.2239 1.105281e-06")
    assert_printed(fit.term_p.iloc[:, 1:], "0.051687 0.069692 1.8149e-07")
    assert_printed(fit.coefficients.dropna(axis=1), "103.1 1.44 -0.61395")
    assert_printed(fit.standard_errors.dropna(axis=1), "2.124 0.13842 0.048645")
    assert_printed(summary(fit), "2.73 0.972 0.967 177 1.58e-08")


@pytest.mark.realdata
def test_hald_with_a_removal_as_matlab(hald):
    fit = stepwise_regression(*hald, p_enter=0.06)
    assert list(fit.steps["action"] + fit.steps["predictor"]) == ["addx4", "addx1", "addx2", "removex4"]
    assert_printed(fit.steps[["f", "p"]][2:], "5.0259 0.051687 1.8633 0.2054")
    assert_printed(fit.coefficients.dropna(axis=1), "52.577 1.4683 0.66225")
    assert_printed(fit.standard_errors.dropna(axis=1), "2.2862 0.1213 0.045855")
    assert_printed(summary(fit), "2.41 0.979 0.974 230 4.41e-09")


@pytest.mark.realdata
def test_hald_backward_as_matlab(hald):
    fit = stepwise_regression(*hald, start=["x1", "x2", "x3", "x4"])
    assert list(fit.steps["predictor"]) == ["x3", "x4"]
    assert_printed(fit.steps[["f", "p"]], "0.018233 0.89592 1.8633 0.2054")


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("terms", "figures"),
    [
        (["Weight"], "94 4.13 49.238 -0.0086119"),
        (["Weight", "Horsepower", "Acceleration"], "93 4.09 47.977 -0.0065416 -0.042943 -0.011583"),
        (["Weight", "Year", "Square"], "94 2.78 54.206 -0.016404 2.0887 8.1864 1.5573e-06"),
    ],
)
def test_missing_rows_and_categories_as_matlab(cars, terms, figures):
    fit = fixed(cars[terms], cars["MPG"], terms)
    assert_printed(pd.concat([fit.model[["n_trials", "rmse"]], fit.coefficients], axis=1), figures)


@pytest.mark.realdata
def test_a_category_moves_as_one_term(cars):
    fit = stepwise_regression(cars[["Weight", "Year", "Horsepower", "Acceleration"]], cars["MPG"])
    assert list(fit.t.dropna(axis=1)) == ["(Intercept)", "Weight", "Year_76", "Year_82"]
    assert_printed(fit.steps[["f", "p"]], "256.4622 3.240536e-28 50.00381 2.783084e-15")
    assert_printed([*fit.term_p.iloc[0, 2:], fit.model["sse"][0]], "0.27166 0.91473 740.525588129")


def test_missing_values_are_dropped_once_and_a_response_s_from_its_own_bin():
    i = np.arange(1.0, 25)
    table = pd.DataFrame({"x1": i / 24, "x2": np.sin(i / 4), "x3": np.cos(i / 5)})
    y = np.tile((4 + table @ [2, -1, 0.5] + 0.15 * np.sin(0.8 * i)).to_numpy()[:, None], 2)
    table.loc[4, "x1"] = y[11, 0] = np.nan
    fit = stepwise_regression(table, y)
    assert list(fit.model["n_trials"]) == [22, 23]
    assert fit.selected.all(axis=None)
    assert_printed(fit.model["sse"][0], "0.220518784715")


@pytest.mark.filterwarnings("ignore:The design matrix is rank")
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), trials=st.integers(25, 80), awkward=st.booleans())
def test_the_same_terms_as_a_statsmodels_loop(seed, trials, awkward):
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(trials, 4)) @ rng.normal(size=(4, 4))
    level = rng.integers(4, size=trials)
    table = pd.DataFrame(numbers, columns=list("abcd")).assign(kind=np.array(list("wxyz"))[level])
    if awkward:
        table = table.assign(
            one=1.0, twin=-2 * table["a"], dose=level * 1.0, half=np.where(level < 2, "p", "q")
        )
    effects = rng.normal(size=(8, 12)) * (rng.random((8, 12)) < 0.5)
    responses = np.column_stack([numbers / 3, np.eye(4)[level]]) @ effects + rng.normal(size=(trials, 12))
    expected = REFERENCE["statsmodels_selection"](table, responses)
    pd.testing.assert_frame_equal(stepwise_regression(table, responses).selected, expected)


def test_statistics_equal_statsmodels_whatever_the_scale():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"big": 1e6 + rng.normal(size=40), "small": 1e-9 * rng.normal(size=40)})
    y = 1e-12 * (table["big"] - 1e6 + 1e9 * table["small"] + rng.normal(size=40))
    fit = stepwise_regression(table, y)
    expected = OLS(y, np.column_stack([np.ones(40), table["big"] - 1e6, 1e9 * table["small"]])).fit()
    np.testing.assert_allclose(fit.t.iloc[0, 1:], expected.tvalues[1:], rtol=1e-6)
    np.testing.assert_allclose(fit.p.iloc[0, 1:], expected.pvalues[1:], rtol=1e-6)
    np.testing.assert_allclose(fit.model.loc[0, ["p", "r_squared"]], [expected.f_pvalue, expected.rsquared])


def test_constant_and_exact_responses():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 5)))
    fit = stepwise_regression(table, np.column_stack([np.full(30, 0.1), 2 * table[3] + 1]))
    assert fit.selected.to_numpy().tolist() == [[False] * 5, [False, False, False, True, False]]
    np.testing.assert_allclose(fit.coefficients["(Intercept)"], [0.1, 1])


@pytest.mark.parametrize(
    ("rows", "trials", "options", "message"),
    [
        (20, 19, {}, "19 trials but the predictors have 20 rows"),
        (4, 4, {}, "too few trials"),
        (0, 0, {}, "too few trials"),
        (20, 20, {"p_enter": 0.1}, "p_enter must be below p_remove"),
        (20, 20, {"start": ["z"]}, "no predictor"),
    ],
)
def test_refusals(rows, trials, options, message):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(rows, 3)), columns=list("abc"))
    with pytest.raises(InputError, match=message):
        stepwise_regression(table, rng.normal(size=(trials, 2)), **options)


def test_correlations_equal_pandas():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(50, 3)) @ rng.normal(size=(3, 3)), columns=list("abc"))
    found = correlations(encode(table))
    np.testing.assert_allclose(found["r"], table.corr().to_numpy().ravel())
    np.testing.assert_allclose(found["variance_inflation"][::3], np.diag(np.linalg.inv(table.corr())))
