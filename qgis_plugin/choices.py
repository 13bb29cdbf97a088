"""The engine's options in the words of the dialog and of Processing.

Saved Processing models refer to a choice by its place, so add new ones only at the end of a list.
"""

from __future__ import annotations

from typing import Any, Sequence

TRANSFORMS = [
    ("None", None),
    ("Logarithm", "log"),
    ("Box-Cox", "boxcox"),
    ("Normal score", "normal-score"),
    ("Auto: Box-Cox if it is clearly better", "auto"),
]
VARIANCES = [("Kriging", None), ("Calibrated: follows the local errors", "calibrated")]
NON_NUMERIC = [
    ("Refuse", None),
    ("Skip those samples", "skip"),
    ("Take <x as half of x", "half"),
    ("Take <x as zero", "zero"),
]
DATE_ORDERS = [("Automatic", None), ("Day first", "dmy"), ("Month first", "mdy")]
REPEATS = [("Keep", None), ("Skip", "skip")]
TRENDS = [("None", None), ("Linear", 1), ("Quadratic", 2)]
SUPPORTS = [("Block: the average of each cell", None), ("Point: the centre of each cell", "point")]
DATA_TYPES = [("Float32", None), ("Float64", "float64")]
SCHEMES = [("Leave one out", None), ("Random folds", "k-fold"), ("Spatial blocks", "spatial-blocks")]
ANISOTROPIES = [("Automatic", None), ("Yes", True), ("No", False)]
FITTED_KINDS = [
    ("Spherical", "spherical"),
    ("Exponential", "exponential"),
    ("Gaussian", "gaussian"),
    ("Cubic", "cubic"),
    ("Matérn", "matern"),
    ("Stable", "stable"),
]
KINDS = [*FITTED_KINDS, ("Linear", "linear"), ("Power", "power"), ("Thin-plate", "thin-plate")]

HELP = {
    "model": "A variogram model, as the dialog or “Fit a variogram” saves it.",
    "transform": "Krige transformed values, which suits skewed data. Results are in the original units.",
    "variance": "The calibrated variance follows the errors of left-out samples. The prediction stays the "
    "same.",
    "secondary": "Fields that are related to the one that is kriged. They help most where it was not "
    "measured.",
    "azimuths": "The direction in which values are most alike, in degrees clockwise from north, as along a "
    "river.",
    "by": "A field of dates or other labels. The samples of each make a band of their own.",
    "date_order": "Which comes first in a date such as 03/04/2024.",
    "thresholds": "A further raster then gives the probability that the value is above this number.",
    "unassayed": "A grade such as 0, or one for each assay, such as cu=0; au=0. By default such core has no "
    "grade.",
    "error": "A field with each sample's error, as a variance: the square of its standard deviation.",
    "z": "A field of elevations. With it, distances are measured in three dimensions.",
    "non_numeric": "What to do with text such as <0.5 or n.d. in the field.",
    "nodata": "A number that means “not measured”. Usual codes such as -9999 are skipped unless this is "
    "none.",
    "to_crs": "The CRS of distances. By default the layer's, or a metric one if it is in degrees.",
    "grid_crs": "The CRS of the rasters, which may be in degrees. By default the working CRS.",
    "substitute": "Numbers for codes in the field, such as ND=0.05. Put a semicolon between several.",
    "mean": "The mean of the field, if it is known; with a transform, that of the transformed values.",
    "trend": "A regional slope or dome, for universal kriging.",
    "drift": "Rasters of something that the values follow, such as elevation, for external-drift kriging.",
    "kind": "The shape of the variogram. By default the best of several.",
    "anisotropy": "Whether the range differs by direction. By default the data decide.",
    "max_samples": "How many of the nearest samples each estimate uses. By default, it uses all of them.",
    "min_samples": "Where the search finds fewer samples, there is no estimate.",
    "radius": "The farthest sample that is used, along the major axis, in units of the working CRS.",
    "sectors": "Shares the neighbours among so many directions, which helps with clustered samples.",
    "cell_size": "In units of the raster's CRS, which by default is metric. By default it follows the "
    "spacing.",
    "like": "Take the extent, cells and CRS from this raster.",
    "mask": "Cells whose centre is outside these polygons are left empty.",
    "max_distance": "Places farther than this from all data are left empty, and the others do not change. In "
    "units of the working CRS.",
    "limits": "The lowest and the highest possible value, with a comma between: 0,100 for percentages, or 0, "
    "for an amount that cannot be negative. All results stay inside.",
    "repeats": "What to do with samples that seem to be entered twice.",
    "support": "Whether a cell holds the estimate of its average or of its centre.",
    "discretize": "A block is estimated as the average of so many points along each side.",
    "elevation": "The level of the slice through 3D samples.",
    "dtype": "Float64 doubles the size of the files, and is rarely needed.",
    "min_length": "Composites with less assayed length are dropped. By default half the length; 0 keeps all.",
    "overlaps": "What to take where two intervals of a hole overlap.",
    "below_detection": "What to take for a grade such as <0.01, or a negative one.",
    "dip_down": "The sign that a downward dip has in the surveys. By default that of most holes.",
    "scheme": "Which samples are hidden together. Spatial blocks show the error far from the samples.",
}

#: The controls whose labels are not just their options in words. The engine uses them in its messages.
LABELS = {
    "crs": "the layer's CRS (in its properties)",
    "to_crs": "“Working CRS”",
    "grid_crs": "“Raster CRS”",
    "nodata": "“No-data value”",
    "non_numeric": "“Text among the values”",
    "max_samples": "“Most neighbours”",
    "min_samples": "“Least neighbours”",
    "discretize": "“Nodes along each side of a block”",
    "bounds": "“Extent”",
    "like": "“Template raster”",
    "dtype": "“Data type”",
    "kind": "“Family”",
    "z": "“Z field”",
    "variance": "“Kind of variance”",
    "by": "“Date or label field”",
    "repeats": "“Repeated samples”",
    "where": "the layer's filter",
    "model": "“Model file” (in the dialog, the Variogram tab)",
    # The dialog has no control for these, so the label says where to find them.
    "classes": "“Krige classes” (in the Processing Toolbox)",
    "substitute": "“Values for text” (in the Processing Toolbox)",
}


_LISTS: dict[str, Sequence[tuple[str, Any]]] = {
    "transform": TRANSFORMS,
    "variance": VARIANCES,
    "non_numeric": NON_NUMERIC,
    "date_order": DATE_ORDERS,
    "repeats": REPEATS,
    "trend": TRENDS,
    "dtype": DATA_TYPES,
    "scheme": SCHEMES,
}
LABELS.update(
    {f"{name}={value}": text.split(":")[0] for name, entries in _LISTS.items() for text, value in entries}
)


def stage_text(stage: str) -> str:
    """What the user reads beside the progress bar."""
    if stage == "compiling":
        return "Compiling the engine for this computer. This happens only once."
    return stage.capitalize() or "Working"
