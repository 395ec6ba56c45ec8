"""The motion index: how much of the animal's silhouette is displaced in 0.2 s, in percent of its area."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from behavior.motion.blobs import Mask, blurred, disc, rim, smoothed
from behavior.motion.samples import Picture, halved
from behavior.motion.scene import Scene
from behavior.motion.survey import Animal

LAG = 0.2  # s; a whole number of frames at 10, 15, 20, 25, 30, 50 and 60 frames/s

# Every video is rescaled to make the animal this many pixels across, so these hold at any resolution.
_BODY = 16
_THIN = np.ones((5, 5), np.uint8)  # what is narrower, a third of the body, is not part of the silhouette
_NEXT = np.ones((3, 3), np.uint8)
_HAIR, _CABLE = disc(1), disc(2)  # lines wiped from the body when all is calm around it, and when not
_NEAR = disc(2)  # change this close to the silhouette is the animal's
_GUARD = disc(3)  # and change this much farther out may be, if part of the body is faint
_MARGIN = 11
_LINE = 9

# Shares of the animal's contrast.
_COVERED = 0.3  # a pixel that differs by this much from the empty chamber is covered
_DEADBAND = 0.04  # a smaller change is breathing, noise or compression
_SWINGING = 0.2  # a larger change beside the animal is a tether or a tail
_CROSSING = 0.3  # and so is a long line of larger change across its body

# A tether that swings beside the body also swings across it: this share of its change is discounted within
# this many pixels.
_SPILLS = ((0.4, np.ones((15, 15), np.uint8)), (0.2, np.ones((31, 31), np.uint8)))
_IMBALANCE = 4.0


@dataclass(frozen=True)
class Measurements:
    """One value for each sample.

    Attributes
    ----------
    motion
        The motion index from the sample ``partner`` to this one; NaN if there is none.
    cover
        The area that differs from the empty chamber, in bodies.
    intruder, intruder_shade
        The area in bodies of something too large at the edge, and whether it is lighter (1) or darker (-1).
    """

    motion: NDArray[np.float64]
    partner: NDArray[np.intp]
    cover: NDArray[np.float64]
    intruder: NDArray[np.float64]
    intruder_shade: NDArray[np.float64]


@dataclass(frozen=True)
class _View:
    """A sample at the standard scale, and the solid things in it that the empty chamber lacks."""

    picture: Picture
    silhouette: Mask


class _Gauge:
    """Views of one chamber, and their comparison."""

    def __init__(self, animal: Animal, reference: Picture) -> None:
        height, width = reference.shape
        scale = min(_BODY / animal.size, 2.0)
        self.size = max(round(width * scale), 8), max(round(height * scale), 8)
        self.area = animal.size**2 * self.size[0] * self.size[1] / reference.size
        self.largest = self.area * (animal.largest / animal.size) ** 2
        # Where the animal never rested, the unsmoothed reference is the truer background on a grid.
        cleared = np.abs(animal.background - smoothed(reference)) > 0.12 * animal.contrast(animal.background)
        ghost = cv2.dilate(cleared.astype(np.uint8), disc(1))
        self.background = self._scaled(
            np.where(ghost, np.rint(animal.background), reference).astype(np.uint8)
        )
        contrast = animal.contrast(blurred(self.background, 1))
        # An edge of the animal changes by as much as its best contrast within reach, not that of the spot.
        best = blurred(cv2.dilate(contrast, disc(0.75 * _BODY)), 2)
        self.solid = np.rint(_COVERED * contrast).astype(np.uint8)
        self.other = None
        if animal.other_background is not None:
            self.other = self._scaled(np.rint(animal.other_background).astype(np.uint8))
            same = self._scaled((animal.other_background != animal.background).astype(np.uint8) * 255) == 0
            self.other[same] = self.background[same]
        self.weight = 1 / best
        self.stark = (_CROSSING * best).astype(np.uint8)
        self.deadband = np.maximum(_DEADBAND, 3 * animal.noise * self.weight)
        self.rim = rim(self.background)

    def _scaled(self, picture: Picture) -> Picture:
        while picture.shape[1] >= 2 * self.size[0]:
            picture = halved(picture)
        return np.asarray(cv2.resize(picture, self.size, interpolation=cv2.INTER_LINEAR), np.uint8)

    def view(self, picture: Picture) -> _View:
        """Rescale a sample and find its silhouette."""
        small = self._scaled(picture)
        difference = cv2.absdiff(small, self.background)
        if self.other is not None:
            difference = cv2.min(difference, cv2.absdiff(small, self.other))
        differs = cv2.compare(difference, self.solid, cv2.CMP_GT)
        whole = cv2.morphologyEx(differs, cv2.MORPH_CLOSE, _NEXT)
        return _View(small, np.asarray(cv2.morphologyEx(whole, cv2.MORPH_OPEN, _THIN), np.uint8))

    def motion(self, before: _View, after: _View) -> float:
        """The change at the animal, in percent of its area.

        A body that moves uncovers about as much as it covers. A light that comes on, or a chest that swells,
        changes the picture in one direction only, so change counts only as far as it has a counterpart.
        """
        both = before.silhouette | after.silhouette
        x, y, width, height = cv2.boundingRect(both)
        box: tuple[slice, slice] = np.s_[:, :]
        if width:
            box = np.s_[max(y - _MARGIN, 0) : y + height + _MARGIN, max(x - _MARGIN, 0) : x + width + _MARGIN]
        first, second = before.picture[box], after.picture[box]
        weight, deadband, body = self.weight[box], self.deadband[box], both[box]
        near = cv2.dilate(body, _NEAR) if width else np.full_like(body, 255)
        step = cv2.absdiff(first, second)
        around = cv2.subtract(step, cv2.dilate(near, _GUARD))
        beside = cv2.minMaxLoc(cv2.multiply(around, weight, dtype=cv2.CV_32F))[1]
        swinging = beside > _SWINGING or _is_long_line(
            np.where(step > self.stark[box], cv2.erode(body, _NEXT), 0)
        )
        line = _CABLE if swinging else _HAIR
        change = cv2.subtract(_cleaned(second, line), _cleaned(first, line), dtype=cv2.CV_32F)
        change = cv2.GaussianBlur(change, (5, 5), 0.8) * weight
        for share, reach in _SPILLS:
            if beside * share > _DEADBAND:
                spill = cv2.multiply(cv2.dilate(around, reach), weight, scale=share, dtype=cv2.CV_32F)
                deadband = np.maximum(deadband, np.minimum(spill, np.float32(share)))
        inside = near > 0
        change, deadband = change[inside], deadband[inside]
        lighter = float(np.maximum(change - deadband, 0).sum())
        darker = -float(np.minimum(change + deadband, 0).sum())
        return 100 * min(lighter + darker, _IMBALANCE * min(lighter, darker)) / self.area

    def intruder(self, view: _View, covered: int) -> tuple[float, float]:
        """The area and shade of a sharp-edged thing that reaches in from the edge and is not the animal."""
        least = 0.025 * view.silhouette.size
        too_little = covered < max(1.5 * self.largest, least) + 0.5 * self.area
        if too_little or not view.silhouette[self.rim].any():
            return 0, 0
        labels = cv2.connectedComponents(view.silhouette)[1]
        areas = np.bincount(labels.ravel())
        label = max(set(labels[self.rim].tolist()) - {0}, key=areas.__getitem__, default=0)
        area, others = areas[label], np.delete(areas, [0, label]).max(initial=0)
        alone_too_large = area > max(2.2 * self.largest, self.largest + least)
        beside_the_animal = area > max(1.5 * self.largest, least) and others > 0.5 * self.area
        if not label or not (alone_too_large or beside_the_animal):
            return 0, 0
        thing = (labels == label).astype(np.uint8)
        difference = np.subtract(view.picture, self.background, dtype=np.float32) * self.weight
        outline = thing > cv2.erode(thing, _NEXT)
        step = cv2.morphologyEx(difference, cv2.MORPH_GRADIENT, _NEXT)[outline]
        if step.size and np.median(step) < 0.5 * _COVERED:  # a lamp's glow fades gradually
            return 0, 0
        return area / self.area, float(np.sign(difference[thing > 0].mean()))


def _is_long_line(mask: Mask) -> bool:
    """Whether change within the body runs across half of it, as a cable's does and an ear's does not."""
    if cv2.countNonZero(mask) < _LINE:
        return False
    sizes = cv2.connectedComponentsWithStats(mask)[2][1:, 2:4]
    return bool(np.hypot(*sizes.T).max() >= _LINE)


def _cleaned(picture: Picture, line: Mask) -> Picture:
    """Without thin dark or light lines, such as a tether across the body."""
    return np.asarray(
        cv2.morphologyEx(cv2.morphologyEx(picture, cv2.MORPH_CLOSE, line), cv2.MORPH_OPEN, line)
    )


def partners(times: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each sample, the earlier one whose lag is nearest to `LAG`; -1 for the first."""
    target = times - LAG
    later = np.minimum(times.searchsorted(target), np.arange(len(times)) - 1)
    earlier = np.maximum(later - 1, 0)
    return np.where((later > 0) & (target - times[earlier] < times[later] - target), earlier, later)


def measure_samples(
    scene: Scene, animal: Animal, fresh: NDArray[np.intp], progress: Callable[[float], None]
) -> Measurements:
    """Measure the samples with the indices ``fresh``, each against the one a lag earlier."""
    gauge = _Gauge(animal, scene.reference)
    partner = partners(np.array(scene.samples.times)[fresh])
    motion = np.full(len(fresh), np.nan)
    cover, intruder, shade = np.zeros((3, len(fresh)))
    recent: dict[int, _View] = {}
    for position, index in enumerate(fresh):
        if position % 200 == 0:
            progress(position / len(fresh))
        recent.pop(position - 8, None)
        if scene.foreign[index]:
            continue
        view = recent[position] = gauge.view(scene.picture(index))
        covered = cv2.countNonZero(view.silhouette)
        cover[position] = covered / gauge.area
        intruder[position], shade[position] = gauge.intruder(view, covered)
        if earlier := recent.get(partner[position]):
            motion[position] = gauge.motion(earlier, view)
    return Measurements(motion, partner, cover, intruder, shade)
