"""The QC figure of one animal: its motion trace with the threshold, the bouts and the epochs."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Polygon
from numpy.typing import ArrayLike, NDArray

from behavior.freezing.scoring import Score
from behavior.layout import Layout
from behavior.spans import total
from neurotally.figures import COLORS, new_figure

FREEZING, UNSCORED = COLORS[5], "0.8"
_EPOCH_COLORS = (COLORS[2], COLORS[4], COLORS[3], COLORS[0], COLORS[7])
_MOST_POINTS = 6000


def bars(axes: Axes, spans: ArrayLike, bottom: float, height: float, **style: Any) -> None:
    """Shade stretches of time between two heights."""
    pairs = np.reshape(spans, (-1, 2))
    axes.broken_barh([(start, end - start) for start, end in pairs], (bottom, height), linewidth=0, **style)


def trace_figure(
    score: Score, picture: NDArray[np.uint8] | None = None, layout: Layout | None = None
) -> Figure:
    """The trace on an axis that is logarithmic above a tenth of the threshold, beside a frame of the video."""
    figure = new_figure(11, 3.1)
    if picture is None:
        axes = figure.subplots()
    else:
        axes, frame = figure.subplots(1, 2, width_ratios=[4, 1])
        _draw_frame(frame, picture, score, layout or Layout())
    trace, threshold = score.trace, score.criterion.threshold
    firsts = np.arange(0, len(trace.motion), -(-len(trace.motion) // _MOST_POINTS))
    axes.plot(trace.times[firsts], np.fmax.reduceat(trace.motion, firsts), color="0.15", linewidth=0.6)
    axes.axhline(threshold, color=COLORS[1], linewidth=1, label=f"threshold {threshold:.3g}")
    full: Any = {"transform": axes.get_xaxis_transform()}
    bars(axes, score.bouts, 0, 0.9, color=FREEZING, alpha=0.5, **full)
    bars(axes, [stretch[:2] for stretch in score.unscored()], 0, 0.9, color=UNSCORED, **full)
    handles: list[Any] = [
        *axes.get_legend_handles_labels()[0],
        Patch(color=FREEZING, alpha=0.5, label="freezing"),
    ]
    if reasons := dict.fromkeys(why for *_, why in score.unscored()):
        handles.append(Patch(color=UNSCORED, label=", ".join(reasons)))
    if len(score.by_hand):
        bars(axes, score.by_hand, 0.87, 0.03, color="black", **full)
        handles.append(Patch(color="black", label="scored by hand"))
    names = list(dict.fromkeys(epoch.name for epoch in score.epochs))
    for number, name in enumerate(names):
        color = _EPOCH_COLORS[number % len(_EPOCH_COLORS)]
        own = [(score.start + e.start, score.start + e.end) for e in score.epochs if e.name == name]
        bars(axes, own, 0.93, 0.07, color=color, **full)
        if len(names) <= len(_EPOCH_COLORS):
            handles.append(Patch(color=color, label=name))
    if score.start:
        handles.append(axes.axvline(score.start, color="black", linestyle=":", linewidth=1, label="start"))
    scored = total(score.scored)
    result = (
        f"{100 * total(score.bouts) / scored:.1f}% freezing in {scored:.1f} s" if scored else "Not scored"
    )
    axes.set_yscale("symlog", linthresh=threshold / 10, linscale=0.4)
    axes.set_ylim(0, 2.5 * max(np.nan_to_num(trace.motion).max(), 10 * threshold))
    axes.yaxis.set_major_formatter("{x:g}")
    last = max([trace.duration, *(score.start + epoch.end for epoch in score.epochs)])
    axes.set(xlim=(0, last), xlabel="Time from the first frame (s)", ylabel=f"Motion ({trace.unit})")
    axes.set_title(result, loc="left")
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 8))
    return figure


def _draw_frame(axes: Axes, picture: NDArray[np.uint8], score: Score, layout: Layout) -> None:
    axes.imshow(picture, extent=(0, 1, 1, 0), aspect=picture.shape[0] / picture.shape[1])
    if layout.chambers:
        axes.add_patch(Polygon(score.chamber.outline, fill=False, color=COLORS[4], linewidth=2))
    for mask in layout.masks:
        axes.add_patch(Polygon(mask, color=COLORS[1], alpha=0.4))
    if layout.cue_light:
        axes.add_patch(Polygon(layout.cue_light, fill=False, color=COLORS[2]))
    axes.set_axis_off()
