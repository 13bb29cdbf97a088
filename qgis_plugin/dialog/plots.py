"""Plots drawn with QPainter, since not every QGIS has matplotlib. The engine supplies every number."""

from __future__ import annotations

import math
from typing import Any, Sequence

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPolygonF
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

SERIES = ("#3a8fd0", "#e0701a")
_ALIGN = Qt.AlignmentFlag
_CLICK_PIXELS = 8


def ticks(low: float, high: float, most: int) -> list[float]:
    rough = (high - low) / most
    step = next(
        size for factor in (1, 2, 5, 10) if (size := factor * 10 ** math.floor(math.log10(rough))) >= rough
    )
    found = [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
    # An axis needs at least two ticks to show its scale.
    return found if len(found) > 1 else ticks(low, high, most + 1)


def ink_of(widget: Any) -> Any:
    """Return a readable text colour. QGIS's dark themes change the background, but leave the text black."""
    return QColor("#dddddd" if widget.palette().base().color().lightness() < 128 else "#1a1a1a")


def tick_text(number: float) -> str:
    if 1e4 <= abs(number) < 1e6 and number % 1000 == 0:
        return f"{number / 1000:g}k"
    return f"{number:,.10g}" if abs(number) < 1e7 else f"{number:.3g}"


class Plot(QWidget):
    labels = ("", "")
    is_square = False

    def __init__(self, tip: str) -> None:
        super().__init__()
        self.data: Any = None
        self.frame, self._limits = QRectF(), (0.0, 1.0, 0.0, 1.0)
        self.setToolTip(tip)
        self.setMinimumSize(190, 170)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_data(self, data: Any) -> None:
        self.data = data
        self.update()

    def limits(self) -> tuple[float, float, float, float]:
        """Return the left, right, bottom and top limits of the axes."""
        raise NotImplementedError

    def draw(self, painter: Any) -> None:
        raise NotImplementedError

    def point(self, x: float, y: float) -> Any:
        (left, right, bottom, top), frame = self._limits, self.frame
        return QPointF(
            frame.left() + frame.width() * (x - left) / (right - left),
            frame.bottom() - frame.height() * (y - bottom) / (top - bottom),
        )

    def place_of(self, event: Any) -> tuple[float, float] | None:
        """Return the position of a click in data coordinates, or None if it is outside the frame."""
        if not self.data or not self.frame.contains(spot := QPointF(event.pos())):
            return None
        (left, right, bottom, top), frame = self._limits, self.frame
        return (
            left + (right - left) * (spot.x() - frame.left()) / frame.width(),
            bottom + (top - bottom) * (frame.bottom() - spot.y()) / frame.height(),
        )

    def nearest(self, event: Any, points: Sequence[Sequence[float]]) -> int | None:
        """Return the index of the point under a click, or None."""
        gaps = [QLineF(self.point(*point[:2]), QPointF(event.pos())).length() for point in points]
        return gaps.index(min(gaps)) if gaps and min(gaps) <= _CLICK_PIXELS else None

    def line(self, points: Sequence[Sequence[float]]) -> Any:
        return QPolygonF([self.point(*point) for point in points])

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), self.palette().base())
            if self.data:
                self._limits = self.limits()
                self._draw_axes(painter)
                painter.setClipRect(self.frame)
                self.draw(painter)
        finally:
            painter.end()

    def _draw_axes(self, painter: Any) -> None:
        (left, right, bottom, top), text, ink = (
            self._limits,
            self.fontMetrics(),
            ink_of(self),
        )
        row, levels = text.height(), ticks(bottom, top, min(6, max(2, self.height() // 45)))
        margin = max(text.horizontalAdvance(tick_text(level)) for level in levels) + 2 * row
        self.frame = frame = QRectF(self.rect()).adjusted(margin, 0.6 * row, -1.3 * row, -2.6 * row)
        if self.is_square:
            side = min(frame.width(), frame.height())
            frame.setRect(frame.center().x() - side / 2, frame.center().y() - side / 2, side, side)
        faint = QColor(ink)
        faint.setAlpha(30)
        for x in ticks(left, right, max(2, int(frame.width() / 55))):
            foot = self.point(x, bottom)
            painter.setPen(faint)
            painter.drawLine(foot, self.point(x, top))
            painter.setPen(ink)
            painter.drawText(QRectF(foot.x() - 50, foot.y() + 2, 100, row), _ALIGN.AlignCenter, tick_text(x))
        for y in levels:
            start = self.point(left, y)
            painter.setPen(faint)
            painter.drawLine(start, self.point(right, y))
            painter.setPen(ink)
            painter.drawText(
                QRectF(0, start.y() - row / 2, start.x() - 4, row), _ALIGN.AlignRight, tick_text(y)
            )
        painter.drawText(
            QRectF(frame.center().x() - self.width(), frame.bottom() + 1.4 * row, 2 * self.width(), row),
            _ALIGN.AlignCenter,
            self.labels[0],
        )
        painter.save()
        painter.translate(frame.left() - margin + 0.3 * row, frame.bottom())
        painter.rotate(-90)
        painter.drawText(QRectF(0, 0, frame.height(), row), _ALIGN.AlignCenter, self.labels[1])
        painter.restore()
        faint.setAlpha(110)
        painter.setPen(faint)
        painter.drawRect(frame)
