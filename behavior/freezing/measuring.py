"""From a video or a file of tracks to each animal's motion trace: the slow step, whose result is kept."""

from __future__ import annotations

import hashlib
import json
import warnings
from contextlib import suppress
from pathlib import Path

from behavior.freezing.annotation import FreezingAnnotation
from behavior.freezing.kept import load_traces, save_traces
from behavior.freezing.settings import FreezingSettings
from behavior.layout import Chamber, Layout, grid_chambers, read_layout, rectangle
from behavior.motion.eztrack import eztrack_traces
from behavior.motion.samples import Progress
from behavior.motion.video import video_traces
from behavior.trace import Trace
from behavior.tracks import motion as tracked
from behavior.tracks import read as tracks
from behavior.video.companions import find_parts, find_timestamps, recording_name
from behavior.video.recording import Recording, open_recording
from neurotally.errors import InputError, InputWarning
from neurotally.hashing import file_hash
from neurotally.provenance import code_version

Motion = list[tuple[Chamber, Trace]]
UNUSED = "-"


def measure_motion(
    path: Path | str,
    settings: FreezingSettings | None = None,
    *,
    annotation: FreezingAnnotation | None = None,
    store: Path | None = None,
    progress: Progress = lambda share: None,
) -> Motion:
    """Each chamber in use, or each tracked animal, with its motion trace.

    Parameters
    ----------
    path
        A video, the first part of a split recording, or DeepLabCut or SLEAP tracks.
    annotation
        Chambers, masks and a cue light, as drawn in napari.
    store
        A folder in which traces are kept and found again.
    progress
        Called with the share done, from 0 to 1. What it raises ends the work.
    """
    path, settings = Path(path), settings or FreezingSettings()
    if is_tracks(path):
        if settings.eztrack or settings.cue_light or settings.layout or settings.chambers:
            raise InputError("is tracks, but eztrack, cue_light, layout and chambers need a video.", path)
        found = tracked.track_traces(path, rate=settings.rate, timestamps=settings.timestamps)
        chambers = Layout(
            chambers=tuple(Chamber(name=name if len(found) > 1 else "") for name in found)
        ).chambers
        traces = list(found.values())
    else:
        recording = open_video(path, settings)
        layout = video_layout(recording, settings, annotation)
        chambers = layout.chambers or (Chamber(),)
        _with_subjects(chambers, settings, path)  # a wrong count is reported before the long work
        traces = _video_traces(recording, layout, settings, store, progress)
    progress(1.0)
    pairs = zip(_with_subjects(chambers, settings, path), traces, strict=True)
    return [(chamber, trace) for chamber, trace in pairs if chamber.subject != UNUSED]


def is_tracks(path: Path) -> bool:
    """Whether an input is read as tracks rather than as video."""
    return path.suffix.casefold() in tracks.SUFFIXES


def open_video(path: Path, settings: FreezingSettings) -> Recording:
    """The recording that begins with this file, timed as the settings say."""
    return open_recording(path, rate=settings.rate, timestamps=settings.timestamps, parts=settings.parts)


def sidecars(path: Path, settings: FreezingSettings) -> list[Path]:
    """The further parts and timestamp files of a video, or what gives tracks their times."""
    if is_tracks(path):
        return [] if settings.rate or settings.timestamps else tracked.companions(path)
    parts = find_parts(path, settings.parts)
    whole = find_timestamps(path, recording_name(path, settings.parts)) if len(parts) > 1 else None
    return [file for file in (*parts[1:], whole, *map(find_timestamps, parts)) if file]


def video_layout(
    recording: Recording, settings: FreezingSettings, annotation: FreezingAnnotation | None = None
) -> Layout:
    """The chambers, masks and cue light that the settings and the annotation give between them."""
    drawn = annotation.layout if annotation else Layout()
    listed = read_layout(settings.layout, recording.size) if settings.layout else Layout()
    if listed.chambers and settings.chambers:
        raise InputError("lists chambers, and 'chambers' is set too. Leave one out.", settings.layout)
    grid = grid_chambers(settings.chambers, recording.size) if settings.chambers else ()
    if len(grid) > 1 and str(settings.chambers).isdecimal() and not drawn.chambers:
        columns = len({chamber.outline[0][0] for chamber in grid})
        warnings.warn(
            f"The {len(grid)} chambers were taken to lie in {len(grid) // columns} row(s) of {columns}. "
            "To say how they lie, give ROWSxCOLUMNS.",
            InputWarning,
            stacklevel=2,
        )
    return Layout(
        chambers=drawn.chambers or listed.chambers or grid,
        masks=(*listed.masks, *drawn.masks),
        cue_light=drawn.cue_light
        or (rectangle(*settings.cue_light) if settings.cue_light else listed.cue_light),
    )


def _with_subjects(chambers: tuple[Chamber, ...], settings: FreezingSettings, path: Path) -> list[Chamber]:
    subjects = settings.chamber_subjects or [""] * len(chambers)
    if len(subjects) != len(chambers):
        raise InputError(
            f"has {len(chambers)} chamber(s), but chamber_subjects names {len(subjects)}. Name one for each, "
            f"with {UNUSED} for a chamber that is not in use.",
            path,
        )
    named = [
        c.model_copy(update={"subject": c.subject or s}) for c, s in zip(chambers, subjects, strict=True)
    ]
    given = [chamber.subject for chamber in named if chamber.subject not in ("", UNUSED)]
    if len(set(given)) < len(given) or all(chamber.subject == UNUSED for chamber in named):
        raise InputError(
            "one subject is in two of its chambers, or none is in use. Correct the subjects.", path
        )
    return named


def _video_traces(
    recording: Recording, layout: Layout, settings: FreezingSettings, store: Path | None, progress: Progress
) -> list[Trace]:
    cutoff = settings.eztrack[0] if settings.eztrack else None
    kept = None if store is None else store / f"motion-{_key(recording, layout, cutoff)}.npz"
    if kept is not None and kept.exists():
        with suppress(InputError):  # an unreadable one is made again
            return load_traces(kept)
    if cutoff is None:
        traces = video_traces(recording, layout, progress)
    else:
        traces = eztrack_traces(recording, layout, cutoff, progress)
    if kept is not None:
        save_traces(traces, kept)
    return traces


def _key(recording: Recording, layout: Layout, cutoff: float | None) -> str:
    """A digest of all that a trace depends on. Names of chambers and subjects are not among it."""
    inputs = [
        code_version("freezing"),
        [file_hash(clip.path) for clip in recording.clips],
        [[chamber.outline for chamber in layout.chambers], layout.masks, layout.cue_light],
        [cutoff, recording.clock, recording.broken],
    ]
    return hashlib.sha256(json.dumps(inputs).encode() + recording.times.tobytes()).hexdigest()[:20]
