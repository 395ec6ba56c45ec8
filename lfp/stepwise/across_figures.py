"""Counts of modulated bins over all sites, as in Figure 5 of Sakamoto et al. (2022)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lfp.stepwise.counts import RANGES, WINDOW
from neurotally.figures import COLORS, new_figure

_MARKED = 0.005  # the paper's level for a window


def count_figure(by_band: pd.DataFrame, over_time: pd.DataFrame, predictors: Sequence[str]) -> Figure:
    """A row for each predictor: its bins by band, and over time around each event."""
    events = list(over_time["event"].unique())
    figure = new_figure(4.4 + 3.6 * len(events), 0.5 + 1.9 * len(predictors))
    rows = figure.subplots(len(predictors), 1 + len(events), squeeze=False, sharex="col")
    for (left, *others), predictor in zip(rows, predictors, strict=True):
        own = by_band[by_band["predictor"] == predictor]
        bands = own["band"].str.replace("_gamma", " γ")
        bars = left.bar(bands, own["n_bins"], color="0.7")
        left.bar_label(bars, np.where(own["p"] < 0.05, "*", ""))
        left.plot(bands, own["expected_share"] * own["n_bins"].sum(), "k_", markersize=22, label="expected")
        left.set_title(predictor, loc="left")
        left.set_ylabel("Bins")
        left.margins(y=0.15)
        for axes, event in zip(others, events, strict=True):
            span = over_time[(over_time["predictor"] == predictor) & (over_time["event"] == event)]
            middles = (span["t_start_s"] + span["t_end_s"]) / 2
            for name, column, color in zip(RANGES, ("n_gamma", "n_theta_delta"), COLORS, strict=False):
                marked = (span["p"] < _MARKED) & (span["excess"] == name)
                axes.plot(middles, span[column], color=color, label=name)
                axes.plot(middles[marked], span[column][marked], "o", color=color, markersize=4)
            if axes is not others[0]:
                axes.sharey(others[0])
            axes.set_ylabel(f"Bins in {WINDOW:g} s")
    rows[0, 0].legend(title="* p < 0.05", markerscale=0.6)
    if events:
        rows[0, -1].legend(title=f"● excess, p < {_MARKED}", loc="upper left", bbox_to_anchor=(1, 1))
    for axes, event in zip(rows[-1, 1:], events, strict=True):
        axes.set_xlabel(f"Time from {event} (s)")
    return figure


def place_figure(
    bins: pd.DataFrame, places: pd.DataFrame, predictors: Sequence[str], labels: Sequence[str]
) -> Figure:
    """A column for each predictor and a row for each range, with a circle's area for a site's count."""
    figure = new_figure(max(0.6 + 2.7 * len(predictors), 4), 5.6)
    panels = figure.subplots(len(RANGES), len(predictors), squeeze=False, sharex=True, sharey=True)
    counts = bins.groupby(["range", "predictor", "site"]).size().rename("count").reset_index()
    counts, most = counts.join(places, on="site"), max(counts["count"], default=1)
    for row, name, color in zip(panels, RANGES, COLORS, strict=False):
        for axes, predictor in zip(row, predictors, strict=True):
            own = counts[(counts["range"] == name) & (counts["predictor"] == predictor)]
            empty = places.drop(own["site"])
            axes.scatter(empty["x"], empty["y"], marker="+", color="0.6", s=16, linewidths=0.8)
            axes.scatter(own["x"], own["y"], s=8 + 300 * own["count"] / most, color=color, alpha=0.6)
            axes.set_title(f"{predictor}\n{name}")
            axes.margins(0.15)
    figure.supxlabel(f"{labels[0]} (largest circle: {most} bins)", size=9)
    figure.supylabel(labels[1], size=9)
    return figure
