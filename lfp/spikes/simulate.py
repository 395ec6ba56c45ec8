"""EEG with spikes, sharp waves and sharp transients of known shape."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import signal

from lfp.rhythms.simulate import aperiodic_noise
from lfp.spikes.transient import CLASSES


def simulate_transients(
    count: int, *, rate: float = 500, noise: float = 10.0, seed: int = 0
) -> tuple[NDArray[np.float64], pd.DataFrame]:
    """A signal in µV with a negative transient every 3 s, and their truth.

    The background is 1/f^1.5 noise above 0.5 Hz with an SD of ``noise``. Sharp components are triangles of 100
    to 200 µV, and after-slow waves are half sines. The truth has ``t_peak_s``, ``class``, ``hw1_amplitude``,
    ``apical_duration`` in ms, and ``after_slow_area`` in µV s before any time constant.
    """
    rng = np.random.default_rng(seed)
    samples = aperiodic_noise(round(3 * (count + 1) * rate), rng, exponent=1.5)
    samples = signal.sosfiltfilt(signal.butter(2, 0.5, "highpass", fs=rate, output="sos"), samples)
    samples *= noise / samples.std()
    truth = []
    for number in range(count):
        kind, peak = CLASSES[number % 3], round(3 * (number + 1) * rate)
        height, slow_s = rng.uniform(100, 200), rng.uniform(0.25, 0.4)
        seconds = rng.uniform(*{"spike": (0.03, 0.055), "sharp wave": (0.09, 0.16)}.get(kind, (0.04, 0.14)))
        slow = height * (rng.uniform(0.1, 0.3) if kind == "sharp transient" else rng.uniform(0.9, 1.3))
        near = np.arange(peak - round(0.2 * rate), peak + round(rate))
        lag = (near - peak) / rate
        samples[near] -= height * np.interp(lag, [-0.4 * seconds, 0, 0.6 * seconds], [0, 1, 0])
        samples[near] -= slow * np.sin(np.pi * np.clip((lag - 0.6 * seconds) / slow_s, 0, 1))
        truth.append((peak / rate, kind, height, 1000 * seconds, 2 * slow * slow_s / np.pi))
    return samples, pd.DataFrame(
        truth, columns=["t_peak_s", "class", "hw1_amplitude", "apical_duration", "after_slow_area"]
    )
