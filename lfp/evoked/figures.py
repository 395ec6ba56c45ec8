"""Butterfly plots and scalp maps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from lfp.evoked.averages import field_power_peaks, global_field_power
from lfp.evoked.tables import FEWEST_FOR_FIELD_POWER
from lfp.recordings.model import Array
from neurotally import figures

_MAPS = 4
_MOST_CONDITIONS = 8
_FEWEST_ELECTRODES = 8


def butterfly_figure(
    times: Array,
    waves: dict[str, Array],
    channels: list[str],
    positions: Array,
    *,
    unit: str,
    response: tuple[float, float],
) -> Figure:
    """A row for each titled average: all channels, the field power, and scalp maps at its largest peaks."""
    waves = dict(list(waves.items())[:_MOST_CONDITIONS])
    flat = flatten(positions)
    moments = _moments(np.mean(list(waves.values()), axis=0), times, response) if flat is not None else []
    figure = figures.new_figure(6 + 1.3 * len(moments), 0.6 + 2.2 * len(waves))
    grid = figure.subplots(
        len(waves), 1 + len(moments), squeeze=False, width_ratios=[4.5] + [1] * len(moments)
    )
    limit = max((np.abs(wave[:, moments]).max(initial=0) for wave in waves.values()), default=0) or 1.0
    for (axes, *maps), (title, wave) in zip(grid, waves.items(), strict=True):
        _draw_butterfly(axes, times, wave, channels)
        axes.set(title=title, ylabel=_pretty(unit))
        if axes is not grid[0, 0]:
            axes.sharey(grid[0, 0])
        for small, at in zip(maps, moments, strict=True):
            axes.axvline(1000 * times[at], color="0.6", lw=0.6, ls=":")
            image = draw_scalp(small, flat, wave[:, at], cmap="RdBu_r", vmin=-limit, vmax=limit)
            small.set_title(f"{1000 * times[at]:.0f} ms")
    grid[0, 0].autoscale(axis="y")
    grid[-1, 0].set_xlabel("Time (ms)")
    if moments:
        figure.colorbar(
            image, ax=grid[:, -1], label=_pretty(unit), shrink=min(1.4 / len(waves), 0.7), aspect=15
        )
    return figure


def tests_figure(
    statistic: Array, significant: Any, channels: list[str], starts: Array, width: float, positions: Array
) -> Figure:
    """F for channels × bins with the significant ones dotted, and its scalp maps in the strongest bins."""
    flat = flatten(positions)
    best = [] if flat is None else sorted(np.argsort(-np.nan_to_num(statistic).max(axis=0))[:_MAPS])
    figure = figures.new_figure(8, 1.5 + min(0.12 * len(channels), 9) + 1.6 * bool(best))
    layout: Any = [["grid"] * max(len(best), 1), *([list(map(str, best))] if best else [])]
    panels = figure.subplot_mosaic(layout, height_ratios=[max(len(channels) / 12, 1), 1][: len(layout)])
    axes, top = panels["grid"], float(np.nanmax(statistic, initial=1))
    centres = 1000 * (starts + width / 2)
    edges = 1000 * np.append(starts, starts[-1] + width)
    image = axes.pcolormesh(
        edges, np.arange(len(channels) + 1) - 0.5, statistic, cmap="YlOrRd", vmin=0, vmax=top
    )
    rows, columns = np.nonzero(significant)
    axes.plot(centres[columns], rows, "k.", ms=3)
    axes.set_yticks(range(len(channels)), channels, fontsize=6)
    axes.set(xlabel="Time (ms)", title="Dots: corrected p ≤ 0.05", ylim=(len(channels) - 0.5, -0.5))
    figure.colorbar(image, ax=axes, label="F")
    for index in best:
        small = panels[str(index)]
        draw_scalp(
            small, flat, statistic[:, index], marked=significant[:, index], cmap="YlOrRd", vmin=0, vmax=top
        )
        small.set_title(f"{1000 * starts[index]:g}–{1000 * (starts[index] + width):g} ms")
    return figure


def flatten(positions: Array) -> Array | None:
    """Electrodes seen from above, the head's equator at radius 1; None if they do not lie on a scalp."""
    placed = np.isfinite(positions).all(axis=1)
    points = positions[placed]
    if len(np.unique(points, axis=0)) < _FEWEST_ELECTRODES:
        return None
    fit, _, rank, _ = np.linalg.lstsq(
        np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1)
    )
    radii = np.linalg.norm(points - fit[:3], axis=1)
    if rank < 4 or radii.std() > 0.15 * radii.mean():
        return None
    right, front, up = (positions - fit[:3]).T
    tilt, turn = np.arctan2(np.hypot(right, front), up) / (np.pi / 2), np.arctan2(front, right)
    return np.column_stack([tilt * np.cos(turn), tilt * np.sin(turn)])


def draw_scalp(axes: Axes, flat: Any, values: Array, *, marked: Any = None, **colours: Any) -> Any:
    """A map with the nose up, interpolated by thin-plate splines."""
    known = np.isfinite(flat[:, 0]) & np.isfinite(values)
    radius = max(1.0, 1.04 * float(np.hypot(*flat[known].T).max()))
    grid = np.stack(np.meshgrid(*[np.linspace(-radius, radius, 48)] * 2), axis=-1)
    smooth = RBFInterpolator(flat[known], values[known], smoothing=1e-6)(grid.reshape(-1, 2)).reshape(48, 48)
    image = axes.imshow(
        smooth, origin="lower", extent=(-radius, radius, -radius, radius), interpolation="bilinear", **colours
    )
    head = axes.add_patch(Circle((0, 0), radius, fill=False, lw=0.8))
    image.set_clip_path(head)
    axes.plot(radius * np.array([-0.14, 0, 0.14]), radius * np.array([0.99, 1.14, 0.99]), "k", lw=0.8)
    axes.plot(*flat[known].T, "k.", ms=1)
    if marked is not None:
        axes.plot(*flat[known & marked].T, "o", mfc="w", mec="k", ms=3.5, mew=0.6)
    axes.set(xlim=(-1.05 * radius, 1.05 * radius), ylim=(-1.05 * radius, 1.17 * radius))
    axes.axis("off")
    return image


def _draw_butterfly(axes: Axes, times: Array, wave: Array, channels: list[str]) -> None:
    few = len(wave) <= 6
    look: Any = {"lw": 1} if few else {"lw": 0.5, "color": figures.COLORS[0], "alpha": 0.5}
    lines = axes.plot(1000 * times, wave.T, **look)
    named = dict(zip(channels, lines, strict=True)) if few else {}
    if len(wave) >= FEWEST_FOR_FIELD_POWER:
        named["GMFP"] = axes.plot(1000 * times, global_field_power(wave), "k", lw=1.5)[0]
    axes.legend(named.values(), named.keys(), loc="upper left", fontsize=7)
    axes.axvline(0, color="k", lw=0.6)
    axes.margins(x=0)


def _moments(wave: Array, times: Array, response: tuple[float, float]) -> list[int]:
    power = global_field_power(wave)
    peaks = field_power_peaks(power, times, response)
    inside = np.flatnonzero((times >= response[0]) & (times <= response[1]))
    return sorted(peaks[np.argsort(-power[peaks])[:_MAPS]].tolist()) or [int(inside[power[inside].argmax()])]


def _pretty(unit: str) -> str:
    return unit.replace("uV", "µV").replace("cm2", "cm²")
