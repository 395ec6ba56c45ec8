"""The loss of signal with depth, measured in the tissue and not in the cells that it is to correct."""

from dataclasses import dataclass

import cv2
import numpy as np

from histo.soma.stack import Patch, Stack

NOTABLE = 0.2  # a loss between the stack's faces that is as large as the effects that are looked for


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

    Brightness is the height of the neuropil's brightest twentieth above its floor, which a detector's offset
    does not change. In tissue without such texture it is the median. The slope is Theil and Sen's, so that
    a few planes outside the section do not matter.
    """
    planes, height, width = stack.signal.shape
    if planes < 5:
        return None
    step = min(max(round(0.6 / stack.spacing.xy), 1), height, width)
    size = (width // step, height // step)
    profile = np.full((planes, 3), np.nan)
    for z, plane in enumerate(stack.signal):
        covered = np.zeros(plane.shape, np.float32)
        for soma in somata:
            if soma.box[0].start - 1 <= z <= soma.box[0].stop:
                covered[soma.box[1:]] += soma.mask.any(axis=0)
        small, cells = (
            cv2.resize(p.astype(np.float32), size, interpolation=cv2.INTER_AREA) for p in (plane, covered)
        )
        if (tissue := cells == 0).any():
            low, middle, high = np.percentile(small[tissue], [20, 50, 95])
            profile[z] = high - low, middle - low, middle
    spread, noise, middle = profile.T
    brightness = spread if np.nanmedian(spread) > 4 * np.nanmedian(noise) else middle
    used = np.flatnonzero(brightness > 0.15 * np.nanmax(brightness))
    if len(used) < 5:
        return None
    first, second = np.triu_indices(len(used), 1)
    slopes = np.log(brightness[used[second]] / brightness[used[first]]) / (used[second] - used[first])
    return DepthLoss(-float(np.median(slopes)) / stack.spacing.z, (planes - 1) * stack.spacing.z)
