"""A small map beside the tabs. It is updated when the model or the method changes."""

from __future__ import annotations

import base64
import math
from typing import Any, Sequence

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QSizePolicy, QWidget

from ..styling import DOUBT, VALUES, ramp
from .plots import ink_of, tick_text, ticks
from .widgets import Page, combo, note

_LAYERS = [("Prediction", "prediction"), ("Standard error", "standard_error")]
_SHADES = 255


def _image(cells: bytes, width: int, height: int, colours: Sequence[str]) -> Any:
    """Make an image from one byte for each cell. The byte 0 means nodata."""
    image, scale = QImage(cells, width, height, width, QImage.Format.Format_Indexed8).copy(), ramp(colours)
    image.setColorTable([0, *(scale.color(shade / (_SHADES - 1)).rgba() for shade in range(_SHADES))])
    return image


class _Map(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.data: Any = None
        self.layer, self.shows_samples, self.is_outdated = "prediction", True, False
        self.setMinimumSize(240, 220)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        try:
            painter.fillRect(self.rect(), self.palette().base())
            if self.data:
                painter.setOpacity(0.55 if self.is_outdated else 1.0)
                painter.setRenderHints(
                    QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
                )
                self._draw(painter, VALUES if self.layer == "prediction" else DOUBT)
        finally:
            painter.end()

    def _draw(self, painter: Any, colours: Sequence[str]) -> None:
        data, layer, row = self.data, self.data["layers"][self.layer], self.fontMetrics().height()
        room = QRectF(self.rect()).adjusted(6, 6, -6, -3 * row)
        width = min(room.width(), room.height() / data["aspect"])
        frame = QRectF(0, 0, width, width * data["aspect"])
        frame.moveCenter(room.center())
        painter.drawImage(
            frame, _image(base64.b64decode(layer["cells"]), data["width"], data["height"], colours)
        )
        bar = QRectF(2 * row, self.height() - 2.4 * row, self.width() - 4 * row, 0.8 * row)
        painter.drawImage(bar, _image(bytes(range(1, _SHADES + 1)), _SHADES, 1, colours))
        low, high = layer["low"], layer["high"]
        is_flat = high - low <= 1e-9 * abs(high)
        painter.setPen(ink_of(self))
        for level in [float(f"{low:.4g}")] if is_flat else ticks(low, high, max(3, int(bar.width() / 60))):
            x = bar.left() + bar.width() * (0.5 if is_flat else (level - low) / (high - low))
            painter.drawLine(QPointF(x, bar.bottom()), QPointF(x, bar.bottom() + 3))
            painter.drawText(
                QRectF(x - 50, bar.bottom() + 3, 100, row), Qt.AlignmentFlag.AlignCenter, tick_text(level)
            )
        if self.shows_samples:
            painter.setClipRect(frame)
            self._draw_samples(painter, frame)

    def _draw_samples(self, painter: Any, frame: Any) -> None:
        samples, width, height = self.data["samples"], self.data["width"], self.data["height"]
        # Many samples get small dots, so that they do not hide the map.
        radius = min(2.0, max(0.6, 25 / math.sqrt(len(samples) or 1)))
        painter.setPen(QColor(255, 255, 255, 170) if radius > 1.2 else Qt.PenStyle.NoPen)
        painter.setBrush(QColor(0, 0, 0, 190))
        for across, down in samples:
            spot = QPointF(across / width * frame.width(), down / height * frame.height())
            painter.drawEllipse(frame.topLeft() + spot, radius, radius)


class PreviewPane(Page):
    def __init__(self) -> None:
        super().__init__()
        self.layer, self.band, self.samples = combo(_LAYERS), QComboBox(), QCheckBox("Samples")
        self.layer.setToolTip(
            "Choose the map to show. The standard error is the likely size of the prediction's error."
        )
        self.band.setToolTip("The date or label that the preview, the histogram and the variogram show.")
        self.samples.setToolTip("Draw the samples on the preview.")
        self.samples.setChecked(True)
        self.map, self.status, row = _Map(), note(), QHBoxLayout()
        for control in (self.layer, self.band, self.samples):
            row.addWidget(control, int(control is not self.samples))
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.addLayout(row)
        self.column.addWidget(self.map, 1)
        self.column.addWidget(self.status)
        self.layer.currentIndexChanged.connect(self._redraw)
        self.samples.toggled.connect(self._redraw)
        self.band.activated.connect(lambda *_: self.changed.emit("band"))
        self.show_bands([], "")
        self.show_map(None)

    def _redraw(self, *_: Any) -> None:
        self.map.layer, self.map.shows_samples = self.layer.currentData(), self.samples.isChecked()
        self.map.update()

    def show_bands(self, names: Sequence[str], shown: str) -> None:
        self.band.clear()
        self.band.addItems(names)
        self.band.setCurrentText(shown)
        self.band.setVisible(bool(names))

    def show_map(
        self, found: dict[str, Any] | None, status: str = "The preview appears when there is a model."
    ) -> None:
        self.map.data, self.map.is_outdated = found, False
        if found:
            status = "The preview has coarse cells."
            if found["neighbours"]:
                what = "It" if found["is_prediction_quick"] else "Its standard error"
                status += f" {what} uses {found['neighbours']} neighbours."
        self.status.setText(status)
        self.map.update()

    def fade(self) -> None:
        """Fade the map to show that it is outdated, until the new one is ready."""
        self.map.is_outdated = True
        self.map.update()
