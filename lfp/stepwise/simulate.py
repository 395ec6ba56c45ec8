"""Simulated trials in which the effect of each predictor is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import fft
from scipy.special import expit

from lfp.rhythms.simulate import aperiodic_noise
from neurotally.tables.write import write_csv


@dataclass(frozen=True)
class Rhythm:
    """Noise confined to ``band`` (Hz) and ``period`` (s), with an RMS ``amplitude`` for all trials or each."""

    band: tuple[float, float]
    amplitude: ArrayLike
    period: tuple[float, float] = (-np.inf, np.inf)


def simulate_trials(
    n_trials: int,
    rng: np.random.Generator,
    *,
    rhythms: Sequence[Rhythm] = (),
    gain: ArrayLike = 1.0,
    rate: float = 250.0,
    window: tuple[float, float] = (-1.0, 1.0),
) -> NDArray[np.float64]:
    """Trials × samples: 1/f noise of RMS 1 plus the rhythms, times a ``gain`` for all trials or each."""
    times = window[0] + np.arange(round((window[1] - window[0]) * rate)) / rate
    signals = aperiodic_noise((n_trials, len(times)), rng)
    hertz = fft.rfftfreq(len(times), 1 / rate)
    for rhythm in rhythms:
        passed = (hertz >= rhythm.band[0]) & (hertz <= rhythm.band[1])
        wave = fft.irfft(fft.rfft(rng.standard_normal(signals.shape)) * passed, len(times))
        gate = expit((times - rhythm.period[0]) / 0.01) * expit((rhythm.period[1] - times) / 0.01)
        signals += np.reshape(rhythm.amplitude, (-1, 1)) * gate * wave / wave.std()
    return signals * np.reshape(gain, (-1, 1))


def write_sample(folder: Path, subject: str, *, effect: bool, seed: int) -> None:
    """Write one animal of the demo: ``{subject}.npy`` (µV, 250 Hz, from -1 s) and ``{subject}_trials.csv``.

    ``tone_db`` raises gamma power after 0 s and ``side`` does nothing. With ``effect``, theta is stronger.
    """
    rng = np.random.default_rng(seed)
    tone = rng.permutation(np.repeat([50, 60, 70, 80], 20))
    side = rng.permutation(np.repeat(["left", "right"], 40))
    theta = (1.2 if effect else 0.55) * np.exp(rng.normal(0, 0.1) + rng.normal(0, 0.15, len(tone)))
    gamma = 0.12 * 10 ** ((tone - 50) / 30)
    rhythms = [Rhythm((4, 6.5), theta), Rhythm((35, 55), gamma, (0.05, 0.8))]
    signals = simulate_trials(len(tone), rng, rhythms=rhythms, gain=60 * np.exp(rng.normal(0, 0.05)))
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / f"{subject}.npy", np.rint(signals).astype(np.int16))
    write_csv(pd.DataFrame({"tone_db": tone, "side": side}), folder / f"{subject}_trials.csv")
