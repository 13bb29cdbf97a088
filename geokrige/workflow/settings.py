"""The options of the whole jobs, in typed groups. The command line, `help()` and the docs follow them.

This module imports nothing heavy, because `geokrige --help` waits for it.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeVar

from geokrige.errors import GeokrigeError
from geokrige.notices import option

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from numpy.typing import ArrayLike, DTypeLike
    from pandas import DataFrame
    from shapely import Geometry

    from geokrige.core.samples import Samples
    from geokrige.io.drift_sources import PriorLike
    from geokrige.io.model_file import ModelLike
    from geokrige.io.tables.row_choice import Assignments
    from geokrige.model.limits import LimitsLike
    from geokrige.model.mean import Source
    from geokrige.model.secondary import Secondary
    from geokrige.model.transforms.definitions import Transform
    from geokrige.targets.grid import Grid

FilePath = str | os.PathLike[str]
#: How a value is typed on the command line.
Syntax = Literal[
    "text",
    "number",
    "count",
    "flag",
    "either way",
    "numbers",
    "counts",
    "bounds",
    "count or all",
    "number or text",
    "settings",
]


class Option(NamedTuple):
    name: str
    syntax: Syntax
    placeholder: str
    help: str
    #: It may be given several times on the command line, and as a list in Python.
    repeats: bool


def _option(
    syntax: Syntax, placeholder: str, help: str, default: Any = None, *, repeats: bool = False
) -> Any:
    return field(
        default=default,
        metadata={"syntax": syntax, "placeholder": placeholder, "help": help, "repeats": repeats},
    )


def flag_of(name: str) -> str:
    """An option's name on the command line. A flag takes one value where Python takes a list."""
    singular = {"fixed": "fix", "quantiles": "quantile", "thresholds": "threshold"}.get(name, name)
    return "--" + singular.replace("_", "-")


@dataclass(frozen=True)
class Group:
    """Options that one step of a job takes."""

    #: Its heading in the help.
    title: ClassVar[str]

    @classmethod
    def options(cls) -> list[Option]:
        return [Option(entry.name, **entry.metadata) for entry in fields(cls)]

    @property
    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        pairs = ((entry, getattr(self, entry.name)) for entry in fields(self))
        return {
            entry.name: value
            for entry, value in pairs
            if not (isinstance(value, str | int | float | tuple | None) and value == entry.default)
        }

    def refuse(self, reason: str, *names: str) -> None:
        """Refuse some options, or by default all, because they would be ignored."""
        if given := [option(name) for name in self.given if name in names or not names]:
            raise GeokrigeError(f"Leave out {' and '.join(given)}: {reason}.")


@dataclass(frozen=True)
class Reading(Group):
    title = "Input"
    x: str | None = _option(
        "text", "COL", "The x column. By default the geometry, or a column with a usual name."
    )
    y: str | None = _option("text", "COL", "The y column.")
    z: str | None = _option(
        "text", "COL", "The z column, or 'geometry' for the points' own. It makes the data 3D."
    )
    crs: Any = _option(
        "text", "CRS", "The CRS of the coordinates, such as EPSG:4326; 'none' for a local grid."
    )
    to_crs: Any = _option(
        "text", "CRS", "The CRS to measure distances in, or 'sphere'. By default a suitable one."
    )
    layer: str | None = _option("text", "NAME", "The layer or sheet, where there are several.")
    error: str | float | None = _option("text", "COL_OR_NUMBER", "The variance of the measurement error.")
    group: str | None = _option("text", "COL", "A column of labels, such as drillhole or campaign.")
    nodata: float | str | Sequence[float | str] | None = _option(
        "text",
        "NUMBER",
        "A value that means 'not measured'. 'none' stops the guessing of usual codes.",
        repeats=True,
    )
    non_numeric: str | None = _option(
        "text", "skip|half|zero", "What to do with text such as <0.5 among the values."
    )
    substitute: Assignments | None = _option(
        "text", "TEXT=NUMBER", "A value for text among the values, as in ND=0.05.", repeats=True
    )
    where: Assignments | None = _option(
        "text",
        "COL=VALUE",
        "Use only these rows. Of several values for one column, any counts.",
        repeats=True,
    )
    encoding: str | None = _option("text", "NAME", "The text encoding, if it is in doubt.")
    decimal: str | None = _option("text", ".|,", "The decimal mark, if it is in doubt.")
    summary_rows: str | None = _option(
        "text",
        "skip|keep",
        "What to do with last rows that look like totals or means. By default clear ones are skipped.",
    )
    repeats: str | None = _option(
        "text",
        "keep|skip",
        "What to do with samples that seem to be entered twice. By default they are kept.",
    )


