"""Reading a window of a TIFF page from only the rows, strips or tiles that it touches."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from histo.images.strided import read_strided
from neurotally.limits import check_read_size

_CACHE_BYTES = 256 * 2**20  # a band of strips across a whole section, so that each is decoded once


class SegmentCache:
    """The most recently decoded strips and tiles of a file."""

    def __init__(self) -> None:
        self._arrays: OrderedDict[Hashable, NDArray] = OrderedDict()
        self._bytes = 0

    def get(self, key: Hashable, decode: Callable[[], NDArray]) -> NDArray:
        """The segment kept under ``key``, decoded now if it is not there."""
        if key not in self._arrays:
            self._arrays[key] = decode()
            self._bytes += self._arrays[key].nbytes
        self._arrays.move_to_end(key)
        while self._bytes > _CACHE_BYTES and len(self._arrays) > 1:
            self._bytes -= self._arrays.popitem(last=False)[1].nbytes
        return self._arrays[key]

    def clear(self) -> None:
        """Free the memory."""
        self._arrays.clear()
        self._bytes = 0


def read_raw(page: Any, offset: int, layer: int, y: slice, x: slice) -> NDArray:
    """A YXS window of uncompressed pixels laid out like ``page``, which start at ``offset``."""
    _, _, height, width, samples = page.shaped
    dtype = np.dtype(page.parent.byteorder + page.dtype.char)
    pixel = samples * dtype.itemsize
    start = offset + ((layer * height + y.start) * width + x.start) * pixel
    shape = (y.stop - y.start, x.stop - x.start, samples)
    return read_strided(
        page.parent.filehandle.path, start, shape, (width * pixel, pixel, dtype.itemsize), dtype
    )


def read_segments(page: Any, layer: int, y: slice, x: slice, cache: SegmentCache, path: Path) -> NDArray:
    """A YXS window of a page in strips or tiles. ``layer`` counts separate samples, then depth."""
    key = page.keyframe
    _, depth, height, width, samples = key.shaped
    tall, wide = (
        (key.tilelength, key.tilewidth) if key.is_tiled else (min(key.rowsperstrip or height, height), width)
    )
    deep = key.tiledepth if key.is_tiled else 1
    check_read_size((deep, tall, wide, samples), key.dtype.itemsize, path)
    down, across = -(-height // tall), -(-width // wide)
    sample, plane = divmod(layer, depth)
    first = (sample * -(-depth // deep) + plane // deep) * down * across
    window = np.zeros((y.stop - y.start, x.stop - x.start, samples), key.dtype)
    with _opened(page.parent.filehandle) as file:
        for row in range(y.start // tall, (y.stop - 1) // tall + 1):
            for column in range(x.start // wide, (x.stop - 1) // wide + 1):
                index = first + row * across + column
                offset, count = page.dataoffsets[index], page.databytecounts[index]
                if not (offset and count):
                    if key.is_tiled:  # scanners leave out empty tiles
                        continue
                    raise EOFError("some rows were never written")

                def decode(index: int = index, offset: int = offset, count: int = count) -> NDArray:
                    data = _read(file, offset, count)
                    return key.decode(data, index, jpegtables=page.jpegtables, jpegheader=key.jpegheader)[0]

                segment = cache.get((file.path, offset, count), decode)[plane % deep]
                top, left = row * tall, column * wide
                y0, y1, x0, x1 = (
                    max(y.start, top),
                    min(y.stop, top + tall),
                    max(x.start, left),
                    min(x.stop, left + wide),
                )
                window[y0 - y.start : y1 - y.start, x0 - x.start : x1 - x.start] = segment[
                    y0 - top : y1 - top, x0 - left : x1 - left
                ]
    return window


def _read(file: Any, offset: int, count: int) -> bytes:
    if offset + count > file.size:
        raise EOFError("its pixels end early")
    file.seek(offset)
    return file.read(count)


@contextmanager
def _opened(file: Any) -> Iterator[Any]:
    """tifffile keeps the other files of a multi-file OME-TIFF closed."""
    was_closed = file.closed
    file.open()
    try:
        yield file
    finally:
        if was_closed:
            file.close()
