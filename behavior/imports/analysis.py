"""Bring VideoFreeze reports and ezTrack output into the results."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from behavior.freezing.cohort import summarise
from behavior.imports import eztrack, videofreeze
from behavior.imports.settings import ImportSettings
from neurotally.analysis import Analysis, Cohort, Input, Outcome, Summary
from neurotally.errors import InputError
from neurotally.figures import new_figure
from neurotally.tables.rows import read_rows

_EZTRACK_ENDING = re.compile(r"_(FreezingOutput|SummaryStats)$")


def read_import(path: Path, settings: ImportSettings) -> Outcome:
    """The rows of one file, whichever program wrote it."""
    rows = read_rows(path)
    if videofreeze.is_report(rows):
        if settings.protocol or settings.start:
            raise InputError(
                "is a VideoFreeze report, whose components are fixed. Leave out protocol and start.", path
            )
        return videofreeze.read_report(path, rows)
    if eztrack.is_output(rows):
        return eztrack.read_output(path, settings)
    raise InputError(
        "is neither a VideoFreeze component report nor ezTrack's freezing output. Export one of those.", path
    )


def run(source: Input, settings: ImportSettings) -> Outcome:
    """Import one file, with a figure of what it held."""
    outcome = read_import(source.path, settings)
    outcome.figures = outcome.figures or {"Freezing, as imported": _overview(pd.DataFrame(outcome.rows))}
    return outcome


def _overview(rows: pd.DataFrame) -> Figure:
    rows = rows[rows["measure"] == "freezing_pct"].reindex(columns=["subject", "epoch", "trial", "value"])
    labels = rows[["subject", "epoch", "trial"]].fillna("").astype(str)
    column = (labels["epoch"].replace("", "all") + " " + labels["trial"]).str.strip()
    wide = rows["value"].groupby([labels["subject"], column]).mean().unstack()[column.unique()]
    figure = new_figure(min(3 + 0.22 * wide.shape[1], 14), min(1.6 + 0.17 * len(wide), 12))
    axes = figure.subplots()
    figure.colorbar(axes.imshow(wide, vmin=0, vmax=100, aspect="auto"), label="Freezing (%)")
    axes.set_xticks(range(wide.shape[1]), wide.columns, rotation=90, fontsize=7)
    axes.set_yticks(range(len(wide)), wide.index, fontsize=7)
    return figure


def accepts(path: Path) -> bool:
    """Any table, except ezTrack's summary of a video whose output by frame lies beside it."""
    frames = path.with_name(path.name.replace("_SummaryStats", "_FreezingOutput"))
    return path.suffix.casefold() in (".csv", ".xlsx") and (frames == path or not frames.exists())


def check(path: Path, settings: ImportSettings) -> None:
    """These files are small enough to read whole."""
    read_import(path, settings)


def combine(cohort: Cohort, settings: ImportSettings) -> Summary:
    """As for freezing. A subject that is only the name of ezTrack's file becomes that of its video."""
    rows = cohort.rows.assign(subject=cohort.rows["subject"].str.replace(_EZTRACK_ENDING, "", regex=True))
    summary = summarise(Cohort(rows, cohort.info, cohort.subjects, cohort.table), settings)
    summary.rows = rows
    for name in ("bouts", "scored", "unscored"):
        if len(table := cohort.table(name)):
            summary.tables[name] = table.assign(
                subject=table["subject"].str.replace(_EZTRACK_ENDING, "", regex=True)
            )
    return summary


def methods(_settings: ImportSettings, infos: list[Mapping[str, Any]]) -> str:
    """A methods paragraph."""
    used = dict.fromkeys((info["program"], info["criterion"]) for info in infos)
    return " ".join(f"Freezing was scored with {program}, as {criterion}." for program, criterion in used)


ANALYSIS = Analysis(
    settings=ImportSettings, run=run, accepts=accepts, methods=methods, check=check, combine=combine
)
