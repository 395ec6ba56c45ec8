"""The loss of signal with depth, measured in the tissue and not in the cells that it is to correct."""

from dataclasses import dataclass

import cv2
import numpy as np

from histo.soma import filters
from histo.soma.stack import Patch, Spacing, Stack

NOTABLE = 0.2  # a loss between the stack's faces that is as large as the effects that are looked for
_FEWEST_PLANES = 5


@dataclass(frozen=True)
class DepthLoss:
    """An exponential fall of ``rate`` per µm over a stack ``thickness`` µm deep; negative if it rises."""

    rate: float
    thickness: float

    @property
    def fraction(self) -> float:
        """How much dimmer the dimmer face is than the brighter."""
        return float(1 - np.exp(-abs(self.rate) * self.thickness))

    def gain(self, depth: float) -> float:
        """The factor that brings an intensity at this depth to the brighter face."""
        return float(np.exp(self.rate * (depth if self.rate > 0 else depth - self.thickness)))


def measure_depth_loss(stack: Stack, somata: list[Patch]) -> DepthLoss | None:
    """Fit the fall in the neuropil's brightness from plane to plane; ``None`` with under five planes.

    Brightness is the median height of a plane's boutons, which neither their number nor a detector's offset
    changes. Where boutons are few or saturated it is the tissue's median. The slope is Theil and Sen's, so
    that a few planes outside the section do not matter.
    """
    planes = len(stack.signal)
    if planes < _FEWEST_PLANES:
        return None
    boutons, tissue = np.array([_brightness(stack, z, somata) for z in range(planes)]).T
    brightness = np.nan_to_num(boutons if np.isfinite(boutons).mean() > 0.6 else tissue)
    used = np.flatnonzero(brightness > 0.15 * brightness.max())
    if len(used) < _FEWEST_PLANES:
        return None
    first, second = np.triu_indices(len(used), 1)
    slopes = np.log(brightness[used[second]] / brightness[used[first]]) / (used[second] - used[first])
    return DepthLoss(-float(np.median(slopes)) / stack.spacing.z, (planes - 1) * stack.spacing.z)


def _brightness(stack: Stack, z: int, somata: list[Patch]) -> tuple[float, float]:
    """One plane's median bouton height and median level outside the somata, NaN where there is none."""
    plane = stack.signal[z].astype(np.float32)
    covered = np.zeros_like(plane)
    for soma in somata:
        if soma.box[0].start <= z < soma.box[0].stop:
            covered[soma.box[1:]] += soma.mask[z - soma.corner[0]]
    step = min(max(round(0.5 / stack.spacing.xy), 1), *plane.shape)
    size, spacing = (plane.shape[1] // step, plane.shape[0] // step), Spacing(1.0, step * stack.spacing.xy)
    small, cells = (cv2.resize(image, size, interpolation=cv2.INTER_AREA)[None] for image in (plane, covered))
    outside = cells == 0
    if not outside.any():
        return np.nan, np.nan
    excess = small - filters.opening(small, spacing, 1.2)
    noise = filters.pixel_noise(small[:, ::4], outside[:, ::4])
    peaks = outside & (excess == filters.dilate(excess, spacing, 0.8)) & (excess > 5 * noise)
    level = float(np.median(small[outside]))
    if peaks.sum() < 15 or np.mean(small[peaks] >= 0.98 * stack.ceiling) > 0.2:
        return np.nan, level
    heights = excess[peaks]
    return float(np.median(heights[heights > 0.5 * np.percentile(heights, 90)])), level
