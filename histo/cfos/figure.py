"""The QC figure: the whole image with its regions, a close view of the cells, and their confidence."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from histo.cfos.counts import Tally
from histo.cfos.detection import Candidates
from histo.cfos.specimen import Specimen
from histo.regions.shapes import Regions
from neurotally.figures import COLORS, new_figure

_CLOSE = 22  # nuclei across the close view
_OVERVIEW = 700
_CELL, _ADDED, _MISSED, _REGION = "#FF2D95", "#00C853", "#00B8D4", COLORS[4]


def qc_figure(
    specimen: Specimen, candidates: Candidates, counted: Tally, regions: Regions, min_confidence: float
) -> Figure:
    """What was counted, and what nearly was."""
    figure = new_figure(11, 5.8)
    axes = figure.subplot_mosaic(
        [["all", "close"], ["all", "confidence"]], width_ratios=[3, 2], height_ratios=[4, 1]
    )
    _, height, width = specimen.shape
    cells, table = counted.cells, candidates.table
    whole = _picture(specimen, slice(0, height), slice(0, width))
    limits = _limits(whole, candidates, cells)
    _show(axes["all"], whole, slice(0, height), slice(0, width), limits)
    dot = float(np.clip(3000 / max(len(cells), 1), 0.05, 4))
    axes["all"].scatter(cells["x_px"], cells["y_px"], s=dot, c=_CELL, linewidths=0, rasterized=True)
    _draw_regions(axes["all"], candidates, counted, regions)
    staining = candidates.staining
    kind = f"DAB, counterstain: {staining.counterstain_name}" if staining.kind == "dab" else staining.kind
    axes["all"].set_title(f"{len(cells):,} cells ({kind}{'; all planes' if specimen.shape[0] > 1 else ''})")

    rows, columns = _busiest(specimen, cells)
    _show(axes["close"], _picture(specimen, rows, columns), rows, columns, limits)
    frame = shapely.box(columns.start - 0.5, rows.start - 0.5, columns.stop - 0.5, rows.stop - 0.5)
    _draw(axes["all"], frame, edgecolor=_MISSED, linestyle=":", fill=False)
    near = table[table["confidence"].between(min_confidence / 2, min_confidence, inclusive="left")]
    for label, colour, style, group in (
        ("counted", _CELL, "-", cells[cells["origin"] == "automatic"]),
        ("near miss", _MISSED, ":", near),
        ("added", _ADDED, "-", cells[cells["origin"] == "corrected"]),
        ("removed", _REGION, "--", counted.removed),
    ):
        if len(group):
            shown = group[shapely.contains_xy(frame, group["x_px"], group["y_px"])]
            _circle(axes["close"], shown, candidates, edgecolors=colour, linestyles=style)
            axes["confidence"].plot([], [], style, color=colour, label=label)
    axes["close"].set_title(f"Close view, {(columns.stop - columns.start) * specimen.pixel_size:.0f} µm wide")

    axes["confidence"].hist(table["confidence"], bins=38, range=(0.05, 1), color="0.6")
    axes["confidence"].axvline(min_confidence, color="black", linewidth=1)
    axes["confidence"].set(xlabel="Confidence", ylabel="Candidates")
    if axes["confidence"].get_legend_handles_labels()[0]:
        axes["confidence"].legend(ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=8)
    return figure


def _picture(specimen: Specimen, rows: slice, columns: slice) -> np.ndarray:
    """A window as channels × rows × columns, shrunk if large, with the nuclei of all planes."""
    grid = specimen.grid.at_most(
        _OVERVIEW * max(specimen.shape[1:]) / max(p.stop - p.start for p in (rows, columns))
    )
    top, left = (int(part.start / step) for part, step in zip((rows, columns), grid.step, strict=True))
    bottom, right = (round(part.stop / step) for part, step in zip((rows, columns), grid.step, strict=True))
    window = slice(top, max(bottom, top + 1)), slice(left, max(right, left + 1))
    planes = [specimen.planes(slab, window, grid) for slab in specimen.slabs]
    return np.asarray(
        np.max(planes, axis=0) if specimen.staining.kind == "fluorescent" else np.min(planes, axis=0)
    )


def _limits(picture: np.ndarray, candidates: Candidates, cells: pd.DataFrame) -> tuple[float, float]:
    """Display limits that show faint nuclei, without making an empty image's noise look like some."""
    if candidates.staining.kind != "fluorescent":
        white = 1.03 * max(candidates.staining.white)
        return 0 if len(picture) == 3 else min(float(np.percentile(picture, 0.05)), 0.6 * white), white
    low, middle, high = np.percentile(picture, [0.5, 50, 99.7])
    if cells["intensity"].notna().any():
        high = max(high, cells["intensity"].quantile(0.6))
    return float(low), float(max(high, low + 4 * (middle - low), low + 1e-6))


