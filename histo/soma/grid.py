"""The coarse grid on which somata are found, so that neither time nor result depends on the pixel size."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from histo.soma.stack import Box, Patch, Spacing, Stack, voxel, widen

DIAMETER = 15.0  # µm: a cortical interneuron
_PIXEL = 0.8  # µm, for a soma of that diameter
_TILE_VOXELS = 18_000_000  # of the grid, which bounds the working memory to about 800 MB


@dataclass(frozen=True)
class Grid:
    """A resampling of a stack.

    Attributes
    ----------
    full, shape
        The stack's shape and the grid's.
    spacing
        The grid's voxel size, scaled as if the somata were `DIAMETER` wide.
    """

    full: tuple[int, ...]
    shape: tuple[int, ...]
    spacing: Spacing

    @classmethod
    def over(cls, stack: Stack, diameter: float) -> Grid:
        """The grid for somata of this diameter in µm. Planes are merged, but never made up."""
        scale, full = diameter / DIAMETER, stack.signal.shape
        planes = min(max(round(full[0] * stack.spacing.z / scale), 1), full[0])
        height, width = (max(round(size * stack.spacing.xy / (_PIXEL * scale)), 1) for size in full[1:])
        return cls(full, (planes, height, width), Spacing(stack.spacing.z * full[0] / planes / scale, _PIXEL))

    def from_stack(self, channel: np.ndarray) -> np.ndarray:
        """A channel on the grid, as float32."""
        planes, height, width = self.shape
        method = cv2.INTER_AREA if width <= self.full[2] else cv2.INTER_LINEAR
        small = np.stack(
            [cv2.resize(p.astype(np.float32), (width, height), interpolation=method) for p in channel]
        )
        if planes < len(small):
            rows = small.reshape(len(small), -1)
            small = cv2.resize(rows, (rows.shape[1], planes), interpolation=cv2.INTER_AREA)
        return small.reshape(self.shape)

    def to_stack(self, patch: Patch) -> Patch:
        """A mask of the grid at the stack's own resolution, with a smooth outline."""
        box = tuple(
            slice(max(s.start - 2, 0), min(s.stop + 2, n)) for s, n in zip(patch.box, self.shape, strict=True)
        )
        soft = ndimage.gaussian_filter(patch.within(box).astype(np.float32), (0, 0.7, 0.7), mode="nearest")
        corner = []
        for axis, (side, zoom) in enumerate(zip(box, np.divide(self.full, self.shape), strict=True)):
            fine = np.arange(int(side.start * zoom), min(int(np.ceil(side.stop * zoom)), self.full[axis]))
            position = np.clip((fine + 0.5) / zoom - 0.5 - side.start, 0, soft.shape[axis] - 1)
            weights = np.maximum(1 - np.abs(position[:, None] - np.arange(soft.shape[axis])), 0)
            soft = np.moveaxis(np.tensordot(weights.astype(np.float32), soft, (1, axis)), 0, axis)
            corner.append(fine[0])
        return Patch.around(soft > 0.5, voxel(tuple(corner)))


def tiles(stack: Stack, diameter: float) -> list[tuple[Box, Box]]:
    """Boxes that divide a stack into parts small enough to segment, each with the wider box to segment it in."""
    planes, height, width = shape = stack.signal.shape
    count = math.ceil(math.sqrt(math.prod(Grid.over(stack, diameter).shape) / _TILE_VOXELS))
    cores = [
        np.s_[
            0:planes,
            height * i // count : height * (i + 1) // count,
            width * j // count : width * (j + 1) // count,
        ]
        for i in range(count)
        for j in range(count)
    ]
    return [(core, widen(core, shape, stack.spacing, lateral=4 * diameter, axial=0)) for core in cores]
