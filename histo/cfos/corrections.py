"""Cells that a person added or removed, kept by position so that they outlast any change of settings."""

import math
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from neurotally.annotations import load_annotation, save_annotation

KIND = "cfos"


class Mark(BaseModel):
    """A place in pixels and planes, from 0. ``scene`` is the scene's label, empty if the file has only one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    x: float
    y: float
    z: float = 0.0
    scene: str = ""

    def same_place(self, other: "Mark") -> bool:
        """Whether two marks differ by no more than rounding."""
        return (
            self.scene == other.scene
            and math.dist((self.x, self.y, self.z), (other.x, other.y, other.z)) < 0.1
        )


class Corrections(BaseModel):
    """The corrections of one image file. Changes return a new one, so earlier ones serve as an undo history."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    added: tuple[Mark, ...] = ()
    removed: tuple[Mark, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.added or self.removed)

    def of_scene(self, label: str) -> "Corrections":
        """Those of one scene."""
        return Corrections(
            added=tuple(mark for mark in self.added if mark.scene == label),
            removed=tuple(mark for mark in self.removed if mark.scene == label),
        )

    def add(self, mark: Mark) -> "Corrections":
        """Say that there is a cell here. An addition overrides a removal of the same cell."""
        return Corrections(added=(*_except(self.added, mark), mark), removed=_except(self.removed, mark))

    def remove(self, mark: Mark) -> "Corrections":
        """Say that the cell shown here, found or added, is none. ``mark`` is that cell's own position."""
        return Corrections(added=_except(self.added, mark), removed=(*_except(self.removed, mark), mark))


def _except(marks: tuple[Mark, ...], gone: Mark) -> tuple[Mark, ...]:
    return tuple(mark for mark in marks if not mark.same_place(gone))


def load_corrections(image: Path) -> Corrections:
    """An image's corrections, if any. Raises `StaleAnnotationError` if the image has changed since."""
    return load_annotation(image, KIND, Corrections) or Corrections()


def save_corrections(image: Path, corrections: Corrections) -> None:
    """Save an image's corrections beside it."""
    save_annotation(image, KIND, corrections)
