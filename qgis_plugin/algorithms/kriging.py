"""The algorithms that start from a point layer."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingUtils,
    QgsVectorLayer,
)
from qgis.PyQt import QtCore

from .. import choices
from ..layers import bounds_options, crs_text, sample_fields
from ..processes import Problem
from ..styling import DOUBT, VALUES
from ..temporal import band_times
from .base import Algorithm, Call
from .parameters import (
    AZIMUTHS,
    BANDS,
    DATA,
    DISCRETIZE,
    ELEVATION,
    FIT,
    GRID,
    LIMITS,
    MASKS,
    MAX_DISTANCE,
    MODEL,
    NODATA,
    SEARCH,
    SECONDARY,
    TO_CRS,
    VARIANCE_KIND,
    choice,
    count,
    field,
    number,
    setting,
)

_POINTS, _POLYGONS = QgsProcessing.SourceType.TypeVectorPoint, QgsProcessing.SourceType.TypeVectorPolygon
_LINES = QgsProcessing.SourceType.TypeVectorLine
_FOR_A_RASTER = (MODEL, *DATA, *GRID, *SEARCH, LIMITS, MAX_DISTANCE, *MASKS)


class _OnPoints(Algorithm):
    def add_points(self) -> None:
        self.addParameter(QgsProcessingParameterFeatureSource("INPUT", "Samples", [_POINTS, _LINES]))
        self.addParameter(
            QgsProcessingParameterField(
                "FIELD",
                "Field (if left empty, the geometry's Z)",
                parentLayerParameterName="INPUT",
                optional=True,
            )
        )

    def add_grid(self) -> None:
        self.add_points()
        self.add_settings()
        self.addParameter(
            QgsProcessingParameterExtent(
                "EXTENT", "Extent (if left empty, that of the samples)", optional=True
            )
        )
        self.addParameter(QgsProcessingParameterFeatureSource("MASK", "Mask", [_POLYGONS], optional=True))

    @staticmethod
    def samples(call: Call) -> dict[str, Any]:
        named = [call.get("String", "FIELD")] if call.has("FIELD") else []
        named += call.options.pop("more_values", [])
        others = [call.options[name] for name in ("error", "z", "group", "by") if name in call.options]
        fields = [*named, *others, *call.options.get("secondary", [])]
        crs = crs_text(call.source("INPUT").sourceCrs())
        return {
            "source": call.exported("INPUT", sample_fields(call.source("INPUT"), fields)),
            "value": named if len(named) > 1 else named[0] if named else "geometry",
            "crs": crs,
        }

    @staticmethod
    def grid(call: Call) -> dict[str, Any]:
        options: dict[str, Any] = call.mask()
        if call.has("EXTENT"):
            named = [call.get("Crs", name) for name in ("GRID_CRS", "TO_CRS") if call.has(name)]
            crs = named[0] if named else call.source("INPUT").sourceCrs()
            options.update(bounds_options(call.get("Extent", "EXTENT", crs), crs))
        return options


def _results(summary: dict[str, Any], **names: str) -> dict[str, Any]:
    outputs = summary["outputs"]
    return {name: outputs[key] for name, key in {**names, "REPORT": "report"}.items() if key in outputs}


class Krige(_OnPoints):
    """Kriges a field of a point layer. It writes one raster of predictions and one of their error variances.

    You only need to choose the samples and the field. An anisotropic variogram is fitted automatically. The
    cell size and the search are chosen to suit the data. A layer in degrees is kriged in a CRS in metres, or
    on the sphere. Lines, such as contours, are sampled along their length.

    For cokriging, choose “Secondary fields” under the advanced parameters. For a raster with several bands,
    choose “More fields” or a date field there. “Period” groups the dates by month, quarter or year.

    The log lists everything that was skipped, merged or guessed. The report adds plots and cross-validation.
    """

    title = "Krige to a raster"
    settings = (
        *_FOR_A_RASTER,
        VARIANCE_KIND,
        SECONDARY,
        AZIMUTHS,
        *BANDS,
        setting("THRESHOLD", number(), "Threshold for the probability map", "thresholds"),
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_grid()
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Prediction"))
        self.addParameter(QgsProcessingParameterRasterDestination("VARIANCE", "Variance", optional=True))
        for name, label in (
            ("STANDARD_ERROR", "Standard error"),
            ("PROBABILITY", "Probability of a value above the threshold"),
        ):
            self.addParameter(QgsProcessingParameterRasterDestination(name, label, None, True, False))
        self.add_report()

    def process(self, call: Call) -> dict[str, Any]:
        layers = {
            "OUTPUT": "prediction",
            "VARIANCE": "variance",
            "STANDARD_ERROR": "standard_error",
            "PROBABILITY": "exceedance",
        }
        outputs = call.rasters(**layers)
        if ("exceedance" in outputs) != call.has("THRESHOLD"):
            raise Problem("A probability map needs a “Threshold” and an output file. Give both, or neither.")
        further = {
            "standard_error": "standard_error" in outputs,
            "thresholds": [call.options["thresholds"]] if call.has("THRESHOLD") else [],
        }
        summary = call.run(
            "krige", {**outputs, **call.report()}, **self.samples(call), **self.grid(call), **further
        )
        for name, path in outputs.items():
            call.style_on_loading(path, VALUES if name == "prediction" else DOUBT, band_times(summary))
        return _results(summary, **layers)


class KrigeClasses(_OnPoints):
    """Maps the most likely class, such as a soil or rock type, and the probability of each class.

    The field holds the class of each sample, as text or as a number. The raster of probabilities has one band
    for each class. In each cell, the probabilities sum to 1.
    """

    title = "Krige classes"
    settings = (
        NODATA,
        TO_CRS,
        *(one for one in GRID if one.name != "ELEVATION"),
        *SEARCH,
        MAX_DISTANCE,
        *MASKS,
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_grid()
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Most likely class"))
        self.addParameter(
            QgsProcessingParameterRasterDestination("PROBABILITY", "Probabilities", optional=True)
        )
        self.add_report()

    def process(self, call: Call) -> dict[str, Any]:
        layers = {"OUTPUT": "prediction", "PROBABILITY": "probability"}
        outputs = call.rasters(**layers)
        summary = call.run(
            "krige", {**outputs, **call.report()}, **self.samples(call), **self.grid(call), classes=True
        )
        call.style_on_loading(outputs.get("probability", ""), DOUBT)
        return _results(summary, **layers)


class Simulate(_OnPoints):
    """Simulates equally likely maps (realisations) that agree with the samples. Each map is one raster band.

    A kriged map is smoother than reality, but realisations vary as much as the real values do. Use them to
    see the range of possible areas, volumes or flows. The same seed gives the same realisations.
    """

    title = "Simulate"
    settings = (
        setting("REALIZATIONS", count(), "Realisations (1 if left empty)", advanced=False),
        setting("SEED", count(0), "Seed", advanced=False),
        *_FOR_A_RASTER,
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_grid()
        self.addParameter(QgsProcessingParameterRasterDestination("OUTPUT", "Realisations"))

    def process(self, call: Call) -> dict[str, Any]:
        path = call.get("OutputLayer", "OUTPUT")
        call.run("simulate", {"realizations": path}, **self.samples(call), **self.grid(call))
        call.style_on_loading(path, VALUES)
        return {"OUTPUT": path}


class Fit(_OnPoints):
    """Fits a variogram model, and saves it as a file for the other algorithms and the dialog.

    The model family, the number of nested structures and the anisotropy are chosen automatically, by
    penalised likelihood. Choose the same transform, trend and drift that you will use with the model later.
    """

    title = "Fit a variogram"
    settings = (*DATA, *FIT, SECONDARY, AZIMUTHS)

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_points()
        self.add_settings()
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Model", "Model files (*.json)"))
        self.add_report()

    def process(self, call: Call) -> dict[str, Any]:
        outputs = {"model": call.get("FileOutput", "OUTPUT"), **call.report()}
        return _results(call.run("fit", outputs, **self.samples(call)), OUTPUT="model")


class Validate(_OnPoints):
    """Leaves out samples, predicts them from the other samples, and scores the errors.

    The root mean square error (RMSE) should be lower than that of inverse distance weighting. About 95% of
    the samples should lie inside their 95% intervals. The mean squared standardised error (MSSE) should be
    near 1.

    If you choose a group field, such as the name of the drillhole, whole groups are left out.
    """

    title = "Cross-validate"
    settings = (
        MODEL,
        setting("SCHEME", choice(choices.SCHEMES), "Scheme", advanced=False),
        setting("FOLDS", count(2), "Folds"),
        setting("GROUP_FIELD", field(), "Leave out groups by this field", "group"),
        *DATA,
        *SEARCH,
        LIMITS,
        VARIANCE_KIND,
        SECONDARY,
        AZIMUTHS,
    )
    _SCORES = ("rmse", "mae", "bias", "msse", "crps", "coverage_95")

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_points()
        self.add_settings()
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Residuals", _POINTS, optional=True))
        self.add_report()
        for score in self._SCORES:
            self.addOutput(QgsProcessingOutputNumber(score.upper(), score.upper().replace("_", " ")))

    def process(self, call: Call) -> dict[str, Any]:
        if "group" in call.options:
            if call.options.get("scheme"):
                raise Problem(
                    "A group field cannot be combined with this “Scheme”, because the groups are the folds. "
                    "Set “Scheme” to “Leave one out”, or clear the group field."
                )
            call.options["scheme"] = "groups"
        path = str(call.folder / "residuals.gpkg")
        summary = call.run("validate", {"residuals": path, **call.report()}, **self.samples(call))
        scores = {score.upper(): summary[score] for score in self._SCORES}
        call.listener.say("step", ", ".join(f"{name} {value:.4g}" for name, value in scores.items()))
        residuals = QgsVectorLayer(path, "residuals", "ogr")
        residuals.setCrs(call.source("INPUT").sourceCrs())
        output = call.fill_sink(residuals.fields(), residuals, residuals.getFeatures())
        return {"OUTPUT": output, **scores, **_results(summary)}


class KrigeFeatures(_OnPoints):
    """Estimates the value at each point, or the mean over each polygon, of another layer.

    The output is a copy of that layer with three new fields: prediction, variance and status. Where there is
    no estimate, the status says why.
    """

    title = "Krige at points or polygons"
    settings = (
        MODEL,
        *DATA,
        DISCRETIZE,
        ELEVATION,
        *SEARCH,
        LIMITS,
        MAX_DISTANCE,
        VARIANCE_KIND,
        SECONDARY,
        AZIMUTHS,
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_points()
        self.addParameter(QgsProcessingParameterFeatureSource("TARGETS", "Targets", [_POINTS, _POLYGONS]))
        self.add_settings()
        self.addParameter(QgsProcessingParameterFeatureSink("OUTPUT", "Estimates"))

    def process(self, call: Call) -> dict[str, Any]:
        targets, path = call.source("TARGETS"), call.folder / "estimates.csv"
        z = call.options.get("z")
        at = call.exported("TARGETS", [z] if z and "elevation" not in call.options else [])
        call.run("krige", {"table": str(path)}, at=at, **self.samples(call))
        types = QtCore.QMetaType.Type if Qgis.QGIS_VERSION_INT >= 33800 else None
        real, text = (
            (types.Double, types.QString) if types else (QtCore.QVariant.Double, QtCore.QVariant.String)
        )
        added = QgsFields()
        for name, kind in (("prediction", real), ("variance", real), ("status", text)):
            added.append(QgsField(name, kind))
        fields = QgsProcessingUtils.combineFields(targets.fields(), added)

        def joined(feature: Any, row: list[str]) -> Any:
            result = QgsFeature(fields)
            result.setGeometry(feature.geometry())
            result.setAttributes(
                [*feature.attributes(), *(float(cell) if cell else None for cell in row[:2]), row[2]]
            )
            return result

        # Split each line by hand, because a polygon's text can exceed the csv module's size limit. The
        # results are the last three columns.
        with path.open(encoding="utf-8") as table:
            next(table)
            rows = (line.rstrip("\n").rsplit(",", 3)[1:] for line in table)
            return {"OUTPUT": call.fill_sink(fields, targets, map(joined, call.features(targets), rows))}
