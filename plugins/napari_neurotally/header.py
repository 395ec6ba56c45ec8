"""What stands above and below every panel: the open file with its status, and messages with progress."""

import html
from functools import partial

from qtpy.QtCore import QSignalBlocker, Qt, QTimer
from qtpy.QtWidgets import QProgressBar, QSizePolicy, QTextBrowser, QVBoxLayout, QWidget

from napari_neurotally.colours import ORANGE, RED
from napari_neurotally.controls import button, choice, label, row
from napari_neurotally.forms import SettingsDialog
from napari_neurotally.session import Session
from napari_neurotally.study import Status

_TITLES = {"cfos": "c-Fos", "soma": "Somata", "freezing": "Freezing"}


class Header(QWidget):
    """Which analysis and file are open, how far its review has got, and undo."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, safely = session, session.safely
        self.analysis = choice("The analysis whose files are listed.")
        self.analysis.activated.connect(safely(lambda: session.choose_block(self.analysis.currentData())))
        self.settings = button(
            "Settings…", "Channels, sizes and all other settings.", safely(self._edit_settings)
        )
        self.previous = button("◀", "The previous file (Page Up).", safely(partial(session.step, -1)))
        self.next = button("▶", "The next file (Page Down).", safely(partial(session.step, 1)))
        self.title = label()
        self.title.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.title.setStyleSheet("QLabel { font-weight: bold; }")
        self.scene = choice("This file holds several images.")
        self.scene.activated.connect(safely(self._open_scene))
        self.reviewed = button(
            "Reviewed",
            "Mark this file as reviewed. Ctrl+Enter also goes on to the next.",
            safely(partial(self.toggle, "reviewed")),
            checkable=True,
        )
        self.flag = button(
            "Flag",
            "Mark this file for a second look (Ctrl+F). It stays in the results.",
            safely(partial(self.toggle, "flagged")),
            checkable=True,
        )
        self.undo = button("Undo", "Take back the last change (Ctrl+Z).", safely(session.undo))
        self.redo = button("Redo", "Make it again (Ctrl+Shift+Z).", safely(partial(session.undo, again=True)))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for line, wide in (
            (row(self.analysis, self.settings), 0),
            (row(self.previous, self.title, self.next), 1),
        ):
            line.setStretch(wide, 6)
            layout.addLayout(line)
        layout.addWidget(self.scene)
        layout.addLayout(row(self.reviewed, self.flag, self.undo, self.redo))
        self._place = ""
        session.listed.connect(self._list)
        session.moved.connect(self._list)
        session.changed.connect(self._refresh)
        self._list()

    def toggle(self, status: Status) -> None:
        """Give the open file this status, or take it away if it has it."""
        study, entry = self._session.study, self._session.entry
        try:
            if study and entry:
                self._session.mark("to do" if study.status(entry) == status else status)
        finally:
            self._refresh()

    def _edit_settings(self) -> None:
        dialog = SettingsDialog(self._session, self)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()

    def _open_scene(self) -> None:
        if self._session.entry:
            self._session.open_entry(self._session.entry, self.scene.currentIndex())

    def _list(self) -> None:
        session = self._session
        entries, entry = session.ordered(), session.entry
        self._place = f"{entries.index(entry) + 1} of {len(entries)}" if entry in entries and entry else ""
        with QSignalBlocker(self.analysis), QSignalBlocker(self.scene):
            self.analysis.clear()
            for block in session.study.plan.blocks if session.study else ():
                self.analysis.addItem(_TITLES.get(block.name) or session.censored(block.name), block.name)
            self.analysis.setCurrentIndex(self.analysis.findData(session.block))
            self.scene.clear()
            for scene in session.image or ():
                self.scene.addItem(f"scene {scene.index + 1}" if session.blind else scene.name)
            self.scene.setCurrentIndex(session.picture.scene.index if session.picture else -1)
        self.scene.setVisible(self.scene.count() > 1)
        self.setVisible(self.analysis.count() > 0)
        name = session.name(entry) if entry else ""
        short = self.fontMetrics().elidedText(name.rpartition("/")[2], Qt.TextElideMode.ElideMiddle, 125)
        self.title.setText(f"{short}  ·  {self._place}" if entry else "No file is open")
        self.title.setToolTip(f"<p>{html.escape(name)}</p>" if name else "")
        session.viewer.title = f"{name} – Neurotally" if name else "Neurotally"
        self._refresh()

    def _refresh(self) -> None:
        session = self._session
        status = session.study.status(session.entry) if session.study and session.entry else None
        for control, own in ((self.reviewed, "reviewed"), (self.flag, "flagged")):
            control.setEnabled(session.ready)
            control.setChecked(status == own)
        self.undo.setEnabled(bool(session.history.done))
        self.redo.setEnabled(bool(session.history.undone))


class Footer(QWidget):
    """The latest message, the open file's warnings, and the newest running job."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.messages = QTextBrowser()
        self.messages.setToolTip("Messages, and warnings about this file.")
        self.messages.setFixedHeight(4 * self.fontMetrics().height() + 6)
        self.messages.setStyleSheet("QTextBrowser { background: transparent; border: none; padding: 0; }")
        self.bar = QProgressBar()
        self.bar.setToolTip("You can go on working meanwhile.")
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(8)
        self.doing = label(muted=True)
        self.cancel = button(
            "Cancel", "Stop this work. Nothing that is saved is lost.", session.safely(self._cancel)
        )
        policy = self.cancel.sizePolicy()
        policy.setRetainSizeWhenHidden(True)  # or everything above would jump
        self.cancel.setSizePolicy(policy)
        line = row(self.doing, self.bar, self.cancel)
        line.setStretch(1, 100)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.messages)
        layout.addLayout(line)
        self._ticker = QTimer(self)
        self._ticker.setInterval(200)
        self._ticker.timeout.connect(self._show_progress)
        session.changed.connect(self._show_messages)
        session.jobs.changed.connect(self._show_progress)
        self._show_progress()

    def _show_messages(self) -> None:
        session = self._session
        notes = dict.fromkeys(session.plain(note) for notes in session.notes.values() for note in notes)
        warnings = [(note, ORANGE) for note in (*notes, session.study_note)]
        lines = [(session.message, RED if session.is_error else ""), *warnings]
        self.messages.setHtml(
            "".join(
                f'<div style="color: {colour}">{html.escape(text)}</div>' for text, colour in lines if text
            )
        )

    def _show_progress(self) -> None:
        job = next(reversed(self._session.jobs.running.values()), None)
        for control in (self.doing, self.bar, self.cancel):
            control.setVisible(job is not None)
        if job is None:
            self._ticker.stop()
            return
        self.doing.setText(job.label)
        self.bar.setValue(
            round(100 * (job.share or 0))
        )  # never Qt's busy bar, whose animation is costly beside OpenGL
        self._ticker.start()

    def _cancel(self) -> None:
        if name := next(reversed(self._session.jobs.running), None):
            self._session.jobs.cancel(name)
            self._session.say("Cancelled.")
