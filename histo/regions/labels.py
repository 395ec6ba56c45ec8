"""Label images with a table of names, as atlas registration tools export them."""

import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import tifffile
from numpy.typing import NDArray
from PIL import PngImagePlugin
from shapely import affinity

from histo.images.files import open_image
from histo.images.scene import decoding
from histo.regions.drawings import Drawing, interpret
from histo.regions.shapes import from_corners
from histo.regions.sheets import require_filled
from neurotally.errors import InputError, InputWarning, listing
from neurotally.limits import parse_json
from neurotally.naming import stem
from neurotally.tables.read import read_table
from neurotally.tables.text import read_text

MAX_EDGES = 3_000_000  # an atlas section at full resolution has about 200,000
_SHARED_TABLES = ("names", "region_names", "labels", "structures")
_WHITE = 0xFFFFFF
_BAND = 1024


def names_table(labels: Path) -> Path | None:
    """The table that names a label image's regions: its own, or else its folder's."""
    own = stem(labels)
    candidates = (
        labels.with_name(name + suffix)
        for name in (own, f"{own}_names", f"{own}.names", *_SHARED_TABLES)
        for suffix in (".csv", ".xlsx", ".tsv", ".json")
    )
    return next((path for path in candidates if path.is_file()), None)


def read_drawings(path: Path, height: int, width: int) -> list[Drawing]:
    """One drawing for each label but 0, stretched over an image of this size."""
    labels, is_color = _read_labels(path)
    down, across = height / labels.shape[0], width / labels.shape[1]
    # A reduced copy has each side rounded to a whole pixel; more than that is another picture.
    if abs(down / across - 1) > 0.005 + 1 / min(labels.shape):
        raise InputError(
            f"is {labels.shape[1]} × {labels.shape[0]} pixels, which does not have the proportions of the image "
            f"({width} × {height}). Export the labels at the image's size.",
            path,
        )
    if labels.shape != (height, width):
        _warn(
            f"{path.name} is {labels.shape[1]} × {labels.shape[0]} pixels and was stretched over the whole image."
        )
    table = names_table(path)
    names = _read_names(table, is_color) if table else {}
    shapes = trace_labels(labels, path)
    if is_color and _WHITE not in names:
        shapes.pop(_WHITE, None)
    unnamed = {
        value: f"#{value:06x}" if is_color else f"label {value}" for value in shapes if value not in names
    }
    if unnamed:
        where = (
            f"{table.name} has" if table else f"There is no table {stem(path)}.csv (id, name), so there is"
        )
        _warn(f"{where} no name for {listing(unnamed.values())} of {path.name}.")
    return [
        interpret(
            name, from_corners(affinity.scale(shape, across, down, origin=(0, 0))), hemisphere=hemisphere
        )
        for value, shape in shapes.items()
        for name, hemisphere in [names.get(value) or (unnamed[value], "")]
    ]


def trace_labels(labels: NDArray, path: Path) -> dict[int, Any]:
    """The exact outline of each label but 0, along the edges of its pixels, with corners at whole numbers."""
    edges = np.concatenate([_edges(labels, path), _edges(labels.T, path)[..., ::-1]])
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(edges)))
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    grouped = defaultdict(list)
    for value, face in zip(labels[y, x], faces, strict=True):
        grouped[int(value)].append(face)
    return {value: shapely.MultiPolygon(grouped[value]) for value in sorted(grouped) if value}


def _edges(labels: NDArray, path: Path) -> NDArray[np.float64]:
    """The horizontal runs along which the same two different labels meet, as pairs of (x, y) ends."""
    runs, count = [], 0
    for top in range(0, len(labels) + 1, _BAND):
        band = np.pad(
            labels[max(top - 1, 0) : top + _BAND], [(int(top == 0), int(top + _BAND > len(labels))), (1, 1)]
        )
        differs = band[:-1] != band[1:]
        changes = band[:, :-1] != band[:, 1:]
        breaks = changes[:-1] | changes[1:]
        y, start = np.nonzero(breaks & differs[:, 1:])
        _, stop = np.nonzero(breaks & differs[:, :-1])
        if (count := count + len(y)) > MAX_EDGES // 2:
            raise InputError(
                "has too much detail to be a label image of regions. Check that it is the right file.", path
            )
        runs.append(np.stack([start, y + top, stop, y + top], axis=1).reshape(-1, 2, 2))
    return np.concatenate(runs).astype(float)


