"""Compact patches in a picture: the body within a mask, and dark or light blobs at any scale."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.float32]
Mask = NDArray[np.uint8]

_PEAK_RESPONSE = 1 / math.e  # of the scale-normalised second derivative, at a disc of unit contrast


@dataclass(frozen=True)
class Blob:
    """A patch that is darker (negative ``contrast``) or lighter than its surroundings on every side."""

    row: int
    column: int
    sigma: float
    contrast: float

    @property
    def size(self) -> float:
        """The square root of the area of an ellipse that gives this blob."""
        return self.sigma * math.sqrt(2 * math.pi)

    @property
    def prominence(self) -> float:
        """Its contrast, with a slight preference for a whole body over its darkest part."""
        return abs(self.contrast) * self.size**0.25

    def window(self, radius: float) -> tuple[slice, slice]:
        """The rows and columns within this many pixels of its centre."""
        reach = max(round(radius), 1)
        return (
            slice(max(self.row - reach, 0), self.row + reach + 1),
            slice(max(self.column - reach, 0), self.column + reach + 1),
        )


def blurred(image: NDArray, sigma: float) -> Image:
    """A Gaussian blur, in floating point."""
    return np.asarray(cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigma), np.float32)


def smoothed(picture: NDArray[np.uint8]) -> Image:
    """A sample without a thin tether or a floor's grid, for finding the animal."""
    return blurred(cv2.medianBlur(picture, 5), 0.8)


def disc(radius: float) -> Mask:
    """A round structuring element."""
    side = 2 * max(round(radius), 1) + 1
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side)), np.uint8)


def body_within(mask: Mask, weights: Image) -> NDArray[np.bool_] | None:
    """The compact patch of ``mask`` with the most weight, without tail or tether; ``None`` if all are thin."""
    depth = cv2.distanceTransform(np.pad(mask, 1), cv2.DIST_L2, 3)[1:-1, 1:-1]
    count, labels = cv2.connectedComponents(mask)
    if count < 2:
        return None
    patch = labels == np.bincount(labels.ravel(), (weights * depth).ravel())[1:].argmax() + 1
    radius = float(depth[patch].max())
    trunk = cv2.morphologyEx(patch.astype(np.uint8), cv2.MORPH_OPEN, disc(0.4 * radius))
    labels = cv2.connectedComponents(trunk)[1]
    label = labels.flat[np.argmax(depth * patch)]
    body = labels == label
    return body if label and radius >= 1.9 and body.sum() <= 20 * radius**2 else None


def find_blobs(image: Image, smallest: float, largest: float) -> Iterator[Blob]:
    """Maxima over place and scale of the Hessian's determinant, to which edges and lines do not respond.

    References
    ----------
    Lindeberg (1998), Feature detection with automatic scale selection, Int. J. Comput. Vis. 30, 79.
    """
    ratio = 1.15
    steps = math.ceil(math.log(largest / smallest, ratio))
    sigmas = smallest / math.sqrt(2 * math.pi) * ratio ** np.arange(-1, steps + 2)
    responses = []
    # Beyond the edge lies the usual grey; a mirror image would double a body that touches the edge.
    centred = image - np.median(image)
    for sigma in sigmas:
        smooth = cv2.GaussianBlur(centred, (0, 0), sigma, borderType=cv2.BORDER_CONSTANT)
        xx, yy, xy = (
            cv2.Sobel(smooth, cv2.CV_32F, *order)[1:-1, 1:-1] / 4 for order in ((2, 0), (0, 2), (1, 1))
        )
        responses.append(-np.sign(xx + yy) * sigma**2 * np.sqrt(np.maximum(xx * yy - xy**2, 0)))
    strengths = np.abs(responses)
    nearby = np.array([cv2.dilate(layer, np.ones((3, 3), np.uint8)) for layer in strengths])
    for k in range(1, len(sigmas) - 1):
        peaks = (strengths[k] >= nearby[k - 1 : k + 2].max(axis=0)) & (strengths[k] > 1)
        for row, column in np.argwhere(peaks):
            below, peak, above = strengths[k - 1 : k + 2, row, column]
            shift = 0.5 * (above - below) / max(2 * peak - above - below, 1e-6)
            contrast = responses[k][row, column] / _PEAK_RESPONSE
            yield Blob(int(row) + 1, int(column) + 1, float(sigmas[k] * ratio**shift), float(contrast))


def rim(reference: NDArray) -> NDArray[np.bool_]:
    """The outer three pixels of a picture, taken inside any black bars around it."""
    lit = reference > reference.min() + 6
    rows, columns = (np.flatnonzero(lit.mean(axis=axis) > 0.05) for axis in (1, 0))
    edge = np.ones(reference.shape, bool)
    if reference.min() < 24 and rows.size > len(lit) / 2 and columns.size > lit.shape[1] / 3:
        edge[rows[0] + 3 : rows[-1] - 2, columns[0] + 3 : columns[-1] - 2] = False
    else:
        edge[3:-3, 3:-3] = False
    return edge
