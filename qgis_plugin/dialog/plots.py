"""Plots drawn with QPainter, since not every QGIS has matplotlib. The engine supplies every number."""

from __future__ import annotations

import math
from typing import Any, Sequence

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ..styling import VALUES, ramp

_SERIES = ("#2b7bba", "#d55e00")
_ALIGN = Qt.AlignmentFlag


def _ticks(low: float, high: float, most: int) -> list[float]:
    rough = (high - low) / most
    step = next(
        size for factor in (1, 2, 5, 10) if (size := factor * 10 ** math.floor(math.log10(rough))) >= rough
    )
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


class _Plot(QWidget):
    labels = ("", "")
    is_square = False

    def __init__(self, tip: str) -> None:
        super().__init__()
        self.data: Any = None
        self.setToolTip(tip)
        self.setMinimumSize(240, 220)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_data(self, data: Any) -> None:
        self.data = data
        self.update()

    def limits(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        raise NotImplementedError

    def draw(self, painter: Any) -> None:
        raise NotImplementedError

    def point(self, x: float, y: float) -> Any:
        (left, right, bottom, top), frame = self._limits, self.frame
        return QPointF(
            frame.left() + frame.width() * (x - left) / (right - left),
            frame.bottom() - frame.height() * (y - bottom) / (top - bottom),
        )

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
            self.palette().text().color(),
        )
        row, levels = text.height(), _ticks(bottom, top, 6)
        margin = max(text.horizontalAdvance(f"{level:g}") for level in levels) + 2 * row
        self.frame = frame = QRectF(self.rect()).adjusted(margin, row, -row, -2.8 * row)
        if self.is_square:
            side = min(frame.width(), frame.height())
            frame.setRect(frame.center().x() - side / 2, frame.center().y() - side / 2, side, side)
        faint = QColor(ink)
        faint.setAlpha(30)
        for x in _ticks(left, right, max(4, int(frame.width() / 70))):
            foot = self.point(x, bottom)
            painter.setPen(faint)
            painter.drawLine(foot, self.point(x, top))
            painter.setPen(ink)
            painter.drawText(QRectF(foot.x() - 50, foot.y() + 2, 100, row), _ALIGN.AlignCenter, f"{x:g}")
        for y in levels:
            start = self.point(left, y)
            painter.setPen(faint)
            painter.drawLine(start, self.point(right, y))
            painter.setPen(ink)
            painter.drawText(QRectF(0, start.y() - row / 2, start.x() - 4, row), _ALIGN.AlignRight, f"{y:g}")
        painter.drawText(
            QRectF(frame.left(), frame.bottom() + 1.4 * row, frame.width(), row),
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


class VariogramPlot(_Plot):
    labels = ("Distance", "Semivariance")

    def limits(self) -> tuple[float, float, float, float]:
        bins = [point for direction in self.data["directions"] for point in direction["bins"]]
        curves = [point for direction in self.data["directions"] for point in direction["curve"]]
        highest = max((point[1] for point in bins), default=0) or 1
        top = max([highest, *(min(point[1], 2 * highest) for point in curves)])
        return 0, max((point[0] for point in bins + curves), default=1), 0, 1.12 * top

    def draw(self, painter: Any) -> None:
        directions, row = self.data["directions"], self.fontMetrics().height()
        most = max((pairs for direction in directions for _, _, pairs in direction["bins"]), default=1)
        for place, direction in enumerate(directions):
            colour = QColor(_SERIES[place])
            painter.setPen(QPen(colour, 2))
            painter.drawPolyline(self.line(direction["curve"]))
            painter.drawText(
                self.frame.topLeft() + QPointF(row / 2, row * (place + 1.1)), f"● {direction['name']}"
            )
            painter.setPen(self.palette().base().color())
            painter.setBrush(colour)
            for distance, semivariance, pairs in direction["bins"]:
                radius = 2.2 + 3 * math.sqrt(pairs / most)
                painter.drawEllipse(self.point(distance, semivariance), radius, radius)


class VariogramMapPlot(_Plot):
    labels = ("Lag east", "Lag north")
    is_square = True

    def limits(self) -> tuple[float, float, float, float]:
        reach = self.data["reach"]
        return -reach, reach, -reach, reach

    def draw(self, painter: Any) -> None:
        cells, colours = self.data["map"], ramp(VALUES)
        known = sorted(cell for row in cells for cell in row if cell is not None)
        high, side = (known[int(0.98 * len(known))] if known else 0) or 1, self.frame.width() / len(cells)
        for down, row in enumerate(cells):
            for across, cell in enumerate(row):
                if cell is not None:
                    box = QRectF(across * side, down * side, side + 1, side + 1).translated(
                        self.frame.topLeft()
                    )
                    painter.fillRect(box, colours.color(min(cell / high, 1.0)))
        if ellipse := self.data["ellipse"]:
            # One that does not fit is shrunk to show its shape, and dashed.
            scale = min(1.0, 0.95 * self.data["reach"] / max(max(point) for point in ellipse))
            outline = self.line([(scale * x, scale * y) for x, y in ellipse])
            painter.setPen(QPen(QColor("white"), 3.5))
            painter.drawPolyline(outline)
            painter.setPen(
                QPen(QColor("#c2301c"), 2, Qt.PenStyle.SolidLine if scale == 1 else Qt.PenStyle.DashLine)
            )
            painter.drawPolyline(outline)


class ValidationPlot(_Plot):
    labels = ("Predicted", "Observed")
    is_square = True

    def limits(self) -> tuple[float, float, float, float]:
        low, high = min(map(min, self.data)), max(map(max, self.data))
        margin = 0.04 * (high - low) or 1
        return low - margin, high + margin, low - margin, high + margin

    def draw(self, painter: Any) -> None:
        painter.setPen(self.palette().text().color())
        painter.drawLine(self.frame.bottomLeft(), self.frame.topRight())
        colour = QColor(_SERIES[0])
        colour.setAlpha(150)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        for predicted, observed in self.data:
            painter.drawEllipse(self.point(predicted, observed), 3, 3)
