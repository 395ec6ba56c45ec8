import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lfp.stepwise.coordinates import locate
from lfp.stepwise.counts import counts_by_band, counts_over_time, rank_sum_tests
from neurotally.errors import InputError


def bins(*groups):
    """From (count, predictor, band, site) tuples, all in one time bin."""
    rows = [row for count, *row in groups for _ in range(count)]
    table = pd.DataFrame(rows, columns=["predictor", "band", "site"])
    return table.assign(event="cue", t_start_s=0.0, t_end_s=0.1, subject="m", x=table["site"])


@pytest.mark.parametrize(
    ("gamma", "slow", "p"), [(16, 0, 1.5e-5), (15, 2, 0.0012), (14, 1, 0.00049), (0, 8, 0.0039)]
)
def test_the_excess_over_time_has_the_p_values_that_the_paper_prints(gamma, slow, p):
    grid = bins((1, "", "low_gamma", 0), (1, "", "delta", 0))
    [row] = counts_over_time(bins((gamma, "a", "high_gamma", 0), (slow, "a", "theta", 0)), grid).itertuples()
    assert (row.n_gamma, row.n_theta_delta, row.excess) == (gamma, slow, "gamma" if gamma else "theta-delta")
    assert float(f"{row.p:.2g}") == p


def test_bands_are_tested_against_all_predictors_or_a_control():
    table = bins(
        (6, "a", "theta", 0),
        (3, "a", "theta", 1),
        (1, "a", "beta", 0),
        (2, "b", "theta", 0),
        (8, "b", "beta", 0),
    )
    for control, share in [(None, 0.55), ("b", 0.2)]:
        found = counts_by_band(table, ["a", "b", "c"], control=control).set_index(["predictor", "band"])
        assert found.loc[("a", "theta"), ["n_bins", "n_sites"]].tolist() == [9, 2]
        assert found.at[("a", "theta"), "p"] == pytest.approx(stats.binomtest(9, 10, share, "greater").pvalue)
        assert found.loc["c", "n_bins"].tolist() == [0] * 6


def test_each_bin_counts_once_in_the_rank_sum_test():
    table = bins(
        (3, "a", "theta", 1), (2, "a", "delta", 2), (1, "b", "low_gamma", 2), (4, "b", "high_gamma", 5)
    )
    [row] = rank_sum_tests(table, ["x"]).itertuples()
    # U = 1 against 12.5; with ties of 3, 3 and 4, its variance is 25 / 12 × (11 - 108 / 90).
    assert row.p == pytest.approx(2 * stats.norm.sf(11 / np.sqrt(25 / 12 * 9.8)))
    assert (row.median, row.other_median) == (1, 5)


def test_sites_are_found_by_the_end_of_their_path(tmp_path):
    path = tmp_path / "sites.csv"
    sites = pd.DataFrame({"source": ["d/A.npy", "d/007.npy", "c.npy"], "channel": "1", "subject": "m"})
    path.write_text("Site;File;AP;DV\n1;a;1,5;2\n2;d\\007.npy;3;4\n", encoding="utf-8")
    places, axes = locate(sites, path)
    np.testing.assert_array_equal(places, [[1.5, 2], [3, 4], [np.nan, np.nan]])
    assert axes == ["AP", "DV"]
    path.write_text("file,AP,DV\na,1,2\nA.npy,3,4\n", encoding="utf-8")
    with pytest.raises(InputError, match="different places"):
        locate(sites, path)
