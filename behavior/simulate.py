"""Simulated fear-conditioning video with known bouts of freezing."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from behavior.video.write import write_video
from neurotally.tables.write import write_csv

Spans = Sequence[tuple[float, float]]
_STEP = 0.01  # s, of the simulated path
CUE_LIGHT = (0.86, 0.04, 0.08, 0.1)  # x, y, width and height, as fractions of the picture


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """A chamber seen from above. Outside ``bouts`` the animal walks, or stays put and moves its head.

    Attributes
    ----------
    bouts, cue, hand, card, absent
        Spans in seconds: of freezing, of the cue light, of a hand in view, of a title card, of no animal.
    length
        The animal's body length, as a share of the picture's height.
    shade, floor, grid
        Grey levels of the animal and the floor, and how much darker the floor's bars are.
    tether, breathing
        The cable's width and the chest's swell, as shares of the body's width.
    flicker, exposure, glow
        Shares of the brightness: of the lamp's flicker, of occasional steps, and of the cue light's glow.
    noise
        The sensor's standard deviation, in grey levels.
    """

    duration: float
    bouts: Spans = ()
    seed: int = 0
    size: tuple[int, int] = (320, 240)
    rate: float = 30.0
    length: float = 0.24
    shade: int = 40
    floor: int = 170
    grid: int = 25
    tether: float = 0.0
    breathing: float = 0.02
    flicker: float = 0.0
    exposure: float = 0.0
    glow: float = 0.15
    noise: float = 2.0
    cue: Spans = ()
    hand: Spans = ()
    card: Spans = ()
    absent: Spans = ()

    def write(self, path: Path, *, codec: str = "libx264", **options: str) -> Path:
        """Encode the video, with these options for the encoder."""
        times = np.arange(round(self.duration * self.rate)) / self.rate
        write_video(path, self.frames(times), rate=self.rate, codec=codec, options=options)
        return path

    def frames(self, times: NDArray[np.float64]) -> Iterator[tuple[float, NDArray[np.uint8]]]:
        """Each time with its grey picture."""
        rng = np.random.default_rng([self.seed, 1])
        width, height = self.size
        grain = rng.normal(0, self.noise, (2 * height, width)).astype(np.float32)
        rows, columns = np.mgrid[:height, :width]
        lamp = (CUE_LIGHT[0] + CUE_LIGHT[2] / 2) * width, (CUE_LIGHT[1] + CUE_LIGHT[3] / 2) * height
        distance = np.hypot(columns - lamp[0], rows - lamp[1]) / height
        lit = np.where(distance < 0.04, 4, 1 + self.glow * np.exp(-((distance / 0.4) ** 2))).astype(
            np.float32
        )
        chamber = self.floor * (1 - 0.3 * ((columns / width - 0.5) ** 2 + (rows / height - 0.5) ** 2))
        chamber -= self.grid * (np.sin(columns / height * 2 * np.pi * 18) > 0.4)
        chamber[(np.minimum(rows, height - 1 - rows) < 0.03 * height) | (distance < 0.04)] = 0.55 * self.floor
        empty = np.clip(chamber, 0, 255).astype(np.uint8)
        steps = 1 + self.exposure * rng.uniform(-1, 1, int(self.duration / 7) + 2)
        for t in map(float, times):
            picture = empty.copy()
            if not _during(self.absent, t):
                self._draw_animal(picture, t)
            self._draw_hand(picture, t)
            gain = steps[int(t / 7)] * (
                1 + self.flicker * (math.sin(2 * math.pi * 7.3 * t) + rng.normal(0, 0.3))
            )
            exposed = picture * (np.float32(gain) * lit if _during(self.cue, t) else np.float32(gain))
            first = rng.integers(height)
            picture = np.clip(exposed + grain[first : first + height] + 0.5, 0, 255).astype(np.uint8)
            if _during(self.card, t):
                picture[:] = 0
                cv2.putText(picture, "Day 2", (width // 4, height // 2), 0, height / 150, (255,), 2)
            yield t, picture

    @cached_property
    def _poses(self) -> NDArray[np.float64]:
        """x and y in picture heights, the heading and the head's angle, every `_STEP`."""
        rng = np.random.default_rng([self.seed, 0])
        margin = 0.75 * self.length
        low, high = np.full(2, margin), np.array([self.size[0] / self.size[1], 1]) - margin
        x, y = rng.uniform(low, high)
        goal, heading, nod, speed, until = rng.uniform(low, high), rng.uniform(0, 2 * math.pi), 0.0, 0.0, 0.0
        poses = []
        for t in np.arange(0, self.duration + 1, _STEP).tolist():
            if not _during(self.bouts, t):
                if t >= until or math.dist((x, y), goal) < 0.3 * self.length:
                    goal, until = rng.uniform(low, high), t + rng.uniform(1, 3)
                    speed = rng.uniform(0.4, 1.6) * self.length if rng.random() < 0.7 else 0.0
                turn = math.remainder(math.atan2(goal[1] - y, goal[0] - x) - heading, 2 * math.pi)
                heading += max(min(turn, 0.5), -0.5) * 5 * _STEP * (speed > 0)
                x = min(max(x + speed * _STEP * math.cos(heading), low[0]), high[0])
                y = min(max(y + speed * _STEP * math.sin(heading), low[1]), high[1])
                nod += 2 * math.pi * 1.7 * _STEP
            poses.append((x, y, heading, heading + 0.45 * math.sin(nod)))
        return np.array(poses)

    def _draw_animal(self, picture: NDArray[np.uint8], t: float) -> None:
        x, y, heading, gaze = self._poses[round(t / _STEP)]
        height = self.size[1]
        length, centre = self.length * height, np.array([x, y]) * height
        neck = centre + 0.27 * length * _towards(heading)
        head = neck + 0.2 * length * _towards(gaze)
        swell = 1 + self.breathing * math.sin(2 * math.pi * 2.8 * t)
        tail = [centre - reach * length * _towards(heading + 0.2 * reach) for reach in (0.35, 0.7, 1.0)]
        _stroke(picture, np.array(tail), 0.04 * length, (self.shade + self.floor) // 2)
        _fill(picture, _oval(centre, 0.4 * length, 0.23 * length * swell, heading), self.shade)
        _fill(picture, _oval(head, 0.19 * length, 0.12 * length, gaze), self.shade)
        if self.tether:
            along = np.linspace(0, 1, 12)[:, None]
            swing = 0.1 * height * math.sin(2 * math.pi * 0.9 * t) * np.sin(math.pi * along) * (1, 0.3)
            cable = head + along * (np.array([self.size[0] / 2, -0.1 * height]) - head) + swing
            _stroke(picture, cable, self.tether * 0.46 * length, 25)

    def _draw_hand(self, picture: NDArray[np.uint8], t: float) -> None:
        width, height = self.size
        for start, end in self.hand:
            if start <= t < end:
                reach = 0.45 * width * min(1, (t - start) / 0.4, (end - t) / 0.4)
                palm = np.array([reach, height * (0.55 + 0.03 * math.sin(3 * t))])
                _stroke(picture, np.array([(-20, 0.7 * height), palm]), 0.17 * height, self.floor // 2)
                _fill(picture, _oval(palm, 0.2 * height, 0.13 * height, 0), self.floor // 2)


def random_bouts(
    start: float, end: float, share: float, rng: np.random.Generator
) -> list[tuple[float, float]]:
    """Bouts of a few seconds that fill about this share of a span, with at least a second between them."""
    span = end - start
    count = max(min(int(span * share / 4), int(span * (1 - share) / 2)), 1)
    still = 1.2 + rng.dirichlet(np.full(count, 2.0)) * max(span * share - 1.2 * count, 0)
    moving = 1 + rng.dirichlet(np.full(count, 2.0)) * max(span - still.sum() - count, 0)
    ends = start + np.cumsum(still + moving) - 0.5
    return [(float(last - length), float(last)) for last, length in zip(ends, still, strict=True)]


def write_sample(folder: Path, subject: str, *, effect: bool, seed: int) -> None:
    """Write a one-minute cued test, ``SUBJECT_test.mp4``, and its ``protocol.csv``.

    Animals freeze for about 15% of the baseline. In the tone they freeze 35%, or 75% with ``effect``.
    """
    rng = np.random.default_rng(seed)
    temperament = rng.normal(0, 0.035)
    baseline, tone = np.clip(rng.normal([0.15, 0.75 if effect else 0.35], 0.025) + temperament, 0.05, 0.9)
    bouts = random_bouts(0, 30, baseline, rng) + random_bouts(30, 60, tone, rng)
    video = Simulation(duration=60, bouts=bouts, seed=seed, size=(240, 180), rate=10, noise=0, cue=[(30, 60)])
    video.write(folder / f"{subject}_test.mp4", crf="27")
    write_csv(
        pd.DataFrame({"epoch": ["baseline", "tone"], "start": [0, 30], "end": [30, 60]}),
        folder / "protocol.csv",
    )


def _during(spans: Spans, t: float) -> bool:
    return any(start <= t < end for start, end in spans)


def _towards(angle: float) -> NDArray[np.float64]:
    return np.array([math.cos(angle), math.sin(angle)])


def _oval(centre: NDArray, long: float, short: float, angle: float) -> NDArray[np.float64]:
    turn = np.linspace(0, 2 * math.pi, 32, endpoint=False)[:, None]
    return (
        centre + long * np.cos(turn) * _towards(angle) + short * np.sin(turn) * _towards(angle + math.pi / 2)
    )


def _fill(picture: NDArray[np.uint8], corners: NDArray, shade: int) -> None:
    cv2.fillPoly(picture, [np.rint(corners * 64).astype(np.int32)], (shade,), cv2.LINE_AA, shift=6)


def _stroke(picture: NDArray[np.uint8], points: NDArray, width: float, shade: int) -> None:
    thickness = max(round(width - 1), 1)  # smoothing adds a pixel
    cv2.polylines(
        picture, [np.rint(points * 64).astype(np.int32)], False, (shade,), thickness, cv2.LINE_AA, 6
    )
