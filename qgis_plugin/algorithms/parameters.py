"""The Processing parameters for the engine's options."""

from __future__ import annotations

from typing import Any, Callable, NamedTuple, Sequence

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .. import choices
from ..layers import crs_text, drift_file, raster_file


class Setting(NamedTuple):
    """An optional parameter. If it is left empty, the engine uses its default."""

    name: str
    option: str
    #: Makes the definition from the name and the label.
    define: Callable[[str, str], Any]
    #: Takes the algorithm, then the parameters, the name and the context.
    read: Callable[..., Any]
    label: str
    is_advanced: bool = True

    def definition(self) -> Any:
        definition, flags = self.define(self.name, self.label), QgsProcessingParameterDefinition.Flag
        definition.setFlags(definition.flags() | flags.FlagOptional)
        if self.is_advanced:
            definition.setFlags(definition.flags() | flags.FlagAdvanced)
        definition.setHelp(choices.HELP.get(self.option, ""))
        return definition


Kind = Any


def number(least: float = -1e300) -> Kind:
    return (
        lambda name, label: QgsProcessingParameterNumber(
            name, label, QgsProcessingParameterNumber.Type.Double, minValue=least
        ),
        lambda algorithm, *where: algorithm.parameterAsDouble(*where),
    )


def count(least: int = 1) -> Kind:
    return (
        lambda name, label: QgsProcessingParameterNumber(name, label, minValue=least),
        lambda algorithm, *where: algorithm.parameterAsInt(*where),
    )


def choice(entries: Sequence[tuple[str, Any]]) -> Kind:
    return (
        lambda name, label: QgsProcessingParameterEnum(
            name, label, [text for text, _ in entries], defaultValue=0
        ),
        lambda algorithm, *where: entries[algorithm.parameterAsEnum(*where)][1],
    )


def field(parent: str = "INPUT") -> Kind:
    return lambda name, label: QgsProcessingParameterField(
        name, label, parentLayerParameterName=parent
    ), TEXT[1]


def fields(parent: str = "INPUT") -> Kind:
    return (
        lambda name, label: QgsProcessingParameterField(
            name, label, parentLayerParameterName=parent, allowMultiple=True
        ),
        # QGIS 3.32 renamed this method.
        lambda algorithm, *where: (
            getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields
        )(*where),
    )


def file(extension: str) -> Kind:
    return (
        lambda name, label: QgsProcessingParameterFile(name, label, extension=extension),
        lambda algorithm, *where: algorithm.parameterAsFile(*where),
    )


TEXT: Kind = QgsProcessingParameterString, lambda algorithm, *where: algorithm.parameterAsString(*where)
LIST: Kind = (
    QgsProcessingParameterString,
    lambda algorithm, *where: [
        part.strip() for part in algorithm.parameterAsString(*where).split(";") if part.strip()
    ],
)
_CRS: Kind = QgsProcessingParameterCrs, lambda algorithm, *where: crs_text(algorithm.parameterAsCrs(*where))
_RASTER: Kind = (
    QgsProcessingParameterRasterLayer,
    lambda algorithm, *where: raster_file(algorithm.parameterAsRasterLayer(*where)),
)
_FIRST_BAND: Kind = (
    QgsProcessingParameterRasterLayer,
    lambda algorithm, *where: drift_file(algorithm.parameterAsRasterLayer(*where)),
)
FLAG: Kind = (
    lambda name, label: QgsProcessingParameterBoolean(name, label, defaultValue=False),
    lambda algorithm, *where: algorithm.parameterAsBoolean(*where),
)
_RASTERS: Kind = (
    lambda name, label: QgsProcessingParameterMultipleLayers(
        name, label, QgsProcessing.SourceType.TypeRaster
    ),
    lambda algorithm, *where: [drift_file(layer) for layer in algorithm.parameterAsLayerList(*where)],
)


