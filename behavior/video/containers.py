"""Opening video files, and telling whether one has lost its end."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from neurotally.errors import InputError, require_file

SUFFIXES = frozenset(
    {
        ".mp4",
        ".m4v",
        ".mov",
        ".avi",
        ".wmv",
        ".asf",
        ".mpg",
        ".mpeg",
        ".mkv",
        ".webm",
        ".mts",
        ".m2ts",
        ".h264",
    }
)
# Only formats that hold their own pictures: a playlist could name any other file or address.
_FORMATS = "mov,avi,asf,mpeg,mpegvideo,mpegts,matroska,h264,hevc,m4v,flv,ogg,dv"
_ASF_HEADER = bytes.fromhex("3026b2758e66cf11")
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")


def is_video(path: Path) -> bool:
    """Whether the name is a video's."""
    return path.suffix.casefold() in SUFFIXES


@contextmanager
def open_stream(path: Path) -> Iterator[tuple[InputContainer, VideoStream]]:
    """A file's container and its first video stream, decoded on one thread."""
    require_file(path)
    if path.is_dir():
        raise InputError("is a folder. Give a video file.", path)
    try:
        container = av.open(
            str(path.absolute()), container_options={"format_whitelist": _FORMATS}, metadata_errors="replace"
        )
    except PermissionError:
        raise InputError("cannot be opened (permission denied). Close it in other programs.", path) from None
    except (av.FFmpegError, OSError):
        cause = (
            "was cut off before its index was written" if is_cut_short(path) else "is not a readable video"
        )
        raise InputError(
            f"{cause}. Copy or export it again, as MP4, AVI, WMV, MPG, MOV or MKV.", path
        ) from None
    with container:
        streams = [stream for stream in container.streams.video if stream.codec_context is not None]
        if not streams:
            raise InputError("holds no video that can be decoded. Export it again, as H.264 MP4.", path)
        streams[0].codec_context.thread_count = 1  # a batch runs one video on each core
        yield container, streams[0]


def is_cut_short(path: Path) -> bool:
    """Whether an AVI, MP4, MOV, MKV or WMV file is smaller than its own structure says.

    Sizes are compared, not frame counts, because intact files often declare a wrong count.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(65536)
        if head.startswith(b"RIFF") or head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide"):
            return _end_of_chunks(file, size, riff=head.startswith(b"RIFF")) > size
    if head.startswith(_ASF_HEADER) and (at := head.find(_ASF_FILE_PROPERTIES)) > 0:
        return int.from_bytes(head[at + 40 : at + 48], "little") > size
    if head.startswith(b"\x1a\x45\xdf\xa3") and 0 < (at := head.find(b"\x18\x53\x80\x67")) < len(head) - 12:
        length = 9 - head[at + 4].bit_length()
        unknown = (1 << 7 * length) - 1
        declared = int.from_bytes(head[at + 4 : at + 4 + length], "big") & unknown
        return declared != unknown and at + 4 + length + declared > size
    return False


def _end_of_chunks(file: BinaryIO, size: int, *, riff: bool) -> int:
    position = 0
    while position + 16 <= size:
        file.seek(position)
        header = file.read(16)
        if riff:
            if header[:4] != b"RIFF":
                break
            length = struct.unpack("<I", header[4:8])[0] + 8
        else:
            length = struct.unpack(">I", header[:4])[0]
            length = struct.unpack(">Q", header[8:])[0] if length == 1 else length
            if length < 8 or not header[4:8].isalnum():
                break
        position += length
    return position
