"""Stimulation artifacts with known truth, to add to real or simulated EEG."""

import numpy as np

from lfp.recordings.model import Array


def pulse_artifact(
    shape: tuple[int, int],
    rate: float,
    times: Array,
    *,
    size: float,
    decays: tuple[float, ...] = (0.008, 0.03),
    spread: float = 0.0,
    seed: int = 0,
) -> Array:
    """Channels × samples: a 4 ms ringing pulse at each time, then exponential decays.

    Each decay has its own time constant in s and its own scalp pattern, with a size that differs by 20% from
    pulse to pulse. ``size`` is the amplitude of pulse and decays on their worst channels. With
    ``spread``, the time constants also differ between channels, by that standard deviation of their logarithm.
    """
    rng = np.random.default_rng(seed)
    artifact = np.zeros(shape)
    patterns = _patterns(rng, len(decays) + 1, shape[0]) * size
    constants = np.array(decays)[:, None, None] * rng.lognormal(0, spread, (len(decays), shape[0], 1))
    for time in times:
        end = time + 15 * constants.max(initial=0.001)
        samples = np.arange(int(np.ceil(time * rate)), min(int(end * rate), shape[1]))
        lag = samples / rate - time
        courses = [np.cos(2 * np.pi * 400 * lag) * (lag < 0.004), *np.exp(-lag / constants)]
        for pattern, course in zip(patterns, courses, strict=True):
            artifact[:, samples] += rng.normal(1, 0.2) * pattern[:, None] * course
    return artifact


def tacs_artifact(
    shape: tuple[int, int],
    rate: float,
    frequency: float,
    *,
    size: float,
    blocks: list[tuple[float, float]] | None = None,
    ramp: float = 0.0,
    modulation: float = 0.0,
    seed: int = 0,
) -> Array:
    """Channels × samples: a sinusoid with 1% of second and third harmonics, of ``size`` on the worst channel.

    Each block, from its start to its end in s, begins at its own phase, and rises and falls over ``ramp`` s.
    Heartbeat and breathing each change the size by the share ``modulation``.
    """
    rng = np.random.default_rng(seed)
    time = np.arange(shape[1]) / rate
    wave = np.zeros(shape[1], dtype=complex)
    for start, end in blocks or [(-1.0, time[-1] + 1)]:
        inside = np.minimum(time - start, end - time)
        envelope = np.clip(inside / ramp, 0, 1) if ramp else inside >= 0
        turn = np.exp(2j * np.pi * (frequency * (time - start) + rng.random()))
        wave += envelope * (turn + 0.01 * turn**2 + 0.01 * turn**3)
    for rhythm in (1.1, 0.25):
        wander = np.cumsum(rng.normal(0, 0.5 / np.sqrt(rate), shape[1]))
        wave *= 1 + modulation * np.sin(2 * np.pi * rhythm * time + wander)
    delays = np.exp(1j * rng.normal(0, 0.05, shape[0]))
    return np.real(np.outer(size * _patterns(rng, 1, shape[0])[0] * delays, wave))


def _patterns(rng: np.random.Generator, count: int, channels: int) -> Array:
    """Patterns over the channels whose largest value is 1: a few strong channels, and all others touched."""
    patterns = rng.normal(size=(count, channels)) * rng.lognormal(size=(count, channels))
    return patterns / np.abs(patterns).max(axis=1, keepdims=True)
