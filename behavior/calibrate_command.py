"""Fit the freezing threshold and minimum bout to human scores."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from behavior.freezing.analysis import accepts
from behavior.freezing.annotation import load_freezing_annotation
from behavior.freezing.measuring import is_tracks, measure_motion, open_video
from behavior.freezing.settings import FreezingSettings, MotionSettings
from behavior.raters.agreement import Rating
from behavior.raters.calibration import Fit, calibrate, save_calibration
from behavior.raters.figures import agreement_figure
from behavior.raters.matching import Animal, find_animal, rater_name
from behavior.raters.output import require_own_folder, write_comparison
from behavior.raters.read import Scores, plain_name, read_scores
from behavior.spans import merged
from behavior.trace import UNITS, Trace
from behavior.video.companions import is_later_part
from neurotally.analysis import Command
from neurotally.errors import InputError, listing, require_file, suggest
from neurotally.folders import children
from neurotally.report.section import Section

_OVERRUN = 1.0  # s by which scores may pass a recording's end


class CalibrateSettings(MotionSettings):
    """The arguments of ``neurotally calibrate freezing``."""

    inputs: list[Path] = Field(description="The videos or tracks that were scored, or their folders.")
    scores: list[Path] = Field(
        [], description="BORIS files, or tables of bouts or of frames (default: the scores made in napari)."
    )
    out: Path = Field(
        description="The folder for calibration.json and the report, or the name of a .json file."
    )
    rater: str | None = Field(None, description="Whose scores to fit, if there are several raters'.")
    behavior: str | None = Field(
        None, description="The behaviour that is freezing, if its name does not tell."
    )
    start: float = Field(
        0.0,
        ge=0,
        description="When the rater began to watch, for tables of bouts that do not say.",
        json_schema_extra={"unit": "s"},
    )
    duration: float | None = Field(
        None,
        gt=0,
        description="For how long they watched (default: to the end).",
        json_schema_extra={"unit": "s"},
    )
    min_bout: float | None = Field(
        None,
        ge=0,
        description="Keep this minimum bout instead of fitting it.",
        json_schema_extra={"unit": "s"},
    )
    bridge: float = Field(
        0.0, ge=0, description="A movement this short does not end a bout.", json_schema_extra={"unit": "s"}
    )
    bin: float = Field(
        20.0, gt=0, description="Seconds in each bin of the correlation.", json_schema_extra={"unit": "s"}
    )


def run(settings: CalibrateSettings) -> int:
    """Measure the recordings that were scored, fit, and report the held-out agreement."""
    named = settings.out.suffix.casefold() == ".json"
    folder = settings.out.with_name(f"{settings.out.stem}_report") if named else settings.out
    file = settings.out if named else folder / "calibration.json"
    require_own_folder(folder, settings.scores)
    scores = read_scores(settings.scores, behavior=settings.behavior)
    paths, warnings = _recordings(settings), list[str]()
    scored = (
        _from_files(paths, scores, settings, folder, warnings)
        if scores
        else _from_napari(paths, settings, folder)
    )
    if not scored:
        raise InputError(
            f"no scores were found for {listing(path.name for path in paths)}. Give --scores, named after the "
            "recordings or with a column 'video', or score by hand in napari."
        )
    fit = calibrate(scored, min_bout=settings.min_bout, bridge=settings.bridge, bin_length=settings.bin)
    save_calibration(fit.calibration, file)
    table = pd.DataFrame(
        {"criterion": name} | agreement.figures()
        for name, agreement in (("calibrated, held out", fit.held_out), ("standard", fit.standard))
    )
    bins = pd.DataFrame(fit.held_out.percents, columns=["reference_pct", "rater_pct"])
    section = _section(fit, table, [*warnings, *fit.warnings])
    write_comparison(
        folder, section, [table, bins], settings, [*paths, *dict.fromkeys(s.file for s in scores)]
    )
    print(f'To use it: neurotally freezing ... --calibration "{file}"')
    return 0


def _recordings(settings: CalibrateSettings) -> list[Path]:
    paths = []
    for item in settings.inputs:
        require_file(item)
        paths += [path for path in children(item) if accepts(path)] if item.is_dir() else [item]
    if not paths:
        raise InputError(f"there is no video in {listing(settings.inputs)}. Check the folder.")
    return [path for path in sorted(set(paths)) if is_tracks(path) or not is_later_part(path, settings.parts)]


def _reading(settings: CalibrateSettings) -> FreezingSettings:
    return FreezingSettings(**settings.model_dump(include=set(MotionSettings.model_fields)))


def _from_napari(paths: list[Path], settings: CalibrateSettings, folder: Path) -> list[tuple[Trace, Rating]]:
    scored = []
    for path in paths:
        annotation = load_freezing_annotation(path)
        if annotation.scores:
            motion = measure_motion(path, _reading(settings), annotation=annotation, store=folder / ".traces")
            for chamber, trace in motion:
                own = [hand for hand in annotation.scores if hand.chamber == chamber.name]
                bouts, watched = [b for h in own for b in h.bouts], [w for h in own for w in h.watched]
                scored += [(trace, Rating.of(bouts, watched))] if own else []
    return scored


def _from_files(
    paths: list[Path], scores: list[Scores], settings: CalibrateSettings, folder: Path, warnings: list[str]
) -> list[tuple[Trace, Rating]]:
    reading = _reading(settings)
    names = [Animal(plain_name(path.name)) for path in paths]
    # Scores that name only a subject may be of any chamber of any recording.
    wanted = {find_animal(own, names) for own in scores}
    vague = any(own.subject and not own.recording and find_animal(own, names) is None for own in scores)
    animals, measured = [], []
    for index, path in enumerate(paths):
        if vague or index in wanted:
            annotation = load_freezing_annotation(path)
            for chamber, trace in measure_motion(
                path, reading, annotation=annotation, store=folder / ".traces"
            ):
                animals.append(Animal(names[index].recording, chamber.subject, chamber.name))
                measured.append((path, trace))
    matched = [(found, own) for own in scores if (found := find_animal(own, animals)) is not None]
    if len(matched) < len(scores):
        strays = (own.recording or own.file.name for own in scores if find_animal(own, animals) is None)
        warnings.append(
            f"Scores of recordings that were not given were left out: {listing(dict.fromkeys(strays))}."
        )
    raters = list(dict.fromkeys(rater_name(own, animals[index]) for index, own in matched))
    if settings.rater is not None and settings.rater not in raters:
        raise InputError(f"there is no rater '{settings.rater}'. {suggest(settings.rater, raters)}")
    matched = [(i, own) for i, own in matched if settings.rater in (None, rater_name(own, animals[i]))]
    if len({index for index, _ in matched}) < len(matched):
        raise InputError(
            f"an animal was scored more than once. Choose a rater with --rater: {listing(raters, most=12)}."
        )
    return [(measured[i][1], _in_seconds(own, *measured[i], settings)) for i, own in matched]


def _in_seconds(scores: Scores, path: Path, trace: Trace, settings: CalibrateSettings) -> Rating:
    edges = trace.edges
    if scores.in_frames and not is_tracks(path):
        recording = open_video(path, _reading(settings))
        edges = np.append(recording.times, recording.duration)
    last, step = len(edges) - 1, float(edges[-1] - edges[-2])

    def clock(frames: np.ndarray) -> np.ndarray:
        return np.interp(frames, np.arange(last + 1), edges) + np.maximum(frames - last, 0) * step

    end = settings.start + settings.duration if settings.duration else np.inf
    rating = scores.rating(clock, merged([(settings.start, min(end, 1e12))]))
    if rating.bouts.max(initial=0) > trace.duration + _OVERRUN:
        raise InputError(
            f"has freezing until {rating.bouts.max():.1f} s, but {path.name} ends at {trace.duration:.1f} s. "
            "Check that they belong together, and that times are in seconds.",
            scores.file,
        )
    return rating


def _section(fit: Fit, table: pd.DataFrame, warnings: list[str]) -> Section:
    own = fit.calibration
    held_out = "each recording" if own.held_out_by == "recording" else "each fifth of the recording"
    return Section(
        "Calibration of freezing",
        findings=[
            f"Threshold {own.threshold:g} {UNITS[own.method]}, minimum bout {own.min_bout:g} s, from "
            f"{fit.held_out.seconds:.0f} s of {own.recordings} recording(s).",
            f"Held out: {fit.held_out}.",
            f"Standard criterion: {fit.standard}.",
        ],
        warnings=warnings,
        figures={"Held-out agreement with the human": agreement_figure(fit.held_out, "human", "program")},
        tables={"Agreement with the human": table},
        methods="The threshold and minimum bout were chosen for the highest Cohen's kappa against human scores. "
        f"Agreement was cross-validated by scoring {held_out} with the criterion fitted to the rest.",
    )


COMMAND = Command(settings=CalibrateSettings, run=run, positional=("inputs",))
