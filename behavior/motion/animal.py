"""Finding the animal in a chamber: its size, its shade, and the chamber without it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from behavior.motion.blobs import Blob
from behavior.motion.resident import (
    Unrest,
    find_resident,
    is_one_body,
    lasting_blobs,
    measure_unrest,
    resident_at,
)
from behavior.motion.scene import Scene
from behavior.motion.survey import Animal, Survey, take_survey
from behavior.motion.walker import find_walker


def find_animal(scene: Scene) -> Animal | None:
    """The animal, or ``None`` for an empty chamber.

    An animal that walks is what moves. One that stays put is a blob in the median picture, and what moves, if
    anything, is only its head or its outline.
    """
    survey = take_survey(scene)
    if survey is None:
        return None
    moving = find_walker(survey)
    if moving and moving.seen_by == "walking" and not _could_be_pieces(moving):
        return moving
    blobs, unrest, extent = lasting_blobs(survey), measure_unrest(survey), survey.median.size**0.5
    owners = [blob for blob in blobs if moving and _is_part_of(moving, blob, unrest, survey)]
    owner = max(
        owners, key=lambda blob: abs(blob.contrast) * min(blob.size, 0.12 * extent) ** 0.25, default=None
    )
    if moving is None or owner is None:
        if moving and moving.seen_by == "walking":
            return moving
        # Something small that changes in one place is a clock or a lamp.
        return find_resident(blobs, unrest, survey) or (
            moving if moving and moving.size > 0.08 * extent else None
        )
    whole = resident_at(owner, survey, "stirring")
    if moving.dark != whole.dark:
        return whole
    uncovered = np.abs(moving.background - survey.median)[owner.window(0.2 * owner.size)]
    if np.quantile(uncovered, 0.2) > 0.6 * abs(owner.contrast):
        return replace(moving, seen_by="walking")
    outer = np.maximum if whole.dark else np.minimum
    return replace(
        max(moving, whole, key=lambda animal: animal.size),
        background=outer(moving.background, whole.background),
        seen_by="stirring",
    )


def _could_be_pieces(moving: Animal) -> bool:
    """Whether what seems to walk is small and stays in a small area, like the ears of an animal that does not."""
    spread = np.hypot(*np.ptp(moving.places, axis=0))
    return bool(moving.size < 0.07 * moving.background.size**0.5 and spread < 6 * moving.size)


def _is_part_of(moving: Animal, blob: Blob, unrest: Unrest, survey: Survey) -> bool:
    """Whether what moves stays at a blob, and either looks like it or is a small piece of something starker."""
    distances = np.hypot(*(moving.places - (blob.row, blob.column)).T)
    own = abs(moving.shade - np.median(moving.background[tuple(moving.places.astype(int).T)]))
    if blob.size > 1.8 * moving.size:
        within = distances.max() / 1.1 < blob.size < 6 * moving.size and abs(blob.contrast) > 0.6 * own
        return bool(within) and is_one_body(blob, unrest, survey)
    alike = (blob.contrast < 0) == moving.dark and (
        abs(survey.median[blob.row, blob.column] - moving.shade) < abs(blob.contrast)
    )
    return bool(
        moving.seen_by != "walking" and alike and np.median(distances) < 0.7 * (blob.size + moving.size)
    )
