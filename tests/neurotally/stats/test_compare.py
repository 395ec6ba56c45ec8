import numpy as np
import pandas as pd
import pytest
from scipy import stats as reference

from neurotally import InputError, stats
from neurotally.stats import simulate


def by_group(table, measure="intensity", **options):
    return stats.compare(table, measure=measure, **{"by": "group"} | options)


def animal_t_test(values):
    return reference.ttest_ind(values["treated"], values["control"])


def test_the_random_terms_follow_the_design(cells):
    found = by_group(cells, by=["group", "region"])
    assert found.variances["group"].tolist() == ["subject", "subject:region", "subject:section", "Residual"]
    assert "group varies between animals and region varies within animals" in found.explanation
    group = found.anova.iloc[0]
    assert (
        group["test"] == "satterthwaite"
        and group["p"] < 0.05
        and group["den_df"] == pytest.approx(6, abs=0.3)
    )
    assert found.contrasts["lower"][0] < 20 < found.contrasts["upper"][0]
    assert "<table" in found._repr_html_()


def test_a_singular_fit_falls_back_on_animal_means(rng):
    table = simulate.cells(rng, animals=3)
    table["value"] -= 0.95 * table.groupby("subject")["value"].transform("mean")
    found = by_group(table)
    assert "singular" in found.explanation and found.anova["den_df"][0] == 4
    expected = animal_t_test(table.groupby(["group", "subject"])["value"].mean())
    assert found.anova["p"][0] == pytest.approx(expected.pvalue)


def test_per_animal_f_equals_the_mixed_models_when_balanced(rng):
    table = simulate.cells(rng, regions=3, n_cells=8, animal_sd=15, region_sd=10)
    animals, mixed = (
        by_group(table, by=["group", "region"], test=test).anova for test in ("per-animal", "kr")
    )
    assert animals["statistic"].tolist() == pytest.approx(mixed["statistic"], rel=1e-5)
    assert (animals["den_df"] / animals["epsilon"]).tolist() == pytest.approx(mixed["den_df"], rel=1e-5)


def test_each_bin_is_tested_against_its_own_scatter(rng):
    table = simulate.freezing(rng, bins=4)
    found = by_group(table, "freezing_pct", by=["group", "time"])
    row = found.contrasts.set_index("within").loc["t_start_s = 120"]
    expected = animal_t_test(table[table["t_start_s"] == 120].set_index("group")["value"])
    assert row["p"] == pytest.approx(expected.pvalue) and row["p_fdr"] >= row["p"]


def test_a_rise_that_differs_among_animals_does_not_inflate_the_interaction(rng):
    table = simulate.freezing(rng, bin_sd=0.01, animal_sd=1)
    table["value"] += table["t_start_s"] / 60 * np.repeat(rng.normal(0, 1, 8), 8)
    slopes = table.groupby(["group", "subject"])["value"].agg(lambda v: v.iloc[-1] - v.iloc[0])
    found = by_group(table, "freezing_pct", by=["group", "time"]).anova
    assert found["p"][2] == pytest.approx(animal_t_test(slopes).pvalue, abs=0.01)


def test_missing_and_ragged_bins(rng):
    table = simulate.freezing(rng, effect=30, mean=35)
    table = table[(table["group"] == "treated") | (table["t_start_s"] < 400)].drop(index=[2, 43])
    found = by_group(table, "freezing_pct", by=["group", "time"])
    assert found.anova["test"][0] == "satterthwaite" and found.anova["p"][0] < 0.05
    assert "Bins after 360 s" in found.warnings[0]


def test_piled_percentages_keep_their_intervals_in_range(rng):
    table = simulate.freezing(rng, mean=4, effect=90)
    table.loc[table["t_start_s"] == 0, "value"] = 0
    found = by_group(table, "freezing_pct", by=["group", "time"])
    assert "arcsine" in found.explanation and found.anova["p"][0] < 0.001
    assert found.means["mean_lower"].min() >= 0 and found.means["mean_upper"].max() <= 100
    assert np.isnan(found.contrasts.set_index("within").loc["t_start_s = 0", "p"])


