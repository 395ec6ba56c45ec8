"""What every panel has in common."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from qtpy.QtWidgets import QLayout, QPushButton, QVBoxLayout, QWidget

from napari_neurotally.controls import Table, button
from napari_neurotally.history import Action
from napari_neurotally.session import Session

Position = Sequence[float]
"""A place in the viewer, in world units."""
Drag = Callable[[Position, bool], None]
"""Told where the mouse is, and whether it has been let go."""


class Panel(QWidget):
    """A tab. It is enabled while a file of one of its ``kinds`` of analysis is open.

    Attributes
    ----------
    keys, held_keys
        What keys do while it is in front. A held key's action is told whether the key is down.
    """

    title: ClassVar[str]
    kinds: ClassVar[tuple[str, ...]] = ()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.viewer = session, session.viewer
        self.keys: dict[str, Action] = {}
        self.held_keys: dict[str, Callable[[bool], None]] = {}
        if self.kinds:
            self.setEnabled(False)
            session.opened.connect(self._opened)
            session.closed.connect(self._closed)
            session.settling.connect(self.while_open(self.settle))
            session.settings_changed.connect(self.while_open(self.settings_changed))

    def button(self, text: str, tip: str, action: Action) -> QPushButton:
        """A button whose errors become messages."""
        return button(text, tip, self.session.safely(action))

    def while_open(self, action: Action) -> Callable[..., None]:
        """A slot that acts only while this panel has a file."""
        return self.session.safely(lambda: self.isEnabled() and action())

    def arrange(self, *parts: QWidget | QLayout) -> None:
        """Stack the controls. A table takes the spare height."""
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 6, 2, 2)
        layout.setSpacing(5)
        for part in parts:
            if isinstance(part, QWidget):
                layout.addWidget(part, isinstance(part, Table))
            else:
                layout.addLayout(part)

    def open_file(self) -> None:
        """Take up the file that has just opened."""

    def close_file(self) -> None:
        """Forget it. The session removes its layers."""

    def settle(self) -> None:
        """Save whatever is under way."""

    def settings_changed(self) -> None:
        """Follow the file's new settings."""

    def leave(self) -> None:
        """Put down any tool."""

    def clicked(self, position: Position) -> None:
        """The picture was clicked."""

    def drag_from(self, position: Position) -> Drag | None:
        """What follows a drag from here, if it is not to pan the picture."""
        return None

    def _opened(self) -> None:
        if self.session.entry and self.session.entry.block.kind in self.kinds:
            self.setEnabled(self.session.attempt(self.open_file))

    def _closed(self) -> None:
        self.setEnabled(False)
        self.session.attempt(self.close_file)
