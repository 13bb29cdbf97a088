"""The options of the commands, in typed groups. The command line, `help()` and the docs are built from them.

This module imports nothing heavy, because `geokrige --help` waits for it.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeVar

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from numpy.typing import ArrayLike, DTypeLike
    from pandas import DataFrame
    from shapely import Geometry

    from geokrige.data.samples import Samples
    from geokrige.io.drift_sources import PriorLike
    from geokrige.io.model_file import ModelLike
    from geokrige.io.tables.row_choice import Assignments
    from geokrige.model.marginal.limits import LimitsLike
    from geokrige.model.marginal.transforms import Transform
    from geokrige.model.mean import Source
    from geokrige.model.secondary import Secondary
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
    """An option's name on the command line. It is singular where Python takes a list."""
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
        """Raise an error if options were given that would be ignored. Without `names`, all are checked."""
        if given := [option(name) for name in self.given if name in names or not names]:
            raise GeokrigeError(f"Leave out {' and '.join(given)}: {reason}.")


@dataclass(frozen=True)
class Reading(Group):
    title = "Input"
    x: str | None = _option(
        "text", "COL", "The column of x coordinates. Default: the geometry, or a column with a usual name."
    )
    y: str | None = _option("text", "COL", "The column of y coordinates.")
    z: str | None = _option(
        "text",
        "COL",
        "The column of z coordinates, or 'geometry' for the z of the points. This makes the data 3D.",
    )
    crs: Any = _option(
        "text",
        "CRS",
        "The coordinate reference system (CRS) of the input, such as EPSG:4326. Give 'none' for a local "
        "grid.",
    )
    to_crs: Any = _option(
        "text",
        "CRS",
        "The CRS in which distances are measured, or 'sphere' to measure them on the globe. Default: a "
        "suitable one is chosen.",
    )
    layer: str | None = _option("text", "NAME", "The layer or sheet to read, if the file has several.")
    error: str | float | None = _option(
        "text",
        "COL_OR_NUMBER",
        "The variance of the measurement error, as a column or as one number for all samples.",
    )
    group: str | None = _option(
        "text", "COL", "A column that puts the samples into groups, such as drillholes or campaigns."
    )
    nodata: float | str | Sequence[float | str] | None = _option(
        "text",
        "NUMBER",
        "A value that means 'not measured'. Give 'none' to turn off the detection of common nodata codes.",
        repeats=True,
    )
    non_numeric: str | None = _option(
        "text",
        "skip|half|zero",
        "How to treat text such as <0.5 among the values: skip it, use half of the limit, or use zero. "
        "Default: stop with an error.",
    )
    substitute: Assignments | None = _option(
        "text",
        "TEXT=NUMBER",
        "Replace a text or a code among the values with a number, as in ND=0.05.",
        repeats=True,
    )
    censored: str | Sequence[str] | None = _option(
        "text",
        "COL|negative|none",
        "The column that flags the rows whose value is a detection limit. Give 'negative' if -5 means <5, or "
        "'none' to take the numbers as they stand. Default: found in the table.",
        repeats=True,
    )
    units: str | Sequence[str] | None = _option(
        "text",
        "COL|none",
        "The column that gives the unit of each value. Different units are converted to the most frequent "
        "one. Give 'none' to convert nothing. Default: found in the table.",
        repeats=True,
    )
    where: Assignments | None = _option(
        "text",
        "COL=VALUE",
        "Use only the rows that have this value in this column. If you give several values for one column, "
        "a row may have any of them.",
        repeats=True,
    )
    encoding: str | None = _option(
        "text", "NAME", "The text encoding of the input. Default: detected from the file."
    )
    decimal: str | None = _option(
        "text", ".|,", "The decimal mark of the input. Default: detected from the file."
    )
    summary_rows: str | None = _option(
        "text",
        "skip|keep",
        "Skip or keep rows at the end of the table that look like totals or means. Default: skip only the "
        "clear cases.",
    )
    repeats: str | None = _option(
        "text",
        "keep|skip",
        "Keep or skip samples that seem to have been entered twice. Default: keep.",
    )


