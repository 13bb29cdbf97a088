"""Colours for the results."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    Qgis,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsLineSymbol,
    QgsRasterContourRenderer,
    QgsRasterDataProvider,
    QgsRectangle,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor, QIcon

from .temporal import TIMES

# Both ramps are perceptually uniform: viridis, and magma reversed so that high uncertainty is dark. They are
# defined here because users can delete QGIS's own ramps.
VALUES = "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725".split()  # noqa: SIM905
DOUBT = "#fcfdbf #fec287 #fb8761 #e55064 #b5367a #812581 #4f127b #1c1044 #000004".split()  # noqa: SIM905
# The fraction of cells beyond each end of the ramp, so that one outlier cannot remove a map's contrast.
_CLIPPED = 0.002
_SAMPLED_CELLS = 250_000


def icon() -> Any:
    return QIcon(str(Path(__file__).with_name("icon.svg")))


def ramp(colours: Sequence[str]) -> Any:
    last = len(colours) - 1
    stops = [QgsGradientStop(place / last, QColor(colours[place])) for place in range(1, last)]
    return QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops)


def _usual_range(layer: Any) -> tuple[float, float]:
    """Return one range for all bands, so that a colour means the same on every date."""
    bands = range(1, layer.bandCount() + 1) if layer.customProperty(TIMES) else range(1, 2)
    cells = max(_SAMPLED_CELLS // len(bands), 2500)
    cuts = [
        layer.dataProvider().cumulativeCut(band, _CLIPPED, 1 - _CLIPPED, QgsRectangle(), cells)
        for band in bands
    ]
    known = [end for cut in cuts for end in cut if math.isfinite(end)] or [0.0]
    return min(known), max(known)


def style_contours(layer: Any) -> None:
    """Draw about ten contours at round values. Every fifth contour is bold."""
    low, high = _usual_range(layer)
    wanted = (high - low) / 12 if high > low else 1.0
    power = 10.0 ** math.floor(math.log10(wanted))
    interval = next(step * power for step in (1, 2, 5, 10) if step * power >= wanted)
    renderer = QgsRasterContourRenderer(layer.dataProvider())
    renderer.setContourInterval(interval)
    renderer.setContourIndexInterval(5 * interval)
    renderer.setContourSymbol(QgsLineSymbol.createSimple({"color": "30,30,30", "width": "0.15"}))
    renderer.setContourIndexSymbol(QgsLineSymbol.createSimple({"color": "30,30,30", "width": "0.4"}))
    layer.setRenderer(renderer)
    # Without this, the lines would follow the edges of the cells.
    layer.setResamplingStage(Qgis.RasterResamplingStage.Provider)
    layer.dataProvider().setZoomedInResamplingMethod(QgsRasterDataProvider.ResamplingMethod.Bilinear)


def style_raster(layer: Any, colours: Sequence[str]) -> None:
    low, high = _usual_range(layer)
    if high > low:
        # Round the ends of the legend. Each end moves by at most a twentieth of the span.
        digits = -math.floor(math.log10((high - low) / 10))
        low, high = round(low, digits), round(high, digits)
    else:
        low, high = low - (abs(low) or 1) / 100, high + (abs(high) or 1) / 100
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    renderer.createShader(ramp(colours))
    layer.setRenderer(renderer)
    layer.triggerRepaint()
