"""Which puncta lie on which soma."""

import numpy as np
from scipy.spatial import KDTree

from histo.soma import filters
from histo.soma.stack import Patch, Spacing, corner_of, widen


def assign_to_somata(
    peaks: np.ndarray, somata: list[Patch], shape: tuple[int, ...], spacing: Spacing, *, distance: float = 1.0
) -> np.ndarray:
    """For each (z, y, x) peak, the index of the soma whose surface is nearest within ``distance`` µm, or -1.

    The distance counts on both sides of the surface, because blur draws outlines over the boutons on them.
    """
    owners, nearest = np.full(len(peaks), -1), np.full(len(peaks), np.inf)
    voxel = np.array([spacing.z, spacing.xy, spacing.xy])
    tree = KDTree(peaks * voxel)
    for index, soma in enumerate(somata):
        box = widen(soma.box, shape, spacing, lateral=distance + spacing.xy, axial=distance + spacing.z)
        mask, corner = soma.within(box), np.array(corner_of(box))
        half = np.array(mask.shape) / 2
        near = np.array(tree.query_ball_point((corner + half) * voxel, np.linalg.norm(half * voxel)), int)
        near = near[np.all((peaks[near] >= corner) & (peaks[near] < corner + mask.shape), axis=1)]
        gaps = sum(filters.depth_inside(side, spacing, reach=distance + 1) for side in (mask, ~mask))
        gap = np.asarray(gaps)[tuple((peaks[near] - corner).T)]
        closer = (gap <= distance) & (gap < nearest[near])
        owners[near[closer]], nearest[near[closer]] = index, gap[closer]
    return owners
