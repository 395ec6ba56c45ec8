"""A signal with a known spectrum."""

import numpy as np
from numpy.typing import NDArray

from lfp.rhythms.simulate import aperiodic_noise, wandering_phase


def simulate_rhythm(
    duration: float = 60.0,
    rate: float = 500.0,
    *,
    frequency: float = 8.0,
    amplitude: float = 50.0,
    exponent: float = 1.5,
    noise: float = 50.0,
    seed: int = 0,
) -> NDArray[np.float64]:
    """A rhythm of power ``amplitude``² / 2 in 1/f^``exponent`` noise of SD ``noise``, in s, Hz and µV."""
    rng, length = np.random.default_rng(seed), round(duration * rate)
    rhythm = np.cos(wandering_phase(length, rate, frequency, rng, jitter=0.2))
    return amplitude * rhythm + noise * aperiodic_noise(length, rng, exponent=exponent)