def _show(axes: Axes, picture: np.ndarray, rows: slice, columns: slice, limits: tuple[float, float]) -> None:
    scaled = np.clip((picture - limits[0]) / (limits[1] - limits[0]), 0, 1)
    extent = (columns.start - 0.5, columns.stop - 0.5, rows.stop - 0.5, rows.start - 0.5)
    shown = np.moveaxis(scaled, 0, -1) if len(picture) == 3 else scaled[0]
    axes.imshow(shown, cmap="gray", vmin=0, vmax=1, extent=extent)
    axes.set_autoscale_on(False)
    axes.set_axis_off()


def _busiest(specimen: Specimen, cells: pd.DataFrame) -> tuple[slice, slice]:
    sizes = np.array(specimen.shape[1:])
    side = np.minimum(round(_CLOSE * specimen.diameter_px), sizes)
    centre = sizes / 2
    if len(cells):
        places = cells[["y_px", "x_px"]].to_numpy()
        _, square, counts = np.unique(places // side, axis=0, return_inverse=True, return_counts=True)
        centre = places[square.ravel() == counts.argmax()].mean(axis=0)
    top, left = np.clip(centre - side / 2, 0, sizes - side).astype(int)
    return slice(top, top + side[0]), slice(left, left + side[1])


def _circle(axes: Axes, cells: pd.DataFrame, candidates: Candidates, **style: Any) -> None:
    widths = 1.3 * cells["diameter_um"].fillna(candidates.diameter).to_numpy() / candidates.pixel_size
    places = {"offsets": cells[["x_px", "y_px"]].to_numpy(), "offset_transform": axes.transData}
    axes.add_collection(
        EllipseCollection(widths, widths, 0, units="xy", facecolors="none", linewidths=0.8, **places, **style)
    )


def _draw_regions(axes: Axes, candidates: Candidates, counted: Tally, regions: Regions) -> None:
    _draw(axes, candidates.blank, facecolor=_MISSED, alpha=0.2, linewidth=0, label="no tissue")
    _draw(axes, regions.exclusions, edgecolor=COLORS[1], hatch="///", fill=False, label="excluded")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(ncols=2, loc="upper center", bbox_to_anchor=(0.5, 0), fontsize=8)
    for region, count in zip(regions, counted.counts["count"], strict=True):
        if regions.drawn and not region.shape.is_empty:
            _draw(axes, region.shape, edgecolor=_REGION, fill=False)
            if len(regions) <= 30:
                left, top, right, _ = region.shape.bounds
                label = f"{' '.join(region.columns().values())}: {count}"
                plate = {"facecolor": "black", "alpha": 0.6, "pad": 1, "linewidth": 0}
                axes.text(
                    (left + right) / 2, top, label, color="white", size=8, ha="center", va="top", bbox=plate
                )


def _draw(axes: Axes, shape: Any, **style: Any) -> None:
    if not shape.is_empty:
        rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
        outlines = (Outline(shapely.get_coordinates(ring), closed=True) for ring in rings)
        axes.add_artist(PathPatch(Outline.make_compound_path(*outlines), **style))
