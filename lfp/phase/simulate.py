"""A rhythm that comes and goes, with its true phase."""

import numpy as np
from numpy.typing import NDArray

from lfp.rhythms.simulate import aperiodic_noise, wandering_phase


def simulate_bursts(
    duration: float = 60.0,
    rate: float = 1000.0,
    *,
    frequency: float = 6.5,
    noise: float = 10.0,
    seed: int = 0,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A rhythm that waxes and wanes between 0 and 20 µV about every 4 s, and its phase in degrees.

    ``duration`` is in s, ``rate`` and ``frequency`` in Hz, and ``noise`` is the SD of 1/f noise in µV.
    """
    rng, length = np.random.default_rng(seed), round(duration * rate)
    phase = wandering_phase(length, rate, frequency, rng, jitter=0.3)
    envelope = 10 * (1 + np.cos(wandering_phase(length, rate, 0.25, rng, jitter=0.05)))
    signal = envelope * np.cos(phase) + noise * aperiodic_noise(length, rng)
    return signal, np.angle(np.exp(1j * phase), deg=True)
