"""One pass through a recording, which keeps a small grey picture of each chamber ten times a second.

The pictures go to a temporary file, so memory does not grow with the video, and the animal's size can be
learnt from all of it before any motion is measured.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import IO

import cv2
import numpy as np
from numpy.typing import NDArray

from behavior.layout import Chamber, Layout, bounds, watched_pixels
from behavior.video.recording import Recording, luma
from neurotally.errors import InputError

Progress = Callable[[float], None]
Picture = NDArray[np.uint8]

SAMPLE_INTERVAL = 0.1  # s
_MOST_PIXELS = 60_000  # of a chamber; a mouse is then still 7 or more pixels across
_FEWEST_PIXELS = 16  # along each side


@dataclass
class Samples:
    """A chamber's pictures in order of time; ``watched`` marks the pixels that count."""

    file: IO[bytes]
    watched: NDArray[np.bool_]
    times: list[float] = field(default_factory=list)

    def append(self, seconds: float, picture: Picture) -> None:
        """Keep a picture. All are appended before any is read."""
        self.file.write(np.ascontiguousarray(picture).data)
        self.times.append(seconds)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Picture:
        self.file.seek(int(index) * self.watched.size)
        return np.frombuffer(self.file.read(self.watched.size), np.uint8).reshape(self.watched.shape)


@dataclass
class Sampled:
    """Each chamber's samples, the cue light's brightness at their times, and the frames that were unreadable."""

    chambers: list[Samples]
    cue: list[float]
    lost: NDArray[np.float64]


def wanted_frames(times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The frames nearest to a 10 Hz grid and the last one; all frames of a video that is hardly faster."""
    wanted = np.ones(len(times), bool)
    if np.median(np.diff(times)) < 0.75 * SAMPLE_INTERVAL:
        slots = np.floor((times[1:] + times[:-1]) / 2 / SAMPLE_INTERVAL + 1e-3)
        wanted[1:-1] = np.diff(slots) > 0
    return wanted


def halved(picture: Picture) -> Picture:
    """The picture at half its width and height, by averaging, which also blends interlaced fields."""
    height, width = picture.shape[0] // 2, picture.shape[1] // 2
    even = picture[: 2 * height, : 2 * width]
    return np.asarray(cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA), np.uint8)


@contextmanager
def sample_recording(recording: Recording, layout: Layout, progress: Progress) -> Iterator[Sampled]:
    """Decode the recording once. The samples last until the block ends."""
    chambers = layout.chambers or (Chamber(),)
    levels = [_halvings(chamber, recording) for chamber in chambers]
    shapes = [(recording.size[1] >> level, recording.size[0] >> level) for level in levels]
    boxes = [bounds(chamber.outline, shape) for chamber, shape in zip(chambers, shapes, strict=True)]
    stored = recording.size[:: 1 if recording.clips[0].turns % 2 else -1]
    wanted = wanted_frames(recording.times)
    missing = wanted.copy()
    with ExitStack() as files:
        kept = [
            Samples(files.enter_context(tempfile.TemporaryFile()), watched_pixels(chamber, layout, shape))
            for chamber, shape in zip(chambers, shapes, strict=True)
        ]
        cue: list[float] = []
        for number, frame in recording.decode(wanted=wanted):
            pyramid = [luma(frame)]
            if pyramid[0].shape != stored:
                pyramid = [np.asarray(cv2.resize(pyramid[0], stored[::-1]), np.uint8)]
            for _ in range(max(levels)):
                pyramid.append(halved(pyramid[-1]))
            pictures = {level: recording.upright(pyramid[level]) for level in set(levels)}
            for samples, level, box in zip(kept, levels, boxes, strict=True):
                samples.append(float(recording.times[number]), pictures[level][box])
            if layout.cue_light:
                finest = pictures[min(levels)]
                cue.append(float(finest[bounds(layout.cue_light, finest.shape)].mean()))
            missing[number] = False
            if len(kept[0]) % 50 == 0:
                progress(number / len(wanted))
        yield Sampled(kept, cue, recording.times[missing])


def _halvings(chamber: Chamber, recording: Recording) -> int:
    rows, columns = bounds(chamber.outline, recording.size[::-1])
    height, width = rows.stop - rows.start, columns.stop - columns.start
    if min(height, width) < _FEWEST_PIXELS:
        raise InputError(
            f"a chamber of {width} × {height} pixels is too small to score. Check the chambers.",
            recording.clips[0].path,
        )
    needed = math.ceil(math.log(height * width / _MOST_PIXELS, 4))
    return max(min(needed, int(math.log2(min(height, width) / _FEWEST_PIXELS))), 0)
