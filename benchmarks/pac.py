"""Phase-amplitude coupling: Tort's recordings, false positives in noise, and speed.

    python benchmarks/pac.py [real] [null] [speed] [--runs 1000]

The speed test needs `pip install tensorpac pactools`. Times are CPU times on one thread.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

from lfp.pac.coupling import phase_amplitude_coupling
from lfp.pac.grid import make_grid
from lfp.rhythms.simulate import aperiodic_noise

RECORDINGS = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp" / "tort_pac" / "LFP_HG_HFO.mat"


def real(_):
    grid, recordings = make_grid((8, 8), (40, 200)), loadmat(RECORDINGS)
    for name in ("lfpHG", "lfpHFO"):
        found = phase_amplitude_coupling(
            recordings[name].ravel(), 1000, phase_bands=grid.phase_bands, amplitude_bands=grid.amplitude_bands
        )
        at = 0, found.tort_mi.argmax()
        print(
            f"{name}: peak at {grid.amplitudes[at[1]]:g} Hz, Tort's index {found.tort_mi[at]:.4f}, "
            f"z {found.mi_z[at]:.1f}, preferred phase {found.preferred_phase[at]:.0f} deg"
        )


def null(runs):
    rng, grid = np.random.default_rng(2024), make_grid((5, 9), (50, 100))
    pair = {"phase_bands": [(6, 10)], "amplitude_bands": [(65, 95)]}
    scan = {"phase_bands": grid.phase_bands, "amplitude_bands": grid.amplitude_bands}
    for name, seconds, exponent, bands, count in (
        ("one pair", 10, 1, pair, runs),
        ("one pair", 60, 1, pair, runs // 2),
        ("one pair", 10, 2, pair, runs // 2),
        ("5 x 6 grid", 10, 1, scan, runs // 2),
    ):
        signals = (aperiodic_noise(500 * seconds, rng, exponent=exponent) for _ in range(count))
        found = [phase_amplitude_coupling(signal, 500, **bands) for signal in signals]
        z = np.array([each.mi_z for each in found])
        print(
            f"{name}, {seconds} s of 1/f^{exponent}, {count} runs: "
            f"p <= 0.05 in {np.mean([each.p_corrected.min() <= 0.05 for each in found]):.1%}, "
            f"z > 1.65 in {np.mean(z > 1.65):.1%}, z > 1.96 in {np.mean(z > 1.96):.1%}"
        )


def speed(_):
    from pactools import Comodulogram
    from tensorpac import Pac

    signal, grid = loadmat(RECORDINGS)["lfpHG"].ravel()[:60_000], make_grid((5, 10), (40, 130))
    phases, amplitudes = grid.phase_bands, grid.amplitude_bands

    def ours():
        return phase_amplitude_coupling(signal, 1000, phase_bands=phases, amplitude_bands=amplitudes).mi_z

    def tensorpac():  # mean vector length, time lags, z
        pac = Pac((1, 3, 4), np.array(phases), np.array(amplitudes), verbose=False)
        return pac.filterfit(1000.0, signal[None], n_perm=200, n_jobs=1, random_state=0)[..., 0].T

    def pactools():
        estimator = Comodulogram(
            1000.0,
            grid.phases,
            4.0,
            grid.amplitudes,
            30.0,
            "canolty",
            200,
            progress_bar=False,
            random_state=0,
        )
        return estimator.fit(signal).comod_z_score_

    print(f"{len(phases)} x {len(amplitudes)} bands, 60 s at 1000 Hz, 200 surrogates")
    results = {}
    for method in (ours, tensorpac, pactools):
        start = time.process_time()
        z = method()
        results[method] = time.process_time() - start, z
        print(
            f"{method.__name__}: {results[method][0]:.2f} s ({results[method][0] / results[ours][0]:.0f} times), "
            f"r with our z {np.corrcoef(z.ravel(), results[ours][1].ravel())[0, 1]:.2f}"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (real, null, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for part in arguments.parts:
            parts[part](arguments.runs)
