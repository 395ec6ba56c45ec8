"""SuperPlots (Lord et al. 2020, J Cell Biol 219:e202001064), time courses, residual checks and overviews."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from neurotally.figures import COLORS, new_figure
from neurotally.stats.columns import describe_cell, is_factor, is_numeric
from neurotally.stats.models.frame import evaluate
from neurotally.stats.models.marginal import cell_means
from neurotally.stats.output.wording import ALPHA, plain, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from neurotally.stats.design.part import Part
    from neurotally.stats.models.model import Fit

MAX_POINTS = 3000
MAX_PANELS = 12
MAX_CELLS = 400
_MARKERS = "osD^v"


@dataclass(frozen=True)
class _Points:
    """Rows and per-animal values, each with the factors' columns, ``_value`` and ``_unit`` (the animal)."""

    rows: pd.DataFrame
    animals: pd.DataFrame
    repeated: list[str]
    unit_name: str
    time: str | None = None


def data_figures(part: Part) -> dict[str, Figure]:
    """The data with the model's means, by caption."""
    design, points = part.estimates.design, _points(part)
    figures: dict[str, Figure] = {}
    factors = design.factors[:4]
    if factors and math.prod(len(design.levels(name)) for name in factors) <= MAX_CELLS:
        figures |= _means_figure(part, points, factors)
    covariates = [node.columns()[0] for term in design.terms.terms for node in term if node.columns()]
    for name in [name for name in dict.fromkeys(covariates) if not is_factor(design.frame[name])][:1]:
        caption = f"{part.name} against {name}: a dot for each row, with the model's mean and 95% interval."
        figures[caption] = _scatter(part, points.rows, name, factors[:1])
    return figures


def _points(part: Part) -> _Points:
    if part.chosen:
        layout = part.chosen.layout
        rows, animals = (
            table.assign(_value=table["value"], _unit=table["subject"])
            for table in (layout.frame, part.chosen.animals)
        )
        return _Points(rows, animals, layout.repeated, "animal", layout.over_time)
    fit, design = part.fit_model(), part.estimates.design
    frame, response = design.frame, fit._formula.response
    values = [
        evaluate(node, frame, frame)
        for node in (response.args if response.is_a("call", "cbind") else [response])
    ]
    value = values[0] / np.maximum(sum(values), 1) if len(values) == 2 else values[0]
    offset = sum(evaluate(node, frame, frame) for node in fit._formula.offsets)
    value = (
        value * np.exp(-offset)
        if part.estimates.scale.name == "log"
        else value - offset * (fit.family == "gaussian")
    )
    top = min(fit._random.groupings, key=lambda grouping: grouping.n_groups, default=None)
    rows = frame.assign(_value=value, _unit=top.codes if top else np.arange(len(frame)))
    animals = rows.groupby(["_unit", *design.factors], observed=True)["_value"].mean().reset_index()
    repeated = [name for name in design.factors if animals.groupby("_unit")[name].nunique().max() > 1]
    return _Points(rows, animals, repeated, top.term.name if top else "row")


