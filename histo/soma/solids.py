"""Turning a stained image into one in which somata are solid plateaus and little else stands out.

Lengths are in µm for a soma of the usual diameter. The grid scales them to the diameter that is asked for.
"""

import itertools

import cv2
import numpy as np
from scipy import ndimage

from histo.soma import filters
from histo.soma.stack import Patch, Spacing, widen

_BOUTON_RADIUS = 1.2
_DENDRITE_RADIUS = 2.2
_NUCLEUS_AREA = 220.0  # µm²: the largest dark hole that is filled
_NUCLEUS_REACH = 10.0  # the farthest that a point in a nucleus lies from the cytoplasm ahead of it


def fill_somata(image: np.ndarray, spacing: Spacing, nuclei: list[Patch]) -> np.ndarray:
    """The image without boutons, and with each dark nucleus raised to the level of its cytoplasm."""
    # A rim of cytoplasm can be as narrow as a bouton, but unlike a bouton it goes on through the planes.
    rims = np.maximum(filters.opening(image, spacing, 0, axial=1.0), filters.opening(image, spacing, 0.8))
    holes = _hole_levels(rims, spacing)
    walled = _wall_levels(filters.opening(image, spacing, 0.8, axial=1.0), spacing)
    if len(image) == 1:
        # Baskets of boutons and fibres enclose holes too, but fill them little higher than the neuropil.
        floor, mesh = (tissue_level(rims, spacing, percentile) for percentile in (35, 65))
        for levels in (holes, walled):
            levels[levels < floor + 2.5 * (mesh - floor)] = image.min()
    _raise_nuclei(holes, rims, nuclei, spacing)
    del rims
    filled = filters.dilate(filters.opening(holes, spacing, 1.7), spacing, 1.2)
    np.maximum(filled, filters.opening(walled, spacing, _DENDRITE_RADIUS), out=filled)
    return np.maximum(filled, filters.opening(image, spacing, _BOUTON_RADIUS, axial=1.0), out=filled)


def fill_nucleoli(stain: np.ndarray, spacing: Spacing) -> np.ndarray:
    """A nuclear stain without its small dark spots."""
    return filters.erode(filters.dilate(stain, spacing, 1.2), spacing, 1.2)


def remove_dendrites(image: np.ndarray, spacing: Spacing) -> np.ndarray:
    """The image without anything as thin as a dendrite."""
    return filters.smooth(filters.opening(image, spacing, _DENDRITE_RADIUS), spacing, 0.6)


def tissue_level(image: np.ndarray, spacing: Spacing, percentile: float) -> np.ndarray:
    """A percentile over 50 µm of each plane, which follows bands of neuropil but not clusters of somata."""
    full = image.shape[:0:-1]
    size = [max(round(length * spacing.xy / 7), 1) for length in full]
    small = np.stack([cv2.resize(plane, size, interpolation=cv2.INTER_LINEAR) for plane in image])  # samples
    levels = ndimage.uniform_filter(ndimage.percentile_filter(small, percentile, size=(1, 7, 7)), (1, 3, 3))
    return np.stack([cv2.resize(level, full, interpolation=cv2.INTER_LINEAR) for level in levels])


def _hole_levels(image: np.ndarray, spacing: Spacing) -> np.ndarray:
    """How high water would stand in each plane's holes, and elsewhere the minimum. A thin rim is enough."""
    low, high = np.median(image[:, ::3, ::3]), image.max()
    levels = low + (high - low) * np.geomspace(0.025, 0.85, 16)
    filled = np.full_like(image, image.min())
    for plane, out in zip(image, filled, strict=True):
        for level in levels[levels < plane.max()]:
            out.reshape(-1)[filters.find_holes(plane >= level, largest=_NUCLEUS_AREA / spacing.xy**2)] = level
    return filled


def _wall_levels(image: np.ndarray, spacing: Spacing) -> np.ndarray:
    """The level that each voxel meets in nearly every direction. A rim with a gap is enough."""
    directions = [(0, *step) for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]
    directions += [(1, 0, 0), (-1, 0, 0)] * (len(image) > 1)
    lowest = [np.full_like(image, np.inf) for _ in range(3 if len(image) > 1 else 2)]
    ahead, spare = np.empty_like(image), np.empty_like(image)
    for direction in directions:
        steps = int(
            _NUCLEUS_REACH / np.linalg.norm(np.multiply(direction, (spacing.z, spacing.xy, spacing.xy)))
        )
        ahead[:] = image
        seen = 0
        while seen < steps:  # each pass doubles how far a voxel has looked
            shift = min(seen + 1, steps - seen)
            sides = {0: np.s_[:], 1: np.s_[:-shift], -1: np.s_[shift:]}
            here, there = (tuple(sides[sign * step] for step in direction) for sign in (1, -1))
            np.maximum(ahead[here], ahead[there], out=ahead[here])
            seen += shift
        for rank, kept in enumerate(lowest):
            np.minimum(kept, ahead, out=spare)
            np.maximum(kept, ahead, out=ahead)
            lowest[rank], spare = spare, kept
    return lowest[-1]


def _raise_nuclei(levels: np.ndarray, image: np.ndarray, nuclei: list[Patch], spacing: Spacing) -> None:
    """Raise ``levels`` in each stained nucleus to the image's level in the ring around its equator."""
    for nucleus in nuclei:
        box = widen(nucleus.box, image.shape, spacing, lateral=3, axial=4)
        inside = nucleus.within(box)
        areas = inside.sum(axis=(1, 2))
        wide = areas >= 0.7 * areas.max()
        ring = filters.dilate(inside[wide], spacing, 2.0) & ~filters.dilate(inside[wide], spacing, 0.8)
        if ring.any():
            level = np.percentile(image[box][wide][ring], 35)
            # The cytoplasm above and below may be too thin to be told from boutons without this.
            caps = filters.dilate(inside, spacing, 0, axial=4)
            raised = np.where(inside, level, np.minimum(image[box], level))
            levels[box][caps] = np.maximum(levels[box], raised)[caps]
