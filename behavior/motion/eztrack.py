"""ezTrack's rule, for continuity with numbers that a lab already has.

References
----------
Pennington et al. (2019), ezTrack: an open-source video analysis pipeline for the investigation of animal
behavior, Sci. Rep. 9, 19979.
"""

import cv2
import numpy as np

from behavior.layout import Chamber, Layout, bounds, watched_pixels
from behavior.motion.blobs import Image, blurred
from behavior.motion.samples import Progress
from behavior.motion.video import with_condition
from behavior.spans import Spans, runs
from behavior.trace import Trace, Unscored
from behavior.video.recording import Recording


def eztrack_traces(recording: Recording, layout: Layout, cutoff: float, progress: Progress) -> list[Trace]:
    """For each chamber and frame, how many pixels changed by more than ``cutoff`` after a blur of 1 pixel."""
    chambers, shape = layout.chambers or (Chamber(),), recording.size[::-1]
    boxes = [bounds(chamber.outline, shape) for chamber in chambers]
    watched = [watched_pixels(chamber, layout, shape) for chamber in chambers]
    motion = np.full((len(chambers), len(recording.times)), np.nan)
    before: list[Image] = []
    for number, frame in recording.decode():
        colour = recording.upright(np.asarray(frame.to_ndarray(format="bgr24"), np.uint8))
        grey = cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY)
        now = [blurred(grey[box], 1) for box in boxes]
        motion[:, number] = [
            np.count_nonzero((cv2.absdiff(new, old) > cutoff) & inside)
            for new, old, inside in zip(now, before or now, watched, strict=True)
        ]
        before = now
        if number % 100 == 0:
            progress(number / len(recording.times))
    edges = np.append(recording.times, recording.duration)
    reason = np.where(np.isnan(motion[0]), Unscored.DAMAGED, 0).astype(np.uint8)
    return [with_condition(Trace(edges, own, reason, "eztrack"), recording) for own in motion]


def eztrack_bouts(trace: Trace, threshold: float, frames: int) -> Spans:
    """Runs of at least ``frames`` frames below ``threshold``. The first frame, with none before, is in none."""
    still = trace.motion < threshold
    still[0] = False
    stills = runs(still)
    return trace.edges[stills[stills[:, 1] - stills[:, 0] >= frames]]
