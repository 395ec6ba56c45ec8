"""Score freezing in videos, or in DeepLabCut and SLEAP tracks."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from behavior.freezing.annotation import FreezingAnnotation, load_freezing_annotation
from behavior.freezing.cohort import summarise
from behavior.freezing.figures import trace_figure
from behavior.freezing.measuring import is_tracks, measure_motion, open_video, sidecars, video_layout
from behavior.freezing.overlay import write_overlay
from behavior.freezing.rows import detail_tables, score_rows
from behavior.freezing.scoring import Score, score_motion
from behavior.freezing.settings import FreezingSettings
from behavior.raters.calibration import load_calibration
from behavior.spans import total
from behavior.tracks.read import looks_like_tracks, without_tracker
from behavior.video.companions import beginning_with, is_later_part
from behavior.video.containers import is_video
from behavior.video.recording import FrameReader
from neurotally import qc
from neurotally.analysis import Analysis, Input, Outcome
from neurotally.annotations import StaleAnnotationError
from neurotally.errors import InputError
from neurotally.protocols import read_protocol

_OVERLAY = "scored.mp4"


def run(source: Input, settings: FreezingSettings) -> Outcome:
    """Score every animal of one recording."""
    path, notes, flags = source.path, [], []
    _check_settings(settings)
    try:
        annotation = load_freezing_annotation(path)
    except StaleAnnotationError as error:
        annotation = FreezingAnnotation()
        notes.append(f"Its annotation was {error.message}")
        flags.append("annotation not applied: the video has changed")
    if not is_tracks(path) and is_later_part(path, settings.parts):
        flags.append("a later part of a split recording, scored without the earlier ones")
    motion = measure_motion(path, settings, annotation=annotation, store=source.store)
    try:
        scores = score_motion(motion, settings, annotation=annotation)
    except InputError as error:
        raise InputError(error.message, error.path or path) from None
    scores = [_named(score, path, flags) for score in scores]
    rows = [row for score in scores for row in score_rows(score, bin_length=settings.bin)]
    for row in rows:
        if row["level"] == "file" and row["measure"] == "scored_time" and row["qc"]:
            who = f"Chamber {row['chamber']}: " if "chamber" in row else ""
            notes.append(f"{who}{row['qc'][0].upper()}{row['qc'][1:]}.")
    if (parts := scores[0].trace.facts.get("parts", 1)) > 1:
        notes.append(
            f"It was scored as one recording of {parts} files. To score them apart, set parts to none."
        )
    outcome = Outcome(rows, detail_tables(scores), notes=notes, info=_info(scores, settings))
    _illustrate(outcome, scores, path, settings, annotation)
    return outcome


def _named(score: Score, path: Path, flags: list[str]) -> Score:
    """Animals that share a file must not share its subject."""
    chamber = score.chamber
    if chamber.name and not chamber.subject:
        chamber = chamber.model_copy(update={"subject": f"{path.stem}-{chamber.name}"})
    return replace(score, chamber=chamber, trace=replace(score.trace, flags=(*score.trace.flags, *flags)))


def _illustrate(
    outcome: Outcome,
    scores: list[Score],
    path: Path,
    settings: FreezingSettings,
    annotation: FreezingAnnotation,
) -> None:
    picture = layout = None
    if not is_tracks(path):
        recording = open_video(path, settings)
        layout = video_layout(recording, settings, annotation)
        seen = max(
            scores[0].scored.tolist(), key=lambda span: span[1] - span[0], default=(0, recording.duration)
        )
        with FrameReader(recording) as reader:
            picture = reader.near(float(np.mean(seen)))
        if settings.overlay:
            with tempfile.TemporaryDirectory() as folder:
                write_overlay(Path(folder, _OVERLAY), recording, scores)
                outcome.files[_OVERLAY] = Path(folder, _OVERLAY).read_bytes()
    for score in scores:
        caption = "Motion and freezing" + (f", chamber {score.chamber.name}" if score.chamber.name else "")
        outcome.figures[caption] = trace_figure(score, picture, layout)


def _info(scores: list[Score], settings: FreezingSettings) -> dict[str, Any]:
    first = scores[0]
    used = asdict(first.criterion)
    criterion = f"{used['threshold']:g} {first.trace.unit} for {used['min_bout']:g} s"
    given = {"ezTrack": settings.eztrack, "settings": settings.threshold, "calibration": settings.calibration}
    return {
        "method": first.trace.method,
        "criterion": criterion + (f", bridging {used['bridge']:g} s" if used["bridge"] else ""),
        "threshold": used["threshold"],
        "threshold_from": next((name for name, value in given.items() if value), "automatic"),
        "min_bout_s": used["min_bout"],
        "bridge_s": used["bridge"],
        "start_s": first.start,
        "length_s": first.end - first.start,
        "scored_by_hand": any(len(score.by_hand) for score in scores),
        "chambers": [{"name": score.chamber.name} | score.trace.facts for score in scores],
        "uncertainty": round(max(map(_uncertainty, scores)), 3),
    }


def _uncertainty(score: Score) -> float:
    """The share of the session that is unscored or within a factor of two of the threshold; 1 if flagged."""
    trace, threshold = score.trace, score.criterion.threshold
    near = np.mean((trace.motion > threshold / 2) & (trace.motion < threshold * 2))
    return (
        1.0
        if qc.join(*trace.flags)
        else min(float(near) + 1 - total(score.scored) / (score.end - score.start), 1)
    )


def accepts(path: Path) -> bool:
    """Videos and tracks. Tracks beside their video, and the H5 twin of a CSV, would score an animal twice."""
    if is_video(path):
        return not ("DLC" in path.stem and path.stem.endswith("_labeled"))
    if not looks_like_tracks(path) or (path.suffix == ".h5" and path.with_suffix(".csv").exists()):
        return False
    filtered = path.with_name(f"{path.stem}_filtered{path.suffix}")
    name = without_tracker(path.stem)
    filmed = any(file.stem == name and is_video(file) for file in beginning_with(name, path.parent))
    return not filtered.exists() and not filmed


def check(path: Path, settings: FreezingSettings) -> None:
    """Open the recording, the protocol, the layout and the calibration, without decoding the video."""
    _check_settings(settings)
    if is_tracks(path):
        measure_motion(path, settings)
    else:
        video_layout(open_video(path, settings), settings)


def _check_settings(settings: FreezingSettings) -> None:
    if settings.protocol:
        read_protocol(settings.protocol)
    if settings.calibration:
        load_calibration(settings.calibration)


def methods(settings: FreezingSettings, infos: list[Mapping[str, Any]]) -> str:
    """A methods paragraph."""
    measured = {
        "video": "Motion was measured in video as the share of the animal's silhouette displaced over 0.2 s, "
        "after evening out the lighting. Stretches without the animal, or with a hand in view, were not scored.",
        "tracks": "Motion was the speed of the faster tracked body parts, relative to body length.",
        "eztrack": "Motion was the number of pixels that changed between frames, by ezTrack's rule (Pennington "
        f"et al., 2019), with a cutoff of {settings.eztrack[0] if settings.eztrack else 0:g} grey levels.",
    }
    sentences = [measured[method] for method in dict.fromkeys(info["method"] for info in infos)]
    criteria = " or ".join(
        dict.fromkeys(info["criterion"].replace(" for ", " for at least ") for info in infos)
    )
    fitted = ", a criterion calibrated to human scores" if settings.calibration else ""
    sentences.append(
        f"Freezing was motion below {criteria}{fitted}, and is given as a percentage of scored time."
    )
    if by_hand := sum(bool(info["scored_by_hand"]) for info in infos):
        sentences.append(f"Parts of {by_hand} of {len(infos)} recordings were scored by hand instead.")
    return " ".join(sentences)


ANALYSIS = Analysis(
    settings=FreezingSettings,
    run=run,
    accepts=accepts,
    methods=methods,
    sidecars=sidecars,
    check=check,
    combine=summarise,
)
