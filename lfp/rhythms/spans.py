"""Sets of time spans, each an n × 2 array of starts and ends in seconds."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spans = NDArray[np.float64]


def merge(spans: ArrayLike) -> Spans:
    """The same times as sorted spans that neither overlap nor touch."""
    given = np.asarray(spans, dtype=float).reshape(-1, 2)
    merged: list[list[float]] = []
    for start, end in sorted(given[given[:, 1] > given[:, 0]].tolist()):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return np.array(merged, dtype=float).reshape(-1, 2)


def subtract(spans: ArrayLike, removed: ArrayLike) -> Spans:
    """The times in ``spans`` but not in ``removed``."""
    return _complement(np.concatenate([_complement(spans), merge(removed)]))


def intersect(first: ArrayLike, second: ArrayLike) -> Spans:
    """The times in both."""
    return subtract(first, _complement(second))


def duration(spans: Spans) -> float:
    """The total length of merged spans."""
    return float(np.sum(spans[:, 1] - spans[:, 0]))


def contains(spans: Spans, times: ArrayLike) -> NDArray[np.bool_]:
    """Which times lie in merged spans. A span includes its start but not its end."""
    return np.searchsorted(spans.ravel(), np.asarray(times, dtype=float), side="right") % 2 == 1


def _complement(spans: ArrayLike) -> Spans:
    return merge(np.concatenate([[-np.inf], merge(spans).ravel(), [np.inf]]))
