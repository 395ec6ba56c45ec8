"""Regions drawn in napari, kept beside the image as an annotation of the kind ``regions``."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import shapely
from pydantic import BaseModel, ConfigDict

from histo.images.scene import Scene
from histo.regions.drawings import Drawing, Kind, side
from histo.regions.read import read_drawings
from histo.regions.shapes import areas_of, polygon
from neurotally.annotations import load_annotation, save_annotation

KIND = "regions"

Vertices = list[tuple[float, float]]


class StoredShape(BaseModel):
    """One shape, by its (x, y) vertices in pixels. Shapes with the same names are parts of one region.

    Attributes
    ----------
    name
        For a boundary, the layers on its two sides: ``SO|SP``.
    scene
        The scene's ``label``; empty for every scene.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)

    kind: Kind = "outline"
    name: str = ""
    points: Vertices
    holes: list[Vertices] = []
    hemisphere: str = ""
    section: str = ""
    scene: str = ""


class StoredRegions(BaseModel):
    """All that was drawn on one image file."""

    model_config = ConfigDict(extra="forbid")

    shapes: list[StoredShape] = []

    def drawings(self) -> list[Drawing]:
        """The shapes as geometry. Outlines without a name are numbered."""
        return [
            Drawing(
                s.kind, s.name or f"region {number}", _geometry(s), side(s.hemisphere), s.section, s.scene
            )
            for number, s in enumerate(self.shapes, 1)
        ]


def load_regions(image: Path) -> StoredRegions | None:
    """What was drawn on an image. Raises `StaleAnnotationError` if the image has changed since."""
    return load_annotation(image, KIND, StoredRegions)


def save_regions(image: Path, regions: StoredRegions) -> None:
    """Save what was drawn on an image, beside it."""
    save_annotation(image, KIND, regions)


def import_regions(path: Path, scene: Scene, *, pixel_size: float | None = None) -> list[StoredShape]:
    """The shapes of a file in any supported format, ready to be edited and stored."""
    return to_stored(read_drawings(path, scene, pixel_size=pixel_size))


def to_stored(drawings: Iterable[Drawing]) -> list[StoredShape]:
    """One stored shape for each separate part of each drawing."""
    shapes = []
    for drawing in drawings:
        names = {key: value for key, value in vars(drawing).items() if key != "shape"}
        for part in shapely.get_parts(drawing.shape):
            if drawing.kind == "boundary":
                shapes.append(StoredShape(points=list(part.coords), **names))
            elif not part.is_empty:
                holes = [ring.coords[:-1] for ring in part.interiors]
                shapes.append(StoredShape(points=part.exterior.coords[:-1], holes=holes, **names))
    return shapes


def _geometry(shape: StoredShape) -> Any:
    if shape.kind == "boundary":
        return shapely.LineString(shape.points if len(shape.points) > 1 else None)
    area = polygon(shape.points)
    return (
        areas_of(area.difference(shapely.union_all([polygon(hole) for hole in shape.holes])))
        if shape.holes
        else area
    )
