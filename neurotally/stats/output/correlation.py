"""Correlations across assays as findings and a section of the report."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neurotally.figures import COLORS, new_figure, style
from neurotally.report.section import Section
from neurotally.stats.correlation import ALL, FEWEST, WITHIN, Correlation, Pair
from neurotally.stats.output.wording import ALPHA, number, p_value, with_unit

MOST_SHOWN = 6


def _clearest(correlation: Correlation) -> list[tuple[Pair, pd.DataFrame]]:
    tables = [rows.set_index("scope") for _, rows in correlation.table.groupby(["x", "y"], sort=False)]
    order = np.argsort([table.loc[ALL, "p"] for table in tables], kind="stable")[:MOST_SHOWN]
    return [(correlation._pairs[index], tables[index]) for index in order]


def _is_clear(row: pd.Series) -> bool:
    return bool(np.fmax(row["p"], row["p_fdr"]) < ALPHA)


def _numbers(row: pd.Series) -> str:
    adjusted = "" if np.isnan(row["p_fdr"]) else f", {p_value(row['p_fdr'], 'FDR-adjusted p')}"
    r, lower, upper = (number(round(row[name], 2)) for name in ("r", "lower", "upper"))
    return f"r = {r}, 95% CI {lower} to {upper}, {p_value(row['p'])}{adjusted}"


def correlation_findings(correlation: Correlation) -> list[str]:
    """A sentence for each pair of measures; or of many pairs, a count and the significant ones."""
    count, found = len(correlation._pairs), []
    if count > 3:
        passed = (correlation.table.loc[correlation.table["scope"] == ALL, "p_fdr"] < ALPHA).sum()
        found.append(f"{passed} of {count} correlations are significant at a false discovery rate of 5%.")
    for pair, rows in _clearest(correlation):
        overall, names = rows.loc[ALL], f"{pair.x.name} and {pair.y.name}"
        within = rows.loc[WITHIN] if WITHIN in rows.index and pd.notna(rows.loc[WITHIN, "r"]) else None
        if np.isnan(overall["r"]):
            found.append(f"{names} cannot be correlated: one is the same in every animal.")
            continue
        verdict = "are correlated" if _is_clear(overall) else "are not clearly correlated"
        text = f"{names} {verdict} across {overall['n']:.0f} animals ({_numbers(overall)})."
        if within is not None:
            text += f" Within groups they are{'' if _is_clear(within) else ' not'} clearly so ({_numbers(within)})"
            text += (
                ", so the difference between groups may explain it."
                if _is_clear(overall) > _is_clear(within)
                else "."
            )
        if count <= 3 or _is_clear(overall) or (within is not None and _is_clear(within)):
            found.append(text)
    return found


def correlation_section(correlation: Correlation, title: str | None) -> Section:
    """Findings, scatter plots, the table and methods."""
    first, several = correlation._pairs[0], len(correlation._pairs) > 1
    grouped = (correlation.table["scope"] == WITHIN).any()
    methods = (
        f"Per-animal values of {first.x.measure} and {first.y.measure} were correlated by Pearson's r and "
        "Kendall's τ (two-sided)"
        + f", and within {' × '.join(correlation._by)} by partial correlation" * int(grouped)
        + ", with Benjamini-Hochberg control of the false discovery rate" * several
    )
    with style():
        figure = _figure([pair for pair, _ in _clearest(correlation)], ", ".join(correlation._by))
    caption = (
        "One dot for each animal. The dashed line is fitted to all"
        + ", coloured lines to each group" * int(grouped)
    )
    return Section(
        title or f"{first.y.measure} against {first.x.measure}",
        findings=correlation.findings,
        warnings=correlation.warnings,
        paragraphs=list(dict.fromkeys((*first.x.notes, *first.y.notes))),
        figures={f"{caption}.": figure},
        tables={
            "Pearson's r with its 95% interval, and Kendall's τ": correlation.table.dropna(axis=1, how="all")
        },
        details=[Section("Per-animal values", tables={"As joined by subject": correlation.animals})],
        methods=f"{methods}.",
    )


def _figure(pairs: list[Pair], legend: str) -> Figure:
    columns = min(len(pairs), 3)
    lines = math.ceil(len(pairs) / columns)
    figure, marks = new_figure(3.1 * columns + 1.3, 3.2 * lines), {}
    groups = list(dict.fromkeys(level for pair in pairs for level in pair.values["group"].cat.categories))
    for index, pair in enumerate(pairs, 1):
        axis, values = figure.add_subplot(lines, columns, index), pair.values
        _line(axis, values, color="black", linestyle="--")
        axis.scatter("x_value", "y_value", data=values[values["group"].isna()], color="0.35")
        for level, own in values.groupby("group", observed=True):
            code = groups.index(level)
            colour = COLORS[code % len(COLORS)]
            marks[level] = axis.scatter(
                own["x_value"], own["y_value"], color=colour, marker="osD^v"[code % 5]
            )
            _line(axis, own, color=colour)
        for label, side in ((axis.set_xlabel, pair.x), (axis.set_ylabel, pair.y)):
            label("\n".join([with_unit(side.measure, side.unit), *side.qualifiers]))
    if len(marks) > 1:
        figure.legend(marks.values(), marks.keys(), title=legend, loc="outside right upper")
    return figure


def _line(axis: Axes, values: pd.DataFrame, **look: Any) -> None:
    x, y = values["x_value"].to_numpy(), values["y_value"].to_numpy()
    if len(x) >= FEWEST and np.ptp(x) > 0:
        ends = np.array([x.min(), x.max()])
        axis.plot(
            ends, y.mean() + np.cov(x, y)[0, 1] / x.var(ddof=1) * (ends - x.mean()), linewidth=1, **look
        )
