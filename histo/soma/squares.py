"""The four squares in which the cytoplasm is measured."""

from dataclasses import dataclass

import cv2
import numpy as np

from histo.soma.stack import Box, Spacing, Voxel, voxel

COUNT = 4


@dataclass(frozen=True)
class Square:
    """A square of ``side`` pixels in one plane, from the voxel ``corner`` down and to the right."""

    corner: Voxel
    side: int

    @classmethod
    def at(cls, centre: tuple[float, float, float], side: int, shape: tuple[int, ...]) -> "Square":
        """The square nearest to this centre that lies within a stack of this shape."""
        side = min(side, *shape[1:])
        corner = np.subtract(centre, (0, (side - 1) / 2, (side - 1) / 2))
        return cls(voxel(np.clip(corner, 0, np.subtract(shape, (1, side, side)))), side)

    @property
    def centre(self) -> tuple[float, float, float]:
        """The (z, y, x) position of its middle."""
        z, y, x = self.corner
        return z, y + (self.side - 1) / 2, x + (self.side - 1) / 2

    @property
    def box(self) -> Box:
        """Its pixels."""
        z, y, x = self.corner
        return np.s_[z : z + 1, y : y + self.side, x : x + self.side]

    def shifted(self, by: Voxel) -> "Square":
        """The same square in an array whose origin lies ``by`` voxels earlier."""
        return Square(voxel(np.add(self.corner, by)), self.side)


def side_in_pixels(size: float, spacing: Spacing) -> int:
    """The whole number of pixels nearest to ``size`` µm."""
    return max(int(size / spacing.xy + 0.501), 1)


def place_squares(
    clean: np.ndarray, focus: int, spacing: Spacing, *, size: float, rng: np.random.Generator
) -> list[Square]:
    """Four squares at random within ``clean``, none over another; none at all if four do not fit.

    They lie in the plane ``focus`` if there is room. If not, planes within 2 µm of it are used too, and
    then the squares shrink.
    """
    full = side_in_pixels(size, spacing)
    for side in dict.fromkeys(max(round(full * share), 1) for share in (1, 0.8, 0.6, 0.4, 0.2)):
        footprint = np.ones((side, side), np.uint8)
        for reach in dict.fromkeys((0, int(1.2 / spacing.z), int(2 / spacing.z))):
            first = max(focus - reach, 0)
            fits = [
                cv2.erode(plane.astype(np.uint8), footprint, anchor=(0, 0), borderValue=0)
                for plane in clean[first : focus + reach + 1]
            ]
            corners = np.add(np.argwhere(np.stack(fits)), (first, 0, 0))
            squares: list[Square] = []
            while len(corners) and len(squares) < COUNT:
                corner = corners[rng.integers(len(corners))]
                squares.append(Square(voxel(corner), side))
                corners = corners[np.abs(corners - corner)[:, 1:].max(axis=1) >= side]
            if len(squares) == COUNT:
                return squares
    return []
