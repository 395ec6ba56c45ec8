"""One video file: an index of its frames, made without decoding, and its frames by number."""

from __future__ import annotations

import heapq
from array import array
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.stream import VideoStream
from numpy.typing import NDArray

from behavior.video.containers import is_cut_short, open_stream
from neurotally.errors import InputError, require_file
from neurotally.hashing import stamp

_UNSTAMPED = {"h264", "hevc", "m4v"}  # bare streams, for which FFmpeg makes times up
_SPARSELY_STAMPED = {"mpeg", "mpegvideo"}  # only some frames have a stamp, and FFmpeg guesses the rest
_PROBED_FRAMES = 3
_NO_STAMP = -(2**62)


@dataclass(frozen=True)
class Clip:
    """The frames of one file, numbered from 0 in the order in which they are shown.

    Attributes
    ----------
    times
        Each frame's timestamp in seconds from the first, or ``None`` if the format stores none.
    ticks
        The same in the container's units, if they identify the frames; otherwise frames are counted.
    keyframes
        The numbers of the frames at which decoding can start.
    turns
        Quarter turns anticlockwise that put the picture upright; ``width`` and ``height`` are after them.
    strict
        Whether the decoder can be asked to report the errors that it would conceal.
    """

    path: Path
    count: int
    times: NDArray[np.float64] | None
    ticks: NDArray[np.int64] | None
    keyframes: NDArray[np.intp]
    codec: str
    header_rate: float | None
    cut_short: bool
    width: int = 0
    height: int = 0
    turns: int = 0
    interlaced: bool = False
    strict: bool = False

    def decode(
        self, first: int = 0, wanted: NDArray[np.bool_] | None = None
    ) -> Generator[tuple[int, av.VideoFrame]]:
        """Yield the number and picture of each intact frame from ``first`` on.

        Frames between an error and the next keyframe are left out. With ``wanted``, only those frames are
        yielded, and others on which none depends are not even decoded.
        """
        # Counted frames just after a keyframe in the file may be shown before it, and need the one before.
        earliest = first if self.ticks is not None else first - 4
        start = int(self.keyframes[max(int(self.keyframes.searchsorted(earliest, "right")) - 1, 0)])
        last, damaged = first - 1, False
        with open_stream(self.path) as (container, stream):
            decoder = stream.codec_context
            if self.strict:
                decoder.options = {"err_detect": "explode"}
            skipping = wanted is not None and self.ticks is not None and self.codec == "h264"
            pending: list[int] = []
            for number, packet in self._packets(container, stream, start):
                if packet is not None:
                    damaged = (damaged and not packet.is_keyframe) or packet.is_corrupt
                    if damaged:
                        continue
                    packet.pts = number
                    if skipping and wanted is not None:
                        decoder.skip_frame = "DEFAULT" if wanted[number] else "NONREF"
                try:
                    frames = decoder.decode(packet)
                except av.FFmpegError:
                    damaged = True
                    continue
                if self.ticks is None and packet is not None:
                    heapq.heappush(pending, number)
                for frame in frames:
                    shown = heapq.heappop(pending) if pending else frame.pts
                    if self.ticks is None and self.codec.startswith("mpeg") and decoder.has_b_frames:
                        shown = (self.count if packet is None else number) - 1  # always one frame behind
                    if shown is not None and last < shown < self.count and not frame.is_corrupt:
                        last = shown
                        if wanted is None or wanted[shown]:
                            yield shown, frame

    def _packets(
        self, container: InputContainer, stream: VideoStream, start: int
    ) -> Iterator[tuple[int, av.Packet | None]]:
        """Packets from the keyframe ``start`` on with their frames' numbers, then ``None`` to flush."""
        if start and self.ticks is not None and not container.format.name.startswith("mpeg"):
            container.seek(int(self.ticks[start]), stream=stream)
        begun = not start
        for counted, packet in enumerate(_demux(container, stream)):
            number = counted if self.ticks is None else int(self.ticks.searchsorted(_stamp(packet)))
            begun = begun or number >= start
            if begun and number < self.count and not packet.is_discard:
                yield number, packet
            elif begun and packet.is_discard:  # trimmed off by an editor, but later frames depend on it
                yield -1, packet
        yield -1, None


def read_clip(path: Path) -> Clip:
    """Index a video file. Raises `InputError` if not one frame of it can be decoded."""
    require_file(path)
    return _index(path, path.absolute(), stamp(path))