@dataclass(frozen=True)
class Stacking(Group):
    title = "Bands"
    by: str | None = _option("text", "COL", "Make a band for each entry of this column, such as a date.")
    date_order: str | None = _option(
        "text", "dmy|mdy", "Whether its dates have the day or the month first, if that is in doubt."
    )
    fit_each: bool = _option(
        "flag",
        "",
        "Fit each band, class or indicator alone. By default they share the shape of one variogram.",
        False,
    )


@dataclass(frozen=True)
class Cokriging(Group):
    title = "Cokriging"
    secondary: str | Samples | Secondary | Sequence[str | Samples | Secondary] = _option(
        "text",
        'COL|"FILE|value=COL"',
        "A further variable that is related to the value, for cokriging.",
        (),
        repeats=True,
    )


@dataclass(frozen=True)
class Indicating(Group):
    title = "Classes and indicators"
    classes: bool = _option(
        "flag",
        "",
        "The value is a class, such as a soil type. Estimate the most likely class, and the probability of "
        "each.",
        False,
    )
    indicator: bool = _option(
        "flag",
        "",
        "Estimate the probability for each threshold by indicator kriging, and not from a Gaussian "
        "distribution.",
        False,
    )


@dataclass(frozen=True)
class Scoring(Group):
    title = "Probabilities"
    thresholds: float | Sequence[float] = _option(
        "number", "T", "Also score the probability of a value above T.", (), repeats=True
    )


@dataclass(frozen=True)
class GivenModel(Group):
    title = "Model"
    model: ModelLike | None = _option("text", "FILE", "A model file. Without it a model is fitted.")


@dataclass(frozen=True)
class Transforming(Group):
    title = "Transform"
    transform: str | Transform | None = _option(
        "text",
        "auto|log|boxcox|normal-score",
        "Krige transformed values. Results are in the original units. 'auto' takes Box-Cox if it is clearly "
        "better in cross-validation. By default that of the model.",
    )
    boxcox_power: float | None = _option(
        "number", "P", "The Box-Cox power, from 0 to 2. By default it is fitted."
    )


@dataclass(frozen=True)
class Uncertainty(Group):
    title = "Uncertainty"
    variance: str = _option(
        "text",
        "kriging|calibrated",
        "The textbook variance (the default), or one that follows the local errors of left-out samples.",
        "kriging",
    )


@dataclass(frozen=True)
class TurningSettings(Group):
    title = "Turning anisotropy"
    azimuths: Source | None = _option(
        "text",
        "RASTER",
        "Turn the anisotropy to these directions, in degrees clockwise from north, as along a river.",
    )


@dataclass(frozen=True)
class Limiting(Group):
    title = "Limits"
    limits: LimitsLike | None = _option(
        "text",
        "LOW,HIGH",
        "Physical limits that the results stay inside, such as '0,100', or '0,' for no upper limit.",
    )


@dataclass(frozen=True)
class Fitting(Group):
    title = "Fit"
    method: str = _option(
        "text",
        "NAME",
        "penalized-reml, reml, ml or least-squares. The default, auto, uses the first.",
        "auto",
    )
    kind: str | Sequence[str] | None = _option(
        "text", "FAMILY", "A family to try, such as spherical, exponential or matern.", repeats=True
    )
    structures: int | None = _option("count", "N", "How many structures to nest. By default the data decide.")
    anisotropy: bool | None = _option(
        "either way", "", "Whether ranges differ by direction. By default the data decide."
    )
    fixed: Mapping[str, Any] | None = _option(
        "settings",
        "NAME=VALUE",
        "Fix a parameter, as in nugget=0, azimuth=30 or ranges_2=900,450.",
        repeats=True,
    )


