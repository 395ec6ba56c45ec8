"""A Shapes layer that reports what a person draws, moves and deletes, as plain outlines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import shapely
from napari.layers import Shapes
from qtpy.QtCore import QTimer

from histo.regions.sheets import napari_shape
from napari_neurotally.controls import Table
from napari_neurotally.session import Session
from napari_neurotally.shelf import is_from_above

T = TypeVar("T")
_LINES = ("line", "path")
_LINE = 2.0  # screen pixels
_SAME = 0.02  # pixels; napari keeps vertices in single precision


@dataclass(frozen=True, eq=False)
class Outline(Generic[T]):
    """Vertices as (x, y) pixels, with the record that they stand for; ``None`` if just drawn."""

    points: np.ndarray
    record: T | None = None
    shape_type: str = "polygon"
    caption: str = ""
    colour: str = "white"
    moved: bool = False

    @property
    def is_line(self) -> bool:
        """Whether it is open."""
        return self.shape_type in _LINES

    def vertices(self) -> list[tuple[float, float]]:
        """Its corners to store. An ellipse becomes a polygon."""
        points = self.points
        if self.shape_type == "ellipse":
            points = shapely.get_coordinates(napari_shape("ellipse", points))[:-1]
        return [(x, y) for x, y in points.round(3).tolist()]


class OutlineEditor(Generic[T]):
    """The layer, with its selection tied to a table that has a row for each outline.

    ``edited`` gets all outlines after each change by hand, and should answer with `show`. Its lines, and those
    of a ``companion`` layer, keep their width on screen at any zoom.
    """

    def __init__(
        self,
        session: Session,
        table: Table,
        edited: Callable[[list[Outline[T]]], None],
        **options: Any,
    ) -> None:
        self._session, self._table, self._edited = session, table, edited
        self._width = 1.0
        self.companion: Shapes | None = None
        self._shown: list[Outline[T]] = []
        self._showing = False
        text = {"string": {"constant": ""}, "size": 10, "anchor": "upper_left", "color": "white"}
        options |= {"ndim": 2, "face_color": "transparent", "opacity": 1, "text": text}
        self.layer: Shapes = session.shelf.take(Shapes, None, editable=True, **options)
        # napari is still in the midst of a change when it reports one.
        self._later = QTimer()
        self._later.setSingleShot(True)
        self._later.timeout.connect(session.safely(self._report))
        self._zoomed = QTimer()
        self._zoomed.setSingleShot(True)
        self._zoomed.timeout.connect(self.fit_lines)
        self._links: list[tuple[Any, Callable[..., None]]] = [
            (self.layer.events.data, self._on_data),
            (self.layer.events.features, self._on_features),  # all that pasting reports
            (self.layer.selected_data.events.items_changed, self._on_selection),
            (table.itemSelectionChanged, self._on_row),
            (session.viewer.scene.camera.events.zoom, self._on_zoom),
        ]
        for event, slot in self._links:
            event.connect(slot)
        self.fit_lines()

    def release(self) -> None:
        """Let go of the layer."""
        self._later.stop()
        self._zoomed.stop()
        for event, slot in self._links:
            event.disconnect(slot)

    def fit_lines(self) -> None:
        """Give the lines their width for the present zoom."""
        if not is_from_above(self._session.viewer):
            return
        self._width = _LINE / (self._session.viewer.scene.camera.zoom * self.layer.scale[-1])
        for layer in (self.layer, self.companion):
            if layer is not None:
                layer.current_edge_width = self._width
                if len(layer.data) and not np.allclose(layer.edge_width, self._width, rtol=0.2):
                    layer.edge_width = self._width
                    layer.refresh()

    def show(self, outlines: Sequence[Outline[T]]) -> None:
        """Make the layer hold these. If it has their vertices already, its selection stays."""
        layer, self._showing = self.layer, True
        try:
            same = len(outlines) == len(layer.data) and all(
                _coincide(outline.points, data[:, ::-1])
                for outline, data in zip(outlines, layer.data, strict=True)
            )
            if not same:
                self._session.shelf.look_from_above()
                if len(layer.data):
                    layer.data = []
                layer.add(
                    [outline.points[:, ::-1] for outline in outlines],
                    shape_type=[outline.shape_type for outline in outlines],
                    edge_width=self._width,
                    face_color="transparent",
                )
            if outlines:
                layer.edge_color = [outline.colour for outline in outlines]
                layer.text.string = {"array": [outline.caption for outline in outlines], "default": ""}
                layer.text.color = {"array": [outline.colour for outline in outlines], "default": "white"}
            self._shown = list(outlines)
        finally:
            self._showing = False
        self._on_selection()

    def use(self, mode: str, colour: str = "white") -> None:
        """Take up one of napari's drawing modes."""
        if mode != "pan_zoom":
            self._session.shelf.look_from_above()
            self.layer.visible = True
            self._session.viewer.layers.selection.active = self.layer
        self.settle()
        if mode == "pan_zoom" and self.layer.selected_data:
            self.layer.selected_data = set()
        self.layer.mode = mode
        if mode.startswith("add"):
            self.layer.current_edge_color = colour

    def delete(self) -> None:
        """Delete the selected outlines."""
        if not self.layer.selected_data:
            self._session.say("Select a shape in the list first.")
        self.layer.remove_selected()

    def settle(self) -> None:
        """End any drawing, and report a change that is still waiting."""
        self.layer.mode = "pan_zoom"
        if self._later.isActive():
            self._later.stop()
            self._session.attempt(self._report)

    def _on_data(self, event: Any) -> None:
        if not self._showing and event.action in ("added", "changed", "removed"):
            if event.action == "removed":
                gone = event.data_indices or range(len(self._shown))
                self._shown = [outline for index, outline in enumerate(self._shown) if index not in gone]
            self._later.start()

    def _on_zoom(self) -> None:
        self._zoomed.start(150)

    def _on_features(self) -> None:
        if not self._showing:
            self._later.start()

    def _on_row(self) -> None:
        self.layer.selected_data = {self._table.currentRow()} & set(range(len(self._shown)))

    def _on_selection(self) -> None:
        self._table.point_at(min(self.layer.selected_data, default=-1))

    def _report(self) -> None:
        outlines: list[Outline[T]] = []
        for index, (data, shape_type) in enumerate(zip(self.layer.data, self.layer.shape_type, strict=True)):
            points = np.asarray(data, float)[:, ::-1]
            if index < len(self._shown):
                old = self._shown[index]
                outlines.append(
                    old if _coincide(old.points, points) else replace(old, points=points, moved=True)
                )
            elif np.ptp(points, axis=0).max() > 1:  # not a stray click
                outlines.append(Outline(points, None, shape_type))
        self._edited(outlines)


def _coincide(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=_SAME)
