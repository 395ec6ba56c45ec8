"""Measured cells as rows of the results table and of ``cells.csv``."""

import math
from typing import Any

import numpy as np
import pandas as pd

from histo.regions.effective import Regions
from histo.soma.cell import CUT, Cell
from neurotally import qc

INTENSITY_UNIT = "a.u."
_UNITS = {"volume": "um3", "area": "um2", "depth": "um"}
_INTENSITIES = (
    *("intensity", "intensity_raw", "background"),
    *("cytoplasm_mean", "cytoplasm_median", "perinuclear", "outline_mean"),
)
_CELL_COLUMNS = (
    *("cell", "x_px", "y_px", "z_px", "region", "hemisphere", "section", "subtype", *_INTENSITIES),
    *("soma_volume", "nucleus_volume", "soma_area", "nucleus_area", "depth", "origin", "qc"),
)
_SQUARE_COLUMNS = ("cell", "square", "x_px", "y_px", "z_px", "side_px", "mean")
OUTSIDE = "outside the regions"


def places(centres: list[tuple[float, float, float]], regions: Regions) -> list[tuple[dict[str, str], str]]:
    """For each (z, y, x) centre, the columns of its region and that region's flags."""
    known = list(regions)
    _, y, x = np.reshape(centres, (-1, 3)).T
    return [
        (known[index].columns(), known[index].qc) if index >= 0 else ({"region": ""}, qc.exclude(OUTSIDE))
        for index in regions.assign(x, y)
    ]


def cell_table(cells: list[Cell], regions: Regions, *, subtype: str, flag: str = "") -> pd.DataFrame:
    """A row for each cell, excluded ones too. ``flag`` is added to the ``qc`` of all."""
    records = [
        {
            "cell": cell.number,
            **dict(zip(("z_px", "y_px", "x_px"), np.round(cell.centre, 2), strict=True)),
            **place,
            "subtype": subtype,
            **cell.values,
            "origin": cell.origin,
            "qc": qc.join(cell.qc, place_flag, flag),
        }
        for cell, (place, place_flag) in zip(
            cells, places([cell.centre for cell in cells], regions), strict=True
        )
    ]
    return pd.DataFrame(records, columns=list(_CELL_COLUMNS))


def square_table(cells: list[Cell], signal: np.ndarray) -> pd.DataFrame:
    """Each square's centre and raw mean, from which any intensity can be checked in ImageJ."""
    records = [
        (cell.number, number, *square.centre[::-1], square.side, signal[square.box].mean(dtype=float))
        for cell in cells
        for number, square in enumerate(cell.squares, 1)
    ]
    return pd.DataFrame(records, columns=list(_SQUARE_COLUMNS))


def cell_rows(cells: list[Cell], table: pd.DataFrame) -> list[dict[str, Any]]:
    """A row for each measure of each cell in `cell_table`."""
    rows = []
    for cell, (_, record) in zip(cells, table.iterrows(), strict=True):
        shared = record[["cell", "region", "hemisphere", "section", "subtype", "origin"]].to_dict()
        for measure, value in cell.values.items():
            kind = measure.rpartition("_")[2]
            flag = record["qc"]
            if kind in ("volume", "area") and CUT in cell.flags:
                flag = qc.join(qc.exclude(CUT), *(part for part in flag.split("; ") if part != CUT))
            if math.isnan(value) and not cell.exclusions:
                flag = qc.join(flag, "nothing to measure" if cell.nucleus.mask.size else "nucleus not seen")
            unit = _UNITS.get(kind, INTENSITY_UNIT)
            rows.append(
                {"level": "cell", **shared, "measure": measure, "value": value, "unit": unit, "qc": flag}
            )
    return rows


def count_rows(
    table: pd.DataFrame, regions: Regions, *, subtype: str, flag: str = ""
) -> list[dict[str, Any]]:
    """How many somata were kept in each region, so that an image without any still has a row."""
    x, y = (table[name].to_numpy(float) for name in ("x_px", "y_px"))
    kept, corrected = ~qc.is_excluded(table["qc"]).to_numpy(), (table["origin"] == "corrected").to_numpy()
    rows = []
    for region in regions:
        inside = region.contains(x, y)
        rows.append(
            {
                "level": "region",
                **region.columns(),
                "subtype": subtype,
                "origin": "corrected" if (inside & corrected).any() else "automatic",
                "measure": "soma_count",
                "value": np.nan if region.shape.is_empty else int((inside & kept).sum()),
                "unit": "cells",
                "qc": qc.join(region.qc, flag),
            }
        )
    return rows