@pytest.mark.parametrize("measure", ["count", "density"])
def test_counts_are_paired_with_their_areas(rng, measure):
    table = simulate.counts(rng, ratio=2)
    totals = table.pivot_table(index=["group", "subject"], columns="measure", values="value", aggfunc="sum")
    rates = np.log((totals["count"] + 0.5) / totals["area"])
    found = by_group(table.sample(frac=1, random_state=0), measure)
    assert found.anova["p"][0] == pytest.approx(animal_t_test(rates).pvalue)
    assert found.means["mean"].tolist() == pytest.approx(np.exp(rates.groupby("group").mean()))


def test_lognormal_and_binomial_give_ratios(cells):
    logs = np.log(cells["value"]).groupby([cells["group"], cells["subject"]]).mean().groupby("group").mean()
    found = by_group(cells.drop(columns="region"), family="lognormal", test="per-animal")
    assert found.contrasts["ratio"][0] == pytest.approx(np.exp(logs["treated"] - logs["control"]))
    assert "odds ratio" in by_group(cells.assign(value=1.0 * (cells["value"] > 110))).findings[0]


def test_excluded_rows_are_left_out_and_listed(cells):
    spoilt = cells.copy()
    spoilt.loc[:4, ["value", "qc"]] = 1e6, "dim; excluded: saturated"
    spoilt.loc[9, "qc"] = "dim"
    found = by_group(spoilt)
    pd.testing.assert_frame_equal(found.anova, by_group(cells.iloc[5:]).anova)
    assert found.section().details[0].tables["Most frequent reason first"].iloc[0].tolist()[1:] == [5, "m1"]


def test_levels_analyses_and_units_are_never_pooled(rng):
    bins = simulate.freezing(rng)
    files = bins.drop_duplicates("subject").assign(level="file", t_start_s=np.nan, t_end_s=np.nan)
    both = pd.concat([bins, files])
    assert "'file' was used" in by_group(both, "freezing_pct").explanation
    assert "'bin' was used" in by_group(both, "freezing_pct", by=["group", "time"]).explanation
    for column in ("analysis", "unit"):
        twice = pd.concat([bins, bins.assign(**{column: "other"})])
        with pytest.raises(InputError, match=f"more than one {column}"):
            by_group(twice, "freezing_pct")
        assert by_group(twice, "freezing_pct", where={column: "other"}).animals["n_rows"].sum() == len(bins)


def test_regions_and_bands_are_never_pooled(cells):
    assert by_group(cells).anova["term"].tolist() == ["group", "region", "group:region"]
    assert by_group(cells.rename(columns={"region": "band"})).anova["comparison"].nunique() == 3


def test_pooling_over_an_unknown_column_is_warned_of(cells):
    assert "different muscle (R1, R2, R3)" in by_group(cells.rename(columns={"region": "muscle"})).warnings[0]


def test_many_regions_get_fdr_control_and_one_failure_stops_nothing(rng):
    table = simulate.counts(rng, regions=5, sections=1, ratio=3)
    table = table[(table["region"] != "R5") | table["subject"].isin(["m1", "m5"])]
    found = by_group(table, "count", each="region")
    assert found.anova["p_fdr"].tolist() == pytest.approx(reference.false_discovery_control(found.anova["p"]))
    assert "of 4 comparisons" in found.findings[0] and "R5" in found.failures[0]
    assert "Not tested" in found.section().warnings[-1]


def test_shared_numbers_are_levels_and_own_numbers_are_a_slope(rng):
    table = simulate.cells(rng, animals=6, n_cells=5)
    number = table["subject"].str[1:].astype(int)
    table = table.assign(minutes=np.array([0, 30, 90, 180])[number % 4], weight=20.0 + number)
    found = by_group(table, by="minutes", control=30)
    assert (
        found.contrasts["first"].tolist() == ["0", "90", "180"]
        and found.contrasts["adjustment"][0] == "dunnett"
    )
    assert by_group(table, by="weight").anova[["term", "num_df"]].iloc[0].tolist() == ["scale(weight)", 1]


