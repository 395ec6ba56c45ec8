"""Stand-ins for a predictor that keep its structure over trials but lose any link to the signal.

Everything is expressed in cosines over the order of trials (an orthonormal DCT-II). Slow drift, be it a
random walk or any smooth wander, has nearly independent coefficients there, and only their variance
changes from slow cosines to fast ones.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.optimize import isotonic_regression
from scipy.special import betaincc

_SERIAL_P = 0.02  # generous: a random predictor loses little by being treated as a slow one
_JITTER = 0.45  # in natural logarithms of frequency
_OFFSET = 4  # lets the very slowest cosines trade places too


def to_cosines(values: NDArray) -> NDArray:
    """Trials × anything, as cosines × anything, from slow to fast."""
    return fft.dct(values, axis=0, norm="ortho")


def is_slow(columns: NDArray) -> bool:
    """Whether a predictor (centred columns of full rank) changes more slowly than it would in a random order."""
    count, columns = len(columns), np.linalg.qr(columns)[0]
    shares = np.cumsum(to_cosines(columns)[1:] ** 2, axis=0).mean(axis=1)
    slowest = np.unique(np.maximum(count // 2 ** np.arange(1, 7), 2))
    half = columns.shape[1] / 2
    p = betaincc(half * slowest, half * (count - 1 - slowest), np.minimum(shares[slowest - 1], 1))
    return bool(p.min() < _SERIAL_P)


def drift_weights(residuals: NDArray, free: NDArray) -> NDArray[np.float64]:
    """A weight for each cosine that evens out the noise, so that drift counts for little.

    Parameters
    ----------
    residuals
        Cosines × bins.
    free
        The share of each cosine that the fit left in the residuals.
    """
    power = residuals**2
    floor = power[len(power) // 2 :].mean(axis=0)
    spectrum = power @ np.divide(1, floor, out=np.zeros_like(floor), where=floor > 0)
    free = np.maximum(free, 1e-6)
    falling = isotonic_regression(spectrum / free, weights=free, increasing=False).x
    level = np.median(falling)
    return np.sqrt(level / np.maximum(falling, level)) if level > 0 else np.ones(len(power))


class Shuffles:
    """The random draws that all predictors share. Draw 0 leaves a predictor as it is."""

    def __init__(self, trials: int, count: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.count = count + 1
        self._trials = rng.random((self.count, trials)).argsort(axis=1)
        places = np.log(np.arange(trials) + _OFFSET) + rng.uniform(-_JITTER, _JITTER, (self.count, trials))
        places[:, 0] = -np.inf  # the mean stays where it is
        self._cosines = places.argsort(axis=1)
        self._signs = rng.choice(np.array([-1, 1], dtype=np.int8), (self.count, trials))
        self._trials[0] = self._cosines[0] = np.arange(trials)
        self._signs[0] = 1

    def of_trials(self, columns: NDArray, draws: slice) -> NDArray:
        """Draws × columns × cosines: a predictor (trials × columns) in random orders."""
        return fft.dct(columns.T[:, self._trials[draws]], norm="ortho").swapaxes(0, 1)

    def of_cosines(self, columns: NDArray, draws: slice) -> NDArray:
        """Draws × columns × cosines: coefficients with random signs, swapped with those of similar speed.

        The result is as slow as the predictor, and so as likely to follow drift by chance. Circular shifts
        would do that too, but shifting regular blocks by a block gives the predictor back, which puts a
        floor under p.
        """
        return (columns.T[:, self._cosines[draws]] * self._signs[draws]).swapaxes(0, 1)
