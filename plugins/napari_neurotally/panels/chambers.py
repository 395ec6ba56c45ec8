"""The Chambers tab: where in a video's picture the animals are, what to ignore, and the cue light."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtWidgets import QTableWidgetItem

from behavior.freezing.annotation import FreezingAnnotation
from behavior.freezing.measuring import video_layout
from behavior.video.recording import Recording
from napari_neurotally.colours import GREEN, RED, YELLOW
from napari_neurotally.controls import Table, Tools, label, row
from napari_neurotally.outlines import Outline, OutlineEditor
from napari_neurotally.panels.panel import Panel
from napari_neurotally.session import Session
from napari_neurotally.video_marks import Area, areas_of, with_areas

_TOOLS = {
    "Chamber": "Drag a box around one animal's chamber. Without any, the whole picture is one chamber.",
    "Mask": "Click around what should be ignored, such as a clock or a cable, and double-click to finish.",
    "Cue light": "Drag a box around a light whose first onset starts the session.",
    "Move": "Drag a shape to move it, or its handles to stretch it.",
}
_MODES = {"Chamber": "add_rectangle", "Mask": "add_polygon", "Cue light": "add_rectangle", "Move": "select"}
_COLOURS = {"chamber": YELLOW, "mask": RED, "cue light": GREEN}
_SUBJECT = 2


class ChambersPanel(Panel):
    """Edits the layout in the annotation that the Freezing tab holds."""

    title, kinds = "Chambers", ("freezing",)
    _recording: Recording
    _annotation: FreezingAnnotation
    _commit: Callable[[FreezingAnnotation], None]

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.editor: OutlineEditor[Area] | None = None
        self._areas: list[Area] = []
        self._tool = ""
        self.tools = Tools(_TOOLS)
        self.tools.changed.connect(self.while_open(self.settle))
        self.table = Table(
            ["Shape", "Name", "Subject"],
            "Double-click a chamber's name or subject to change it.",
            editable=(1, _SUBJECT),
        )
        self.table.itemChanged.connect(lambda item: session.attempt(lambda: self._rename(item)))
        self.delete = self.button(
            "Delete", "Delete the selected shape.", lambda: self.editor.delete() if self.editor else None
        )
        *drawing, move = self.tools.buttons.values()
        hint = label("Motion is measured again after each change.", wrap=True, muted=True)
        self.arrange(row(*drawing), row(move, self.delete), self.table, hint)

    def attach(self, recording: Recording, commit: Callable[[FreezingAnnotation], None]) -> None:
        """Draw on this recording from now on."""
        self._recording, self._commit = recording, commit
        self.editor = OutlineEditor(self.session, self.table, self._edited, name="chambers")

    def show_annotation(self, annotation: FreezingAnnotation) -> None:
        """Show the areas that are in effect, from the settings too."""
        if self.editor is None:
            return
        session, self._annotation = self.session, annotation
        self._areas = areas_of(video_layout(self._recording, self._settings, annotation))
        session.conceal(area.subject for area in self._areas)
        self.table.setColumnHidden(_SUBJECT, session.blind)
        given = iter(self._settings.chamber_subjects)
        subjects = [(next(given, "") if area.kind == "chamber" else "", area.subject) for area in self._areas]
        self.table.fill(
            [
                (area.kind, session.censored(area.name), "" if session.blind else own or listed)
                for area, (listed, own) in zip(self._areas, subjects, strict=True)
            ]
        )
        self.editor.show(
            [
                Outline(
                    np.multiply(area.outline, self._recording.size) - 0.5,
                    area,
                    caption=session.censored(area.name),
                    colour=_COLOURS[area.kind],
                )
                for area in self._areas
            ]
        )

    def close_file(self) -> None:
        """Put the tool down."""
        if self.editor:
            self.editor.release()
        self.editor, self._tool = None, ""
        self.tools.choose("")
        self.table.fill([])

    def settle(self) -> None:
        """Finish the shape that is being drawn, and take up the chosen tool."""
        tool = self.tools.chosen
        if self.editor:
            self.editor.use(_MODES.get(tool, "pan_zoom"), _COLOURS.get(tool.lower(), YELLOW))
        if tool not in ("", self._tool):
            self.session.say(_TOOLS[tool])
        self._tool = tool

    def leave(self) -> None:
        """Put the tool down."""
        self.tools.choose("")

    @property
    def _settings(self) -> Any:
        assert self.session.entry
        return self.session.entry.settings

    def _edited(self, outlines: list[Outline[Area]]) -> None:
        kind: Any = self._tool.lower() if self._tool.lower() in _COLOURS else "chamber"
        areas = []
        for outline in outlines:
            corners = np.clip((np.array(outline.vertices()) + 0.5) / self._recording.size, 0, 1).round(5)
            fractions = tuple((x, y) for x, y in corners.tolist())
            if outline.record is not None:
                areas.append(outline.record._replace(outline=fractions) if outline.moved else outline.record)
            elif not outline.is_line:
                areas.append(Area(kind, fractions))
        self._keep(areas)

    def _rename(self, item: QTableWidgetItem) -> None:
        areas, text = list(self._areas), item.text().strip()
        area = areas[item.row()]
        areas[item.row()] = (
            area._replace(subject=text) if item.column() == _SUBJECT else area._replace(name=text)
        )
        self._keep(areas)

    def _keep(self, areas: list[Area]) -> None:
        try:
            if areas != self._areas:
                given = video_layout(self._recording, self._settings)
                self._commit(with_areas(self._annotation, areas, before=self._areas, given=given))
        finally:
            self.show_annotation(self._annotation)
