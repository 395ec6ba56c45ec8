"""The paper's tests on the modulated bins of many sites: by band, over time and in space.

Each takes a table with a row for each modulated bin of each predictor at each site. As in the paper, the
tests take those bins to be independent, which neighbours are not: their p-values are too small.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from lfp.bands import BANDS

RANGES = {"gamma": ("low_gamma", "high_gamma"), "theta-delta": ("delta", "theta")}
WINDOW = 0.5  # s over which counts are summed


def in_ranges(bins: pd.DataFrame) -> pd.DataFrame:
    """The bins that lie in one of `RANGES`, with its name as ``range``."""
    names = {band: name for name, bands in RANGES.items() for band in bands}
    return bins[bins["band"].isin(names)].assign(range=lambda table: table["band"].map(names))


def counts_by_band(
    bins: pd.DataFrame, predictors: Sequence[str], *, control: str | None = None
) -> pd.DataFrame:
    """Each predictor's bins in each band, and a one-sided binomial test of that share against a reference.

    The reference is the band's share of the bins of ``control`` or, by default, of all predictors. ``p`` is
    NaN where the reference has no bin in the band, or the predictor has none anywhere.
    """
    bins = bins[bins["band"].isin(list(BANDS))]
    index = pd.MultiIndex.from_product([predictors, list(BANDS)], names=["predictor", "band"])
    groups = bins.groupby(["predictor", "band"])["site"]
    table = groups.agg(n_bins="size", n_sites="nunique").reindex(index, fill_value=0).reset_index()
    totals = table.groupby("predictor")["n_bins"].transform("sum")
    reference = bins if control is None else bins[bins["predictor"] == control]
    expected = table["band"].map(reference["band"].value_counts(normalize=True)).astype(float)
    return table.assign(
        share=table["n_bins"] / totals.where(totals > 0),
        expected_share=expected.fillna(0.0),
        p=np.where(totals > 0, stats.binom.sf(table["n_bins"] - 1, totals, expected), np.nan),
    )


def counts_over_time(bins: pd.DataFrame, grid: pd.DataFrame) -> pd.DataFrame:
    """Gamma against theta-delta bins in a sliding window, with a one-sided binomial test of the excess.

    ``grid`` has every bin that was analysed at every site. The chance that a bin is gamma is gamma's share
    of those: a half, as in the paper, with three bins per band.
    """
    bins, grid, rows = in_ranges(bins), in_ranges(grid), []
    for event, analysed in grid.groupby("event", sort=False):
        starts, end = np.unique(analysed["t_start_s"]), analysed["t_end_s"].max()
        starts = starts[: max(np.sum(starts + WINDOW <= end + 1e-9), 1)]
        available = _window_counts(analysed, starts)
        chance = available["gamma"] / np.maximum(available["gamma"] + available["theta-delta"], 1)
        for predictor, own in bins.groupby("predictor", sort=False):
            gamma, slow = _window_counts(own[own["event"] == event], starts).values()
            above = gamma >= chance * (gamma + slow)
            p = stats.binom.sf(
                np.where(above, gamma, slow) - 1, gamma + slow, np.where(above, chance, 1 - chance)
            )
            excess = np.where(gamma + slow == 0, "", np.where(above, *RANGES))
            ends = np.minimum(starts + WINDOW, end).round(9)
            rows += [
                (predictor, event, *row) for row in zip(starts, ends, gamma, slow, excess, p, strict=True)
            ]
    columns = ["predictor", "event", "t_start_s", "t_end_s", "n_gamma", "n_theta_delta", "excess", "p"]
    return pd.DataFrame(rows, columns=columns)


def rank_sum_tests(bins: pd.DataFrame, axes: Sequence[str]) -> pd.DataFrame:
    """Two-sided Wilcoxon rank-sum tests of where bins lie, for each pair of predictor and range.

    Each bin counts once, at its site's coordinate in the columns ``axes``. Animals with several sites are
    tested one by one, as in the paper, and all sites together have the subject "all".
    """
    bins, rows = in_ranges(bins), []
    animals = [(name, own) for name, own in bins.groupby("subject") if own["site"].nunique() > 1]
    for subject, own in [("all", bins), *(animals if bins["subject"].nunique() > 1 else [])]:
        for axis in axes:
            places = {key: part[axis].to_numpy() for key, part in own.groupby(["predictor", "range"])}
            for (one, x), (other, y) in combinations(places.items(), 2):
                p = stats.mannwhitneyu(x, y, method="asymptotic").pvalue if np.ptp(np.r_[x, y]) else 1.0
                rows.append((subject, axis, *one, *other, len(x), len(y), np.median(x), np.median(y), p))
    columns = (
        "subject axis predictor range other_predictor other_range n_bins other_n_bins median other_median p"
    )
    return pd.DataFrame(rows, columns=columns.split())


def _window_counts(bins: pd.DataFrame, starts: np.ndarray) -> dict[str, np.ndarray]:
    counts = {}
    for name in RANGES:
        own = bins[bins["range"] == name]
        middles = np.sort((own["t_start_s"] + own["t_end_s"]) / 2)
        counts[name] = np.searchsorted(middles, starts + WINDOW) - np.searchsorted(middles, starts)
    return counts
