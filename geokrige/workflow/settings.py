"""The one list of options. The command line, `geokrige.krige` and its fellows, and the docs all follow it.

It imports nothing heavy, because `geokrige --help` waits for it.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

Kind = Literal[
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
    """In Python `name`, and on the command line `--name` with hyphens."""

    name: str
    kind: Kind
    placeholder: str
    help: str
    #: It may be given several times; a Python list.
    repeats: bool = False
    #: The flag, where Python has the plural.
    singular: str | None = None

    @property
    def flag(self) -> str:
        return "--" + (self.singular or self.name).replace("_", "-")


_OVERWRITE = Option("overwrite", "flag", "", "Replace outputs that exist.")
_TEXT_FILES = (
    Option("encoding", "text", "NAME", "The text encoding, if it is in doubt."),
    Option("decimal", "text", ".|,", "The decimal mark, if it is in doubt."),
)

GROUPS: dict[str, list[Option]] = {
    "Input": [
        Option("x", "text", "COL", "The x column. By default the geometry, or a column with a usual name."),
        Option("y", "text", "COL", "The y column."),
        Option("z", "text", "COL", "The z column, or 'geometry' for the points' own. It makes the data 3D."),
        Option(
            "crs", "text", "CRS", "The CRS of the coordinates, such as EPSG:4326; 'none' for a local grid."
        ),
        Option("to_crs", "text", "CRS", "The CRS to measure distances in. By default a suitable one."),
        Option("layer", "text", "NAME", "The layer or sheet, where there are several."),
        Option("error", "text", "COL_OR_NUMBER", "The variance of the measurement error."),
        Option("group", "text", "COL", "A column of labels, such as drillhole or campaign."),
        Option("nodata", "text", "NUMBER", "A value that means 'not measured'; 'none' to guess none.", True),
        Option(
            "non_numeric", "text", "skip|half|zero", "What to do with text such as <0.5 among the values."
        ),
        *_TEXT_FILES,
    ],
    "Transform": [
        Option(
            "transform",
            "text",
            "log|boxcox|normal-score",
            "Krige transformed values; results are in the original units.",
        ),
        Option("boxcox_power", "number", "P", "The Box-Cox power, from 0 to 2. By default it is fitted."),
    ],
    "Model": [Option("model", "text", "FILE", "A model file. Without it a model is fitted.")],
    "Fit": [
        Option(
            "method",
            "text",
            "NAME",
            "penalized-reml, reml, ml or least-squares. The default, auto, is now the first.",
        ),
        Option("kind", "text", "FAMILY", "A family to try, such as spherical, exponential or matern.", True),
        Option("structures", "count", "N", "How many structures to nest. By default the data decide."),
        Option(
            "anisotropy", "either way", "", "Whether ranges differ by direction. By default the data decide."
        ),
        Option(
            "fixed",
            "settings",
            "NAME=VALUE",
            "Hold a parameter, as in nugget=0, azimuth=30 or ranges_2=900,450.",
            True,
            "fix",
        ),
    ],
    "Mean": [
        Option("mean", "number or text", "NUMBER_OR_RASTER", "A known mean, for simple kriging."),
        Option("trend", "count", "1|2", "The degree of a polynomial trend, for universal kriging."),
        Option("drift", "text", "RASTER_OR_COL", "An external drift.", True),
        Option("prior", "text", "FILE", "A JSON prior on the drift coefficients, for Bayesian kriging."),
    ],
    "Search": [
        Option("max_samples", "count or all", "N|all", "The most neighbours. By default it suits the data."),
        Option("min_samples", "count", "N", "With fewer neighbours a target is nodata."),
        Option("radius", "number", "R", "The farthest neighbour, along the major axis."),
        Option("sectors", "count", "N", "Share the neighbours among N directions; in 3D, 8 are octants."),
        Option(
            "search_ranges",
            "numbers",
            "A,B[,C]",
            "The search ellipse's shape; 1 is a circle. By default the model's.",
        ),
        Option("search_angles", "numbers", "A[,D,R]", "Its azimuth, and in 3D its dip and rake."),
        Option("max_per_group", "count", "N", "The most neighbours from one --group."),
        Option("min_groups", "count", "N", "With neighbours from fewer groups a target is nodata."),
    ],
    "Grid": [
        Option(
            "cell_size",
            "numbers",
            "S|DX,DY",
            "In units of the working CRS. By default it follows the sample spacing.",
        ),
        Option("bounds", "bounds", "W S E N", "The extent. By default that of the mask, or of the samples."),
        Option("like", "text", "RASTER", "Take the grid and its CRS from this raster."),
        Option("mask", "text", "POLYGONS", "Cells whose centre is outside these are nodata."),
        Option("support", "text", "block|point", "Estimate each cell's average (the default) or its centre."),
        Option(
            "discretize", "counts", "N", "Nodes along each axis of a block: 4, or 16 to 64 for a polygon."
        ),
        Option("elevation", "number", "Z", "The z of a level slice through 3D data."),
    ],
    "Other targets": [
        Option("at", "text", "FILE", "Estimate these points or polygons, into a .csv, .gpkg or GSLIB .dat."),
        Option("at_crs", "text", "CRS", "Their CRS, if they carry none and it is not that of the samples."),
        Option("block_size", "numbers", "DX,DY[,DZ]", "Make each of those points the centre of a block."),
    ],
    "Further layers": [
        Option("standard_error", "flag", "", "Also write the square root of the variance."),
        Option("quantiles", "number", "P", "Also write this quantile; 0.5 is the median.", True, "quantile"),
        Option(
            "thresholds", "number", "T", "Also write the probability of a value above T.", True, "threshold"
        ),
        Option(
            "observation_error",
            "number",
            "VARIANCE",
            "Give the variance of a new measurement with this error, not of the field.",
        ),
    ],
    "Simulation": [
        Option("realizations", "count", "N", "How many, each a band or a column; 1 by default."),
        Option("seed", "count", "S", "The same seed gives the same realisations; 0 by default."),
        Option("conditional", "either way", "", "Whether they honour the samples, as they do by default."),
    ],
    "Validation": [
        Option(
            "scheme",
            "text",
            "NAME",
            "leave-one-out (the default), k-fold, spatial-blocks, or groups of --group.",
        ),
        Option("folds", "count", "K", "How many, for k-fold and spatial-blocks; 10 by default."),
        Option("fold_size", "number", "S", "The side of a spatial block."),
        Option("seed", "count", "S", "Chooses the folds; 0 by default."),
    ],
    "Compositing": [
        Option(
            "min_length",
            "number",
            "L",
            "Drop composites with less assayed: half of --length by default; 0 keeps all.",
        ),
        Option(
            "domain",
            "text",
            "COL",
            "A column of domains, in the assays or the intervals. Composites break at contacts.",
        ),
        Option("domain_intervals", "text", "FILE", "A table of domains: hole, from, to and domain."),
        Option("overlaps", "text", "first|mean", "What to take where intervals overlap."),
        Option(
            "below_detection", "text", "half|zero|skip", "What to take for <limit, and for a negative grade."
        ),
        Option("non_numeric", "text", "skip", "Take other text among the grades as not sampled."),
        Option(
            "nodata", "text", "NUMBER", "Another grade that means 'not sampled'; 'none' to guess none.", True
        ),
        Option(
            "dip_down",
            "text",
            "positive|negative",
            "The sign of a downward dip. By default that of most holes.",
        ),
        _OVERWRITE,
    ],
    "Drillhole columns": [
        Option(
            "hole_column", "text", "COL", "The hole's name. Like the others, it is known by its usual names."
        ),
        *(Option(axis, "text", "COL", f"The collar's {axis}.") for axis in "xyz"),
        Option("end_column", "text", "COL", "The hole's length, in the collars."),
        Option("depth_column", "text", "COL", "The depth of a survey."),
        Option("azimuth_column", "text", "COL", "Its azimuth, in degrees clockwise from grid north."),
        Option("dip_column", "text", "COL", "Its dip, in degrees from the horizontal."),
        Option("from_column", "text", "COL", "The top of an interval."),
        Option("to_column", "text", "COL", "Its bottom."),
        Option("crs", "text", "CRS", "The CRS of the collars."),
        *_TEXT_FILES,
    ],
    "Report": [Option("report", "text", "FILE.html", "Also write one page with plots, scores and warnings.")],
    "Raster": [
        Option("dtype", "text", "float32|float64", "The rasters' number type; float32 by default."),
        Option("tile_size", "count", "N", "Cells along a tile's side. It changes no result."),
        Option("cog", "flag", "", "Write Cloud Optimized GeoTIFFs."),
        Option("resume", "flag", "", "Continue the same command where it was interrupted."),
        Option("scheduler", "text", "ADDRESS", "Compute the tiles on this Dask scheduler's workers."),
    ],
    "Run": [
        Option("threads", "count", "N", "By default one for each core. It changes no result."),
        _OVERWRITE,
    ],
}

COMMANDS: dict[str, list[str]] = {
    "krige": [
        "Input",
        "Model",
        "Transform",
        "Fit",
        "Mean",
        "Search",
        "Grid",
        "Other targets",
        "Further layers",
        "Report",
        "Raster",
        "Run",
    ],
    "simulate": [
        "Simulation",
        "Input",
        "Model",
        "Transform",
        "Fit",
        "Mean",
        "Search",
        "Grid",
        "Other targets",
        "Raster",
        "Run",
    ],
    "fit": ["Input", "Transform", "Fit", "Mean", "Report", "Run"],
    "validate": ["Validation", "Input", "Model", "Transform", "Fit", "Mean", "Search", "Report", "Run"],
    "composite": ["Compositing", "Drillhole columns"],
    "estimate": ["Run"],
}


def options_of(command: str) -> list[Option]:
    return [option for group in COMMANDS[command] for option in GROUPS[group]]
