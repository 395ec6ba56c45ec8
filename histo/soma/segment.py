"""Finding somata: strip boutons and dendrites, fill nuclei, cut at half height, and split at necks."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from histo.soma import filters
from histo.soma.grid import DIAMETER, Grid
from histo.soma.stack import Patch, Spacing, Stack, Voxel, corner_of, voxel, widen

# Lengths are in µm for a soma of `DIAMETER`. The grid scales them to the diameter that is asked for.
_BOUTON_RADIUS = 1.2
_DENDRITE_RADIUS = 2.2
_NUCLEUS_AREA = 220.0  # the largest dark hole that is filled
_SMALLEST_AREA = 32.0  # of a soma's widest section
_LARGEST_AREA = 900.0
_NECK = 0.8  # two cells are split where width times brightness falls to this fraction


@dataclass(frozen=True)
class _Body:
    """A candidate soma on the grid, and how it stands out in its widest plane."""

    patch: Patch
    area: float
    elongation: float
    height: float  # above its surround
    surround: float
    texture: float  # the spread of the surround
    edge: float  # the drop across the outline that three quarters of it reach


def segment_somata(stack: Stack, *, diameter: float = DIAMETER, min_contrast: float = 1.0) -> list[Patch]:
    """Find the somata of a stack or a single plane.

    Parameters
    ----------
    stack
        Somata are found in its marker, or else in its signal. Nuclei, if any, fill and split them.
    diameter
        A typical soma's diameter in µm. Cells from half to twice as wide are found.
    min_contrast
        How much brighter than its surround a soma must be, as a fraction of the surround.

    Returns
    -------
    list of Patch
        One mask for each soma, from the top of the image down.
    """
    grid = Grid.over(stack, diameter)
    bodies = _candidates(stack, grid)
    kept = [body for body in bodies if _is_soma(body, min_contrast)]
    if kept:
        # Bleed-through and autofluorescence outline marker-negative cells faintly, even on a black ground.
        faintest = 0.12 * np.percentile([body.height for body in kept], 75)
        kept = [body for body in kept if body.height >= faintest]
    somata = [soma for body in kept if (soma := grid.to_stack(body.patch)).mask.size]
    return sorted(somata, key=lambda soma: tuple(soma.centre()[[1, 2, 0]]))


def soma_at(stack: Stack, point: Voxel, *, diameter: float = DIAMETER) -> Patch:
    """The soma under a click, however faint; a ball of two thirds of ``diameter`` if nothing stands out."""
    spot = Patch(point, np.ones((1, 1, 1), bool))
    box = widen(spot.box, stack.signal.shape, stack.spacing, lateral=2.5 * diameter, axial=diameter)
    near = stack.crop(box)
    grid = Grid.over(near, diameter)
    for body in _candidates(near, grid):
        found = grid.to_stack(body.patch)
        soma = Patch(voxel(np.add(found.corner, corner_of(box))), found.mask)
        if soma.contains(point) and _SMALLEST_AREA / 2 <= body.area <= _LARGEST_AREA:
            return soma
    ball = filters.depth_inside(~spot.within(box), stack.spacing, reach=diameter) < diameter / 3
    return Patch.around(ball, corner_of(box))


def _is_soma(body: _Body, min_contrast: float) -> bool:
    return (
        _SMALLEST_AREA <= body.area <= _LARGEST_AREA
        and body.elongation <= 5
        and body.height >= 0.45 * min_contrast * body.surround
        and body.height * body.area >= 600 * min_contrast * body.texture
        and body.edge >= 0.3 * body.height
    )


def _candidates(stack: Stack, grid: Grid) -> list[_Body]:
    spacing = grid.spacing
    coarse = filters.smooth(grid.from_stack(stack.outlined), spacing, 0.5, axial=0.5)
    image = filters.opening(coarse, spacing, _BOUTON_RADIUS, axial=1.0)
    nuclei = []
    if stack.nuclei is not None:
        stain = filters.smooth(grid.from_stack(stack.nuclei), spacing, 0.5, axial=0.5)
        nuclei = _split(*_foreground(_solid(stain, spacing, hole=30.0), spacing), spacing, [])
        _fill_nuclei(image, nuclei, spacing)
    image = _solid(image, spacing, hole=_NUCLEUS_AREA)
    mask, height = _foreground(image, spacing)
    return [_describe(patch, image, coarse, mask, spacing) for patch in _split(mask, height, spacing, nuclei)]


def _fill_nuclei(image: np.ndarray, nuclei: list[Patch], spacing: Spacing) -> None:
    """Raise each nucleus to the level of the cytoplasm around it, which may be too thin to hold a hole."""
    source = image.copy()
    for nucleus in nuclei:
        box = widen(nucleus.box, image.shape, spacing, lateral=3, axial=0)
        inside = nucleus.within(box)
        areas = inside.sum(axis=(1, 2))
        inner = filters.dilate(inside, spacing, 0.8)
        ring = filters.dilate(inside, spacing, 2.0) & ~inner
        ring[areas < 0.7 * areas.max()] = False
        if ring.any():
            image[box][inner] = np.maximum(image[box][inner], np.percentile(source[box][ring], 35))


def _solid(image: np.ndarray, spacing: Spacing, *, hole: float) -> np.ndarray:
    """The image with dark holes of up to ``hole`` µm² filled, and without anything as thin as a dendrite."""
    filled = image.copy()
    low, high = np.median(image), image.max()
    if high > low:
        levels = low + (high - low) * np.geomspace(0.02, 0.9, 18)
        for plane, out in zip(image, filled, strict=True):
            for level in levels[levels < plane.max()]:
                np.maximum(
                    out,
                    level,
                    out=out,
                    where=filters.fill_holes(plane >= level, largest=hole / spacing.xy**2),
                )
    return filters.smooth(filters.opening(filled, spacing, _DENDRITE_RADIUS), spacing, 0.6)


def _foreground(image: np.ndarray, spacing: Spacing) -> tuple[np.ndarray, np.ndarray]:
    """What lies above half the height of its own plateau, and each voxel's height above the tissue."""
    height = image - np.stack([_tissue_level(plane, spacing) for plane in image])
    plateau = filters.dilate(height, spacing, 2.6, axial=3.0)
    ripple = 1.4826 * np.median(np.abs(height[:, ::3, ::3]))
    mask = (height > 0.5 * plateau) & (height > max(2 * ripple, 0.01 * float(height.max())))
    return filters.opening(mask, spacing, 1.7), height


