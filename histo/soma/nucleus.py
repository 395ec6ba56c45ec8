"""A soma's nucleus: from the nuclear stain, or else as the dark centre of the cytoplasm."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from histo.soma import filters
from histo.soma.stack import Spacing, Stack

_SIGMA = 0.4  # µm
_SMALLEST_SHARE = 0.08  # of the soma's section; less is a grazed nucleus or a speck


@dataclass(frozen=True)
class Nucleus:
    """A nucleus's mask, empty if none was seen, and why it does not count as clear and in focus."""

    mask: np.ndarray
    fault: str = ""


@dataclass(frozen=True)
class _Blob:
    mask: np.ndarray
    inside: float
    outside: float
    significance: float
    sharpness: float
    enclosed: float


def find_nucleus(stack: Stack, soma: np.ndarray) -> Nucleus:
    """The nucleus of one soma, given as a mask of the stack's shape.

    Only a nuclear stain can show that a nucleus is missing or out of focus, since many markers fill it.
    """
    if stack.nuclei is not None:
        return _stained(stack.nuclei, soma, stack.spacing)
    channels = [stack.signal] if stack.marker is None else [stack.signal, stack.marker]
    blobs = [blob for channel in channels if (blob := _blob(channel, soma, stack.spacing, sign=-1))]
    dark = [b for b in blobs if b.significance > 2 and b.inside - b.outside > 0.15 * abs(b.outside)]
    return Nucleus(max(dark, key=lambda blob: blob.significance).mask if dark else np.zeros_like(soma))


def focus_plane(mask: np.ndarray) -> int:
    """The middle of the planes in which a mask is widest."""
    areas = mask.sum(axis=(1, 2)).astype(float)
    return round(float(np.average(np.arange(len(areas)), weights=np.maximum(areas - 0.75 * areas.max(), 0))))


def _stained(stain: np.ndarray, soma: np.ndarray, spacing: Spacing) -> Nucleus:
    blob = _blob(stain, soma, spacing, sign=1)
    if blob is None or blob.significance < 2 or blob.enclosed < 0.5:
        return Nucleus(np.zeros_like(soma), "no clear nucleus")
    areas = blob.mask.sum(axis=(1, 2))
    inward = min(max(round(2 / spacing.z), 1), len(areas) - 1)
    beyond = any(end[0] > 1.5 * end[inward] and end[0] == areas.max() for end in (areas, areas[::-1]))
    return Nucleus(blob.mask, "nucleus out of focus" if beyond or blob.sharpness < 0.45 else "")


def _blob(channel: np.ndarray, soma: np.ndarray, spacing: Spacing, *, sign: int) -> _Blob | None:
    """The part of the soma's middle that is brighter (or, with sign -1, darker) than its periphery."""
    # The opening takes away chromocentres from a nuclear stain, and boutons from a cytoplasmic one.
    smoothed = filters.smooth(channel, spacing, _SIGMA)
    image = sign * filters.opening(smoothed, spacing, 0.8)
    depth = filters.depth_inside(soma, spacing, reach=20, z_weight=1.5)
    depth /= depth.max()
    core, shell = depth > 0.45, (depth > 0.08) & (depth < 0.35)
    if not shell.any():
        return None
    peak, floor = np.percentile(image[core], 75), np.percentile(image[shell], 25 if sign > 0 else 50)
    above = filters.fill_holes(image > (peak + floor) / 2, spacing, largest=20)
    parts, count = ndimage.label(filters.opening(above & (depth > (0 if sign > 0 else 0.12)), spacing, 1.0))
    overlap = np.bincount(parts[core], minlength=count + 1)[1:]
    if not overlap.any():
        return None
    mask = parts == overlap.argmax() + 1
    z = focus_plane(mask)
    section, values = mask[z : z + 1], sign * smoothed[z : z + 1]
    away = filters.depth_inside(~section, spacing, reach=4)
    ring = (away > 0.4) & (away < max(1.6, 1.6 * spacing.xy))
    if section.sum() < _SMALLEST_SHARE * soma.sum(axis=(1, 2)).max() or not (ring & soma[z]).any():
        return None
    inside, outside = float(np.median(values[section])), float(np.median(image[z : z + 1][ring & soma[z]]))
    rim = section & ~filters.erode(section, spacing, 1.6)
    noise = filters.pixel_noise(channel, soma) * filters.noise_left(spacing, _SIGMA)
    floor = min(floor, outside)
    return _Blob(
        mask,
        inside,
        outside,
        significance=(inside - outside) / max(noise, 1e-9),
        sharpness=float(np.median(values[rim]) - outside) / max(inside - floor, 1e-9) if rim.any() else 0.0,
        enclosed=1 - float(above[z : z + 1][ring].mean()),
    )
