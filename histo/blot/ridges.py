"""Where an image looks like bands, and the warp that makes its rows level and its lanes upright.

This only guides the boxes. Volumes are measured on the original pixels.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from neurotally.errors import InputError

NO_BANDS = "shows no bands. Check --channel and --polarity, and that the lanes run from top to bottom."
_MAX_SLOPE = 0.18  # a tilt of 10°
_MAX_SMILE = 0.12  # the rise at the outer lanes, over half the row's length
_FAINTEST = 0.015  # of the strongest band
_POINTS = 4000


@dataclass(frozen=True)
class Ridges:
    """An image's ``relief`` above the background, and its ``strength`` as a band: 0, or up to about 1.

    ``width`` and ``thickness`` are those of a typical strong band, in pixels.
    """

    relief: NDArray[np.float32]
    strength: NDArray[np.float32]
    width: float
    thickness: float


def find_ridges(image: NDArray[np.float32], allowed: NDArray[np.bool_], lanes: int) -> Ridges:
    """Keep what is thin along the lane and long across it: not specks, streaks, blotches or a membrane's edge."""
    smooth = ndimage.gaussian_filter(image, 0.8)
    width, thickness = _band_size(smooth, allowed, np.count_nonzero(allowed.any(axis=0)) / lanes)
    base = ndimage.grey_opening(smooth, size=(1, _odd(0.4 * width)))
    base = ndimage.gaussian_filter(base, (thickness / 8, width / 30))
    relief = _relief(base, max(5 * thickness, 0.8 * width))
    crest = 2.5 * (base - ndimage.gaussian_filter1d(base, 0.8 * thickness, axis=0))
    strength = np.minimum(relief, crest) * allowed
    noise = _noise(crest[allowed])
    if strength.max() <= 8 * noise:
        raise InputError(NO_BANDS)
    strength[strength < np.clip(4 * noise, _FAINTEST * strength.max(), strength.max() / 8)] = 0
    strength = ndimage.grey_opening(strength, size=(1, _odd(0.4 * width)))
    if not strength.any():
        raise InputError(NO_BANDS)
    return Ridges(relief, strength / strength.max(), width, thickness)


def _noise(crest: NDArray) -> float:
    """A standard deviation from the quietest fifth, since bands fill most of a cropped strip. Padding is left out."""
    sizes = np.abs(crest)
    sizes = sizes[sizes > 1e-4 * sizes.max()]
    return float(np.quantile(sizes, 0.2)) / 0.253 if len(sizes) else 0.0


def _odd(length: float) -> int:
    return max(int(length) | 1, 3)


def _relief(image: NDArray, length: float) -> NDArray:
    """What is narrower than ``length`` along a lane. The padding keeps a slope up to the edge from being a peak."""
    size = _odd(length)
    padded = np.pad(image, [(size, size), (0, 0)], mode="edge")
    return ndimage.white_tophat(padded, size=(size, 1))[size:-size]


def _band_size(smooth: NDArray, allowed: NDArray[np.bool_], widest: float) -> tuple[float, float]:
    """The median width and thickness of the strongest blobs, at half their height."""
    relief = _relief(smooth, widest) * allowed
    relief = ndimage.grey_opening(relief, size=(1, _odd(widest / 5)))
    labels, count = ndimage.label(relief > 0.3 * relief.max())
    if not count:
        raise InputError(NO_BANDS)
    blobs = []
    for label, window in enumerate(ndimage.find_objects(labels), 1):
        blob = relief[window] * (labels[window] == label)
        spans = (blob > blob.max() / 2).sum(axis=0)
        blobs.append((blob.shape[1], np.median(spans[spans > 0]), blob.max() ** 2))
    widths, thicknesses, weights = np.array(blobs).T
    width, thickness = (_weighted_median(sizes, weights) for sizes in (widths, thicknesses))
    return min(width, 0.9 * widest), max(thickness, 2)


