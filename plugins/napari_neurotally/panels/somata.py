"""The Somata tab: step through the cells of a stack, and judge, repaint or re-measure each."""

from functools import partial
from typing import Any

import numpy as np

from histo.regions.effective import build_regions
from histo.soma.cell import Cell
from histo.soma.corrections import KIND, Corrections, Edit, Painted
from histo.soma.reading import open_somata, read_layout
from histo.soma.rows import cell_table
from histo.soma.settings import SomaSettings, StackSettings
from histo.soma.somata import Somata
from histo.soma.squares import COUNT
from histo.soma.stack import voxel
from napari_neurotally.cell_layers import CellLayers
from napari_neurotally.colours import GREY
from napari_neurotally.controls import Table, Tools, label, number, row
from napari_neurotally.history import Document
from napari_neurotally.panels.panel import Drag, Panel, Position
from napari_neurotally.picture import Picture
from napari_neurotally.session import Session

_TOOLS = {
    "Add cell": "Click in the middle of a cell that was missed.",
    "Square": "Click to move the nearest square there. Squares can also be dragged at any time.",
    "Background": "Click where the background should be measured.",
    "Paint soma": "Paint this cell's soma, plane by plane.",
    "Paint nucleus": "Paint this cell's nucleus, plane by plane.",
}
_DIMMED = 0.45
_GAMMA = 0.6  # cytoplasm is far dimmer than the boutons that set the contrast
_PAINTED = {"Paint soma": "soma", "Paint nucleus": "nucleus"}


