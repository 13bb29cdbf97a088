"""The labels and tooltips of the engine's options, for the dialog and for Processing.

Saved Processing models refer to a choice by its position, so add new choices only at the end of a list.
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
VARIANCES = [("Kriging", None), ("Calibrated: adjusted to the local errors", "calibrated")]
NON_NUMERIC = [
    ("Refuse", None),
    ("Skip those samples", "skip"),
    ("Take <x as half of x", "half"),
    ("Take <x as zero", "zero"),
]
DATE_ORDERS = [("Automatic", None), ("Day first", "dmy"), ("Month first", "mdy")]
PERIODS = [("Each date", None), ("Month", "month"), ("Quarter", "quarter"), ("Year", "year")]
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
    "model": "A variogram model file, saved from the dialog or by “Fit a variogram”.",
    "transform": "Transform the values before kriging. This helps with skewed data. The results are in the "
    "original units.",
    "variance": "The calibrated variance is adjusted to match the cross-validation errors nearby. The "
    "prediction does not change.",
    "secondary": "Other fields that are correlated with the main field. They help most where the main field "
    "was not measured.",
    "azimuths": "A raster of the direction in which values are most alike, such as along a river. The unit "
    "is degrees clockwise from north.",
    "by": "A field of dates or other labels. The raster gets one band for each date or label.",
    "date_order": "Whether the day or the month comes first in a date such as 03/04/2024.",
    "period": "Makes one band for each month, quarter or year, instead of one for each date.",
    "thresholds": "Enter a number to get an extra raster. It shows the probability that the value exceeds "
    "this number.",
    "unassayed": "The grade to use for core that has no assay. Give one number, such as 0, or one for each "
    "grade, such as cu=0; au=0. By default, such core has no grade.",
    "error": "A field with the measurement error of each sample. Give it as a variance, which is the square "
    "of the standard deviation.",
    "z": "A field of elevations. If you choose one, distances are measured in 3D.",
    "non_numeric": "What to do with text such as <0.5 or n.d. in the field.",
    "nodata": "A number that means “not measured”. Common codes such as -9999 are skipped automatically. "
    "Type “none” to keep them.",
    "to_crs": "The CRS in which distances are measured. The default is the layer's CRS. If that is in "
    "degrees, a CRS in metres is chosen.",
    "grid_crs": "The CRS of the output rasters. It may be in degrees. The default is the working CRS.",
    "substitute": "Replace text codes in the field with numbers, as in ND=0.05. Separate the entries with "
    "semicolons.",
    "censored": "The name of the field that flags the values that are detection limits. Type “negative” if "
    "-5 means <5, or “none” to take the numbers as they stand. By default, the flags are found in the layer.",
    "units": "The name of the field that gives the unit of each value. Type “none” to convert nothing. By "
    "default, the field is found in the layer.",
    "mean": "The known mean of the field. If you use a transform, give the mean of the transformed values.",
    "trend": "A gradual change of the mean across the area, for universal kriging. A linear trend is a "
    "slope. A quadratic trend is curved, like a dome.",
    "drift": "Rasters of a variable that the values depend on, such as elevation. This is called kriging "
    "with external drift.",
    "kind": "The shape of the variogram curve. By default, several shapes are tried and the best one is "
    "used.",
    "anisotropy": "Whether the range of the variogram depends on the direction. By default, this is decided "
    "from the data.",
    "max_samples": "The maximum number of nearby samples that each estimate uses. By default, all samples "
    "are used.",
    "min_samples": "The minimum number of samples for an estimate. Places with fewer neighbours are left "
    "empty.",
    "radius": "The maximum distance to a neighbour, in units of the working CRS. It is measured along the "
    "major axis of the search ellipse.",
    "sectors": "Divide the search into this many sectors, each with an equal share of the neighbours. This "
    "helps when the samples are clustered.",
    "cell_size": "The size of a cell, in units of the raster's CRS (usually metres). By default, it is "
    "chosen from the spacing of the samples.",
    "like": "The output gets the same extent, cells and CRS as this raster.",
    "mask": "Cells whose centre is outside these polygons are left empty.",
    "max_distance": "Places farther than this from the nearest data are left empty. Other places do not "
    "change. The unit is that of the working CRS.",
    "limits": "The lowest and highest possible values. All results stay within them. Type “0,100” for "
    "percentages, or “0,” for values that cannot be negative.",
    "repeats": "What to do with samples that seem to have been entered twice.",
    "support": "Whether to estimate the average over each cell, or the value at its centre.",
    "discretize": "A block is estimated as the average over a grid of points (nodes). This is the number of "
    "nodes along each side.",
    "elevation": "The elevation of the horizontal slice to estimate, when the samples are 3D.",
    "dtype": "Float64 doubles the size of the files, and is rarely needed.",
    "min_length": "Composites with a shorter assayed length are discarded. The default is half of the "
    "composite length. Enter 0 to keep all composites.",
    "overlaps": "Which grade to use where two intervals of a hole overlap.",
    "below_detection": "How to treat a grade below the detection limit, written as <0.01 or as a negative "
    "number.",
    "dip_down": "The sign of a downward dip in the survey table. The default is the sign that most holes "
    "have.",
    "scheme": "Which samples are left out together. Spatial blocks show how large the error is far from the "
    "samples.",
}

#: The labels that differ from the name of their option. The engine uses them in its messages.
LABELS = {
    "crs": "the layer's CRS (in its properties)",
    "to_crs": "“Working CRS”",
    "grid_crs": "“Raster CRS”",
    "nodata": "“No-data value”",
    "non_numeric": "“Non-numeric values”",
    "max_samples": "“Maximum neighbours”",
    "min_samples": "“Minimum neighbours”",
    "discretize": "“Nodes along each side of a block”",
    "bounds": "“Extent”",
    "like": "“Template raster”",
    "dtype": "“Data type”",
    "kind": "“Family”",
    "z": "“Z field”",
    "variance": "“Kind of variance”",
    "by": "“Date or label field”",
    "repeats": "“Repeated samples”",
    "min_length": "“Minimum assayed length”",
    "where": "the layer's filter",
    "model": "“Model file” (in the dialog, the Variogram tab)",
    # The dialog has no control for these, so the label says where to find them.
    "classes": "“Krige classes” (in the Processing Toolbox)",
    "censored": "“Flags of non-detects” (in the Processing Toolbox)",
    "units": "“Units of the values” (in the Processing Toolbox)",
    "substitute": "“Numbers for text codes” (in the Processing Toolbox)",
}


_LISTS: dict[str, Sequence[tuple[str, Any]]] = {
    "transform": TRANSFORMS,
    "variance": VARIANCES,
    "non_numeric": NON_NUMERIC,
    "date_order": DATE_ORDERS,
    "period": PERIODS,
    "repeats": REPEATS,
    "trend": TRENDS,
    "dtype": DATA_TYPES,
    "scheme": SCHEMES,
}
LABELS.update(
    {f"{name}={value}": text.split(":")[0] for name, entries in _LISTS.items() for text, value in entries}
)


def stage_text(stage: str) -> str:
    """Return the text to show beside the progress bar."""
    if stage == "compiling":
        return "Compiling the engine for this computer. This happens only once."
    return stage.capitalize() or "Working"
