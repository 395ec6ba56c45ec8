"""The causal phase estimator: the CPU time of one step, and its accuracy on real recordings.

python benchmarks/phase.py
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lfp.phase.analysis import ANALYSIS
from lfp.phase.estimator import PhaseEstimator
from lfp.phase.gates import Gates
from lfp.phase.simulate import simulate_bursts
from neurotally.analysis import Input

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp"


def step_cost(channels, rate):
    """Every gate is on, and the limits that follow the signal have their full minute of history."""
    rng, size = np.random.default_rng(0), round(rate / 250)
    gates = Gates(blink_pairs=((0, 2), (0, 3), (1, 2), (1, 3)) if channels > 1 else ())
    estimator, costs = PhaseEstimator(rate, weights=rng.uniform(size=channels), gates=gates), []
    noise = rng.normal(size=(channels, rate))
    for number, second in enumerate(simulate_bursts(80, rate)[0].reshape(80, rate)):
        data = second + noise
        if number < 60:
            estimator.push(data)
            continue
        for first in range(0, rate, size):
            start = time.thread_time()
            estimator.push(data[:, first : first + size])
            costs.append(1000 * (time.thread_time() - start))
    print(
        f"{channels} channel(s) at {rate} Hz, {len(costs)} steps: median {np.median(costs):.2f} ms, "
        f"99th percentile {np.percentile(costs, 99):.2f}, largest {max(costs):.2f}"
    )


def accuracy(name, path, **settings):
    rows = pd.DataFrame(ANALYSIS.run(Input(DATA / path), ANALYSIS.settings(**settings)).rows)
    values = rows.set_index("measure")["value"]
    print(f"{name}: {values['triggers']:.0f} triggers")
    for prefix in ("ungated_", "gated_", ""):
        mean, spread, within = (values[prefix + each] for each in ("error_mean", "error_sd", "within_45_pct"))
        print(
            f"  {prefix.strip('_') or 'triggers'}: {mean:+.0f} deg, SD {spread:.0f}, {within:.0f}% within 45"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        step_cost(1, 250)
        step_cost(126, 5000)
        accuracy("Rat theta", "tort_pac/LFP_HG_HFO.mat", variable="lfpHG", rate=1000, band=(6, 10))
        accuracy("Human mu", "rest_eeg/S001R01.edf", channel="C3", montage="hjorth", band=(9, 15))
        accuracy("Human frontal theta", "rest_eeg/S001R01.edf", channel="FCz", montage="hjorth")
