"""Works a real napari window with mouse and keyboard events, for the tests, benchmark and screenshots."""

import os
import threading
import time
from pathlib import Path

import numpy as np
from qtpy.QtCore import QEvent, QMimeData, QPoint, QPointF, QSettings, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent, QKeySequence
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication, QComboBox, QTableWidget, QWidget

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class Technician:
    """Opens the window as ``neurotally gui`` does, with preferences kept in ``home``."""

    def __init__(self, home):
        os.environ["NAPARI_CONFIG"] = str(Path(home, "napari.yaml"))
        QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(home))
        from napari_neurotally.workbench import open_window

        self._take(open_window())
        self.window = self.bench.window()
        self.canvas = self.viewer.window._qt_viewer.canvas.native
        QTest.qWaitForWindowExposed(self.window)
        self.window.activateWindow()
        self.wait()

    def _take(self, bench):
        self.bench, self.session, self.viewer = bench, bench.session, bench.session.viewer
        self.said = []
        bench.session.changed.connect(lambda: self.said.append(self.messages()))

    def restart(self):
        """Close the panel and open a new one from napari's Plugins menu, which shares nothing with it."""
        self.viewer.window.remove_dock_widget(self.bench)
        self._take(self.viewer.window.add_plugin_dock_widget("neurotally", "Study")[1])
        self.wait()

    def wait(self, until=lambda: True, seconds=400):
        """Let the window work until no job runs and the condition holds."""
        deadline, calm = time.monotonic() + seconds, 0
        while calm < 3:
            assert time.monotonic() < deadline, f"timed out; the message is {self.session.message!r}"
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            calm = 0 if self.session.jobs.running or not until() else calm + 1
            time.sleep(0.002 if calm else 0.03)

    def wait_for_screen(self, until):
        """Wait for a condition while jobs go on."""
        while not until():
            assert self.session.jobs.running
            QTest.qWait(20)

    def has_threads(self):
        return any(thread.name == "neurotally batch" for thread in threading.enumerate())

    def open(self, *paths, panel=None):
        self.session.open_paths(list(paths))
        self.wait()
        if panel:
            self.tab(panel)

    def tab(self, name):
        self.bench.show_panel(getattr(self.bench, name))
        self.wait()

    def press(self, text, *, wait=True):
        """Click the one visible button with this text."""
        [control] = [
            b for b in self.window.findChildren(QAbstractButton) if b.text() == text and b.isVisible()
        ]
        assert control.isEnabled(), f"{text} is disabled; the message is {self.session.message!r}"
        self._click(control.mapTo(self.window, QPoint(10, control.height() // 2)))
        if wait:
            self.wait()

    def key(self, name, action=QTest.keyClick, *, wait=True):
        combination = QKeySequence(name)[0]
        action(self.window.windowHandle(), combination.key(), combination.keyboardModifiers())
        if wait:
            self.wait()

    def hold(self, name, down):
        self.key(name, QTest.keyPress if down else QTest.keyRelease, wait=False)

    def on_screen(self, x, y):
        """Where the centre of an image's pixel is in the window, from the camera alone."""
        camera, scale = self.viewer.scene.camera, self.viewer.layers[0].scale[-1]
        offset = (np.multiply((x, y), scale) - camera.center[:0:-1]) * camera.zoom
        point = np.rint(offset + np.divide((self.canvas.width(), self.canvas.height()), 2)).astype(int)
        return self.canvas.mapTo(self.window, QPoint(*point.tolist()))

    def click(self, x, y, *, wait=True):
        self._click(self.on_screen(x, y))
        if wait:
            self.wait()

    def hover(self, x, y):
        time.sleep(0.02)  # napari drops moves that follow each other closely
        QTest.mouseMove(self.window.windowHandle(), self.on_screen(x, y))
        self.wait()

    def outline(self, *corners):
        """Click each corner, and finish with Enter."""
        for corner in corners:
            self.hover(*corner)
            self.click(*corner)
        self.key("Return")

    def drag(self, *path):
        self.drag_through([self.on_screen(*point) for point in path])

    def drag_through(self, points):
        handle = self.window.windowHandle()
        QTest.mouseMove(handle, points[0])
        QTest.mousePress(handle, LEFT, PLAIN, points[0])
        for point in points:
            time.sleep(0.02)
            QTest.mouseMove(handle, point)
            QApplication.processEvents()
        QTest.mouseRelease(handle, LEFT, PLAIN, points[-1])
        self.wait()

    def drop(self, *paths):
        """Drop files on the picture."""
        data, point = QMimeData(), self.canvas.mapTo(self.window, self.canvas.rect().center())
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        for kind, place in ((QDragEnterEvent, point), (QDropEvent, QPointF(point))):
            event = kind(place, Qt.DropAction.CopyAction, data, LEFT, PLAIN)
            QApplication.sendEvent(self.window.windowHandle(), event)
        self.wait()

    def score_by_hand(self, bouts, until):
        """Hold F through these bouts while the video plays. Returns the times on show at each press and release."""
        player, times = self.bench.freezing.player, []
        self.press("Score by hand", wait=False)
        for moment, down in [
            *((t, t == bout[0]) for bout in bouts for t in bout if t < until),
            (until, False),
        ]:
            while player.time < moment and player.playing:
                QApplication.processEvents()
                time.sleep(0.002)
            times.append(player.time)
            self.hold("F", down)
        self.press("Score by hand")
        return times[:-1]

    def type_in(self, table, line, column, text):
        table.item(line, column).setText(text)
        self.wait()

    def zoom_to(self, x, y, magnification):
        """Show this many screen pixels for each of the image's."""
        camera, scale = self.viewer.scene.camera, self.viewer.layers[0].scale[-1]
        camera.center, camera.zoom = (camera.center[0], y * scale, x * scale), magnification / scale
        self.wait()

    def messages(self):
        return self.bench.footer.messages.toPlainText()

    def dialog(self):
        return QApplication.activeModalWidget()

    def everything_shown(self):
        """Every text of the window and its layers, on screen now or a click or a hover away."""
        texts = [str(self.viewer.status), self.viewer.tooltip.text, self.messages()]
        for layer in self.viewer.layers:
            texts += [layer.name, str(layer.source.path), str(layer.get_status(np.zeros(layer.ndim)))]
            texts += np.ravel(layer.text.values).tolist() if hasattr(layer, "text") else []
        for widget in (self.window, *self.window.findChildren(QWidget)):
            texts += [
                str(widget.property(name))
                for name in ("text", "windowTitle", "placeholderText", "toolTip", "statusTip")
            ]
            if isinstance(widget, QComboBox):
                texts += [widget.itemText(index) for index in range(widget.count())]
            if isinstance(widget, QTableWidget):
                texts += [text for line in widget.texts() for text in line]
        return texts

    def screenshot(self, path):
        self.wait()
        QTest.qWait(150)
        self.window.grab().save(str(path))

    def _click(self, point):
        QTest.mouseClick(self.window.windowHandle(), LEFT, PLAIN, point)
