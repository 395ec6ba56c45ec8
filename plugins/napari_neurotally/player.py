"""Playing and scrubbing a recording, with frames decoded off the GUI thread."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from behavior.video.recording import FrameReader, Recording

_TICK = 1 / 30  # s


class Player(QObject):
    """A clock with pictures. Tracks have no recording, and so only the clock.

    ``time`` is that of the picture on show, so that a key is timed by what a person saw even if decoding lags.
    """

    shown = Signal(object)
    jumping = Signal()
    toggled = Signal()
    failed = Signal(object)
    _decoded = Signal(int, float, object)

    def __init__(self, recording: Recording | None, duration: float) -> None:
        super().__init__()
        self.duration, self.time, self.speed = duration, 0.0, 1.0
        self.interval = recording.interval if recording else _TICK
        self._reader = FrameReader(recording) if recording else None
        self._thread = ThreadPoolExecutor(1, "neurotally frames")
        self._wanted, self._ticked = 0.0, 0.0
        self._jump, self._busy, self._closed = 0, False, False
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.setInterval(round(1000 * max(min(self.interval, 0.1), _TICK)))
        self._timer.timeout.connect(self._tick)
        self._decoded.connect(self._arrived, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    @property
    def playing(self) -> bool:
        """Whether the clock runs."""
        return self._timer.isActive()

    def play(self, playing: bool = True) -> None:
        """Start or stop. At the end, it starts over."""
        if playing == self.playing:
            return
        if playing and self.time >= self.duration:
            self.seek(0)
        self._ticked, self._wanted = time.monotonic(), self.time
        self._jump += 1  # a frame that is still on its way must not move the clock
        self._timer.start() if playing else self._timer.stop()
        self.toggled.emit()

    def seek(self, seconds: float) -> None:
        """Jump. ``jumping`` is sent first, while ``time`` is still the old one."""
        self.jumping.emit()
        self._jump += 1
        self.time = self._wanted = min(max(seconds, 0.0), self.duration)
        self.shown.emit(None)
        self._request()

    def close(self) -> None:
        """Release the file."""
        self._timer.stop()
        self._closed = True
        if self._reader:
            self._thread.submit(self._reader.close)
        self._thread.shutdown(wait=False)

    def _tick(self) -> None:
        now = time.monotonic()
        # After a stall, playback goes on from where it was: skipped time would count as watched.
        self._wanted += min(now - self._ticked, 0.25) * self.speed
        self._wanted, self._ticked = min(self._wanted, self.time + 0.5 * self.speed, self.duration), now
        self._request()

    def _request(self) -> None:
        if self._busy or self._closed:
            return
        self._busy, jump, seconds, reader = True, self._jump, self._wanted, self._reader

        def done(future: Future[np.ndarray | None]) -> None:
            with suppress(RuntimeError):  # the window has gone
                self._decoded.emit(jump, seconds, future.exception() or future.result())

        self._thread.submit(lambda: reader.at(seconds) if reader else None).add_done_callback(done)

    def _arrived(self, jump: int, seconds: float, frame: np.ndarray | Exception | None) -> None:
        self._busy = False
        if self._closed:
            return
        if isinstance(frame, Exception):
            self.play(False)
            self.failed.emit(frame)
            return
        if jump == self._jump:
            self.time = seconds
        self.shown.emit(frame)
        if jump != self._jump:
            self._request()
        elif self.time >= self.duration:
            self.play(False)
