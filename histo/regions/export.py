"""Detected cells as files that ImageJ and QuPath open."""

import io
import json
import zipfile
from typing import Any

import numpy as np
import pandas as pd
from roifile import ROI_TYPE, ImagejRoi

from neurotally.naming import safe_name

_POSITION = ("x_px", "y_px", "z_px")


def cells_to_imagej(cells: pd.DataFrame, *, channels: int = 1) -> bytes:
    """A ROI set with one multi-point selection for each region.

    Parameters
    ----------
    cells
        With ``x_px`` and ``y_px``, and optionally ``z_px``, ``region``, ``hemisphere`` and ``section``.
    channels
        How many channels the image has, which ImageJ counts among the slices of a stack.
    """
    buffer = io.BytesIO()
    in_depth = "z_px" in cells and bool((cells["z_px"] > 0).any())
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, group in cells.groupby(_group_names(cells)):
            roi = ImagejRoi.frompoints(group[["x_px", "y_px"]].to_numpy(float), name=name)
            roi.roitype = ROI_TYPE.POINT
            if in_depth:
                roi.counters = np.zeros(len(group), np.uint8)
                roi.counter_positions = (group["z_px"].fillna(0).round().to_numpy() * channels + 1).astype(
                    np.uint32
                )
            # ZipInfo's fixed date keeps the bytes the same from run to run.
            archive.writestr(zipfile.ZipInfo(f"{safe_name(name)}.roi"), roi.tobytes(), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def cells_to_geojson(cells: pd.DataFrame) -> bytes:
    """QuPath detections: a point for each cell, classed by region, with its other numbers as measurements."""
    measures = [name for name in cells.select_dtypes("number") if name not in _POSITION]
    features = []
    for name, cell in zip(_group_names(cells), cells.to_dict("records"), strict=True):
        geometry: dict[str, Any] = {
            "type": "Point",
            "coordinates": [round(cell[axis] + 0.5, 3) for axis in _POSITION[:2]],
        }
        if cell.get("z_px", 0) > 0:
            geometry["plane"] = {"c": -1, "z": round(cell["z_px"]), "t": 0}
        properties = {
            "objectType": "detection",
            "classification": {"name": name},
            "measurements": {
                key: cell[key] for key in measures if pd.notna(cell[key]) and np.isfinite(cell[key])
            },
        }
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def _group_names(cells: pd.DataFrame) -> np.ndarray:
    columns = (
        cells[[name for name in ("region", "hemisphere", "section") if name in cells]].fillna("").astype(str)
    )
    return np.array([" ".join(filter(None, row)) or "cells" for row in columns.to_numpy()], object)
