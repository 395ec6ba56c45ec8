"""A scene's counts as rows of the results table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from histo.cfos.counts import Tally, region_areas
from histo.cfos.detection import Candidates
from histo.regions.shapes import Regions
from neurotally import qc

Row = dict[str, Any]
_NOTABLY_BLANK = 0.05


def count_rows(
    counted: Tally, candidates: Candidates, regions: Regions, *, tissue_only: bool
) -> Iterator[Row]:
    """``count``, ``area`` and ``density`` of each region, and ``automatic_count`` where cells were corrected."""
    areas = region_areas(candidates, regions, tissue_only=tissue_only)
    outlines = region_areas(candidates, regions, tissue_only=False)
    for index, (shared, area, outline) in enumerate(
        zip(_shared(counted, candidates, regions), areas, outlines, strict=True)
    ):
        counts = counted.counts.iloc[index]
        count = float(counts["count"]) if outline else np.nan
        if outline and area < 0.01 * outline:
            count, shared["qc"] = np.nan, qc.join(shared["qc"], qc.exclude("the region holds no tissue"))
        elif area < (1 - _NOTABLY_BLANK) * outline:
            shared["qc"] = qc.join(
                shared["qc"], f"{1 - area / outline:.0%} has no tissue and is not in the area"
            )
        yield shared | {"measure": "count", "value": count, "unit": "cells"}
        yield shared | {"measure": "area", "value": area if outline else np.nan, "unit": "mm2"}
        yield shared | {"measure": "density", "value": count / area if area else np.nan, "unit": "cells/mm2"}
        if shared["origin"] == "corrected":
            automatic = float(counts["automatic_count"])
            yield shared | {
                "measure": "automatic_count",
                "value": automatic,
                "unit": "cells",
                "origin": "automatic",
            }


def overlap_rows(
    counted: Tally,
    candidates: Candidates,
    regions: Regions,
    marker: str,
    positive: np.ndarray,
    chance: list[float],
) -> Iterator[Row]:
    """Each region's c-Fos cells that are positive for a marker, against the share ``chance`` of other places."""
    for shared, region, inside, share in zip(
        _shared(counted, candidates, regions), regions, counted.inside, chance, strict=True
    ):
        count = int(inside.sum())
        both = float(positive[inside].sum()) if region.area_px else np.nan
        expected = count * share
        for measure, value, unit in (
            ("overlap_count", both, "cells"),
            ("overlap_pct", 100 * both / count if count else np.nan, "%"),
            ("chance_overlap_count", expected, "cells"),
            ("overlap_over_chance", both / expected if expected > 0 else np.nan, ""),
        ):
            reason = (
                ""
                if np.isfinite(value)
                else "no overlap is expected by chance"
                if count
                else "no c-Fos cells"
            )
            flags = qc.join(shared["qc"], reason)
            yield shared | {"marker": marker, "measure": measure, "value": value, "unit": unit, "qc": flags}


def _shared(counted: Tally, candidates: Candidates, regions: Regions) -> Iterator[Row]:
    changes = counted.counts["added"] + counted.counts["removed"]
    for region, changed in zip(regions, changes, strict=True):
        yield {
            "level": "region",
            **region.columns(),
            **({"channel": candidates.channel} if candidates.channel else {}),
            "origin": "corrected" if changed else "automatic",
            "qc": qc.join(region.qc, *candidates.flags),
        }
