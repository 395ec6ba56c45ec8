"""Where the chambers, masks and cue light are, as fractions of the upright picture from its top left."""

import math
import re
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, field_validator

from neurotally.errors import InputError, suggest
from neurotally.tables.read import read_table

Outline = tuple[tuple[float, float], ...]  # corners as (x, y)
WHOLE: Outline = ((0, 0), (1, 0), (1, 1), (0, 1))
_KINDS = ("chamber", "mask", "cue")
_BOX = ("x", "y", "width", "height")


class Chamber(BaseModel):
    """One animal's part of the picture. The only chamber of a video needs no name."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    name: str = ""
    subject: str = ""
    outline: Outline = Field(WHOLE, min_length=3)


class Layout(BaseModel):
    """Chambers (none means the whole picture), areas to ignore, and the light that marks the start."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    chambers: tuple[Chamber, ...] = ()
    masks: tuple[Outline, ...] = ()
    cue_light: Outline | None = None

    @field_validator("chambers")
    @classmethod
    def _named_apart(cls, chambers: tuple[Chamber, ...]) -> tuple[Chamber, ...]:
        if len(chambers) < 2:
            return chambers
        named = tuple(c.model_copy(update={"name": c.name or str(n)}) for n, c in enumerate(chambers, 1))
        if len({chamber.name for chamber in named}) < len(named):
            raise ValueError("two chambers have the same name")
        return named


def rectangle(x: float, y: float, width: float, height: float) -> Outline:
    """The outline of a box, from its top left corner and its size."""
    return (x, y), (x + width, y), (x + width, y + height), (x, y + height)


def grid_chambers(grid: str, size: tuple[int, int]) -> tuple[Chamber, ...]:
    """Equal chambers in reading order, from ``ROWSxCOLUMNS`` or from their number.

    A number is arranged so that the chambers are as nearly square as they can be, and side by side on a tie.
    """
    numbers = [int(word) for word in re.findall(r"\d+", grid)]
    if len(numbers) == 1:
        count = numbers[0]
        options = [(rows, count // rows) for rows in range(1, count + 1) if count % rows == 0]
        numbers = list(min(options, key=lambda o: abs(math.log(size[0] / o[1] / (size[1] / o[0]) / 1.1))))
    rows, columns = numbers
    return tuple(
        Chamber(outline=rectangle(column / columns, row / rows, 1 / columns, 1 / rows))
        for row in range(rows)
        for column in range(columns)
    )


def read_layout(path: Path, size: tuple[int, int]) -> Layout:
    """Boxes from a table with ``x``, ``y``, ``width``, ``height`` and optionally ``kind``, ``name``, ``subject``.

    They are pixels of a picture of this width and height, or fractions of it if none exceeds 1.
    """
    aliases = {
        "name": ["chamber", "box"],
        "subject": ["animal", "mouse", "rat"],
        "width": ["w"],
        "height": ["h"],
    }
    table = read_table(path, required=_BOX, optional=["kind"], numeric=_BOX, aliases=aliases)
    if table.empty:
        raise InputError("lists no box. Add a row for each chamber, mask or cue light.", path)
    boxes = table[list(_BOX)].to_numpy(float)
    boxes = boxes / np.tile(size, 2) if np.any(boxes > 1) else boxes
    chambers, masks, cue = [], [], None
    for (line, row), box in zip(table.iterrows(), boxes, strict=True):
        kind = (row.get("kind") or "chamber").casefold()
        if kind not in _KINDS:
            raise InputError(f"line {line}: '{kind}' is not a kind of box. {suggest(kind, _KINDS)}", path)
        if not (np.all(box[:2] >= 0) and np.all(box[2:] > 0) and np.all(box[:2] + box[2:] <= 1.01)):
            raise InputError(
                f"line {line}: the box is not within the {size[0]} × {size[1]} picture. Correct it.", path
            )
        outline = rectangle(*box.tolist())
        if kind == "chamber":
            chambers.append(
                Chamber(name=row.get("name", ""), subject=row.get("subject", ""), outline=outline)
            )
        elif kind == "mask":
            masks.append(outline)
        else:
            cue = outline
    try:
        return Layout(chambers=tuple(chambers), masks=tuple(masks), cue_light=cue)
    except ValueError:
        raise InputError("two chambers have the same name. Rename one.", path) from None


def bounds(outline: Outline, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns that hold an outline, at least one of each, in a picture of this shape."""
    corners = np.clip(np.array(outline, float)[:, ::-1], 0, 1) * shape[:2]
    low = np.minimum(np.rint(corners.min(axis=0)), np.subtract(shape[:2], 1)).astype(int)
    high = np.maximum(np.rint(corners.max(axis=0)).astype(int), low + 1)
    return slice(low[0], high[0]), slice(low[1], high[1])


def watched_pixels(chamber: Chamber, layout: Layout, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """Which pixels within the chamber's `bounds` are inside it and under no mask or cue light."""
    canvas = np.zeros(shape[:2], np.uint8)
    hidden = [*layout.masks, *([layout.cue_light] if layout.cue_light else [])]
    for value, outline in [(1, chamber.outline), *((0, outline) for outline in hidden)]:
        corners = np.clip(np.array(outline, float), -4, 5) * (shape[1], shape[0]) - 0.5
        cv2.fillPoly(canvas, [np.rint(corners * 16).astype(np.int32)], (value,), shift=4)
    return canvas[bounds(chamber.outline, shape)].astype(bool)
