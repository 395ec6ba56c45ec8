"""ImageJ's ``.roi`` files and ``RoiSet.zip``.

In ImageJ whole numbers are the corners of pixels for areas, but their centres for lines and points.
"""

import zipfile
import zlib
from functools import reduce
from itertools import pairwise
from pathlib import Path, PurePosixPath

import numpy as np
import shapely
from numpy.typing import NDArray
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from histo.regions.drawings import Drawing, interpret
from histo.regions.shapes import areas_of, ellipse, from_corners, polygon
from neurotally.errors import InputError, require_file
from neurotally.limits import check_read_size, open_zip

_OUTLINES = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_LINES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE)
_MOVE, _CLOSE = 0, 4  # Java's path commands; 1 to 3 draw a Bézier curve of that order
_CURVE_STEPS = np.linspace(0, 1, 33)[1:, None]


def read_rois(path: Path) -> list[ImagejRoi]:
    """The ROIs in a file. Those without a name take that of their file."""
    require_file(path)
    if path.suffix.lower() != ".zip":
        check_read_size([path.stat().st_size], 1, path)
        return [_decode(path.read_bytes(), path.stem, path)]
    with open_zip(path) as archive:
        members = {name: PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()}
        try:
            return [
                _decode(archive.read(name), member.stem, path)
                for name, member in members.items()
                if member.suffix.lower() == ".roi" and not member.name.startswith("._")
            ]
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
            raise InputError(
                "is damaged or has a password. Save it again from the ROI Manager.", path
            ) from None


def read_drawings(path: Path) -> list[Drawing]:
    """The areas and lines in a file. Points, text, arrows and angles are passed over."""
    drawings = []
    for roi in read_rois(path):
        if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.ARROW, ROI_SUBTYPE.IMAGE):
            continue
        try:
            if roi.roitype in _LINES and len(vertices := _vertices(roi)) > 1:
                drawings.append(interpret(roi.name, shapely.LineString(vertices)))
            elif roi.roitype in (*_OUTLINES, ROI_TYPE.RECT, ROI_TYPE.OVAL):
                drawings.append(interpret(roi.name, from_corners(_area(roi))))
        except (ValueError, IndexError, OverflowError, shapely.errors.ShapelyError):
            raise _damaged(roi.name, path) from None
    return drawings


def _decode(data: bytes, name: str, path: Path) -> ImagejRoi:
    try:
        roi = ImagejRoi.frombytes(data)
    except Exception:  # roifile passes on whatever struct and NumPy raise
        raise _damaged(name, path) from None
    roi.name = roi.name.strip() or name
    return roi


def _damaged(name: str, path: Path) -> InputError:
    return InputError(f"{name!r} is damaged or not an ImageJ ROI. Save it again from the ROI Manager.", path)


def _finite(values: object) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        array = np.asarray(values, float)
    if not np.isfinite(array).all():
        raise ValueError("a coordinate is not a number")
    return array


def _vertices(roi: ImagejRoi) -> NDArray[np.float64]:
    vertices = _finite(roi.coordinates())
    is_spline = roi.options & 1 and roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.POLYLINE) and len(vertices) > 2
    return _spline(vertices, closed=roi.roitype == ROI_TYPE.POLYGON) if is_spline else vertices


def _spline(knots: NDArray[np.float64], *, closed: bool) -> NDArray[np.float64]:
    """After Edit > Selection > Fit Spline, the file holds only the knots; ImageJ spaces them by root distance."""
    from scipy.interpolate import CubicSpline

    if closed:
        knots = np.vstack([knots, knots[:1]])
    steps = np.maximum(np.sqrt(np.hypot(*np.diff(knots, axis=0).T)), 0.001)
    places = np.concatenate([[0], np.cumsum(steps)])
    curve = CubicSpline(places, knots, bc_type="periodic" if closed else "natural")
    return curve(np.linspace(0, places[-1], 20 * len(knots), endpoint=not closed))


def _area(roi: ImagejRoi) -> shapely.Geometry:
    if roi.multi_coordinates is not None:
        rings = [polygon(ring) for ring in _rings(_finite(roi.multi_coordinates))]
        return areas_of(reduce(shapely.symmetric_difference, rings, shapely.Polygon()))
    if roi.roitype in _OUTLINES:
        return polygon(_vertices(roi))
    left, top, width, height = _finite(
        (roi.xd, roi.yd, roi.widthd, roi.heightd)
        if roi.subpixelrect
        else (roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top)
    )
    if roi.roitype == ROI_TYPE.OVAL:
        return ellipse((left + width / 2, top + height / 2), (width / 2, 0), (0, height / 2))
    if roi.rounded_rect_arc_size <= 0:
        return polygon([(left, top), (left + width, top), (left + width, top + height), (left, top + height)])
    across, down = min(roi.rounded_rect_arc_size, width) / 2, min(roi.rounded_rect_arc_size, height) / 2
    corners = [
        ellipse((x, y), (across, 0), (0, down))
        for x in (left + across, left + width - across)
        for y in (top + down, top + height - down)
    ]
    return areas_of(shapely.GeometryCollection(corners).convex_hull)


def _rings(path: NDArray[np.float64]) -> list[list[NDArray[np.float64]]]:
    """The closed outlines of a composite ROI, with curves cut into short lines."""
    rings: list[list[NDArray[np.float64]]] = []
    place = 0
    while place < len(path):
        command = int(path[place])
        if not _MOVE <= command <= _CLOSE:
            raise ValueError("unknown path command")
        count = 0 if command == _CLOSE else max(command, 1)
        points = list(path[place + 1 : place + 1 + 2 * count].reshape(count, 2))
        place += 1 + 2 * count
        if command == _MOVE:
            rings.append(points)
        elif count == 1:
            rings[-1] += points
        elif count:
            curve = [rings[-1][-1], *points]
            while len(curve) > 1:  # de Casteljau's construction
                curve = [a + _CURVE_STEPS * (b - a) for a, b in pairwise(curve)]
            rings[-1] += list(curve[0])
    return rings