def setting(name: str, kind: Kind, label: str, option: str = "", *, advanced: bool = True) -> Setting:
    return Setting(name, option or name.lower(), kind[0], kind[1], label, advanced)


MODEL = setting("MODEL", file("json"), "Model file (fitted if left empty)", advanced=False)
NODATA = setting("NODATA", TEXT, "No-data value")
TO_CRS = setting("TO_CRS", _CRS, "Working CRS", "to_crs")
DATA = [
    setting("TRANSFORM", choice(choices.TRANSFORMS), "Transform", advanced=False),
    setting("ERROR_FIELD", field(), "Measurement error variance", "error"),
    setting("Z_FIELD", field(), "Z field, for 3D kriging", "z"),
    setting("NON_NUMERIC", choice(choices.NON_NUMERIC), "Non-numeric values"),
    setting("SUBSTITUTE", LIST, "Numbers for text codes, such as ND=0.05; T=0"),
    NODATA,
    TO_CRS,
    setting("MEAN", number(), "Known mean (simple kriging)"),
    setting("TREND", choice(choices.TRENDS), "Trend"),
    setting("DRIFT", _RASTERS, "Drift rasters"),
    setting("REPEATS", choice(choices.REPEATS), "Repeated samples"),
    setting("CENSORED", TEXT, "Flags of non-detects: a field's name, negative or none"),
    setting("UNITS", TEXT, "Units of the values: a field's name or none"),
]
FIT = [
    setting("KIND", choice([("Automatic", None), *choices.FITTED_KINDS]), "Family"),
    setting("ANISOTROPY", choice(choices.ANISOTROPIES), "Anisotropy"),
]
SEARCH = [
    setting(
        "MAX_SAMPLES",
        (count(0)[0], lambda *where: count()[1](*where) or "all"),
        "Maximum neighbours (0 for all)",
    ),
    setting("MIN_SAMPLES", count(), "Minimum neighbours"),
    setting("RADIUS", number(0), "Search radius"),
    setting("SECTORS", count(), "Sectors"),
]
VARIANCE_KIND = setting(
    "VARIANCE_KIND", choice(choices.VARIANCES), "Kind of variance", "variance", advanced=False
)
SECONDARY = setting("SECONDARY_FIELDS", fields(), "Secondary fields, for cokriging", "secondary")
AZIMUTHS = setting("AZIMUTHS", _FIRST_BAND, "Raster of azimuths")
#: `_OnPoints.samples` combines MORE_FIELDS with FIELD.
BANDS = [
    setting("MORE_FIELDS", fields(), "More fields (one band each)", "more_values"),
    setting("BY_FIELD", field(), "Date or label field (one band for each value)", "by"),
    setting("DATE_ORDER", choice(choices.DATE_ORDERS), "Date order"),
    setting("PERIOD", choice(choices.PERIODS), "Period"),
]
LIMITS = setting("LIMITS", TEXT, "Limits, such as 0,100", advanced=False)
MAX_DISTANCE = setting("MAX_DISTANCE", number(0), "Max distance from a sample", advanced=False)
#: `Call.mask` combines these and the polygons of MASK into one option.
MASKS = [
    setting("MASK_HULL", FLAG, "Clip to the convex hull", advanced=False),
    setting("MASK_RASTER", _FIRST_BAND, "Mask raster"),
]
DISCRETIZE = setting("DISCRETIZE", count(), "Nodes along each side of a block")
ELEVATION = setting("ELEVATION", number(), "Elevation of the targets, for 3D kriging")
GRID = [
    setting("CELL_SIZE", number(0), "Cell size (automatic if left empty)", advanced=False),
    setting("GRID_CRS", _CRS, "Raster CRS"),
    setting("TEMPLATE", _RASTER, "Template raster", "like"),
    setting("SUPPORT", choice(choices.SUPPORTS), "Support"),
    DISCRETIZE,
    ELEVATION,
    setting("DATA_TYPE", choice(choices.DATA_TYPES), "Data type", "dtype"),
]
