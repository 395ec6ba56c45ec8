"""The pixels that count for a band, and boxes that a user drew."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from histo.blot.sheet import Lanes
from histo.regions.shapes import Region
from neurotally.errors import InputError

_REDRAW = "Draw one box for every sample in every row, also where there is no band."


@dataclass(frozen=True)
class Box:
    """A band's pixels: ``mask``, whose columns begin at ``left`` and each hang from their own ``top``."""

    left: int
    top: NDArray[np.intp]
    mask: NDArray[np.bool_]

    def pixels(self, margin: int = 0) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The y and x of its pixels, with ``margin`` more above and below. They may lie outside the image."""
        height, width = self.mask.shape
        y, x = np.broadcast_arrays(
            self.top + np.arange(-margin, height + margin)[:, None], self.left + np.arange(width)
        )
        return y, x

    def outline(self) -> Any:
        """Its edge, as a shapely polygon."""
        height, width = self.mask.shape
        x = self.left + np.linspace(-0.5, width - 0.5, width + 1)
        y = np.append(self.top, self.top[-1]) - 0.5
        return shapely.Polygon([*zip(x, y, strict=True), *zip(x[::-1], y[::-1] + height, strict=True)])


Grid = list[list[Box]]
"""Boxes by row from the top, then by sample from the left."""


def drawn_boxes(shapes: Sequence[Any], lanes: Lanes) -> Grid:
    """Sort drawn shapes into rows and lanes by where they lie. Their names and their order play no part."""
    shapes = sorted(shapes, key=lambda shape: shape.centroid.x)
    reach = np.median([shape.bounds[2] - shape.bounds[0] for shape in shapes]) / 2
    starts = np.flatnonzero(np.diff([shape.centroid.x for shape in shapes]) > reach) + 1
    columns = [
        sorted((shapes[i] for i in members), key=lambda shape: shape.centroid.y)
        for members in np.split(np.arange(len(shapes)), starts)
    ]
    if len(columns) == len(lanes.kinds):
        columns = [columns[lane] for lane in lanes.samples.index]
    elif len(columns) != len(lanes.samples):
        raise InputError(
            f"has boxes in {len(columns)} lanes, but its sheet lists {lanes.describe()}. {_REDRAW}"
        )
    if len(set(counts := [len(column) for column in columns])) > 1:
        raise InputError(
            f"its lanes have different numbers of boxes ({', '.join(map(str, counts))}). {_REDRAW}"
        )
    return [[_as_box(shape) for shape in row] for row in zip(*columns, strict=True)]


def _as_box(shape: Any) -> Box:
    left, top, right, bottom = (int(np.ceil(edge)) for edge in shape.bounds)
    mask = Region("", shape).mask(slice(top, bottom), slice(left, right))
    if not mask.any():
        raise InputError(f"the box at x = {left}, y = {top} holds no pixel. Remove or enlarge it.")
    return Box(left, np.full(right - left, top), mask)
