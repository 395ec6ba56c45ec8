"""The working grid, on which a typical nucleus is always the same size, and its division into tiles.

Every value on the grid depends on its place in the whole image alone, never on the tile that computed it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

NUCLEUS = 6.5  # grid pixels across a typical nucleus: coarse enough to be quick, fine enough to split pairs
BLOCK = 16  # tiles start on multiples of this, so that block statistics and the network's strides line up
TILE = 1024
_NEAR = 48  # beyond the reach of the network and of one peak on another
_FAR = 240  # and beyond that of background and texture too
_STRIP_PIXELS = 2**24

Window = tuple[slice, slice]


def relative(part: Window, whole: Window) -> Window:
    """A window, counted from the first pixel of a larger one."""
    rows, columns = (slice(p.start - w.start, p.stop - w.start) for p, w in zip(part, whole, strict=True))
    return rows, columns


def corner(window: Window) -> np.ndarray:
    """Row and column of a window's first pixel."""
    return np.array([window[0].start, window[1].start])


@dataclass(frozen=True)
class Tile:
    """A part of the grid. It answers for ``core``, searches ``near``, and reads ``window`` to do so."""

    core: Window
    near: Window
    window: Window

    def owns(self, pixels: np.ndarray) -> np.ndarray:
        """Which of these whole rows and columns of the grid lie in the core. Each has exactly one owner."""
        start, stop = [part.start for part in self.core], [part.stop for part in self.core]
        return np.asarray(((pixels >= start) & (pixels < stop)).all(axis=1))


@dataclass(frozen=True)
class Grid:
    """An image's rows and columns, resampled so that a nucleus is `NUCLEUS` pixels across."""

    image_shape: tuple[int, int]
    shape: tuple[int, int]

    @classmethod
    def for_nuclei(cls, image_shape: tuple[int, int], diameter_px: float) -> "Grid":
        """The grid for nuclei that are ``diameter_px`` pixels across."""
        rows, columns = (max(round(size * NUCLEUS / diameter_px), 1) for size in image_shape)
        return cls(image_shape, (rows, columns))

    def at_most(self, side: float) -> "Grid":
        """A grid for display: the image's own pixels, or fewer so that no side is longer than this."""
        scale = min(side / max(self.image_shape), 1)
        rows, columns = (max(round(size * scale), 1) for size in self.image_shape)
        return Grid(self.image_shape, (rows, columns))

    @property
    def step(self) -> np.ndarray:
        """Image pixels in one grid pixel, down and across."""
        return np.array(self.image_shape) / self.shape

    def to_image(self, points: np.ndarray) -> np.ndarray:
        """Rows and columns of the grid as those of the image. Whole numbers are pixel centres in both."""
        return np.asarray((points + 0.5) * self.step - 0.5)

    def from_image(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `to_image`."""
        return np.asarray((points + 0.5) / self.step - 0.5)

    def tiles(self, size: int = TILE) -> Iterator[Tile]:
        """Tiles whose cores cover the grid once."""

        def around(top: int, left: int, margin: int) -> Window:
            rows, columns = (
                slice(max(start - margin, 0), min(start + size + margin, end))
                for start, end in zip((top, left), self.shape, strict=True)
            )
            return rows, columns

        for top in range(0, self.shape[0], size):
            for left in range(0, self.shape[1], size):
                yield Tile(around(top, left, 0), around(top, left, _NEAR), around(top, left, _FAR))

    def resample(self, read: Callable[[slice, slice], np.ndarray], window: Window) -> np.ndarray:
        """Area means over a window of the grid, as channels × rows × columns, reading the image in strips."""
        across, columns = _weights(window[1], self.step[1], self.image_shape[1])
        height = max(int(_STRIP_PIXELS / (columns.stop - columns.start) / self.step[0]), 1)
        strips = []
        for top in range(window[0].start, window[0].stop, height):
            strip = slice(top, min(top + height, window[0].stop))
            down, rows = _weights(strip, self.step[0], self.image_shape[0])
            strips.append([(across @ (down @ _finite(plane)).T).T for plane in read(rows, columns)])
        return np.ascontiguousarray(np.concatenate(strips, axis=1))


def _finite(plane: np.ndarray) -> np.ndarray:
    values = plane.astype(np.float32)
    return np.nan_to_num(values, copy=False, posinf=0, neginf=0) if plane.dtype.kind == "f" else values


def _weights(part: slice, step: float, size: int) -> tuple[sparse.csr_array, slice]:
    """The share of each image pixel in each grid pixel of ``part``, and the image pixels concerned."""
    centres = (np.arange(part.start, part.stop)[:, None] + 0.5) * step
    half = max(step, 1) / 2
    pixels = np.floor(centres - half).astype(int) + np.arange(int(2 * half) + 2)
    shares = np.clip(np.minimum(pixels + 1, centres + half) - np.maximum(pixels, centres - half), 0, None)
    shares /= shares.sum(axis=1, keepdims=True)
    pixels = pixels.clip(0, size - 1)
    first, last = int(pixels.min()), int(pixels.max()) + 1
    starts = np.arange(len(pixels) + 1) * pixels.shape[1]
    matrix = sparse.csr_array(
        (shares.astype(np.float32).ravel(), pixels.ravel() - first, starts), shape=(len(pixels), last - first)
    )
    return matrix, slice(first, last)