@dataclass(frozen=True)
class Stacking(Group):
    title = "Bands"
    by: str | None = _option(
        "text", "COL", "Make a band for each distinct value of this column, such as each date."
    )
    date_order: str | None = _option(
        "text",
        "dmy|mdy",
        "Whether the dates that name the bands have the day first (dmy) or the month first (mdy). It is "
        "needed only if the order is ambiguous.",
    )
    period: str | None = _option(
        "text",
        "month|quarter|year",
        "Group the dates that name the bands into these periods. Default: each date is a band.",
    )
    fit_each: bool = _option(
        "flag",
        "",
        "Fit a separate variogram for each label, class or indicator, and for columns that add up to a "
        "whole. Default: they share the shape of one variogram.",
        False,
    )


@dataclass(frozen=True)
class Cokriging(Group):
    title = "Cokriging"
    secondary: str | Samples | Secondary | Sequence[str | Samples | Secondary] = _option(
        "text",
        'COL|"FILE|value=COL"',
        "Use a second, related variable to improve the estimate (cokriging). Give a column of the same "
        "table, or a file and its column.",
        (),
        repeats=True,
    )


@dataclass(frozen=True)
class Classifying(Group):
    title = "Classes"
    classes: bool = _option(
        "flag",
        "",
        "Treat the values as classes, such as soil types. Kriging gives the most likely class, and the "
        "probability of each class.",
        False,
    )


@dataclass(frozen=True)
class Indicating(Group):
    title = "Indicators"
    indicator: bool = _option(
        "flag",
        "",
        "Estimate the probability of exceeding each threshold by indicator kriging. Default: compute it "
        "from a Gaussian distribution.",
        False,
    )


@dataclass(frozen=True)
class Scoring(Group):
    title = "Probabilities"
    thresholds: float | Sequence[float] = _option(
        "number", "T", "Also score the predicted probability that the value exceeds T.", (), repeats=True
    )


@dataclass(frozen=True)
class GivenModel(Group):
    title = "Model"
    model: ModelLike | None = _option(
        "text", "FILE", "Use the variogram model in this file. Default: fit a model to the data."
    )


@dataclass(frozen=True)
class Transforming(Group):
    title = "Transform"
    transform: str | Transform | None = _option(
        "text",
        "auto|log|boxcox|normal-score",
        "Transform the values before kriging. The results are back-transformed to the original units. "
        "'auto' uses Box-Cox if it is clearly better in cross-validation. Default: the transform of the "
        "given model, if it has one.",
    )
    boxcox_power: float | None = _option(
        "number", "P", "The power of the Box-Cox transform, from 0 to 2. Default: fitted to the data."
    )


@dataclass(frozen=True)
class Uncertainty(Group):
    title = "Uncertainty"
    variance: str = _option(
        "text",
        "kriging|calibrated",
        "Which variance to report. 'kriging' is the standard kriging variance. 'calibrated' adjusts it to "
        "match the local errors in cross-validation. Default: kriging.",
        "kriging",
    )


@dataclass(frozen=True)
class LocalAnisotropySettings(Group):
    title = "Local anisotropy"
    azimuths: Source | None = _option(
        "text",
        "RASTER",
        "A raster of local directions for the anisotropy, in degrees clockwise from north. Use it to follow "
        "a curved feature, such as a river.",
    )


@dataclass(frozen=True)
class Limiting(Group):
    title = "Limits"
    limits: LimitsLike | None = _option(
        "text",
        "LOW,HIGH",
        "Keep the results within these physical limits, such as '0,100'. Give '0,' for a lower limit only.",
    )