def test_a_formula_and_a_plain_table(cells):
    plain = cells.rename(columns={"value": "intensity", "subject": "Mouse"})[
        ["Mouse", "group", "region", "intensity"]
    ]
    formula = "intensity ~ group + region + (1 | subject/region)"
    expected = stats.fit(plain.rename(columns={"Mouse": "subject"}), formula).anova["p"]
    assert stats.compare(plain, measure="intensity", formula=formula).anova["p"].tolist() == pytest.approx(
        expected
    )


def test_conditions(cells):
    kept = by_group(cells, where=["region=R1", "Region=r2", "section<2", "subject!=m1"]).animals
    assert kept["n_rows"].sum() == len(cells.query("region != 'R3' and section == 1 and subject != 'm1'"))


def test_designs_that_cannot_answer_are_refused(cells):
    holed = cells[(cells["group"] != "treated") | (cells["region"] != "R2")]
    for table, options, message in [
        (cells[cells["subject"].isin(["m1", "m2", "m5"])], {}, "only one animal with group = treated"),
        (holed, {"by": ["group", "region"]}, r"no data for \(group = treated, region = R2\)"),
        (cells, {"measure": "intensty"}, "Did you mean 'intensity'"),
        (cells, {"by": "grop"}, "Did you mean 'group'"),
        (cells, {"control": "contrl"}, "Did you mean 'control'"),
        (cells, {"where": "region=R9"}, "no region 'R9'"),
        (cells, {"family": "poisson"}, "needs whole counts"),
        (cells.assign(subject=""), {}, "no subject"),
        (cells[:0], {}, "has no rows"),
        (cells.assign(value=3.0), {}, "nothing can be tested"),
    ]:
        with pytest.raises(InputError, match=message):
            by_group(table, **options)


def test_confounding_with_batch_is_warned_of(cells):
    number = cells["subject"].str[1].astype(int) - 1
    assert "group is confounded with batch" in by_group(cells.assign(batch=number // 2)).warnings[0]
    assert not any("batch" in text for text in by_group(cells.assign(batch=number % 2)).warnings)
    reused = cells.assign(subject=number % 4)
    assert "more than one group" in by_group(reused).warnings[0]


def test_the_papers_tests_use_per_animal_values(cells):
    tests = (
        by_group(cells, by=["group", "region"])
        .classical.set_index(["test", "term", "within"])["p"]
        .sort_index()
    )
    means = cells.groupby(["region", "group", "subject"])["value"].mean()
    first = means["R1"]
    welch = reference.ttest_ind(first["treated"], first["control"], equal_var=False)
    assert tests.loc[[("Welch t", "group", "region = R1")]].item() == pytest.approx(welch.pvalue)
    ranks = reference.mannwhitneyu(first["treated"], first["control"])
    assert tests.loc[[("Mann-Whitney U", "group", "region = R1")]].item() == pytest.approx(ranks.pvalue)
    friedman = reference.friedmanchisquare(means["R1"], means["R2"], means["R3"])
    assert tests.loc[[("Friedman", "region", "")]].item() == pytest.approx(friedman.pvalue)
    overall = animal_t_test(means.groupby(["group", "subject"]).mean())
    assert tests.loc[[("two-way repeated-measures ANOVA", "group", "")]].item() == pytest.approx(
        overall.pvalue
    )


def test_the_hierarchical_bootstrap_has_the_spread_that_theory_gives(rng):
    table = simulate.cells(rng, animals=10, n_cells=10, effect=10)
    row = by_group(table).bootstrap.iloc[0]
    animals = table.groupby(["group", "subject"])["value"]
    variance = (
        animals.mean().groupby("group").var(ddof=0) + animals.var(ddof=0).groupby("group").mean() / 10
    ) / 10
    assert row["difference"] == pytest.approx(np.diff(animals.mean().groupby("group").mean())[0])
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * np.sqrt(variance.sum()), rel=0.07)
