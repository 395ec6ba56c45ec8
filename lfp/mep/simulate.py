"""Motor evoked potentials with known amplitude and onset."""

import numpy as np
from numpy.typing import ArrayLike

from lfp.recordings.model import Array


def simulate_meps(
    amplitudes: ArrayLike,
    onsets: ArrayLike = 0.022,
    *,
    rate: float = 5000.0,
    noise: float = 3.0,
    seed: int = 0,
) -> tuple[Array, Array]:
    """Sweeps × samples in µV from -0.1 to 0.1 s, and their times.

    Each has the pulse's artifact, a biphasic response of this peak-to-peak amplitude that begins at its onset in
    s, and white noise with the standard deviation ``noise``.
    """
    sizes, starts = np.broadcast_arrays(np.atleast_1d(amplitudes), onsets)
    times = np.arange(round(-0.1 * rate), round(0.1 * rate) + 1) / rate
    progress = np.clip((times - starts[:, None]) / 0.012, 0, 1)
    waves = np.sin(2 * np.pi * progress) * np.sqrt(np.sin(np.pi * progress).clip(0))
    artifact = 5000 * np.exp(-np.abs(times) / 0.0005) * (times >= 0)
    sweeps = sizes[:, None] * waves / np.ptp(waves, axis=1, keepdims=True) + artifact
    return sweeps + np.random.default_rng(seed).normal(0, noise, sweeps.shape), times
