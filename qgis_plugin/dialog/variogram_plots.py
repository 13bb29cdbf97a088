"""The variogram and its map."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPen

from ..styling import VALUES, ramp
from .plots import SERIES, Plot


def axis_top(plots: list[dict[str, Any]]) -> float:
    """Return the top of the axis. A model far above the dots is cut off, so that the dots stay readable."""
    series = [direction for plot in plots for direction in plot["directions"]]
    highest = max((point[1] for direction in series for point in direction["bins"]), default=0) or 1
    return float(
        1.25 * max([highest, *(min(point[1], 2 * highest) for one in series for point in one["curve"])])
    )


class VariogramPlot(Plot):
    """A variogram plot. Its data include the `top` of the axis, which all plots of one model share."""

    def limits(self) -> tuple[float, float, float, float]:
        return 0, self.data["reach"], 0, self.data["top"]

    def draw(self, painter: Any) -> None:
        directions, row = self.data["directions"], self.fontMetrics().height()
        most = max((pairs for direction in directions for _, _, pairs in direction["bins"]), default=1)
        for place, direction in enumerate(directions):
            colour = QColor(SERIES[place])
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


class VariogramMapPlot(Plot):
    is_square = True
    #: The azimuth from the centre of the map to a click.
    turned = pyqtSignal(float)

    def mousePressEvent(self, event: Any) -> None:
        if place := self.place_of(event):
            self.turned.emit(round(math.degrees(math.atan2(*place))) % 180)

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
            # An ellipse that does not fit is scaled down to show its shape, and drawn with dashes.
            scale = min(1.0, 0.95 * self.data["reach"] / max(max(point) for point in ellipse))
            outline = self.line([(scale * x, scale * y) for x, y in ellipse])
            painter.setPen(QPen(QColor("white"), 3.5))
            painter.drawPolyline(outline)
            painter.setPen(
                QPen(QColor("#c2301c"), 2, Qt.PenStyle.SolidLine if scale == 1 else Qt.PenStyle.DashLine)
            )
            painter.drawPolyline(outline)
