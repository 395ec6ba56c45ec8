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
    if moving.size < 3 or (shade := _moving_shade(survey, moving, floor)) is None:
        return None
    sign, level = shade
    # The median shows the animal wherever it spent half its time; the other extreme shows what lay beneath.
    bare = quantile_picture(survey.pictures, 0.5 - 0.48 * sign)
    haunted = sign * (survey.median - bare) > np.maximum(0.3 * sign * (level - bare), floor)
    background = np.where(cv2.dilate(haunted.astype(np.uint8), disc(2)), bare, survey.median)
    animal = Animal(0, 0, level, sign < 0, np.zeros((0, 2)), background, survey.noise, "fragments")
    contrast = animal.contrast(background)
    bodies = []
    elsewhere = np.zeros(background.shape)
    for index in moving:
        difference = survey.pictures[index] - background
        change = np.maximum(np.abs(survey.changes[index]) - floor, 0)
        body = body_within((sign * difference > 0.45 * contrast).astype(np.uint8), change)
        if body is None:
            continue
        apart = cv2.dilate(body.astype(np.uint8), _AROUND) == 0
        # A shaking camera or a rolling title changes the picture in many places at once.
        if change[apart].sum() < 0.7 * change.sum():
            bodies.append((math.sqrt(body.sum()), *np.argwhere(body).mean(axis=0)))
            elsewhere += apart & (np.abs(difference) > 0.25 * contrast)
    if len(bodies) < max(3, 0.15 * moving.size):
        return None
    sizes, places = np.array(bodies)[:, 0], np.array(bodies)[:, 1:]
    size = float(
        np.quantile(sizes, np.linspace(0.4, 0.8, 9)).mean()
    )  # more often partly hidden than enlarged
    if not _SMALLEST <= size / math.sqrt(background.size) <= LARGEST:
        return None
    places = places[sizes >= 0.7 * size]
    animal = replace(animal, size=size, largest=max(float(np.quantile(sizes, 0.9)), size), places=places)
    if len(places) < 3 or np.hypot(*np.ptp(places, axis=0)) < 2 * size:
        return animal
    labels = cv2.connectedComponents((elsewhere > max(0.3 * len(bodies), 2)).astype(np.uint8))[1]
    fixtures = (np.bincount(labels.ravel()) < 0.7 * size**2)[labels] & (labels > 0)
    return replace(animal, seen_by="walking", fixtures=fixtures)


def _moving_shade(survey: Survey, moving: NDArray[np.intp], floor: float) -> tuple[int, float] | None:
    """Whether what moves is lighter (1) or darker (-1) than the usual picture, and its grey level."""
    changing = np.abs(survey.changes[moving]) > floor
    shades = survey.pictures[moving][changing]
    difference = shades - np.broadcast_to(survey.median, changing.shape)[changing]
    weight = np.abs(survey.changes[moving][changing]).astype(float) * difference**2
    sign = 1 if weight[difference > 0].sum() > weight[difference < 0].sum() else -1
    own = sign * difference > 0
    if not own.any():
        return None
    return sign, float(np.quantile(shades[own], 0.5 + 0.4 * sign, weights=weight[own], method="inverted_cdf"))