@lru_cache(maxsize=4)
def _index(path: Path, _place: Path, _stamp_on_disk: tuple[int, ...]) -> Clip:
    stamps, keys = array("q"), array("b")
    with open_stream(path) as (container, stream):
        for packet in _demux(container, stream):
            if not packet.is_discard:
                stamps.append(_stamp(packet))
                keys.append(packet.is_keyframe)
        name, codec = container.format.name, stream.codec_context.name
        # AVI stamps frames in the order of storage, which B-frames make differ from the order shown.
        reordered = name == "avi" and (stream.codec_context.has_b_frames or codec in ("h264", "hevc"))
        tick, rate = float(stream.time_base or 0), stream.average_rate
    if not stamps:
        raise InputError("holds no frames. Copy or export it again.", path)
    raw = np.array(stamps, np.int64)
    ticks = np.sort(raw)
    stamped = name not in _UNSTAMPED and tick > 0 and np.count_nonzero(np.diff(ticks)) >= (len(raw) - 1) / 2
    steady = ticks[0] > _NO_STAMP and np.all(np.diff(ticks) > 0) and not _restarts(raw).size
    unique = stamped and steady and not reordered and name not in _SPARSELY_STAMPED
    times = (ticks - ticks[0] if steady else _mended(raw)) * tick if stamped else None
    if times is not None and name in _SPARSELY_STAMPED:
        times = _evened(times)
    keyframes = np.flatnonzero(keys)
    clip = Clip(
        path=path,
        count=len(raw),
        times=times,
        ticks=ticks if unique else None,
        keyframes=np.union1d([0], ticks.searchsorted(raw[keyframes]) if unique else keyframes),
        codec=codec,
        header_rate=float(rate) if rate else None,
        cut_short=is_cut_short(path),
    )
    return _probed(clip)


def _probed(clip: Clip) -> Clip:
    """Add what only a decoded frame tells. Some encoders' intact streams fail the strict checks."""
    for strict in (True, False) if clip.codec in ("h264", "hevc", "mpeg4", "mpeg2video") else (False,):
        with closing(replace(clip, strict=strict).decode()) as frames:
            head = [item for _, item in zip(range(_PROBED_FRAMES), frames, strict=False)]
        if head and (not strict or head[-1][0] < 2 * _PROBED_FRAMES):
            frame = head[0][1]
            turns = round(frame.rotation / 90) % 4
            width, height = (frame.height, frame.width) if turns % 2 else (frame.width, frame.height)
            return replace(
                clip,
                width=width,
                height=height,
                turns=turns,
                interlaced=frame.interlaced_frame,
                strict=strict,
            )
    raise InputError("none of its frames can be decoded. Copy or export it again.", clip.path)


def _demux(container: InputContainer, stream: VideoStream) -> Iterator[av.Packet]:
    try:
        yield from (packet for packet in container.demux(stream) if packet.size)
    except av.FFmpegError:
        return  # the rest is unreadable, which `is_cut_short` or the missing frames show


def _stamp(packet: av.Packet) -> int:
    return pts if (pts := packet.pts) is not None else _NO_STAMP if packet.dts is None else packet.dts


def _restarts(raw: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where the clock jumps back by more than B-frames explain, as in files that were joined."""
    steps = np.diff(np.unique(raw))
    return np.flatnonzero(np.diff(raw) < -20 * np.median(steps)) + 1 if steps.size else np.zeros(0, np.intp)


def _evened(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Evenly spaced times, if these stray from them by no more than reordering a few frames explains."""
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    even = np.arange(len(times), dtype=np.float64) * step
    return even if np.abs(times - even).max() <= 4 * step else times


def _mended(raw: NDArray[np.int64]) -> NDArray[np.float64]:
    """Rising times from stamps of which some are missing, repeated or restarted."""
    known = np.flatnonzero(raw > _NO_STAMP)
    runs = [np.sort(run) for run in np.split(raw[known], _restarts(raw[known]))]
    steps = np.diff(np.concatenate(runs)).astype(float)
    usual = np.median(steps[steps > 0]) if np.any(steps > 0) else 1.0
    steps[steps < 0] = usual
    times, first = np.unique(np.concatenate([[0], np.cumsum(steps)]), return_index=True)
    count = len(raw)
    ends = [times[0] - known[0] * usual - usual, *times, times[-1] + (count - known[first[-1]]) * usual]
    filled = np.interp(np.arange(count), [-1, *known[first], count], ends)
    return filled - filled[0]
