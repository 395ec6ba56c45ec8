"""Phase locking: agreement with MNE-Python, the peak of a sweep, and false positives of the cluster test.

python benchmarks/plf.py [--studies 1000]
"""

import argparse
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from lfp.plf.analysis import ANALYSIS
from lfp.plf.clusters import paired_cluster_test
from lfp.plf.locking import along_sweep, phase_locking
from lfp.plf.simulate import simulate_sweep
from lfp.rhythms.simulate import aperiodic_noise
from lfp.wavelets import time_spread
from neurotally.analysis import Input

EEG = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp" / "eeglab_attention" / "eeglab_data.set"


def against_mne():
    """The whole analysis, from the file, against MNE's reading, epochs and wavelets."""
    table = ANALYSIS.run(Input(EEG), ANALYSIS.settings(event="square")).tables["plf"]
    raw = mne.io.read_raw_eeglab(EEG, preload=True)
    events, codes = mne.events_from_annotations(raw)
    channels, frequencies = list(table["channel"].unique()), table["frequency_hz"].unique()
    epochs = mne.Epochs(raw, events, codes["square"], -1, 2, picks=channels, baseline=None)
    itc = epochs.compute_tfr(
        "morlet", frequencies, n_cycles=3, zero_mean=True, average=True, return_itc=True
    )[1]
    times = table["t_s"].unique()
    reach = 5 * time_spread(frequencies, n_cycles=3)[:, None]
    whole = (times - reach >= -1) & (times + reach <= 2)  # elsewhere MNE's epochs cut its wavelets short
    expected = itc.data[..., np.rint((times + 1) * 128).astype(int)][:, whole]
    ours = table["plf"].to_numpy().reshape(len(channels), len(frequencies), -1)[:, whole]
    print(
        f"{len(epochs)} trials, {ours.size} points: largest difference from MNE {np.abs(ours - expected).max():.1e}"
    )
    settings = ANALYSIS.settings(event="square", channel="PO8", frequencies=(4, 4))
    values = pd.DataFrame(ANALYSIS.run(Input(EEG), settings).rows).set_index("measure")["value"]
    print(
        "PO8, 4 Hz: {:.3f} at {:.3f} s; baseline {:.3f}".format(
            *values[["peak_plf", "peak_time", "baseline_plf"]]
        )
    )


def sweep_peaks():
    times, frequencies, errors = np.arange(-250, 4000) / 250, np.arange(10.0, 101), []
    for seed, best in enumerate(np.linspace(30, 50, 20), 100):
        plf = phase_locking(
            simulate_sweep(times, best=best, noise=40, seed=seed), 250, frequencies, n_cycles=7
        )
        errors.append(
            frequencies[along_sweep(plf, times, frequencies, leg=(10, 100), span=(0, 15)).argmax()] - best
        )
    print(
        f"Sweep, 20 recordings of 20 trials: peak off by {np.mean(errors):+.1f} Hz, SD {np.std(errors):.1f}"
    )


def false_positives(studies):
    """Each study draws 12 subjects × 2 conditions from a pool of maps of 1/f noise."""
    rng, frequencies = np.random.default_rng(2024), np.arange(6.0, 30, 3)
    mixing = np.exp(-np.abs(np.subtract.outer(np.arange(4), np.arange(4))))
    pool = np.array(
        [
            15
            * phase_locking(mixing @ aperiodic_noise((15, 4, 150), rng), 100, frequencies)[..., 25:125:4] ** 2
            for _ in range(2000)
        ]
    )
    significant = 0
    for _ in range(studies):
        first, second = pool[rng.choice(len(pool), (2, 12), replace=False)]
        test = paired_cluster_test(first - second, neighbours=[(0, 1), (1, 2), (2, 3)], permutations=99)
        significant += test.p.min(initial=1) <= 0.05
    print(f"Cluster test, {studies} null studies of 12 subjects: significant in {significant / studies:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    mne.set_log_level("error")
    against_mne()
    sweep_peaks()
    false_positives(parser.parse_args().studies)
