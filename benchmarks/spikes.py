"""Spikes against simulated truth, on a seed that no default was chosen on."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import neurotally
from lfp.spikes.simulate import simulate_transients

if __name__ == "__main__":
    samples, truth = simulate_transients(300, seed=1000)
    with tempfile.TemporaryDirectory() as scratch:
        np.save(path := Path(scratch) / "eeg.npy", samples)
        # Under a time constant of 1000 s the area is the planted one.
        run = neurotally.run_analysis(
            "spikes", path, out=Path(scratch) / "out", rate=500, unit="uV", time_constants=1000
        )
        events = pd.read_csv(run.out / "events.csv").rename(
            columns={"after_slow_area_1000s": "after_slow_area"}
        )
    both = pd.merge_asof(
        truth, events, on="t_peak_s", direction="nearest", tolerance=0.03, suffixes=("", "_found")
    )
    both = both.dropna(subset="event")
    print(f"found {len(both)} of {len(truth)}, and {len(events) - len(both)} others")
    print(f"right class: {(both['class'] == both['class_found']).mean():.1%}")
    for kind, own in both.groupby("class"):
        print(
            f"{kind}: median amplitude ratio {(own.hw1_amplitude_found / own.hw1_amplitude).median():.2f}, "
            f"duration error {(own.apical_duration_found - own.apical_duration).median():+.1f} ms, "
            f"area ratio {(own.after_slow_area_found / own.after_slow_area).median():.2f}, "
            f"fast activity (none is planted) {own.hfa.mean():.0%}"
        )
