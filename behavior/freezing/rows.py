"""A score as rows of the results table, and as detail tables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from behavior.freezing.scoring import Score
from behavior.spans import Spans, total
from behavior.trace import Trace
from neurotally import qc

Row = dict[str, Any]

_SLACK = 0.25  # s by which a recording may fall short unremarked: a frame or two
_SHOCK = re.compile(r"shock|^US($|[\W\d_])", re.IGNORECASE)
_NOT_SHOCK = re.compile(r"pre|post|before|after|inter|\bno", re.IGNORECASE)


def score_rows(score: Score, *, bin_length: float = 30.0) -> list[Row]:
    """Rows for the whole session, each epoch and each time bin. Their times count from the session's start."""
    length = score.end - score.start
    needed = max((epoch.end for epoch in score.epochs), default=0)
    short = score.start + needed > score.trace.duration + _SLACK
    flag = (
        f"recording ends at {score.trace.duration - score.start:.1f} s of a {needed:g} s protocol"
        if short
        else ""
    )
    rows = list(_window_rows(score, {"level": "file"}, 0, length, flag))
    for epoch in score.epochs:
        labels = {"level": "epoch", "epoch": epoch.name, "trial": str(epoch.trial or "")}
        rows += _window_rows(
            score, labels | {"t_start_s": epoch.start, "t_end_s": epoch.end}, epoch.start, epoch.end
        )
    for first, last, flag in time_bins(length, bin_length):
        rows += _window_rows(score, {"level": "bin", "t_start_s": first, "t_end_s": last}, first, last, flag)
    return rows


def time_bins(length: float, bin_length: float) -> Iterator[tuple[float, float, str]]:
    """The start, end and flag of each bin. A last one that is cut short says so; a sliver is dropped."""
    for number in range(max(math.ceil((length - 2 * _SLACK) / bin_length), 1)):
        first, last = round(number * bin_length, 6), round((number + 1) * bin_length, 6)
        if last <= length + _SLACK:
            yield first, last, ""
        else:
            flag = f"short last bin of {length - first:.1f} s"
            yield first, round(length, 3), qc.exclude(flag) if length - first < bin_length / 2 else flag


def clipped(spans: Spans, start: float, end: float) -> Spans:
    """The parts of the stretches that lie in a window."""
    inside = np.clip(spans, start, end)
    return inside[inside[:, 1] - inside[:, 0] > 1e-6]


def _window_rows(score: Score, labels: Row, first: float, last: float, flag: str = "") -> Iterator[Row]:
    start, end = score.start + first, score.start + last
    bouts, scored = clipped(score.bouts, start, end), total(clipped(score.scored, start, end))
    frozen, unit = total(bouts), score.trace.unit
    flags = qc.join(*score.trace.flags, flag, _coverage(score, start, end, scored))
    motion = _mean_motion(score.trace, start, end)
    measures = [
        ("freezing_pct", min(100 * frozen / scored, 100) if scored else math.nan, "%", ""),
        ("bout_count", len(bouts), "", ""),
        ("bout_length", frozen / len(bouts) if len(bouts) else math.nan, "s", "no bout"),
        ("latency", bouts[0, 0] - start if len(bouts) else math.nan, "s", "no bout"),
        ("motion_index", motion, unit, "scored only by hand"),
    ]
    name = labels.get("epoch", "")
    if _SHOCK.search(name) and not _NOT_SHOCK.search(name):
        before = _mean_motion(score.trace, 2 * start - end, start)
        measures.append(
            ("shock_reactivity", motion - before, unit, "no motion index before or during the shock")
        )
    corrected = score.annotated or len(clipped(score.by_hand, start, end)) > 0
    common = labels | _animal(score) | {"origin": "corrected" if corrected else "automatic"}
    for measure, value, own_unit, why_empty in measures:
        own = qc.join(flags, why_empty if scored and math.isnan(value) else "")
        yield common | {
            "measure": measure,
            "value": round(value, 6) if scored else math.nan,
            "unit": own_unit,
            "qc": own,
        }
    yield common | {"measure": "scored_time", "value": round(scored, 6), "unit": "s", "qc": flags}


def _coverage(score: Score, start: float, end: float, scored: float) -> str:
    """What part of a window has no score, and why. With less than half scored, it is no longer that window."""
    missing = end - start - scored
    if scored and missing <= min(_SLACK, 0.2 * (end - start)):
        return ""
    reasons = [why for a, b, why in score.unscored() if min(b, end) - max(a, start) > 1e-6]
    if end > score.trace.duration + 1e-6:
        reasons.append("recording too short")
    elif end > score.end + 1e-6:
        reasons.append("after the session's end")
    if start < 0:
        reasons.append("before the first frame")
    why = ", ".join(dict.fromkeys(reasons))
    if not scored:
        return f"not scored: {why}"
    flag = f"{missing:.1f} of {end - start:.1f} s unscored: {why}"
    return qc.exclude(flag) if missing > scored else flag


def _mean_motion(trace: Trace, start: float, end: float) -> float:
    steps = slice(max(int(trace.edges.searchsorted(start)) - 1, 0), int(trace.edges.searchsorted(end)))
    motion = trace.motion[steps]
    weights = np.diff(np.clip(trace.edges[steps.start : steps.stop + 1], start, end)) * np.isfinite(motion)
    return float(np.nan_to_num(motion) @ weights / weights.sum()) if weights.sum() > 1e-6 else math.nan


def _animal(score: Score) -> Row:
    own = {"subject": score.chamber.subject, "chamber": score.chamber.name}
    return {key: value for key, value in own.items() if value}


def detail_tables(scores: Sequence[Score]) -> dict[str, pd.DataFrame]:
    """``bouts``, ``scored`` and ``unscored``, in seconds from the first frame."""
    bouts: list[tuple] = []
    scored: list[tuple] = []
    unscored: list[tuple] = []
    for score in scores:
        who = score.chamber.subject, score.chamber.name
        for start, end in score.bouts.tolist():
            origin = "corrected" if len(clipped(score.by_hand, start, end)) else "automatic"
            bouts.append((*who, start, end, end - start, origin))
        scored += [(*who, *span) for span in score.scored.tolist()]
        unscored += [(*who, *stretch) for stretch in score.unscored()]
    columns = ["subject", "chamber", "t_start_s", "t_end_s"]
    return {
        "bouts": pd.DataFrame(bouts, columns=[*columns, "duration_s", "origin"]).round(4),
        "scored": pd.DataFrame(scored, columns=columns).round(4),
        "unscored": pd.DataFrame(unscored, columns=[*columns, "reason"]).round(4),
    }
