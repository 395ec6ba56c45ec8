"""Playing and scrubbing a recording, with frames decoded off the GUI thread."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from qtpy.QtCore import QObject, Qt, QTimer, Signal

from behavior.video.recording import FrameReader, Recording

_TICK = 1 / 30  # s
_LONGEST_STEP = 0.3  # s of video; playback slows down rather than skip more, which would count as watched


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
        self._number = -1
        self._jump, self._busy, self._closed = 0, False, False
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.setInterval(round(1000 * _TICK))
        self._timer.timeout.connect(self._tick)
        self._decoded.connect(self._arrived, Qt.ConnectionType.QueuedConnection)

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
        wanted = self._wanted + (now - self._ticked) * self.speed
        self._wanted = min(wanted, self.time + max(_LONGEST_STEP, self.interval), self.duration)
        self._ticked = now
        self._request()

    def _request(self) -> None:
        if self._busy or self._closed:
            return
        self._busy, jump, seconds = True, self._jump, self._wanted

        def done(future: Future[np.ndarray | None]) -> None:
            with suppress(RuntimeError):  # the window has gone
                self._decoded.emit(jump, seconds, future.exception() or future.result())

        self._thread.submit(self._decode, seconds).add_done_callback(done)

    def _decode(self, seconds: float) -> np.ndarray | None:
        """The picture at this time; ``None`` if it is the one on show."""
        if self._reader is None or (number := self._reader.number_at(seconds)) == self._number:
            return None
        self._number = number
        return self._reader.frame(number)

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
