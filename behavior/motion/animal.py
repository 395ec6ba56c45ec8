"""Finding the animal in a chamber: its size, its shade, and the chamber without it.

An animal that walks is what moves. One that never leaves its place is the blob that breathes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from behavior.motion.blobs import Blob, Image, body_within, disc, find_blobs, rim, smoothed
from behavior.motion.scene import Scene

_SURVEYED = 32  # samples spread over time, and as many spread over movement
_SIZES = (0.025, 0.45)  # of the animal, as a share of the picture's size; both are square roots of areas
_SMALLEST_RESIDENT = 0.04
_FAINTEST = 6  # grey levels between an animal and its background


@dataclass(frozen=True)
class Animal:
    """How an animal looks in a chamber's samples.

    Attributes
    ----------
    size, largest
        The square root of its usual area in pixels, and of its area when near the camera or stretched.
    shade, dark
        Its grey level, and whether that is darker than its surroundings.
    place
        The row and column at which it was mostly seen.
    background
        The chamber without it.
    noise
        The standard deviation of a pixel's change in the lightly smoothed picture, where nothing moves.
    seen_by
        The evidence that it is an animal. With ``fragments``, something moved but no whole body was made
        out, so ``background`` may still hold part of it.
    fixtures
        Small things that change while the animal is elsewhere, such as lamps.
    """

    size: float
    largest: float
    shade: float
    dark: bool
    place: tuple[float, float]
    background: Image
    noise: float
    seen_by: Literal["walking", "stirring", "fragments", "shape"]
    fixtures: NDArray[np.bool_] | None = None

    def contrast(self, background: Image) -> Image:
        """How much each pixel changes when the animal covers it, with a floor where it would be hidden."""
        contrast = np.abs(background - self.shade)
        return np.maximum(contrast, max(0.2 * float(np.quantile(contrast, 0.9)), 8 * self.noise, _FAINTEST))


@dataclass(frozen=True)
class _Survey:
    pictures: Image
    changes: Image  # over the next two samples
    median: Image
    noise: float


def find_animal(scene: Scene) -> Animal | None:
    """The animal, or ``None`` for an empty chamber."""
    survey = _survey(scene)
    if survey is None:
        return None
    moving = _by_movement(survey)
    if moving and moving.seen_by == "walking":
        return moving
    extent = math.sqrt(survey.median.size)
    blobs = [
        blob
        for blob in find_blobs(survey.median, _SMALLEST_RESIDENT * extent, _SIZES[1] * extent)
        if abs(blob.contrast) >= max(_FAINTEST, 8 * survey.noise) and _stays(blob, survey)
    ]
    # What moves may be only the head of an animal that stays put.
    if moving and (own := [blob for blob in blobs if _belongs_to(blob, moving, survey)]):
        blob = max(own, key=lambda blob: abs(blob.contrast) * blob.size**0.5)
        uncovered = np.abs(moving.background - survey.median)[_window(blob, blob.sigma / 2)]
        if np.quantile(uncovered, 0.2) > 0.6 * abs(blob.contrast):
            return replace(moving, seen_by="walking")
        whole = _resident(blob, survey, "stirring")
        outer = np.maximum if moving.dark else np.minimum
        return replace(
            max(moving, whole, key=lambda animal: animal.size),
            background=outer(moving.background, whole.background),
            seen_by="stirring",
        )
    return _by_appearance(blobs, survey) or moving


def _survey(scene: Scene) -> _Survey | None:
    usable = np.flatnonzero(~(scene.foreign[:-2] | scene.foreign[1:-1] | scene.foreign[2:]))
    if usable.size < 3:
        return None
    shares = (np.arange(_SURVEYED) + 0.5) / _SURVEYED
    effort = np.cumsum(np.sqrt(scene.activity[usable + 1]) + 1e-6)
    indices = usable[
        np.concatenate([shares * usable.size, effort.searchsorted(shares * effort[-1])]).astype(int)
    ]
    pictures, later = (np.array([smoothed(scene.picture(i + lag)) for i in indices]) for lag in (0, 2))
    median = _quantile(pictures[:_SURVEYED], 0.5)
    changes = np.subtract(later, pictures, out=later)
    noise = 1.25 * float(np.median(np.abs(changes[:_SURVEYED, ::3, ::3]).mean(axis=0)))
    keep = ~_intruded(pictures, median)
    return _Survey(pictures[keep], changes[keep], median, noise)


def _quantile(pictures: Image, share: float) -> Image:
    return np.sort(pictures, axis=0)[round(share * (len(pictures) - 1))].copy()


def _intruded(pictures: Image, median: Image) -> NDArray[np.bool_]:
    """Pictures with something large at their edge that most lack, lest a hand be taken for the animal."""
    edge = rim(median)
    differing = [
        np.abs(picture - median) > max(0.12 * float(median.mean()), _FAINTEST) for picture in pictures
    ]
    areas = np.array([mask.mean() for mask in differing])
    usual = np.median(areas[:_SURVEYED])
    intruded = np.zeros(len(pictures), bool)
    for index in np.flatnonzero(areas > max(1.5 * usual, usual + 0.02)):
        labels = cv2.connectedComponents(differing[index].astype(np.uint8))[1]
        touching = np.bincount(labels.ravel())[np.unique(labels[edge & differing[index]])]
        intruded[index] = touching.max(initial=0) > max(0.02, usual) * labels.size
    return intruded


def _balance(change: Image, floor: float) -> float:
    """Near 1 when as much brightens as darkens, as when something moves; 0 when a light is switched."""
    up, down = float(np.maximum(change - floor, 0).sum()), float(np.maximum(-change - floor, 0).sum())
    return min(up, down) / max(up, down, 1e-6)


def _by_movement(survey: _Survey) -> Animal | None:
    floor = max(4 * survey.noise, 2)
    moving = np.flatnonzero([_balance(change, floor) > 0.15 for change in survey.changes])
    if moving.size < 3:
        return None
    # Where the picture changes, the animal is what differs from the usual picture; its ghost does not move.
    shades, differences, weights = [], [], []
    for index in moving:
        changing = np.abs(survey.changes[index]) > floor
        shades.append(survey.pictures[index][changing])
        differences.append(shades[-1] - survey.median[changing])
        weights.append(np.abs(survey.changes[index][changing]) * differences[-1] ** 2)
    difference, weight = np.concatenate(differences), np.concatenate(weights).astype(float)
    sign = 1 if weight[difference > 0].sum() > weight[difference < 0].sum() else -1
    own = sign * difference > 0
    if not own.any():
        return None
    shade = float(
        np.quantile(np.concatenate(shades)[own], 0.5 + 0.4 * sign, weights=weight[own], method="inverted_cdf")
    )
    # The median shows the animal wherever it spent half its time; the other extreme shows what lay beneath.
    bare = _quantile(survey.pictures, 0.5 - 0.47 * sign)
    haunted = sign * (survey.median - bare) > np.maximum(0.3 * sign * (shade - bare), floor)
    background = np.where(cv2.dilate(haunted.astype(np.uint8), disc(2)), bare, survey.median)
    animal = Animal(0, 0, shade, sign < 0, (0, 0), background, survey.noise, "fragments")
    contrast = animal.contrast(background)
    bodies = []
    elsewhere = np.zeros(background.shape)
    for index in moving:
        covered = (sign * (survey.pictures[index] - background) > 0.45 * contrast).astype(np.uint8)
        body = body_within(covered, np.abs(survey.changes[index]))
        if body is not None and np.abs(survey.changes[index][body]).max() > floor:
            bodies.append((math.sqrt(body.sum()), *np.argwhere(body).mean(axis=0)))
            apart = cv2.dilate(body.astype(np.uint8), np.ones((15, 15), np.uint8)) == 0
            elsewhere += apart & (np.abs(survey.pictures[index] - background) > 0.25 * contrast)
    if len(bodies) < 3:
        return None
    sizes, places = np.array(bodies)[:, 0], np.array(bodies)[:, 1:]
    size = float(
        np.quantile(sizes, np.linspace(0.4, 0.8, 9)).mean()
    )  # partly hidden more often than enlarged
    if not _SIZES[0] <= size / math.sqrt(background.size) <= _SIZES[1]:
        return None
    whole = places[sizes >= 0.7 * size]
    walks = len(whole) >= 3 and np.hypot(*np.ptp(whole, axis=0)) > 2 * size
    largest = max(float(np.quantile(sizes, 0.9)), size)
    place = tuple(np.median(places, axis=0))
    animal = replace(animal, size=size, largest=largest, place=place)
    if not walks:
        return animal
    labels = cv2.connectedComponents((elsewhere > max(0.3 * len(bodies), 2)).astype(np.uint8))[1]
    fixtures = (np.bincount(labels.ravel()) < 0.7 * size**2)[labels] & (labels > 0)
    return replace(animal, seen_by="walking", fixtures=fixtures)


def _belongs_to(blob: Blob, moving: Animal, survey: _Survey) -> bool:
    near = math.dist((blob.row, blob.column), moving.place) < 0.7 * (blob.size + moving.size)
    alike = abs(survey.median[blob.row, blob.column] - moving.shade) < abs(blob.contrast)
    return bool(near and alike and (blob.contrast < 0) == moving.dark)


def _by_appearance(blobs: list[Blob], survey: _Survey) -> Animal | None:
    unrest = _unrest(survey)
    scores = [max(_liveliness(blob, unrest) - 2, 0) ** 0.5 * abs(blob.contrast) * blob.size for blob in blobs]
    if max(scores, default=0) > 0:
        return _resident(blobs[int(np.argmax(scores))], survey, "stirring")
    shaped = [blob for blob in blobs if _is_body_shaped(blob, survey.median)]
    return _resident(max(shaped, key=lambda b: abs(b.contrast) * b.size), survey, "shape") if shaped else None


def _window(blob: Blob, radius: float) -> tuple[slice, slice]:
    reach = max(round(radius), 1)
    return (
        slice(max(blob.row - reach, 0), blob.row + reach + 1),
        slice(max(blob.column - reach, 0), blob.column + reach + 1),
    )


def _stays(blob: Blob, survey: _Survey) -> bool:
    """Whether a blob is more than a lamp, which at times is far more extreme than it usually is."""
    rows, columns = _window(blob, blob.sigma / 2)
    centre = survey.pictures[:, rows, columns].mean(axis=(1, 2)) - survey.median[rows, columns].mean()
    return bool(np.quantile(np.abs(centre), 0.6) < 0.5 * abs(blob.contrast))


def _unrest(survey: _Survey) -> Image:
    """Each pixel's mean small change, over short and long lags, apart from those of a light."""
    total = np.zeros_like(survey.median)
    count = 0
    for index, quick in enumerate(survey.changes):
        for change in (quick, survey.pictures[index] - survey.pictures[index - 1]):
            size = np.abs(change)
            if size.max() < 25 or _balance(change, 8) > 0.1:
                total += np.minimum(size, 6)
                count += 1
    return total / max(count, 1)


