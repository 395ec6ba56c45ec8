import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy import stats as reference

from neurotally import InputError, stats
from neurotally.stats import simulate
from neurotally.stats.models import likelihood_ratio

AGREEMENT = Path(__file__).parents[3] / "benchmarks" / "stats_agreement.py"
COUNT_CASES = ("cbpp_binomial", "cfos_counts_negbin", "grouseticks_poisson")
LINEAR_CASES = (
    *("cake", "cfos_intensity_cells", "dyestuff2_singular", "machines_unbalanced", "pastes_nested"),
    *("penicillin_crossed", "sim_cells_nested", "sleepstudy_intercept", "sleepstudy_slope", "yu_pcreb"),
)


@pytest.mark.realdata
@pytest.mark.parametrize("case", LINEAR_CASES + COUNT_CASES)
def test_agrees_with_r(data, case):
    for kind, difference in runpy.run_path(AGREEMENT)["differences"](data / "stats" / case).items():
        assert difference < (1e-2 if case in COUNT_CASES else 1e-4 if kind in ("estimate", "se") else 1e-3), (
            kind
        )


@pytest.mark.parametrize("test", ["satterthwaite", "kenward-roger"])
@pytest.mark.parametrize("animals", [2, 3])
def test_a_balanced_nested_design_is_a_t_test_on_animal_means(rng, test, animals):
    table = simulate.cells(rng, animals=animals, animal_sd=20, n_cells=10)
    model = stats.fit(table, "value ~ group + (1 | subject)", test=test)
    means = table.groupby(["group", "subject"])["value"].mean()
    expected = reference.ttest_ind(means["treated"], means["control"])
    assert model.anova.loc[0, ["statistic", "den_df", "p"]].tolist() == pytest.approx(
        [expected.statistic**2, expected.df, expected.pvalue], rel=1e-5
    )
    assert model.contrasts.loc[0, ["lower", "upper"]].tolist() == pytest.approx(
        expected.confidence_interval(), rel=1e-5
    )
    within = table.groupby("subject")["value"].var().mean()
    between = means.groupby("group").var().mean() - within / 10
    assert model.variances["variance"].tolist() == pytest.approx([between, within], rel=1e-5)
    assert model.variances["icc"][0] == pytest.approx(between / (between + within), rel=1e-5)


def test_slopes_and_crossed_terms_maximise_the_plain_likelihood(rng):
    table = pd.DataFrame(
        {"g": rng.integers(6, size=60), "h": rng.integers(4, size=60), "x": rng.normal(5, 2, 60)}
    )
    table["y"] = rng.normal(0, 2, 6)[table["g"]] + rng.normal(1, 1, 6)[table["g"]] * table["x"] + table["h"]
    table["y"] += rng.normal(size=60)
    model = stats.fit(table, "y ~ x + (1 + x | g) + (1 | h)", reml=False)
    x = np.column_stack([np.ones(60), table["x"]])
    same_g, same_h = (np.equal.outer(table[name].to_numpy(), table[name].to_numpy()) for name in "gh")

    def likelihood(v):
        covariance = same_g * (x @ [[v[0], v[1]], [v[1], v[2]]] @ x.T) + v[3] * same_h + v[4] * np.eye(60)
        return reference.multivariate_normal.logpdf(
            table["y"], x @ model.coefficients["estimate"], covariance
        )

    variances = model.variances["variance"].to_numpy()
    assert likelihood(variances) == pytest.approx(model.log_likelihood)
    assert optimize.approx_fprime(variances, likelihood, 1e-6) == pytest.approx(np.zeros(5), abs=1e-3)


def test_units_and_row_order_do_not_matter(cells):
    formula = "value ~ group * region + (1 | subject/region)"
    moved = cells.assign(value=cells["value"] * 1e-9 + 1e-3).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(stats.fit(cells, formula).anova, stats.fit(moved, formula).anova, rtol=1e-5)


def test_without_random_terms_it_is_an_anova_with_tukey_and_dunnett(rng):
    groups = {
        name: rng.normal(shift, 1, n)
        for name, shift, n in (("a", 0, 7), ("b", 1, 4), ("c", 2, 5), ("d", 0, 3))
    }
    table = pd.DataFrame([(name, y) for name, values in groups.items() for y in values], columns=["g", "y"])
    model = stats.fit(table, "y ~ g", test="kenward-roger")
    assert model.anova["p"][0] == pytest.approx(reference.f_oneway(*groups.values()).pvalue)
    tukey, pairs = reference.tukey_hsd(*groups.values()), np.triu_indices(4, 1)[::-1]
    assert model.contrasts["p"].tolist() == pytest.approx(tukey.pvalue[pairs], rel=1e-4)
    assert model.contrasts["lower"].tolist() == pytest.approx(
        tukey.confidence_interval().low[pairs], rel=1e-4
    )
    dunnett = reference.dunnett(groups["a"], groups["c"], groups["d"], control=groups["b"], random_state=0)
    against = model.pairs("g", control="b")
    assert against["first"].tolist() == ["a", "c", "d"]
    assert against["p"].tolist() == pytest.approx(dunnett.pvalue, abs=1e-3)


