"""QC figures: where the somata are, and a contact sheet of what was measured in each."""

import math
import textwrap

import cv2
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from skimage.measure import find_contours

from histo.regions.effective import Regions
from histo.soma.cell import SINGLE_PLANE, Cell
from histo.soma.stack import Box, Patch, Stack
from neurotally.figures import new_figure

KEPT, EXCLUDED = "#3DDC97", "#FF7F2A"
_PARTS = {
    "soma": KEPT,
    "nucleus": "#56B4E9",
    "boutons": "#FF5FD2",
    "squares": "#F0E442",
    "background": "#9B7BFF",
}
_COLUMNS = 6
_MOST_CELLS = 48  # on the contact sheet, since a report holds hundreds of images


def show_field(axes: Axes, plane: np.ndarray, pixel_size: float) -> None:
    """Show a plane in its own pixel coordinates, with a gamma that brings out dim cells, and a scale bar."""
    height, width = plane.shape
    shrink = max(height / 1200, width / 1200, 1)
    size = (math.ceil(width / shrink), math.ceil(height / shrink))
    small = cv2.resize(plane.astype(np.float32), size, interpolation=cv2.INTER_AREA)
    low, high = np.percentile(small, [0.5, 99.9])
    shown = np.clip((small - low) / ((high - low) or 1), 0, 1) ** 0.7
    axes.imshow(shown, cmap="gray", vmin=0, vmax=1, extent=(-0.5, width - 0.5, height - 0.5, -0.5))
    length = 10 ** math.floor(math.log10(width * pixel_size / 4))
    axes.plot([0.02 * width, 0.02 * width + length / pixel_size], [0.98 * height] * 2, color="white", lw=3)
    axes.text(0.02 * width, 0.965 * height, f"{length:g} µm", color="white", fontsize=8)
    axes.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))
    axes.set_axis_off()


def draw_outline(
    axes: Axes, mask: np.ndarray, corner: tuple[int, ...], color: str, *, width: float = 0.8
) -> None:
    """Trace a plane's mask, whose first pixel is at the (y, x) ``corner``."""
    lines = [(line - 1 + corner)[:, ::-1] for line in find_contours(np.pad(mask, 1), 0.5)]
    axes.add_collection(LineCollection(lines, colors=color, linewidths=width), autolim=False)


def draw_regions(axes: Axes, regions: Regions) -> None:
    """Trace and name the regions, if any were drawn."""
    for region in regions if regions.drawn else ():
        if not region.shape.is_empty:
            lines = [
                shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(region.shape))
            ]
            axes.add_collection(
                LineCollection(lines, colors="white", linewidths=0.6, linestyles="--"), autolim=False
            )
            inside = region.shape.representative_point()
            axes.text(inside.x, inside.y, region.name, color="white", ha="center", clip_on=True)


def overview(stack: Stack, cells: list[Cell], kept: np.ndarray, regions: Regions) -> Figure:
    """The channel in which somata were found, projected, with each cell's outline and number."""
    _, height, width = stack.signal.shape
    figure = new_figure(8, float(np.clip(8 * height / width, 2, 11)) + 0.3)
    axes = figure.subplots()
    show_field(axes, stack.outlined.max(axis=0), stack.spacing.xy)
    draw_regions(axes, regions)
    for cell, is_kept in zip(cells, kept, strict=True):
        color, (_, rows, columns) = KEPT if is_kept else EXCLUDED, cell.soma.box
        draw_outline(axes, cell.soma.mask.max(axis=0), cell.soma.corner[1:], color)
        if len(cells) <= 150:
            axes.text(
                columns.stop, rows.start, str(cell.number), color=color, fontsize=7, va="top", clip_on=True
            )
    axes.set_title(f"{kept.sum()} somata kept (green), {(~kept).sum()} excluded (orange)")
    return figure


def contact_sheets(stack: Stack, cells: list[Cell], flags: list[str]) -> dict[str, Figure]:
    """The signal in each cell's plane of focus, with outline, nucleus, boutons, squares and background."""
    if not cells:
        return {}
    chosen = np.unique(np.linspace(0, len(cells) - 1, _MOST_CELLS).round().astype(int))
    rows = math.ceil(len(chosen) / _COLUMNS)
    height = 2.05 * rows + 0.35
    figure = Figure(figsize=(10, height))  # fixed margins: a layout engine takes seconds over so many axes
    margins = {"left": 0.005, "right": 0.995, "top": 1 - 0.22 / height, "bottom": 0.3 / height}
    grid = figure.add_gridspec(rows, _COLUMNS, wspace=0.04, hspace=0.16, **margins)
    levels = [cell.values["intensity_raw"] for cell in cells if cell.squares] or [float(stack.signal.max())]
    for place, index in enumerate(chosen):
        axes = figure.add_subplot(grid[place])
        _show_cell(axes, stack, cells[index], white=2 * float(np.percentile(levels, 90)))
        remark = "; ".join(part for part in flags[index].split("; ") if part != SINGLE_PLANE)
        color = "#B34700" if "excluded" in remark else "black"
        lines = "\n".join(textwrap.wrap(remark, 36, max_lines=2))
        axes.text(0.5, -0.02, lines, transform=axes.transAxes, ha="center", va="top", fontsize=6, color=color)
    handles = [Line2D([], [], color=color, label=name) for name, color in _PARTS.items()]
    handles.append(Line2D([], [], color=_PARTS["squares"], ls=":", label="square in a nearby plane"))
    figure.legend(handles=handles, loc="lower center", ncols=len(handles), borderaxespad=0)
    return {"Cells" if len(chosen) == len(cells) else f"Cells ({len(chosen)} of {len(cells)})": figure}


def _show_cell(axes: Axes, stack: Stack, cell: Cell, *, white: float) -> None:
    half = max(cell.soma.mask.shape[1:]) / 2 + 4 / stack.spacing.xy
    y, x = ((side.start + side.stop) / 2 for side in cell.soma.box[1:])
    rows, columns = (
        slice(max(int(at - half), 0), min(int(at + half) + 1, size))
        for at, size in zip((y, x), stack.signal.shape[1:], strict=True)
    )
    box: Box = (slice(cell.focus, cell.focus + 1), rows, columns)
    extent = (columns.start - 0.5, columns.stop - 0.5, rows.stop - 0.5, rows.start - 0.5)
    axes.imshow(stack.signal[box][0], cmap="gray", vmin=0, vmax=max(white, 1e-9), extent=extent)
    tint = cell.background.within(box)[0, ..., None] * np.array([0.61, 0.48, 1, 0.55])
    axes.imshow(tint, extent=extent)
    for name in ("boutons", "nucleus", "soma"):
        part: Patch = getattr(cell, name)
        draw_outline(axes, part.within(box)[0], (rows.start, columns.start), _PARTS[name], width=0.7)
    for square in cell.squares:
        z, top, left = square.corner
        corner, line = (left - 0.5, top - 0.5), "-" if z == cell.focus else ":"
        axes.add_artist(
            Rectangle(corner, square.side, square.side, fill=False, ec=_PARTS["squares"], lw=0.9, ls=line)
        )
    axes.set(xlim=(x - half, x + half), ylim=(y + half, y - half))
    value = f"{cell.values['intensity']:.4g}" if cell.squares else "not measured"
    axes.set_title(f"cell {cell.number}: {value}", fontsize=8, pad=2, y=1)
    axes.set_axis_off()
