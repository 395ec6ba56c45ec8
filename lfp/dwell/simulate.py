"""Two signals whose phase difference holds still for known times."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lfp.rhythms.simulate import aperiodic_noise, wandering_phase


def simulate_dwell(
    durations: Sequence[float],
    rate: float = 250.0,
    *,
    frequency: float = 10.0,
    noise: float = 2.0,
    seed: int = 0,
) -> NDArray[np.float64]:
    """Two rhythms of 10 µV (2 × samples) whose phase difference jumps by ±120° after each of ``durations``.

    Durations are in s, ``rate`` and ``frequency`` in Hz, and ``noise`` is the SD of 1/f noise in µV.
    """
    rng = np.random.default_rng(seed)
    lengths = np.rint(np.asarray(durations) * rate).astype(int)
    difference = np.repeat(np.cumsum(rng.choice([-1, 1], len(lengths))) * 2 * np.pi / 3, lengths)
    shared = wandering_phase(len(difference), rate, frequency, rng)
    return 10 * np.cos([shared, shared - difference]) + noise * aperiodic_noise((2, len(shared)), rng)
