"""Freezing across a batch: a raster of every animal's bouts, and the groups' time course."""

from __future__ import annotations

from collections import Counter
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from behavior.freezing.figures import UNSCORED, bars
from neurotally import qc
from neurotally.analysis import Cohort, Summary
from neurotally.errors import listing
from neurotally.figures import COLORS, new_figure
from neurotally.report.section import Section

_MOST_NAMED = 80  # animals whose names fit beside the raster
_MOST_IN_RASTER = 200
_MOST_PANELS = 6


def summarise(cohort: Cohort, _settings: object) -> Summary:
    """The report's section on freezing, with a warning if animals were scored by different criteria."""
    rows = cohort.rows[cohort.rows["measure"] == "freezing_pct"]
    rows = rows.assign(
        **{name: rows.get(name, "") for name in ("chamber", "session")}, _group=_groups(rows, cohort.subjects)
    )
    criteria = Counter(info["criterion"] for info in cohort.info.values() if info.get("criterion"))
    notes = []
    if len(criteria) > 1:
        used = listing(f"{criterion} ({count} files)" for criterion, count in criteria.items())
        notes.append(f"Freezing was scored by different criteria, which can pass for an effect: {used}.")
    figures = {}
    timed = [source for source, info in cohort.info.items() if "length_s" in info]
    if (animals := rows[(rows["level"] == "file") & rows["source"].isin(timed)]).size:
        cut = f" (the first {_MOST_IN_RASTER})" if len(animals) > _MOST_IN_RASTER else ""
        figures[f"Bouts of freezing of each animal{cut}"] = _raster(animals, cohort)
    usable = rows[rows["value"].notna() & ~qc.is_excluded(rows["qc"])]
    for level in ("bin", "epoch"):
        if (own := usable[usable["level"] == level]).size and own["t_start_s"].notna().all():
            figures[f"Freezing by {level}: mean and standard error across animals"] = _time_course(own, level)
    return Summary(
        sections=[Section("Freezing across animals", figures=figures)] if figures else [], notes=notes
    )


def _groups(rows: pd.DataFrame, subjects: pd.DataFrame) -> pd.Series:
    """The column ``group``, or else the first of the subjects sheet that sorts animals into a few kinds."""
    named = [name for name in rows if name.casefold() == "group"]
    few = [
        name
        for name in subjects
        if name in rows and 1 < subjects[name].nunique() <= min(len(subjects) / 2, 6)
    ]
    return rows[(named or few)[0]] if named or few else pd.Series("", index=rows.index)


def _colors(rows: pd.DataFrame) -> dict[str, str]:
    return {group: COLORS[n % len(COLORS)] for n, group in enumerate(sorted(rows["_group"].unique()))}


def _spans(cohort: Cohort, name: str) -> dict[Any, Any]:
    table = cohort.table(name)
    groups = table.groupby([table["source"], table["chamber"].fillna("").astype(str)])
    return {key: own[["t_start_s", "t_end_s"]].to_numpy(float) for key, own in groups}


def _raster(animals: pd.DataFrame, cohort: Cohort) -> Figure:
    colors = _colors(animals)
    animals = animals.sort_values(["session", "_group", "subject", "source"]).head(_MOST_IN_RASTER)
    figure = new_figure(9, 1.3 + 0.17 * min(len(animals), _MOST_NAMED))
    axes = figure.subplots()
    bouts, unscored = _spans(cohort, "bouts"), _spans(cohort, "unscored")
    keys = list(zip(animals["source"], animals["chamber"], strict=True))
    longest = 1.0
    for line, (key, group) in enumerate(zip(keys, animals["_group"], strict=True)):
        start, length = cohort.info[key[0]]["start_s"], cohort.info[key[0]]["length_s"]
        longest = max(longest, length)
        bars(axes, [(0, length)], line - 0.4, 0.8, color="0.96")
        for spans, color in ((unscored, UNSCORED), (bouts, colors[group])):
            if key in spans:
                bars(axes, spans[key] - start, line - 0.4, 0.8, color=color)
    named = len(animals) <= _MOST_NAMED
    labels = (animals["subject"] + " " + animals["session"]).str.strip().str[:40]
    axes.set_yticks(range(len(animals)) if named else [], labels if named else [], fontsize=7)
    axes.set(xlim=(0, longest), ylim=(len(animals) - 0.5, -0.5), xlabel="Time in the session (s)")
    handles = [Patch(color=color, label=group or "freezing") for group, color in colors.items()]
    figure.legend(
        handles=[*handles, Patch(color=UNSCORED, label="unscored")], loc="outside upper right", ncols=6
    )
    return figure


def _time_course(rows: pd.DataFrame, level: str) -> Figure:
    colors = _colors(rows)
    sessions = list(rows.groupby("session"))[:_MOST_PANELS]
    figure = new_figure(9, 0.6 + 2.4 * len(sessions))
    for axes, (session, own) in zip(
        figure.subplots(len(sessions), squeeze=False)[:, 0], sessions, strict=True
    ):
        if level == "epoch":
            names = (own["epoch"] + " " + own.get("trial", "")).str.strip()
            order = list(own["t_start_s"].groupby(names).median().sort_values(kind="stable").index)
            place = names.map({name: n for n, name in enumerate(order)})
            axes.set_xticks(range(len(order)), order, rotation=90 if len(order) > 8 else 0)
            axes.set_xlim(-0.5, len(order) - 0.5)
        else:
            place = (own["t_start_s"] + own.groupby("t_start_s")["t_end_s"].transform("max")) / 2
            axes.set(xlabel="Time in the session (s)", xlim=(0, own["t_end_s"].max()))
        for group, members in own.assign(_place=place).groupby("_group"):
            by_animal = members.groupby(["_place", "subject"])["value"].mean().groupby("_place")
            mean = by_animal.mean()
            label = f"{group or 'all'} (n = {members['subject'].nunique()})"
            axes.errorbar(
                mean.index,
                mean,
                by_animal.sem(),
                marker="o",
                markersize=4,
                color=colors[str(group)],
                label=label,
            )
        axes.set(ylim=(-2, 102), ylabel="Freezing (%)", title=str(session))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure
