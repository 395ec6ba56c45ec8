"""QuPath's GeoJSON, in which whole numbers are the corners of pixels."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from histo.regions.drawings import Drawing, interpret, is_exclusion
from histo.regions.shapes import areas_of, from_corners
from neurotally.errors import InputError
from neurotally.limits import parse_json
from neurotally.tables.text import read_text

_DETECTIONS = ("detection", "cell", "tile", "PathDetectionObject", "PathCellObject", "PathTileObject")


@dataclass(frozen=True)
class Feature:
    """One QuPath object, with pixel centres at whole numbers. ``z`` is its plane, from 0."""

    shape: Any
    name: str
    classification: str
    is_detection: bool
    z: float
    fields: dict[str, str]


def read_features(path: Path) -> list[Feature]:
    """The objects of a feature collection, a list of features, a single feature or a bare geometry."""
    content = parse_json(read_text(path), path)
    try:
        items = content if isinstance(content, list) else content.get("features", [content])
        return [_feature(item) for item in items if item.get("geometry", item) is not None]
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        raise InputError(
            "is not GeoJSON with valid shapes. In QuPath, use File > Export objects as GeoJSON.", path
        ) from None


def read_drawings(path: Path) -> list[Drawing]:
    """The annotated areas and lines, each called by its name or else its class. Detections are passed over."""
    drawings = []
    for number, feature in enumerate(read_features(path), 1):
        if feature.is_detection or shapely.get_dimensions(feature.shape) < 1:
            continue
        name = feature.name or feature.classification or f"region {number}"
        if is_exclusion(feature.classification):
            name = feature.classification
        fields = {"hemisphere": interpret(feature.classification, feature.shape).hemisphere, **feature.fields}
        if shapely.get_dimensions(feature.shape) == 1:
            lines = [part for part in shapely.get_parts(feature.shape) if part.geom_type == "LineString"]
            drawings += [interpret(name, line, **fields) for line in lines]
        else:
            drawings.append(interpret(name, areas_of(shapely.make_valid(feature.shape)), **fields))
    return drawings


def _feature(item: dict[str, Any]) -> Feature:
    geometry, properties = item.get("geometry", item), item.get("properties") or {}
    shape = shapely.force_2d(shapely.geometry.shape(geometry))
    if not (np.abs(shapely.get_coordinates(shape)) < 1e12).all():
        raise ValueError("a coordinate is not a number")
    classification = properties.get("classification") or ""
    if isinstance(classification, dict):
        classification = classification.get("name") or ": ".join(classification.get("names", []))
    given = {
        key.casefold(): value for key, value in {**(properties.get("metadata") or {}), **properties}.items()
    }
    return Feature(
        shape=from_corners(shape),
        name=str(properties.get("name") or ""),
        classification=str(classification),
        is_detection=properties.get("objectType", properties.get("object_type", item.get("id")))
        in _DETECTIONS,
        z=float(geometry.get("plane", {}).get("z", 0)),
        fields={
            key: str(given[key]) for key in ("hemisphere", "section", "scene") if given.get(key) is not None
        },
    )
