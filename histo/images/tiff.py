"""TIFF and the formats built on it: ImageJ hyperstacks, OME-TIFF, LSM, SVS and Keyence."""

import logging
import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from histo.images.palette import lookup_table
from histo.images.scene import TILES_NOTE, Level, Scene
from histo.images.tiff_metadata import describe, ome_images
from histo.images.tiff_windows import SegmentCache, read_raw, read_segments
from neurotally.errors import InputError

_NOT_SCENES = frozenset({"thumbnail", "label", "macro", "overview", "label image", "macro image", "map"})
_SIGNS_OF_DAMAGE = (
    "invalid page offset",
    "invalid offset to first page",
    "circular reference",
    "corrupted",
    "failed to reshape",
)
_UNLABELLED = "QI"
_POSITIONS = "PMR"  # stage positions, mosaic tiles and regions: each is a scene
_MIN_IS_WHITE, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 2, 3, 5, 6


def read_scenes(path: Path, resources: ExitStack) -> list[Scene]:
    """The scenes of a TIFF, without its thumbnails and slide labels."""
    cache = SegmentCache()
    resources.callback(cache.clear)
    with _refusing_damage():
        tiff = resources.enter_context(tifffile.TiffFile(path))
        images = ome_images(tiff, path)  # first, so that the XML is within the limits when tifffile parses it
        if _is_appended_stack(tiff):
            tiff = resources.enter_context(tifffile.TiffFile(path, is_shaped=False))
        found = list(enumerate(tiff.series))
    found = [(i, series) for i, series in found if i == 0 or not _is_extra(series, tiff)]
    own = [(i, series) for i, series in found if _starts_in(series, tiff)]
    if found and not own:
        first = next(page for page in found[0][1] if page is not None).parent.filename
        raise InputError(f"is one part of the image that begins in {first}. Give that file only.", path)
    return [
        scene
        for i, series in own
        for scene in _scenes(
            path, series, describe(tiff, series, images[i] if i < len(images) else None, path), cache
        )
    ]


