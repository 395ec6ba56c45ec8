"""Trials with known phase locking: a burst, a train of pulses, or the response to a sweep."""

import numpy as np
from numpy.typing import NDArray

from lfp.rhythms.simulate import aperiodic_noise


def simulate_locking(
    times: NDArray,
    trials: int = 30,
    *,
    frequency: float = 11.0,
    span: tuple[float, float] = (0.0, 0.5),
    concentration: float = 4.0,
    noise: float = 3.0,
    seed: int = 0,
) -> NDArray[np.float64]:
    """Trials × ``times`` (s): a burst of 10 µV during ``span``, in 1/f noise of SD ``noise``.

    Its phase follows a von Mises distribution, so without noise the PLF is I₁(κ) / I₀(κ) of ``concentration``.
    """
    rng = np.random.default_rng(seed)
    burst = np.cos(2 * np.pi * frequency * times + rng.vonmises(0, concentration, (trials, 1)))
    return 10 * burst * ((times >= span[0]) & (times <= span[1])) + noise * aperiodic_noise(burst.shape, rng)


def simulate_sweep(
    times: NDArray,
    trials: int = 20,
    *,
    sweep: tuple[float, float] = (10.0, 100.0),
    duration: float = 15.0,
    best: float = 40.0,
    noise: float = 20.0,
    seed: int = 0,
) -> NDArray[np.float64]:
    """Trials × ``times`` (s) that follow a linear sweep from 0 s on, with 10 µV at ``best`` Hz and less around."""
    speed = (sweep[1] - sweep[0]) / duration
    gain = np.exp(-(((sweep[0] + speed * times - best) / 5) ** 2) / 2) * ((times >= 0) & (times <= duration))
    response = 10 * gain * np.cos(2 * np.pi * (sweep[0] * times + speed * times**2 / 2))
    return response + noise * aperiodic_noise((trials, len(times)), np.random.default_rng(seed))
