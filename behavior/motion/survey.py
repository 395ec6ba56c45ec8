"""A few dozen samples from all through a recording, from which the animal's looks are learnt."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from behavior.motion.blobs import Image, rim, smoothed
from behavior.motion.scene import Scene

FAINTEST = 4  # grey levels between an animal and its background
LARGEST = 0.42  # an animal's size as a share of the picture's; both are square roots of areas
_SURVEYED = 32  # samples spread over time, and as many spread over movement


@dataclass(frozen=True)
class Animal:
    """How an animal looks in a chamber's samples.

    Attributes
    ----------
    size, largest
        The square root of its usual area in pixels, and of its area when near the camera or stretched.
    shade, dark
        Its grey level, and whether that is darker than its surroundings.
    places
        The rows and columns at which it was seen.
    background
        The chamber without it.
    noise
        The standard deviation of a pixel's change in the smoothed picture, where nothing moves.
    seen_by
        The evidence that it is an animal. With ``fragments``, something moved but no whole body was made
        out, so ``background`` may still hold part of it.
    other_background
        The chamber with its lamps in their other state, if any changed while the animal was elsewhere.
    """

    size: float
    largest: float
    shade: float
    dark: bool
    places: NDArray[np.float64]
    background: Image
    noise: float
    seen_by: Literal["walking", "stirring", "fragments", "shape"]
    other_background: Image | None = None

    def contrast(self, background: Image) -> Image:
        """How much each pixel changes when the animal covers it, with a floor where it would be hidden."""
        contrast = np.abs(background - self.shade)
        return np.maximum(contrast, max(0.2 * float(np.quantile(contrast, 0.9)), 8 * self.noise, FAINTEST))


@dataclass(frozen=True)
class Survey:
    """The samples ``indices``, smoothed, with each one's change over the next two, and their median."""

    scene: Scene
    indices: NDArray[np.intp]
    pictures: Image
    changes: Image
    median: Image
    noise: float


def take_survey(scene: Scene) -> Survey | None:
    """Survey the samples that show the chamber without a hand in it; ``None`` if there are too few."""
    usable = np.flatnonzero(~(scene.foreign[:-2] | scene.foreign[1:-1] | scene.foreign[2:]))
    if usable.size < 3:
        return None
    shares = (np.arange(_SURVEYED) + 0.5) / _SURVEYED
    effort = np.cumsum(np.sqrt(scene.activity[usable + 1]) + 1e-6)
    indices = usable[
        np.concatenate([shares * usable.size, effort.searchsorted(shares * effort[-1])]).astype(int)
    ]
    pictures, later = (np.array([smoothed(scene.picture(i + lag)) for i in indices]) for lag in (0, 2))
    median = quantile_picture(pictures[:_SURVEYED], 0.5)
    hands = indices[_intruded(pictures, median) | _intruded(later, median)]
    keep = np.all(np.abs(indices[:, None] - hands) > 5, axis=1)  # and the fingertips, before and after
    keep |= keep.sum() < 3
    changes = np.subtract(later, pictures, out=later)
    noise = 1.25 * float(np.median(np.quantile(np.abs(changes[:_SURVEYED, ::3, ::3]), 0.58, axis=0)))
    return Survey(scene, indices[keep], pictures[keep], changes[keep], median, noise)


def quantile_picture(pictures: Image, share: float) -> Image:
    """Each pixel's value at this share of its sorted values."""
    return np.sort(pictures, axis=0)[round(share * (len(pictures) - 1))].copy()


def balance(change: Image, floor: float) -> float:
    """Near 1 when as much brightens as darkens, as when something moves; 0 when a light is switched."""
    up, down = float(np.maximum(change - floor, 0).sum()), float(np.maximum(-change - floor, 0).sum())
    return min(up, down) / max(up, down, 1e-6)


def _intruded(pictures: Image, median: Image) -> NDArray[np.bool_]:
    """Pictures with something large at their edge that most lack, lest a hand be taken for the animal."""
    edge = rim(median)
    cut = max(0.12 * float(np.quantile(median, 0.95)), FAINTEST)
    differing = [np.abs(picture - median) > cut for picture in pictures]
    areas = np.array([mask.mean() for mask in differing])
    usual = np.median(areas[:_SURVEYED])
    intruded = np.zeros(len(pictures), bool)
    for index in np.flatnonzero(areas > max(2.2 * usual, usual + 0.02)):
        labels = cv2.connectedComponents(differing[index].astype(np.uint8))[1]
        touching = np.bincount(labels.ravel())[np.unique(labels[edge & differing[index]])]
        intruded[index] = touching.max(initial=0) > max(0.025, 1.5 * usual) * labels.size
    return intruded
