"""PNG and JPEG. Their resolution fields are for screens and printers, so they have no pixel size."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile

from histo.images.palette import lookup_table
from histo.images.scene import Level, Scene
from neurotally.limits import check_read_size

_PNG_GREY_TYPES = (0, 4)


def read_scenes(path: Path, resources: ExitStack) -> list[Scene]:
    """The file's one scene, with its pixels as stored: like ImageJ, this ignores EXIF rotation and alpha."""
    with path.open("rb") as file:
        header = file.read(26)
    is_png = header.startswith(b"\x89PNG")
    # Not Image.open, whose own size limit is below that of a stitched section.
    opener = PngImageFile if is_png else JpegImageFile
    deep = is_png and header[24] == 16
    table = None
    with opener(path) as picture:
        width, height = picture.size
        grey = header[25] in _PNG_GREY_TYPES if is_png else picture.mode == "L"
        check_read_size((height, width, 1 if grey else 4), 1 + deep, path)
        if picture.mode == "P":
            table = lookup_table(np.array(picture.getpalette(), np.uint8).reshape(-1, 3))
            grey = table is None or table.ndim == 1

    @cache
    def pixels() -> NDArray:
        if deep:  # Pillow would cut colour to 8 bits
            values = imagecodecs.png_decode(path.read_bytes())
            return values[..., 0] if grey and values.ndim == 3 else values
        with opener(path) as picture:
            mode = "L" if grey else "RGB"
            values = np.asarray(picture if picture.mode in (mode, "P") else picture.convert(mode))
        return values if table is None else table[values]

    resources.callback(pixels.cache_clear)
    return [
        Scene(
            path=path,
            sizes={"Y": height, "X": width, "S": 1 if grey else 3},
            dtype=np.dtype(np.uint16 if deep else np.uint8),
            levels=[Level(height, width, lambda _, y, x: pixels()[y, x])],
        )
    ]
