"""Sets of stretches of time, as n × 2 arrays of starts and ends in seconds, sorted and not overlapping."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spans = NDArray[np.float64]
TOLERANCE = 1e-6  # s; absorbs rounding in sums of frame times


def runs(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The first index of each run of true values, and the index after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def spans_where(flags: NDArray[np.bool_], edges: NDArray[np.float64]) -> Spans:
    """The stretches in which the steps between ``edges`` are flagged."""
    return edges[runs(flags)]


def merged(spans: ArrayLike, *, gap: float = 0.0) -> Spans:
    """Any stretches as a set, joined where they overlap or are at most ``gap`` apart."""
    pairs = np.asarray(spans, float).reshape(-1, 2)
    pairs = pairs[pairs[:, 1] - pairs[:, 0] > TOLERANCE]
    if not len(pairs):
        return pairs
    pairs = pairs[np.argsort(pairs[:, 0])]
    reach = np.maximum.accumulate(pairs[:, 1])
    apart = pairs[1:, 0] - reach[:-1] > gap + TOLERANCE
    return np.column_stack([pairs[np.r_[True, apart], 0], reach[np.r_[apart, True]]])


def contains(spans: Spans, times: ArrayLike) -> NDArray[np.bool_]:
    """Which times lie in a stretch, its start included and its end not."""
    return np.searchsorted(spans.ravel(), times, "right") % 2 == 1


def intersection(first: ArrayLike, second: ArrayLike) -> Spans:
    """The time that is in both."""
    return _combine(merged(first), merged(second), inside=True)


def difference(first: ArrayLike, second: ArrayLike) -> Spans:
    """The time that is in the first but not the second."""
    return _combine(merged(first), merged(second), inside=False)


def total(spans: Spans) -> float:
    """Their summed length."""
    return float(np.sum(spans[:, 1] - spans[:, 0]))


def _combine(first: Spans, second: Spans, *, inside: bool) -> Spans:
    edges = np.union1d(first, second)
    middles = (edges[1:] + edges[:-1]) / 2
    return merged(spans_where(contains(first, middles) & (contains(second, middles) == inside), edges))
