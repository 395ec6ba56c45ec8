"""A chamber's samples as a motion trace, with the stretches that cannot be scored and why."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from behavior.motion.animal import find_animal
from behavior.motion.measure import LAG, Measurements, measure_samples
from behavior.motion.samples import Progress, Samples
from behavior.motion.scene import Scene, study_scene
from behavior.motion.survey import Animal
from behavior.spans import Spans, contains, merged, runs, spans_where
from behavior.trace import Trace, Unscored
from neurotally import qc

_LONGEST_GAP = 1.0  # s without a frame; an animal could move and settle again in more
_LONGEST_REPEAT = 0.55  # s for which a slow camera's picture is repeated
_DOUBTS = {
    "shape": qc.exclude("no sign of life, not even breathing: check that the still shape is an animal"),
    "fragments": "the animal's outline is unclear, so its size is uncertain",
}


def chamber_trace(samples: Samples, duration: float, lost: NDArray[np.float64], progress: Progress) -> Trace:
    """Measure one chamber of a recording of this duration, whose frames at the times ``lost`` were unreadable."""
    scene = study_scene(samples)
    animal = find_animal(scene)
    fresh = _fresh_samples(scene)
    edges = np.append(np.array(samples.times)[fresh], duration)
    middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    reason = np.zeros(len(fresh), np.uint8)
    motion = np.full(len(fresh), np.nan)
    if animal is None:
        reason[:] = Unscored.NO_ANIMAL
    else:
        measured = measure_samples(scene, animal, fresh, progress)
        motion = _step_motion(measured, edges)
        if animal.seen_by != "fragments" and np.quantile(measured.cover, 0.95) > 0.5:
            reason[contains(_absences(measured, motion, edges), middles)] = Unscored.NO_ANIMAL
        reason[contains(_intrusions(measured, edges), middles)] = Unscored.HAND
        reason[contains(_stalls(scene), middles)] = Unscored.STALLED
    foreign = spans_where(scene.foreign[fresh], edges)
    reason[contains(merged(foreign + np.array([-0.2, 0.1])), middles)] = Unscored.OTHER_PICTURE
    reason[(reason == 0) & np.isnan(motion)] = Unscored.OTHER_PICTURE
    usual = float(np.median(lengths))
    reason[lengths > max(_LONGEST_GAP, 3 * usual)] = Unscored.NO_FRAMES
    reason[(np.diff(lost.searchsorted(edges)) > 0) & (lengths > 2.5 * usual)] = Unscored.DAMAGED
    motion[reason > 0] = np.nan
    if edges[0] > 0:  # the first frames were unreadable
        edges, motion = np.insert(edges, 0, 0), np.insert(motion, 0, np.nan)
        reason = np.insert(reason, 0, Unscored.DAMAGED)
    flags = (_DOUBTS[animal.seen_by],) if animal and animal.seen_by in _DOUBTS else ()
    return Trace(edges, motion, reason, "video", flags, _facts(animal))


def _facts(animal: Animal | None) -> dict[str, object]:
    if animal is None:
        return {"animal_seen_by": None}
    return {
        "animal_seen_by": animal.seen_by,
        "animal_area_pct": round(100 * animal.size**2 / animal.background.size, 3),
        "animal_is_dark": animal.dark,
    }


def _fresh_samples(scene: Scene) -> NDArray[np.intp]:
    """All samples, or only the new pictures if even a moving animal's picture is usually repeated."""
    activity, times = scene.activity, np.array(scene.samples.times)
    fresh = np.ones(len(times), bool)
    busy = np.flatnonzero(activity[:-1] > max(np.quantile(activity, 0.95) / 3, 20))
    if busy.size >= 10 and np.mean(activity[busy + 1] < 0.03 * activity[busy]) > 0.3:
        for first, last in runs(activity < 0.03 * np.median(activity[busy])):
            if times[min(last, len(times) - 1)] - times[max(first - 1, 0)] <= _LONGEST_REPEAT:
                fresh[max(first, 1) : last] = False
    return np.flatnonzero(fresh)


def _step_motion(measured: Measurements, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each step, the least motion of the pairs that span it, so that the lag does not widen a movement."""
    ends = np.arange(len(measured.motion))
    lags = np.maximum(edges[ends] - edges[measured.partner], 1.25 * LAG)
    pairs = measured.motion * 1.25 * LAG / lags  # a slow camera's longer lag is scaled back
    motion = np.full(len(ends), np.nan)
    for back in range(1, int((ends - measured.partner).max()) + 1):
        spanning = ends[ends - back >= np.maximum(measured.partner, 0)]
        motion[spanning - back] = np.fmin(motion[spanning - back], pairs[spanning])
    motion[-1] = motion[max(len(motion) - 2, 0)]  # the last frame's own duration
    return motion


def _absences(measured: Measurements, motion: NDArray[np.float64], edges: NDArray[np.float64]) -> Spans:
    """Where the picture is the empty chamber and stays so; a faint animal still shows by moving."""
    empty = [
        (edges[max(first - 1, 0)], edges[last])
        for first, last in runs(measured.cover < 0.15)
        if edges[last] - edges[first] >= 0.5 and np.mean(motion[first:last] > 1) < 0.5
    ]
    return merged(empty)


def _intrusions(measured: Measurements, edges: NDArray[np.float64]) -> Spans:
    """Where a large thing at the edge moves, or is dark and passing. A lamp is light and keeps its shape."""
    hands = []
    usual = np.median(measured.cover)
    for start, end in merged(spans_where(measured.intruder > 0, edges), gap=0.5):
        during = slice(*edges.searchsorted([start, end]))
        if measured.cover[during].max() < 1.8 * usual:
            continue
        areas = measured.intruder[during]
        seen = (areas[1:] > 0) & (areas[:-1] > 0)
        changes = np.count_nonzero(seen & (np.abs(np.diff(areas)) > 0.04 * areas[1:]))
        moves = changes >= max(2, math.ceil(0.05 * len(areas)))
        if end - start >= 0.3 and (moves or (end - start < 15 and measured.intruder_shade[during].sum() < 0)):
            hands.append((start - 0.5, end + 0.4))  # it is in view before it is large enough to tell
    return merged(hands)


def _stalls(scene: Scene) -> Spans:
    """Where a picture that usually shimmers with sensor noise is exactly the same for a second or more."""
    same = scene.grain < 0.003
    if np.mean(scene.grain[~same] > 0.25 if not same.all() else False) < 0.9:
        return merged([])
    times = np.array(scene.samples.times)
    stalls = spans_where(same[1:], times)
    return stalls[stalls[:, 1] - stalls[:, 0] >= _LONGEST_GAP]
