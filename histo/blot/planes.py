"""An image of a blot as one plane in which bands are high, with the pixels that were clipped."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.measure import block_reduce

from histo.blot.settings import Polarity
from histo.images.choices import pick_channel, require_still
from histo.images.scene import Scene
from neurotally.errors import InputError

_PILE = 10  # pixels at the very same extreme: noise alone leaves one or two there


@dataclass(frozen=True)
class Plane:
    """``signal`` rises with protein. It is cut off at the top where ``saturated``, at the bottom where ``blank``."""

    signal: NDArray[np.float32]
    saturated: NDArray[np.bool_]
    blank: NDArray[np.bool_]
    dark: bool


def check_scene(scene: Scene) -> None:
    """Refuse what is more than one exposure."""
    require_still(scene)
    if scene.shape[0] > 1 or scene.label:
        raise InputError("holds several exposures or scenes. Save the one to measure by itself.", scene.path)


def read_plane(scene: Scene, channel: str | None, polarity: Polarity, *, flag: str = "--channel") -> Plane:
    """One channel, or the mean of a colour picture's three if they all show the same bands."""
    check_scene(scene)
    if scene.is_rgb and not channel:
        pixels = scene.read_rgb()[0]
    else:
        pixels = scene.read(pick_channel(scene, channel, flag=flag))[0]
    if not np.isfinite(pixels).all():
        raise InputError("has pixels without a value. Export the image again as it was taken.", scene.path)
    plane = as_plane(pixels, polarity=polarity, ceiling=scene.saturation_in(pixels))
    if pixels.ndim == 3 and not plane.dark and _colours_differ(pixels):
        raise InputError(f"shows different bands in different colours. Choose one with {flag}.", scene.path)
    return plane


def as_plane(pixels: NDArray, *, polarity: Polarity = "auto", ceiling: float | None = None) -> Plane:
    """A plane from YX or YX3 pixels whose detector gives values from 0 to ``ceiling``."""
    colours = pixels.reshape(*pixels.shape[:2], -1)
    colours = colours[..., [i for i in range(colours.shape[2]) if np.ptp(colours[..., i])] or [0]]
    grey = colours.mean(axis=2, dtype=np.float32)
    dark = _bands_are_dark(grey) if polarity == "auto" else polarity == "dark"
    floor = 0 if pixels.dtype.kind == "u" else None
    low, high = _clipped(colours, colours.min(), floor), _clipped(colours, colours.max(), ceiling)
    full, none = (low, high) if dark else (high, low)
    return Plane(-grey if dark else grey, full.max(axis=2), none.min(axis=2), dark)


def shrink(image: NDArray, side: int) -> tuple[NDArray[np.float32], int]:
    """Block means, at most ``side`` pixels each way, and the side of a block."""
    step = max(min(math.ceil(max(image.shape) / side), *image.shape), 1)
    height, width = (size - size % step for size in image.shape)
    return block_reduce(image[:height, :width].astype(np.float32), step, np.mean), step


def _clipped(pixels: NDArray, extreme: float, limit: float | None) -> NDArray[np.bool_]:
    """Pixels at the detector's limit, or piled up at another level, as they are after rescaling."""
    at = pixels == extreme
    count = np.count_nonzero(at)
    near = np.count_nonzero(np.abs(pixels.astype(np.float32) - extreme) <= 1) - count
    return at & (extreme == limit or (count >= _PILE and (count > near or pixels.dtype.kind == "f")))


def _bands_are_dark(grey: NDArray) -> bool:
    """Bands are the minority along a lane, so they skew the departures from its running median."""
    small, _ = shrink(grey, 200)
    length = max(small.shape[0] // 3, min(small.shape[0], small.shape[1] // 6), 1) | 1
    departure = small - ndimage.median_filter(small, size=(length, 1))
    return bool(np.sum(ndimage.median_filter(departure, size=(1, 5)).astype(float) ** 3) < 0)


def _colours_differ(pixels: NDArray) -> bool:
    """Whether the colours vary along more than one direction, as those of two dyes do."""
    slopes = [np.diff(shrink(pixels[..., i], 200)[0], axis=0).ravel() for i in range(3)]
    spreads = np.linalg.eigvalsh(np.cov(slopes))
    return bool(spreads[1] > 0.01 * spreads[2])
