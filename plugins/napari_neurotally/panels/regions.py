"""The Regions tab: outlines, boxes, layer boundaries and exclusion zones."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Points, Shapes
from qtpy.QtWidgets import QFileDialog, QLineEdit, QTableWidgetItem

from histo.regions.drawings import Kind, side
from histo.regions.effective import image_regions, imported_drawings
from histo.regions.layers import layer_names
from histo.regions.shapes import box
from histo.regions.stored import KIND, StoredRegions, StoredShape, import_regions
from napari_neurotally import stored_shapes
from napari_neurotally.colours import BLUE, RED, YELLOW
from napari_neurotally.controls import Table, Tools, choice, number, row
from napari_neurotally.history import Document
from napari_neurotally.outlines import Outline, OutlineEditor
from napari_neurotally.panels.panel import Panel, Position
from napari_neurotally.picture import Picture
from napari_neurotally.session import Session
from napari_neurotally.study import IMAGE_KINDS
from neurotally.errors import InputError

_TOOLS = {
    "Outline": "Click along a region's edge, and double-click to finish.",
    "Freehand": "Hold the button down and trace a region's edge.",
    "Box": "Click to stamp a box of the size below. It can be moved and turned, but keeps its size.",
    "Boundary": "Click along the line between two layers, and double-click to finish. Name it like SO|SP.",
    "Exclude": "Hold the button down and trace a fold, tear or bubble to leave out.",
    "Move": "Drag a shape to move it, or its handles to turn and stretch it.",
    "Reshape": "Drag the corners of a shape.",
}
_MODES = {
    "Outline": ("add_polygon", YELLOW),
    "Freehand": ("add_polygon_lasso", YELLOW),
    "Boundary": ("add_polyline", BLUE),
    "Exclude": ("add_polygon_lasso", RED),
    "Move": ("select", ""),
    "Reshape": ("direct", ""),
}
_COLOURS: dict[Kind, str] = {"outline": YELLOW, "box": YELLOW, "boundary": BLUE, "exclusion": RED}
_COLUMNS = ("name", "hemisphere", "section")
_SUFFIXES = (".roi", ".zip", ".geojson", ".json")


class RegionsPanel(Panel):
    """Shows the regions that the batch would use, wherever they come from, and edits them."""

    title, kinds = "Regions", IMAGE_KINDS
    _picture: Picture
    _document: Document[StoredRegions]

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.editor: OutlineEditor[StoredShape] | None = None
        self.shapes: list[StoredShape] = []
        self._imported: list[StoredShape] = []
        self._extras: list[Any] = []
        self._tool = ""
        self.name = choice("The name of the next shape. Shapes of one name are one region.", editable=True)
        if typing := self.name.lineEdit():
            typing.setPlaceholderText("name")
        self.hemisphere = choice(
            "The hemisphere of the next shape.", ["no side", "left", "right", "ipsi", "contra"]
        )
        self.section = QLineEdit()
        self.section.setToolTip("The section of the next shape, if this image holds several.")
        self.section.setPlaceholderText("section")
        self.tools = Tools(_TOOLS)
        self.tools.changed.connect(self.while_open(self._take_tool))
        self.box_width = number("The width of a box.", "µm", 1, 100_000, value=200, decimals=0)
        self.box_height = number("The height of a box.", "µm", 1, 100_000, value=200, decimals=0)
        self.table = Table(
            ["Name", "Side", "Section", "Area (mm²)"],
            "Double-click a name, side or section to change it.",
            editable=range(len(_COLUMNS)),
        )
        self.table.itemChanged.connect(lambda item: session.attempt(lambda: self._rename(item)))
        self.delete = self.button(
            "Delete", "Delete the selected shape.", lambda: self.editor.delete() if self.editor else None
        )
        self.copy = self.button(
            "Copy previous", "Take the regions of the section before this one.", self.copy_previous
        )
        self.load = self.button(
            "Import…", "Add regions from ImageJ, QuPath, napari or a label image.", self._ask_import
        )
        naming, tools = (
            row(self.name, self.hemisphere, self.section),
            list(self.tools.buttons.values()),
        )
        for place, share in enumerate((5, 4, 3)):
            naming.setStretch(place, share)
        self.arrange(
            naming,
            row(*tools[:3]),
            row("Box", self.box_width, "×", self.box_height),
            row(*tools[3:5]),
            row(*tools[5:], self.delete),
            self.table,
            row(self.copy, self.load),
        )

    def open_file(self) -> None:
        """Read the stored regions, and in a thread those of other programs."""
        assert self.session.picture
        self._picture = self.session.picture
        self._document = self.session.document(KIND, StoredRegions(), "regions")
        self.load.setEnabled(not self.session.blind)  # a file dialog lists names
        self.settings_changed()

    def settings_changed(self) -> None:
        """Read other programs' regions again, as the setting that names them may have changed."""
        assert self.session.entry
        picture, given = self._picture, self.session.entry.settings.regions

        def read(_: object) -> list[StoredShape]:
            try:
                drawings, _notes = imported_drawings(picture.scene, given, picture.pixel_size)
            except InputError:  # `_apply` says so, unless what is drawn here takes their place
                return []
            return stored_shapes.from_drawings(drawings, picture.scene)

        def show(imported: list[StoredShape]) -> None:
            self._imported = imported
            if self.editor is None:
                self.editor = OutlineEditor(
                    self.session, self.table, self._edited, name="regions", **picture.placement()
                )
            self._redraw()

        self.session.jobs.start("regions", "Reading regions", read, show)

    def close_file(self) -> None:
        """Put the tool down, so that no stray click draws on the next file."""
        if self.editor:
            self.editor.release()
        self.editor, self.shapes, self._extras, self._tool = None, [], [], ""
        self.tools.choose("")
        self.table.fill([])

    def settle(self) -> None:
        """Finish the shape that is being drawn."""
        self._take_tool()

    def leave(self) -> None:
        """Put the tool down."""
        self.tools.choose("")

    def clicked(self, position: Position) -> None:
        """Stamp a box."""
        if self.tools.chosen != "Box" or self.editor is None:
            return
        if self._picture.pixel_size is None:
            raise InputError("A box in µm needs the pixel size. Give it in Settings.")
        _, y, x = self._picture.voxel(position)
        stamp = box(
            x, y, self.box_width.value(), self.box_height.value(), pixel_size=self._picture.pixel_size
        )
        self._commit([*self.shapes, self._new("box", stamp.exterior.coords[:-1])])

    def copy_previous(self) -> None:
        """Add the regions of the nearest earlier scene or file that has any, at their true size."""
        session, picture = self.session, self._picture
        assert session.study and session.entry
        entries = session.study.of_block(session.block)
        earlier = entries[: entries.index(session.entry) + 1][::-1]

        def add(shapes: list[StoredShape]) -> None:
            known = {(shape.name, shape.hemisphere, shape.section) for shape in shapes}
            self._commit(
                [*(s for s in self.shapes if (s.name, s.hemisphere, s.section) not in known), *shapes]
            )
            self.tools.choose("Move")
            session.say("Copied and saved. Move the shapes into place.")

        session.jobs.start(
            "copy", "Copying", lambda job: stored_shapes.previous(earlier, picture, job.progress), add
        )

    def can_import(self, paths: list[Path]) -> bool:
        """Whether these dropped files are regions for the open image."""
        return self.editor is not None and all(path.suffix.lower() in _SUFFIXES for path in paths)

    def import_files(self, paths: list[Path]) -> None:
        """Add the regions in other programs' files."""
        picture = self._picture

        def read(_: object) -> list[StoredShape]:
            found = [
                s
                for path in paths
                for s in import_regions(path, picture.scene, pixel_size=picture.pixel_size)
            ]
            if not (own := stored_shapes.of_scene(found, picture.scene)):
                raise InputError("holds no region for this image.", paths[0])
            return own

        def add(shapes: list[StoredShape]) -> None:
            self._commit([*self.shapes, *(shape for shape in shapes if shape not in self.shapes)])

        self.session.jobs.start("import", "Importing", read, add)

    def _ask_import(self) -> None:
        kinds = (
            f"Regions ({' '.join('*' + suffix for suffix in (*_SUFFIXES, '.csv', '.xlsx', '.tif', '.png'))})"
        )
        names, _ = QFileDialog.getOpenFileNames(
            self, "Import regions", str(self._picture.scene.path.parent), kinds
        )
        if names:
            self.import_files([Path(name) for name in names])

    def _take_tool(self) -> None:
        if self.editor:
            mode, colour = _MODES.get(self.tools.chosen, ("pan_zoom", ""))
            self.editor.use(mode, self._picture.ink(colour))  # ends a shape of the last tool
        if self.tools.chosen not in ("", self._tool):
            self.session.say(_TOOLS[self.tools.chosen])
        self._tool = self.tools.chosen

    def _own(self) -> list[StoredShape]:
        return [shape for shape in self._document.value.shapes if shape.scene == self._picture.scene.label]

    def _new(self, kind: Kind, points: Any) -> StoredShape:
        """A shape with the names that are typed in. A line's name is no region's, and the other way round."""
        name, scene = self.name.currentText().strip(), self._picture.scene.label
        if kind == "exclusion":
            return StoredShape(kind=kind, name="excluded", points=points, scene=scene)
        if not name or (kind == "boundary") != bool(layer_names(name)):
            taken, word = {shape.name for shape in self.shapes}, "line" if kind == "boundary" else "region"
            name = next(f"{word} {n}" for n in range(1, len(taken) + 2) if f"{word} {n}" not in taken)
        hemisphere = self.hemisphere.currentText() if self.hemisphere.currentIndex() else ""
        return StoredShape(
            kind=kind,
            name=name,
            points=points,
            hemisphere=hemisphere,
            section=self.section.text(),
            scene=scene,
        )

    def _edited(self, outlines: list[Outline[StoredShape]]) -> None:
        shapes = []
        for outline in outlines:
            if outline.record is not None:
                shapes.append(
                    stored_shapes.moved(outline.record, outline.vertices())
                    if outline.moved
                    else outline.record
                )
            else:
                kind: Kind = (
                    "boundary" if outline.is_line else "exclusion" if self._tool == "Exclude" else "outline"
                )
                shapes.append(self._new(kind, outline.vertices()))
        self._commit(shapes)

    def _rename(self, item: QTableWidgetItem) -> None:
        key, text, shapes = _COLUMNS[item.column()], item.text().strip(), list(self.shapes)
        if text or key != "name":
            shapes[item.row()] = shapes[item.row()].model_copy(
                update={key: side(text) if key == "hemisphere" else text}
            )
        self._commit(shapes)

    def _commit(self, shapes: list[StoredShape]) -> None:
        stored = self._document.value
        if shapes != self.shapes:
            others = [shape for shape in stored.shapes if shape.scene != self._picture.scene.label]
            stored = StoredRegions(shapes=[*others, *stored_shapes.to_keep(shapes, self._imported)])
        self.session.commit(self._document, stored, self._redraw)
        if stored_shapes.has_outline(self.shapes) and not stored_shapes.has_outline(shapes):
            self.session.say("With no outline of its own, this image uses those in the file beside it.")

    def _redraw(self) -> None:
        assert self.editor
        censored, pixel = self.session.censored, self._picture.pixel_size
        self.shapes = stored_shapes.in_effect(self._own(), self._imported)
        areas = [
            drawing.shape.area * ((pixel or 0) / 1000) ** 2
            for drawing in StoredRegions(shapes=self.shapes).drawings()
        ]
        self.table.fill(
            [
                [*(censored(getattr(shape, key)) for key in _COLUMNS), f"{area:.4f}" if area else ""]
                for shape, area in zip(self.shapes, areas, strict=True)
            ],
            colours=["" if _COLOURS[shape.kind] == YELLOW else _COLOURS[shape.kind] for shape in self.shapes],
        )
        self.editor.show(
            [
                Outline(
                    np.array(shape.points, float),
                    shape,
                    {"boundary": "path", "box": "rectangle"}.get(shape.kind, "polygon"),
                    censored(f"{shape.name} {shape.hemisphere}".strip()) * (_COLOURS[shape.kind] == YELLOW),
                    self._picture.ink(_COLOURS[shape.kind]),
                )
                for shape in self.shapes
            ]
        )
        typed = self.name.currentText()
        for name in {shape.name for shape in self.shapes if shape.kind != "exclusion"}:
            if self.name.findText(name) < 0 and censored(name) == name:
                self.name.addItem(name)
        for place in reversed(range(self.name.count())):  # those from before blind mode
            if censored(self.name.itemText(place)) != self.name.itemText(place):
                self.name.removeItem(place)
        self.name.setEditText(typed if censored(typed) == typed else "")
        self._apply()

    def _apply(self) -> None:
        """Work out the regions by the batch's own function, for the other panels."""
        session, picture = self.session, self._picture
        assert session.entry
        session.regions = None
        try:
            session.regions = image_regions(
                picture.scene, session.entry.settings.regions, pixel_size=picture.pixel_size
            )
            session.note("regions in effect", () if self._document.stale else session.regions.notes)
        finally:
            self._show_extras()
            session.regions_changed.emit()

    def _show_extras(self) -> None:
        """What the outlines alone do not show: their holes, and which layer lies on which side of a line."""
        assert self.editor
        shelf, picture, self.editor.companion = self.session.shelf, self._picture, None
        while self._extras:
            shelf.put_back(self._extras.pop())
        if holes := [np.array([*hole, hole[0]])[:, ::-1] for shape in self.shapes for hole in shape.holes]:
            shelf.look_from_above()
            layer = self.editor.companion = shelf.take(
                Shapes, None, name="holes", ndim=2, **picture.placement()
            )
            layer.add(holes, shape_type="path", edge_color=picture.ink(YELLOW))
            self.editor.fit_lines()
            self._extras.append(layer)
        if layers := [region for region in self.session.regions or () if region.layer and region.area_px]:
            places = [region.shape.point_on_surface().coords[0][::-1] for region in layers]
            unseen = {"face_color": "transparent", "border_color": "transparent", **picture.placement()}
            layer = shelf.take(
                Points, places, name="layer names", text={"color": picture.ink(BLUE)}, **unseen
            )
            layer.text.string = {
                "array": [self.session.censored(region.layer) for region in layers],
                "default": "",
            }
            self._extras.append(layer)
