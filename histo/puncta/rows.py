"""Puncta as rows of the results table and of ``puncta.csv``."""

from typing import Any

import numpy as np
import pandas as pd

from histo.regions.effective import Regions
from histo.soma.cell import CUT, REJECTED, SINGLE_PLANE, is_cut
from histo.soma.rows import INTENSITY_UNIT, places
from histo.soma.somata import Outline
from histo.soma.stack import Stack
from neurotally import qc

_COLUMNS = (
    *("punctum", "x_px", "y_px", "z_px", "region", "cell", "area", "sections", "height"),
    *("intensity", "intensity_raw", "background", "saturated"),
)


def punctum_table(
    found: pd.DataFrame, owners: np.ndarray, outlines: list[Outline], regions: Regions
) -> pd.DataFrame:
    """A row for each punctum, with its region and the soma on which it lies."""
    names = np.array([*(region.name for region in regions), ""], object)
    numbers = np.array([*(str(outline.number) for outline in outlines), ""], object)
    table = found.assign(
        punctum=np.arange(1, len(found) + 1),
        region=names[regions.assign(found["x_px"].to_numpy(float), found["y_px"].to_numpy(float))],
        cell=numbers[owners],
        intensity=found["intensity_raw"] - found["background"],
    )
    return table[list(_COLUMNS)]


def region_rows(table: pd.DataFrame, regions: Regions, stack: Stack) -> list[dict[str, Any]]:
    """Each region's count, densities and mean intensity."""
    planes, rows = len(stack.signal), []
    x, y = (table[name].to_numpy(float) for name in ("x_px", "y_px"))
    for region in regions:
        inside = table[region.contains(x, y)]
        area = region.area_px * stack.spacing.xy**2 or np.nan
        saturated = inside["saturated"].mean() if len(inside) else 0
        remark = (
            f"{saturated:.0%} of puncta saturated" if saturated > 0.05 else "" if len(inside) else "no puncta"
        )
        measures = [
            ("puncta_count", np.nan if np.isnan(area) else len(inside), "puncta", ""),
            ("puncta_density", 100 * inside["sections"].sum() / planes / area, "puncta/100um2", ""),
            ("puncta_intensity", inside["intensity"].mean(), INTENSITY_UNIT, remark),
        ]
        if not stack.is_plane:
            volume = area * planes * stack.spacing.z
            measures.append(("puncta_volume_density", 1000 * len(inside) / volume, "puncta/1000um3", ""))
        for measure, value, unit, flag in measures:
            flags = qc.join(region.qc, flag, SINGLE_PLANE * stack.is_plane)
            rows.append(
                {
                    "level": "region",
                    **region.columns(),
                    "measure": measure,
                    "value": value,
                    "unit": unit,
                    "qc": flags,
                }
            )
    return rows


def cell_rows(
    owners: np.ndarray, outlines: list[Outline], regions: Regions, stack: Stack, subtype: str
) -> list[dict[str, Any]]:
    """The number of puncta on each soma. That of a cut soma is incomplete, so it is excluded."""
    counts = np.bincount(owners[owners >= 0], minlength=len(outlines))
    located = places([tuple(outline.soma.centre()) for outline in outlines], regions)
    return [
        {
            "level": "cell",
            "cell": outline.number,
            **place,
            "subtype": subtype,
            "origin": "corrected" if outline.edit else "automatic",
            "measure": "perisomatic_puncta",
            "value": count,
            "unit": "puncta",
            "qc": qc.join(
                qc.exclude(REJECTED) * bool(outline.edit and outline.edit.verdict == "rejected"),
                qc.exclude(CUT) * is_cut(outline.soma.box, stack.signal.shape),
                place_flag,
                SINGLE_PLANE * stack.is_plane,
            ),
        }
        for outline, count, (place, place_flag) in zip(outlines, counts, located, strict=True)
    ]
