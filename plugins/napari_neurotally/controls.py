"""The few kinds of control of which every panel is made. Each needs a tooltip."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSignalBlocker, Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from napari_neurotally.colours import GREY


class _WheelGuard(QObject):
    def eventFilter(self, _watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
            return True
        return False


def ignore_wheel(control: Any) -> None:
    """Scrolling past a control must not change a setting of the whole study."""
    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    control.installEventFilter(_WheelGuard(control))


def button(text: str, tip: str, slot: Callable[..., object], *, checkable: bool = False) -> QPushButton:
    """A button that calls ``slot``."""
    made = QPushButton(text)
    made.setToolTip(tip)
    made.setCheckable(checkable)
    made.clicked.connect(slot)
    return made


def label(text: str = "", *, wrap: bool = False, muted: bool = False) -> QLabel:
    """Text that is never taken for HTML."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    if muted:
        made.setStyleSheet(f"QLabel {{ color: {GREY}; }}")
    return made


def number(
    tip: str, unit: str, low: float, high: float, *, value: float = 0, decimals: int = 1
) -> QDoubleSpinBox:
    """A number with its unit, which reports a value only when typing has ended."""
    made = QDoubleSpinBox()
    made.setToolTip(tip)
    made.setDecimals(decimals)
    made.setRange(low, high)
    made.setValue(value)
    made.setSuffix(f" {unit}")
    made.setKeyboardTracking(False)
    made.editingFinished.connect(made.clearFocus)  # so that the keys work again
    ignore_wheel(made)
    return made


def set_quietly(control: QDoubleSpinBox, value: float) -> None:
    """Show a value without it counting as a person's change."""
    with QSignalBlocker(control):
        control.setValue(value)


def choice(tip: str, items: Sequence[str] = (), *, editable: bool = False) -> QComboBox:
    """A drop-down list that long names do not widen."""
    made = QComboBox()
    made.setToolTip(tip)
    made.setEditable(editable)
    made.addItems(items)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setMinimumContentsLength(4)
    ignore_wheel(made)
    return made


def row(*parts: QWidget | str) -> QHBoxLayout:
    """Controls side by side; a text is a caption that takes no more room than it needs."""
    layout = QHBoxLayout()
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(label(part) if isinstance(part, str) else part, 0 if isinstance(part, str) else 1)
    return layout


class Tools(QObject):
    """Buttons of which at most one is down. ``chosen`` is its text, or empty."""

    changed = Signal()

    def __init__(self, tips: Mapping[str, str]) -> None:
        super().__init__()
        self.chosen = ""
        self.buttons = {
            name: button(name, tip, partial(self._clicked, name), checkable=True)
            for name, tip in tips.items()
        }

    def choose(self, name: str) -> None:
        """Put one button down, or for an empty name none."""
        self.chosen = name
        for own, control in self.buttons.items():
            control.setChecked(own == name)
        self.changed.emit()

    def _clicked(self, name: str, *_: object) -> None:
        self.choose("" if name == self.chosen else name)


class Table(QTableWidget):
    """Rows of text that are chosen whole. The column ``wide`` takes the spare room."""

    def __init__(
        self, headings: Sequence[str], tip: str, *, wide: int = 0, editable: Sequence[int] = ()
    ) -> None:
        super().__init__(0, len(headings))
        self._editable = editable
        self.setToolTip(tip)
        self.setHorizontalHeaderLabels(headings)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setEditTriggers(QTableWidget.EditTrigger.DoubleClicked | QTableWidget.EditTrigger.EditKeyPressed)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setMinimumHeight(70)
        self.setStyleSheet("QHeaderView::section { padding: 2px 6px; }")
        across, down = self.horizontalHeader(), self.verticalHeader()
        assert across is not None and down is not None
        across.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        across.setSectionResizeMode(wide, QHeaderView.ResizeMode.Stretch)
        across.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        across.setHighlightSections(False)
        across.setMinimumSectionSize(30)
        down.hide()
        down.setDefaultSectionSize(self.fontMetrics().height() + 6)
        self._narrow = [column for column in range(len(headings)) if column != wide]

    def fill(self, rows: Sequence[Sequence[str]], *, colours: Sequence[str] = (), current: int = -1) -> None:
        """Show these rows without reporting it as a change. An empty colour is the usual one."""
        with QSignalBlocker(self):
            self.setRowCount(len(rows))
            for line, texts in enumerate(rows):
                for column, text in enumerate(texts):
                    item = QTableWidgetItem(text)
                    if column not in self._editable:
                        item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                    if colours and colours[line]:
                        item.setForeground(QColor(colours[line]))
                    self.setItem(line, column, item)
            for column in self._narrow:
                self.resizeColumnToContents(column)
        self.point_at(current)

    def point_at(self, line: int) -> None:
        """Select a row, or for -1 none, without reporting it as a change."""
        with QSignalBlocker(self):
            self.setCurrentCell(line, 0)
            if line < 0:
                self.clearSelection()

    def texts(self) -> list[list[str]]:
        """What it shows."""
        items = [
            [self.item(line, column) for column in range(self.columnCount())]
            for line in range(self.rowCount())
        ]
        return [[item.text() if item else "" for item in line] for line in items]
