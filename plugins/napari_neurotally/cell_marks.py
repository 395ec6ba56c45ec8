"""The marks on c-Fos cells: a ring on each one found, a diamond where one was added, a cross if removed."""

from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Points

from histo.cfos.counts import Tally
from histo.cfos.detection import Candidates
from napari_neurotally.colours import BLUE, GREEN, RED
from napari_neurotally.picture import Picture
from napari_neurotally.session import Session

# Sizes are in diameters, so that a mark leaves its nucleus in view.
_LOOKS = {"found": (GREEN, "disc", 1.6), "added": (BLUE, "diamond", 2.0), "removed": (RED, "x", 2.0)}
_SMALLEST = 1.5  # screen pixels, so that cells show in a view of a whole section
_MANY = 3000  # rings, past which only those near the view are drawn
_REACH = 0.6  # diameters within which a click means that cell
_PLANES = 2  # on either side in which a cell is marked, if the z step is unknown


class CellMarks:
    """A removed cell keeps its ring beneath the cross, so that no click redraws thousands of rings."""

    def __init__(self, session: Session, picture: Picture) -> None:
        self._viewer, self._picture = session.viewer, picture
        self._candidates: Candidates | None = None
        self._places = dict.fromkeys(_LOOKS, np.empty((0, 3)))
        self._window = np.zeros(2), 0.0  # the middle and half the side of the square that has rings
        self.layers: dict[str, Points] = {}
        for name, (colour, symbol, _) in _LOOKS.items():
            look: dict[str, Any] = {
                "face_color": "transparent",
                "border_color": picture.ink(colour),
                "symbol": symbol,
            }
            look |= {
                "border_width": 0.06 if symbol == "x" else 0.11,
                "canvas_size_limits": (_SMALLEST, 10_000),
                **picture.placement(),
            }
            self.layers[name] = session.shelf.take(Points, None, name=f"cells {name}", ndim=2, **look)

    def take(self, candidates: Candidates | None, counted: Tally | None) -> None:
        """These are the cells from now on; `draw` shows them."""
        self._candidates = candidates
        self._places = dict.fromkeys(_LOOKS, np.empty((0, 3)))
        if counted:
            cells, added = _positions(counted.cells), (counted.cells["origin"] == "corrected").to_numpy()
            self._places = {
                "found": cells[~added],
                "added": cells[added],
                "removed": _positions(counted.removed),
            }

    def draw(self) -> None:
        """Mark the cells that reach into the plane on show, redrawing only the layers that change."""
        places = {name: self._in_plane(name)[:, 1:] for name in _LOOKS}
        rings = np.concatenate([places["found"], places["removed"]])
        if len(rings) > _MANY:
            rings = rings[self._near_view(rings)]
        places["found"] = rings[np.argsort(rings @ (1e6, 1), kind="stable")]
        for name, layer in self.layers.items():
            if self._candidates and layer.current_size != (
                size := self._candidates.diameter_px * _LOOKS[name][2]
            ):
                layer.size = layer.current_size = size
            if not np.array_equal(layer.data, places[name]):
                layer.data = places[name]

    def at(self, voxel: np.ndarray) -> tuple[str, np.ndarray]:
        """What is marked at a (z, y, x) position and exactly where; or, if nothing is, "" and that position."""
        assert self._candidates
        nearest, least = ("", voxel.round(2)), _REACH * self._candidates.diameter_px
        for name in ("removed", "found", "added"):
            places = self._in_plane(name)
            distances = np.hypot(*(places - voxel)[:, 1:].T)
            if distances.min(initial=np.inf) <= least:
                nearest, least = (name, places[distances.argmin()]), distances.min()
        return nearest

    def set_visible(self, visible: bool) -> None:
        """Show or hide them all."""
        for layer in self.layers.values():
            layer.visible = visible

    def _near_view(self, places: np.ndarray) -> np.ndarray:
        """The square stays as it is for as long as it holds the view and is not far larger."""
        camera, scale = self._viewer.scene.camera, self._picture.scale[-1]
        middle, half = (
            np.array(camera.center[-2:]) / scale,
            max(self._viewer.canvas.size) / 2 / camera.zoom / scale,
        )
        if not abs(middle - self._window[0]).max() + half <= self._window[1] <= 5 * half:
            self._window = middle, 2.5 * half
        return np.asarray(abs(places - self._window[0]).max(axis=1) <= self._window[1])

    def _in_plane(self, name: str) -> np.ndarray:
        places, found = self._places[name], self._candidates
        if found is None or not self._picture.is_stack:
            return places
        reach = max(found.diameter / 2 / found.z_step, 0.5) if found.z_step else _PLANES
        return places[abs(places[:, 0] - self._picture.voxel(self._viewer.dims.point)[0]) <= reach]


def _positions(cells: pd.DataFrame) -> np.ndarray:
    return np.column_stack([cells[axis].to_numpy(float) for axis in ("z_px", "y_px", "x_px")])
