"""Figures of phase locking: one recording's QC figure, and the map of a cluster test."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from lfp.plf.clusters import ClusterTest
from neurotally.figures import new_figure


def locking_figure(table: pd.DataFrame, pulses: pd.DataFrame | None, sweep: pd.DataFrame | None) -> Figure:
    """One channel's map; beside it the pulses, the sweep, or else the time course at the best frequency."""
    figure = new_figure(9, 3.6)
    plane, side = figure.subplots(1, 2, width_ratios=[3, 2])
    grid = table.pivot(index="frequency_hz", columns="t_s", values="plf")
    count = int(table["n_trials"].iloc[0])
    figure.colorbar(
        plane.pcolormesh(grid.columns, grid.index, grid, vmin=0, vmax=1, rasterized=True), label="PLF"
    )
    plane.set(xlabel="Time (s)", ylabel="Frequency (Hz)", title=f"{count} trials")
    if pulses is not None:
        _draw_pulses(side, pulses)
        return figure
    if sweep is not None:
        for direction, curve in sweep.groupby("direction", sort=False):
            side.plot(curve["frequency_hz"], curve["plf"], label=direction)
        side.set(xlabel="Frequency of the sweep (Hz)")
    else:
        best = grid.max(axis=1).idxmax()
        side.plot(grid.columns, grid.loc[best], label=f"{best:g} Hz")
        side.set(xlabel="Time (s)")
    side.axhline(np.sqrt(-np.log(0.05) / count), color="0.5", linestyle=":", label="p = 0.05, uncorrected")
    side.set(ylabel="PLF", ylim=(0, 1.15))
    side.legend(fontsize=8, loc="upper right")
    return figure


def cluster_figure(test: ClusterTest, channels: list[str], frequencies: NDArray, times: NDArray) -> Figure:
    """The t of the channel that carries most of the heaviest cluster, and how many channels are significant."""
    figure = new_figure(9, 3.6)
    plane, extent = figure.subplots(1, 2, sharex=True, sharey=True)
    significant = np.append(False, test.p <= 0.05)[test.labels]
    channel = int(np.where(test.labels == 1, np.abs(test.t), 0).sum(axis=(1, 2)).argmax())
    limit = float(np.clip(np.nan_to_num(np.abs(test.t[channel])).max(), 3, 10))
    mesh = plane.pcolormesh(
        times, frequencies, test.t[channel], cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True
    )
    figure.colorbar(mesh, label="Paired t")
    if significant[channel].any() and min(significant.shape[1:]) > 1:
        plane.contour(times, frequencies, significant[channel], [0.5], colors="k", linewidths=0.8)
    plane.set(xlabel="Time (s)", ylabel="Frequency (Hz)", title=f"{channels[channel]}; outlined: p ≤ 0.05")
    counts = extent.pcolormesh(
        times, frequencies, significant.sum(axis=0), cmap="Greys", vmin=0, vmax=len(channels), rasterized=True
    )
    figure.colorbar(counts, label="Channels", ticks=sorted({0, len(channels) // 2, len(channels)}))
    extent.set(xlabel="Time (s)", title="Channels in significant clusters")
    return figure


def _draw_pulses(axes: Axes, pulses: pd.DataFrame) -> None:
    from matplotlib import colormaps

    last = pulses["pulse"].max()
    for pulse, curve in pulses.groupby("pulse"):
        color = colormaps["viridis"](0.9 * pulse / last) if pulse else "0.6"
        label = "baseline" if not pulse else f"pulse {pulse}" if last <= 6 or pulse in (1, last) else None
        axes.plot(curve["frequency_hz"], curve["rayleigh_z"], color=color, label=label)
    axes.set(xlabel="Frequency (Hz)", ylabel="Rayleigh Z")
    axes.legend(fontsize=8)