@dataclass(frozen=True)
class Fitting(Group):
    title = "Fit"
    method: str = _option(
        "text",
        "NAME",
        "The method that fits the variogram: penalized-reml, reml, ml or least-squares. Default: auto, "
        "which uses penalized-reml.",
        "auto",
    )
    kind: str | Sequence[str] | None = _option(
        "text",
        "FAMILY",
        "A family of variogram models to try, such as spherical, exponential or matern. Default: the best "
        "of several.",
        repeats=True,
    )
    structures: int | None = _option(
        "count", "N", "The number of nested structures in the variogram model. Default: chosen from the data."
    )
    anisotropy: bool | None = _option(
        "either way",
        "",
        "Whether the range of the variogram depends on the direction. Default: chosen from the data.",
    )
    fixed: Mapping[str, Any] | None = _option(
        "settings",
        "NAME=VALUE",
        "Fix a parameter of the model instead of fitting it, as in nugget=0, azimuth=30 or ranges_2=900,450.",
        repeats=True,
    )


@dataclass(frozen=True)
class MeanSettings(Group):
    title = "Mean"
    mean: float | Source | None = _option(
        "number or text", "NUMBER_OR_RASTER", "Use simple kriging with this known mean."
    )
    trend: int = _option(
        "count", "1|2", "Use universal kriging with a polynomial trend of this degree. Default: no trend.", 0
    )
    drift: Source | Sequence[Source] = _option(
        "text",
        "RASTER|COL|COL=RASTER",
        "A variable that the mean depends on, such as elevation (an external drift). COL=RASTER reads the "
        "column at the samples and the raster at the targets. Add `|classes` if its numbers are class codes, "
        "or `|numbers` if a raster only seems to hold classes.",
        (),
        repeats=True,
    )
    prior: PriorLike | None = _option(
        "text", "FILE", "Use Bayesian kriging with the prior for the drift coefficients in this JSON file."
    )


@dataclass(frozen=True)
class Searching(Group):
    title = "Search"
    max_samples: int | Literal["all", "auto"] | None = _option(
        "count or all",
        "N|all",
        "The maximum number of samples (neighbours) that each target is estimated from. Default: use all "
        "samples, with a fast method.",
    )
    min_samples: int | None = _option(
        "count", "N", "The minimum number of neighbours. A target with fewer becomes nodata. Default: 1."
    )
    radius: float | None = _option(
        "number",
        "R",
        "The maximum distance to a neighbour, measured along the major axis of the search ellipse. Default: "
        "no limit.",
    )
    sectors: int | None = _option(
        "count",
        "N",
        "Divide the search into N sectors, each with an equal share of the neighbours. In 3D, 8 gives "
        "octants. Default: 1.",
    )
    search_ranges: float | Sequence[float] | None = _option(
        "numbers",
        "A,B[,C]",
        "The relative lengths of the axes of the search ellipse. Give 1 for a circle. Default: the shape of "
        "the model's anisotropy.",
    )
    search_angles: float | Sequence[float] | None = _option(
        "numbers", "A[,D,R]", "The azimuth of the search ellipse, and in 3D also its dip and rake."
    )
    max_per_group: int | None = _option(
        "count", "N", "The maximum number of neighbours from one group. Default: no limit."
    )
    min_groups: int | None = _option(
        "count",
        "N",
        "The minimum number of groups among the neighbours. A target with fewer becomes nodata. Default: 1.",
    )


