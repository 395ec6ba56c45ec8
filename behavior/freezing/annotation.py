"""What a technician marks on a video in napari, stored beside it."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from behavior.layout import Layout
from neurotally.annotations import load_annotation, save_annotation

KIND = "freezing"


class HandScore(BaseModel):
    """A person's bouts in one chamber, as starts and ends in seconds from the first frame.

    ``watched`` is the time that they saw; within it, what is not a bout is not freezing. With ``replaces``,
    the score stands in for the automatic one there; without, it serves only to calibrate.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    chamber: str = ""
    watched: tuple[tuple[float, float], ...] = ()
    bouts: tuple[tuple[float, float], ...] = ()
    replaces: bool = True


class FreezingAnnotation(BaseModel):
    """Chambers, a cue light and a start take the place of the settings'; masks are added to theirs."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    layout: Layout = Layout()
    start: float | None = None
    scores: tuple[HandScore, ...] = ()


def load_freezing_annotation(video: Path) -> FreezingAnnotation:
    """The video's annotation, empty if it has none. Raises `StaleAnnotationError` if the video has changed."""
    return load_annotation(video, KIND, FreezingAnnotation) or FreezingAnnotation()


def save_freezing_annotation(video: Path, annotation: FreezingAnnotation) -> None:
    """Store an annotation beside the video, or beside the first part of a split recording."""
    save_annotation(video, KIND, annotation)
