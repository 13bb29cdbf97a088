"""The report's plots. Each draws on the matplotlib axis `ax`, or in a new figure, and returns the axis."""

from geokrige.report.distributions import (
    histogram,
    observed_against_predicted,
    reliability,
    standardized_errors,
)
from geokrige.report.maps import raster_map, residual_map, samples_map
from geokrige.report.variogram_plots import variogram, variogram_map

__all__ = [
    "histogram",
    "observed_against_predicted",
    "raster_map",
    "reliability",
    "residual_map",
    "samples_map",
    "standardized_errors",
    "variogram",
    "variogram_map",
]
