"""Bare glass, ventricles and holes: the wide, empty parts of an image, which are no part of a tissue area."""

from typing import Any

import cv2
import numpy as np
import shapely
from scipy import ndimage

from histo.cfos.grid import Grid
from histo.cfos.stains import Staining

CELL = 4  # grid pixels on a side of the squares in which tissue is judged
_NARROWEST = 13  # squares: eight nuclei. A narrower gap is a vessel or a fibre tract as likely as a hole.


def coarse_view(planes: np.ndarray, staining: Staining) -> np.ndarray:
    """The mean and the standard deviation in each square of a plane, in grey values or optical density."""
    plane = planes[0] if staining.kind == "fluorescent" else staining.density(planes).mean(axis=0)
    plane = np.pad(plane, [(0, -size % CELL) for size in plane.shape], mode="edge")
    size = plane.shape[1] // CELL, plane.shape[0] // CELL
    mean, square = (cv2.resize(power, size, interpolation=cv2.INTER_AREA) for power in (plane, plane**2))
    return np.stack([mean, np.sqrt(np.maximum(square - mean**2, 0))])


def find_blank(view: np.ndarray, staining: Staining, grid: Grid, nuclei: np.ndarray) -> Any:
    """Where there is plainly no tissue, as a shapely shape in image pixels. In doubt, there is tissue.

    Parameters
    ----------
    view
        The `coarse_view` of the whole image.
    nuclei
        Rows and columns of clear nuclei on the grid. A place that holds its share of them is dim tissue.
    """
    level, grain = (cv2.medianBlur(cv2.medianBlur(plane, 5), 5) for plane in view)
    emptiest, full = np.percentile(level, [1, 90])
    if staining.kind == "fluorescent":
        empty = level < 0.25 * full
    elif full - emptiest > 0.05:
        middle = emptiest + 0.4 * (full - emptiest)
        empty = (level < middle) & (view[0] < full)  # pale tissue still has a nucleus here and there
        empty &= ndimage.minimum_filter(grain, 3) < 0.4 * np.median(grain[level >= middle])
    else:
        return shapely.Polygon()
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (_NARROWEST, _NARROWEST))
    wide = cv2.morphologyEx(empty.astype(np.uint8), cv2.MORPH_OPEN, disc)
    labels, count = ndimage.label(wide)
    areas = np.bincount(labels.ravel(), minlength=count + 1)
    held = np.bincount(labels[tuple((nuclei // CELL).T)], minlength=count + 1)
    blank = (held < 3) | (held / areas.clip(1) < 0.15 * held[0] / max(areas[0], 1))
    blank[0] = False
    return _outline(blank[labels], grid)


def _outline(mask: np.ndarray, grid: Grid) -> Any:
    edges = np.diff(np.pad(mask, [(0, 0), (1, 1)]).astype(np.int8), axis=1)
    (rows, starts), (_, stops) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    if not len(rows):
        return shapely.Polygon()
    runs = shapely.union_all(shapely.box(starts, rows, stops, rows + 1)).simplify(0)
    return shapely.transform(runs, lambda corners: corners * CELL * grid.step[::-1] - 0.5)
