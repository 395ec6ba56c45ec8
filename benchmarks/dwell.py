"""Dwell times: planted durations, false positives against the surrogates, and resting EEG.

python benchmarks/dwell.py [--runs 400]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from lfp.dwell.analysis import ANALYSIS
from lfp.dwell.distribution import summarise
from lfp.dwell.simulate import simulate_dwell
from lfp.dwell.times import band_phases, dwell_times, measure, surrogate_cycles
from lfp.rhythms.simulate import aperiodic_noise
from neurotally.analysis import Input

EEG = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp" / "rest_eeg" / "S001R01.edf"


def planted():
    for cycles in (3, 5, 10, 20, 40):
        dwell = dwell_times(*simulate_dwell([cycles / 10] * 100, seed=cycles), 250, frequency=10)
        print(f"Planted {cycles} cycles: median {np.median(dwell.cycles):.1f}")


def null(runs):
    rng, found = np.random.default_rng(2024), []
    for _ in range(runs):
        phases = band_phases([(0.0, *aperiodic_noise((2, 2000), rng))], 100, 10, 6)
        every = np.ones(len(phases.times), dtype=bool)
        shifted = surrogate_cycles(phases, every, 45, surrogates=39, seed=0)
        found.append(summarise(measure(phases, 45), every, shifted).values)
    table = pd.DataFrame(found)
    print(
        f"{runs} pairs of independent 1/f noise, 20 s: median {table['dwell_median'].mean():.1f} cycles, "
        f"p <= 0.05 in {np.mean(table['dwell_p'] <= 0.05):.1%}"
    )


def real():
    rows = pd.DataFrame(ANALYSIS.run(Input(EEG), ANALYSIS.settings()).rows)
    print(rows[["channel", "measure", "value"]].round(3).to_string(index=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    planted()
    real()
    null(parser.parse_args().runs)
