"""Telling a real pixel size from the defaults and screen resolutions that files hold in its place."""

import re
import unicodedata
from typing import Any

from histo.images.scene import Color, PixelSize

_MICRONS = {
    **dict.fromkeys(("μm", "um", "micron", "micrometer", "micrometre"), 1.0),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-3),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1e3),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 1e4),
    **dict.fromkeys(("m", "meter", "metre"), 1e6),
    **dict.fromkeys(("in", "inch", "inche"), 25400.0),
    **dict.fromkeys(("å", "angstrom"), 1e-4),
}
_SMALLEST_UM = 1e-3
_LARGEST_UM = 1e3
_FINEST_PRINT_UM = 20.0  # 1,270 dpi
_PRINT_DPI = (1440, 1600, 2000, 2400, 2880, 3200, 3600, 4800, 6400, 9600)


def microns(length: Any, unit: str | None = "um") -> float | None:
    """A length in µm, or ``None`` if it or its unit is missing, or if no microscope has such a pixel."""
    factor = _unit_length(unit)
    value = number(length)
    if factor is None or value is None:
        return None
    size = float(f"{abs(value) * factor:.10g}")
    return size if _SMALLEST_UM <= size < _LARGEST_UM else None


def _unit_length(unit: str | None) -> float | None:
    """A unit in µm. ImageJ writes the micro sign as an escape, and some programs encode it twice."""
    text = re.sub(r"\\+u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), unit or "").replace("Â", "")
    return _MICRONS.get(unicodedata.normalize("NFKC", text).strip().lower().removesuffix("s"))


def from_resolution(x: float | None, y: float | None, unit: str | None) -> PixelSize:
    """The pixel size from pixels per unit. Per inch or centimetre, values for screens and printers are ignored."""
    sizes = [microns(1 / value, unit) if value else None for value in (x, y)]
    if sizes[0] is None:
        return PixelSize()
    if _unit_length(unit) in (_MICRONS["cm"], _MICRONS["inch"]):
        dpi = 25400 / sizes[0]
        if sizes[0] > _FINEST_PRINT_UM or any(abs(dpi - usual) < 1 for usual in _PRINT_DPI):
            return PixelSize()
    return PixelSize(sizes[0], sizes[1] or sizes[0])


def number(value: Any) -> float | None:
    """A number from metadata, or ``None`` if it is missing or is not one."""
    try:
        result = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return None
    return result if result - result == 0 else None


def hex_color(text: str | None) -> Color | None:
    """The colour of ``RRGGBB`` or ``#AARRGGBB``."""
    if not text or not re.fullmatch(r"#?([0-9a-fA-F]{2}){3,4}", text):
        return None
    return byte_color(bytes.fromhex(text[-6:]))


def byte_color(values: Any) -> Color | None:
    """The colour of red, green and blue from 0 to 255. Black stands for no colour."""
    red, green, blue = (int(value) / 255 for value in list(values)[:3])
    return (red, green, blue) if red or green or blue else None
