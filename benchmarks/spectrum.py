"""Spectra: known peaks of real recordings, and the aperiodic exponent of simulated ones.

python benchmarks/spectrum.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

from lfp.spectrum.analysis import ANALYSIS
from lfp.spectrum.estimate import power_spectrum
from lfp.spectrum.simulate import simulate_rhythm
from neurotally.analysis import Input

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "lfp"


def peak(name, path, **settings):
    rows = pd.DataFrame(ANALYSIS.run(Input(DATA / path), ANALYSIS.settings(**settings)).rows)
    values = rows.set_index("measure")["value"]
    print(f"{name}: {values['peak_frequency']:.2f} Hz, {values['peak_snr']:.1f} dB")


def exponents():
    for method, window in (("welch", 1), ("welch", 4), ("multitaper", 5)):
        for exponent in (1, 2, 2.5):
            signals = (
                simulate_rhythm(120, 250, amplitude=5, exponent=exponent, seed=s) for s in range(100, 120)
            )
            found = [
                power_spectrum(signal, 250, method=method, window=window).aperiodic_fit((2, 40))[0]
                for signal in signals
            ]
            print(f"{method}, {window} s, exponent {exponent}: {np.mean(found):.2f}, SD {np.std(found):.2f}")


if __name__ == "__main__":
    peak("Mu at C3", "rest_eeg/S001R01.edf", channel="C3", montage="hjorth")
    peak("The same with 2 s windows", "rest_eeg/S001R01.edf", channel="C3", montage="hjorth", window=2)
    for variable in ("lfpHG", "lfpHFO"):
        peak(f"Theta in {variable}", "tort_pac/LFP_HG_HFO.mat", variable=variable, rate=1000)
    exponents()