@dataclass(frozen=True)
class MeanSettings(Group):
    title = "Mean"
    mean: float | Source | None = _option(
        "number or text", "NUMBER_OR_RASTER", "A known mean, for simple kriging."
    )
    trend: int = _option("count", "1|2", "The degree of a polynomial trend, for universal kriging.", 0)
    drift: Source | Sequence[Source] = _option(
        "text",
        "RASTER|COL|COL=RASTER",
        "An external drift. COL=RASTER takes the column at the samples, and the raster at the targets. Add "
        "`|classes` if its numbers are classes.",
        (),
        repeats=True,
    )
    prior: PriorLike | None = _option(
        "text", "FILE", "A JSON prior on the drift coefficients, for Bayesian kriging."
    )


@dataclass(frozen=True)
class Searching(Group):
    title = "Search"
    max_samples: int | Literal["all", "auto"] | None = _option(
        "count or all",
        "N|all",
        "The most neighbours of a moving search. By default, all samples are used by a fast method.",
    )
    min_samples: int | None = _option("count", "N", "With fewer neighbours a target is nodata.")
    radius: float | None = _option("number", "R", "The farthest neighbour, along the major axis.")
    sectors: int | None = _option(
        "count", "N", "Share the neighbours among N directions; in 3D, 8 are octants."
    )
    search_ranges: float | Sequence[float] | None = _option(
        "numbers", "A,B[,C]", "The search ellipse's shape; 1 is a circle. By default the model's."
    )
    search_angles: float | Sequence[float] | None = _option(
        "numbers", "A[,D,R]", "Its azimuth, and in 3D its dip and rake."
    )
    max_per_group: int | None = _option("count", "N", "The most neighbours from one group.")
    min_groups: int | None = _option("count", "N", "With neighbours from fewer groups a target is nodata.")


@dataclass(frozen=True)
class Gridding(Group):
    title = "Grid"
    cell_size: float | Sequence[float] | None = _option(
        "numbers", "S|DX,DY", "In units of the raster's CRS. By default it follows the sample spacing."
    )
    bounds: Sequence[float] | None = _option(
        "bounds", "W S E N", "The extent. By default that of the mask, or of the samples."
    )
    bounds_crs: Any = _option("text", "CRS", "The CRS of the bounds, if it is not that of the raster.")
    grid_crs: Any = _option(
        "text",
        "CRS",
        "The CRS of the raster, also in degrees. The bounds and the cell size are then in its units.",
    )
    like: FilePath | Grid | None = _option("text", "RASTER", "Take the grid and its CRS from this raster.")
    mask: FilePath | GeoDataFrame | Geometry | None = _option(
        "text",
        "POLYGONS|RASTER|hull",
        "Cells whose centre is outside are nodata. 'hull' is the convex hull of the samples.",
    )


@dataclass(frozen=True)
class Reaching(Group):
    title = "Distance from the samples"
    max_distance: float | None = _option(
        "number", "D", "Targets farther than this from every sample are nodata. The others do not change."
    )


@dataclass(frozen=True)
class Support(Group):
    title = "Support"
    support: str | None = _option(
        "text", "block|point", "Estimate each cell's average (the default) or its centre."
    )
    discretize: int | Sequence[int] | None = _option(
        "counts", "N", "Nodes along each axis of a block: 4, or 16 to 64 for a polygon."
    )
    elevation: float | None = _option("number", "Z", "The z of a level slice through 3D data.")


@dataclass(frozen=True)
class OtherTargets(Group):
    title = "Other targets"
    at: FilePath | DataFrame | ArrayLike | None = _option(
        "text", "FILE", "Estimate these points or polygons, into a .csv, .gpkg or GSLIB .dat."
    )
    at_crs: Any = _option("text", "CRS", "Their CRS, if they carry none and it is not that of the samples.")
    block_size: float | Sequence[float] | None = _option(
        "numbers", "DX,DY[,DZ]", "Make each of those points the centre of a block."
    )


@dataclass(frozen=True)
class FurtherLayers(Group):
    title = "Further layers"
    standard_error: bool = _option("flag", "", "Also write the square root of the variance.", False)
    quantiles: float | Sequence[float] = _option(
        "number", "P", "Also write this quantile; 0.5 is the median.", (), repeats=True
    )
    thresholds: float | Sequence[float] = _option(
        "number", "T", "Also write the probability of a value above T.", (), repeats=True
    )
    observation_error: float = _option(
        "number", "VARIANCE", "Give the variance of a new measurement with this error, not of the field.", 0.0
    )


