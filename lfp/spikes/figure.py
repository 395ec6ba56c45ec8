"""The QC figure of ``spikes``: examples of each class with what was measured drawn on them."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lfp.spikes.transient import CLASSES, UNCLASSIFIED, Transient
from neurotally.figures import COLORS, new_figure

_COLUMNS = 3


def spike_figure(found: list[Transient], units: Mapping[str, str]) -> Figure:
    """A row for each class, with its largest transients."""
    by_size = sorted(found, key=lambda each: each.samples[each.apical.onset] - each.samples[each.apical.peak])
    kinds = {kind: [each for each in by_size if each.kind == kind] for kind in (*CLASSES, UNCLASSIFIED)}
    kinds = {kind: members for kind, members in kinds.items() if members}
    if not kinds:
        figure = new_figure(4, 0.6)
        figure.suptitle("No transient was found.", y=0.6)
        return figure
    columns = min(max(map(len, kinds.values())), _COLUMNS)
    figure = new_figure(max(3.1 * columns, 5.5), 0.8 + 2.1 * len(kinds))
    grid = figure.subplots(len(kinds), columns, squeeze=False)
    for row, (kind, members) in zip(grid, kinds.items(), strict=True):
        row[0].set_ylabel(f"{kind}, n = {len(members)}\n({units[members[0].channel]})")
        for axes, transient in zip(row, members, strict=False):
            _draw(axes, transient)
        for axes in row[len(members) :]:
            axes.set_visible(False)
    legend = {line.get_label(): line for axes in grid.flat for line in axes.get_legend_handles_labels()[0]}
    figure.legend(list(legend.values()), list(legend), loc="outside upper center", ncols=5, fontsize=8)
    figure.supxlabel("time from the sharp peak (ms)", size=9)
    return figure


def _draw(axes: Axes, transient: Transient) -> None:
    apical, sign = transient.apical, transient.sign
    ms = 1000 * (np.arange(len(transient.samples)) - apical.peak) / transient.rate
    signal = sign * (transient.samples - transient.samples[apical.onset])
    corners = [apical.onset, apical.peak, apical.end]
    axes.plot(ms, signal, color="black", linewidth=0.7, label="as recorded")
    axes.plot(ms[corners], signal[corners], "o", color=COLORS[3], markersize=4, label="half-waves")
    for color, (seconds, slow) in zip(COLORS, transient.after_slow.items(), strict=False):
        if slow and slow.area:
            times = ms[0] + 1000 * np.arange(slow.start, slow.end + 1) / transient.rate
            # Each time constant has its own baseline, so its wave is drawn from where the recorded one starts.
            shift = signal[slow.start] - sign * slow.levels[0]
            tangent = sign * np.linspace(slow.levels[0], slow.levels[2], len(times)) + shift
            label = f"after-slow at {seconds:g} s"
            axes.fill_between(times, sign * slow.wave + shift, tangent, color=color, alpha=0.2, linewidth=0)
            axes.plot(times, tangent, color=color, linewidth=0.9, label=label)
    axes.set_xlim(max(ms[0], -250), min(ms[-1], 900))
    axes.set_title(f"{transient.channel}, {transient.time(apical.peak):.2f} s", size=8)