@dataclass(frozen=True)
class Gridding(Group):
    title = "Grid"
    cell_size: float | Sequence[float] | None = _option(
        "numbers",
        "S|DX,DY",
        "The size of a cell, in the units of the raster's CRS. Default: chosen from the spacing of the "
        "samples.",
    )
    bounds: Sequence[float] | None = _option(
        "bounds",
        "W S E N",
        "The extent of the raster: west, south, east and north. Default: the extent of the mask, or else of "
        "the samples.",
    )
    bounds_crs: Any = _option("text", "CRS", "The CRS of the bounds. Default: the CRS of the raster.")
    grid_crs: Any = _option(
        "text",
        "CRS",
        "The CRS of the raster, which may be in degrees. The bounds and the cell size are then in its "
        "units. Default: the CRS in which distances are measured.",
    )
    like: FilePath | Grid | None = _option("text", "RASTER", "Copy the grid and its CRS from this raster.")
    mask: FilePath | GeoDataFrame | Geometry | None = _option(
        "text",
        "POLYGONS|RASTER|hull",
        "Limit the map to this area. Cells whose centre is outside it become nodata. 'hull' is the convex "
        "hull of the samples.",
    )


@dataclass(frozen=True)
class Reaching(Group):
    title = "Distance from the samples"
    max_distance: float | None = _option(
        "number",
        "D",
        "Set targets to nodata if no sample lies within this distance. The other targets do not change.",
    )


@dataclass(frozen=True)
class Support(Group):
    title = "Support"
    support: str | None = _option(
        "text",
        "block|point",
        "Estimate the average over each cell (block) or the value at its centre (point). Default: block.",
    )
    discretize: int | Sequence[int] | None = _option(
        "counts",
        "N",
        "The number of points (nodes) along each axis that a block is averaged over. Default: 4, or 16 to "
        "64 for a polygon.",
    )
    elevation: float | None = _option("number", "Z", "For 3D data, map a horizontal slice at this z.")


@dataclass(frozen=True)
class OtherTargets(Group):
    title = "Other targets"
    at: FilePath | DataFrame | ArrayLike | None = _option(
        "text",
        "FILE",
        "Estimate at the points or polygons in this file instead of on a grid. The output is a .csv, .gpkg "
        "or GSLIB .dat file.",
    )
    at_crs: Any = _option(
        "text",
        "CRS",
        "The CRS of the target points or polygons, if their file has none. Default: the CRS of the samples.",
    )
    block_size: float | Sequence[float] | None = _option(
        "numbers",
        "DX,DY[,DZ]",
        "Estimate the average over a block of this size, centred on each target point.",
    )


@dataclass(frozen=True)
class FurtherLayers(Group):
    title = "Further layers"
    standard_error: bool = _option(
        "flag", "", "Also write the standard error, which is the square root of the variance.", False
    )
    quantiles: float | Sequence[float] = _option(
        "number", "P", "Also write this quantile. For example, 0.5 gives the median.", (), repeats=True
    )
    thresholds: float | Sequence[float] = _option(
        "number", "T", "Also write the probability that the value exceeds T.", (), repeats=True
    )
    observation_error: float = _option(
        "number",
        "VARIANCE",
        "Report the variance for a new measurement with this error variance. Default: 0, which reports it "
        "for the true value.",
        0.0,
    )


@dataclass(frozen=True)
class Simulating(Group):
    title = "Simulation"
    realizations: int = _option(
        "count", "N", "The number of realisations. Each becomes a band or a column. Default: 1.", 1
    )
    seed: int = _option(
        "count",
        "S",
        "The seed of the random numbers. The same seed gives the same realisations. Default: 0.",
        0,
    )
    conditional: bool = _option(
        "either way",
        "",
        "Whether the realisations match the measured values at the samples. Default: they do.",
        True,
    )


@dataclass(frozen=True)
class Validating(Group):
    title = "Validation"
    scheme: str = _option(
        "text",
        "NAME",
        "How the samples are left out: leave-one-out, k-fold, spatial-blocks or groups. Default: "
        "leave-one-out.",
        "leave-one-out",
    )
    folds: int | None = _option(
        "count", "K", "The number of folds for k-fold and spatial-blocks. Default: 10."
    )
    fold_size: float | None = _option(
        "number",
        "S",
        "The side length of a spatial block. Default: a size that gives about three blocks in each fold.",
    )
    seed: int = _option("count", "S", "The seed of the random numbers that assign the folds. Default: 0.", 0)


