"""Cutting an area into layers along boundary lines."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from histo.regions.drawings import Drawing
from histo.regions.shapes import areas_of
from neurotally.errors import InputError, listing


def layer_names(name: str) -> tuple[str, str] | None:
    """The layers on either side of a line called ``SO|SP`` or ``L1/L2``. ``L2/3`` is one name."""
    parts = [
        part.strip() for part in (name.split("|") if "|" in name else re.split(r"/(?=\s*[^\W\d])", name))
    ]
    return (parts[0], parts[1]) if len(parts) == 2 and parts[0] != parts[1] else None


def split_layers(area: Any, lines: Sequence[Drawing]) -> list[tuple[str, Any]]:
    """The name and shape of each layer of ``area``.

    Lines are continued straight on past their ends. Two or more named lines say by their shared names which
    side is which. Of a single line, the first name is above, or to the left if the line is nearer vertical.
    Lines without such names give ``layer 1``, ``layer 2`` and so on, in the same direction. A side whose name
    is empty, as in ``|L1``, is left out.
    """
    if any(layer_names(line.name) for line in lines):
        names, shapes = _chain([line for line in lines if layer_names(line.name)])
    else:
        axis = _across(lines[0].shape)
        shapes = sorted((line.shape for line in lines), key=lambda shape: shape.centroid.coords[0][axis])
        names = [f"layer {number}" for number in range(1, len(shapes) + 2)]
    frame = shapely.GeometryCollection([area, *shapes]).envelope.buffer(10, join_style="mitre")
    layers, rest = [], area
    for index, line in enumerate(shapes):
        one, other = _sides(line, frame)
        if len(shapes) == 1:
            one_is_first = _is_above(one, line)
        elif index:
            one_is_first = _mostly_in(shapes[index - 1], one)
        else:
            one_is_first = not _mostly_in(shapes[1], one)
        before = one if one_is_first else other
        layers.append(areas_of(rest.intersection(before)))
        rest = areas_of(rest.difference(before))
    return [
        (name, shape) for name, shape in zip(names, [*layers, rest], strict=True) if name and shape.area > 0
    ]


def _chain(lines: list[Drawing]) -> tuple[list[str], list[Any]]:
    """The layers in order, and the lines between them."""
    # An unnamed side stands for itself alone, so it takes its line's number for now.
    pairs = [[name or i for name in layer_names(line.name) or ()] for i, line in enumerate(lines)]
    between = {frozenset(pair): line.shape for pair, line in zip(pairs, lines, strict=True)}
    names = list(pairs.pop(0))
    for _ in lines:
        for pair in list(pairs):
            if names[-1] in pair:
                names.append(pair[pair[0] == names[-1]])
            elif names[0] in pair:
                names.insert(0, pair[pair[0] == names[0]])
            else:
                continue
            pairs.remove(pair)
    if pairs or len(set(names)) < len(names):
        raise InputError(
            f"the boundary lines {listing(line.name for line in lines)} do not make one sequence of layers. Name "
            "them like SO|SP and SP|SR, each once; draw an outline around each separate set."
        )
    shapes = [between[frozenset(pair)] for pair in pairwise(names)]
    return [name if isinstance(name, str) else "" for name in names], shapes


def _sides(line: Any, frame: Any) -> tuple[Any, Any]:
    """The two parts of ``frame``. Each end goes on in the direction of its last tenth, not of a last wobble."""
    points = shapely.get_coordinates(line)
    ends = []
    for end, fraction in ((points[0], 0.1), (points[-1], 0.9)):
        direction = end - shapely.get_coordinates(line.interpolate(fraction, normalized=True))[0]
        ends.append(end + direction / (np.hypot(*direction) or 1) * frame.length)
    cut = shapely.LineString([ends[0], *points, ends[1]])
    pieces = shapely.get_parts(shapely.polygonize([shapely.union_all([cut, frame.boundary])]))
    pieces = [piece for piece in pieces if frame.contains(piece.point_on_surface())]
    if len(pieces) < 2:
        raise InputError("a boundary line does not divide its region. Draw it from one side to the other.")
    # Small loops of a freehand line make further pieces; they go with the smaller side.
    largest = max(pieces, key=lambda piece: piece.area)
    return largest, frame.difference(largest)


def _across(line: Any) -> int:
    """The axis that crosses a line: 1 (y) if it is nearer horizontal."""
    left, top, right, bottom = line.bounds
    return int(right - left >= bottom - top)


def _is_above(side: Any, line: Any) -> bool:
    shift = np.eye(2)[_across(line)] * -0.5
    return _mostly_in(shapely.transform(line, lambda points: points + shift), side)


def _mostly_in(line: Any, side: Any) -> bool:
    return line.intersection(side).length > line.length / 2
