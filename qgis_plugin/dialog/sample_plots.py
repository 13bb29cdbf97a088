"""The histogram and the cross-validation plot. A click in either plot selects samples."""

from __future__ import annotations

from bisect import bisect
from typing import Any

from qgis.PyQt.QtCore import QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor

from .plots import SERIES, Plot, ink_of


class HistogramPlot(Plot):
    #: The row of an extreme sample.
    picked = pyqtSignal(int)
    #: The edges of a bar.
    bar_picked = pyqtSignal(float, float)

    def limits(self) -> tuple[float, float, float, float]:
        low, high = self.data["edges"][0], self.data["edges"][-1]
        margin = 0.03 * (high - low)
        return low - margin, high + margin, 0, 1.08 * max(self.data["counts"])

    def extremes(self) -> list[tuple[float, float]]:
        """Return dots for the extreme samples. They are drawn above their bars, which are too low to see."""
        return [(one["score"], 0.12 * max(self.data["counts"])) for one in self.data["extremes"]]

    def draw(self, painter: Any) -> None:
        edges = self.data["edges"]
        for low, high, count in zip(edges, edges[1:], self.data["counts"]):
            if count:
                bar = QRectF(self.point(low, count), self.point(high, 0)).adjusted(0.4, -1, -0.4, 0)
                painter.fillRect(bar, QColor(SERIES[0]))
        painter.setPen(self.palette().base().color())
        painter.setBrush(QColor(SERIES[1]))
        for point in self.extremes():
            painter.drawEllipse(self.point(*point), 4.5, 4.5)

    def mousePressEvent(self, event: Any) -> None:
        if (place := self.place_of(event)) is None:
            return
        edges = self.data["edges"]
        if (index := self.nearest(event, self.extremes())) is not None:
            self.picked.emit(self.data["extremes"][index]["row"])
        elif 0 < (bar := bisect(edges, place[0])) < len(edges):
            self.bar_picked.emit(edges[bar - 1], edges[bar])


class ValidationPlot(Plot):
    """Its data are the prediction, the observed value and the row of each sample."""

    labels = ("Predicted", "Observed")
    is_square = True
    picked = pyqtSignal(int)

    def show_data(self, data: Any) -> None:
        self._marked: int | None = None
        super().show_data(data)

    def limits(self) -> tuple[float, float, float, float]:
        numbers = [number for point in self.data for number in point[:2]]
        low, high = min(numbers), max(numbers)
        margin = 0.04 * (high - low) or 1
        return low - margin, high + margin, low - margin, high + margin

    def draw(self, painter: Any) -> None:
        painter.setPen(ink_of(self))
        painter.drawLine(self.frame.bottomLeft(), self.frame.topRight())
        colour = QColor(SERIES[0])
        colour.setAlpha(150)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        for predicted, observed, _ in self.data:
            painter.drawEllipse(self.point(predicted, observed), 3, 3)
        if self._marked is not None:
            painter.setBrush(QColor(SERIES[1]))
            painter.drawEllipse(self.point(*self.data[self._marked][:2]), 5, 5)

    def mousePressEvent(self, event: Any) -> None:
        if self.place_of(event) and (index := self.nearest(event, self.data)) is not None:
            self._marked = index
            self.update()
            self.picked.emit(self.data[index][2])
