"""The layers that show a stack's somata, the parts of the one under review, and the brush."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from napari.utils import DirectLabelColormap
from qtpy.QtCore import QTimer

from histo.soma.cell import Cell
from histo.soma.corrections import Painted
from histo.soma.stack import Box, Patch, Stack, corner_of, widen
from napari_neurotally.colours import BLUE, GREEN, ORANGE, PINK, RED, YELLOW
from napari_neurotally.picture import Picture
from napari_neurotally.session import Session
from napari_neurotally.shelf import is_from_above

_STATES = (GREEN, RED, "cyan")  # kept, left out, under review
_TURNS = 80  # each state has this many labels, so that cells that touch keep their own outlines
_PARTS = {"background": PINK, "nucleus": BLUE, "boutons": ORANGE}
_VIEW = 3.0  # of a cell's width
_BRUSH_ROOM = 15.0  # µm around a cell within which it can be painted


class CellLayers:
    """``painted`` is told "soma" or "nucleus" and the new mask after each stroke."""

    def __init__(
        self, session: Session, picture: Picture, stack: Stack, painted: Callable[[str, Painted], None]
    ) -> None:
        self._session, self._picture, self._stack, self._painted = session, picture, stack, painted
        self._axes = slice(0 if picture.is_stack else 1, None)
        self._labels = np.zeros(stack.signal.shape, np.uint8)
        self._boxes: list[Box] = []
        self._centres, self._side = np.empty((0, 3)), 1
        self._part, self._brush_box = "", tuple[slice, ...]()
        self.somata = self._add_labels("somata", self._labels, [*_STATES] * _TURNS, opacity=0.6)
        self.somata.contour = 1
        warnings.filterwarnings("ignore", "Contours are not displayed")  # in 3D, somata are meant to be solid
        self.parts = self._add_labels(
            "cell parts", np.zeros((1, 1, 1), np.uint8), list(_PARTS.values()), opacity=0.35
        )
        self.squares = session.shelf.take(
            Shapes, None, name="squares", ndim=2, face_color="transparent", opacity=1, **picture.placement()
        )
        self.brush: Labels | None = None
        self._later = QTimer()  # napari reports a stroke before it has finished with it
        self._later.setSingleShot(True)
        self._later.timeout.connect(session.safely(self._report))
        dims = session.viewer.dims.events
        self._views = dims.point, dims.ndisplay, dims.order
        for event in self._views:
            event.connect(self._draw_squares, position="last")

    def show(self, cells: Sequence[Cell], left_out: Sequence[bool], current: Cell | None) -> None:
        """Outline every soma by its status, and fill in the parts of the current one."""
        for box in self._boxes:
            self._labels[box] = 0
        self._boxes = [cell.soma.box for cell in cells]
        for cell, out in zip(cells, left_out, strict=True):
            state = 1 if out else 2 if cell is current else 0
            self._labels[cell.soma.box][cell.soma.mask] = 1 + state + len(_STATES) * (cell.number % _TURNS)
        self.somata.refresh()
        patches = [getattr(current, name) for name in _PARTS] if current else []
        boxes = [patch.box for patch in patches if patch.mask.size] or [(slice(0, 1),) * 3]
        box = tuple(
            slice(min(s.start for s in sides), max(s.stop for s in sides))
            for sides in zip(*boxes, strict=True)
        )
        parts = np.zeros([side.stop - side.start for side in box], np.uint8)
        for value, patch in enumerate(patches, 1):
            parts[patch.within(box)] = value
        self._put(self.parts, parts, box)
        squares = current.squares if current else []
        self.show_squares(
            np.reshape([square.centre for square in squares], (-1, 3)), squares[0].side if squares else 1
        )

    def show_squares(self, centres: np.ndarray, side: int) -> None:
        """Draw squares at these (z, y, x) centres: boldly in their own plane, and faintly in others."""
        self._centres, self._side = centres, side
        self._draw_squares()

    def look_at(self, cell: Cell, *, zoom: bool = True) -> None:
        """Go to a cell's plane, and with ``zoom`` fill the view with it."""
        viewer, scale = self._session.viewer, self._picture.scale
        if self._picture.is_stack:
            viewer.dims.set_point(viewer.dims.ndim - 3, cell.focus * scale[0])
        if zoom:
            viewer.scene.camera.center = tuple(np.multiply((cell.focus, *cell.centre[1:]), scale))
            viewer.scene.camera.zoom = min(viewer.canvas.size) / (
                _VIEW * max(cell.soma.mask.shape[1:]) * scale[1]
            )

    def hold_brush(self, cell: Cell | None, part: str, *, size: float, erase: bool) -> None:
        """Offer a part of a cell for painting with a brush ``size`` µm wide; for an empty ``part``, nothing."""
        self.settle()
        self._part = part if cell else ""
        if cell is None or not part:
            if self.brush is not None:
                self.brush.events.paint.disconnect(self._stroke_ended)
                self._session.shelf.put_back(self.brush)
                self.brush = None
            return
        self._session.shelf.look_from_above()
        shape, spacing = self._stack.signal.shape, self._stack.spacing
        self._brush_box = widen(cell.soma.box, shape, spacing, lateral=_BRUSH_ROOM, axial=_BRUSH_ROOM)
        if self.brush is None:
            self.brush = self._add_labels(
                "brush", np.zeros((1, 1, 1), np.uint8), [YELLOW], opacity=0.3, editable=True
            )
            self.brush.events.paint.connect(self._stroke_ended)
        self._put(self.brush, getattr(cell, part).within(self._brush_box).astype(np.uint8), self._brush_box)
        self._session.viewer.layers.selection.active, self.brush.visible = self.brush, True
        self.brush.brush_size = max(round(size / spacing.xy), 1)
        self.brush.mode = "erase" if erase else "paint"

    def settle(self) -> None:
        """Report a stroke that is still waiting."""
        if self._later.isActive():
            self._later.stop()
            self._session.attempt(self._report)

    def set_visible(self, visible: bool) -> None:
        """Show or hide all that lies over the picture."""
        for layer in (self.somata, self.parts, self.squares):
            layer.visible = visible

    def release(self) -> None:
        """Let go of the layers."""
        for event in self._views:
            event.disconnect(self._draw_squares)
        self._session.shelf.look_from_above()
        self.hold_brush(None, "", size=0, erase=False)
        for layer in (self.squares, self.parts, self.somata):
            self._session.shelf.put_back(layer)

    def _add_labels(
        self, name: str, data: np.ndarray, colours: list[str], *, opacity: float, editable: bool = False
    ) -> Any:
        by_label: dict[int | None, str] = dict(enumerate(["transparent", *colours]))
        colormap = DirectLabelColormap(color_dict=by_label | {None: "transparent"})
        data = data if self._picture.is_stack else data[0]
        options = {"colormap": colormap, "opacity": opacity, **self._picture.placement(data.ndim)}
        return self._session.shelf.take(Labels, data, name=name, editable=editable, **options)

    def _put(self, layer: Labels, data: np.ndarray, box: Box) -> None:
        layer.translate = (corner_of(box) * self._picture.scale)[self._axes]
        layer.data = data if self._picture.is_stack else data[0]

    def _draw_squares(self) -> None:
        if not is_from_above(self._session.viewer):
            return
        corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * self._side / 2
        outlines = [centre[1:] + corners for centre in self._centres]
        if not np.array_equal(outlines, self.squares.data):
            self.squares.data = [(outline, "polygon") for outline in outlines]
            self.squares.edge_width = [self._side / 7] * len(outlines)
            self.squares.refresh(extent=False, thumbnail=False)
        plane = self._picture.voxel(self._session.viewer.dims.point)[0]
        if outlines:
            self.squares.edge_color = [YELLOW if z == plane else f"{YELLOW}70" for z in self._centres[:, 0]]

    def _stroke_ended(self) -> None:
        self._later.start()

    def _report(self) -> None:
        if self.brush is not None and self._part:
            mask = np.reshape(self.brush.data, [side.stop - side.start for side in self._brush_box]) > 0
            self._painted(self._part, Painted.of(Patch(corner_of(self._brush_box), mask)))
