"""From motion traces to each animal's bouts within a session: the quick step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from behavior.freezing.annotation import FreezingAnnotation
from behavior.freezing.bouts import MIN_BOUT, THRESHOLDS, Criterion, find_bouts
from behavior.freezing.measuring import Motion
from behavior.freezing.settings import FreezingSettings
from behavior.layout import Chamber, Layout
from behavior.motion.eztrack import eztrack_bouts
from behavior.raters.calibration import load_calibration
from behavior.spans import Spans, difference, intersection, merged
from behavior.trace import Trace
from neurotally.errors import InputError
from neurotally.protocols import Epoch, read_protocol


@dataclass(frozen=True)
class Score:
    """One animal's session. Times are seconds from the first frame, except those of ``epochs``.

    Attributes
    ----------
    start, end
        The session, which may reach beyond the recording.
    epochs
        The protocol, in seconds from ``start``.
    bouts, scored
        The bouts of freezing, and the time that has a score, from ``start`` on.
    by_hand
        Where a person's score replaces the automatic one.
    annotated
        Whether a person drew the layout or set the start.
    """

    chamber: Chamber
    trace: Trace
    criterion: Criterion
    start: float
    end: float
    epochs: tuple[Epoch, ...]
    bouts: Spans
    scored: Spans
    by_hand: Spans
    annotated: bool = False

    def unscored(self) -> list[tuple[float, float, str]]:
        """The start, end and reason of each stretch of the recording that no person or program scored."""
        stretches = self.trace.unscored()
        if not len(self.by_hand):
            return stretches
        return [(a, b, why) for *span, why in stretches for a, b in difference([span], self.by_hand).tolist()]


def score_motion(
    motion: Motion, settings: FreezingSettings | None = None, *, annotation: FreezingAnnotation | None = None
) -> list[Score]:
    """Apply the criterion, the protocol and any scores by hand to what `measure_motion` gave."""
    settings, annotation = settings or FreezingSettings(), annotation or FreezingAnnotation()
    epochs = tuple(read_protocol(settings.protocol)) if settings.protocol else ()
    if strays := {hand.chamber for hand in annotation.scores if hand.replaces} - {c.name for c, _ in motion}:
        raise InputError(
            f"it was scored by hand in a chamber '{min(strays)}' that it does not have now. Use the same "
            "chambers, or remove that score."
        )
    scores = []
    for chamber, trace in motion:
        criterion = choose_criterion(trace, settings)
        start = _session_start(trace, settings, annotation)
        end = start + settings.duration if settings.duration else trace.duration
        bouts = (
            eztrack_bouts(trace, *settings.eztrack[1:]) if settings.eztrack else find_bouts(trace, criterion)
        )
        by_hand = merged([])
        for hand in annotation.scores:
            if hand.replaces and hand.chamber == chamber.name:
                watched = intersection(hand.watched, [(0, trace.duration)])
                bouts = merged(np.vstack([difference(bouts, watched), intersection(hand.bouts, watched)]))
                by_hand = merged(np.vstack([by_hand, watched]))
        session = [(start, end)]
        scored = intersection(np.vstack([trace.scored(), by_hand]), session)
        annotated = annotation.layout != Layout() or annotation.start is not None
        bouts = intersection(bouts, session)
        scores.append(Score(chamber, trace, criterion, start, end, epochs, bouts, scored, by_hand, annotated))
    return scores


def choose_criterion(trace: Trace, settings: FreezingSettings) -> Criterion:
    """What the settings give, else what their calibration gives, else the standard for this kind of trace."""
    if settings.eztrack:
        return Criterion(settings.eztrack[1], round(settings.eztrack[2] / trace.facts["rate_hz"], 4))
    standard = Criterion(THRESHOLDS[trace.method], MIN_BOUT)
    if settings.calibration:
        calibration = load_calibration(settings.calibration)
        if calibration.method != trace.method:
            raise InputError(
                f"was fitted to {calibration.method} and cannot score {trace.method}. Calibrate again.",
                settings.calibration,
            )
        standard = calibration.criterion
    return Criterion(
        standard.threshold if settings.threshold is None else settings.threshold,
        standard.min_bout if settings.min_bout is None else settings.min_bout,
        standard.bridge if settings.bridge is None else settings.bridge,
    )


def _session_start(trace: Trace, settings: FreezingSettings, annotation: FreezingAnnotation) -> float:
    start = settings.start
    if annotation.start is not None:
        start = annotation.start
    elif "cue_onset_s" in trace.facts and not start:
        if trace.facts["cue_onset_s"] is None:
            raise InputError(
                "its cue light never comes on, or is on from the first frame. Check the light's box, or give the "
                "start in seconds."
            )
        start = trace.facts["cue_onset_s"] - settings.cue_time
    if start >= trace.duration:
        raise InputError(
            f"the start, {start:g} s, is after its end at {trace.duration:.1f} s. Correct the start."
        )
    return start
