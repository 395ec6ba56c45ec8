"""QC figures for ripples: a gallery of events, and rates by channel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from lfp.rhythms.filtering import Band
from lfp.rhythms.traces import Trace
from lfp.ripples.derivative import second_derivative
from lfp.ripples.detection import band_pass
from neurotally.figures import COLORS, new_figure

_COLUMNS = 4
_SHOWN_S, _KEPT_S = 0.12, 0.25  # on either side of the peak; the rest lets the filter settle


@dataclass(frozen=True)
class Example:
    """One event, with a copy of the signal around it; ``times`` are in s from its peak."""

    channel: str
    event: pd.Series
    rate: float
    times: NDArray
    samples: NDArray


def examples_of(trace: Trace, events: pd.DataFrame) -> list[Example]:
    """A channel's candidates for the gallery: its strongest events of each kind, and its closest calls."""
    genuine, others = events[events["genuine"]], events[~events["genuine"]]
    chosen = pd.concat(
        [
            genuine.nlargest(_COLUMNS, "snr"),
            genuine.nsmallest(_COLUMNS, "clarity"),
            others.nlargest(_COLUMNS, "snr"),
        ]
    )
    examples = []
    for _, event in chosen[~chosen.index.duplicated()].iterrows():
        peak = event["t_peak_s"]
        near = trace.within(np.array([[peak - _KEPT_S, peak + _KEPT_S]])).stretches
        start, samples = next(part for part in reversed(near) if part[0] <= peak + 0.5 / trace.rate)
        times = start - peak + np.arange(len(samples)) / trace.rate
        examples.append(Example(trace.name, event, trace.rate, times, samples.copy()))
    return examples


def gallery(examples: list[Example], band: Band) -> Figure:
    """A row each of the strongest genuine events, the least clear genuine ones, and the strongest others."""
    by_size = sorted(examples, key=lambda example: -example.event["snr"])
    genuine = [example for example in by_size if example.event["genuine"]]
    kinds = {
        "genuine, strongest": genuine,
        "genuine, least clear": sorted(genuine[_COLUMNS:], key=lambda example: example.event["clarity"]),
        "ringing or noise, strongest": [example for example in by_size if not example.event["genuine"]],
    }
    kinds = {name: members for name, members in kinds.items() if members}
    figure = new_figure(9, 0.4 + 2.2 * len(kinds))
    grid = figure.subplots(len(kinds), _COLUMNS, squeeze=False, sharey=True)
    for row, (name, members) in zip(grid, kinds.items(), strict=True):
        row[0].set_ylabel(name)
        for axes in row[len(members) :]:
            axes.set_visible(False)
        for axes, example in zip(row, members, strict=False):
            event, shown = example.event, np.abs(example.times) <= _SHOWN_S
            traces = (
                second_derivative(example.samples, example.rate, np.clip(event["frequency_hz"], *band)),
                band_pass(example.samples, example.rate, band),
                example.samples,
            )
            for offset, (trace, color) in enumerate(
                zip(traces, (COLORS[1], COLORS[0], "black"), strict=True)
            ):
                scaled = (trace[shown] - trace[shown].min()) / (np.ptp(trace[shown]) or 1)
                axes.plot(
                    1000 * example.times[shown], offset + 0.9 * (scaled - 0.5), color=color, linewidth=0.7
                )
            axes.axvspan(
                *(1000 * (event[end] - event["t_peak_s"]) for end in ("t_start_s", "t_end_s")), color="0.92"
            )
            axes.set_title(
                f"{example.channel}, {event['t_peak_s']:.2f} s, clarity {event['clarity']:.1f}", size=8
            )
            axes.set_yticks(range(3), ["2nd derivative", "filtered", "raw"])
            axes.set_xlim(-1000 * _SHOWN_S, 1000 * _SHOWN_S)
    figure.supxlabel("time from the event's peak (ms); each trace is scaled to its own range", size=9)
    return figure


def rate_figure(rows: pd.DataFrame) -> Figure:
    """Genuine and other events per minute, stacked, for each channel."""
    whole = rows[rows["level"] == "file"].set_index("channel")
    genuine, others = (whole["value"][whole["measure"] == name] for name in ("ripple_rate", "ringing_rate"))
    figure = new_figure(min(max(2.5 + 0.16 * len(genuine), 4), 16), 2.8)
    axes = figure.subplots()
    places = np.arange(len(genuine))
    axes.bar(places, genuine, 0.7, label="genuine")
    axes.bar(places, others, 0.7, bottom=genuine, color="0.75", label="ringing or noise")
    axes.set_xticks(places, genuine.index, rotation=90 if len(genuine) > 4 else 0, size=7)
    axes.set(ylabel="events per minute", xlim=(-1, len(genuine)))
    figure.legend(loc="outside upper right", ncols=2)
    return figure
