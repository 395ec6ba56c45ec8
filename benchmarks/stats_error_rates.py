"""How often the default analysis is falsely significant at 5%, in simulated studies with no effect.

Run: python benchmarks/stats_error_rates.py [--studies N] [DESIGN ...]

To save time, fifty studies in a row share their numbers of cells and their missing rows, so that the table is
read once for them. The first of each fifty also goes through `compare`, which must give the same p.
"""

import argparse
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neurotally.stats import compare, simulate
from neurotally.stats.design.layout import read_layout
from neurotally.stats.design.method import analyse_measure
from neurotally.stats.design.selection import as_results, select, with_unit

BATCH = 50


@dataclass(frozen=True)
class Design:
    """``cells`` is the range of cells in each section and region, and ``missing`` the share of rows lost."""

    make: Callable[..., pd.DataFrame]
    options: dict
    measure: str
    by: tuple[str, ...]
    studies: int
    cells: tuple[int, int] | None = None
    missing: float = 0


GROUP, REGION, TIME = ("group",), ("group", "region"), ("group", "t_start_s")
DESIGNS = {
    "nested cells": Design(simulate.cells, {"animal_sd": 4}, "intensity", GROUP, 2000, (20, 80)),
    "within-animal factor": Design(simulate.cells, {"regions": 2}, "intensity", REGION, 2000, (10, 40)),
    "freezing bins": Design(simulate.freezing, {}, "freezing_pct", TIME, 2000),
    "overdispersed counts": Design(simulate.counts, {}, "count", GROUP, 500),
    "no animal variance": Design(simulate.cells, {"animal_sd": 0}, "intensity", GROUP, 500, (5, 100)),
    "four regions, few cells": Design(simulate.cells, {"regions": 4}, "intensity", REGION, 500, (1, 12)),
    "freezing piled at 0": Design(simulate.freezing, {"mean": 8}, "freezing_pct", TIME, 2000),
    "freezing, bins missing": Design(simulate.freezing, {}, "freezing_pct", TIME, 500, missing=0.06),
}


def p_values(design: Design, animals: int, rng: np.random.Generator) -> pd.DataFrame:
    """One batch of studies × terms."""
    options = design.options | {"animals": animals}
    if design.cells:
        options["n_cells"] = rng.integers(
            *design.cells, 2 * animals * options.get("regions", 1), endpoint=True
        )
    table = design.make(rng, **options)
    kept = rng.random(len(table)) >= design.missing
    selection = with_unit(select(as_results(table[kept], []), design.measure, needs=design.by))
    layout, whole = (
        read_layout(selection, design.by),
        compare(table[kept], measure=design.measure, by=design.by),
    )
    found = []
    for _ in range(BATCH):
        values, measures = table["value"].to_numpy()[kept], table["measure"].to_numpy()[kept]
        columns = {"value": values[measures == design.measure]}
        if design.measure == "count":
            columns = {name: values[measures == name] for name in ("count", "area")}
            columns["value"] = columns["count"] / columns["area"]
        study = replace(layout, frame=layout.frame.assign(**columns))
        part = analyse_measure(
            selection, study, family="auto", test="auto", control=None, adjust="auto", seed=0
        )
        found.append(part.anova["p"].to_numpy())
        table = design.make(rng, **options)
    np.testing.assert_allclose(found[0], whole.anova["p"])
    return pd.DataFrame(found, columns=whole.anova["term"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--studies", type=int)
    arguments = parser.parse_args()
    for name in arguments.designs:
        for animals in (3, 5):
            rng = np.random.default_rng([zlib.crc32(name.encode()), animals])
            batches = (arguments.studies or DESIGNS[name].studies) // BATCH
            p = pd.concat([p_values(DESIGNS[name], animals, rng) for _ in range(batches)])
            rates = ", ".join(f"{term} {rate:.1%}" for term, rate in (p < 0.05).mean().items())
            print(f"{name}, {animals} per group, {len(p)} studies: {rates}", flush=True)
