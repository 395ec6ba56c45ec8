"""An animal that moves about: it is the compact thing at which the picture changes."""

from __future__ import annotations

import math
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from behavior.motion.blobs import body_within, disc
from behavior.motion.survey import LARGEST, Animal, Survey, balance, quantile_picture

_SMALLEST = 0.025  # its size as a share of the picture's
_AROUND = np.ones((15, 15), np.uint8)


def find_walker(survey: Survey) -> Animal | None:
    """What moves, if anything compact does."""
    floor = max(4 * survey.noise, 2)
    moving = np.flatnonzero([balance(change, floor) > 0.15 for change in survey.changes])
    if moving.size < 3:
        return None
    # A bright lamp or a dark cable can outweigh the animal, so both are tried: darker, and lighter.
    first, least = None, 0.0
    for sign, level in _moving_shades(survey, moving, floor):
        animal = _follow(survey, moving, floor, sign, level)
        if animal and animal.seen_by == "walking" and animal.size > least:
            return animal
        first = first or animal
        least = min(first.size, 0.07 * math.sqrt(survey.median.size)) if first else 0
    return first


def _follow(survey: Survey, moving: NDArray[np.intp], floor: float, sign: int, level: float) -> Animal | None:
    """Look for a body of this grey level in each of the ``moving`` pictures."""
    # The median shows the animal wherever it spent half its time; the other extreme shows what lay beneath.
    bare = quantile_picture(survey.pictures, 0.5 - 0.48 * sign)
    haunted = sign * (survey.median - bare) > np.maximum(0.3 * sign * (level - bare), floor)
    # Where a black and white animal merely passed, the median lies between its two shades.
    covered = quantile_picture(survey.pictures, 0.5 + 0.48 * sign)
    passed = haunted & (sign * (covered - survey.median) > 0.7 * sign * (survey.median - bare))
    if passed.mean() > 0.02:
        haunted &= ~passed
    background = np.where(cv2.dilate(haunted.astype(np.uint8), disc(2)), bare, survey.median)
    animal = Animal(0, 0, level, sign < 0, np.zeros((0, 2)), background, survey.noise, "fragments")
    contrast = animal.contrast(background)
    bodies = []
    switched, shift = np.zeros((2, *background.shape), np.float32)
    for index in moving:
        difference = survey.pictures[index] - background
        change = np.maximum(np.abs(survey.changes[index]) - floor, 0)
        body = body_within((sign * difference > 0.45 * contrast).astype(np.uint8), change)
        if body is None:
            continue
        apart = cv2.dilate(body.astype(np.uint8), _AROUND) == 0
        # A shaking camera or a rolling title changes the picture in many places at once.
        if (share := 1 - change[apart].sum() / max(change.sum(), 1e-6)) > 0.3:
            radius = cv2.distanceTransform(body.astype(np.uint8), cv2.DIST_L2, 3).max()
            bodies.append((math.sqrt(body.sum()), radius, share, *np.argwhere(body).mean(axis=0)))
            elsewhere = apart & (np.abs(difference) > 0.2 * contrast)
            switched += elsewhere
            shift += elsewhere * difference
    if len(bodies) < max(3, 0.25 * moving.size):
        return None
    sizes, places = np.array(bodies)[:, 0], np.array(bodies)[:, 3:]
    radius, share = np.median(np.array(bodies)[:, 1:3], axis=0)
    if radius < 3 and share < 0.7:  # knots where a swinging tether crosses the floor's bars
        return None
    size = float(
        np.quantile(sizes, np.linspace(0.4, 0.8, 9)).mean()
    )  # more often partly hidden than enlarged
    if not _SMALLEST <= size / math.sqrt(background.size) <= LARGEST:
        return None
    places = places[sizes >= 0.7 * size]
    animal = replace(animal, size=size, largest=max(float(np.quantile(sizes, 0.9)), size), places=places)
    if len(places) < 3 or np.hypot(*np.ptp(places, axis=0)) < 2 * size:
        return animal
    lamps = switched > max(0.15 * len(bodies), 2)
    other = background + lamps * shift / np.maximum(switched, 1) if lamps.any() else None
    return replace(animal, seen_by="walking", other_background=other)


def _moving_shades(survey: Survey, moving: NDArray[np.intp], floor: float) -> list[tuple[int, float]]:
    """The grey levels of what moves and is darker (-1) or lighter (1) than usual, the likelier first."""
    changing = np.abs(survey.changes[moving]) > floor
    shades = survey.pictures[moving][changing]
    difference = shades - np.broadcast_to(survey.median, changing.shape)[changing]
    weight = survey.changes[moving][changing].astype(float) ** 2 * np.abs(difference)
    sides = sorted(
        ((sign, sign * difference > 0) for sign in (-1, 1)), key=lambda side: -weight[side[1]].sum()
    )
    return [
        (sign, float(np.quantile(shades[own], 0.5 + 0.4 * sign, weights=weight[own], method="inverted_cdf")))
        for sign, own in sides
        if weight[own].sum() > 0.1 * weight.sum()
    ]
