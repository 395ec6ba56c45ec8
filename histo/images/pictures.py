"""PNG and JPEG. Their resolution fields are for screens and printers, so they have no pixel size."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import ImageFile, JpegImagePlugin, PngImagePlugin

from histo.images.palette import lookup_table
from histo.images.scene import Level, Scene
from neurotally.limits import check_read_size

_PNG_GREY_TYPES = (0, 4)


def read_scenes(path: Path, resources: ExitStack) -> list[Scene]:
    """The file's one scene, with its pixels as stored: like ImageJ, this ignores EXIF rotation and alpha."""
    file = resources.enter_context(path.open("rb"))
    header = file.read(26)
    file.seek(0)
    is_png = header.startswith(b"\x89PNG")
    # Not Image.open, whose own size limit is below that of a stitched section.
    picture: ImageFile.ImageFile = (
        PngImagePlugin.PngImageFile(file) if is_png else JpegImagePlugin.JpegImageFile(file)
    )
    deep = is_png and header[24] == 16
    grey = header[25] in _PNG_GREY_TYPES if is_png else picture.mode == "L"
    check_read_size((picture.height, picture.width, 1 if grey else 4), 1 + deep, path)
    table = None
    if picture.mode == "P":
        table = lookup_table(np.array(picture.getpalette(), np.uint8).reshape(-1, 3))
        grey = table is None or table.ndim == 1

    @cache
    def pixels() -> NDArray:
        if deep:  # Pillow would cut colour to 8 bits
            values = imagecodecs.png_decode(path.read_bytes())
            return values[..., 0] if grey and values.ndim == 3 else values
        if picture.mode == "P":
            return np.asarray(picture) if table is None else table[np.asarray(picture)]
        mode = "L" if grey else "RGB"
        values = np.asarray(picture if picture.mode == mode else picture.convert(mode))
        picture.close()
        return values

    resources.callback(pixels.cache_clear)
    return [
        Scene(
            path=path,
            sizes={"Y": picture.height, "X": picture.width, "S": 1 if grey else 3},
            dtype=np.dtype(np.uint16 if deep else np.uint8),
            levels=[Level(picture.height, picture.width, lambda _, y, x: pixels()[y, x])],
        )
    ]