class SomataPanel(Panel):
    """Measures by the batch's own `Somata.cells`, again after every change."""

    title, kinds = "Somata", ("soma", "puncta")
    _picture: Picture
    _document: Document[Corrections]

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.somata: Somata | None = None
        self.layers: CellLayers | None = None
        self.cells: list[Cell] = []
        self.index = 0
        self._clicks: list[tuple[float, ...]] = []  # towards four squares, for a cell that has none
        self.segment = self.button(
            "Find somata", "Segment this stack and measure every cell.", self.find_somata
        )
        self.table = Table(["Cell", "Intensity", "Status"], "Down and Up step through the cells.", wide=2)
        self.table.itemSelectionChanged.connect(self.while_open(lambda: self.go_to(self.table.currentRow())))
        self.value = label(wrap=True)
        self.accept = self.button("Accept (A)", "Keep this cell, and go on.", partial(self.judge, "accepted"))
        self.reject = self.button(
            "Reject (R)", "Leave this cell out, and go on.", partial(self.judge, "rejected")
        )
        self.reset = self.button("Automatic", "Drop every correction of this cell.", self._reset)
        self.tools = Tools(_TOOLS)
        self.tools.changed.connect(self.while_open(self._take_tool))
        self.erase = Tools({"Erase": "Rub out instead of painting."})
        self.erase.changed.connect(self.while_open(self._take_brush))
        self.brush = number("The width of the brush.", "µm", 0.1, 50, value=3)
        self.brush.valueChanged.connect(self.while_open(self._take_brush))
        tools = list(self.tools.buttons.values())
        self.arrange(
            self.segment,
            self.table,
            self.value,
            row(self.accept, self.reject, self.reset),
            row(*tools[:3]),
            row(*tools[3:]),
            row("Brush", self.brush, *self.erase.buttons.values()),
            label(
                "Squares yellow, nucleus blue, boutons orange, background pink. Hold H to hide.",
                wrap=True,
                muted=True,
            ),
        )
        self.keys = {
            "Down": lambda: self.go_to(self.index + 1),
            "Up": lambda: self.go_to(self.index - 1),
            "A": partial(self.judge, "accepted"),
            "R": partial(self.judge, "rejected"),
        }
        self.held_keys = {"H": self._hide}
        session.regions_changed.connect(self.while_open(self._redraw))

    @property
    def cell(self) -> Cell | None:
        """The cell under review."""
        return self.cells[self.index] if self.cells else None

    def open_file(self) -> None:
        """A study's stacks are segmented at once; others when asked."""
        assert self.session.picture and self.session.study
        self._picture = self.session.picture
        self._document = self.session.document(KIND, Corrections(), "corrections of somata")
        if self.session.study.plan.study:
            self.find_somata()

    def close_file(self) -> None:
        """Forget the cells."""
        if self.layers:
            self.layers.release()
        self.somata = self.layers = None
        self.cells, self.index = [], 0
        self.tools.choose("")
        self.table.fill([])
        self.value.clear()
        self.segment.show()

    def settings_changed(self) -> None:
        """Segment again."""
        assert self.session.study
        if self.somata or self.session.study.plan.study:
            self.find_somata()

    def settle(self) -> None:
        """Save a stroke that is still waiting."""
        if self.layers:
            self.layers.settle()

    def leave(self) -> None:
        """Put the tool down."""
        self.tools.choose("")

    def find_somata(self) -> None:
        """Segment and measure in a thread."""
        assert self.session.entry
        scene, settings, corrections = self._picture.scene, self.session.entry.settings, self._document.value
        if not isinstance(settings, SomaSettings):  # puncta, which counts around the same somata
            settings = SomaSettings(**settings.model_dump(include=set(StackSettings.model_fields)))
        self.close_file()

        def work(_: object) -> Somata:
            somata = open_somata(scene, settings)
            somata.cells(corrections)
            return somata

        def show(somata: Somata) -> None:
            self.somata, self.layers = (
                somata,
                CellLayers(self.session, self._picture, somata.stack, self._painted),
            )
            self.segment.hide()
            self._redraw()
            self._bring_out_signal(settings)
            if self.cell:
                self.layers.look_at(self.cell, zoom=False)

        self.session.jobs.start("segment", "Finding somata", work, show)

    def go_to(self, index: int) -> None:
        """Review another cell, close up and in its own plane."""
        if self.layers and 0 <= index < len(self.cells):
            self.settle()
            self.index, self._clicks = index, []
            self._redraw()
            self.layers.look_at(self.cells[index])
        elif self.cells and index >= len(self.cells):
            self.session.say(
                "That was the last cell. Ctrl+Enter marks the file as reviewed and opens the next."
            )

    def judge(self, verdict: str) -> None:
        """Accept or reject the cell, and go on."""
        if self.cell:
            self._change(verdict=verdict)
            self.go_to(self.index + 1)

    def clicked(self, position: Position) -> None:
        """Use the tool; without one, select the cell that was clicked."""
        if self.somata is None or not self._picture.holds(place := self._picture.voxel(position)):
            return
        tool, at = self.tools.chosen, voxel(place)
        owner = next((index for index, cell in enumerate(self.cells) if cell.soma.contains(at)), None)
        if tool == "Background":
            self._change(background=tuple(place.round(2)))
        elif tool == "Square":
            self._place_square(place)
        elif owner is not None:
            self.index = owner
            self._redraw()
        elif tool == "Add cell":
            self._add(Edit(at=at, scene=self.somata.scene))

    def drag_from(self, position: Position) -> Drag | None:
        """A square follows the mouse, and lands in the plane on show."""
        cell, layers = self.cell, self.layers
        if cell is None or layers is None or self.tools.chosen not in ("", "Square"):
            return None
        start = self._picture.voxel(position)
        centres = np.array([square.centre for square in cell.squares]).reshape(-1, 3)
        gaps = np.abs(centres - start)[:, 1:].max(axis=1)
        if not len(gaps) or gaps.min() > cell.squares[0].side / 2 + 0.5:
            return None
        held = int(gaps.argmin())

        def drag(now: Position, ended: bool) -> None:
            place, moved = self._picture.voxel(now), centres.copy()
            moved[held] = place[0], *(centres[held] + np.rint(place - start))[1:]
            if np.array_equal(moved[:, 1:], centres[:, 1:]):
                layers.show_squares(centres, cell.squares[0].side)
            elif ended:
                self._change(squares=moved.tolist())
            else:
                layers.show_squares(moved, cell.squares[0].side)

        return drag

    def _bring_out_signal(self, settings: SomaSettings) -> None:
        """A marker at full brightness would hide the signal, and a soma that is shown as white its squares."""
        signal, channels = read_layout(self._picture.scene, settings).signal, self.session.channels
        if len(channels) > 1:
            for channel, layer in enumerate(channels):
                if layer.opacity in (1, _DIMMED):  # not one that a person has set
                    layer.opacity = 1 if channel == signal else _DIMMED
            if channels[signal].gamma == 1:
                channels[signal].gamma = _GAMMA
        shown = channels[min(signal, len(channels) - 1)]
        low, high = shown.contrast_limits
        if not shown.rgb:
            shown.contrast_limits = (
                low,
                np.nanmax([high, *(1.6 * c.values["intensity_raw"] for c in self.cells)]),
            )

    def _place_square(self, place: np.ndarray) -> None:
        if self.cell and self.cell.squares:
            centres = np.array([square.centre for square in self.cell.squares])
            centres[np.hypot(*(centres - place)[:, 1:].T).argmin()] = place.round(2)
            self._change(squares=centres.tolist())
        elif self.cell:
            self._clicks.append(tuple(place.round(2)))
            self.session.say(f"{len(self._clicks)} of {COUNT} squares placed.")
            if len(self._clicks) == COUNT:
                self._change(squares=self._clicks)

    def _add(self, edit: Edit) -> None:
        self._commit(self._document.value.with_edit(edit))
        self.index = next((i for i, cell in enumerate(self.cells) if cell.edit.at == edit.at), self.index)
        self._redraw()

    def _change(self, **changes: Any) -> None:
        if self.cell:
            self._commit(self._document.value.with_edit(self.cell.edit.changed(**changes)))

    def _painted(self, part: str, mask: Painted) -> None:
        self._change(**{part: mask})

    def _reset(self) -> None:
        if self.cell:
            self._commit(self._document.value.without(self.cell.edit))

    def _commit(self, corrections: Corrections) -> None:
        assert self.somata
        self._clicks = []
        self.somata.cells(corrections)  # one that cannot be measured must not be saved
        self.session.commit(self._document, corrections, self._redraw)

    def _take_tool(self) -> None:
        self._clicks = []
        self._take_brush()
        if self.tools.chosen:
            self.session.say(_TOOLS[self.tools.chosen])

    def _take_brush(self) -> None:
        if self.layers:
            part = _PAINTED.get(self.tools.chosen, "")
            self.layers.hold_brush(self.cell, part, size=self.brush.value(), erase=bool(self.erase.chosen))

    def _hide(self, down: bool) -> None:
        if self.layers:
            self.layers.set_visible(not down)

    def _redraw(self) -> None:
        if self.somata is None or self.layers is None:
            return
        self.cells = self.somata.cells(self._document.value)
        self.index = max(min(self.index, len(self.cells) - 1), 0)
        regions = self.session.regions or build_regions([], *self._picture.scene.shape[1:])
        flags = [self.session.censored(flag) for flag in cell_table(self.cells, regions, subtype="")["qc"]]
        left_out = ["excluded: " in flag for flag in flags]
        self.table.fill(
            [
                (str(cell.number), _figure(cell.values["intensity"]), _status(cell, out))
                for cell, out in zip(self.cells, left_out, strict=True)
            ],
            colours=[GREY if out else "" for out in left_out],
            current=self.index if self.cells else -1,
        )
        self.layers.show(self.cells, left_out, self.cell)
        self._take_brush()
        if cell := self.cell:
            raw, background, value = (
                _figure(cell.values[k]) for k in ("intensity_raw", "background", "intensity")
            )
            text = f"Cell {cell.number}: intensity {value} a.u.\nSquares {raw}, background {background}."
            self.value.setText("\n".join(filter(None, [text, flags[self.index]])))
        else:
            self.value.setText(
                "No somata were found. Check the channels in Settings, or add cells by clicking."
            )


def _figure(value: float) -> str:
    return "–" if np.isnan(value) else f"{value:.1f}" if abs(value) >= 10 else f"{value:.3g}"


def _status(cell: Cell, left_out: bool) -> str:
    if cell.edit.verdict == "rejected":
        return "rejected"
    return "left out" if left_out else cell.edit.verdict or cell.origin
