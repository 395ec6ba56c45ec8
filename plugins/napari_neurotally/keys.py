"""Keys and dropped files, caught before napari sees them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QAbstractSpinBox, QApplication, QComboBox, QLineEdit, QPlainTextEdit, QTextEdit

_MODIFIERS = {
    "Ctrl+": Qt.KeyboardModifier.ControlModifier,
    "Alt+": Qt.KeyboardModifier.AltModifier,
    "Shift+": Qt.KeyboardModifier.ShiftModifier,
}


class WindowFilter(QObject):
    """An event filter for a window, so that keys work wherever the focus is, except where one is typing.

    Parameters
    ----------
    key
        Told a key's name, whether it went down, and whether it is repeating; answers whether it was used.
    drop
        Told the dropped files; answers whether it opened them.
    leave
        Called when the window loses the keyboard, after which no release of a key would arrive.
    close
        Called before the window closes.
    """

    def __init__(
        self,
        parent: Any,
        *,
        key: Callable[[str, bool, bool], bool],
        drop: Callable[[list[Path]], bool],
        leave: Callable[[], object],
        close: Callable[[], object],
    ) -> None:
        super().__init__(parent)
        self._key, self._drop, self._leave, self._close = key, drop, leave, close

    def eventFilter(self, _watched: Any, event: Any) -> bool:
        """Whether the event was used up."""
        kind = event.type()
        if kind in (QEvent.Type.KeyPress, QEvent.Type.KeyRelease) and not _is_typing():
            name = "".join(text for text, flag in _MODIFIERS.items() if event.modifiers() & flag)
            name += QKeySequence(event.key()).toString().replace("Enter", "Return")
            return self._key(name, kind == QEvent.Type.KeyPress, event.isAutoRepeat())
        if kind == QEvent.Type.Drop:
            paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
            if paths and self._drop(paths):
                event.setDropAction(Qt.DropAction.CopyAction)  # a move would make the file manager delete it
                event.accept()
                return True
        if kind == QEvent.Type.FocusOut:
            self._leave()
        elif kind == QEvent.Type.Close:
            self._close()
        return False


def _is_typing() -> bool:
    focus = QApplication.focusWidget()
    if isinstance(focus, QComboBox):
        return focus.isEditable()
    return (
        isinstance(focus, QLineEdit | QAbstractSpinBox | QTextEdit | QPlainTextEdit)
        and not focus.isReadOnly()
    )
