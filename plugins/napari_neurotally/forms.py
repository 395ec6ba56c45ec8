"""A form for any analysis, made from its settings class."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from qtpy.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from napari_neurotally.colours import RED
from napari_neurotally.controls import button, choice, label, row
from napari_neurotally.session import Session
from neurotally.fields import default_of, shape_of, show_value, unit_of

_CHANNEL_KEYS = ("channel", "signal", "marker", "nuclei")


class SettingsDialog(QDialog):
    """The settings of the chosen analysis. An empty box means the default, which it shows in grey."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        assert session.study
        self._session = session
        self._fields = type(session.study.block(session.block).settings).model_fields
        given = session.study.given(session.block)
        self._before = {key: typed(given.get(key), field) for key, field in self._fields.items()}
        self.boxes: dict[str, QLineEdit] = {}
        self.setWindowTitle(f"Settings of {session.censored(session.block)}")
        page = QWidget()
        form = QFormLayout(page)
        channels = session.picture.scene.channels if session.picture else ()
        for key, field in self._fields.items():
            telling = session.censored(self._before[key]) != self._before[key]
            if not (session.blind and (telling or Path in shape_of(field.annotation).scalars)):
                self._add(form, key, field, channels if key in _CHANNEL_KEYS else ())
        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setWidget(page)
        self.problem = label(wrap=True)
        self.problem.setStyleSheet(f"color: {RED};")
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        hint = label("These apply to every file of this analysis. Point at a box for its meaning.", wrap=True)
        for part in (hint, scroll, self.problem, buttons):
            layout.addWidget(part, part is scroll)
        self.resize(460, min(page.sizeHint().height() + 190, 560))

    def _add(self, form: QFormLayout, key: str, field: FieldInfo, channels: Sequence[str]) -> None:
        shape, tip = shape_of(field.annotation), f"<p>{field.description or key}</p>"
        options = [*map(str, shape.choices), *("on", "off") * (bool in shape.scalars), *channels]
        options = [
            option for option in options if option not in channels or self._session.censored(option) == option
        ]
        control: QComboBox | QLineEdit = (
            choice(tip, ["", *options], editable=True) if options else QLineEdit()
        )
        box = control.lineEdit() if isinstance(control, QComboBox) else control
        assert box
        control.setToolTip(tip)
        box.setText(self._before[key])
        box.setPlaceholderText(typed(default_of(field), field))
        self.boxes[key] = box
        line = row(control)
        if Path in shape.scalars:
            browse = button("…", "Choose a file.", self._browser(box))
            browse.setAutoDefault(False)
            line.addWidget(browse)
        unit = unit_of(field)
        form.addRow(key.replace("_", " ").strip().capitalize() + (f" ({unit})" if unit else ""), line)

    def _browser(self, box: QLineEdit) -> Callable[..., None]:
        def browse(*_: object) -> None:
            assert self._session.study
            name, _filter = QFileDialog.getOpenFileName(
                self, "Choose a file", str(self._session.study.plan.root)
            )
            box.setText(name or box.text())

        return browse

    def changes(self) -> Mapping[str, Any]:
        """What was changed, ready to be validated; ``None`` for a box that was emptied."""
        texts = {key: box.text().strip() for key, box in self.boxes.items()}
        return {
            key: parsed(text, self._fields[key]) for key, text in texts.items() if text != self._before[key]
        }

    def accept(self) -> None:
        """Keep the changes, or stay open and say what is wrong with them."""
        if self._session.attempt(lambda: self._session.change_settings(self.changes())):
            super().accept()
        else:
            self.problem.setText(self._session.message)


def typed(value: Any, field: FieldInfo) -> str:
    """A value as it stands in a box. The items of a list are separated by semicolons."""
    if shape_of(field.annotation).repeated and isinstance(value, list | tuple):
        return "; ".join(map(show_value, value))
    return "" if value is None else show_value(value)


def parsed(text: str, field: FieldInfo) -> Any:
    """The inverse of `typed`, with numbers left as text for the settings class to read."""
    shape = shape_of(field.annotation)
    if not text or text in shape.choices or not (shape.length or shape.repeated):
        return text or None
    if not shape.repeated or (shape.is_number and not shape.length):
        return text.replace(";", " ").split()
    return [item.split() if shape.length else item.strip() for item in text.split(";") if item.strip()]