def _read_labels(path: Path) -> tuple[NDArray, bool]:
    """The labels, and whether they are colours packed as 0xRRGGBB."""
    if path.suffix.lower() in (".jpg", ".jpeg"):
        raise InputError("JPEG blurs the labels of a label image. Export it as PNG or TIFF.", path)
    with open_image(path) as scenes:
        scene = scenes[0]
        if set(scene.sizes) - set("YXS"):
            raise InputError("has several planes or channels. A label image of regions must have one.", path)
        pixels = (scene.read_rgb() if scene.is_rgb else scene.read())[0]
    if (indices := _palette_indices(path)) is not None:
        return indices, False
    if pixels.ndim == 3:
        return (pixels[..., 0].astype(np.int32) << 16) | (pixels[..., 1].astype(np.int32) << 8) | pixels[
            ..., 2
        ], True
    if pixels.dtype.kind == "f" and not (
        np.isfinite(pixels).all() and np.array_equal(pixels, np.rint(pixels))
    ):
        raise InputError(
            "has values that are not whole numbers, so it is not a label image. Check the file.", path
        )
    return pixels, False


def _palette_indices(path: Path) -> NDArray | None:
    """In a label image a palette is only for show."""
    with decoding(path):
        if path.suffix.lower() == ".png":
            with PngImagePlugin.PngImageFile(path) as picture:
                return np.asarray(picture) if picture.mode == "P" else None
        if path.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as tiff:
                page = tiff.pages.first
                return page.asarray() if page.photometric == tifffile.PHOTOMETRIC.PALETTE else None
    return None


def _read_names(path: Path, is_color: bool) -> dict[int, tuple[str, str]]:
    """Name and hemisphere by label."""
    names: dict[int, tuple[str, str]] = {}
    for value, name, hemisphere in (_json_names if path.suffix == ".json" else _table_names)(path, is_color):
        if name and names.setdefault(value, (name, hemisphere)) != (name, hemisphere):
            raise InputError(
                f"gives one label to both '{names[value][0]}' and '{name}'. Correct one of them.", path
            )
    return names


def _json_names(path: Path, is_color: bool) -> list[tuple[int, str, str]]:
    """``{"1": "PL"}``, or a list of objects with a name, an index or id, and red, green and blue."""
    content = parse_json(read_text(path), path)
    try:
        if isinstance(content, dict):
            return [(int(key), str(name), "") for key, name in content.items()]
        if is_color:
            return [
                (_pack(item["red"], item["green"], item["blue"]), str(item["name"]), "") for item in content
            ]
        return [
            (int(item["id"] if "id" in item else item["index"]), str(item["name"]), "") for item in content
        ]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            "is not a list of labels and names. Use a CSV with the columns id and name.", path
        ) from None


def _table_names(path: Path, is_color: bool) -> list[tuple[int, str, str]]:
    table = read_table(
        path,
        required=["name"] if is_color else ["id", "name"],
        optional=["hemisphere", "color"],
        numeric=["id", "red", "green", "blue"],
        aliases={
            "id": ["label", "value", "label_id", "region_id", "structure_id", "index", "idx"],
            "name": ["region", "region_name", "structure_name", "acronym"],
            "color": ["colour", "hex", "color_hex_triplet"],
            **{primary: [primary[0]] for primary in ("red", "green", "blue")},
        },
    )
    if not is_color:
        require_filled(table, ["id"], path)
        values = [int(value) for value in table["id"]]
    elif {"red", "green", "blue"} <= set(table):
        require_filled(table, ["red", "green", "blue"], path)
        values = [_pack(*color) for color in table[["red", "green", "blue"]].to_numpy()]
    elif "color" in table and all(re.fullmatch(r"#?[0-9a-fA-F]{6}", text) for text in table["color"]):
        values = [int(text[-6:], 16) for text in table["color"]]
    else:
        raise InputError(
            "must name a coloured label image by columns red, green and blue, or color (#RRGGBB).", path
        )
    return list(zip(values, table["name"], table.get("hemisphere", [""] * len(table)), strict=True))


def _pack(red: float, green: float, blue: float) -> int:
    return int(red) << 16 | int(green) << 8 | int(blue)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
