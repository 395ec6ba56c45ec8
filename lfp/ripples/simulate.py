"""Recordings with known ripples, and with spikes and steps that only make a filter ring."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lfp.rhythms.simulate import aperiodic_noise
from lfp.ripples.detection import band_pass

TRANSIENTS = ("gaussian", "triangle", "biphasic", "decay", "step")


def simulate_events(
    kinds: Sequence[str], *, rate: float = 2000, exponent: float = 1.0, size: float = 5.0, seed: int = 0
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A signal with one event a second, and the time of each in s.

    The background is 1/f^``exponent`` noise whose RMS between 80 and 250 Hz is 1. A ``"ripple"`` has 6 to 12
    cycles at 90 to 230 Hz under a Hann window whose peak is ``size``. A ``"spike_ripple"`` rides on a spike.
    The `TRANSIENTS` do not oscillate, and are 10 to 500 high.
    """
    rng = np.random.default_rng(seed)
    samples = aperiodic_noise(round((len(kinds) + 1) * rate), rng, exponent=exponent)
    samples /= band_pass(samples, rate, (80, 250)).std()
    times = np.arange(1, len(kinds) + 1) + rng.uniform(-0.1, 0.1, len(kinds))
    for kind, time in zip(kinds, times, strict=True):
        near = slice(round((time - 0.4) * rate), round((time + 0.4) * rate))
        lag = np.arange(near.start, near.stop) / rate - time
        height = rng.choice([-1, 1]) * np.exp(rng.uniform(np.log(10), np.log(500)))
        if kind.endswith("ripple"):
            frequency = rng.uniform(90, min(230, 0.35 * rate))
            half = rng.uniform(6, 12) / frequency / 2
            window = np.cos(np.pi / 2 * np.clip(lag / half, -1, 1)) ** 2
            samples[near] += size * window * np.sin(2 * np.pi * frequency * lag + rng.uniform(0, 2 * np.pi))
            samples[near] += (kind == "spike_ripple") * -100 * np.exp(-0.5 * (lag / 0.012) ** 2)
        else:
            samples[near] += height * _transient(
                kind, lag, width=np.exp(rng.uniform(np.log(0.0005), np.log(0.01)))
            )
            samples[near.stop :] += height * (kind == "step")
    return samples, times


def _transient(kind: str, lag: NDArray, width: float) -> NDArray[np.float64]:
    scaled = lag / width
    shapes = {
        "gaussian": lambda: np.exp(-0.5 * scaled**2),
        "triangle": lambda: np.interp(scaled, [-2, 0, 4], [0, 1, 0]),
        "biphasic": lambda: -scaled * np.exp(0.5 - 0.5 * scaled**2),
        "decay": lambda: (lag >= 0) * np.exp(-np.abs(scaled) / 4),
        "step": lambda: (lag >= 0).astype(float),
    }
    return shapes[kind]()
