"""Component reports of Med Associates' VideoFreeze: settings, the components, then a row per animal and component."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from neurotally import qc
from neurotally.analysis import Outcome
from neurotally.errors import InputError, listing
from neurotally.protocols import read_seconds
from neurotally.tables.numbers import decimal_marks, parse_numbers
from neurotally.tables.read import fold
from neurotally.tables.rows import Rows

_COLUMNS = {
    "experiment": "experiment",
    "trial": "run",
    "box": "box",
    "animal": "animal",
    "group": "group",
    "componentname": "name",
    "starttime": "start",
    "duration(s)": "duration",
    "freezecnt": "count",
    "timefreezing": "frozen",
    "pctcomponenttimefreezing": "percent",
    "avgmotionindex": "motion",
}
_SETTINGS = {
    "motionthreshold(au):": "threshold",
    "minfreezeduration(f):": "frames",
    "detectionmethod:": "detection",
}


def is_report(rows: Rows) -> bool:
    """Whether a table has the heading of a component report's results."""
    return _heading(rows, "pctcomponenttimefreezing") is not None


def read_report(path: Path, rows: Rows) -> Outcome:
    """Each animal's components as epochs, and their sum as the whole file."""
    first, second = _heading(rows, "duration(s)"), _heading(rows, "pctcomponenttimefreezing")
    if first is None or second is None or first > second:
        raise InputError(
            "lacks its 'Component Details'. Export the whole report from VideoFreeze again.", path
        )
    components = _section(rows, first, second, ["name", "start", "duration"], path)
    results = _section(
        rows, second, len(rows.cells), ["animal", "name", "count", "frozen", "percent", "motion"], path
    )
    components = components.assign(
        **{name: read_seconds(components, name, path) for name in ("start", "duration")}
    )
    numeric = ["count", "frozen", "percent", "motion"]
    marks = decimal_marks(results[numeric].to_numpy().ravel())
    for name in numeric:
        results[name] = parse_numbers(
            list(results[name]), path=path, column=name, lines=list(results.index), file_marks=marks
        )
    for line in results.index[(results["percent"] < 0) | (results["percent"] > 100.5)]:
        raise InputError(f"line {line}: the percentage is not between 0 and 100. Export it again.", path)
    keys = [name for name in ("experiment", "run", "box", "animal") if name in results]
    sessions = [own for _, own in results.groupby(keys, sort=False)]
    repeats = Counter(own["animal"].iloc[0] for own in sessions)
    doubled = [animal for animal, count in repeats.items() if animal and count > 1]
    found = [row for own in sessions for row in _animal_rows(own, components, path, named=bool(doubled))]
    notes = [f"Listed more than once, and told apart by 'run': {listing(doubled)}."] if doubled else []
    if "" in repeats:
        notes.append(f"{repeats['']} box(es) have no animal's name, and are left out of statistics.")
    above = {
        _SETTINGS[fold(row[0])]: row[1] for row in rows.cells[:first] if fold(row[0]) in _SETTINGS and row[1:]
    }
    criterion = f"a motion index below {above.get('threshold', '?')} for {above.get('frames', '?')} frames"
    return Outcome(found, notes=notes, info={"program": "VideoFreeze", "criterion": criterion} | above)


def _heading(rows: Rows, name: str) -> int | None:
    return next((i for i, cells in enumerate(rows.cells[:5000]) if name in map(fold, cells)), None)


def _section(rows: Rows, first: int, last: int, required: list[str], path: Path) -> pd.DataFrame:
    heading = rows.cells[first]
    names = [_COLUMNS.get(fold(cell), cell) for cell in heading]
    kept = [i for i in range(first + 1, last) if rows.cells[i] != heading]
    if not kept or not set(required) <= set(names) or len(set(names)) < len(names):
        raise InputError(
            f"line {rows.lines[first]}: columns or rows are missing. Export the report again.", path
        )
    for i in kept:
        if not max(map(names.index, required)) < len(rows.cells[i]) <= len(names):
            raise InputError(f"line {rows.lines[i]} does not fit its heading. Export the report again.", path)
    cells = [rows.cells[i] + [""] * (len(names) - len(rows.cells[i])) for i in kept]
    return pd.DataFrame(cells, columns=names, index=[rows.lines[i] for i in kept])


def _animal_rows(
    own: pd.DataFrame, components: pd.DataFrame, path: Path, *, named: bool
) -> list[dict[str, Any]]:
    def numbered(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(number=table.groupby("name").cumcount() + 1)

    joined = numbered(own).merge(numbered(components), on=["name", "number"], how="left")
    if joined["duration"].isna().any():
        stray = joined["name"][joined["duration"].isna()].iloc[0]
        raise InputError(f"the component '{stray}' is not in its 'Component Details'. Export it again.", path)
    head = own.iloc[0]
    run = " ".join(head.get(name, "") for name in ("experiment", "run")).strip()
    common = {
        "subject": head["animal"] or f"{run} {head.get('box', '')}".strip(),
        "chamber": head.get("box", ""),
        "videofreeze_group": head.get("group", ""),
        "origin": "automatic",
    } | ({"run": run} if named else {})
    flag = "" if head["animal"] else qc.exclude("no animal's name in the report")
    repeated = components["name"].value_counts() > 1
    rows = []
    for part in joined.itertuples():
        where = {
            "level": "epoch",
            "epoch": part.name,
            "trial": str(part.number) if repeated[part.name] else "",
        }
        span = {"t_start_s": part.start, "t_end_s": part.start + part.duration}
        values = part.percent, part.count, part.motion, part.duration
        rows += _measures(common | where | span, values, flag)
    ordered = joined.sort_values("start")
    seconds = float(joined["duration"].sum())
    if len(joined) < len(components):
        flag = qc.join(flag, f"the report has only {len(joined)} of {len(components)} components")
    if (
        ordered["start"].to_numpy()[1:]
        < (ordered["start"] + ordered["duration"]).cummax().to_numpy()[:-1] - 0.01
    ).any():
        seconds, flag = math.nan, qc.join(flag, "components overlap, so they have no total")
    seconds = seconds or math.nan
    percent = 100 * joined["frozen"].sum(skipna=False) / seconds
    motion = (joined["motion"] * joined["duration"]).sum(skipna=False) / seconds
    return rows + _measures(common | {"level": "file"}, (percent, None, motion, seconds), flag)


def _measures(labels: dict[str, Any], values: tuple[Any, ...], flag: str) -> list[dict[str, Any]]:
    """A bout across two components counts in both, so the whole file has no ``bout_count``."""
    measures = (("freezing_pct", "%"), ("bout_count", ""), ("motion_index", "au"), ("scored_time", "s"))
    return [
        labels
        | {
            "measure": name,
            "value": round(value, 6),
            "unit": unit,
            "qc": flag or ("empty in the report" if math.isnan(value) else ""),
        }
        for (name, unit), value in zip(measures, values, strict=True)
        if value is not None
    ]
