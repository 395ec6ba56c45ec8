"""Put a box on every band: rows of bands across the lanes, each box following its own band."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.signal import find_peaks, peak_widths

from histo.blot.boxes import Box, Grid
from histo.blot.lanes import place_lanes
from histo.blot.planes import shrink
from histo.blot.ridges import NO_BANDS, Warp, find_ridges, fit_warp
from histo.blot.sheet import Lanes
from neurotally.errors import InputError

_WORKING_SIDE = 1000
# Half a box's height, in widths at half maximum. Less cuts off tails; more leaves the background too far away,
# which matters most for thick bands.
_THICK, _THIN = 1.3, 1.5


def find_boxes(signals: Sequence[NDArray], lanes: Lanes) -> list[Grid]:
    """Boxes for each channel of one image. The channels share their lanes, and each has its own rows.

    A signal is NaN where bands are not to be looked for.
    """
    allowed = np.isfinite(signals[0])
    if not allowed.any():
        raise InputError(NO_BANDS)
    rows, columns = (np.flatnonzero(allowed.any(axis=axis)) for axis in (1, 0))
    window = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    smalls = [shrink(signal[window], _WORKING_SIDE) for signal in signals]
    count = len(lanes.samples)
    ridges = [find_ridges(_filled(small), np.isfinite(small), count) for small, _ in smalls]
    width, thickness = ridges[-1].width, ridges[-1].thickness
    strength = np.max([channel.strength for channel in ridges], axis=0)
    warp = fit_warp(strength, width, thickness)
    centres, pitch = place_lanes(warp.straighten(strength), lanes, width, thickness)
    grids = []
    for channel in ridges:
        relief = warp.straighten(channel.relief)
        grid = []
        for middles, tops, bottoms in _rows(warp.straighten(channel.strength), relief, centres, pitch):
            across = relief[max(int(np.median(tops)), 0) : int(np.median(bottoms)) + 1].mean(axis=0)
            places = zip(*_sides(across, centres, pitch), middles, tops, bottoms, strict=True)
            grid.append([_box(warp, place, smalls[0][1], (columns[0], rows[0])) for place in places])
        grids.append(grid)
    return grids


def _filled(image: NDArray) -> NDArray:
    """Gaps take the nearest value, so that their edges do not look like bands."""
    gaps = np.isnan(image)
    if gaps.all():
        raise InputError(NO_BANDS)
    if not gaps.any():
        return image
    return image[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def _profiles(image: NDArray, centres: NDArray, pitch: float) -> NDArray:
    """Each lane's mean across its middle."""
    return np.array(
        [image[:, max(int(x - pitch / 4), 0) : int(x + pitch / 4) + 1].mean(axis=1) for x in centres]
    )


def _rows(strength: NDArray, relief: NDArray, centres: NDArray, pitch: float) -> list[NDArray]:
    """For each row that two lanes share, the middle, top and bottom of its box in every lane."""
    seen, heights = _profiles(strength, centres, pitch), _profiles(relief, centres, pitch)
    pooled = np.pad(ndimage.gaussian_filter1d(seen.mean(axis=0), 1), 1)
    peaks, found = find_peaks(pooled, prominence=0)
    peaks = peaks[found["prominences"] > 0.3 * pooled[peaks]] - 1
    peaks = peaks[np.count_nonzero(seen[:, peaks], axis=0) >= (2 if len(centres) > 2 else 1)]
    if not len(peaks):
        raise InputError(NO_BANDS)
    limits = [0, *((a + b) // 2 for a, b in pairwise(peaks)), seen.shape[1]]
    rows = [
        _follow(seen, heights, pitch, peak, *span) for peak, span in zip(peaks, pairwise(limits), strict=True)
    ]
    for upper, lower in pairwise(rows):  # the boxes of a doublet meet where the lane is faintest
        for lane in np.flatnonzero(upper[2] > lower[1]):
            between = np.arange(int(upper[0, lane]), int(lower[0, lane]) + 1)
            between = between[len(between) // 4 : len(between) - len(between) // 4]
            upper[2, lane] = lower[1, lane] = between[np.argmin(heights[lane, between])]
    return rows


def _follow(seen: NDArray, heights: NDArray, pitch: float, peak: int, start: int, stop: int) -> NDArray:
    """One row's boxes. They are alike, but for the thickest bands. One without a band follows its neighbours."""
    lanes, middles, sizes = [], [], []
    for lane in np.flatnonzero(seen[:, max(peak - 1, start) : min(peak + 2, stop)].any(axis=1)):
        profile = np.pad(heights[lane, start:stop], 1)
        tops, _ = find_peaks(profile)
        if len(tops):
            top = tops[np.argmin(np.abs(tops - 1 + start - peak))]
            bases = np.array([profile[top]], float), np.array([0]), np.array([len(profile) - 1])
            size, _, above, below = peak_widths(profile, [top], prominence_data=bases)
            lanes.append(lane)
            middles.append((above[0] + below[0]) / 2 - 1 + start)
            sizes.append(size[0])
    if not lanes:
        raise InputError(NO_BANDS)
    size = float(np.quantile(sizes, 0.75))
    middle = np.clip(np.interp(np.arange(len(seen)), lanes, middles), peak - size, peak + size)
    factor = np.clip(0.3 * pitch / size, _THICK, _THIN)
    half = np.full(len(seen), factor * size)
    half[lanes] = factor * np.clip(sizes, size, 1.5 * size)
    return np.array([middle, middle - half, middle + half])


def _sides(across: NDArray, centres: NDArray, pitch: float) -> tuple[NDArray, NDArray]:
    """The left and right side of each box: where the row is faintest, near halfway to the next lane."""
    lefts, rights = centres - pitch / 2, centres + pitch / 2
    adjacent = np.flatnonzero(np.diff(centres) < 1.5 * pitch)
    rights[adjacent] = lefts[adjacent + 1] = (centres[adjacent] + centres[adjacent + 1]) / 2
    offsets = np.linspace(-0.25, 0.25, 41) * pitch
    # The narrow gap between wide bands may be shallower than the dip in a band's middle, so it is deepened.
    across = across - 4 * ndimage.black_tophat(across, size=int(pitch / 5) | 1)

    def faintest(expected: NDArray) -> NDArray:
        values = np.interp(expected[:, None] + offsets, np.arange(len(across)), across)
        cost = values + 0.2 * np.ptp(values, axis=1, keepdims=True) * (offsets / offsets[-1]) ** 2
        return expected + offsets[np.argmin(cost + 1e-9 * np.abs(offsets), axis=1)]

    return faintest(lefts), faintest(rights)


def _box(warp: Warp, place: tuple[float, ...], step: int, origin: tuple[int, int]) -> Box:
    """A box in the whole image, from its place in the straightened, shrunk and cropped one."""
    left, right, middle, top, bottom = place
    shift = (step - 1) / 2
    first, last = np.ceil(warp.x([left, right], middle) * step + shift).astype(int)
    columns = (np.arange(first, last) - shift) / step
    tops = np.ceil(warp.y(columns, top) * step + shift).astype(np.intp)
    height = max(round((bottom - top) * step), 1)
    return Box(int(first + origin[0]), tops + origin[1], np.ones((height, len(columns)), bool))
