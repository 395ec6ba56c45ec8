"""Reading raters' scores: BORIS, a table of bouts, a table of frames, or the program's own results."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from behavior.raters import boris
from behavior.raters.agreement import Rating
from behavior.spans import Spans, merged, spans_where
from behavior.video.companions import recording_name
from behavior.video.containers import SUFFIXES
from neurotally.errors import InputError, listing, suggest
from neurotally.folders import children
from neurotally.protocols import TIME_ALIASES, read_intervals, read_seconds
from neurotally.tables.numbers import MISSING
from neurotally.tables.read import fold, read_table
from neurotally.tables.rows import read_rows
from neurotally.tables.write import unescape

PROGRAM = "neurotally"
_SUFFIXES = (".csv", ".tsv", ".xlsx", ".boris")
_FREEZING = re.compile(r"freez|froz|immobil", re.IGNORECASE)
_NEGATED = re.compile(r"^(not?|non|un)[\W_]*(freez|froz)", re.IGNORECASE)
_STATES = {
    **dict.fromkeys(("1", "100", "true", "yes", "freezing"), 1.0),
    **dict.fromkeys(("0", "false", "no", "moving"), 0.0),
    **dict.fromkeys(MISSING, np.nan),
}
_ALIASES = TIME_ALIASES | {
    "source": ["video", "file", "filename", "recording"],
    "subject": ["animal", "mouse", "rat"],
    "rater": ["scorer", "observer"],
    "behavior": ["behaviour", "state"],
    "frame": ["frame_a", "frame_idx", "frame_index", "frame_number", "frames"],
    "time": ["time_s", "time (s)", "t", "t_s", "seconds"],
    "start_frame": ["frame_start", "first_frame"],
    "end_frame": ["frame_end", "last_frame", "stop_frame"],
}
_NOT_RATERS = {
    fold(name) for name in (*_ALIASES, "frame_b", "chamber", "Motion", "MotionCutoff", "FreezeThresh")
}

Clock = Callable[[NDArray[np.float64]], NDArray[np.float64]]


@dataclass(frozen=True)
class Scores:
    """What one rater scored for one animal in one recording.

    Attributes
    ----------
    recording, subject, chamber
        As far as the file names them; the recording without folder or suffix.
    watched
        ``None`` if the file does not say.
    in_frames
        Whether starts and ends count frames from 0, not seconds.
    file
        Where they were read from.
    """

    rater: str
    recording: str
    bouts: Spans
    watched: Spans | None = None
    in_frames: bool = False
    subject: str = ""
    chamber: str = ""
    file: Path = Path()

    def rating(self, clock: Clock, everything: Spans) -> Rating:
        """In seconds, given the time of a frame number and what was watched if the file does not say."""
        convert = clock if self.in_frames else np.asarray
        return Rating.of(convert(self.bouts), everything if self.watched is None else convert(self.watched))


def plain_name(file: str) -> str:
    """A recording's name as raters' files may give it, without folder, suffix or part number."""
    path = Path(PureWindowsPath(file).name or "_")
    known = path.suffix.casefold() in {*SUFFIXES, ".csv", ".h5"}
    return (recording_name(path) if known else path.name) if file else ""


def read_scores(paths: Iterable[Path], *, behavior: str | None = None) -> list[Scores]:
    """Every rater's scores in these files, folders of such files, and folders of results.

    ``behavior`` is the code of freezing where several are scored, if its name does not tell.
    """
    files = []
    for path in paths:
        plain_folder = path.is_dir() and not (path / "scored.csv").exists()
        found = [f for f in children(path) if f.suffix.casefold() in _SUFFIXES] if plain_folder else [path]
        if not found:
            raise InputError("holds no scores. Give score files, or a folder of freezing results.", path)
        files += found
    return [replace(scores, file=file) for file in dict.fromkeys(files) for scores in _read(file, behavior)]


def _read(path: Path, behavior: str | None) -> list[Scores]:
    if path.is_dir():
        return _program_scores(path)
    if path.suffix.casefold() == ".boris":
        return _boris_scores(*boris.read_project(path), behavior, path)
    rows = read_rows(path)
    if boris.is_export(rows):
        return _boris_scores(*boris.read_export(path, rows), behavior, path)
    table = read_table(path, optional=["chamber", "origin"], aliases=_ALIASES)
    if "origin" in table and path.name == "bouts.csv" and path.with_name("scored.csv").exists():
        return _program_scores(path.parent)
    if "start" in table or {"start_frame", "end_frame"} <= set(table):
        return _bout_scores(table, behavior, path)
    return _frame_scores(table, path)


def _freezing_codes(codes: list[str], behavior: str | None, path: Path) -> list[str]:
    if behavior is not None:
        chosen = [code for code in codes if code.casefold() == behavior.casefold()]
        if codes and not chosen:
            raise InputError(f"has no behaviour '{behavior}'. {suggest(behavior, codes)}", path)
        return chosen
    chosen = [code for code in codes if _FREEZING.search(code) and not _NEGATED.search(code)]
    if codes and len({code.casefold() for code in chosen}) != 1:
        raise InputError(
            f"say which behaviour is freezing, with --behavior: {listing(codes, most=12)}.", path
        )
    return chosen


def _boris_scores(
    observations: list[boris.Observation], states: list[str], behavior: str | None, path: Path
) -> list[Scores]:
    codes = _freezing_codes(states, behavior, path)
    scores = []
    for observation in observations:
        # An observation without any state event may simply not have been scored yet.
        for subject in dict.fromkeys(subject for subject, _ in observation.switches):
            bouts = merged([bout for code in codes for bout in observation.bouts(subject, code, path)])
            watched = merged([(0, observation.length)]) if observation.length else None
            recording = plain_name(observation.media) or observation.name
            repeats = sum(other.media == observation.media != "" for other in observations if other.switches)
            rater = observation.name if repeats > 1 else path.stem
            scores.append(Scores(rater, recording, bouts, watched, subject=subject))
    if not scores:
        raise InputError("holds no scored bout. Score freezing as a state event in BORIS.", path)
    return scores


def _groups(table: pd.DataFrame, path: Path) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows of each rater, recording and animal, with the fields of `Scores` that name them."""
    keys = pd.DataFrame(
        {n: table.get(n, "") for n in ("rater", "source", "subject", "chamber")}, index=table.index
    )
    groups = [
        (
            {
                "rater": rater or path.stem,
                "recording": plain_name(unescape(source)),
                "subject": unescape(subject),
                "chamber": unescape(chamber),
            },
            table.loc[own.index],
        )
        for (rater, source, subject, chamber), own in keys.groupby(list(keys), sort=False)
    ]
    return groups or [({"rater": path.stem, "recording": ""}, table)]


