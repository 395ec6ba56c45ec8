"""An animal that never leaves its place, told from the chamber's fittings by its breathing and twitching."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from behavior.motion.blobs import Blob, Image, blurred, body_within, disc, find_blobs
from behavior.motion.survey import FAINTEST, LARGEST, Animal, Survey, balance

_SMALLEST = 0.05  # its size as a share of the picture's
_LIVELY = 2.0  # times the unrest that noise, flicker and a shaking camera explain


def lasting_blobs(survey: Survey) -> list[Blob]:
    """The blobs of the median picture that could be an animal, the most prominent first."""
    extent = math.sqrt(survey.median.size)
    blobs = [
        blob
        for blob in find_blobs(survey.median, _SMALLEST * extent, LARGEST * extent)
        if abs(blob.contrast) >= max(FAINTEST, 8 * survey.noise)
        and _SMALLEST <= blob.size / extent <= LARGEST
    ]
    height, width = survey.median.shape
    # A dark border makes blobs of its own where it meets the picture's edge.
    blobs = [
        b for b in blobs if min(b.row, b.column, height - b.row, width - b.column) > max(0.3 * b.size, 5)
    ]
    return sorted(blobs, key=lambda blob: -blob.prominence)[:40]


@dataclass(frozen=True)
class Unrest:
    """How much each pixel stirs, with and without thin things, and how steep the picture is there."""

    coarse: Image
    fine: Image
    slope: Image


def measure_unrest(survey: Survey) -> Unrest:
    """Map the small changes in a survey."""
    now, later = (
        np.array([blurred(survey.scene.picture(i + lag), 1) for i in survey.indices]) for lag in (0, 2)
    )
    return Unrest(
        _unrest(survey, survey.pictures, survey.changes),
        _unrest(survey, now, np.subtract(later, now, out=later)),
        np.hypot(*np.gradient(np.median(now[::4], axis=0))),
    )


def find_resident(blobs: list[Blob], unrest: Unrest, survey: Survey) -> Animal | None:
    """The blob that is alive or, failing that, one that has the very shape of an animal."""
    strongest = unrest.fine >= np.quantile(unrest.fine, 0.998)
    shaped = next((blob for blob in blobs if _is_body_shaped(blob, survey.median)), None)
    scores = []
    for blob in blobs:
        life = _liveliness(blob, unrest.coarse, unrest.slope, 0.8)
        # Faint breathing shows only without the median filter, and so does a tether, which is not so local.
        if strongest[blob.window(blob.size)].sum() > 0.6 * strongest.sum() or blob is shaped:
            life = max(life, _liveliness(blob, unrest.fine, unrest.slope, 0.95))
        small = blob.size < 0.14 * math.sqrt(survey.median.size)
        alive = life > _LIVELY and (small or is_one_body(blob, unrest, survey))
        scores.append(min(life - _LIVELY, 2) ** 0.25 * blob.prominence if alive else 0)
    if max(scores, default=0) > 0:
        return resident_at(blobs[int(np.argmax(scores))], survey, "stirring")
    return resident_at(shaped, survey, "shape") if shaped else None


def is_one_body(blob: Blob, unrest: Unrest, survey: Survey) -> bool:
    """Whether a blob stirs on most sides, or stirs and stands free, unlike a corner with an animal in it."""
    rows, columns = np.indices(survey.median.shape) - np.array([blob.row, blob.column])[:, None, None]
    distance = np.hypot(rows, columns) / blob.size
    restless = (
        (unrest.coarse > 2 * np.quantile(unrest.coarse, 0.7) + 0.1) & (distance > 0.3) & (distance < 0.8)
    )
    sectors = np.bincount((np.arctan2(rows, columns)[restless] / np.pi * 4 % 8).astype(int), minlength=8)
    if np.sum(sectors > 0.02 * blob.size**2) >= 6:
        return True
    return (
        _liveliness(blob, unrest.fine, unrest.slope, 0.9) > _LIVELY
        and _free_body(blob, survey.median) is not None
    )


def _unrest(survey: Survey, pictures: Image, quick: Image) -> Image:
    """Each pixel's small changes over short and long lags, without a lamp's switching or the flicker's trace."""
    changes = [*quick, *(pictures - np.roll(pictures, 1, axis=0))]
    # Highlights that clip cannot be evened out, so under flicker only samples of like brightness are compared.
    white, at = survey.scene.gain * 255 + survey.scene.offset, survey.indices
    steps = np.abs(np.concatenate([white[at + 2] - white[at], white[at] - np.roll(white[at], 1)]))
    alike = [changes[i] for i in np.flatnonzero(steps <= max(np.quantile(steps, 0.25), 3))]
    kept = [change for change in alike if np.abs(change).max() < 20 or balance(change, 6) > 0.1] or alike
    return np.sqrt(sum(np.minimum(change**2, 36) for change in kept) / np.float32(len(kept)))


