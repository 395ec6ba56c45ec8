"""Figures of sweeps, and of the change from baseline."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lfp.inputs import Trials
from neurotally import figures

_MOST_CHANNELS = 6


def sweeps_figure(
    trials: Trials, sweeps: pd.DataFrame, response: tuple[float, float], limit: float
) -> Figure:
    """For each muscle: the sweeps with their onsets, then amplitude and background in order of trial."""
    cut, unit, channels = trials.single(), trials.unit.replace("uV", "µV"), trials.channels[:_MOST_CHANNELS]
    shown = (cut.times >= -0.03) & (cut.times <= 1.3 * response[1])
    times = 1000 * cut.times[shown]
    figure = figures.new_figure(10, 0.3 + 3 * len(channels))
    grid = figure.subplots(len(channels), 2, squeeze=False, width_ratios=[3, 2])
    for index, ((left, right), channel) in enumerate(zip(grid, channels, strict=True)):
        own = sweeps[sweeps["channel"] == channel]
        waves, rejected = cut.data[:, index, shown], own["rejected"].to_numpy()
        waves = waves - np.median(waves, axis=1, keepdims=True)
        left.axvspan(1000 * response[0], 1000 * response[1], color="0.94")
        for chosen, colour, name in (
            (~rejected, figures.COLORS[0], "kept"),
            (rejected, figures.COLORS[1], "excluded"),
        ):
            if chosen.any():
                left.plot(times, waves[chosen].T, color=colour, lw=0.5, alpha=0.4, rasterized=True)
                right.plot(own["trial"][chosen], own["amplitude"][chosen], ".", color=colour, label=name)
        onsets = own["latency"].to_numpy()
        left.plot(
            onsets, [np.interp(at, times, wave) for at, wave in zip(onsets, waves, strict=True)], "k.", ms=3
        )
        reach = 1.1 * own["amplitude"].max() or 1.0  # the pulse's own artifact may be far larger
        left.set_ylim(max(1.05 * waves.min(), -reach) - 1e-12, min(1.05 * waves.max(), reach) + 1e-12)
        left.set(
            title=f"Channel {channel}: sweeps and onsets", xlabel="Time from the pulse (ms)", ylabel=unit
        )
        right.plot(own["trial"], own["background"], ".", color="0.6", ms=3, label="background")
        if limit:
            right.axhline(limit, color="0.4", lw=0.8, ls="--", label="its limit")
        right.set(
            xlabel="Trial",
            ylabel=f"Peak to peak ({unit})",
            yscale="log" if own["amplitude"].max() > 0 else "linear",
        )
        right.legend(ncols=4, fontsize=7, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def time_course_figure(table: pd.DataFrame, times: list[str]) -> Figure:
    """The mean ``log_change`` of each condition at each time point, with its standard error."""
    figure = figures.new_figure(6, 3.5)
    axes = figure.subplots()
    for shift, (condition, part) in enumerate(table.groupby("condition")):
        course = part.groupby("timepoint")["log_change"].agg(["mean", "sem"]).reindex(times)
        axes.errorbar(
            np.arange(len(times)) + 0.04 * shift,
            course["mean"],
            course["sem"],
            fmt="o-",
            ms=4,
            label=f" {condition}",
        )
    axes.axhline(0, color="0.6", lw=0.8)
    axes.set_xticks(range(len(times)), times)
    axes.set(xlabel="Time point", ylabel="Change in log10 amplitude")
    if table["condition"].nunique() > 1:
        axes.legend()
    return figure
