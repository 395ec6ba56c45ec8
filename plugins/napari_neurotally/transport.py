"""The dock beneath the video: play, speed, the time, and the timeline."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from napari_neurotally.colours import ORANGE
from napari_neurotally.controls import button, choice, label, row
from napari_neurotally.player import Player
from napari_neurotally.timeline import Timeline

_SPEEDS = (0.25, 0.5, 1, 2, 4)


class Transport(QWidget):
    """Controls whichever player it is given."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._dock: Any = None
        self.player: Player | None = None
        self.timeline = Timeline()
        self.timeline.scrubbed.connect(self.seek)
        self.play = button(
            "Play", "Play or pause (Space). Left and Right step a frame; with Shift, a second.", self.toggle
        )
        self.play.setMinimumWidth(70)
        self.speed = choice("The speed of playback.", [f"{speed:g}×" for speed in _SPEEDS])
        self.speed.setCurrentIndex(_SPEEDS.index(1))
        self.speed.currentIndexChanged.connect(self._set_speed)
        self.clock, self.state = label(), label()
        self.state.setStyleSheet(f"QLabel {{ color: {ORANGE}; font-weight: bold; }}")
        controls = row(self.play, self.speed, self.clock, self.state)
        controls.setSpacing(10)
        for place in range(3):
            controls.setStretch(place, 0)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 0)
        layout.addLayout(controls)
        layout.addWidget(self.timeline, 1)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)

    def offer(self, wanted: bool) -> None:
        """Dock it beneath the picture, or hide it."""
        if wanted and self.parent() is None:
            self._dock = self._viewer.window.add_dock_widget(self, name="Timeline", area="bottom")
            window = self._dock.parentWidget()  # beneath the side docks too, it would outgrow a small screen
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        if self.parent() is not None:
            self._dock.setVisible(wanted)

    def remove(self) -> None:
        """Take it out of the window."""
        if self.parent() is not None:
            self._viewer.window.remove_dock_widget(self._dock)

    def attach(self, player: Player) -> None:
        """Control this player from now on."""
        self.player = player
        self.timeline.reset(player.duration)
        player.toggled.connect(self.show_time)
        self._set_speed()
        self.show_time()

    def toggle(self, *_: object) -> None:
        """Play or pause."""
        if self.player:
            self.player.play(not self.player.playing)

    def seek(self, seconds: float) -> None:
        """Jump to a time."""
        if self.player:
            self.player.seek(seconds)

    def step(self, *, frames: int = 0, seconds: float = 0) -> None:
        """Jump by a little."""
        if self.player:
            self.player.seek(self.player.time + frames * self.player.interval + seconds)

    def show_time(self, under_way: tuple[float, bool] | None = None) -> None:
        """Follow the player."""
        if self.player:
            self.play.setText("Pause" if self.player.playing else "Play")
            self.clock.setText(f"{self.player.time:.2f} s of {self.player.duration:.1f} s")
            self.timeline.show_time(self.player.time, under_way)

    def _set_speed(self) -> None:
        if self.player:
            self.player.speed = _SPEEDS[self.speed.currentIndex()]
