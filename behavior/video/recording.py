"""A recording: one or more video files on one clock, with frames in order or by time."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import av
import numpy as np
from numpy.typing import NDArray

from behavior.video.clip import Clip, read_clip
from behavior.video.companions import (
    PartNaming,
    find_parts,
    find_timestamps,
    recording_name,
    require_complete,
)
from behavior.video.timestamps import read_timestamps
from neurotally.errors import InputError

_LUMA_FIRST = frozenset(
    {"gray", "nv12", "nv21", *(f"yuv{j}{s}p" for j in ("", "j") for s in (410, 411, 420, 422, 440, 444))}
)


@dataclass(frozen=True)
class Recording:
    """The frames of a session, numbered from 0 across its files.

    Attributes
    ----------
    times
        When each frame was taken, in seconds from the first.
    clock
        Where the times come from, in words.
    broken
        Why the recording ends early, if it does.
    """

    clips: tuple[Clip, ...]
    times: NDArray[np.float64]
    clock: str
    broken: str = ""

    @property
    def size(self) -> tuple[int, int]:
        """Width and height of the upright picture, in pixels."""
        return self.clips[0].width, self.clips[0].height

    @property
    def interval(self) -> float:
        """The usual time from one frame to the next, in seconds."""
        return usual_step(self.times)

    @property
    def duration(self) -> float:
        """Seconds from the first frame to the end of the last."""
        return float(self.times[-1]) + self.interval

    def decode(
        self, first: int = 0, wanted: NDArray[np.bool_] | None = None
    ) -> Generator[tuple[int, av.VideoFrame]]:
        """Yield the number and picture of each intact frame from ``first`` on, or of the ``wanted`` ones."""
        offset = 0
        for clip in self.clips:
            if first < offset + clip.count:
                own = None if wanted is None else wanted[offset : offset + clip.count]
                for number, frame in clip.decode(max(first - offset, 0), own):
                    yield offset + number, frame
            offset += clip.count

    def upright(self, picture: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """A decoded picture turned as a player would show it."""
        turns = self.clips[0].turns
        return np.ascontiguousarray(np.rot90(picture, turns)) if turns else picture


def open_recording(
    path: Path, *, rate: float | None = None, timestamps: Path | None = None, parts: PartNaming = "named"
) -> Recording:
    """Index a video, with the further parts of its recording and the timestamp file beside it.

    Parameters
    ----------
    rate
        Frames per second, to use instead of every timestamp.
    timestamps
        A file with each frame's time, if it is not named so that it is found.
    parts
        How the further files of a split recording are named.
    """
    require_complete(path, parts)
    clips, broken = _read_parts(find_parts(path, parts))
    count = sum(clip.count for clip in clips)
    if count < 2:
        raise InputError("has only one readable frame. Give the whole video.", path)
    if rate:
        return Recording(clips, np.arange(count) / rate, f"{rate:g} frames/s, as given", broken)
    if timestamps is None and len(clips) > 1:
        timestamps = find_timestamps(path, recording_name(path, parts))
    if timestamps is not None:
        return Recording(
            clips, read_timestamps(timestamps, count, cut_short=bool(broken)), "timestamp file", broken
        )
    pieces, start, clock = [], 0.0, "frame timestamps"
    for clip in clips:
        times = clip.times
        if beside := find_timestamps(clip.path):
            times, clock = read_timestamps(beside, clip.count, cut_short=clip.cut_short), "timestamp file"
        if times is None:
            raise InputError("stores no frame times. Give --rate HZ, or --timestamps FILE.", clip.path)
        pieces.append(start + times)
        start += times[-1] + usual_step(times)
    return Recording(clips, np.concatenate(pieces), clock, broken)


def _read_parts(paths: list[Path]) -> tuple[tuple[Clip, ...], str]:
    """The parts up to the first damaged one, after which the time is unknown."""
    clips = [read_clip(paths[0])]
    for number, path in enumerate(paths[1:], 2):
        if clips[-1].cut_short:
            return tuple(clips), f"part {number - 1} is cut short"
        try:
            clips.append(read_clip(path))
        except InputError:
            return tuple(clips), f"part {number} is unreadable"
        if (clips[-1].width, clips[-1].height) != (clips[0].width, clips[0].height):
            raise InputError(
                "has another picture size than the first part. Score it with --parts none.", path
            )
    return tuple(clips), "the file is cut short" if clips[-1].cut_short else ""


def usual_step(times: NDArray[np.float64]) -> float:
    """The mean step between times, without gaps. A median would keep the rounding of a millisecond clock."""
    steps = np.diff(times)
    return float(steps[steps <= 1.5 * np.quantile(steps, 0.75)].mean()) if steps.size else 0.0


def luma(frame: av.VideoFrame) -> NDArray[np.uint8]:
    """A frame's brightness, without a copy or a conversion where the codec stores it."""
    if frame.format.name not in _LUMA_FIRST:
        frame = frame.reformat(format="gray")
    plane: Any = frame.planes[0]
    rows = np.frombuffer(plane, np.uint8, plane.line_size * frame.height).reshape(frame.height, -1)
    return rows[:, : frame.width]


class FrameReader:
    """Frames by time, for scrubbing and playback: a step forward decodes on, and a jump seeks.

    Close it, or use it in a ``with`` block. One reader serves one thread.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        offsets = np.cumsum([0, *(clip.count for clip in recording.clips)])
        self._keyframes = np.concatenate(
            [offset + clip.keyframes for offset, clip in zip(offsets, recording.clips, strict=False)]
        )
        self._frames: Generator[tuple[int, av.VideoFrame]] | None = None
        self._asked = self._number = -1
        self._frame: av.VideoFrame | None = None

    def number_at(self, seconds: float) -> int:
        """The number of the frame that is on show at this time."""
        return max(int(self.recording.times.searchsorted(seconds + 1e-6, "right")) - 1, 0)

    def at(self, seconds: float) -> NDArray[np.uint8]:
        """The upright RGB picture at this time; for a damaged frame, the next intact one."""
        return self.frame(self.number_at(seconds))

    def near(self, seconds: float) -> NDArray[np.uint8]:
        """The keyframe at or before this time, which is quicker to get than the very frame."""
        return self.frame(self._keyframe(self.number_at(seconds)))

    def _keyframe(self, number: int) -> int:
        return int(self._keyframes[self._keyframes.searchsorted(number, "right") - 1])

    def frame(self, number: int) -> NDArray[np.uint8]:
        """The upright RGB picture of this frame."""
        if self._frames is None or number < self._asked or self._keyframe(number) > self._number + 10:
            self.close()
            self._frames, self._number = self.recording.decode(number), -1
        self._asked = number
        while self._number < number and (decoded := next(self._frames, None)):
            self._number, self._frame = decoded
        width, height = self.recording.size
        if self._frame is None:
            return np.zeros((height, width, 3), np.uint8)
        return self.recording.upright(np.asarray(self._frame.to_ndarray(format="rgb24"), np.uint8))

    def close(self) -> None:
        """Release the file."""
        if self._frames is not None:
            self._frames.close()
            self._frames = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
