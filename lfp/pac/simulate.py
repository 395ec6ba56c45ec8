"""A signal with known phase-amplitude coupling."""

import numpy as np
from numpy.typing import NDArray

from lfp.rhythms.simulate import aperiodic_noise, wandering_phase


def simulate_coupling(
    duration: float = 60.0,
    rate: float = 1000.0,
    *,
    phase_frequency: float = 8.0,
    amplitude_frequency: float = 80.0,
    depth: float = 0.5,
    preferred_phase: float = 180.0,
    jitter: float = 0.5,
    noise: float = 50.0,
    seed: int = 0,
) -> NDArray[np.float64]:
    """A slow rhythm of 100 µV and a fast one of 20 µV that it modulates, in 1/f noise.

    Parameters
    ----------
    duration, rate, phase_frequency, amplitude_frequency
        In s and Hz.
    depth
        Of the modulation, from 0 (no coupling) to 1.
    preferred_phase
        Where the fast rhythm is largest, in degrees; 0 is the slow wave's peak.
    jitter
        The SD of the slow rhythm's frequency in Hz; 0 makes it strictly periodic.
    noise
        Its SD in µV.
    """
    rng, length = np.random.default_rng(seed), round(duration * rate)
    slow = wandering_phase(length, rate, phase_frequency, rng, jitter=jitter)
    fast = wandering_phase(length, rate, amplitude_frequency, rng)
    envelope = 20 * (1 + depth * np.cos(slow - np.radians(preferred_phase)))
    return 100 * np.cos(slow) + envelope * np.cos(fast) + noise * aperiodic_noise(length, rng)
