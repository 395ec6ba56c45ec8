"""The hierarchical bootstrap of Saravanan, Berman and Sober (2020), Neuron Behav Data Anal Theory 3(5).

Animals are resampled, then sections within them, then rows within those. It assumes no distribution, but with
few animals its intervals are too narrow, so it is a cross-check and never the test.
"""

import numpy as np
import pandas as pd

from neurotally.stats.columns import group_codes
from neurotally.stats.design.layout import Layout
from neurotally.stats.models.marginal import MAX_PAIRWISE_LEVELS, level_pairs

DRAWS = 2000
COLUMNS = ["factor", "first", "second", "difference", "lower", "upper", "p"]
_MANY_ROWS = 100  # the resampled mean of more rows is as good as normal


def hierarchical_bootstrap(layout: Layout, control: str | None, *, seed: int = 0) -> pd.DataFrame:
    """For each factor, the differences between its levels' means of animal means, with percentile intervals."""
    rng, frame = np.random.default_rng(seed), layout.frame
    nested = [names for names in layout.groupings(frame) if not set(names) <= {"subject", *layout.repeated}]
    frame = frame.assign(_section=group_codes(frame, nested[0]) if nested else 0).sort_values(
        ["_section", "value"]
    )
    rows = []
    for factor in layout.factors:
        levels = list(frame[factor].cat.categories)
        if control in levels or len(levels) <= MAX_PAIRWISE_LEVELS:
            means = _level_means(frame, layout, factor, rng)
            for first, second in level_pairs(levels, control):
                observed, *drawn = means[first] - means[second]
                draws = np.array(drawn)[np.isfinite(drawn)]
                p = min(2 * (min((draws <= 0).sum(), (draws >= 0).sum()) + 1) / (len(draws) + 1), 1)
                rows.append(
                    (factor, levels[first], levels[second], observed, *np.percentile(draws, [2.5, 97.5]), p)
                )
    return pd.DataFrame(rows, columns=COLUMNS)


def _level_means(frame: pd.DataFrame, layout: Layout, factor: str, rng: np.random.Generator) -> np.ndarray:
    """Levels × draws, where draw 0 is the data as they are. An animal is drawn with all its levels."""
    totals, counts = np.zeros((2, len(frame[factor].cat.categories), DRAWS + 1))
    for _, group in frame.groupby(layout.groups or np.zeros(len(frame)), observed=True):
        animals = {name: index for index, name in enumerate(sorted(group["subject"].unique()))}
        pools = np.full((len(totals), len(animals), DRAWS + 1), np.nan)
        for (animal, level), rows in group.groupby(["subject", group[factor].cat.codes], observed=True):
            pools[level, animals[animal]] = _animal_means(
                rows["value"].to_numpy(), rows["_section"].to_numpy(), rng
            )
        drawn = pools[:, *_picks(len(animals), rng)]
        totals += np.nansum(drawn, axis=1)
        counts += np.isfinite(drawn).sum(axis=1)
    return totals / np.where(counts > 0, counts, np.nan)


def _animal_means(values: np.ndarray, sections: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    parts = np.split(values, np.flatnonzero(np.diff(sections)) + 1)
    sums = np.array([np.append(part.sum(), _resampled_sums(part, rng)) for part in parts])
    section, draw = _picks(len(parts), rng)
    return sums[section, draw].sum(axis=0) / np.array([len(part) for part in parts])[section].sum(axis=0)


def _resampled_sums(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if len(values) > _MANY_ROWS:
        return rng.normal(values.sum(), values.std() * np.sqrt(len(values)), DRAWS)
    return values[rng.integers(len(values), size=(len(values), DRAWS))].sum(axis=0)


def _picks(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Which unit is drawn, and which of its own resamplings: one that is drawn twice is resampled twice."""
    units, draws = (
        rng.integers(count, size=(count, DRAWS + 1)),
        rng.integers(1, DRAWS + 1, (count, DRAWS + 1)),
    )
    units[:, 0], draws[:, 0] = np.arange(count), 0
    return units, draws