def test_a_singular_fit_says_so(rng):
    table = simulate.cells(rng, n_cells=5)
    table["value"] -= table.groupby("subject")["value"].transform("mean")
    model = stats.fit(table, "value ~ 1 + (1 | subject)")
    assert model.singular and model.variances["variance"][0] == 0
    assert "variance for subject was estimated as zero" in repr(model)


def test_formulas_that_mislead_are_warned_of(cells):
    assert "Add (1 | subject:region)" in stats.fit(cells, "value ~ region + (1 | subject)").warnings[0]
    assert "Add (1 | subject)" in stats.fit(cells, "value ~ group").warnings[0]
    assert stats.fit(cells, "value ~ group + region + (1 | subject/region)").warnings == []
    minutes = cells.assign(minutes=cells["subject"].str[1].astype(int) // 3 * 30)
    assert "write factor(minutes)" in stats.fit(minutes, "value ~ minutes + (1 | subject)").warnings[0]
    assert stats.fit(minutes, "value ~ factor(minutes) + (1 | subject)").anova["num_df"][0] == 2


def test_what_cannot_be_estimated_is_named(cells):
    holed = cells[(cells["group"] != "treated") | (cells["region"] != "R2")]
    with pytest.raises(InputError, match=r"no data for \(group = treated, region = R2\)"):
        stats.fit(holed, "value ~ group * region + (1 | subject)")
    for formula, message in {
        "value ~ group + subject": "'subject' cannot be estimated",
        "value ~ group + (1 | cell)": "an effect for every row",
        "value ~ unit": "nothing to compare",
        "region ~ group": "must hold numbers",
        "log(value - value) ~ group": "infinite or undefined",
        "section ~ group + (1 | subject:section)": "does not vary within",
    }.items():
        with pytest.raises(InputError, match=message):
            stats.fit(cells, formula)


@pytest.fixture
def counts(rng):
    rows = simulate.counts(rng, animals=3, sections=8, size=3, ratio=3)
    return rows.pivot(index=["subject", "group", "section"], columns="measure", values="value").reset_index()


def test_a_poisson_rate_is_the_total_over_the_area(counts):
    totals = counts.groupby("group")[["count", "area"]].sum()
    model = stats.fit(counts, "count ~ group + offset(log(area))", family="poisson")
    assert model.means["mean"].tolist() == pytest.approx(totals["count"] / totals["area"], rel=1e-5)
    assert model.means["se"].tolist() == pytest.approx(totals["count"] ** -0.5, rel=1e-4)
    assert "overdispersion" in model.warnings[0]


def test_few_animals_get_a_seeded_bootstrap(counts, monkeypatch):
    monkeypatch.setattr(likelihood_ratio, "MAX_DRAWS", 19)
    first, second = (
        stats.fit(counts, "count ~ group + offset(log(area)) + (1 | subject)", family="nbinom2")
        for _ in range(2)
    )
    row = first.anova.iloc[0]
    assert row["test"] == "bootstrap" and row["p"] == second.anova["p"][0] > row["p_lrt"] > row["p_wald"]
    assert first.contrasts["df"][0] == 4 and 1.5 < first.nb_theta < 6


def test_a_group_of_zeros_is_warned_of(counts):
    counts.loc[counts["group"] == "control", "count"] = 0
    model = stats.fit(counts, "count ~ group + (1 | subject)", family="negative-binomial", test="lrt")
    assert model.anova["p"][0] < 0.01 and any("only zeros" in text for text in model.warnings)


def test_binomial_words_and_totals_agree(cells):
    cells["bright"] = np.where(cells["value"] > 110, "yes", "no")
    totals = pd.crosstab([cells["subject"], cells["group"]], cells["bright"]).reset_index()
    one = stats.fit(cells, "bright ~ group + (1 | subject)", family="binomial", test="lrt")
    other = stats.fit(totals, "cbind(yes, no) ~ group + (1 | subject)", test="lrt")
    pd.testing.assert_frame_equal(one.coefficients, other.coefficients, rtol=1e-3)
