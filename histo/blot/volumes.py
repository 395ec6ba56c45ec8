"""A band's volume: the sum of its box above the background of its own lane."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.stats import median_abs_deviation

from histo.blot.boxes import Box, Grid
from histo.blot.planes import Plane
from neurotally import qc

SATURATED = "saturated"
UNDETECTED = "no band above the noise"
UNCERTAIN = "uncertain by over 5%"
_CLIPPED_PIXELS = 3  # fewer are hot pixels
_SIGNIFICANT = 3  # standard errors
_FLANK = 0.6  # of the gap between the flanks, on each side of it


@dataclass(frozen=True)
class Band:
    """A measured box. ``background`` is the mean level under it, and ``error`` the volume's standard error.

    ``trace`` is for the figure: the lane's profile, the fitted background, and where the box is.
    """

    box: Box
    volume: float = np.nan
    error: float = np.nan
    background: float = np.nan
    saturated_pct: float = np.nan
    qc: str = ""
    trace: NDArray | None = None

    @property
    def detected(self) -> bool:
        """Whether it stands three standard errors above the background."""
        return self.volume > _SIGNIFICANT * self.error


def measure_bands(plane: Plane, grid: Grid) -> list[list[Band]]:
    """Measure every box. No box counts as another's background."""
    taken = np.zeros(plane.signal.shape, bool)
    for box in (box for row in grid for box in row):
        y, x = box.pixels()
        inside = box.mask & _within(y, x, taken.shape)
        taken[y[inside], x[inside]] = True
    return [[_measure(plane, box, taken) for box in row] for row in grid]


def _within(y: NDArray, x: NDArray, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    return (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])


def _measure(plane: Plane, box: Box, taken: NDArray[np.bool_]) -> Band:
    height = len(box.mask)
    margin = 4 * height  # room to get past the boxes of neighbouring rows
    y, x = box.pixels(margin)
    shape = plane.signal.shape
    columns = (x[0] >= 0) & (x[0] < shape[1])
    y, x, mask = y[:, columns], x[:, columns], np.pad(box.mask[:, columns], [(margin, margin), (0, 0)])
    inside = _within(y, x, shape)
    at = np.clip(y, 0, shape[0] - 1), x
    free = inside.all(axis=1) & (taken[at].mean(axis=1) < 0.25) & ~mask.any(axis=1)
    above, below = _flanks(free, margin, height)
    flanks = np.concatenate([above, below])
    if not (mask & inside).any():
        return Band(box, qc="the box lies outside the image")
    if len(flanks) < 2:
        return Band(box, qc="no background above or below the box: crop the image less tightly")
    raw = plane.signal[at].astype(float)
    clean = raw.copy()
    near = slice(min(flanks[0], margin), max(flanks[-1] + 1, margin + height))
    clean[near] = _without_specks(raw[near], flanks - near.start)
    mask &= inside
    two_sided = min(len(above), len(below)) >= 2
    degree = 2 if two_sided and len(flanks) >= max((below[0] - above[-1]) / 2, 8) else int(two_sided)
    background, error = _background(clean.mean(axis=1), flanks, mask.sum(axis=1), degree)
    excess = clean - background[:, None]
    volume, removed = float(excess[mask].sum()), float((raw - clean)[mask].sum())
    clipped = np.count_nonzero(plane.saturated[at] & mask & (clean == raw))
    down, across = excess[mask.any(axis=1)].mean(axis=1), (excess * mask).sum(axis=0)
    detected, outside = volume > _SIGNIFICANT * error, [end for end in (0, -1) if not columns[end]]
    is_cut = _is_cut(down, [0, -1], 0.25) or _is_cut(across, [0, -1], 0.7)
    flags = {
        SATURATED: clipped >= _CLIPPED_PIXELS,
        UNDETECTED: not detected,
        UNCERTAIN: detected and error > 0.05 * volume,
        "the background is clipped, so faint signal is lost": plane.blank[at][flanks].mean() > 0.25,
        "background from one side only": not two_sided,
        "a speck was removed": detected and removed > 0.03 * volume,
        "the band runs past its box or into another": volume > 10 * error and is_cut,
        "the band runs out of the image": detected and _is_cut(across, outside, 0.25),
    }
    return Band(
        box,
        volume,
        error,
        float(np.average(background, weights=mask.sum(axis=1))) * (-1 if plane.dark else 1),
        100 * clipped / mask.sum(),
        qc.join(*(flag for flag, applies in flags.items() if applies)),
        np.array([clean.mean(axis=1), background, mask.any(axis=1)])[:, near],
    )


