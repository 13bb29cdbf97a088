"""The base of all algorithms. It reads the parameters, runs the engine and styles the results."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar, Iterable, Mapping, Sequence

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingParameterFileDestination,
)

from .. import interpreters
from ..choices import stage_text
from ..engine import Engine
from ..layers import export
from ..output_files import scratch_folder
from ..processes import Cancelled, Listener, Problem
from ..styling import icon, style_raster
from ..temporal import follow_time
from .parameters import Setting


class _Styler(QgsProcessingLayerPostProcessorInterface):
    #: QGIS owns each styler, but Python deletes its own part of the object unless a reference is kept.
    alive: ClassVar[list[_Styler]] = []

    def __init__(self, colours: Sequence[str], times: Sequence[str]) -> None:
        super().__init__()
        self.colours, self.times = colours, times
        self.alive.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        follow_time(layer, self.times)
        style_raster(layer, self.colours)


class Call:
    """One run of an algorithm."""

    def __init__(
        self, algorithm: Algorithm, parameters: Mapping[str, Any], context: Any, feedback: Any, folder: Path
    ) -> None:
        self.algorithm, self.parameters, self.context, self.folder = algorithm, parameters, context, folder
        self.listener = Listener(
            lambda kind, text: (feedback.pushWarning if kind == "warning" else feedback.pushInfo)(text),
            lambda stage, share: self._show(feedback, stage, share),
            feedback.isCanceled,
        )
        self._stage = ""
        self.options = {
            setting.option: setting.read(algorithm, parameters, setting.name, context)
            for setting in algorithm.settings
            if self.has(setting.name)
        }

    def _show(self, feedback: Any, stage: str, share: float) -> None:
        if stage != self._stage:
            self._stage = stage
            feedback.setProgressText(stage_text(stage))
        # More stages may follow, so stop at 99%. QGIS fills the bar itself at the end.
        feedback.setProgress(min(100 * share, 99))

    def has(self, name: str) -> bool:
        value: Any = self.parameters.get(name)
        is_null = type(value).__name__ == "QVariant" and value.isNull()
        is_invalid = type(value).__name__ == "QgsCoordinateReferenceSystem" and not value.isValid()
        return not (value is None or is_null or is_invalid or (isinstance(value, (str, list)) and not value))

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """Read a parameter with the algorithm's method parameterAs<kind>."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    def source(self, name: str) -> Any:
        source = self.get("Source", name)
        if source is None:
            raise Problem(self.algorithm.invalidSourceError(self.parameters, name))
        return source

    @staticmethod
    def features(source: Any) -> Iterable[Any]:
        # The engine repairs or skips invalid geometries, and reports them.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        return source.getFeatures(QgsFeatureRequest(), unchecked)

    def exported(self, name: str, fields: Iterable[str] = ()) -> str:
        source = self.source(name)
        return export(
            self.listener, source, self.features(source), fields, self.folder / f"{name.lower()}.gpkg"
        )

    def run(self, command: str, outputs: Mapping[str, str], **arguments: Any) -> Any:
        python = interpreters.chosen_python() or interpreters.find_usable(self.listener)
        if not python:
            raise Problem(
                "The engine is not set up yet. Open Raster ▸ geokrige ▸ Kriging once, or set the variable "
                f"{interpreters.OVERRIDE} to a Python that has its dependencies."
            )
        engine = Engine(python)
        try:
            if not outputs:
                return engine.ask(
                    self.listener, "run", command=command, arguments={**self.options, **arguments}
                )
            return engine.run(self.listener, command, outputs, **{**self.options, **arguments})
        finally:
            engine.close()

    def fill_sink(self, fields: Any, like: Any, features: Iterable[Any]) -> Any:
        """Write OUTPUT, with the geometry type and CRS of `like`."""
        sink, name = self.get("Sink", "OUTPUT", fields, like.wkbType(), like.sourceCrs())
        for feature in features if sink is not None else ():
            if not sink.addFeature(feature):
                raise Problem(f"Cannot write the output: {sink.lastError()}")
        return name

    def mask(self) -> dict[str, str]:
        """Return the option `mask`, from whichever of the three mask parameters is set."""
        given = [
            self.options.pop("mask_raster", None),
            "hull" if self.options.pop("mask_hull", False) else None,
        ]
        masks = [mask for mask in (*given, self.exported("MASK") if self.has("MASK") else None) if mask]
        if len(masks) > 1:
            raise Problem("Give only one of “Mask”, “Mask raster” and “Clip to the convex hull”.")
        return {"mask": masks[0]} if masks else {}

    def rasters(self, **layers: str) -> dict[str, str]:
        """Return the path of each requested raster, by the engine's name for it.

        `layers` maps the name of each parameter to the engine's name.
        """
        paths = {
            layer: self.get("OutputLayer", name)
            for name, layer in layers.items()
            if name == "OUTPUT" or self.has(name)
        }
        # Batch mode gives an empty path for an output that is skipped.
        paths = {layer: path for layer, path in paths.items() if path}
        if len(set(map(Path, paths.values()))) < len(paths):
            raise Problem("Two output rasters have the same file name. Give each one a different name.")
        return paths

    def report(self) -> dict[str, str]:
        """Return the report's entry in the outputs of a command, or no entry if it is not requested."""
        path = self.get("FileOutput", "REPORT") if self.has("REPORT") else ""
        return {"report": path} if path else {}

    def style_on_loading(self, path: str, colours: Sequence[str], times: Sequence[str] = ()) -> None:
        if self.context.willLoadLayerOnCompletion(path):
            self.context.layerToLoadOnCompletionDetails(path).setPostProcessor(_Styler(colours, times))


class Algorithm(QgsProcessingAlgorithm):
    """The id of a subclass is its name in lower case. Its docstring is the help that users see."""

    title = ""
    section = "Kriging"
    settings: Sequence[Setting] = ()

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.section

    def groupId(self) -> str:
        return self.section.lower()

    def tags(self) -> list[str]:
        return ["kriging", "interpolation", "geostatistics", "variogram"]

    def icon(self) -> Any:
        return icon()

    def shortHelpString(self) -> str:
        return "\n".join(" ".join(part.split()) for part in (type(self).__doc__ or "").split("\n\n"))

    def createInstance(self) -> Algorithm:
        return type(self)()

    def add_settings(self) -> None:
        for setting in self.settings:
            self.addParameter(setting.definition())

    def add_report(self) -> None:
        self.addParameter(
            QgsProcessingParameterFileDestination(
                "REPORT", "Report", "HTML files (*.html)", None, True, False
            )
        )

    def processAlgorithm(self, parameters: Mapping[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        try:
            with scratch_folder() as folder:
                return self.process(Call(self, parameters, context, feedback, folder))
        except Cancelled:
            raise QgsProcessingException("Cancelled. No output was written.") from None
        except Problem as problem:
            raise QgsProcessingException(str(problem)) from None

    def process(self, call: Call) -> dict[str, Any]:
        raise NotImplementedError