def _bout_scores(table: pd.DataFrame, behavior: str | None, path: Path) -> list[Scores]:
    in_frames = "start" not in table
    if in_frames:
        table = table.rename(columns={"start_frame": "start", "end_frame": "end"})
    kinds = table["behavior"] if "behavior" in table else pd.Series("freezing", index=table.index)
    spans = pd.DataFrame(read_intervals(table, path) + np.array([0, in_frames]), index=table.index)
    is_watched = kinds.str.casefold() == "watched"
    codes = _freezing_codes(
        list(kinds[~is_watched].unique()), behavior if "behavior" in table else None, path
    )
    scores = []
    for names, own in _groups(table, path):
        bouts, watched = (
            merged(spans.loc[own.index[rows[own.index]]]) for rows in (kinds.isin(codes), is_watched)
        )
        scores.append(
            Scores(bouts=bouts, watched=watched if len(watched) else None, in_frames=in_frames, **names)
        )
    return scores


def _frame_scores(table: pd.DataFrame, path: Path) -> list[Scores]:
    states = {
        name: table[name].str.casefold().str.replace(r"(?<=\d)[.,]0+$", "", regex=True)
        for name in table
        if fold(name) not in _NOT_RATERS and not name.startswith("MinFreeze")
    }
    raters = [
        name for name, cells in states.items() if cells.isin(_STATES).all() and not cells.isin(MISSING).all()
    ]
    for name in states.keys() - raters:
        if 0.5 < (states[name].isin(_STATES) & ~states[name].isin(MISSING)).mean() < 1:
            line = (~states[name].isin(_STATES)).idxmax()
            raise InputError(
                f"line {line}: '{table[name][line]}' in column '{name}' is not 0 or 1. Correct it.", path
            )
    if not raters or not {"frame", "time"} & set(table):
        raise InputError(
            "holds no scores. Give a BORIS file, a table of bouts (start, end), or a table with a column 'frame' "
            "or 'time' and a column of 0 and 1 for each rater.",
            path,
        )
    in_frames = "time" not in table
    scores = []
    for names, own in _groups(table, path):
        starts = read_seconds(own, "frame" if in_frames else "time", path)
        if len(np.unique(starts)) < len(starts):
            raise InputError(
                "a frame or time is listed twice. Add a column 'video' to tell recordings apart.", path
            )
        order = np.argsort(starts)
        starts = starts[order]
        # A row holds until the next, unless rows are only scattered samples.
        steps = np.diff(starts)
        usual = float(np.median(steps)) if steps.size else 1.0
        regular = np.mean(np.abs(steps - usual) <= 0.25 * usual) > 0.8 if steps.size else False
        held = usual if "frame_b" not in table and (regular or not in_frames) else 1.0
        gaps = np.append(steps, held)
        edges = np.column_stack([starts, starts + np.where(gaps <= 1.5 * held, gaps, held)]).ravel()
        for rater in raters:
            values = np.full(len(edges) - 1, np.nan)
            values[::2] = states[rater][own.index].map(_STATES).to_numpy(float)[order]
            bouts, watched = (merged(spans_where(flags, edges)) for flags in (values == 1, ~np.isnan(values)))
            anonymous = len(raters) == 1 and ("rater" in table or _FREEZING.match(rater))
            who = names if anonymous else names | {"rater": rater}
            scores.append(Scores(bouts=bouts, watched=watched, in_frames=in_frames, **who))
    return scores


def _program_scores(folder: Path) -> list[Scores]:
    found = {}
    for name in ("scored", "bouts"):
        path = folder / f"{name}.csv"
        table = read_table(path, required=["source"], optional=["subject", "chamber"], aliases=TIME_ALIASES)
        found[name] = {
            (names["recording"], names["subject"], names["chamber"]): merged(read_intervals(own, path))
            for names, own in _groups(table, path)
            if len(own)
        }
    return [
        Scores(PROGRAM, key[0], found["bouts"].get(key, merged([])), watched, subject=key[1], chamber=key[2])
        for key, watched in found["scored"].items()
    ]
