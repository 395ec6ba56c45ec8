"""A site's spectrograms and its map for each predictor."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from lfp.stepwise.power import Spectrogram, normalized
from lfp.stepwise.predictors import level_name
from lfp.stepwise.site import ALPHA, Site
from neurotally.figures import new_figure

_MOST_DIFFERENCES = 5
_MOST_MAPS = 30


def spectrogram_figure(site: Site, unit: str) -> Figure:
    """The normalised mean spectrogram, and the difference that each of the strongest predictors makes."""
    terms = _strongest(site)[:_MOST_DIFFERENCES]
    terms = [term for term in terms if site.confirmed[term].any()] or terms[:1]
    figure, panels = _panels(site.power, len(terms) + 1, columns=3, width=3.9, height=2.9)
    mean = normalized(site.power.response).mean(axis=0)
    figure.colorbar(_draw(panels[0], site.power, mean, 3), ax=panels[0], label="SD over time")
    panels[0].set_title("Mean power, normalised")
    response = site.power.response[site.used]
    for axes, term in zip(panels[1:], terms, strict=True):
        name = site.design.terms[term]
        upper, lower, title = _halves(
            site.predictors[name].iloc[site.used], response[:, site.confirmed[term]]
        )
        difference = response[upper].mean(axis=0) - response[lower].mean(axis=0)
        figure.colorbar(_draw(axes, site.power, difference, np.abs(difference).max()), ax=axes, label=unit)
        axes.set_title(f"{_short(name)}: {title}")
    return figure


def map_figure(site: Site) -> Figure:
    """Where each predictor was selected, with the outlines of its clusters."""
    terms = _strongest(site)[:_MOST_MAPS]
    small = len(terms) > 6
    figure, panels = _panels(
        site.power,
        len(terms),
        columns=5 if small else 3,
        width=2.3 if small else 3.6,
        height=1.7 if small else 2.9,
    )
    limit = float(np.clip(np.abs(np.nan_to_num(site.t)).max(), 4, 10))
    for axes, term in zip(panels, terms, strict=True):
        image = _draw(axes, site.power, site.t[term], limit)
        inside = site.clusters[term] > 0
        _outline(axes, site.power, inside, color="0.35", linewidth=0.5)
        _outline(axes, site.power, site.confirmed[term], color="black", linewidth=1.6)
        p = f", p = {site.p[term][inside].min():.2g}" if inside.any() else ""
        axes.set_title(
            _short(site.design.terms[term]) + p, weight="bold" if site.confirmed[term].any() else None
        )
    figure.colorbar(image, ax=panels, label="t in the bin's model", extend="both", shrink=0.5 if small else 1)
    return figure


MAP_CAPTION = (
    f"Bins whose model holds each predictor. Thin outline: the paper's rule. Thick: also permutation p < {ALPHA}. "
    "Wavelets reach past the data beneath the dotted line"
)


def _strongest(site: Site) -> list[int]:
    """Predictors that vary, those with most confirmed bins first."""
    order = np.lexsort((-(site.clusters > 0).sum(axis=(1, 2)), -site.confirmed.sum(axis=(1, 2))))
    return [int(term) for term in order if site.design.varies[term]] or [0]


def _halves(values: pd.Series, effect: NDArray) -> tuple[NDArray, NDArray, str]:
    """Two sets of trials to compare: above and below the middle, or the levels that differ most."""
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > 2:
        middle = values.median()
        upper = (values > middle if middle < values.max() else values == middle).to_numpy()
        return upper, ~upper, "high − low"
    levels = pd.Categorical(values).remove_unused_categories()
    low, high = 0, len(levels.categories) - 1
    if high > 1 and effect.size:
        means = [effect[levels.codes == code].mean() for code in range(high + 1)]
        low, high = sorted([int(np.argmin(means)), int(np.argmax(means))])
    title = " − ".join(_short(level_name(levels.categories[code]), 12) for code in (high, low))
    return levels.codes == high, levels.codes == low, title


def _panels(
    power: Spectrogram, count: int, *, columns: int, width: float, height: float
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = new_figure(width * columns + 0.8, height * rows + 0.4)
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    x, y = _limits(power)
    hertz = [tick for tick in (1, 3, 7, 14, 30, 60, 120, 240) if y[0] <= np.log2(tick) <= y[-1]]
    if len(hertz) < 2:
        hertz = np.round(2 ** y[[0, -1]], 1).tolist()
    places, labels = _time_ticks(power)
    for number, axes in enumerate(panels):
        left, bottom = number % columns == 0, number + columns >= count
        axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
        axes.set_yticks(np.log2(hertz) if left else [], [f"{tick:g}" for tick in hertz] if left else [])
        axes.set_xticks(places if bottom else [], labels if bottom else [])
    events = " | ".join(power.times["event"].unique())
    figure.supxlabel(f"Time from {events} (s)", size=9)
    figure.supylabel("Frequency (Hz)", size=9)
    return figure, panels


def _limits(power: Spectrogram) -> tuple[NDArray, NDArray]:
    """The bins' borders as drawn: time by bin number, frequency in octaves."""
    hertz = np.append(power.frequencies["f_low_hz"], power.frequencies["f_high_hz"].iloc[-1])
    return np.arange(len(power.times) + 1), np.log2(hertz)


def _time_ticks(power: Spectrogram) -> tuple[list[int], list[str]]:
    starts = power.times["t_start_s"].to_numpy()
    numbers = np.rint(starts / (power.times["t_end_s"].iloc[0] - starts[0])).astype(int)
    every = next((step for step in (1, 2, 5, 10, 20, 50, 100) if len(starts) <= 5 * step), len(starts) // 4)
    places = np.flatnonzero(numbers % every == 0).tolist()
    return places, [f"{starts[place]:g}" for place in places]


def _draw(axes: Axes, power: Spectrogram, values: NDArray, limit: float) -> ScalarMappable:
    x, y = _limits(power)
    image = axes.pcolormesh(x, y, values, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
    axes.stairs(y[power.edge.sum(axis=0)], x, baseline=None, color="0.3", linewidth=0.7, linestyle=":")
    for place in np.flatnonzero(power.times["t_start_s"] == 0).tolist():
        axes.axvline(place, color="0.3", linewidth=0.6, linestyle="--")
    for place in power.breaks:
        axes.axvline(place, color="black", linewidth=1.2)
    return image


def _outline(
    axes: Axes, power: Spectrogram, inside: NDArray[np.bool_], *, color: str, linewidth: float
) -> None:
    x, y = _limits(power)
    upright = np.argwhere(np.diff(np.pad(inside, ((0, 0), (1, 1))), axis=1))
    level = np.argwhere(np.diff(np.pad(inside, ((1, 1), (0, 0))), axis=0))
    lines = [[(x[j], y[i]), (x[j], y[i + 1])] for i, j in upright]
    lines += [[(x[j], y[i]), (x[j + 1], y[i])] for i, j in level]
    axes.add_collection(LineCollection(lines, colors=color, linewidths=linewidth, capstyle="projecting"))


def _short(text: str, most: int = 22) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
