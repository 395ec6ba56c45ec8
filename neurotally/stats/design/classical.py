"""The tests that papers usually report, on untransformed per-animal values and without adjustment."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special, stats

from neurotally.errors import InputError
from neurotally.stats.columns import describe_cell
from neurotally.stats.design.part import Chosen
from neurotally.stats.design.per_animal import PerAnimal
from neurotally.stats.models.marginal import MAX_PAIRWISE_LEVELS, level_pairs

COLUMNS = ["test", "term", "first", "second", "within", "n", "statistic", "num_df", "den_df", "p"]
MAX_PAIRS = 60  # for each factor's simple effects


def classical_tests(chosen: Chosen, control: str | None) -> pd.DataFrame:
    """ANOVA, and for each factor overall and within the others: two-sample, paired and Friedman tests."""
    layout, animals = chosen.layout, chosen.animals
    rows = list(_anova(chosen))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # ties and constant values give a missing p, which says enough
        for factor in layout.factors:
            levels = list(animals[factor].cat.categories)
            pairs = (
                level_pairs(levels, control)
                if control in levels or len(levels) <= MAX_PAIRWISE_LEVELS
                else []
            )
            others = [name for name in layout.factors if name != factor]
            slices = [("", animals)]
            if others and animals.groupby(others, observed=True).ngroups * len(pairs) <= MAX_PAIRS:
                slices += [
                    (describe_cell(others, key), part) for key, part in animals.groupby(others, observed=True)
                ]
            for within, part in slices:
                wide = part.groupby(["subject", factor], observed=True)["value"].mean().unstack()
                wide = wide.set_axis(wide.columns.astype(str), axis=1).reindex(columns=levels)
                tests = _paired(wide, pairs) if factor in layout.within else _unpaired(wide, pairs)
                rows += [row | {"term": factor, "within": within} for row in tests]
    return pd.DataFrame(rows, columns=COLUMNS).fillna({"first": "", "second": "", "within": ""})


def _anova(chosen: Chosen) -> Iterator[dict]:
    layout, animals = chosen.layout, chosen.animals
    if not layout.complete:
        return
    ways = ("one", "two", "three", "four")[len(layout.by) - 1]
    name = f"{ways}-way {'repeated-measures ' * bool(layout.within)}ANOVA"
    with suppress(InputError):
        terms = PerAnimal(animals.assign(_y=animals["value"]), layout.fixed_terms).terms()
        for test, epsilon in ((name, 1), (f"{name}, Greenhouse-Geisser", terms["epsilon_gg"])):
            table = terms.assign(test=test, n=layout.n_animals)
            table[["num_df", "den_df"]] = table[["num_df", "den_df"]].mul(epsilon, axis=0)
            table["p"] = special.fdtrc(table["num_df"], table["den_df"], table["statistic"])
            yield from table[(terms["epsilon_gg"] < 1 - 1e-9) | (test == name)].to_dict("records")


def _unpaired(wide: pd.DataFrame, pairs: list[tuple[int, int]]) -> Iterator[dict]:
    for first, second in pairs:
        a, b = (wide.iloc[:, index].dropna().to_numpy() for index in (first, second))
        if min(len(a), len(b)) >= 2:
            row = {"first": wide.columns[first], "second": wide.columns[second], "n": len(a) + len(b)}
            yield row | _outcome("Welch t", stats.ttest_ind(a, b, equal_var=False))
            yield row | _outcome("Mann-Whitney U", stats.mannwhitneyu(a, b))


def _paired(wide: pd.DataFrame, pairs: list[tuple[int, int]]) -> Iterator[dict]:
    whole = wide.dropna().to_numpy()
    if whole.shape[1] > 2 and len(whole) >= 2:
        yield _outcome("Friedman", stats.friedmanchisquare(*whole.T)) | {
            "n": len(whole),
            "num_df": whole.shape[1] - 1,
        }
    for first, second in pairs:
        a, b = wide.iloc[:, [first, second]].dropna().to_numpy().T
        if len(a) >= 2 and (a != b).any():
            row = {"first": wide.columns[first], "second": wide.columns[second], "n": len(a)}
            untied = len(np.unique(np.abs(np.append(a - b, 0)))) > len(a) and len(a) < 50
            yield row | _outcome("paired t", stats.ttest_rel(a, b))
            method = "exact" if untied else "approx"
            yield row | _outcome("Wilcoxon signed-rank", stats.wilcoxon(a, b, method=method, correction=True))


def _outcome(test: str, found: object) -> dict:
    statistic, df, p = (float(getattr(found, name, np.nan)) for name in ("statistic", "df", "pvalue"))
    return {"test": test, "statistic": statistic, "den_df": df, "p": p}
