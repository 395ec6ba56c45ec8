"""The channels of one field, and masks that know their place in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Box = tuple[slice, ...]
Voxel = tuple[int, int, int]


class Spacing(NamedTuple):
    """Micrometres between planes and between pixels. ``z`` is not used for a single plane."""

    z: float
    xy: float


@dataclass(frozen=True)
class Stack:
    """Channels as (z, y, x) arrays of one shape; a single plane has one z.

    Attributes
    ----------
    signal
        What is measured, such as GAD65.
    spacing
        The voxel size.
    marker
        What outlines the somata, such as parvalbumin. Without it the signal does.
    nuclei
        A nuclear stain, such as DAPI.
    ceiling
        The signal's value at saturation.
    """

    signal: np.ndarray
    spacing: Spacing
    marker: np.ndarray | None = None
    nuclei: np.ndarray | None = None
    ceiling: float = np.inf

    @property
    def outlined(self) -> np.ndarray:
        """The channel in which somata are found."""
        return self.signal if self.marker is None else self.marker

    @property
    def is_plane(self) -> bool:
        """Whether there is only one optical section."""
        return len(self.signal) == 1

    def crop(self, box: Box) -> Stack:
        """A part of the stack, sharing its memory."""
        marker, nuclei = (None if channel is None else channel[box] for channel in (self.marker, self.nuclei))
        return Stack(self.signal[box], self.spacing, marker, nuclei, self.ceiling)


@dataclass(frozen=True, eq=False)
class Patch:
    """A mask whose first voxel lies at ``corner`` of the stack."""

    corner: Voxel
    mask: np.ndarray

    @classmethod
    def around(cls, mask: np.ndarray, corner: Voxel = (0, 0, 0)) -> Patch:
        """The smallest patch that holds ``mask``. An empty mask gives a patch without voxels."""
        if not mask.any():
            return cls(corner, np.zeros((0, 0, 0), bool))
        used = [np.flatnonzero(mask.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
        tight = tuple(slice(indices[0], indices[-1] + 1) for indices in used)
        return cls(voxel(np.add(corner, corner_of(tight))), mask[tight].astype(bool))

    @property
    def box(self) -> Box:
        """Where the mask lies in the stack."""
        return tuple(slice(at, at + size) for at, size in zip(self.corner, self.mask.shape, strict=True))

    def shifted(self, by: Voxel) -> Patch:
        """The same mask in an array whose origin lies ``by`` voxels earlier."""
        return Patch(voxel(np.add(self.corner, by)), self.mask)

    def contains(self, point: Voxel) -> bool:
        """Whether this voxel of the stack belongs to the mask."""
        inside = all(side.start <= at < side.stop for side, at in zip(self.box, point, strict=True))
        return inside and bool(self.mask[voxel(np.subtract(point, self.corner))])

    def meets(self, box: Box) -> bool:
        """Whether its box overlaps another."""
        return all(a.start < b.stop and b.start < a.stop for a, b in zip(box, self.box, strict=True))

    def share_in(self, other: Patch) -> float:
        """The fraction of this mask that lies in another."""
        return float(other.within(self.box)[self.mask].mean()) if self.meets(other.box) else 0.0

    def clipped(self, box: Box) -> Patch:
        """The part of the mask that lies in a box."""
        if not self.mask.size or not self.meets(box):
            return Patch.around(np.zeros((1, 1, 1), bool))
        shared = tuple(
            slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, self.box, strict=True)
        )
        return Patch.around(self.within(shared), corner_of(shared))

    def within(self, box: Box) -> np.ndarray:
        """The mask as it appears in another box of the stack."""
        seen = np.zeros([side.stop - side.start for side in box], bool)
        shared = [(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, self.box, strict=True)]
        if all(start < stop for start, stop in shared):
            there, here = (
                tuple(slice(start - at, stop - at) for (start, stop), at in zip(shared, corner, strict=True))
                for corner in (corner_of(box), self.corner)
            )
            seen[there] = self.mask[here]
        return seen

    def centre(self) -> np.ndarray:
        """The centroid as (z, y, x) voxels of the stack."""
        return np.array([indices.mean() for indices in np.nonzero(self.mask)]) + self.corner

    def innermost(self) -> Voxel:
        """The mask's voxel that is nearest to its centroid."""
        voxels = np.add(np.argwhere(self.mask), self.corner)
        return voxel(voxels[np.argmin(((voxels - voxels.mean(axis=0)) ** 2).sum(axis=1))])


def voxel(point: np.ndarray | tuple[float, ...]) -> Voxel:
    """The voxel nearest to a (z, y, x) position."""
    z, y, x = (round(float(at)) for at in point)
    return z, y, x


def corner_of(box: Box) -> Voxel:
    """The first voxel of a box."""
    return voxel(tuple(side.start for side in box))


def widen(box: Box, shape: tuple[int, ...], spacing: Spacing, *, lateral: float, axial: float) -> Box:
    """The box with margins in µm, as far as an array of this shape goes."""
    margins = np.ceil([axial / spacing.z, lateral / spacing.xy, lateral / spacing.xy]).astype(int)
    return tuple(
        slice(int(max(side.start - margin, 0)), int(min(side.stop + margin, size)))
        for side, margin, size in zip(box, margins, shape, strict=True)
    )