@dataclass(frozen=True)
class Filling(Group):
    title = "Filling"
    band: int | None = _option("count", "N", "The band to fill, counted from 1. Default: 1.")
    nodata: float | str | Sequence[float | str] | None = _option(
        "text",
        "NUMBER",
        "An additional cell value that marks a gap, as it is stored in the file. Give 'none' to turn off "
        "the detection of common nodata codes.",
        repeats=True,
    )
    to_crs: Any = _option(
        "text",
        "CRS",
        "The CRS in which distances are measured. The output keeps the CRS of the input raster.",
    )
    mask: FilePath | GeoDataFrame | Geometry | None = _option(
        "text",
        "POLYGONS|RASTER|hull",
        "Fill only the cells inside this area. 'hull' is the convex hull of the cells that have values.",
    )
    max_distance: float | None = _option(
        "number",
        "D",
        "Fill only the cells within this distance of a cell that has a value. The unit is that of the CRS "
        "in which distances are measured.",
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
        "flag", "", "Merge a short composite with its neighbour in the same domain.", False
    )
    solid: Assignments | None = _option(
        "text",
        "NAME=FILE",
        "The name of a domain and its wireframe file. Composites are split where they cross the wireframe. "
        "Where wireframes overlap, the first one is used.",
        repeats=True,
    )
    domain: str | None = _option(
        "text",
        "COL",
        "The column of domains, in the assays or in the domain intervals. Composites are split where the "
        "domain changes.",
    )
    domain_intervals: FilePath | DataFrame | None = _option(
        "text", "FILE", "A table of domains, with columns for the hole, from, to and the domain."
    )
    overlaps: str | None = _option(
        "text", "first|mean", "Where intervals overlap, use the first one or their mean."
    )
    below_detection: str | None = _option(
        "text",
        "half|zero|skip",
        "How to treat a grade below the detection limit, written as <limit or as a negative number: use "
        "half of the limit, use zero, or skip it.",
    )
    over_limit: str | None = _option(
        "text",
        "limit|skip",
        "How to treat a grade above the upper limit, such as >10: use the limit, or skip it.",
    )
    unassayed: float | Assignments | None = _option(
        "text",
        "GRADE",
        "The grade to use for core that has no assay. It is not used for a density. To choose the columns, "
        "write COL=GRADE for each. Default: such core has no grade.",
        repeats=True,
    )
    non_numeric: str | None = _option("text", "skip", "Treat any other text among the grades as not sampled.")
    nodata: float | str | Sequence[float | str] | None = _option(
        "text",
        "NUMBER",
        "An additional value that means 'not sampled'. Give 'none' to turn off the detection of common "
        "nodata codes.",
        repeats=True,
    )
    dip_down: str | None = _option(
        "text", "positive|negative", "The sign of a downward dip. Default: the sign that most holes have."
    )
    overwrite: bool = _option("flag", "", "Replace existing output files.", False)


@dataclass(frozen=True)
class Planning(Group):
    title = "Starter plan"
    length_unit: str | None = _option(
        "text", "m|ft", "The unit of the coordinates. Default: the unit of the CRS."
    )
    grade_unit: str | None = _option(
        "text",
        "UNIT",
        "The unit of the grades, such as % or g/t. It applies to columns whose names do not include a unit.",
    )
    solid: Assignments | None = _option(
        "text", "NAME=FILE", "The name of a domain and its wireframe file.", repeats=True
    )
    overwrite: bool = _option("flag", "", "Replace existing output files.", False)


