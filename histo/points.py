"""Cells that someone clicked: CSV, napari points, ImageJ multi-points, Cell Counter XML and QuPath GeoJSON."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from roifile import ROI_TYPE

from histo.regions.imagej import read_rois
from histo.regions.qupath import read_features
from histo.regions.read import TABLE_SUFFIXES
from histo.regions.sheets import NAPARI_AXES, has_heading, require_filled
from neurotally.errors import InputError, require_file
from neurotally.limits import parse_xml
from neurotally.naming import stem
from neurotally.tables.read import read_table
from neurotally.tables.text import read_text

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xml", ".roi", ".zip", ".geojson")

Point = tuple[float, float, float, str]


def read_points(path: Path | str, *, channels: int = 1) -> pd.DataFrame:
    """Read marked cells.

    Parameters
    ----------
    channels
        How many channels the image has. ImageJ numbers the slices of a hyperstack across its channels.

    Returns
    -------
    DataFrame
        ``x`` and ``y`` in pixels, with pixel centres at whole numbers; ``z``, the plane from 0, NaN if the
        file has none; and ``kind``, the counter or class as text.
    """
    path = Path(path)
    require_file(path)
    suffix = path.suffix.lower()
    if suffix in TABLE_SUFFIXES:
        points = _from_table(path)
    elif suffix in (".roi", ".zip"):
        points = _from_imagej(path, channels)
    elif suffix == ".xml":
        points = _from_cell_counter(path, channels)
    elif suffix in (".geojson", ".json"):
        points = _from_qupath(path)
    else:
        raise InputError(f"is not a file of points. Give one of: {', '.join(_SUFFIXES)}.", path)
    table = pd.DataFrame(points, columns=["x", "y", "z", "kind"]).astype(
        {"x": float, "y": float, "z": float, "kind": str}
    )
    if not np.isfinite(table[["x", "y"]]).all(axis=None):
        raise InputError("has a point whose position is not a number. Save it again.", path)
    return table


def find_points(image: Path, folder: Path) -> Path | None:
    """The file of points for an image: ``STEM.csv``, ``STEM_points.roi``, ``CellCounter_STEM.xml`` and the like."""
    names = "|".join(re.escape(name) for name in (stem(image), image.stem, image.name))
    pattern = re.compile(rf"(?i)(cellcounter_)?({names})([._ -](points|cells))?")
    found = [
        path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES and pattern.fullmatch(path.stem)
    ]
    # STEM.zip and STEM.geojson may hold regions instead, so they come last.
    return min(
        found,
        key=lambda path: (-len(path.stem), _SUFFIXES.index(path.suffix.lower()), path.name),
        default=None,
    )


def _plane(slice_number: float, channels: int) -> float:
    return (slice_number - 1) // channels if slice_number >= 1 else np.nan


def _from_table(path: Path) -> list[Point]:
    kinds = {"kind": ["type", "class", "counter"]}
    if has_heading(path, NAPARI_AXES[1]):
        table = read_table(
            path, required=NAPARI_AXES[:2], optional=["shape-type"], numeric=NAPARI_AXES, aliases=kinds
        )
        if "shape-type" in table:
            raise InputError("holds napari shapes, not points. Save the points layer.", path)
        axes = [axis for axis in NAPARI_AXES if axis in table]
        require_filled(table, axes, path)
        table = table.assign(**{name: table[axis] for name, axis in zip("xyz", axes[::-1], strict=False)})
    else:
        aliases = {axis: [f"{axis}_px", f"{axis} (px)"] for axis in "xyz"} | kinds
        table = read_table(path, required=["x", "y"], numeric=["x", "y", "z", "slice"], aliases=aliases)
        require_filled(table, ["x", "y"], path)
        if "z" not in table and "slice" in table:  # ImageJ's Results table, which counts planes from 1
            table["z"] = table["slice"] - 1
    table = table.assign(z=table.get("z", np.nan), kind=table.get("kind", ""))
    return list(table[["x", "y", "z", "kind"]].itertuples(index=False, name=None))


def _from_imagej(path: Path, channels: int) -> list[Point]:
    rois = read_rois(path)
    if not any(roi.roitype == ROI_TYPE.POINT for roi in rois):
        raise InputError("holds no points. Mark cells with ImageJ's multi-point tool.", path)
    points = []
    for roi in rois:
        if roi.roitype != ROI_TYPE.POINT:
            continue
        shared = roi.z_position - 1 if roi.z_position > 0 else _plane(roi.position, channels)
        for i, (x, y) in enumerate(np.asarray(roi.coordinates(), float)):
            own = 0 if roi.counter_positions is None else int(roi.counter_positions[i])
            counter = 0 if roi.counters is None else roi.counters[i]
            points.append((x, y, _plane(own, channels) if own else shared, str(counter)))
    return points


def _from_cell_counter(path: Path, channels: int) -> list[Point]:
    root = parse_xml(read_text(path), path)
    if root.tag != "CellCounter_Marker_File":
        raise InputError("is not a Cell Counter file. In Cell Counter, use Save Markers.", path)
    try:
        return [
            (
                float(marker.findtext("MarkerX", "")),
                float(marker.findtext("MarkerY", "")),
                _plane(float(marker.findtext("MarkerZ", "0")), channels),
                (group.findtext("Name") or group.findtext("Type", "")).strip(),
            )
            for group in root.iter("Marker_Type")
            for marker in group.iter("Marker")
        ]
    except ValueError:
        raise InputError(
            "has a marker without a position. In Cell Counter, save the markers again.", path
        ) from None


def _from_qupath(path: Path) -> list[Point]:
    features = read_features(path)
    marked = [feature for feature in features if shapely.get_dimensions(feature.shape) == 0]
    if features and not marked:
        raise InputError("holds no points. Mark cells with QuPath's points tool.", path)
    return [
        (x, y, feature.z, feature.classification or feature.name)
        for feature in marked
        for x, y in shapely.get_coordinates(feature.shape)
    ]
