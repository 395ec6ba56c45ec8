"""Filters on (z, y, x) arrays with sizes in µm. OpenCV works plane by plane, many times faster than SciPy."""

from functools import cache

import cv2
import numpy as np
from scipy import ndimage

from histo.soma.stack import Spacing


def smooth(volume: np.ndarray, spacing: Spacing, sigma: float, *, axial: float = 0.0) -> np.ndarray:
    """A Gaussian blur as float32, of ``sigma`` µm within planes and ``axial`` µm across them."""
    blurred = np.empty(volume.shape, np.float32)
    for plane, out in zip(volume, blurred, strict=True):
        cv2.GaussianBlur(np.ascontiguousarray(plane, np.float32), (0, 0), sigma / spacing.xy, dst=out)
    if len(volume) > 1 and axial > 0.3 * spacing.z:
        return ndimage.gaussian_filter1d(blurred, axial / spacing.z, axis=0, mode="nearest", truncate=3)
    return blurred


@cache
def disc(radius: float) -> np.ndarray:
    """A disc of this radius in pixels, and never less than a pixel with its four neighbours."""
    radius = max(radius, 1.0)
    offsets = np.arange(-int(radius), int(radius) + 1)
    return (np.hypot(*np.meshgrid(offsets, offsets)) <= radius).astype(np.uint8)


def erode(volume: np.ndarray, spacing: Spacing, radius: float, *, axial: float = 0.0) -> np.ndarray:
    """The minimum over a cylinder that reaches ``radius`` µm sideways and ``axial`` µm up and down."""
    return _extreme(volume, spacing, radius, axial, lowest=True)


def dilate(volume: np.ndarray, spacing: Spacing, radius: float, *, axial: float = 0.0) -> np.ndarray:
    """The maximum over the same cylinder as `erode`."""
    return _extreme(volume, spacing, radius, axial, lowest=False)


def opening(volume: np.ndarray, spacing: Spacing, radius: float, *, axial: float = 0.0) -> np.ndarray:
    """The volume without the bright things into which the cylinder of `erode` does not fit."""
    return dilate(erode(volume, spacing, radius, axial=axial), spacing, radius, axial=axial)


def _extreme(
    volume: np.ndarray, spacing: Spacing, radius: float, axial: float, *, lowest: bool
) -> np.ndarray:
    planar, pick = (cv2.erode, np.minimum) if lowest else (cv2.dilate, np.maximum)
    source = volume.view(np.uint8) if volume.dtype == bool else volume
    footprint = disc(radius / spacing.xy) if radius else np.ones((1, 1), np.uint8)
    flat = np.empty(source.shape, source.dtype)
    for plane, out in zip(source, flat, strict=True):
        planar(np.ascontiguousarray(plane), footprint, dst=out)
    reach = min(int(axial / spacing.z + 0.4), len(flat) - 1)
    result = flat.copy() if reach else flat
    for step in range(1, reach + 1):
        pick(result[step:], flat[:-step], out=result[step:])
        pick(result[:-step], flat[step:], out=result[:-step])
    return result.view(volume.dtype)


def depth_inside(mask: np.ndarray, spacing: Spacing, *, reach: float, z_weight: float = 1.0) -> np.ndarray:
    """Each voxel's distance in µm to the mask's surface, up to ``reach``; 0 outside.

    The array's own faces are no surface. Distances along z count ``z_weight`` times.
    """
    planar = np.stack(
        [cv2.distanceTransform(plane.astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE) for plane in mask]
    )
    planar = np.clip((np.minimum(planar, 1e6) - 0.5) * np.float32(spacing.xy), 0, reach) ** 2
    squared = planar.copy()
    for step in range(1, len(mask)):
        rise = ((step - 0.5) * spacing.z * z_weight) ** 2
        if rise >= reach**2:
            break
        np.minimum(squared[step:], planar[:-step] + rise, out=squared[step:])
        np.minimum(squared[:-step], planar[step:] + rise, out=squared[:-step])
    return np.sqrt(squared)


def find_holes(plane: np.ndarray, *, largest: float) -> np.ndarray:
    """The flat indices of the holes of up to ``largest`` pixels that a plane's mask encloses."""
    flooded = cv2.copyMakeBorder(np.ascontiguousarray(plane).view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    cv2.floodFill(flooded, None, (0, 0), (1,))
    holes = flooded[1:-1, 1:-1] == 0
    indices = np.flatnonzero(holes)
    if len(indices) <= largest:
        return indices
    numbers = cv2.connectedComponents(holes.view(np.uint8), connectivity=4)[1].ravel()[indices]
    return indices[np.bincount(numbers)[numbers] <= largest]


def fill_holes(mask: np.ndarray, spacing: Spacing, *, largest: float) -> np.ndarray:
    """The mask with each plane's holes of up to ``largest`` µm² filled."""
    filled = mask.copy()
    for plane in filled:
        plane.flat[find_holes(plane, largest=largest / spacing.xy**2)] = True
    return filled


def pixel_noise(volume: np.ndarray, where: np.ndarray) -> float:
    """The standard deviation of a pixel's noise among the voxels ``where``, from second differences."""
    middle = where[..., 1:-1]
    if not middle.any():
        return 0.0
    left, centre, right = (volume[..., side][middle].astype(np.float32) for side in np.s_[:-2, 1:-1, 2:])
    bends = np.abs(left - 2 * centre + right)
    # Not the median, which is zero in dim 8-bit images. The lowest 80% of |N(0, 1)| have a mean of 0.5586.
    return float(np.sort(bends)[: max(int(0.8 * bends.size), 1)].mean() / 0.5586 / np.sqrt(6))


def noise_left(spacing: Spacing, sigma: float) -> float:
    """The fraction of pixel noise that is left after `smooth` within planes."""
    width = sigma / spacing.xy
    return float((cv2.getGaussianKernel(2 * int(4 * width + 1) + 1, width) ** 2).sum())
