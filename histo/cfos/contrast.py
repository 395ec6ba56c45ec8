"""What the network sees: contrast against the surrounding tissue, free of gain and of uneven light.

Background and texture come from the darker part of each neighbourhood, which positive nuclei do not reach.
An image is never stretched to its own range, so an empty control stays empty.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from histo.cfos.grid import BLOCK, Window

_WIDE = 15  # blocks: 37 nuclei, or 0.4 mm


@dataclass(frozen=True)
class Contrast:
    """One plane of the working grid, split into the tissue's level and what stands above it."""

    excess: np.ndarray
    background: np.ndarray
    texture: np.ndarray

    def within(self, window: Window) -> "Contrast":
        """A part of it."""
        return Contrast(self.excess[window], self.background[window], self.texture[window])

    def network_input(self) -> np.ndarray:
        """The excess as a fraction of the background and in units of texture, both softly compressed."""
        level = 0.5 * np.maximum(self.background, 0) + 2 * self.texture
        return np.stack([_arcsinh(self.excess / level), _arcsinh(self.excess / (8 * self.texture))])


def local_contrast(signal: np.ndarray, *, least_texture: float = 0.0) -> Contrast:
    """Estimate background and texture around every pixel of a plane in which nuclei are bright."""
    background = local_background(cv2.GaussianBlur(signal, (7, 7), 1.0))
    excess = signal - background
    ranked = _ranked_blocks(cv2.GaussianBlur(excess, (11, 11), 1.8), BLOCK)
    spread = _quantile(ranked, 0.35) - _quantile(ranked, 0.08)  # one standard deviation, were it Gaussian
    # A wide window keeps a cluster of cells from raising its own bar. A narrow one holds beside smooth glass.
    spread = np.maximum(ndimage.median_filter(spread, _WIDE), 0.6 * cv2.medianBlur(spread, 5))
    # Where the background was clipped to black there is no texture, and the brightest thing near sets the scale.
    spread = np.maximum(spread, 0.003 * cv2.dilate(_quantile(ranked, 1), np.ones((3, 3), np.uint8)))
    least = np.maximum(0.008 * np.abs(background), np.float32(max(least_texture, 1e-20)))
    return Contrast(excess, background, np.maximum(_enlarge(spread, BLOCK, signal.shape), least))


def local_background(smooth: np.ndarray, *, block: int = BLOCK // 2) -> np.ndarray:
    """The tissue's level within five blocks: a median of low quantiles, which keeps a tissue edge sharp."""
    levels = cv2.medianBlur(_quantile(_ranked_blocks(smooth, block), 0.3), 5)
    return _enlarge(levels, block, smooth.shape)


def _arcsinh(values: np.ndarray) -> np.ndarray:
    """Several times as fast as NumPy's, which is not vectorised on most processors."""
    size = np.minimum(np.abs(values), 1e9)
    return np.asarray(np.copysign(np.log(size + np.sqrt(size * size + 1)), values))


def _ranked_blocks(plane: np.ndarray, size: int) -> np.ndarray:
    padded = np.pad(plane, [(0, -n % size) for n in plane.shape], mode="symmetric")
    rows, columns = padded.shape[0] // size, padded.shape[1] // size
    return np.sort(padded.reshape(rows, size, columns, size).swapaxes(1, 2).reshape(rows, columns, -1))


def _quantile(ranked: np.ndarray, fraction: float) -> np.ndarray:
    return np.ascontiguousarray(ranked[..., round(fraction * (ranked.shape[-1] - 1))])


def _enlarge(blocks: np.ndarray, size: int, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(blocks, None, fx=size, fy=size, interpolation=cv2.INTER_LINEAR)[: shape[0], : shape[1]]
