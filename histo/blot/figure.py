"""The QC figure: the blot with its boxes, and what was measured in them."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from histo.blot.planes import shrink
from histo.blot.probes import Probe, Row
from histo.blot.sheet import Lanes
from neurotally.figures import COLORS, new_figure

_TARGET, _FLAGGED, _LOADING = COLORS[:3]


def blot_figure(probe: Probe, lanes: Lanes) -> Figure:
    """Above, the image with its boxes and saturated pixels. Below, each band's profile over its background."""
    named = [row for row in probe.rows if row.name]
    window = _window(probe)
    height, width = probe.plane.signal[window].shape
    tall = min(max(7 * height / width, 1), 6)
    figure = new_figure(9, tall + 1.4 * len(named) + 1.2)
    picture, *below = figure.subplots(1 + len(named), height_ratios=[tall, *[1.1] * len(named)])
    _draw_picture(picture, probe, lanes, window)
    for axes, row in zip(below, named, strict=True):
        _draw_profiles(axes, row, lanes)
    below[-1].set_xlabel("lane: its profile from top to bottom, with the band shaded above its background")
    return figure


def _window(probe: Probe) -> tuple[slice, slice]:
    """The boxes, with two lanes' room around them."""
    boxes = [band.box for row in probe.rows for band in row.bands]
    left, top, right, bottom = map(int, shapely.total_bounds([box.outline() for box in boxes]))
    room = 2 * max(box.mask.shape[1] for box in boxes)
    return slice(max(top - room, 0), bottom + room), slice(max(left - room, 0), right + room)


def _colour(row: Row, flag: str) -> str:
    return "0.5" if not row.name else _FLAGGED if flag else _LOADING if row.is_loading else _TARGET


def _draw_picture(axes: Axes, probe: Probe, lanes: Lanes, window: tuple[slice, slice]) -> None:
    plane = probe.plane
    small, step = shrink(plane.signal[window], 1000)
    top, left = (span.start - 0.5 for span in window)
    extent = (left, left + small.shape[1] * step, top + small.shape[0] * step, top)
    low, high = np.percentile(small, [0.5, 99.9])
    axes.imshow(small, cmap="gray_r" if plane.dark else "gray", vmin=low, vmax=high, extent=extent)
    red = np.zeros((*small.shape, 4), np.uint8)
    red[shrink(plane.saturated[window], 1000)[0] > 0] = (255, 0, 0, 255)
    axes.imshow(red, extent=extent)
    for number, row in enumerate(probe.rows, 1):
        for band in row.bands:
            axes.plot(*band.box.outline().exterior.xy, color=_colour(row, band.qc), linewidth=0.8)
        name = row.name if row.name not in ("", f"row {number}") else "" if row.name else "(left out)"
        label = f" row {number} {name}" + "\n (loading control)" * (
            row.is_loading and name != "loading control"
        )
        y = row.bands[-1].box.outline().centroid.y
        axes.text(1, y, label, transform=axes.get_yaxis_transform(), va="center", color=_colour(row, ""))
    labels = [
        f"{lane}: {name}" for lane, name in zip(lanes.samples["lane"], lanes.samples["subject"], strict=True)
    ]
    places = [band.box.outline().centroid.x for band in probe.rows[-1].bands]
    axes.set_xticks(places, labels, rotation=45, ha="right", rotation_mode="anchor", fontsize=8)
    axes.set(xlim=extent[:2], ylim=extent[2:], ylabel="y (pixels)", aspect="auto")
    axes.set_title(
        f"{'Dark' if plane.dark else 'Light'} bands. Red pixels are saturated; orange boxes are flagged."
    )


def _draw_profiles(axes: Axes, row: Row, lanes: Lanes) -> None:
    for lane, band in zip(lanes.samples["lane"], row.bands, strict=True):
        if band.trace is not None:
            profile, background, in_box = band.trace
            x = lane + np.linspace(-0.45, 0.45, len(profile))
            axes.plot(x, profile, color="0.2", linewidth=0.7)
            axes.plot(x, background, color="0.5", linewidth=0.7, linestyle="--")
            axes.fill_between(
                x, background, profile, where=in_box > 0, color=_colour(row, band.qc), alpha=0.6
            )
    axes.set(xticks=lanes.samples["lane"], xlim=(0.4, len(lanes.kinds) + 0.6), yticks=[], ylabel=row.name)
