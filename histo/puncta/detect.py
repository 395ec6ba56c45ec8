"""Finding puncta in 3D, and measuring another channel within them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from histo.soma import filters
from histo.soma.cytoplasm import bouton_load
from histo.soma.stack import Spacing

_SIGMA = 0.2  # µm: less than a bouton's width, so that close neighbours keep their own peaks
_MOST_WINDOW_VOXELS = 4_000_000
_BLOCK = 20.0  # µm: the side of the blocks in which background is taken


@dataclass(frozen=True)
class Puncta:
    """The puncta of one stack.

    Attributes
    ----------
    table
        A row for each: its peak ``z_px``, ``y_px``, ``x_px``; its ``height`` above the surround; its ``area``
        in µm² at half height; the ``sections`` in which it reaches half height; and the signal's mean within
        that area, as ``intensity_raw``, with its ``background`` and whether it is ``saturated``.
    threshold
        The least height.
    """

    table: pd.DataFrame
    threshold: float


def find_puncta(
    channel: np.ndarray,
    spacing: Spacing,
    *,
    signal: np.ndarray | None = None,
    size: float = 2.0,
    min_height: float | None = None,
    ceiling: float = np.inf,
) -> Puncta:
    """Find bright spots that are narrower than ``size`` µm, each once however many planes show it.

    Parameters
    ----------
    channel
        The (z, y, x) stain of the puncta, such as VGAT.
    signal
        What is measured within them, such as GAD65. By default ``channel`` itself.
    min_height
        How far a punctum must rise above its surround, in grey levels. By default six times the noise, and at
        least a fifth of the brighter puncta's height, which leaves out the glow of those beyond the focus.
    ceiling
        The signal's value at saturation.

    References
    ----------
    Kajita and Mushiake (2021), doi 10.3389/fnbeh.2021.750869.
    """
    sigma = max(_SIGMA, 0.5 * spacing.xy)
    excess = filters.smooth(channel, spacing, sigma)
    beneath = filters.opening(excess, spacing, 0.75 * size)
    excess -= beneath
    some = np.s_[:: max(len(channel) // 4, 1), ::4]
    noise = filters.pixel_noise(channel[some], channel[some] > channel.min()) * filters.noise_left(
        spacing, sigma
    )
    # An opening runs along the troughs of the noise, two standard deviations below its mean.
    threshold = max(8 * noise, 1e-4 * float(excess.max())) if min_height is None else min_height
    peaks = _peaks(excess, channel, spacing, threshold)
    heights = excess[*peaks.T]
    if min_height is None and len(peaks):
        threshold = max(threshold, 0.2 * float(np.percentile(heights, 90)))
    # On a stained cell body, noise and texture grow with its brightness.
    body = beneath[*peaks.T] - np.percentile(beneath[some], 20)
    peaks = peaks[(heights > threshold) & (heights > 0.5 * body)]
    del beneath

    signal = channel if signal is None else signal
    reach = max(int(np.ceil(0.75 * size / spacing.xy)), 2)
    batches = np.array_split(peaks, len(peaks) * (2 * reach + 1) ** 2 // _MOST_WINDOW_VOXELS + 1)
    table = pd.concat([_describe(batch, excess, signal, spacing, reach, ceiling) for batch in batches])
    table = table[table.pop("compact") & (table["area"] < np.pi * (size / 2) ** 2)].reset_index(drop=True)
    return Puncta(table.assign(background=_backgrounds(table, signal, spacing)), threshold)


def _peaks(excess: np.ndarray, channel: np.ndarray, spacing: Spacing, threshold: float) -> np.ndarray:
    """Local maxima as rows of (z, y, x). A flat top, as in a saturated punctum, counts once."""
    # Sharpening gives a punctum on the flank of a brighter one a summit of its own.
    sharp = filters.smooth(excess, spacing, max(0.35, 0.7 * spacing.xy), axial=0.7)
    sharp *= -0.8
    sharp += excess
    highest = (excess > threshold) & (sharp > 0.4 * threshold)
    highest &= sharp == filters.dilate(sharp, spacing, 0.4)
    if spacing.z <= 2:  # further apart, no punctum shows in two planes
        highest &= sharp == filters.dilate(sharp, spacing, 0.25, axial=max(spacing.z, 0.6))
    del sharp
    if np.count_nonzero(clipped := channel == channel.max()) > 5:
        highest |= filters.dilate(clipped, spacing, spacing.xy) & (clipped | highest)
    tops, _ = ndimage.label(highest, np.ones((3, 3, 3)))
    voxels, numbers = np.argwhere(highest), tops[highest]
    _, first, counts = np.unique(np.sort(numbers), return_index=True, return_counts=True)
    return voxels[np.argsort(numbers, kind="stable")[first + counts // 2]]


def _describe(
    peaks: np.ndarray, excess: np.ndarray, signal: np.ndarray, spacing: Spacing, reach: int, ceiling: float
) -> pd.DataFrame:
    z, y, x = peaks.T
    heights, steps = excess[z, y, x], np.arange(-reach, reach + 1)
    rows, columns = y[:, None, None] + steps[:, None], x[:, None, None] + steps
    window = z[:, None, None], rows.clip(0, excess.shape[1] - 1), columns.clip(0, excess.shape[2] - 1)
    light = excess[window] / heights[:, None, None]
    bright = _downhill(light) & (light >= 0.5)
    mask = bright & (rows == window[1]) & (columns == window[2])
    pixels, values = mask.sum(axis=(1, 2)), signal[window].astype(np.float32)
    # A fibre or the rim of a cell stays bright to the window's edge on two opposite sides.
    on_edge = bright & (light > 0.7) & (np.hypot(*np.meshgrid(steps, steps)) >= reach - 0.5)
    opposite = ndimage.maximum_filter(on_edge[:, ::-1, ::-1], (1, 3, 3))
    return pd.DataFrame(
        {
            "z_px": z,
            "y_px": y,
            "x_px": x,
            "height": heights,
            "area": pixels * spacing.xy**2,
            "sections": _sections(peaks, excess, spacing),
            "intensity_raw": (values * mask).sum(axis=(1, 2), dtype=float) / pixels,
            "saturated": (mask & (values >= ceiling)).any(axis=(1, 2)),
            "compact": ~(on_edge & opposite).any(axis=(1, 2)),
        }
    )


def _downhill(windows: np.ndarray) -> np.ndarray:
    """In each window, the pixels reached from the middle without climbing, so not those of a neighbour."""
    reach = windows.shape[1] // 2
    offsets = np.indices(windows.shape[1:]) - reach
    ring = np.abs(offsets).max(axis=0)
    reached = np.broadcast_to(ring == 0, windows.shape).copy()
    for distance in range(1, reach + 1):
        here = tuple(offsets[:, ring == distance] + reach)
        inner = tuple(np.round(offsets[:, ring == distance] * (distance - 1) / distance).astype(int) + reach)
        reached[:, *here] = reached[:, *inner] & (windows[:, *here] <= windows[:, *inner] + 0.03)
    return reached


def _sections(peaks: np.ndarray, excess: np.ndarray, spacing: Spacing) -> np.ndarray:
    """In how many planes each punctum is at least half as bright as at its peak."""
    z, y, x = peaks.T
    heights, count = excess[z, y, x], np.ones(len(peaks), int)
    for direction in (-1, 1):
        going, last = np.ones(len(peaks), bool), heights
        for step in range(1, int(3 / spacing.z) + 1):
            planes = z + direction * step
            light = excess[planes.clip(0, len(excess) - 1), y, x]
            going &= (
                (planes >= 0)
                & (planes < len(excess))
                & (light >= heights / 2)
                & (light <= last + 0.03 * heights)
            )
            count, last = count + going, light
    return count


def _backgrounds(table: pd.DataFrame, signal: np.ndarray, spacing: Spacing) -> np.ndarray:
    """For each punctum, the signal in the tenth of its block of tissue that boutons light up least."""
    backgrounds = np.empty(len(table))
    edges = [
        np.linspace(0, n, max(round(n * spacing.xy / _BLOCK), 1) + 1).astype(int) for n in signal.shape[1:]
    ]
    rows, columns = (
        np.digitize(table[name], cuts) - 1 for name, cuts in zip(("y_px", "x_px"), edges, strict=True)
    )
    for z in np.unique(table["z_px"]):
        load, here = bouton_load(signal[z][None], spacing)[0], table["z_px"].to_numpy() == z
        levels = np.empty((len(edges[0]) - 1, len(edges[1]) - 1))
        for row, column in set(zip(rows[here], columns[here], strict=True)):
            block = np.s_[edges[0][row] : edges[0][row + 1], edges[1][column] : edges[1][column + 1]]
            tenth = load[block].size // 10
            clear = load[block] <= np.partition(load[block], tenth, axis=None)[tenth]
            levels[row, column] = signal[z][block][clear].mean(dtype=float)
        backgrounds[here] = levels[rows[here], columns[here]]
    return backgrounds
