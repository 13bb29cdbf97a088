"""The algorithm that fills the gaps of a raster."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
)

from ..layers import drift_file
from ..processes import Problem
from ..styling import DOUBT, VALUES
from .base import Algorithm, Call
from .parameters import FIT, LIMITS, MASKS, MODEL, NODATA, TO_CRS, number, setting


class Fill(Algorithm):
    """Fills the no-data cells of a raster by kriging, such as voids in a DEM or clouds in an image.

    The other cells keep their values. A variogram is fitted to the raster, and each gap is kriged from the
    cells around it. The variance shows how uncertain each filled cell is. It is 0 in the other cells.

    In a raster of classes, such as land cover, each gap cell gets the most likely class. The second output
    then holds the chance that this class is wrong. To say what the cells hold, end the name of the layer with
    |classes or |numbers.

    To leave some cells empty, such as the sea, give a mask or a maximum distance.
    """

    title = "Fill the gaps of a raster"
    settings = (
        MODEL,
        setting("MAX_DISTANCE", number(0), "Max distance from a known cell", advanced=False),
        LIMITS,
        *MASKS,
        NODATA,
        TO_CRS,
        *FIT,
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.addParameter(QgsProcessingParameterRasterLayer("INPUT", "Raster with gaps"))
        self.addParameter(QgsProcessingParameterBand("BAND", "Band", 1, "INPUT", optional=True))
        polygons = QgsProcessing.SourceType.TypeVectorPolygon
        self.addParameter(QgsProcessingParameterFeatureSource("MASK", "Mask", [polygons], optional=True))
        self.add_settings()
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Filled"))
        self.addParameter(QgsProcessingParameterRasterDestination("VARIANCE", "Variance", optional=True))

    def process(self, call: Call) -> dict[str, Any]:
        layer = call.get("RasterLayer", "INPUT")
        band = call.get("Int", "BAND") if call.has("BAND") else None
        if layer is None:
            raise Problem(self.invalidRasterError(call.parameters, "INPUT"))
        outputs = call.rasters(OUTPUT="prediction", VARIANCE="variance")
        summary = call.run("fill", outputs, source=drift_file(layer, band or 1), band=band, **call.mask())
        if not summary["holds_classes"]:
            call.style_on_loading(outputs["prediction"], VALUES)
        call.style_on_loading(outputs.get("variance", ""), DOUBT)
        names = {"OUTPUT": outputs["prediction"], "VARIANCE": outputs.get("variance")}
        return {name: path for name, path in names.items() if path}
