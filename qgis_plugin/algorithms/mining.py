"""The algorithms for drillholes and block models."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsVectorLayer,
)

from .base import Algorithm, Call
from .parameters import FLAG, LIST, TEXT, choice, field, fields, number, setting

_TABLES = ("COLLARS", "SURVEYS", "ASSAYS", "DOMAIN_INTERVALS")
_COLUMNS = {
    **{"HOLE": "COLLARS", "END": "COLLARS", "DEPTH": "SURVEYS", "AZIMUTH": "SURVEYS", "DIP": "SURVEYS"},
    **{"FROM": "ASSAYS", "TO": "ASSAYS"},
}


class Composite(Algorithm):
    """Validates collar, survey and assay tables, and cuts the holes into composites. The output is 3D points.

    The holes are desurveyed by the minimum curvature method. Composites are split at domain contacts. Columns
    with common names are recognised automatically. Overlapping intervals and below-detection codes cause an
    error, unless you choose how to treat them.
    """

    title = "Composite drillholes"
    section = "Mining"
    settings = (
        setting("MIN_LENGTH", number(0), "Minimum assayed length", advanced=False),
        setting("DOMAIN", TEXT, "Name of the domain column", advanced=False),
        setting(
            "OVERLAPS",
            choice([("Refuse", None), ("First", "first"), ("Mean", "mean")]),
            "Overlaps",
            advanced=False,
        ),
        setting(
            "BELOW_DETECTION",
            choice([("Refuse", None), ("Half", "half"), ("Zero", "zero"), ("Skip", "skip")]),
            "Below detection",
            advanced=False,
        ),
        setting(
            "DIP_DOWN",
            choice([("Automatic", None), ("Positive", "positive"), ("Negative", "negative")]),
            "Downward dip",
        ),
        setting(
            "NON_NUMERIC",
            choice([("Refuse", None), ("Not sampled", "skip")]),
            "Other non-numeric grades",
        ),
        setting("MORE_FIELDS", fields("ASSAYS"), "More grades", "more_values", advanced=False),
        setting("MERGE_SHORT", FLAG, "Merge short composites"),
        setting(
            "OVER_LIMIT", choice([("Refuse", None), ("The limit", "limit"), ("Skip", "skip")]), "Over limit"
        ),
        setting("UNASSAYED", LIST, "Grade of unassayed core"),
        setting("SOLID", LIST, "Solids, such as ore=C:/mine/ore.dxf"),
        setting("NODATA", TEXT, "No-data value"),
        *(setting(f"{axis}_FIELD", field("COLLARS"), f"Collar {axis}", axis.lower()) for axis in "XYZ"),
        *(
            setting(f"{role}_FIELD", field(table), f"{role.capitalize()} field", f"{role.lower()}_column")
            for role, table in _COLUMNS.items()
        ),
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        for name in _TABLES:
            is_optional = name in ("SURVEYS", "DOMAIN_INTERVALS")
            self.addParameter(
                QgsProcessingParameterFeatureSource(
                    name,
                    name.capitalize().replace("_", " "),
                    [QgsProcessing.SourceType.TypeVector],
                    optional=is_optional,
                )
            )
        self.addParameter(QgsProcessingParameterField("FIELD", "Grade", parentLayerParameterName="ASSAYS"))
        self.addParameter(number(0)[0]("LENGTH", "Composite length"))
        self.add_settings()
        self.addParameter(
            QgsProcessingParameterFeatureSink(
                "OUTPUT", "Composites", QgsProcessing.SourceType.TypeVectorPoint
            )
        )

    def process(self, call: Call) -> dict[str, Any]:
        tables = {
            name.lower(): call.exported(name, call.source(name).fields().names()) if call.has(name) else None
            for name in _TABLES
        }
        path, more = str(call.folder / "composites.gpkg"), call.options.pop("more_values", [])
        call.run(
            "composite",
            {"composites": path},
            **tables,
            value=[call.get("String", "FIELD"), *more],
            length=call.get("Double", "LENGTH"),
        )
        composites = QgsVectorLayer(path, "composites", "ogr")
        composites.setCrs(call.source("COLLARS").sourceCrs())
        return {"OUTPUT": call.fill_sink(composites.fields(), composites, composites.getFeatures())}


class Plan(Algorithm):
    """Writes a starter plan for a block model, from a file of composites. Comments explain the settings.

    The extents, block size, domains and search passes are chosen from the data. Open the plan in a text
    editor, and check the lines that say CHECK. Then run “Estimate a block model”.
    """

    title = "Write a starter plan"
    section = "Mining"
    settings = (
        setting("VALUE", LIST, "Grades, such as cu; au (all if left empty)", advanced=False),
        setting(
            "LENGTH_UNIT",
            choice([("Same as the CRS", None), ("Metres", "m"), ("Feet", "ft")]),
            "Length unit",
            advanced=False,
        ),
        setting("GRADE_UNIT", TEXT, "Grade unit, such as % or g/t", advanced=False),
        setting("SOLID", LIST, "Solids, such as ore=C:/mine/ore.dxf"),
    )

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.addParameter(QgsProcessingParameterFile("COMPOSITES", "File of composites"))
        self.add_settings()
        self.addParameter(QgsProcessingParameterFileDestination("OUTPUT", "Plan", "Plans (*.toml)"))

    def process(self, call: Call) -> dict[str, Any]:
        # The paths in a plan are relative to the plan, so write it directly to its final folder.
        path = call.get("FileOutput", "OUTPUT")
        call.run("plan", {}, composites=call.get("File", "COMPOSITES"), output=path, overwrite=True)
        return {"OUTPUT": path}


class Estimate(Algorithm):
    """Estimates the block model that a plan file describes, with its grade-tonnage table and checks.

    The plan is a short TOML file. It describes the composites, the blocks and the outputs. It also gives the
    model and the search passes of each domain. Use “Write a starter plan” to create one.
    """

    title = "Estimate a block model"
    section = "Mining"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.addParameter(QgsProcessingParameterFile("PLAN", "Plan", extension="toml"))
        self.addParameter(QgsProcessingParameterBoolean("OVERWRITE", "Replace existing outputs", False))
        self.addOutput(QgsProcessingOutputFile("BLOCKS", "Block model"))
        self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))

    def process(self, call: Call) -> dict[str, Any]:
        summary = call.run(
            "estimate", {}, plan=call.get("File", "PLAN"), overwrite=call.get("Boolean", "OVERWRITE")
        )
        outputs = summary["outputs"]
        call.listener.say("step", f"Wrote {', '.join(outputs.values())}.")
        results = {"REPORT": outputs.pop("report")} if "report" in outputs else {}
        return {**results, "BLOCKS": next(iter(outputs.values()), None)}