@dataclass(frozen=True)
class Simulating(Group):
    title = "Simulation"
    realizations: int = _option("count", "N", "How many, each a band or a column; 1 by default.", 1)
    seed: int = _option("count", "S", "The same seed gives the same realisations; 0 by default.", 0)
    conditional: bool = _option(
        "either way", "", "Whether they honour the samples, as they do by default.", True
    )


@dataclass(frozen=True)
class Validating(Group):
    title = "Validation"
    scheme: str = _option(
        "text", "NAME", "leave-one-out (the default), k-fold, spatial-blocks, or groups.", "leave-one-out"
    )
    folds: int | None = _option("count", "K", "How many, for k-fold and spatial-blocks; 10 by default.")
    fold_size: float | None = _option("number", "S", "The side of a spatial block.")
    seed: int = _option("count", "S", "Chooses the folds; 0 by default.", 0)


@dataclass(frozen=True)
class Filling(Group):
    title = "Filling"
    band: int | None = _option("count", "N", "The band to fill, counted from 1. By default the first.")
    nodata: float | str | Sequence[float | str] | None = _option(
        "text",
        "NUMBER",
        "Another stored number that marks a gap. 'none' stops the guessing of usual codes.",
        repeats=True,
    )
    to_crs: Any = _option(
        "text", "CRS", "The CRS to measure distances in. The output keeps the raster's own."
    )
    mask: FilePath | GeoDataFrame | Geometry | None = _option(
        "text",
        "POLYGONS|RASTER|hull",
        "Fill only the cells inside. 'hull' is the convex hull of the known cells.",
    )
    max_distance: float | None = _option(
        "number",
        "D",
        "Fill only the cells within this distance of a known cell, in units of the working CRS.",
    )


@dataclass(frozen=True)
class Compositing(Group):
    title = "Compositing"
    min_length: float | None = _option(
        "number",
        "L",
        "Minimum assayed length of a composite. Shorter ones are discarded. Default: half of the length.",
    )
    merge_short: bool = _option(
        "flag", "", "Join a short composite to its neighbour in the same domain.", False
    )
    solid: Assignments | None = _option(
        "text",
        "NAME=FILE",
        "A domain's wireframe. Composites break at its walls. The first takes what several share.",
        repeats=True,
    )
    domain: str | None = _option(
        "text", "COL", "A column of domains, in the assays or the intervals. Composites break at contacts."
    )
    domain_intervals: FilePath | DataFrame | None = _option(
        "text", "FILE", "A table of domains: hole, from, to and domain."
    )
    overlaps: str | None = _option("text", "first|mean", "What to take where intervals overlap.")
    below_detection: str | None = _option(
        "text", "half|zero|skip", "What to take for <limit, and for a negative grade."
    )
    over_limit: str | None = _option("text", "limit|skip", "What to take for a grade such as >10.")
    unassayed: float | Assignments | None = _option(
        "text", "[COL=]GRADE", "The grade of core without an assay. By default it has none.", repeats=True
    )
    non_numeric: str | None = _option("text", "skip", "Take other text among the grades as not sampled.")
    nodata: float | str | Sequence[float | str] | None = _option(
        "text",
        "NUMBER",
        "Another grade that means 'not sampled'. 'none' stops the guessing of usual codes.",
        repeats=True,
    )
    dip_down: str | None = _option(
        "text", "positive|negative", "The sign of a downward dip. By default that of most holes."
    )
    overwrite: bool = _option("flag", "", "Replace outputs that exist.", False)


@dataclass(frozen=True)
class Planning(Group):
    title = "Starter plan"
    length_unit: str | None = _option(
        "text", "m|ft", "The unit of the coordinates. By default that of the CRS."
    )
    grade_unit: str | None = _option(
        "text", "UNIT", "That of the grades whose names do not tell it, such as % or g/t."
    )
    solid: Assignments | None = _option("text", "NAME=FILE", "A domain's wireframe.", repeats=True)
    overwrite: bool = _option("flag", "", "Replace outputs that exist.", False)