def _liveliness(blob: Blob, unrest: Image) -> float:
    """The unrest at a blob over that of the noisier parts of the picture. It must not be all on one spot."""
    own = unrest[_window(blob, 1.8 * blob.sigma)]
    return float(np.quantile(own, 0.8) / (np.quantile(unrest[::2, ::2], 0.85) + 0.05))


def _is_body_shaped(blob: Blob, picture: Image) -> bool:
    """Whether a blob is a free-standing oval, unlike a round lamp, a square hopper or a corner's shadow."""
    patch = picture[_window(blob, 5 * blob.sigma)]
    centre = picture[blob.row, blob.column]
    mask = (np.sign(blob.contrast) * (patch - centre) > -0.5 * abs(blob.contrast)).astype(np.uint8)
    body = body_within(mask, mask.astype(np.float32))
    if body is None or body.sum() != body[1:-1, 1:-1].sum() or not 0.7 < body.sum() / blob.size**2 < 1.4:
        return False
    grown = [cv2.dilate(body.astype(np.uint8), disc(3 + share * blob.size)) for share in (0, 0.3)]
    around = np.abs(patch[grown[1] > grown[0]] - centre)
    if not around.size or np.quantile(around, 0.1) < max(0.7 * np.median(around), 25):
        return False
    points = np.argwhere(body)
    narrow, long = np.linalg.eigvalsh(np.cov(points.T))
    box = cv2.minAreaRect(points.astype(np.float32))[1]
    return bool(1.25**2 < long / narrow < 3.5**2 and body.sum() < 0.87 * (box[0] + 1) * (box[1] + 1))


