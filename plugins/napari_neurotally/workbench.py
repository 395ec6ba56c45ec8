"""The one dock widget: the panels as tabs, and the keys, clicks and files that it hands to them."""

import gc
from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QApplication,
    QFrame,
    QScrollArea,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from napari_neurotally.header import Footer, Header
from napari_neurotally.history import Action
from napari_neurotally.keys import WindowFilter
from napari_neurotally.panels.cfos import CfosPanel
from napari_neurotally.panels.chambers import ChambersPanel
from napari_neurotally.panels.freezing import FreezingPanel
from napari_neurotally.panels.panel import Panel
from napari_neurotally.panels.regions import RegionsPanel
from napari_neurotally.panels.somata import SomataPanel
from napari_neurotally.panels.study import StudyPanel
from napari_neurotally.reader import SOURCE, get_reader
from napari_neurotally.session import Session
from napari_neurotally.shelf import is_from_above

WIDTH = 340
_CLICK_SLACK = 4  # screen pixels that the mouse may slip in a click; further is panning
_REPEATING = ("Left", "Right", "Up", "Down", "Z")


class Workbench(QWidget):
    """Neurotally's panel."""

    def __init__(self, napari_viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)  # napari's proxy breaks `is` and `in`
        session = self.session = Session(viewer)
        self.header, self.footer, self.tabs = Header(session), Footer(session), QTabWidget()
        self.study, self.regions = StudyPanel(session), RegionsPanel(session)
        self.cfos, self.somata, self.chambers = (
            CfosPanel(session),
            SomataPanel(session),
            ChambersPanel(session),
        )
        self.freezing = FreezingPanel(session, self.chambers)
        self.panels: list[Panel] = [
            self.study,
            self.regions,
            self.cfos,
            self.somata,
            self.chambers,
            self.freezing,
        ]
        for panel in self.panels:
            scroll = QScrollArea()
            scroll.setWidgetResizable(True)
            scroll.setFrameShape(QFrame.Shape.NoFrame)
            scroll.setWidget(panel)
            self.tabs.addTab(scroll, panel.title)
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 0)
        for part in (self.header, self.tabs, self.footer):
            layout.addWidget(part, part is self.tabs)
        self.setMinimumWidth(WIDTH)
        self._panel: Panel = self.study
        self._keys: dict[str, Action] = {
            "PgDown": partial(session.step, 1),
            "PgUp": partial(session.step, -1),
            "Ctrl+Return": self._reviewed_and_next,
            "Ctrl+F": partial(self.header.toggle, "flagged"),
            "Ctrl+Z": session.undo,
            "Ctrl+Shift+Z": partial(session.undo, again=True),
        }
        self._filter: Any = WindowFilter(
            self,
            key=self._key,
            drop=self._drop,
            leave=session.safely(self.freezing.settle),
            close=session.settling.emit,
        )
        self.tabs.currentChanged.connect(session.safely(self._turn))
        self.study.work_wanted.connect(self._show_work)
        session.listed.connect(self._offer_tabs)
        session.listed.connect(self._adopt)
        viewer.mouse_drag_callbacks.append(self._mouse)
        viewer.dims.events.order.connect(self._turned_view)
        viewer.dims.events.ndisplay.connect(self._turned_view)
        viewer.layers.events.inserted.connect(self._adopt_later)
        self.destroyed.connect(session.release)
        application: Any = QApplication.instance()
        application.aboutToQuit.connect(session.release)
        self._offer_tabs()
        self._adopt_later()

    def show_panel(self, panel: Panel) -> None:
        """Bring a panel's tab to the front."""
        self.tabs.setCurrentIndex(self.panels.index(panel))

    def sizeHint(self) -> QSize:
        """Narrow, so that the picture gets the room."""
        return QSize(WIDTH, 560)

    def event(self, event: Any) -> bool:
        """Listen to the window while on show, and let go of everything when napari removes the panel."""
        if event.type() == QEvent.Type.Show:
            dock = self.parentWidget()
            for widget in (self, dock and dock.parentWidget()):  # two windows if the dock is floating
                if widget and (window := widget.window()) and (handle := window.windowHandle()):
                    handle.installEventFilter(self._filter)
        elif event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._detach()
        return super().event(event)

    def _detach(self) -> None:
        viewer = self.session.viewer
        if self._mouse in viewer.mouse_drag_callbacks:
            self.session.close_file()
            self.session.release()
            self.freezing.transport.remove()
            viewer.mouse_drag_callbacks.remove(self._mouse)
            viewer.layers.events.inserted.disconnect(self._adopt_later)
            viewer.title = "napari"
            self._filter.deleteLater()

    def _offer_tabs(self) -> None:
        """Only the tabs that suit the chosen analysis."""
        session = self.session
        kind = session.study.block(session.block).kind if session.study and session.block else ""
        was = self._panel
        for index, panel in enumerate(self.panels):
            self.tabs.setTabVisible(index, panel is self.study or kind in panel.kinds)
        if kind not in self.freezing.kinds:
            self.freezing.transport.offer(False)
        if was is not self.study and kind not in was.kinds:
            self._show_work()

    def _show_work(self) -> None:
        self.tabs.setCurrentIndex(
            max(index for index in range(len(self.panels)) if self.tabs.isTabVisible(index))
        )

    def _turn(self) -> None:
        self._panel.leave()
        self._panel = self.panels[self.tabs.currentIndex()]

    def _turned_view(self) -> None:
        if not is_from_above(self.session.viewer):
            self.session.attempt(self._panel.leave)

    def _reviewed_and_next(self) -> None:
        if self.session.ready:
            self.session.settling.emit()
            self.session.review_and_step()

    def _key(self, name: str, down: bool, repeating: bool) -> bool:
        if held := self._panel.held_keys.get(name.rpartition("+")[2] if not down else name):
            if not repeating:
                self.session.attempt(partial(held, down))
            return True
        action = self._panel.keys.get(name) or self._keys.get(name)
        if action and down and (not repeating or name.rpartition("+")[2] in _REPEATING):
            self.session.attempt(action)
        return action is not None

    def _mouse(self, viewer: Any, event: Any) -> Generator[None]:
        """Hand a panel its clicks and drags, unless one of napari's own tools is in use."""
        active, panel = viewer.layers.selection.active, self._panel
        if (
            not is_from_above(viewer)
            or event.button != 1
            or (active is not None and active.mode != "pan_zoom")
        ):
            return
        start, pressed, slipped = np.array(event.pos), tuple(event.position), False
        drag = panel.drag_from(pressed)
        # Left to pan the picture, napari would draw it twice for every press, to find out what was pressed.
        ours = event.handled = drag is not None or (panel is self.cfos and not event.modifiers)
        yield
        while event.type == "mouse_move":
            slipped = slipped or np.hypot(*(event.pos - start)) > _CLICK_SLACK
            event.handled = ours
            if drag:
                self.session.attempt(partial(drag, tuple(event.position), False))
            elif ours and slipped:
                shift = np.subtract(pressed, event.position)[list(viewer.dims.displayed)]
                viewer.scene.camera.center = tuple(np.add(viewer.scene.camera.center, (0, *shift)))
            yield
        if drag:
            self.session.attempt(partial(drag, tuple(event.position), True))
        elif not slipped:
            self.session.attempt(partial(panel.clicked, pressed))

    def _drop(self, paths: list[Path]) -> bool:
        if self.regions.can_import(paths):
            self.session.attempt(partial(self.regions.import_files, paths))
        elif self.session.blind or any(path.is_dir() or get_reader(str(path)) for path in paths):
            self.session.open_paths(paths)
        else:
            return False
        return True

    def _adopt_later(self) -> None:
        later = QTimer(self)
        later.setSingleShot(True)
        later.timeout.connect(self._adopt)
        later.timeout.connect(later.deleteLater)
        later.start()

    def _adopt(self) -> None:
        """Take over what our reader opened. In blind mode no other file's layer stays, as napari shows its name."""
        layers, paths = self.session.viewer.layers, []
        for layer in list(layers):
            if SOURCE in layer.metadata or (self.session.blind and layer.source.path):
                paths += [layer.metadata[SOURCE]] if SOURCE in layer.metadata else []
                layers.remove(layer)
        if paths:
            self.session.open_paths(list(dict.fromkeys(paths)))


def find_workbench(viewer: Any) -> Workbench | None:
    """The viewer's panel, if it has one."""
    return next((each for each in viewer.window.dock_widgets.values() if isinstance(each, Workbench)), None)


def show_workbench(viewer: Any) -> Workbench:
    """The viewer's panel, opened if need be."""
    dock, workbench = viewer.window.add_plugin_dock_widget("neurotally", "Study")
    dock.show()
    return workbench


def open_window() -> Workbench:
    """A new napari window with the panel, as large as the screen allows."""
    viewer = napari.Viewer(title="Neurotally", show=False)
    workbench = show_workbench(viewer)
    viewer.show()
    dock: Any = workbench.parentWidget()
    window = dock.parentWidget()
    window.setGeometry(window.screen().availableGeometry())  # in case no window manager maximises it
    window.showMaximized()
    window.resizeDocks([dock], [WIDTH], Qt.Orientation.Horizontal)
    gc.freeze()  # napari collects garbage for each layer that it removes, which now skips all that was imported
    return workbench
