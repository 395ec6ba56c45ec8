"""ezTrack's ``FreezingOutput`` (a row per frame) and its summaries (a row per bin of one or many videos)."""

from __future__ import annotations

import math
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from behavior.freezing.bouts import Criterion
from behavior.freezing.figures import trace_figure
from behavior.freezing.rows import detail_tables, score_rows
from behavior.freezing.scoring import Score
from behavior.imports.settings import ImportSettings
from behavior.layout import Chamber
from behavior.spans import intersection, merged, spans_where
from behavior.trace import Trace
from neurotally.analysis import Outcome
from neurotally.errors import InputError
from neurotally.protocols import read_protocol
from neurotally.tables.read import fold, read_table
from neurotally.tables.rows import Rows

_PARAMETERS = ["MotionCutoff", "FreezeThresh", "MinFreezeDuration"]
_NO_RATE = "ezTrack counts frames and does not store their rate. Give --rate HZ"


def is_output(rows: Rows) -> bool:
    """Whether a table has ezTrack's columns."""
    return any({"freezethresh", "freezing"} <= set(map(fold, cells)) for cells in rows.cells[:20])


def read_output(path: Path, settings: ImportSettings) -> Outcome:
    """ezTrack's own scores as rows. In a summary of several videos, their names are the subjects."""
    numeric = [*_PARAMETERS, "Motion", "Freezing"]
    table = read_table(
        path,
        required=["File", *numeric],
        optional=["bin", "range(f)"],
        numeric=[*numeric, "Frame", "FileLength"],
    )
    if table.empty:
        raise InputError("has a heading but no rows. Save it from ezTrack again.", path)
    for line in table.index[~table["Freezing"].between(0, 100) | table[_PARAMETERS].isna().any(axis=1)]:
        raise InputError(
            f"line {line} is incomplete, or its 'Freezing' is not 0 to 100. Save it again.", path
        )
    outcome = _frames(table, settings, path) if "Frame" in table else _summary(table, settings, path)
    used = table[_PARAMETERS].drop_duplicates().itertuples(index=False)
    criterion = " or ".join(f"under {b:g} pixels changing by {a:g} for {c:g} frames" for a, b, c in used)
    outcome.info |= {"program": "ezTrack", "criterion": criterion}
    return outcome


def _frames(table: pd.DataFrame, settings: ImportSettings, path: Path) -> Outcome:
    if table["File"].nunique() > 1 or np.any(np.diff(table["Frame"]) != 1):
        raise InputError("its frames are not those of one video, in order. Save it from ezTrack again.", path)
    frozen, motion = table["Freezing"].to_numpy() > 0, table["Motion"].to_numpy()
    if settings.rate is None:
        if settings.protocol or settings.start:
            raise InputError(f"{_NO_RATE}.", path)
        rows = _measures({"level": "file"}, 100 * frozen.mean(), np.nanmean(motion), None)
        return Outcome(rows, notes=[f"{_NO_RATE} to get bouts, epochs and time bins too."])
    edges = (table["Frame"].iloc[0] + np.arange(len(table) + 1)) / settings.rate
    if settings.start >= edges[-1]:
        raise InputError(f"the start, {settings.start:g} s, is after its end. Correct the start.", path)
    session = merged([(settings.start, edges[-1])])
    score = Score(
        chamber=Chamber(),
        trace=Trace(edges, motion, np.zeros(len(table), np.uint8), "eztrack"),
        criterion=Criterion(
            table["FreezeThresh"].iloc[0], table["MinFreezeDuration"].iloc[0] / settings.rate
        ),
        start=settings.start,
        end=float(edges[-1]),
        epochs=tuple(read_protocol(settings.protocol)) if settings.protocol else (),
        bouts=intersection(spans_where(frozen, edges), session),
        scored=intersection(edges[[0, -1]], session),
        by_hand=merged([]),
    )
    return Outcome(
        score_rows(score, bin_length=settings.bin),
        detail_tables([score]),
        {"Motion and freezing, as ezTrack scored them": trace_figure(score)},
        info={"start_s": score.start, "length_s": score.end - score.start},
    )


def _summary(table: pd.DataFrame, settings: ImportSettings, path: Path) -> Outcome:
    if not {"bin", "range(f)"} <= set(table):
        raise InputError(
            "has neither ezTrack's column 'Frame' nor its 'bin' and 'range(f)'. Save it again.", path
        )
    if settings.protocol or settings.start:
        raise InputError(
            "is a summary, whose bins are fixed. For protocol or start, give FreezingOutput.csv.", path
        )
    for line in table.index[table.duplicated(["File", "bin"])]:
        raise InputError(f"line {line} repeats a video's bin. Remove one of them.", path)
    rows = []
    for line, row in table.iterrows():
        frames = re.findall(r"(?<![\w.])\d+(?:\.\d+)?", row["range(f)"])
        if len(frames) != 2:
            raise InputError(
                f"line {line}: '{row['range(f)']}' is not a range of frames. Save it again.", path
            )
        labels: dict[str, Any] = (
            {"level": "file"} if row["bin"] == "all" else {"level": "epoch", "epoch": row["bin"]}
        )
        if table["File"].nunique() > 1:
            labels["subject"] = PureWindowsPath(row["File"]).stem
        seconds = None
        if settings.rate:
            start, end = (
                min(float(frame), row.get("FileLength", math.inf)) / settings.rate for frame in frames
            )
            seconds = end - start
            labels |= (
                {"t_start_s": start, "t_end_s": float(frames[1]) / settings.rate} if "epoch" in labels else {}
            )
        short = float(frames[1]) > row.get("FileLength", math.inf) + 2
        rows += _measures(
            labels, row["Freezing"], row["Motion"], seconds, "recording too short" if short else ""
        )
    return Outcome(rows)


def _measures(
    labels: dict[str, Any], percent: float, motion: float, seconds: float | None, flag: str = ""
) -> list[dict[str, Any]]:
    values = (("freezing_pct", percent, "%"), ("motion_index", motion, "px"), ("scored_time", seconds, "s"))
    return [
        labels | {"measure": name, "value": value, "unit": unit, "qc": flag, "origin": "automatic"}
        for name, value, unit in values
        if value is not None and not math.isnan(value)
    ]
