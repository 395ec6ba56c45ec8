"""Telling a soma from a clump of neuropil by seven cues, none of which depends on gain or offset."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from histo.soma import filters
from histo.soma.stack import Patch, Spacing, widen

# A logistic regression, fitted by benchmarks/soma_weights.py.
INTERCEPT = -19.7
WEIGHTS = {
    "size": 3.22,
    "roundness": 2.69,
    "prominence": 2.12,
    "separation": 1.4,
    "edge": 2.43,
    "on_border": -2.19,
    "thickness": 0.73,
}


@dataclass(frozen=True)
class Views:
    """The images from which cues are read, all on the grid.

    Attributes
    ----------
    image, detail, solid
        As it is; with nuclei filled; and also without boutons and dendrites.
    bodies
        The mask of all candidates.
    """

    image: np.ndarray
    detail: np.ndarray
    solid: np.ndarray
    bodies: np.ndarray
    spacing: Spacing


@dataclass(frozen=True)
class Candidate:
    """A body on the grid, with its section's area in µm², its height above its surround, and its cues.

    ``rim`` is 1, unless its middle had to be filled: then it is the height of the weakest parts of its outer
    2 µm, as a fraction of their usual height.
    """

    patch: Patch
    area: float
    height: float
    rim: float
    cues: dict[str, float]

    @property
    def confidence(self) -> float:
        """The probability that it is a soma."""
        return float(expit(INTERCEPT + sum(WEIGHTS[name] * cue for name, cue in self.cues.items())))


def weigh(patch: Patch, views: Views) -> Candidate | None:
    """Read a body's cues in its wide plane with most light; ``None`` if it has no surround or is no brighter than it.

    Each cue is bounded, so that no single one can outvote the others.
    """
    spacing, areas = views.spacing, patch.mask.sum(axis=(1, 2))
    light = ((views.solid[patch.box] - views.solid[patch.box].min()) * patch.mask).sum(axis=(1, 2))
    best = int(np.argmax(np.where(areas >= 0.6 * areas.max(), light, -1)))
    z, area = patch.corner[0] + best, float(areas[best] * spacing.xy**2)
    box = (slice(z, z + 1), *widen(patch.box, views.solid.shape, spacing, lateral=9, axial=0)[1:])
    inside, solid, detail = patch.within(box), views.solid[box], views.detail[box]
    outward = filters.depth_inside(~inside, spacing, reach=10)
    around = (outward > 1.5) & (outward < 8)
    if (free := around & ~views.bodies[box]).sum() > 0.3 * around.sum():
        around = free
    near = around & (outward < 6)
    if not near.any() or min(inside.shape[1:]) < 3:
        return None
    surround, texture = _level_and_spread(solid[around])
    height = _level_and_spread(solid[inside])[0] - surround
    if height <= 0:
        return None

    inward = filters.depth_inside(inside, spacing, reach=12)
    (own, own_spread), (other, other_spread) = (
        _level_and_spread(detail[inside]),
        _level_and_spread(detail[near]),
    )
    plane = inside[0]
    cues = {
        "size": _log_ratio(area, 1, 20, 160),
        "roundness": _log_ratio(np.pi * float(inward.max()) ** 2, area, 0.1, 1),
        "prominence": _log_ratio(height, texture, 0.5, 15),
        "separation": _log_ratio(own - other, 2 * (own_spread + other_spread), 0.1, 2),
        "edge": _log_ratio(*_slopes(detail, inward - outward, spacing), 0.5, 10),
        "on_border": float(plane[[0, -1]].sum() + plane[:, [0, -1]].sum()) / np.sqrt(areas.max()),
        "thickness": float(np.clip((((areas > 0.25 * areas.max()).sum() - 1) * spacing.z - 2) / 5, 0, 1)),
    }
    image = views.image[box]
    hollow = np.mean((detail - image)[inside] > 0.25 * height) > 0.15
    weak, usual = np.percentile(image[inside & (inward < 2)], [16, 50]) - _level_and_spread(image[near])[0]
    evenness = float(weak / max(usual, 1e-30)) if hollow else 1.0
    return Candidate(patch, area, height, evenness, cues)


def _level_and_spread(values: np.ndarray) -> tuple[float, float]:
    ordered = np.sort(values)
    low, middle, high = (float(ordered[int(share * len(ordered))]) for share in (0.16, 0.5, 0.84))
    return middle, (high - low) / 2


def _slopes(detail: np.ndarray, depth: np.ndarray, spacing: Spacing) -> tuple[float, float]:
    """The median rise in brightness across the outline, and the median slope within it."""
    signed = filters.smooth(depth, spacing, 1.0)[0]
    normal, slope = (
        np.array(np.gradient(signed)),
        np.array(np.gradient(filters.smooth(detail, spacing, 0.8)[0])),
    )
    outline, within = np.abs(signed) < 0.9, depth[0] >= min(2, depth.max())
    if not outline.any():
        return 0.0, 1.0
    rise = (slope * normal).sum(axis=0)[outline] / (np.hypot(*normal[:, outline]) + 1e-6)
    return _level_and_spread(rise)[0], _level_and_spread(np.hypot(*slope[:, within]))[0]


def _log_ratio(top: float, bottom: float, low: float, high: float) -> float:
    return float(np.log(min(max(top / max(bottom, 1e-30), low), high)))
