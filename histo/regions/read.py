"""Reading a file of regions in any supported format."""

import re
from dataclasses import replace
from pathlib import Path

from histo.images.files import has_image_suffix
from histo.images.scene import Scene
from histo.regions import imagej, labels, qupath, sheets
from histo.regions.drawings import Drawing, interpret
from neurotally.errors import InputError, require_file
from neurotally.naming import stem

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def read_drawings(path: Path, scene: Scene, *, pixel_size: float | None = None) -> list[Drawing]:
    """The areas and lines in a file that belongs to this scene's image."""
    require_file(path)
    suffix = path.suffix.lower()
    if suffix in (".roi", ".zip"):
        return [_without_image_name(drawing, scene.path) for drawing in imagej.read_drawings(path)]
    if suffix in (".geojson", ".json"):
        return qupath.read_drawings(path)
    if suffix in TABLE_SUFFIXES:
        return sheets.read_drawings(path, scene.path, pixel_size or scene.pixel_size.x)
    if has_image_suffix(path):
        return labels.read_drawings(path, *scene.shape[1:])
    raise InputError(
        "is not a file of regions. Give an ImageJ .roi or .zip, QuPath .geojson, a napari shapes .csv, a table of "
        "boxes, or a label image.",
        path,
    )


def _without_image_name(drawing: Drawing, image: Path) -> Drawing:
    """ImageJ names a saved ROI after its file, but ``m01_PL`` and ``m02_PL`` are the same region."""
    found = re.fullmatch(rf"(?i)(?:roi[ _-])?{re.escape(stem(image))}(?:[ ._-]+(.+))?", drawing.name)
    if not found:
        return drawing
    fields = {key: getattr(drawing, key) for key in ("hemisphere", "section", "scene")}
    return interpret(found[1], drawing.shape, **fields) if found[1] else replace(drawing, name="region")
