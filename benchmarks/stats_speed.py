"""CPU time against statsmodels' MixedLM for 200,000 cells with three random terms; Kenward-Roger at 6,000.

Run with one BLAS thread: python benchmarks/stats_speed.py
"""

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.mixed_linear_model import MixedLM

from neurotally.stats import fit, simulate

CELLS = Path(__file__).resolve().parents[2] / "shared" / "data" / "stats" / "sim_cells_nested" / "data.csv"


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def against_mixedlm() -> None:
    """Both go from the DataFrame to a REML fit; ours also gives Satterthwaite's tests."""
    table = simulate.cells(np.random.default_rng(0), animals=10, sections=10, regions=5, n_cells=200)
    formula = "value ~ group * region + (1 | subject) + (1 | subject:section) + (1 | subject:region)"
    components = {"section": "0 + C(section)", "region": "0 + C(region)"}
    ours, model = timed(lambda: fit(table, formula))
    warnings.simplefilter("ignore")
    theirs, other = timed(
        lambda: MixedLM.from_formula(
            "value ~ group * region", table, groups="subject", re_formula="1", vc_formula=components
        ).fit()
    )
    print(
        f"{len(table):,} cells: {ours:.2f} s against MixedLM's {theirs:.1f} s, {theirs / ours:.0f} times faster"
    )
    print(f"restricted log-likelihood {model.log_likelihood:.4f} against {other.llf:.4f}")


def kenward_roger() -> None:
    table = pd.read_csv(CELLS)
    formula = "soma_area ~ subtype * layer + (1 | rat) + (1 | rat:section) + (1 | rat:subtype:layer)"
    seconds, _ = timed(lambda: fit(table, formula, test="kenward-roger"))
    print(f"Kenward-Roger on {len(table):,} cells: {seconds:.2f} s")


if __name__ == "__main__":
    against_mixedlm()
    kenward_roger()