def _weighted_median(values: NDArray, weights: NDArray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


@dataclass(frozen=True)
class Warp:
    """From a straightened blot to the image.

    ``rows`` are the tilt, the smile and the smile's growth down the gel; ``lanes`` are the lean and the bend.
    Each is a shift in pixels at ``reach`` (x, y) from ``centre``.
    """

    centre: tuple[float, float]
    reach: tuple[float, float]
    rows: NDArray
    lanes: NDArray

    def x(self, x: ArrayLike, y: ArrayLike) -> NDArray:
        """The image's x of a straightened point."""
        v = (np.asarray(y) - self.centre[1]) / self.reach[1]
        return np.asarray(x) + self.lanes[0] * v + self.lanes[1] * v**2

    def y(self, image_x: ArrayLike, y: ArrayLike) -> NDArray:
        """The image's y at which the straightened row ``y`` crosses a column of the image."""
        u = (np.asarray(image_x) - self.centre[0]) / self.reach[0]
        v = (np.asarray(y) - self.centre[1]) / self.reach[1]
        return np.asarray(y) + self.rows[0] * u + (self.rows[1] + self.rows[2] * v) * u**2

    def straighten(self, image: NDArray) -> NDArray:
        """The image with level rows and upright lanes."""
        y, x = np.indices(image.shape, dtype=np.float32)
        columns = self.x(x, y)
        return ndimage.map_coordinates(image, [self.y(columns, y), columns], order=1)


def fit_warp(strength: NDArray, width: float, thickness: float) -> Warp:
    """The warp under which the bands pile up most sharply into rows, and then into lanes."""
    y, x = (axis[:: len(axis) // _POINTS + 1] for axis in np.nonzero(strength))
    weights = np.sqrt(strength[y, x])  # so that faint rows have a say
    centre = ((x.min() + x.max()) / 2, (y.min() + y.max()) / 2)
    reach = (max(np.ptp(x) / 2, 2 * width), max(np.ptp(y) / 2, 2 * width))
    u, v = (x - centre[0]) / reach[0], (y - centre[1]) / reach[1]
    terms = np.array([u, u**2, v * u**2])
    limits = [_MAX_SLOPE * reach[0], _MAX_SMILE * reach[0], min(2 * thickness, 0.2 * reach[1])]
    rows = _sharpest(y, weights, terms, limits, thickness / 2)
    v = (y - rows @ terms - centre[1]) / reach[1]
    # Lanes lean as far as rows tilt. A further shift must stay small, or a row would slip by a whole lane.
    lean = -rows[0] / reach[0] * reach[1]
    lanes = _sharpest(x - lean * v, weights, np.array([v, v**2]), [0.3 * width] * 2, width / 12)
    return Warp(centre, reach, rows, lanes + np.array([lean, 0]))


def _sharpest(places: NDArray, weights: NDArray, terms: NDArray, limits: list[float], step: float) -> NDArray:
    """The amounts of ``terms`` to take from ``places``: a grid over the first two, then each in turn."""

    def sharpness(amounts: NDArray) -> float:
        moved = (places - amounts @ terms) * (4 / step)
        pile = np.convolve(np.bincount((moved - moved.min()).astype(int), weights), [1, 2, 3, 4, 3, 2, 1])
        return float(pile @ pile) * (1 - 0.01 * np.sum((amounts / limits) ** 2))  # in doubt, bend less

    def candidates(limit: float, spacing: float) -> NDArray:
        return np.linspace(-limit, limit, 2 * min(int(limit / spacing) + 1, 40) + 1)

    grid = product(candidates(limits[0], step), candidates(limits[1], 2 * step), *[[0.0]] * (len(terms) - 2))
    best = max(map(np.array, grid), key=sharpness)
    for term in [*reversed(range(len(terms)))] * 2:
        trials = np.where(np.arange(len(terms)) == term, candidates(limits[term], step / 2)[:, None], best)
        best = max([best, *trials], key=sharpness)
    return best