@dataclass(frozen=True)
class DrillholeColumns(Group):
    title = "Drillhole columns"
    hole_column: str | None = _option(
        "text", "COL", "The hole's name. Like the others, it is known by its usual names."
    )
    x: str | None = _option("text", "COL", "The collar's x.")
    y: str | None = _option("text", "COL", "The collar's y.")
    z: str | None = _option("text", "COL", "The collar's z.")
    end_column: str | None = _option("text", "COL", "The hole's length, in the collars.")
    depth_column: str | None = _option("text", "COL", "The depth of a survey.")
    azimuth_column: str | None = _option("text", "COL", "Its azimuth, in degrees clockwise from grid north.")
    dip_column: str | None = _option("text", "COL", "Its dip, in degrees from the horizontal.")
    from_column: str | None = _option("text", "COL", "The top of an interval.")
    to_column: str | None = _option("text", "COL", "Its bottom.")
    crs: Any = _option("text", "CRS", "The CRS of the collars.")
    encoding: str | None = _option("text", "NAME", "The text encoding, if it is in doubt.")
    decimal: str | None = _option("text", ".|,", "The decimal mark, if it is in doubt.")


@dataclass(frozen=True)
class Reporting(Group):
    title = "Report"
    report: FilePath | None = _option(
        "text", "FILE.html", "Also write one page with plots, scores and warnings."
    )


@dataclass(frozen=True)
class RasterFormat(Group):
    title = "Raster"
    dtype: DTypeLike = _option(
        "text", "float32|float64", "The rasters' number type; float32 by default.", "float32"
    )
    tile_size: int | None = _option("count", "N", "Cells along a tile's side. It changes no result.")
    cog: bool = _option("flag", "", "Write Cloud Optimized GeoTIFFs.", False)
    resume: bool = _option("flag", "", "Continue the same command where it was interrupted.", False)
    scheduler: Any = _option("text", "ADDRESS", "Compute the tiles on this Dask scheduler's workers.")


@dataclass(frozen=True)
class Running(Group):
    title = "Run"
    threads: int | None = _option("count", "N", "By default one for each core. It changes no result.")
    overwrite: bool = _option("flag", "", "Replace outputs that exist.", False)


COMMANDS: dict[str, tuple[type[Group], ...]] = {
    "krige": (
        Reading,
        Stacking,
        Cokriging,
        Indicating,
        GivenModel,
        Transforming,
        Uncertainty,
        TurningSettings,
        Limiting,
        Fitting,
        MeanSettings,
        Searching,
        Gridding,
        OtherTargets,
        Reaching,
        Support,
        FurtherLayers,
        Reporting,
        RasterFormat,
        Running,
    ),
    "simulate": (
        Simulating,
        Reading,
        GivenModel,
        Transforming,
        Limiting,
        Fitting,
        MeanSettings,
        Searching,
        Gridding,
        OtherTargets,
        Reaching,
        Support,
        RasterFormat,
        Running,
    ),
    "fit": (Reading, Cokriging, Transforming, TurningSettings, Fitting, MeanSettings, Reporting, Running),
    "validate": (
        Validating,
        Scoring,
        Reading,
        Stacking,
        Cokriging,
        Indicating,
        GivenModel,
        Transforming,
        Uncertainty,
        TurningSettings,
        Limiting,
        Fitting,
        MeanSettings,
        Searching,
        Reporting,
        Running,
    ),
    "fill": (Filling, GivenModel, Limiting, Fitting, Running),
    "composite": (Compositing, DrillholeColumns),
    "plan": (Planning,),
    "estimate": (Running,),
}

AnyGroup = TypeVar("AnyGroup", bound=Group)


class Settings:
    """The options of one run of a command. `settings[Reading]` is that group of them."""

    def __init__(self, command: str, arguments: Mapping[str, Any]) -> None:
        """None or an empty list stands for the default. Arguments that are no options are left alone."""
        self.command = command
        self._given = {
            name: value for name, value in arguments.items() if not (value is None or _is_empty(value))
        }
        if _is_empty(arguments.get("nodata")):
            self._given["nodata"] = "none"

    def __getitem__(self, group: type[AnyGroup]) -> AnyGroup:
        return group(
            **{entry.name: self._given[entry.name] for entry in fields(group) if entry.name in self._given}
        )

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for group in COMMANDS[self.command] for name, value in self[group].given.items()}


def options_of(command: str) -> list[Option]:
    return [entry for group in COMMANDS[command] for entry in group.options()]


def _is_empty(value: object) -> bool:
    return isinstance(value, list | tuple) and not value