def linked_files(path: Path) -> list[Path]:
    """The other files over which an OME-TIFF is spread."""
    with tifffile.TiffFile(path) as tiff:
        names = {
            node.get("FileName") for image in ome_images(tiff, path) for node in image.iterfind(".//{*}UUID")
        }
    return [
        other
        for name in sorted(filter(None, names))
        if (other := path.parent / name) != path and other.is_file()
    ]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile logs a broken chain of pages and goes on with those that it has, which would lose planes."""
    messages: list[str] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    level = logger.level
    logger.setLevel(logging.WARNING)
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
        logger.setLevel(level)
    if any(sign in message for message in messages for sign in _SIGNS_OF_DAMAGE):
        raise EOFError("some of its pages are missing")


def _is_appended_stack(tiff: Any) -> bool:
    """Scripts that append plane after plane leave a series for each."""
    if len(tiff.series) < 2 or tiff.series[0].kind != "shaped":
        return False
    return all(series.shape == tiff.pages.first.shape and not series.name for series in tiff.series)


def _is_extra(series: Any, tiff: Any) -> bool:
    page, main = series.keyframe, tiff.series[0].keyframe
    # Cameras add a small 8-bit preview without marking it as one.
    is_preview = series.kind == "generic" and page.imagewidth <= min(main.imagewidth / 2, 320)
    return tiff.is_lsm or (series.name or "").casefold() in _NOT_SCENES or page.is_reduced or is_preview


def _starts_in(series: Any, tiff: Any) -> bool:
    if not tiff.is_ome:
        return True
    first = next((page for page in series if page is not None), None)
    return first is not None and first.parent is tiff


def _scenes(path: Path, series: Any, metadata: dict[str, Any], cache: SegmentCache) -> Iterator[Scene]:
    key = series.keyframe
    _check_complete(series, path)
    if key.photometric == _CMYK or (
        key.photometric == _YCBCR and key.compression not in (6, 7, 33003, 33005)
    ):
        raise InputError("is stored as CMYK or YCbCr, for printing. Save it as RGB or greyscale.", path)
    table = None
    if key.photometric == _PALETTE and key.colormap is not None and not series.parent.is_imagej:
        colors = key.colormap.T
        table = lookup_table((colors >> 8 if colors.max() > 255 else colors).astype(np.uint8))
    axes, notes = _name_axes(series)
    sizes = dict(zip(axes, series.shape, strict=True))
    if "S" in sizes or (table is not None and table.ndim == 2):
        sizes["S"] = 3
    elif sizes.get("A", 0) > 1:
        del sizes["A"]
    positions = {axis: sizes.pop(axis) for axis in _POSITIONS if axis in sizes}
    if key.photometric == _MIN_IS_WHITE and key.bitspersample > 1:
        metadata["min_is_white"] = True
        notes.append(
            "The file shows low values as white. Its values are used as stored, as ImageJ measures them."
        )
    if "M" in positions:
        notes.append(TILES_NOTE)
    name = metadata.pop("name", "")
    for number, place in enumerate(np.ndindex(*positions.values()), 1):
        position = dict(zip(positions, place, strict=True))
        yield Scene(
            path=path,
            name=f"{name} position {number}".strip() if positions else name,
            sizes=sizes,
            dtype=np.dtype(np.uint8) if table is not None or series.dtype == bool else series.dtype,
            levels=[
                _level(level, axes, position, table, cache, path)
                for level in series.levels
                if level.axes == series.axes
            ],
            notes=list(notes),
            **metadata,
        )


def _check_complete(series: Any, path: Path) -> None:
    file = series.keyframe.parent.filehandle
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > file.size:
            raise EOFError("its pixels end early")
        return
    if any(page is None for page in series):
        raise InputError(
            "lacks some of the planes that its metadata lists. If the image is spread over several files, put "
            "them all in this folder under their original names; otherwise export it again.",
            path,
        )
    last = series[len(series) - 1]
    if max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True))) > last.parent.filehandle.size:
        raise EOFError("its pixels end early")


def _name_axes(series: Any) -> tuple[str, list[str]]:
    """The series' axes, with ``S`` only for colour, ``A`` for grey with alpha, and a lone unlabelled one as Z."""
    key, axes, notes = series.keyframe, series.axes, []
    if "S" in axes and not (key.photometric in (_RGB, _YCBCR) and key.samplesperpixel >= 3):
        has_alpha = key.samplesperpixel == 2 and any(key.extrasamples)
        axes = axes.replace("S", "A" if has_alpha else "Q" if "C" in axes else "C")
    unlabelled = [i for i, axis in enumerate(axes) if axis in _UNLABELLED and series.shape[i] > 1]
    if len(unlabelled) == 1 and "Z" not in axes:
        axes = axes[: unlabelled[0]] + "Z" + axes[unlabelled[0] + 1 :]
        notes.append(
            f"The file does not say what its {series.shape[unlabelled[0]]} pages are: taken as a z-stack."
        )
    spare = iter("QIJKUVW")
    return "".join(next(spare) if axis in _UNLABELLED else axis for axis in axes), notes


def _level(
    series: Any, axes: str, position: dict[str, int], table: NDArray | None, cache: SegmentCache, path: Path
) -> Level:
    key = series.keyframe
    sizes = dict(zip(axes, series.shape, strict=True))
    separate, depth, height, width, interleaved = key.shaped
    others = [axis for axis in axes if axis not in "YX" and sizes[axis] > 1]
    within = others.pop() if interleaved > 1 else None  # the axis whose values lie side by side in a pixel
    layers = separate * depth
    if (sizes.get("Y", 1), sizes.get("X", 1)) != (height, width) or (within and sizes[within] != interleaved):
        raise InputError(
            "its axes do not match its pages. Save it as an ImageJ hyperstack or OME-TIFF.", path
        )
    strides = {axis: math.prod(sizes[later] for later in others[i + 1 :]) for i, axis in enumerate(others)}
    start = series.dataoffset

    def read_layer(index: Mapping[str, int], y: slice, x: slice) -> NDArray:
        number, layer = divmod(sum(index.get(axis, 0) * stride for axis, stride in strides.items()), layers)
        if start is not None:
            return read_raw(key, start + number * key.nbytes, layer, y, x)
        page = series[number]
        if key.is_final and page.parent is key.parent:
            return read_raw(key, page.dataoffsets[0], layer, y, x)
        return read_segments(page, layer, y, x, cache, path)

    def read(index: Mapping[str, int], y: slice, x: slice) -> NDArray:
        index = {**index, **position}
        if "S" in others:
            return np.concatenate([read_layer({**index, "S": sample}, y, x) for sample in range(3)], axis=-1)
        window = read_layer(index, y, x)
        if within == "S":
            return window
        window = window[..., index.get(within, 0) if within else 0]
        return window if table is None else table[window]

    return Level(height, width, read)