def _resident(blob: Blob, survey: _Survey, seen_by: Literal["stirring", "shape"]) -> Animal:
    """The animal at a blob, with the background filled in from around it."""
    dark = blob.contrast < 0
    side = 2 * round(blob.size) + 1
    filled = cv2.morphologyEx(
        survey.median, cv2.MORPH_CLOSE if dark else cv2.MORPH_OPEN, np.ones((side, side), np.uint8)
    )
    background = survey.median.copy()
    place = _window(blob, 1.5 * blob.size)
    background[place] = filled[place]
    shade = float(np.quantile(survey.median[_window(blob, blob.sigma)], 0.25 if dark else 0.75))
    animal = Animal(0, 0, shade, dark, (blob.row, blob.column), background, survey.noise, seen_by)
    covered = np.abs(survey.median - background) > 0.45 * animal.contrast(background)
    centre = np.zeros_like(background)
    centre[_window(blob, blob.sigma)] = 1
    body = body_within(covered.astype(np.uint8), centre)
    if body is not None:
        background = np.where(cv2.dilate(body.astype(np.uint8), disc(2)), background, survey.median)
    size = float(np.clip(0 if body is None else math.sqrt(body.sum()), 0.9 * blob.size, 1.6 * blob.size))
    return replace(animal, size=size, largest=1.2 * size, background=background)
