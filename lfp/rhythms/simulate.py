"""The ingredients of simulated recordings: 1/f noise and rhythms whose frequency wanders."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d


def aperiodic_noise(
    shape: int | tuple[int, ...], rng: np.random.Generator, *, exponent: float = 1.0
) -> NDArray[np.float64]:
    """Gaussian noise of unit variance whose power falls as 1/f^``exponent``, with time last.

    It is cut from a longer series, so that its ends do not join up as those of a Fourier series would.
    """
    *leading, length = (shape,) if isinstance(shape, int) else shape
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(rng.standard_normal((*leading, size)))
    spectrum[..., 0] = 0
    spectrum[..., 1:] *= np.arange(1, spectrum.shape[-1]) ** (-exponent / 2)
    noise = fft.irfft(spectrum, size)[..., :length]
    return (noise - noise.mean(axis=-1, keepdims=True)) / noise.std()


def wandering_phase(
    length: int, rate: float, frequency: float, rng: np.random.Generator, *, jitter: float = 0.5
) -> NDArray[np.float64]:
    """The unwrapped phase of a rhythm whose frequency varies, over a few cycles, with SD ``jitter`` Hz."""
    knots = np.arange(0, length / rate + 1, 0.25 / frequency)
    drift = gaussian_filter1d(rng.standard_normal(len(knots)), 4)
    hertz = frequency + jitter * np.interp(np.arange(length) / rate, knots, drift / drift.std())
    return rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.cumsum(hertz) / rate
