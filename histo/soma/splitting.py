"""From plateaus to single bodies: cutting at half height, splitting at necks, and rejoining halves."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from histo.soma import filters
from histo.soma.solids import tissue_level
from histo.soma.stack import Patch, Spacing, corner_of, widen

SMALLEST_AREA = 28.0  # µm² of a soma's widest section
_NECK = 0.8  # two cells are split where their width falls to this fraction


def cut_at_half_height(image: np.ndarray, spacing: Spacing) -> tuple[np.ndarray, np.ndarray]:
    """What lies above half the height of its own plateau, and each voxel's height above the tissue.

    Blur leaves an edge at half height where it was, so outlines depend on no threshold, and a dim cell is
    outlined as well as its bright neighbour.
    """
    height = image - tissue_level(image, spacing, 35)
    sample = height[:, ::3, ::3]
    ripple = -1.8 * np.median(sample[sample <= 0]) if sample.min() <= 0 else 0.0  # where no soma adds to it
    mask = height > 0.5 * filters.dilate(height, spacing, 2.6, axial=3.0)
    mask = filters.opening(mask & (height > max(2 * ripple, 0.01 * float(height.max()))), spacing, 1.7)
    return filters.fill_holes(mask, spacing, largest=32), height


def split_bodies(mask: np.ndarray, height: np.ndarray, spacing: Spacing, nuclei: list[Patch]) -> list[Patch]:
    """The mask's connected parts, split at necks and between nuclei, without the specks."""
    parts, _ = ndimage.label(mask)
    held: dict[int, list[Patch]] = {}
    for nucleus in nuclei:
        overlap = np.bincount(parts[nucleus.box][nucleus.mask])
        if overlap.max() >= 0.7 * overlap.sum():
            held.setdefault(int(overlap.argmax()), []).append(nucleus)
    pieces = []
    for number, tight in enumerate(ndimage.find_objects(parts), 1):
        whole = Patch(corner_of(tight), parts[tight] == number)
        if widest_area(whole, spacing) < 1.6 * SMALLEST_AREA:
            pieces.append(whole)
            continue
        box = widen(tight, mask.shape, spacing, lateral=0.1, axial=0.1)
        part = whole.within(box)
        width = filters.smooth(filters.depth_inside(part, spacing, reach=12, z_weight=1.5), spacing, 0.6)
        relief = (
            part * width * np.maximum(height[box], 1e-3 * height[box].max()) ** 0.25
        )  # dim necks count more
        seeds = _seeds(relief, [nucleus.within(box) for nucleus in held.get(number, [])])
        if len(np.unique(seeds[seeds > 0])) < 2:
            pieces.append(whole)
            continue
        basins = watershed(-relief, seeds, mask=part)
        for label, own in enumerate(ndimage.find_objects(basins), 1):
            if own is not None:
                pieces.append(Patch(corner_of(own), basins[own] == label).shifted(corner_of(box)))
    trimmed = [
        _without_halo(piece, height, spacing)
        for piece in pieces
        if widest_area(piece, spacing) >= SMALLEST_AREA
    ]
    return [piece for piece in trimmed if piece.mask.size and widest_area(piece, spacing) >= SMALLEST_AREA]


def _without_halo(piece: Patch, height: np.ndarray, spacing: Spacing) -> Patch:
    """A body without its out-of-focus light and the dim neuropil that clings to it."""
    values = height[piece.box]
    bright = piece.mask & (values >= 0.45 * np.percentile(values[piece.mask], 90))
    parts, count = ndimage.label(bright.any(axis=0))
    if count > 1:
        bright &= parts == np.bincount(parts.ravel())[1:].argmax() + 1
    return Patch.around(
        piece.mask & filters.fill_holes(_filled_in_depth(bright), spacing, largest=np.inf), piece.corner
    )


def _filled_in_depth(mask: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(mask) & np.maximum.accumulate(mask[::-1])[::-1]


def widest_area(patch: Patch, spacing: Spacing) -> float:
    """The area of a mask's widest plane in µm²."""
    return float(patch.mask.sum(axis=(1, 2)).max() * spacing.xy**2)


def _seeds(relief: np.ndarray, nuclei: list[np.ndarray]) -> np.ndarray:
    """A seed for each nucleus, and for each summit that a neck parts from all others and from the nuclei."""
    neighbours = np.ones((3, 3, 3))
    summits, count = ndimage.label((relief == ndimage.maximum_filter(relief, 3)) & (relief > 0), neighbours)
    if count > 1:
        lowered = reconstruction(_NECK * relief, relief, footprint=neighbours)
        summits, count = ndimage.label(local_maxima(lowered, connectivity=3) & (relief > 0), neighbours)
    for nucleus in nuclei:
        summits[np.isin(summits, summits[nucleus])] = 0
    for label, nucleus in enumerate(nuclei, count + 1):
        summits[nucleus] = label
    return summits


def join_halves(pieces: list[Patch], height: np.ndarray, spacing: Spacing) -> list[Patch]:
    """Join pieces that lie one above the other and together are no taller than one cell.

    A dark nucleus can part the cytoplasm above it from that below.
    """
    if len(height) == 1 or len(pieces) < 2:
        return pieces
    joined = dict(enumerate(pieces))
    centres = np.array([[(side.start + side.stop) / 2 for side in piece.box[1:]] for piece in pieces])
    home = list(range(len(pieces)))
    for pair in sorted(KDTree(centres * spacing.xy).query_pairs(4.0)):
        first, second = (home[index] for index in pair)
        if first != second and (both := _as_one(joined[first], joined[second], height, spacing)):
            joined[first] = both
            del joined[second]
            home = [first if index == second else index for index in home]
    return list(joined.values())


def _as_one(first: Patch, second: Patch, height: np.ndarray, spacing: Spacing) -> Patch | None:
    box = tuple(
        slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(first.box, second.box, strict=True)
    )
    diameter = 2 * np.sqrt(max(widest_area(first, spacing), widest_area(second, spacing)) / np.pi)
    if (box[0].stop - box[0].start) * spacing.z > 1.4 * diameter:
        return None
    masks = first.within(box), second.within(box)
    shadows = [mask.any(axis=0) for mask in masks]
    dim, bright = sorted(float(height[box][mask].mean()) for mask in masks)
    if dim < 0.5 * bright or (shadows[0] & shadows[1]).sum() < 0.6 * min(shadow.sum() for shadow in shadows):
        return None
    return Patch(corner_of(box), _filled_in_depth(masks[0] | masks[1]))
