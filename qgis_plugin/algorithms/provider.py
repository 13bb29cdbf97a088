"""The provider `geokrige`. Its ids and parameter names are part of the public interface."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider

from ..styling import icon
from .filling import Fill
from .kriging import Fit, Krige, KrigeClasses, KrigeFeatures, Simulate, Validate
from .mining import Composite, Estimate, Plan


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "geokrige"

    def name(self) -> str:
        return "geokrige"

    def icon(self) -> Any:
        return icon()

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 calls this method instead of the one above."""
        return [("GTiff", "tif"), ("GTiff", "tiff")]

    def loadAlgorithms(self) -> None:
        for algorithm in (
            Krige,
            KrigeClasses,
            KrigeFeatures,
            Fit,
            Validate,
            Simulate,
            Fill,
            Composite,
            Plan,
            Estimate,
        ):
            self.addAlgorithm(algorithm())
