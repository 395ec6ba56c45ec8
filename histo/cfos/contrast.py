"""What the network sees: contrast against the surrounding tissue, free of gain and of uneven light.

Background and texture come from the darker part of each neighbourhood, which positive nuclei do not reach.
An image is never stretched to its own range, so an empty control stays empty.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from histo.cfos.grid import BLOCK


@dataclass(frozen=True)
class Contrast:
    """One plane of the working grid, split into the tissue's level and what stands above it."""

    excess: np.ndarray
    background: np.ndarray
    texture: np.ndarray

    def network_input(self) -> np.ndarray:
        """The excess as a fraction of the background and in units of texture, both softly compressed."""
        level = 0.5 * np.maximum(self.background, 0) + 1.5 * self.texture
        return np.arcsinh(np.stack([self.excess / level, self.excess / (6 * self.texture)]))


def local_contrast(signal: np.ndarray) -> Contrast:
    """Estimate background and texture around every pixel of a plane in which nuclei are bright."""
    smooth = cv2.GaussianBlur(signal, (7, 7), 1.0)
    background = local_background(smooth)
    ranked = _ranked_blocks(smooth - background, BLOCK)
    spread = _quantile(ranked, 0.35) - _quantile(ranked, 0.08)  # one standard deviation, were it Gaussian
    # Where the background was clipped to black there is no texture, and the brightest thing near sets the scale.
    floor = 0.003 * cv2.dilate(_quantile(ranked, 1), np.ones((3, 3), np.uint8))
    spread = np.maximum(cv2.blur(cv2.medianBlur(spread, 5), (3, 3)), floor)
    texture = np.hypot(_enlarge(spread, BLOCK, signal.shape), 0.008 * background) + np.float32(1e-20)
    return Contrast(signal - background, background, texture)


def local_background(smooth: np.ndarray, *, block: int = BLOCK // 2) -> np.ndarray:
    """The tissue's level within five blocks: a median of low quantiles, which keeps a tissue edge sharp."""
    levels = cv2.medianBlur(_quantile(_ranked_blocks(smooth, block), 0.3), 5)
    return _enlarge(levels, block, smooth.shape)


def _ranked_blocks(plane: np.ndarray, size: int) -> np.ndarray:
    padded = np.pad(plane, [(0, -n % size) for n in plane.shape], mode="symmetric")
    rows, columns = padded.shape[0] // size, padded.shape[1] // size
    return np.sort(padded.reshape(rows, size, columns, size).swapaxes(1, 2).reshape(rows, columns, -1))


def _quantile(ranked: np.ndarray, fraction: float) -> np.ndarray:
    return np.ascontiguousarray(ranked[..., round(fraction * (ranked.shape[-1] - 1))])


def _enlarge(blocks: np.ndarray, size: int, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(blocks, None, fx=size, fy=size, interpolation=cv2.INTER_LINEAR)[: shape[0], : shape[1]]