def _tissue_level(plane: np.ndarray, spacing: Spacing) -> np.ndarray:
    """The lower-middle level over 50 µm, which follows bands of neuropil but not clusters of somata."""
    size = [max(round(length * spacing.xy / 7), 1) for length in plane.shape[::-1]]
    level = ndimage.percentile_filter(cv2.resize(plane, size, interpolation=cv2.INTER_AREA), 35, size=7)
    return cv2.resize(level, plane.shape[::-1], interpolation=cv2.INTER_LINEAR)


def _split(mask: np.ndarray, height: np.ndarray, spacing: Spacing, nuclei: list[Patch]) -> list[Patch]:
    """The mask's connected parts, split at necks and between nuclei."""
    parts, _ = ndimage.label(mask)
    held: dict[int, list[Patch]] = {}
    for nucleus in nuclei:
        overlap = np.bincount(parts[nucleus.box][nucleus.mask])
        if overlap.max() >= 0.7 * overlap.sum():
            held.setdefault(int(overlap.argmax()), []).append(nucleus)
    pieces = []
    for number, tight in enumerate(ndimage.find_objects(parts), 1):
        box = widen(tight, mask.shape, spacing, lateral=0.1, axial=0.1)
        part = parts[box] == number
        if part.sum(axis=(1, 2)).max() * spacing.xy**2 < _SMALLEST_AREA / 3:
            continue
        width = filters.smooth(filters.depth_inside(part, spacing, reach=12, z_weight=1.5), spacing, 0.6)
        relief = np.where(part, width * np.sqrt(np.maximum(height[box], 0)), 0)
        basins = watershed(-relief, _seeds(relief, [n.within(box) for n in held.get(number, [])]), mask=part)
        pieces += [Patch.around(basins == label, corner_of(box)) for label in np.unique(basins[basins > 0])]
    return pieces


def _seeds(relief: np.ndarray, nuclei: list[np.ndarray]) -> np.ndarray:
    """A seed for each nucleus, and for each summit that a neck parts from all others and from the nuclei."""
    lowered = reconstruction(_NECK * relief, relief, footprint=np.ones((3, 3, 3)))
    summits, count = ndimage.label(local_maxima(lowered, connectivity=3) & (relief > 0), np.ones((3, 3, 3)))
    if not count:
        return (relief > 0).astype(np.int32)
    for nucleus in nuclei:
        summits[np.isin(summits, summits[nucleus])] = 0
    for label, nucleus in enumerate(nuclei, count + 1):
        summits[nucleus] = label
    return summits


def _describe(
    patch: Patch, image: np.ndarray, coarse: np.ndarray, mask: np.ndarray, spacing: Spacing
) -> _Body:
    areas = patch.mask.sum(axis=(1, 2))
    z = patch.corner[0] + int(areas.argmax())
    box = (slice(z, z + 1), *widen(patch.box, image.shape, spacing, lateral=9, axial=0)[1:])
    inside, values = patch.within(box), image[box]
    distance = filters.depth_inside(~inside, spacing, reach=10)
    around = (distance > 1.5) & (distance < 8)
    if (around & ~mask[box]).sum() > 0.3 * around.sum():
        around &= ~mask[box]
    level = float(np.median(values[inside]))
    low, surround, high = np.percentile(values[around], [16, 50, 84]) if around.any() else (level,) * 3
    rim = (distance > 1.2) & (distance < 2.8) & around
    edge = level - np.percentile(values[rim], 75) if rim.any() else 0.0
    spread = np.linalg.eigvalsh(np.cov(np.nonzero(inside[0]), bias=True) + np.eye(2) / 12)
    return _Body(
        patch,
        area=float(areas.max() * spacing.xy**2),
        elongation=float(np.sqrt(spread[1] / spread[0])),
        height=level - float(surround),
        surround=float(surround),
        texture=float(high - low) / 2,
        edge=float(edge),
    )