def _liveliness(blob: Blob, unrest: Image, slope: Image, share: float) -> float:
    """The unrest at a blob, over what is found elsewhere at edges as steep."""
    own = blob.window(0.75 * blob.size)
    others = np.ones(unrest.shape, bool)
    others[blob.window(1.3 * blob.size)] = False
    if not others.any():
        return 0.0
    flat = np.quantile(unrest[others][::3], 0.8) + 0.05
    edges = others & (slope > max(0.3 * slope[own].max(), 1))
    shake = np.median(unrest[edges] / slope[edges]) if edges.sum() > 50 else 0
    return float(np.quantile(unrest[own] / np.maximum(flat, 1.2 * shake * slope[own]), share))


def _free_body(blob: Blob, picture: Image) -> NDArray[np.bool_] | None:
    """A blob's pixels, if it is set off from its surroundings all round."""
    patch = picture[blob.window(2 * blob.size)]
    centre = picture[blob.row, blob.column]
    mask = (np.sign(blob.contrast) * (patch - centre) > -0.5 * abs(blob.contrast)).astype(np.uint8)
    body = body_within(mask, mask.astype(np.float32))
    if body is None or body.sum() != body[1:-1, 1:-1].sum() or not 0.7 < body.sum() / blob.size**2 < 1.5:
        return None
    grown = [cv2.dilate(body.astype(np.uint8), disc(3 + share * blob.size)) for share in (0, 0.3)]
    around = np.abs(patch[grown[1] > grown[0]] - centre)
    if not around.size or np.quantile(around, 0.1) < max(0.7 * np.median(around), 25):
        return None
    return body


def _is_body_shaped(blob: Blob, picture: Image) -> bool:
    """Whether a blob is a free-standing oval, unlike a round lamp, a square hopper or a corner's shadow."""
    body = _free_body(blob, picture)
    if body is None:
        return False
    points = np.argwhere(body)
    narrow, long = np.linalg.eigvalsh(np.cov(points.T))
    box = cv2.minAreaRect(points.astype(np.float32))[1]
    return bool(1.25**2 < long / narrow < 3.5**2 and body.sum() < 0.87 * (box[0] + 1) * (box[1] + 1))


def resident_at(blob: Blob, survey: Survey, seen_by: Literal["stirring", "shape"]) -> Animal:
    """The animal at a blob, with the background filled in from around it."""
    dark, median = blob.contrast < 0, survey.median
    side = 2 * round(0.8 * blob.size) + 1
    filled = cv2.morphologyEx(
        median, cv2.MORPH_CLOSE if dark else cv2.MORPH_OPEN, np.ones((side, side), np.uint8)
    )
    rows, columns = np.indices(median.shape)
    distance = np.hypot(rows - blob.row, columns - blob.column) / blob.size
    around = np.quantile(median[(distance > 0.8) & (distance < 1.3)], 0.6 if dark else 0.4)
    filled = np.clip(around, np.minimum(median, filled), np.maximum(median, filled))
    background = np.where(distance < 1.3, filled, median).astype(np.float32)
    shade = float(np.quantile(median[distance < 0.45], 0.25 if dark else 0.75))
    place = np.array([[blob.row, blob.column]], float)
    return Animal(blob.size, 1.3 * blob.size, shade, dark, place, background, survey.noise, seen_by)
