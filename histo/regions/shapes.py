"""Regions as shapely shapes, and the rule for which points and pixels they hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely import affinity

WHOLE_IMAGE = "whole image"
# The border rule. A point is tested a hair to the right of and below where it is, so one on a shared edge or
# corner falls in exactly one neighbour. The two steps differ, so that no drawn edge runs along the nudge.
_NUDGE_X, _NUDGE_Y = 1e-6, 0.318309886e-6
_MASK_BLOCK = 64


@dataclass(frozen=True)
class Region:
    """A named part of an image.

    Attributes
    ----------
    shape
        A shapely polygon or multipolygon in pixels, with pixel centres at whole numbers. It is empty if
        nothing of the region is left in the image; ``qc`` then says why.
    layer
        The layer, if the region was cut out by boundary lines.
    qc
        What to put in the ``qc`` column of its rows.
    """

    name: str
    shape: Any
    hemisphere: str = ""
    section: str = ""
    layer: str = ""
    qc: str = ""

    @property
    def area_px(self) -> float:
        """Its area in pixels."""
        return float(self.shape.area)

    def columns(self) -> dict[str, str]:
        """The columns that identify it in the results table."""
        named = {"region": self.name, "hemisphere": self.hemisphere, "section": self.section}
        return {column: value for column, value in named.items() if value}

    def contains(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
        """Which points lie in it. Left and top edges count; right and bottom edges do not."""
        x, y = np.broadcast_arrays(np.asarray(x, float) + _NUDGE_X, np.asarray(y, float) + _NUDGE_Y)
        left, top, right, bottom = self.shape.bounds
        # Most cells of a section are far from any one region, and NumPy rules them out much faster.
        inside = np.asarray((x > left) & (x < right) & (y > top) & (y < bottom))
        shapely.prepare(self.shape)
        inside[inside.copy()] = shapely.contains_xy(self.shape, x[inside], y[inside])
        return inside

    def mask(self, y: slice, x: slice, *, step: float = 1) -> NDArray[np.bool_]:
        """Which pixels of a window have their centres in it; with ``step``, which blocks of that side."""
        rows, columns = (np.arange(span.start or 0, span.stop, step) + (step - 1) / 2 for span in (y, x))
        mask = np.zeros((len(rows), len(columns)), bool)
        shapely.prepare(self.shape)
        self._fill(mask, rows, columns)
        return mask

    def _fill(self, mask: NDArray[np.bool_], rows: NDArray, columns: NDArray) -> None:
        """Halve the window until it is all inside, all outside or small: only pixels near the edge are tested."""
        if not mask.size:
            return
        window = shapely.box(columns[0] - 0.01, rows[0] - 0.01, columns[-1] + 0.01, rows[-1] + 0.01)
        if not self.shape.intersects(window):
            return
        if self.shape.contains_properly(window):
            mask[:] = True
        elif max(mask.shape) <= _MASK_BLOCK:
            mask[:] = self.contains(columns[None, :], rows[:, None])
        elif len(rows) > len(columns):
            half = len(rows) // 2
            self._fill(mask[:half], rows[:half], columns)
            self._fill(mask[half:], rows[half:], columns)
        else:
            half = len(columns) // 2
            self._fill(mask[:, :half], rows, columns[:half])
            self._fill(mask[:, half:], rows, columns[half:])


@dataclass(frozen=True)
class Regions(Sequence[Region]):
    """The regions that apply to one scene.

    Attributes
    ----------
    exclusions
        The exclusion zones, as one shapely shape. They are already taken out of every region.
    drawn
        False if there is only the whole image.
    corrected
        Whether they were drawn or edited in napari.
    notes
        Warnings for the report.
    outlines
        Each outline as it was drawn: not merged with its namesakes, clipped or cut by exclusion zones.
    """

    regions: tuple[Region, ...]
    exclusions: Any
    drawn: bool = False
    corrected: bool = False
    notes: tuple[str, ...] = ()
    outlines: tuple[Any, ...] = ()

    def __len__(self) -> int:
        return len(self.regions)

    def __iter__(self) -> Iterator[Region]:
        return iter(self.regions)

    def __getitem__(self, index: int) -> Region:  # type: ignore[override]
        return self.regions[index]

    def assign(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.intp]:
        """For each point, the index of the smallest region that holds it, or -1."""
        found = np.full(np.shape(x), -1, np.intp)
        for index in sorted(range(len(self)), key=lambda i: -self.regions[i].area_px):
            found[self.regions[index].contains(x, y)] = index
        return found


def box(x: float, y: float, width_um: float, height_um: float, *, pixel_size: float, angle: float = 0) -> Any:
    """A box of fixed size in µm, centred on a pixel position and turned clockwise by ``angle`` degrees."""
    half_width, half_height = width_um / pixel_size / 2, height_um / pixel_size / 2
    upright = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
    return affinity.rotate(upright, angle, origin=(x, y)) if angle else upright


def ellipse(center: ArrayLike, first_radius: ArrayLike, second_radius: ArrayLike) -> Any:
    """An ellipse from its centre and two radius vectors, as a polygon within 0.01% of its area."""
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)[:, None]
    outline = np.cos(angles) * np.asarray(first_radius) + np.sin(angles) * np.asarray(second_radius)
    return polygon(np.asarray(center) + outline)


def polygon(vertices: ArrayLike) -> Any:
    """The area within an outline. Where a freehand line crosses itself, the even-odd rule holds, as in ImageJ."""
    points = np.asarray(vertices, float)
    return areas_of(shapely.make_valid(shapely.Polygon(points))) if len(points) >= 3 else shapely.Polygon()


def areas_of(shape: Any) -> Any:
    """A shape without the stray lines and points that repairing or clipping it may leave."""
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    parts = [part for part in shapely.get_parts(shape) if part.geom_type in ("Polygon", "MultiPolygon")]
    return shapely.union_all(parts) if parts else shapely.Polygon()


def from_corners(shape: Any) -> Any:
    """Convert from ImageJ's and QuPath's areas, in which whole numbers are the corners of pixels."""
    return affinity.translate(shape, -0.5, -0.5)
