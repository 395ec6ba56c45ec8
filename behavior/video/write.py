"""Writing pictures, each with its own time, as a video."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.stream import VideoStream
from numpy.typing import NDArray

from neurotally.atomic import atomic_path


def write_video(
    path: Path,
    frames: Iterable[tuple[float, NDArray[np.uint8]]],
    *,
    rate: float,
    codec: str = "libx264",
    options: Mapping[str, str] | None = None,
) -> None:
    """Write (seconds, grey or RGB picture) pairs atomically, in the container that the suffix names.

    MP4, MOV and MKV keep each time to the millisecond or better; the others round it to the nominal ``rate``.
    """
    nominal = Fraction(rate).limit_denominator(1001)
    tick = Fraction(1, 30000) if path.suffix.casefold() in (".mp4", ".mov", ".mkv") else 1 / nominal
    with atomic_path(path) as partial, av.open(str(partial), "w") as container:
        stream = container.add_stream(codec, rate=nominal, options=dict(options or {}))
        assert isinstance(stream, VideoStream)
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        stream.codec_context.time_base = tick
        stream.codec_context.thread_count = 1
        for number, (seconds, picture) in enumerate(frames):
            height, width = picture.shape[0] // 2 * 2, picture.shape[1] // 2 * 2
            if number == 0:
                stream.width, stream.height = width, height
            frame = av.VideoFrame.from_ndarray(
                np.ascontiguousarray(picture[:height, :width]),
                format="gray" if picture.ndim == 2 else "rgb24",
            )
            frame.pts, frame.time_base = round(seconds / tick), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
