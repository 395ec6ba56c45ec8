"""What the chamber usually looks like, how bright each sample is, and which samples show something else."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from behavior.motion.samples import Picture, Samples, halved

_REFERENCE_SAMPLES = 61
_THUMBNAIL_PIXELS = 2000
_CHUNK = 100


@dataclass(frozen=True)
class Scene:
    """A chamber's samples, with what is needed to even out their lighting.

    Attributes
    ----------
    reference
        The median picture.
    gain, offset
        Each sample's brightness is about ``gain * reference + offset``.
    foreign
        Samples that do not show the chamber: a title card, darkness, a covered lens.
    activity
        How much of the picture has changed since the sample before, apart from the lighting.
    grain
        The share of pixels that differ at all from the sample before.
    """

    samples: Samples
    reference: Picture
    gain: NDArray[np.float64]
    offset: NDArray[np.float64]
    foreign: NDArray[np.bool_]
    activity: NDArray[np.float64]
    grain: NDArray[np.float64]
    hidden: Picture | None

    def picture(self, index: int) -> Picture:
        """A sample in the reference's lighting, with the reference in place of what is masked."""
        raw, gain = self.samples[index], self.gain[index]
        even = cv2.addWeighted(raw, 1 / gain, raw, 0, -self.offset[index] / gain)
        if self.hidden is not None:
            cv2.copyTo(self.reference, self.hidden, even)
        return np.asarray(even, np.uint8)


def study_scene(samples: Samples) -> Scene:
    """Fit every sample's lighting to the median picture, which takes out flicker and exposure steps."""
    reference = _reference(samples)
    usual = _thumbnail(reference).ravel().astype(np.float32)
    watched = _thumbnail(samples.watched.astype(np.uint8) * 255).ravel() == 255
    # Black borders and blown highlights do not follow the lighting.
    lit = watched & (usual > min(24, float(np.median(usual)) - 1)) & (usual < 245)
    pixels = np.flatnonzero(lit if lit.sum() >= 0.1 * watched.sum() > 0 else usual >= 0)
    chunks = []
    for first in range(0, len(samples), _CHUNK):
        indices = [max(first - 1, 0), *range(first, min(first + _CHUNK, len(samples)))]
        pictures = [samples[i] for i in indices]
        thumbnails = np.array([_thumbnail(picture).ravel() for picture in pictures])[:, pixels].astype(
            np.float32
        )
        gain, offset = _fit_lighting(thumbnails, usual[pixels])
        foreign = (gain < 0.2) | (gain > 5) | _unlike(thumbnails, usual[pixels])
        foreign |= _blank_white(thumbnails, usual[pixels])
        gain = np.clip(gain, 0.2, 5)
        even = (thumbnails - offset[:, None]) / gain[:, None]
        steps = np.diff(even, axis=0)
        activity = np.minimum(np.maximum(steps - 2, 0).sum(axis=1), np.maximum(-steps - 2, 0).sum(axis=1))
        sparse = np.array([picture[::7, ::7] for picture in pictures])
        grain = (sparse[1:] != sparse[:-1]).mean(axis=(1, 2))
        chunks.append([gain[1:], offset[1:], foreign[1:], activity, grain])
    gain, offset, foreign, activity, grain = np.concatenate(chunks, axis=1)
    hidden = None if samples.watched.all() else (~samples.watched).astype(np.uint8)
    return Scene(samples, reference, gain, offset, foreign > 0, activity, grain, hidden)


def _reference(samples: Samples) -> Picture:
    chosen = np.unique(np.linspace(0, len(samples) - 1, _REFERENCE_SAMPLES).astype(int))
    pictures = np.array([samples[i] for i in chosen])
    # However long a black card or darkness lasts, it is not the chamber.
    light = np.median(pictures[:, ::4, ::4], axis=(1, 2))
    return np.median(pictures[light >= 0.3 * np.quantile(light, 0.75)], axis=0).astype(np.uint8)


def _thumbnail(picture: Picture) -> Picture:
    while picture.size > _THUMBNAIL_PIXELS and min(picture.shape) >= 8:
        picture = halved(picture)
    return picture


def _row_medians(values: NDArray[np.float32]) -> NDArray[np.float32]:
    middle = values.shape[1] // 2
    return np.partition(values, middle, axis=1)[:, middle]


def _fit_lighting(thumbnails: NDArray[np.float32], usual: NDArray[np.float32]) -> tuple[NDArray, NDArray]:
    """A line through each thumbnail against the reference, by least squares without the outlying pixels."""
    gain = _row_medians((thumbnails + 1) / (usual + 1))
    offset = np.zeros_like(gain)
    centre = usual.mean()
    x = usual - centre
    for _ in range(2):
        residual = thumbnails - gain[:, None] * usual - offset[:, None]
        size = np.abs(residual)
        inside = (size <= 3 * _row_medians(size)[:, None] + 1).astype(np.float32)
        residual *= inside
        count = inside.sum(axis=1)
        mean_x, mean_residual = inside @ x / count, residual.sum(axis=1) / count
        # A plain floor cannot tell gain from offset; the 25 then keeps the change a gain.
        slope = (residual @ x / count - mean_x * mean_residual) / (inside @ x**2 / count - mean_x**2 + 25)
        gain = gain + slope
        offset = offset + mean_residual - slope * (mean_x + centre)
    return gain, offset


def _unlike(thumbnails: NDArray[np.float32], usual: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Pictures without the chamber's pattern, if it has one that an animal could not account for."""
    low, high = np.quantile(usual, [0.15, 0.85])
    if high - low < max(0.1 * high, 6):
        return np.zeros(len(thumbnails), bool)
    pattern = usual - usual.mean()
    centred = thumbnails - thumbnails.mean(axis=1, keepdims=True)
    correlation = centred @ pattern / (np.linalg.norm(centred, axis=1) * np.linalg.norm(pattern) + 1e-6)
    scaled = thumbnails / (_row_medians((thumbnails + 1) / (usual + 1))[:, None] + 1e-3)
    changed = (np.abs(scaled - usual) > 0.25 * (high - low)).mean(axis=1)
    return (correlation < 0.5) & (changed > 0.3)


def _blank_white(thumbnails: NDArray[np.float32], usual: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Pictures that are mostly the white of video (235) or brighter, where the chamber is far from it."""
    return (_row_medians(thumbnails) > 232) & (np.median(usual) < 175)
