"""A blot's rows of the results table, and its table of bands."""

from typing import Any

import numpy as np
import pandas as pd

from histo.blot.probes import Probe
from histo.blot.sheet import Lanes
from histo.blot.volumes import Band
from neurotally import qc

VOLUME, RATIO, RELATIVE = "volume", "loading_ratio", "relative_level"


def result_rows(probes: list[Probe], lanes: Lanes) -> list[dict[str, Any]]:
    """Every band's volume, and its ratio to the loading control if there is one."""
    named = [row for probe in probes for row in probe.rows if row.name]
    loading = next((row for row in named if row.is_loading), None)
    origin = "corrected" if any(probe.corrected for probe in probes) else "automatic"
    rows = []
    for index, sample in enumerate(lanes.samples.to_dict("records")):
        for row in named:
            band = row.bands[index]
            shared = {
                **{str(k): v for k, v in sample.items()},
                "level": "lane",
                "band": row.name,
                "origin": origin,
            }
            rows.append(shared | {"measure": VOLUME, "value": band.volume, "unit": "a.u.", "qc": band.qc})
            if loading and not row.is_loading:
                rows.append(shared | {"measure": RATIO, "unit": ""} | _ratio(band, loading.bands[index]))
    return rows


def _ratio(band: Band, loading: Band) -> dict[str, Any]:
    if not loading.detected:
        return {"value": np.nan, "qc": qc.join(qc.exclude("no loading control in this lane"), band.qc)}
    inherited = [
        flag if flag.startswith(qc.exclude("")) else f"loading control: {flag}"
        for flag in loading.qc.split("; ")
        if flag
    ]
    return {"value": band.volume / loading.volume, "qc": qc.join(*band.qc.split("; "), *inherited)}


def band_table(probes: list[Probe], lanes: Lanes) -> pd.DataFrame:
    """Where each box lay, and what was in it."""
    return pd.DataFrame(
        {
            "subject": subject,
            "lane": lane,
            "band": row.name,
            "loading_control": row.is_loading,
            "x_px": round(band.box.outline().centroid.x, 1),
            "y_px": round(band.box.outline().centroid.y, 1),
            "width_px": band.box.mask.shape[1],
            "height_px": band.box.mask.shape[0],
            "volume": band.volume,
            "volume_se": band.error,
            "background": band.background,
            "saturated_pct": band.saturated_pct,
            "qc": band.qc,
        }
        for probe in probes
        for row in probe.rows
        if row.name
        for subject, lane, band in zip(
            lanes.samples["subject"], lanes.samples["lane"], row.bands, strict=True
        )
    )