def _flanks(free: NDArray[np.bool_], top: int, height: int) -> tuple[NDArray, NDArray]:
    """The free lines above and below a box that begins at ``top``: the more, the wider the gap that they bridge."""
    sides = []
    for lines in (np.flatnonzero(free[:top])[::-1], np.flatnonzero(free[top:]) + top):
        # A slit between two boxes holds the tails of both bands, so the background is taken beyond it.
        runs = np.split(lines, np.flatnonzero(np.abs(np.diff(lines)) > 1) + 1)
        sides.append(next((run for run in runs if len(run) >= max(height / 5, 3)), runs[-1]))
    above, below = sides
    gap = (below[0] if len(below) else top + height) - (above[0] if len(above) else top)
    count = max(round(_FLANK * gap), 5)
    return above[:count][::-1], below[:count]


def _is_cut(profile: NDArray, ends: list[int], share: float) -> bool:
    """Whether a band is still at this share of its height at one of these ends."""
    return bool((profile[ends] > share * profile.max()).any())


def _without_specks(strip: NDArray, flanks: NDArray) -> NDArray:
    """Replace what stands far above the median across the lane. A band is wide, and so survives that median.

    The heavy ends of a dumbbell-shaped band do not, so a speck must also stand above a shorter median.
    """
    level, close = (
        ndimage.median_filter(strip, size=(1, max(int(share * strip.shape[1]) | 1, 3)), mode="mirror")
        for share in (0.4, 0.2)
    )
    excess = strip - level
    noise = median_abs_deviation(np.diff(strip[flanks], axis=0), axis=None, scale="normal") / np.sqrt(2)
    band = np.maximum(
        level.max(axis=1) - np.interp(np.arange(len(strip)), flanks, level[flanks].max(axis=1)), 0
    )
    band = (band + ndimage.maximum_filter1d(band, max(len(strip) // 8, 3)))[:, None] / 2
    band[flanks] = 0
    noise = max(noise, 0.01 * band.max())
    cores = (excess > 5 * noise + 0.55 * band) & (strip - close > 3 * noise + 0.2 * band)
    specks = ndimage.binary_dilation(
        cores, iterations=strip.shape[1] // 12 + 1, mask=excess > 2 * noise + 0.15 * band
    )
    return np.where(ndimage.binary_dilation(specks), level, strip)


def _background(profile: NDArray, flanks: NDArray, weights: NDArray, degree: int) -> tuple[NDArray, float]:
    """A polynomial along the lane through its flanks, and the standard error that their scatter gives a volume.

    Lines that stand out from the fit belong to some other band, and are left out in turn.
    """
    basis = np.vander((np.arange(len(profile)) - flanks.mean()) / np.ptp(flanks), degree + 1)
    kept = flanks
    for _ in range(4):
        solver = np.linalg.pinv(basis[kept])
        background = basis @ (solver @ profile[kept])
        residual = (profile - background)[kept]
        scatter = np.sqrt(residual @ residual / max(len(kept) - degree - 1, 1))
        kept = kept[residual <= 2.5 * scatter]
    lever = weights @ basis @ solver
    return background, float(scatter * np.sqrt(weights @ weights + lever @ lever))
