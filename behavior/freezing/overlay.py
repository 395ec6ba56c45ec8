"""A copy of a video with the score drawn on it, to check by eye."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from behavior.freezing.scoring import Score
from behavior.layout import bounds
from behavior.motion.samples import wanted_frames
from behavior.spans import contains
from behavior.video.recording import Recording
from behavior.video.write import write_video

_WIDTH = 640  # pixels, at most
_STATES = (("not scored", (160, 160, 160)), ("moving", (213, 94, 0)), ("FREEZING", (86, 180, 233)))


def write_overlay(path: Path, recording: Recording, scores: Sequence[Score]) -> None:
    """Write the frames that were measured, each chamber framed in the colour of its state."""
    write_video(path, _frames(recording, scores), rate=10, options={"preset": "veryfast", "crf": "26"})


def _frames(recording: Recording, scores: Sequence[Score]) -> Iterator[tuple[float, NDArray[np.uint8]]]:
    scale = min(_WIDTH / recording.size[0], 1)
    size = round(recording.size[0] * scale), round(recording.size[1] * scale)
    times = recording.times + 1e-6
    states = [contains(s.scored, times).astype(int) + contains(s.bouts, times) for s in scores]
    for number, frame in recording.decode(wanted=wanted_frames(recording.times)):
        upright = recording.upright(np.asarray(frame.to_ndarray(format="rgb24"), np.uint8))
        picture = np.asarray(cv2.resize(upright, size, interpolation=cv2.INTER_AREA), np.uint8)
        seconds = float(recording.times[number])
        for score, state in zip(scores, states, strict=True):
            word, color = _STATES[state[number]]
            rows, columns = bounds(score.chamber.outline, picture.shape)
            cv2.rectangle(
                picture, (columns.start + 1, rows.start + 1), (columns.stop - 2, rows.stop - 2), color, 3
            )
            _label(picture, word, (columns.start + 8, rows.start + 20), color)
        epochs = [e.name for e in scores[0].epochs if e.start <= seconds - scores[0].start < e.end]
        _label(picture, " ".join([f"{seconds:.1f} s", *epochs]), (8, size[1] - 10), (255, 255, 255))
        yield seconds, picture


def _label(
    picture: NDArray[np.uint8], text: str, corner: tuple[int, int], color: tuple[int, int, int]
) -> None:
    (width, height), below = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.5, 1)
    cv2.rectangle(
        picture,
        (corner[0] - 2, corner[1] - height - 2),
        (corner[0] + width + 2, corner[1] + below),
        (0, 0, 0),
        -1,
    )
    cv2.putText(picture, text, corner, cv2.FONT_HERSHEY_SIMPLEX, 0.5, color, 1, cv2.LINE_AA)
