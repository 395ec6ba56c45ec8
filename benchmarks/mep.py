"""MEPs against their authors' measurements, and the false positives of the time × condition model.

python benchmarks/mep.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

from lfp.inputs import TrialSettings, load_trials
from lfp.mep.change import usual_formula
from lfp.mep.measure import measure_meps
from neurotally import stats

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp" / "mep_emg"
STUDIES = 400


def agreement():
    cut = load_trials(DATA / "ID01.mat", TrialSettings(rate=3000, tmin=-0.05, unit="uV")).single()
    ours, theirs = measure_meps(cut.data[:, 0], cut.times), pd.read_csv(DATA / "ID01_features.csv")
    error, lag = (ours["amplitude"] / theirs["Amplitude"] - 1).abs(), ours["latency"] - theirs["Latency"]
    print(f"Amplitude: {(error <= 0.01).sum()} of {len(ours)} within 1%, at worst {error.max():.2%}")
    print(
        f"Median latency {ours['latency'].median():.2f} ms against {theirs['Latency'].median():.2f}; "
        f"{(lag.abs() <= 1).sum()} within 1 ms"
    )


def false_positives():
    """The design of Ogata et al.: 18 subjects, 3 conditions, 2 baseline and 7 later blocks. Blocks are pure noise."""
    rng = np.random.default_rng(1)
    levels = {
        "subject": [f"s{i}" for i in range(18)],
        "condition": list("abc"),
        "timepoint": [f"t{i}" for i in range(7)],
    }
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    false = dict.fromkeys((usual_formula(table), "log_change ~ timepoint * condition + (1|subject)"), 0)
    for _ in range(STUDIES):
        blocks = rng.normal(0, 0.1, (54, 9))
        table["log_change"] = (blocks[:, 2:] - blocks[:, :2].mean(axis=1, keepdims=True)).ravel()
        for formula in false:
            false[formula] += (
                stats.fit(table, formula, family="gaussian").anova.set_index("term")["p"]["condition"] <= 0.05
            )
    for formula, count in false.items():
        print(f"{count / STUDIES:.1%} false positives for condition: {formula}")


if __name__ == "__main__":
    agreement()
    false_positives()