def _means_figure(part: Part, points: _Points, factors: list[str]) -> dict[str, Figure]:
    design = part.estimates.design
    across = points.time or max(factors, key=lambda name: (len(design.levels(name)), name in points.repeated))
    rest = sorted((name for name in factors if name != across), key=lambda name: name in points.repeated)
    hue = rest[0] if rest and len(design.levels(rest[0])) <= len(COLORS) else None
    facets = [name for name in rest if name != hue]
    panels = list(itertools.product(*map(design.levels, facets)))
    if len(panels) > MAX_PANELS:
        return {}
    grid, means = cell_means(part.estimates, factors)
    means = pd.concat([grid, means[["mean", "mean_lower", "mean_upper"]].add_prefix("_")], axis=1)
    slots = len(design.levels(across)) * (len(design.levels(hue)) if hue else 1)
    width = 6.0 if points.time else float(np.clip(1.4 + 0.6 * slots, 3.2, 9.5))
    columns = min(len(panels), max(int(10 // width), 1))
    lines = math.ceil(len(panels) / columns)
    figure = new_figure(width * columns + bool(hue), 3.3 * lines)
    axes = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    faint = (
        _thinned(points.rows)
        if len(points.rows) > len(points.animals) and not points.time
        else points.rows.iloc[:0]
    )
    for axis, panel in zip(axes, panels, strict=False):
        rows, animals, model = (
            table[(table[facets].to_numpy() == np.array(panel, dtype=object)).all(axis=1)]
            for table in (faint, points.animals, means)
        )
        if points.time:
            _time_course(axis, animals, model, across, hue)
        else:
            _superplot(axis, rows, animals, model, across, hue)
        axis.set(title=describe_cell(facets, panel), xlabel="time (s)" if across == "t_start_s" else across)
    _limit(axes[0], pd.concat([faint["_value"], points.animals["_value"]]), means)
    for axis in axes[len(panels) :]:
        axis.remove()
    for axis in axes[::columns]:
        axis.set_ylabel(with_unit(part.name, part.unit), wrap=True)
    if hue:
        handles = axes[0].get_legend_handles_labels()[0]
        figure.legend(handles, design.levels(hue), title=hue, loc="outside right upper")
    if points.time:
        marks = "Thin lines are animals; thick lines and bands are the model's means and 95% intervals."
    else:
        sample = " (an even sample of them)" * (0 < len(faint) < len(points.rows))
        marks = f"Faint dots are single rows{sample}; " * bool(len(faint))
        marks += f"{'b' if marks else 'B'}old dots are one {points.unit_name} each; black bars are the model's means "
        marks += "and 95% intervals."
    return {plain(f"{part.name} by {' and '.join(factors)}. {marks}"): figure}


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[np.unique(np.linspace(0, len(rows) - 1, MAX_POINTS).astype(int))]


def _superplot(
    axis: Axes, rows: pd.DataFrame, animals: pd.DataFrame, means: pd.DataFrame, across: str, hue: str | None
) -> None:
    """Each animal has a narrow lane, in which its rows stand behind its own value."""
    levels, hues = list(means[across].cat.categories), len(means[hue].cat.categories) if hue else 1
    width, cell = 0.84 / hues, [across, *filter(None, [hue])]

    def centre(table: pd.DataFrame) -> np.ndarray:
        shift = (table[hue].cat.codes.to_numpy() - (hues - 1) / 2) * width if hue else 0
        return table[across].cat.codes.to_numpy() + shift

    lanes = animals.groupby(cell, observed=True)["_unit"]
    animals = animals.assign(_lane=0.6 * width / lanes.transform("size"))
    animals = animals.assign(_x=centre(animals) - 0.4 * width + (lanes.cumcount() + 0.5) * animals["_lane"])
    rows = rows.merge(animals[["_unit", *cell, "_x", "_lane"]].drop_duplicates(["_unit", *cell]))
    jitter = (np.arange(len(rows)) * 0.618034 % 1 - 0.5) * 0.8 * rows["_lane"]
    size, alpha = (30 if len(means) <= 12 else 14), float(np.clip(6 / np.sqrt(len(rows) + 1), 0.15, 0.45))
    for code, level in enumerate(means[hue or across].cat.categories):
        colour = COLORS[code if hue or len(levels) <= 6 else 0]
        own, bold = rows[hue or across] == level, animals[animals[hue or across] == level]
        axis.scatter(
            (rows["_x"] + jitter)[own], rows["_value"][own], s=7, color=colour, alpha=alpha, linewidths=0
        )
        marker = _MARKERS[code % len(_MARKERS)] if hue else "o"
        style: Any = {
            "color": colour,
            "marker": marker,
            "edgecolors": "black",
            "linewidths": 0.6,
            "zorder": 3,
        }
        axis.scatter(bold["_x"], bold["_value"], s=size, label=f"level {code}", **style)
    x = centre(means) + 0.32 * width
    axis.vlines(x, means["_mean_lower"], means["_mean_upper"], color="black", linewidth=1.2, zorder=4)
    axis.hlines(means["_mean"], x - 0.1 * width, x + 0.1 * width, color="black", linewidth=2, zorder=4)
    _label_levels(axis, levels)
    axis.set_xlim(-0.55, len(levels) - 0.45)


def _limit(axis: Axes, values: pd.Series, means: pd.DataFrame) -> None:
    """Show all the data, and as much of the intervals as leaves the data readable."""
    low, high = values.min(), values.max()
    if span := high - low:
        low = max(min(low, means["_mean_lower"].min()), low - 2 * span)
        high = min(max(high, means["_mean_upper"].max()), high + 2 * span)
        axis.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))


def _label_levels(axis: Axes, levels: list[str]) -> None:
    crowded = max(map(len, levels)) > min(80 / len(levels), 10)
    slant: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_xticks(
        range(len(levels)), [level if len(level) < 30 else f"{level[:28]}…" for level in levels], **slant
    )


def _time_course(
    axis: Axes, animals: pd.DataFrame, means: pd.DataFrame, across: str, hue: str | None
) -> None:
    levels, numeric = list(means[across].cat.categories), is_numeric(means[across])
    places = np.array(levels, dtype=float) if numeric else np.arange(len(levels))
    animals, means = (
        t.assign(_x=places[t[across].cat.codes]).sort_values("_x", kind="stable") for t in (animals, means)
    )
    for code, level in enumerate(means[hue].cat.categories if hue else [None]):
        own, model = (table[table[hue] == level] if hue else table for table in (animals, means))
        for _, line in own.groupby("_unit", observed=True):
            axis.plot(line["_x"], line["_value"], color=COLORS[code], alpha=0.35, linewidth=0.7)
        axis.fill_between(
            model["_x"], model["_mean_lower"], model["_mean_upper"], color=COLORS[code], alpha=0.15, lw=0
        )
        style: Any = {
            "color": COLORS[code],
            "marker": _MARKERS[code % len(_MARKERS)],
            "markersize": 4,
            "zorder": 3,
        }
        axis.plot(model["_x"], model["_mean"], linewidth=2, label=f"level {code}", **style)
    if not numeric:
        _label_levels(axis, levels)


def _scatter(part: Part, rows: pd.DataFrame, covariate: str, hue: list[str]) -> Figure:
    design = part.estimates.design
    hue = [name for name in hue if len(design.levels(name)) <= len(COLORS)]
    figure = new_figure(5.5, 3.5)
    axis, dots = figure.subplots(), {}
    groups = _thinned(rows).groupby(hue[0], observed=True) if hue else [("", _thinned(rows))]
    for colour, (level, table) in zip(COLORS, groups, strict=False):
        dots[level] = axis.scatter(
            table[covariate], table["_value"], s=12, color=colour, alpha=0.5, linewidths=0
        )
        line = table[hue].iloc[[0] * 50].reset_index(drop=True)
        for name, column in design.frame.items():
            if not is_factor(column):
                line[name] = (
                    np.linspace(table[name].min(), table[name].max(), 50)
                    if name == covariate
                    else column.mean()
                )
        fitted = part.estimates.inference.table(design.matrix(line))
        mean, lower, upper = (
            part.estimates.scale.back(fitted[name].to_numpy()) for name in ("estimate", "lower", "upper")
        )
        axis.plot(line[covariate], mean, color=colour)
        axis.fill_between(line[covariate], lower, upper, color=colour, alpha=0.15, linewidth=0)
    axis.set(xlabel=covariate, ylabel=with_unit(part.name, part.unit))
    if hue:
        figure.legend(dots.values(), dots.keys(), title=hue[0], loc="outside right upper")
    return figure


def residual_figure(fit: Fit) -> Figure:
    """Residuals against fitted values, and against the normal distribution."""
    figure = new_figure(7, 2.8)
    left, right = figure.subplots(1, 2)
    table = pd.DataFrame({"fitted": fit._solution.fitted, "residual": fit._solution.residuals}).sort_values(
        "residual"
    )
    table["normal"] = special.ndtri((np.arange(len(table)) + 0.5) / len(table))
    table = pd.concat(
        [table.iloc[:50], table.iloc[50:-50].iloc[:: len(table) // 500 + 1], table.iloc[50:].tail(50)]
    )
    for axis, name in ((left, "fitted"), (right, "normal")):
        axis.scatter(table[name], table["residual"], s=8, alpha=0.5, linewidths=0)
    left.axhline(0, color="black", linewidth=0.8)
    right.axline((0, 0), slope=float(fit._solution.residuals.std()), color="black", linewidth=0.8)
    left.set(xlabel="fitted value (model's scale)", ylabel="standardised residual")
    right.set(xlabel="normal quantile")
    return figure


def overview_figure(parts: list[Part]) -> Figure | None:
    """For many measures or regions, the first contrast of each in standard deviations, filled if significant."""
    shown = [part for part in parts if len(part.contrasts)][:80]
    if not shown:
        return None
    figure = new_figure(6.5, 1 + 0.22 * len(shown))
    axis, labels = figure.subplots(), []
    pairs = {(part.contrasts["first"].iloc[0], part.contrasts["second"].iloc[0]) for part in shown}
    for line, part in enumerate(shown):
        row, sd = part.contrasts.iloc[0], part.estimates.sd
        clear = (part.anova.loc[part.anova["term"] == row["factor"], "p_fdr"] < ALPHA).any()
        axis.hlines(line, row["lower"] / sd, row["upper"] / sd, color=COLORS[0])
        axis.plot(row["cohen_d"], line, "o", color=COLORS[0], markerfacecolor=COLORS[0] if clear else "white")
        labels.append(part.name + f": {row['first']} − {row['second']}" * (len(pairs) > 1))
    axis.axvline(0, color="black", linewidth=0.8)
    axis.set_yticks(range(len(shown)), labels)
    pair = " − ".join(pairs.pop()) if len(pairs) == 1 else "difference"
    axis.set(xlabel=f"{pair} (standard deviations)", ylim=(len(shown) - 0.5, -0.5))
    return figure
