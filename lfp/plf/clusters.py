"""The paired cluster permutation test over channels, frequencies and times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, sparse, spatial, stats
from scipy.sparse.csgraph import connected_components

from neurotally.errors import InputError

_IN_PLANE = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
_LONGEST_LINK = 1.8  # times the median


@dataclass(frozen=True)
class ClusterTest:
    """Clusters, the heaviest first.

    Attributes
    ----------
    t
        The paired t of each channel × frequency × time; NaN where a subject lacks a value.
    labels
        The cluster of each point, counted from 1; 0 outside them all.
    mass, p
        Each cluster's sum of t, and its two-sided p, corrected over all points.
    permutations
        How many sign patterns the p rests on, the observed one included.
    """

    t: NDArray[np.float64]
    labels: NDArray[np.intp]
    mass: NDArray[np.float64]
    p: NDArray[np.float64]
    permutations: int


def paired_cluster_test(
    differences: ArrayLike,
    *,
    neighbours: ArrayLike = (),
    threshold: float = 0.05,
    permutations: int = 500,
    seed: int = 0,
) -> ClusterTest:
    """Where two conditions differ within subjects.

    Parameters
    ----------
    differences
        Subjects × channels × frequencies × times: one condition minus the other.
    neighbours
        Pairs of indices of adjacent channels.
    threshold
        The two-sided uncorrected p that lets a point into a cluster.
    permutations, seed
        Random exchanges of the conditions within subjects. With few subjects, every exchange is used once.

    References
    ----------
    Maris and Oostenveld (2007), J. Neurosci. Methods 164, 177-190.
    """
    data = np.asarray(differences, dtype=float)
    if data.ndim != 4 or len(data) < 2:
        raise InputError(
            f"differences must be two or more subjects × channels × frequencies × times; got shape {data.shape}."
        )
    count, pairs = len(data), np.asarray(neighbours, dtype=np.intp).reshape(-1, 2)
    known = np.isfinite(data).all(axis=0)
    data = np.where(known, data, 0.0)
    # Flipping signs leaves the sum of squares alone, so t is a function of the scaled sum, and rises with it.
    scaled = (data / np.sqrt(count * np.maximum((data**2).sum(axis=0), 1e-300))).reshape(count, -1)
    critical = stats.t.isf(threshold / 2, count - 1)
    least = critical / np.sqrt(count - 1 + critical**2)

    def clusters(signs: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        sums = (signs @ scaled).reshape(known.shape)
        points, members = _cluster_points(sums, least, pairs)
        return points, members, np.bincount(members, _t(sums.ravel()[points], count))

    points, members, mass = clusters(np.ones(count))
    patterns = _sign_patterns(count, permutations, seed)
    null = np.array([np.abs(clusters(signs)[2]).max(initial=0) for signs in patterns])
    order = np.argsort(-np.abs(mass), kind="stable")
    labels = np.zeros(known.shape, dtype=np.intp)
    labels.ravel()[points] = np.argsort(order)[members] + 1
    p = np.mean(null[:, None] >= np.abs(mass[order]) * (1 - 1e-9), axis=0)
    t = np.where(known, _t(scaled.sum(axis=0), count).reshape(known.shape), np.nan)
    return ClusterTest(t, labels, mass[order], p, len(patterns))


def scalp_neighbours(positions: NDArray) -> NDArray[np.intp]:
    """Pairs of adjacent electrodes, from a triangulation of the flattened scalp without its long edges."""
    placed = np.flatnonzero(np.isfinite(positions).all(axis=1))
    points = positions[placed] - [0.0, 0.0, 0.04]  # from the middle of an adult's head
    tilt = np.arctan2(np.hypot(points[:, 0], points[:, 1]), points[:, 2])
    turn = np.arctan2(points[:, 1], points[:, 0])
    try:
        corners = spatial.Delaunay(np.column_stack([tilt * np.cos(turn), tilt * np.sin(turn)])).simplices
        pairs = np.unique(np.sort(corners[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)), axis=0)
    except (spatial.QhullError, ValueError):  # fewer than three, or all in a row
        pairs = np.transpose(np.triu_indices(len(placed), 1))
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    return placed[pairs[lengths <= _LONGEST_LINK * np.median(lengths)] if len(pairs) else pairs]


def _t(sums: NDArray, count: int) -> NDArray[np.float64]:
    return sums * np.sqrt((count - 1) / np.maximum(1 - sums**2, 1e-12))


def _sign_patterns(count: int, permutations: int, seed: int) -> NDArray[np.float64]:
    if 2 ** (count - 1) <= permutations + 1:  # a pattern and its opposite give the same largest mass
        flips = np.arange(2 ** (count - 1))[:, None] >> np.arange(count) & 1
    else:
        flips = np.random.default_rng(seed).integers(0, 2, (permutations + 1, count))
        flips[0] = 0
    return 1.0 - 2 * flips


def _cluster_points(values: NDArray, least: float, pairs: NDArray) -> tuple[NDArray, NDArray]:
    """The flat indices of the points beyond ±``least``, and the cluster of each."""
    all_points, all_members, total = [], [], 0
    for beyond in (values > least, values < -least):
        patches, count = ndimage.label(beyond, _IN_PLANE)
        points = np.flatnonzero(beyond)
        members = patches.ravel()[points] - 1
        if len(pairs) and count:
            planes, flat = beyond.reshape(len(beyond), -1), patches.reshape(len(beyond), -1)
            pair, place = np.divmod(
                np.flatnonzero(planes[pairs[:, 0]] & planes[pairs[:, 1]]), planes.shape[1]
            )
            links = (flat[pairs[pair, 0], place] - 1, flat[pairs[pair, 1], place] - 1)
            graph = sparse.coo_array((np.ones(len(pair)), links), shape=(count, count))
            count, joined = connected_components(graph, directed=False)
            members = joined[members]
        all_points.append(points)
        all_members.append(members + total)
        total += count
    return np.concatenate(all_points), np.concatenate(all_members)
