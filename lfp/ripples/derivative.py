"""The second-derivative test of Kobayashi et al. (2021): is the oscillation there without a filter that rings?"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage, signal, stats

from lfp.rhythms.filtering import Band

CONTEXT_S = 1.0  # on either side of an event, for the derivative's own background

# A spike or a step leaves up to five swings in the second derivative, however steep it is. Four cycles leave
# eight, so the weakest three of any eight in a row belong to no single transient.
_TRANSIENT_SWINGS = 5
_FLOOR = 0.003  # of the largest swing, so that rounding errors in a noise-free signal are no evidence
_SCALES = 3
_SLACK = 1.35  # by which a swing's length may miss the band, or the typical length of its run


@dataclass(frozen=True)
class Evidence:
    """How clearly the second derivative oscillates, in SDs of its background, and at what frequency in Hz."""

    clarity: float
    frequency: float


def second_derivative(samples: NDArray, rate: float, frequency: float) -> NDArray[np.float64]:
    """The second difference per s², of the signal smoothed so that it responds most at ``frequency``.

    The paper differences 500 Hz data directly. At higher rates that shows only amplifier noise, so the signal is
    first smoothed with a Gaussian, which, unlike a band-pass filter, cannot add a peak that was not there.
    """
    width = np.sqrt(max(2 * (rate / (2 * np.pi * frequency)) ** 2 - 1 / 6, 0.01))
    smooth = ndimage.gaussian_filter1d(np.asarray(samples, dtype=float), width, mode="nearest", truncate=6)
    return np.pad(np.diff(smooth, 2), 1, mode="edge") * rate**2


def weigh(samples: NDArray, rate: float, event: slice, band: Band, *, cycles: int) -> Evidence:
    """The clearest run of ``cycles`` regular cycles that the second derivative shows during an event."""
    context, slack = round(CONTEXT_S * rate), round(rate / band[0])
    first = max(event.start - context, 0)
    around = samples[first : event.stop + context]
    inside = slice(max(event.start - first - slack, 0), event.stop - first + slack)
    edges = np.geomspace(*band, _SCALES + 1)
    best = Evidence(0.0, float("nan"))
    for frequency in np.sqrt(edges[:-1] * edges[1:]):
        derivative = second_derivative(around, rate, frequency)
        background = max(
            stats.median_abs_deviation(derivative, scale="normal"), _FLOOR * np.abs(derivative[inside]).max()
        )
        if background > 0:
            found = _clearest_run(derivative[inside] / background, rate, band, 2 * cycles)
            best = max(best, found, key=lambda evidence: evidence.clarity)
    return best


def _clearest_run(derivative: NDArray, rate: float, band: Band, swings: int) -> Evidence:
    turns = np.sort(np.concatenate([signal.find_peaks(sign * derivative)[0] for sign in (1, -1)]))
    if len(turns) <= swings:
        return Evidence(0.0, float("nan"))
    # Measured from turn to turn, a ripple keeps its size on the slope of a spike's own derivative.
    sizes = sliding_window_view(np.abs(np.diff(derivative[turns])) / 2, swings)
    lengths = sliding_window_view(np.diff(turns), swings)
    typical = lengths.mean(axis=1)
    frequencies = rate / (2 * typical)
    regular = (np.abs(lengths - typical[:, None]) <= (_SLACK - 1) * typical[:, None] + 1).all(axis=1)
    in_band = (frequencies >= band[0] * 0.9) & (frequencies <= band[1] * 1.1)
    clarity = np.sort(sizes, axis=1)[:, : swings - _TRANSIENT_SWINGS].mean(axis=1) * (regular & in_band)
    best = int(clarity.argmax())
    return Evidence(float(clarity[best]), float(frequencies[best]))
