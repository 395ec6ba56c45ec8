"""A technician's corrections to the somata of one image file, stored beside it.

Each is tied to a place in the image and not to a cell's number, so that it outlasts new settings.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, model_validator

from histo.soma.stack import Patch
from neurotally.annotations import load_annotation, save_annotation

KIND = "soma"
Position = tuple[float, float, float]
"""(z, y, x) in voxels, with voxel centres at whole numbers."""

_MOST_VOXELS = 200_000_000


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Painted(_Stored):
    """A mask as text: the lengths of its alternating runs, beginning outside, in row-major order."""

    corner: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt]
    shape: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt]
    runs: str = Field(pattern=r"^[0-9 ]*$")

    @model_validator(mode="after")
    def _runs_fill_shape(self) -> Painted:
        if not sum(map(int, self.runs.split())) == math.prod(self.shape) <= _MOST_VOXELS:
            raise ValueError("the runs do not fill the shape")
        return self

    @classmethod
    def of(cls, patch: Patch) -> Painted:
        """The stored form of a mask."""
        tight = Patch.around(patch.mask, patch.corner)
        changes = np.flatnonzero(np.diff(tight.mask.ravel(), prepend=False))
        runs = np.diff([0, *changes, tight.mask.size])
        return cls.model_validate(
            {"corner": tight.corner, "shape": tight.mask.shape, "runs": " ".join(map(str, runs))}
        )

    def patch(self) -> Patch:
        """The mask again."""
        runs = np.array(self.runs.split(), int)
        return Patch(self.corner, np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(self.shape))


class Edit(_Stored):
    """What was changed about one cell. Whatever is ``None`` stays automatic.

    Attributes
    ----------
    at
        A voxel of the soma. Where no soma was found, one is added, unless the verdict is "rejected".
    scene
        The scene of the file, from 0.
    verdict
        "accepted" lifts the automatic exclusions; "rejected" excludes the cell.
    soma, nucleus
        Repainted masks.
    squares
        The centres of all four squares.
    background
        The centre of a square that is to be the background.
    """

    at: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt]
    scene: NonNegativeInt = 0
    verdict: Literal["accepted", "rejected"] | None = None
    soma: Painted | None = None
    nucleus: Painted | None = None
    squares: tuple[Position, Position, Position, Position] | None = None
    background: Position | None = None

    def changed(self, **changes: object) -> Edit:
        """A checked copy with these fields replaced."""
        return Edit.model_validate({**dict(self), **changes})


class Corrections(_Stored):
    """All edits of one file, oldest first. It never changes, so a list of its versions is an undo history."""

    edits: tuple[Edit, ...] = ()

    def with_edit(self, edit: Edit) -> Corrections:
        """These corrections with ``edit`` added, or put in the place of the one at the same voxel."""
        by_place = {(old.scene, old.at): old for old in (*self.edits, edit)}
        return Corrections(edits=tuple(by_place.values()))

    def without(self, edit: Edit) -> Corrections:
        """These corrections with that cell back to automatic, or gone if it was added."""
        return Corrections(
            edits=tuple(old for old in self.edits if (old.scene, old.at) != (edit.scene, edit.at))
        )


def load_corrections(image: Path) -> Corrections:
    """The stored corrections, or none. Raises `StaleAnnotationError` if the image has changed since."""
    return load_annotation(image, KIND, Corrections) or Corrections()


def save_corrections(image: Path, corrections: Corrections) -> None:
    """Store the corrections beside the image."""
    save_annotation(image, KIND, corrections)
