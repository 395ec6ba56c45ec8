"""False positives of the tests of a negative binomial mixed model, with three animals a group and no effect.

Run: python benchmarks/stats_count_tests.py

A full bootstrap of every study would take hours. Each gives one bootstrap draw instead, and the pooled draws
give the critical value: the method of Giacomini, Politis and White (2013), Econometric Theory 29:567.
"""

import numpy as np
from scipy import special

from neurotally.stats import simulate
from neurotally.stats.columns import as_factor
from neurotally.stats.models.families import Response
from neurotally.stats.models.formula import parse_formula
from neurotally.stats.models.laplace import Laplace, LaplaceFit, fit_laplace
from neurotally.stats.models.random_effects import random_effects

STUDIES = 500


def study(rng: np.random.Generator) -> tuple[float, float, float]:
    """Wald's χ², the likelihood ratio, and the likelihood ratio of one bootstrap draw."""
    table = simulate.counts(rng, animals=3)
    counts, areas = (table[table["measure"] == name] for name in ("count", "area"))
    terms = parse_formula("value ~ (1 | subject)", list(table)).random
    random = random_effects(terms, as_factor(counts["subject"]).to_frame())
    x, offset = (
        np.column_stack([np.ones(len(counts)), counts["group"] == "treated"]),
        np.log(areas["value"].to_numpy()),
    )

    def fits(response: Response) -> list[LaplaceFit]:
        return [
            fit_laplace(Laplace(part, response, offset, random), tolerance=1e-2) for part in (x, x[:, :1])
        ]

    full, null = fits(Response("negative-binomial", counts["value"].to_numpy(), np.ones(len(counts))))
    larger, smaller = fits(null.simulate(rng))
    return (
        full.beta[1] ** 2 / full.covariance[1, 1],
        2 * (full.log_likelihood - null.log_likelihood),
        2 * (larger.log_likelihood - smaller.log_likelihood),
    )


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    wald, ratio, drawn = np.array([study(rng) for _ in range(STUDIES)]).T
    limit = special.chdtri(1, 0.05)
    print(
        f"{STUDIES} studies: Wald {np.mean(wald > limit):.1%}, likelihood ratio {np.mean(ratio > limit):.1%}"
    )
    print(f"parametric bootstrap {np.mean(ratio > np.quantile(drawn, 0.95)):.1%}")
