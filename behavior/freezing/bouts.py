"""The criterion of freezing, and the bouts that it finds in a motion trace."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from behavior.spans import TOLERANCE, Spans, intersection, merged, runs, spans_where
from behavior.trace import Method, Trace

# The motion index is relative to the animal's size and contrast, so one threshold serves every video and no
# animal's score depends on how much it, or any other, froze.
THRESHOLDS: dict[Method, float] = {"video": 1.5, "tracks": 15.0}
MIN_BOUT = 1.0  # s
_AT_REST = 0.05  # of the threshold
_BLIP = 0.15  # s
_CALM = 0.2  # of the threshold, on each side of a blip; grooming is a train of blips, and stays movement


@dataclass(frozen=True)
class Criterion:
    """Freezing is motion below ``threshold`` for ``min_bout`` seconds, ignoring breaks up to ``bridge``."""

    threshold: float
    min_bout: float = MIN_BOUT
    bridge: float = 0.0


def find_bouts(trace: Trace, criterion: Criterion) -> Spans:
    """The start and end of each bout of freezing, in seconds. No bout reaches into unscored time."""
    return lasting(still_spans(trace, criterion.threshold), trace, criterion)


def still_spans(trace: Trace, threshold: float) -> Spans:
    """The stretches in which the animal is still, however short.

    In video, a movement that passes the threshold includes its build-up and its dying away: it lasts while
    motion stays above the resting level of the still stretch next to it.
    """
    if trace.method != "video":
        return spans_where(trace.motion < threshold, trace.edges)
    motion = _without_blips(trace, threshold)
    stills = runs(motion < threshold)
    for still in stills:
        first, last = still
        own = motion[first:last]
        level = _AT_REST * threshold + 3 * np.sort(own)[(len(own) - 1) // 2]
        rests = first + runs(own <= level)
        if first > 0 and motion[first - 1] >= threshold:
            still[0] = _settled(rests, trace.edges)
        if last < len(motion) and motion[last] >= threshold:
            still[1] = rests[-1, 1]
    return trace.edges[stills]


def _settled(rests: NDArray[np.intp], edges: NDArray[np.float64]) -> int:
    """The step at which an animal comes to rest: a pause of a moment between two last stirrings is too early."""
    starts, ends = edges[rests].T
    lasts = (ends - starts >= 0.25) & (starts - starts[0] <= 0.45)
    return int(rests[lasts.argmax(), 0])


def _without_blips(trace: Trace, threshold: float) -> NDArray[np.float64]:
    """The motion, without brief and faint excursions amid stillness: a keyframe, or a tether's flick."""
    motion, edges = trace.motion.copy(), trace.edges
    moves = runs(motion >= threshold)
    for first, last in moves[edges[moves[:, 1]] - edges[moves[:, 0]] <= _BLIP]:
        if motion[first:last].max() < 3 * threshold:
            before, after = edges.searchsorted([edges[first] - 0.65, edges[last] + 0.55])
            sides = trace.motion[before:first], trace.motion[last:after]
            if all(side.size and np.all(side < _CALM * threshold) for side in sides):
                motion[first:last] = 0
    return motion


def lasting(still: Spans, trace: Trace, criterion: Criterion) -> Spans:
    """The still stretches that, once short breaks are bridged, are long enough to be bouts."""
    if criterion.bridge:
        still = intersection(merged(still, gap=criterion.bridge), trace.scored())
    return still[still[:, 1] - still[:, 0] >= criterion.min_bout - max(TOLERANCE, 0.005 * criterion.min_bout)]
