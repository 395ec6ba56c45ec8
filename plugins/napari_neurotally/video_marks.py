"""A video's annotation after a change by hand: to its chambers and masks, or to a person's own score."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from behavior.freezing.annotation import FreezingAnnotation, HandScore
from behavior.layout import Chamber, Layout, Outline
from behavior.spans import difference, merged
from neurotally.errors import InputError


class Area(NamedTuple):
    """One outline of a layout, in fractions of the picture."""

    kind: Literal["chamber", "mask", "cue light"]
    outline: Outline
    name: str = ""
    subject: str = ""


def areas_of(layout: Layout) -> list[Area]:
    """A layout as one list."""
    return [
        *(Area("chamber", chamber.outline, chamber.name, chamber.subject) for chamber in layout.chambers),
        *(Area("mask", mask) for mask in layout.masks),
        *([Area("cue light", layout.cue_light)] if layout.cue_light else []),
    ]


def with_areas(
    annotation: FreezingAnnotation, areas: Sequence[Area], *, before: Sequence[Area], given: Layout
) -> FreezingAnnotation:
    """The annotation that puts these areas in effect. What the settings give (``given``) is not stored again."""
    own = [area for area in areas if area.kind == "chamber"]
    old = [area for area in before if area.kind == "chamber"] or [Area("chamber", ())]
    free = (str(n) for n in range(1, 2 * len(own) + 2) if str(n) not in {area.name for area in own})
    names = [area.name or (next(free) if len(own) > 1 else "") for area in own]
    if len(set(names)) < len(names):
        raise InputError("Two chambers cannot have the same name.")
    chambers = tuple(
        Chamber(name=name, subject=a.subject, outline=a.outline) for name, a in zip(names, own, strict=True)
    )
    cue = next((area.outline for area in reversed(areas) if area.kind == "cue light"), None)
    layout = Layout(
        chambers=() if chambers == given.chambers else chambers,
        masks=tuple(
            area.outline for area in areas if area.kind == "mask" and area.outline not in given.masks
        ),
        cue_light=None if cue == given.cue_light else cue,
    )
    # A person's score follows its chamber to a new name. That of the whole picture suits only a lone chamber.
    followed = len(own) == len(old) or (len(own) > len(old) and old[0].outline)
    renamed = dict(zip((area.name for area in old), names, strict=False)) if followed else {}
    scores = tuple(
        h.model_copy(update={"chamber": renamed.get(h.chamber, h.chamber)}) for h in annotation.scores
    )
    return FreezingAnnotation(layout=layout, start=annotation.start, scores=scores)


def hand_score(annotation: FreezingAnnotation, chamber: str) -> HandScore | None:
    """A person's score of one chamber."""
    return next((hand for hand in annotation.scores if hand.chamber == chamber), None)


def with_score(annotation: FreezingAnnotation, hand: HandScore) -> FreezingAnnotation:
    """The annotation with this score for its chamber."""
    others = [each for each in annotation.scores if each.chamber != hand.chamber]
    return annotation.model_copy(update={"scores": (*others, hand)})


def watched(hand: HandScore, start: float, end: float, *, frozen: bool) -> HandScore:
    """A score with one more stretch, which replaces whatever was said of that time before."""
    span = [(round(start, 3), round(end, 3))]
    bouts = merged([*hand.bouts, *span]) if frozen else difference(hand.bouts, span)
    return hand.model_copy(update={"watched": _pairs(merged([*hand.watched, *span])), "bouts": _pairs(bouts)})


def _pairs(spans: np.ndarray) -> tuple[tuple[float, float], ...]:
    return tuple((start, end) for start, end in spans.tolist())