@dataclass(frozen=True)
class DrillholeColumns(Group):
    title = "Drillhole columns"
    hole_column: str | None = _option(
        "text",
        "COL",
        "The column of hole names. This and the other columns are found automatically if they have usual "
        "names.",
    )
    x: str | None = _option("text", "COL", "The column of the collar's x coordinate.")
    y: str | None = _option("text", "COL", "The column of the collar's y coordinate.")
    z: str | None = _option("text", "COL", "The column of the collar's z coordinate.")
    end_column: str | None = _option(
        "text", "COL", "The column of the hole's length, in the table of collars."
    )
    depth_column: str | None = _option("text", "COL", "The column of the survey depth.")
    azimuth_column: str | None = _option(
        "text", "COL", "The column of the survey azimuth, in degrees clockwise from grid north."
    )
    dip_column: str | None = _option(
        "text", "COL", "The column of the survey dip, in degrees from the horizontal."
    )
    from_column: str | None = _option("text", "COL", "The column of the depth at which an interval starts.")
    to_column: str | None = _option("text", "COL", "The column of the depth at which an interval ends.")
    crs: Any = _option("text", "CRS", "The CRS of the collars.")
    encoding: str | None = _option(
        "text", "NAME", "The text encoding of the tables. Default: detected from the files."
    )
    decimal: str | None = _option(
        "text", ".|,", "The decimal mark of the tables. Default: detected from the files."
    )


@dataclass(frozen=True)
class Reporting(Group):
    title = "Report"
    report: FilePath | None = _option(
        "text", "FILE.html", "Also write an HTML report with plots, validation scores and warnings."
    )


@dataclass(frozen=True)
class Streaming(Group):
    title = "Raster"
    resume: bool = _option(
        "flag", "", "Continue an interrupted run. The rest of the command must be the same as before.", False
    )
    scheduler: Any = _option(
        "text", "ADDRESS", "Compute the tiles on the Dask cluster whose scheduler has this address."
    )


@dataclass(frozen=True)
class RasterFormat(Streaming):
    dtype: DTypeLike = _option(
        "text", "float32|float64", "The data type of the rasters. Default: float32.", "float32"
    )
    tile_size: int | None = _option(
        "count",
        "N",
        "The number of cells along the side of a tile, which is computed in one piece. It does not change "
        "the result.",
    )
    cog: bool = _option("flag", "", "Write Cloud Optimized GeoTIFFs.", False)


@dataclass(frozen=True)
class Running(Group):
    title = "Run"
    threads: int | None = _option(
        "count", "N", "The number of threads. It does not change the result. Default: one for each core."
    )
    overwrite: bool = _option("flag", "", "Replace existing output files.", False)


COMMANDS: dict[str, tuple[type[Group], ...]] = {
    "krige": (
        Reading,
        Stacking,
        Cokriging,
        Classifying,
        Indicating,
        GivenModel,
        Transforming,
        Uncertainty,
        LocalAnisotropySettings,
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
        Stacking,
        Cokriging,
        Classifying,
        GivenModel,
        Transforming,
        Uncertainty,
        LocalAnisotropySettings,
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
    "fit": (
        Reading,
        Cokriging,
        Transforming,
        LocalAnisotropySettings,
        Fitting,
        MeanSettings,
        Reporting,
        Running,
    ),
    "validate": (
        Validating,
        Scoring,
        Reading,
        Stacking,
        Cokriging,
        Classifying,
        Indicating,
        GivenModel,
        Transforming,
        Uncertainty,
        LocalAnisotropySettings,
        Limiting,
        Fitting,
        MeanSettings,
        Searching,
        Reporting,
        Running,
    ),
    "fill": (Filling, GivenModel, Limiting, Fitting, Streaming, Running),
    "composite": (Compositing, DrillholeColumns),
    "plan": (Planning,),
    "estimate": (Running,),
}

AnyGroup = TypeVar("AnyGroup", bound=Group)


class Settings:
    """The options of one run of a command. `settings[Reading]` is that group of them."""

    def __init__(self, command: str, arguments: Mapping[str, Any]) -> None:
        """None or an empty list means the default. Arguments that are not options are ignored."""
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
