"""The QC figure of a replay."""

import numpy as np
from matplotlib.figure import Figure

from lfp.phase.replay import Replay
from neurotally.figures import COLORS, new_figure

_EXCERPT_S = 6.0
_AROUND_S = 0.5


def replay_figure(replay: Replay, target: float) -> Figure:
    """An excerpt with its triggers, the errors with and without gates, and the mean signal around triggers."""
    figure = new_figure(9, 5.4)
    axes = figure.subplot_mosaic([["excerpt", "excerpt"], ["errors", "mean"]])
    found, unit = replay.estimates, replay.source.unit.replace("uV", "µV")
    triggers = np.flatnonzero(found.trigger)
    middle = found.time[triggers[len(triggers) // 2]] if len(triggers) else np.median(found.time)
    shown = np.abs(found.time - middle) <= _EXCERPT_S / 2
    time, excerpt = found.time[shown], axes["excerpt"]
    excerpt.plot(time, found.signal[shown], color="0.25", linewidth=0.7)
    excerpt.plot(time[found.trigger[shown]], found.signal[shown & found.trigger], "o", color=COLORS[1])
    excerpt.fill_between(
        time,
        0,
        1,
        where=replay.open[shown],
        transform=excerpt.get_xaxis_transform(),
        color="0.9",
        linewidth=0,
    )
    excerpt.set(
        xlabel="Time (s)", ylabel=unit, title=f"Dots: triggers aimed at {target:g}°; shaded: gates open"
    )
    errors = replay.errors
    for label, kept in (("all steps", True), ("gates open", replay.open), ("triggers", found.trigger)):
        if len(known := errors[kept & np.isfinite(errors)]):
            share = np.histogram(known, np.arange(-195, 196, 30))[0] / len(known)
            axes["errors"].stairs(100 * share, np.clip(np.arange(-195, 196, 30), -180, 180), label=label)
    axes["errors"].set(xlabel="Estimated minus acausal phase (°)", ylabel="%", xticks=range(-180, 181, 90))
    axes["errors"].legend(fontsize=8)
    lags = np.arange(-(reach := round(_AROUND_S * replay.step_rate)), reach + 1)
    inside = triggers[(triggers >= reach) & (triggers < len(found.time) - reach)]
    if len(inside):
        mean = found.signal[inside[:, None] + lags].mean(axis=0)
        axes["mean"].plot(1000 * lags / replay.step_rate, mean - mean.mean())
    axes["mean"].axvline(0, color=COLORS[1], linewidth=0.8)
    axes["mean"].set(xlabel="Time from trigger (ms)", ylabel=unit, title=f"Mean of {len(inside)} triggers")
    return figure
