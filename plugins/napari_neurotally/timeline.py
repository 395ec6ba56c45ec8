"""The strip beneath a video: epochs, the motion trace with its threshold, and bouts, on one time axis."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from qtpy.QtCore import QLineF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen, QPixmap
from qtpy.QtWidgets import QWidget

from behavior.freezing.annotation import HandScore
from behavior.freezing.scoring import Score
from napari_neurotally.colours import BLUE, GREEN, GREY, ORANGE, PINK, YELLOW

_LEFT, _RIGHT, _BAND = 64, 8, 16
_GRIP = 4  # pixels from the threshold within which it is dragged
_SHORTEST = 2.0  # s in view
_MIDDLE = Qt.AlignmentFlag.AlignVCenter


class Timeline(QWidget):
    """Drag to scrub, drag the threshold to change it, and scroll to zoom."""

    scrubbed = Signal(float)
    threshold_dragged = Signal(float, bool)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Drag to scrub, drag the dashed threshold to change it, and scroll to zoom.")
        self.setMinimumHeight(130)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.score: Score | None = None
        self.hand = HandScore()
        self.epoch_names: list[str] = []
        self.concealed = False
        self._duration, self._view, self._time = 1.0, (0.0, 1.0), 0.0
        self._under_way: tuple[float, bool] | None = None
        self._top, self._gripped = 1.0, False
        self._drawn: QPixmap | None = None

    def reset(self, duration: float) -> None:
        """Show the whole of a new recording."""
        self._duration, self._view, self._time = duration, (0.0, duration), 0.0
        self.show_score(None, HandScore(), [])

    def show_score(
        self, score: Score | None, hand: HandScore, epoch_names: list[str], *, concealed: bool = False
    ) -> None:
        """With ``concealed``, the program's verdict is left out, so that it cannot sway a person's."""
        self.score, self.hand, self.epoch_names, self.concealed = score, hand, epoch_names, concealed
        if score and not self._gripped:
            self._top = max(
                float(np.percentile(np.nan_to_num(score.trace.motion), 99.5)), 4 * score.criterion.threshold
            )
        self._redraw()

    def show_time(self, seconds: float, under_way: tuple[float, bool] | None = None) -> None:
        """Move the playhead. ``under_way`` is since when a person has been watching, and whether it is a bout."""
        self._time, self._under_way = seconds, under_way
        first, last = self._view
        if not first <= seconds <= last:
            self._look(seconds - 0.1 * (last - first), last - first)
        self.update()

    def x_of(self, seconds: Any) -> Any:
        """Where a time lies, in pixels."""
        first, last = self._view
        return _LEFT + (seconds - first) / (last - first) * (self.width() - _LEFT - _RIGHT)

    def y_of(self, motion: Any) -> Any:
        """Where a motion index lies. The scale is logarithmic but for its foot, to give the threshold room."""
        plot = self._plot()
        return (
            plot.bottom()
            - np.minimum(np.arcsinh(100 * motion / self._top) / np.arcsinh(100), 1) * plot.height()
        )

    def paintEvent(self, _event: Any) -> None:
        """Only the playhead is drawn anew for each frame."""
        ratio = self.devicePixelRatioF()
        if self._drawn is None or self._drawn.size() != self.size() * ratio:
            self._drawn = QPixmap(self.size() * ratio)
            self._drawn.setDevicePixelRatio(ratio)
            self._drawn.fill(Qt.GlobalColor.transparent)
            with QPainter(self._drawn) as painter:
                painter.setFont(self.font())
                self._draw(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._drawn)
            if self._under_way:
                since, frozen = self._under_way
                self._fill(
                    painter,
                    [(since, self._time)],
                    self._band(1),
                    ORANGE if frozen else GREY,
                    255 if frozen else 70,
                )
            painter.setPen(QPen(self.palette().windowText().color(), 1.5))
            painter.drawLine(QLineF(self.x_of(self._time), 0, self.x_of(self._time), self.height() - _BAND))

    def mousePressEvent(self, event: Any) -> None:
        """Take hold of the threshold or of the playhead."""
        self._gripped = self._on_threshold(event)
        if not self._gripped:
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        """Drag what is held."""
        if not event.buttons():
            self.setCursor(
                Qt.CursorShape.SizeVerCursor if self._on_threshold(event) else Qt.CursorShape.ArrowCursor
            )
        elif self._gripped:
            plot = self._plot()
            share = np.clip((plot.bottom() - event.position().y()) / plot.height(), 0.01, 1)
            self.threshold_dragged.emit(
                float(f"{np.sinh(share * np.arcsinh(100)) * self._top / 100:.3g}"), False
            )
        else:
            self.scrubbed.emit(self._time_at(event.position().x()))

    def mouseReleaseEvent(self, _event: Any) -> None:
        """Let go."""
        gripped, self._gripped = self._gripped, False
        if gripped and self.score:
            self.threshold_dragged.emit(self.score.criterion.threshold, True)

    def wheelEvent(self, event: Any) -> None:
        """Zoom about the mouse."""
        (first, last), at = self._view, self._time_at(event.position().x())
        length = min(max((last - first) * 0.8 ** (event.angleDelta().y() / 120), _SHORTEST), self._duration)
        self._look(at - (at - first) * length / (last - first), length)

    def _look(self, first: float, length: float) -> None:
        first = min(max(first, 0), self._duration - length)
        self._view = first, first + length
        self._redraw()

    def _redraw(self) -> None:
        self._drawn = None
        self.update()

    def _time_at(self, x: float) -> float:
        return float(np.interp(x, (_LEFT, self.width() - _RIGHT), self._view))

    def _on_threshold(self, event: Any) -> bool:
        if self.score is None or self.concealed:
            return False
        return bool(abs(event.position().y() - self.y_of(self.score.criterion.threshold)) <= _GRIP)

    def _plot(self) -> QRectF:
        return QRectF(_LEFT, _BAND + 2, self.width() - _LEFT - _RIGHT, self.height() - 4 * _BAND - 4)

    def _band(self, number: int) -> QRectF:
        """The strip at this place beneath the trace; -1 is the one above it."""
        top = 0 if number < 0 else self._plot().bottom() + 2 + number * _BAND
        return QRectF(_LEFT, top, self._plot().width(), _BAND - 2)

    def _fill(
        self, painter: QPainter, spans: Any, band: QRectF, colour: str, alpha: int = 255
    ) -> list[QRectF]:
        paint = QColor(colour)
        paint.setAlpha(alpha)
        edges = self.x_of(np.reshape(spans, (-1, 2))).tolist()
        boxes = [
            QRectF(left, band.top(), max(right - left, 1), band.height()) & band for left, right in edges
        ]
        for box in boxes:
            painter.fillRect(box, paint)
        return boxes

    def _draw(self, painter: QPainter) -> None:
        plot, score = self._plot(), self.score
        painter.setPen(QColor(GREY))
        for name, band in (
            ("epochs", self._band(-1)),
            ("motion", plot),
            ("freezing", self._band(0)),
            ("by hand", self._band(1)),
        ):
            painter.drawText(
                QRectF(0, band.top() - 2, _LEFT - 6, band.height() + 4),
                _MIDDLE | Qt.AlignmentFlag.AlignRight,
                name,
            )
            self._fill(painter, [self._view], band, GREY, 22)
        for tick in MaxNLocator(max(self.width() // 90, 2), steps=[1, 2, 5, 10]).tick_values(*self._view):
            if self._view[0] <= tick <= self._view[1]:
                left = min(self.x_of(tick) - 25, self.width() - 46)
                painter.drawText(
                    QRectF(left, self.height() - _BAND, 50, _BAND),
                    Qt.AlignmentFlag.AlignCenter,
                    f"{tick:g} s",
                )
        self._fill(painter, self.hand.watched, self._band(1), GREY, 70)
        self._fill(painter, self.hand.bouts, self._band(1), ORANGE)
        if score is None:
            return
        painter.setPen(self.palette().windowText().color())
        for number, (epoch, name) in enumerate(zip(score.epochs, self.epoch_names, strict=True)):
            span = [(score.start + epoch.start, score.start + epoch.end)]
            [box] = self._fill(painter, span, self._band(-1), (PINK, GREEN)[number % 2], 90)
            painter.drawText(box.adjusted(4, -2, 0, 2), _MIDDLE, name)
        self._fill(painter, [(0, score.start), (score.end, self._duration)], plot, "black", 110)
        if not self.concealed:
            self._draw_verdict(painter, score)
        if self._view[0] <= score.start <= self._view[1]:
            painter.setPen(QPen(QColor(GREEN), 2))
            painter.drawLine(QLineF(self.x_of(score.start), 0, self.x_of(score.start), plot.bottom()))

    def _draw_verdict(self, painter: QPainter, score: Score) -> None:
        plot = self._plot()
        self._fill(painter, score.bouts, self._band(0), BLUE)
        self._fill(painter, score.bouts, plot, BLUE, 40)
        unscored = score.unscored()
        painter.setPen(QColor(GREY))
        for box, (*_, why) in zip(
            self._fill(painter, [u[:2] for u in unscored], plot, GREY, 60), unscored, strict=True
        ):
            if box.width() > 60:
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, why)
        # Each column of pixels spans its steps' range, so that no brief movement is lost in a long video.
        trace = score.trace
        columns = np.arange(plot.left(), plot.right() + 1)
        steps = np.clip(
            trace.edges.searchsorted(np.interp(columns, columns[[0, -1]], self._view)) - 1,
            0,
            len(trace.motion) - 1,
        )
        low, high = (
            f(f.reduceat(trace.motion, steps)[:-1], trace.motion[steps[1:]]) for f in (np.fmin, np.fmax)
        )
        painter.setPen(self.palette().windowText().color())
        for x, bottom, top in zip(
            columns.tolist(), self.y_of(low).tolist(), self.y_of(high).tolist(), strict=False
        ):
            if np.isfinite(top):
                painter.drawLine(QLineF(x, bottom + 0.5, x, top - 0.5))
        y = self.y_of(score.criterion.threshold)
        painter.setPen(QPen(QColor(YELLOW), 1.5, Qt.PenStyle.DashLine))
        painter.drawLine(QLineF(plot.left(), y, plot.right(), y))
