"""Evoked peaks on public data, and the false positives of the channel-wise test on simulated studies.

python benchmarks/evoked.py
"""

from pathlib import Path

import numpy as np

from lfp.evoked.averages import average, field_power_peaks, global_field_power
from lfp.evoked.repeated import repeated_anova
from lfp.evoked.settings import EvokedSettings

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp"
STUDIES = 1000


def main():
    for name, settings in (
        ("eeglab_attention/eeglab_data.set", {"event": "square"}),
        ("tms_eeg_tep/sample_tms.mat", {}),
    ):
        found = average(DATA / name, EvokedSettings(**settings))
        wave, times = found.waves[""], found.times
        power = global_field_power(wave)
        peaks = field_power_peaks(power, times, found.windows["response"])
        print(
            name,
            "field power peaks:",
            ", ".join(f"{power[i]:.3f} at {1000 * times[i]:.0f} ms" for i in peaks),
        )
        if "Pz" in found.trials.channels:
            trace = wave[found.trials.index("Pz")]
            print(f"  Pz: {trace.max():.1f} µV at {1000 * times[trace.argmax()]:.0f} ms")
    rng = np.random.default_rng(1)
    false = np.zeros(2)
    for _ in range(STUDIES):  # 12 subjects, 4 conditions, 20 channels and 10 bins, correlated along both
        values = rng.normal(size=(12, 4, 20, 10)).cumsum(axis=2).cumsum(axis=3).reshape(12, 4, -1)
        tests = repeated_anova(values, permutations=200)
        false += (tests[["p_permutation", "p"]].min() <= 0.05).to_numpy()
    print(
        f"Null studies with any significant test: {false[0] / STUDIES:.1%} corrected, "
        f"{false[1] / STUDIES:.1%} uncorrected"
    )


if __name__ == "__main__":
    main()
