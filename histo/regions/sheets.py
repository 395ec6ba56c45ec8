"""Regions in tables: napari's shapes CSV, and boxes of a fixed size in µm."""

from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from histo.regions.drawings import Drawing, interpret
from histo.regions.shapes import box, ellipse, polygon
from neurotally.errors import InputError, suggest
from neurotally.naming import stem
from neurotally.tables.read import fold, read_table
from neurotally.tables.rows import read_rows

_FIELDS = ("hemisphere", "section", "scene")
_NAPARI_TYPES = ("polygon", "rectangle", "ellipse", "line", "path")
_BOX_ALIASES = {
    "name": ["region", "area"],
    "image": ["file", "source"],
    "x": ["x_px"],
    "y": ["y_px"],
    **{f"{n}_um": [f"{n} (um)", f"{n} (µm)", f"{n}_µm"] for n in ("x", "y", "size", "width", "height")},
}
NAPARI_AXES = tuple(f"axis-{number}" for number in range(6))


def has_heading(path: Path, heading: str) -> bool:
    """Whether one of a table's first rows has this cell."""
    return any(fold(cell) == fold(heading) for cells in read_rows(path).cells[:20] for cell in cells)


def read_drawings(path: Path, image: Path, pixel_size: float | None) -> list[Drawing]:
    """The shapes of a napari CSV, or the boxes that a table lists for ``image``."""
    return _read_shapes(path) if has_heading(path, "shape-type") else _read_boxes(path, image, pixel_size)


def napari_shape(shape_type: str, vertices: NDArray[np.float64]) -> Any:
    """A shape from (x, y) vertices as napari lists them: an ellipse by the four corners around it."""
    if shape_type in ("line", "path"):
        return shapely.LineString(vertices if len(vertices) > 1 else None)
    if shape_type == "ellipse" and len(vertices) == 4:
        return ellipse(
            vertices.mean(axis=0), (vertices[1] - vertices[0]) / 2, (vertices[3] - vertices[0]) / 2
        )
    return polygon(vertices)


def require_filled(table: pd.DataFrame, columns: list[str], path: Path) -> None:
    """Refuse a table in which one of these columns of numbers has a gap."""
    for column in columns:
        if (gaps := ~np.isfinite(table[column])).any():
            raise InputError(
                f"line {table.index[gaps][0]} has no '{column}'. Fill it in or remove the line.", path
            )


def _read_shapes(path: Path) -> list[Drawing]:
    table = read_table(
        path,
        required=["index", "shape-type", *NAPARI_AXES[:2]],
        optional=["name", *_FIELDS],
        numeric=["index", "vertex-index", *NAPARI_AXES],
        aliases={"name": ["region", "label"]},
    )
    y, x = [axis for axis in NAPARI_AXES if axis in table][-2:]
    require_filled(table, ["index", x, y], path)
    if "vertex-index" in table:
        table = table.sort_values("vertex-index", kind="stable")
    drawings = []
    for index, rows in table.groupby("index"):
        first = rows.iloc[0]
        if (shape_type := first["shape-type"].casefold()) not in _NAPARI_TYPES:
            raise InputError(
                f"line {first.name}: unknown shape {shape_type!r}. {suggest(shape_type, _NAPARI_TYPES)}", path
            )
        shape = napari_shape(shape_type, rows[[x, y]].to_numpy())
        drawings.append(interpret(first.get("name") or f"region {index + 1:.0f}", shape, **_fields(first)))
    return drawings


def _read_boxes(path: Path, image: Path, pixel_size: float | None) -> list[Drawing]:
    numbers = ["x", "y", "x_um", "y_um", "size_um", "width_um", "height_um", "angle"]
    table = read_table(
        path, required=["name"], optional=["image", *_FIELDS], numeric=numbers, aliases=_BOX_ALIASES
    )
    place = ["x", "y"] if "x" in table else ["x_um", "y_um"]
    size = ["size_um", "size_um"] if "size_um" in table else ["width_um", "height_um"]
    if missing := [column for column in (*place, *size) if column not in table]:
        raise InputError(
            f"has no column '{missing[0]}'. A table of boxes needs name, the centre as x and y in pixels "
            "(or x_um and y_um), and width_um and height_um (or size_um).",
            path,
        )
    require_filled(table, [*place, *size], path)
    if pixel_size is None:
        raise InputError("has boxes in µm, but the image's pixel size is unknown. Give --pixel-size.", path)
    drawings = []
    for line, row in table.iterrows():
        if not row["name"] or row[size].min() <= 0:
            raise InputError(f"line {line}: a box needs a name and a size above 0. Correct the line.", path)
        if row.get("image") and not _names_image(row["image"], image):
            continue
        x, y = row[place] if "x" in table else row[place] / pixel_size - 0.5
        shape = box(x, y, *row[size], pixel_size=pixel_size, angle=np.nan_to_num(row.get("angle", 0)))
        drawings.append(interpret(row["name"], shape, **_fields(row)))
    return drawings


def _names_image(text: str, image: Path) -> bool:
    """Whether ``text`` is the image's name, with or without its suffix and the folders above it."""
    *folders, name = [part.casefold() for part in PureWindowsPath(text).parts] or [""]
    above = [part.casefold() for part in image.absolute().parent.parts]
    return (
        name in (image.name.casefold(), stem(image).casefold())
        and above[len(above) - len(folders) :] == folders
    )


def _fields(row: pd.Series) -> dict[str, str]:
    return {key: row.get(key, "") for key in _FIELDS}
