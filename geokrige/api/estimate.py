"""The result of kriging."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geokrige.api.exports import Background, as_geodataframe, write_layers
from geokrige.api.result_plots import Places, plot_layer
from geokrige.api.xarray_export import as_dataset
from geokrige.base.arrays import Floats
from geokrige.base.display import Displayed, range_of
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import Notice
from geokrige.base.running import Progress
from geokrige.io.model_file import model_from_dict
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.indicators import Indicators, kriging_job
from geokrige.kriging.jobs import run_job
from geokrige.kriging.layers import Layers, OutputLayers, exceedance_name, quantile_name
from geokrige.kriging.target_setup import TargetOptions, prepare_targets
from geokrige.model.covariance.model import Model
from geokrige.report.maps import named_layer
from geokrige.report.raster_preview import preview_of_array
from geokrige.targets.cells import Cells
from geokrige.targets.grid import Grid
from geokrige.targets.status import Status
from geokrige.targets.target_reader import read_targets

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Displayed):
    """The result of `interpolate` or `Kriging.predict`. Use it to read, plot or export the estimates.

    Each array has one entry for each target. For a grid, its shape is (rows, columns). Targets without an
    estimate are NaN.

    Attributes:
        prediction: The estimated values.
        variance: The variance of the estimation error.
        status: A `Status` code for each target.
        quantiles: An array for each quantile that you asked for.
        exceedance: For each threshold that you asked for, the probability that the value exceeds it.
        grid: The grid, or None for other targets.
        notices: What was skipped, merged, guessed or regularised in all steps, including reading the samples.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> grid = gk.Grid.around(samples, cell_size=200)
        >>> estimate = kriging.predict(grid, thresholds=500)
        >>> list(estimate.to_geodataframe())
        ['prediction', 'variance', 'exceedance_500', 'status', 'geometry']
    """

    prediction: Floats
    variance: Floats
    status: NDArray[np.uint8]
    quantiles: Mapping[float, Floats] = field(default_factory=dict)
    exceedance: Mapping[float, Floats] = field(default_factory=dict)
    grid: Grid | None = None
    notices: tuple[Notice, ...] = ()
    _background: Background | None = None
    _exports_standard_error: bool = False

    def _facts(self) -> Mapping[str, object]:
        known = int(np.isfinite(self.prediction).sum())
        return {
            "value": self._background and self._background.samples.name,
            "targets": " × ".join(f"{size:,}" for size in self.prediction.shape[::-1])
            + " cells" * bool(self.grid),
            "without a value": f"{self.prediction.size - known:,}" if known < self.prediction.size else None,
            "prediction": range_of(self.prediction),
            "standard error": range_of(self.standard_error),
        }

    @property
    def standard_error(self) -> Floats:
        """The square root of the variance. It has the same unit as the values."""
        return np.sqrt(self.variance)

    @property
    def model(self) -> Model:
        """The variogram model that was used. Give it to `Kriging` to cross-validate the map."""
        return model_from_dict(self._known_background().settings["model"])

    @property
    def layers(self) -> dict[str, Floats]:
        """The prediction, the variance, the quantiles and the probabilities, by their names in outputs."""
        return {
            "prediction": self.prediction,
            "variance": self.variance,
            **({"standard_error": self.standard_error} if self._exports_standard_error else {}),
            **{quantile_name(share): layer for share, layer in self.quantiles.items()},
            **{exceedance_name(level): layer for level, layer in self.exceedance.items()},
        }

    def plot(
        self,
        layer: str = "prediction",
        *,
        samples: bool = True,
        cmap: str | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a map of one layer.

        Args:
            layer: "standard_error", or a name in `layers`, such as "prediction" or "exceedance_500".
            samples: Whether to mark the samples on the map of a grid.
            cmap: A matplotlib colour map.
            vmin, vmax: The ends of the colour scale. Give both to compare maps. Default: they suit the
                values.
            ax: The matplotlib axis to draw on. Default: a new figure.

        Returns:
            The axis.
        """
        values, known = named_layer(self.layers, layer), self._known_background()
        drawn = (
            preview_of_array(values, self.grid, layer)
            if self.grid
            else Places(values, known.centres, known.samples.crs)
        )
        marked = known.samples if samples else None
        return plot_layer(drawn, known.samples.name, layer, marked, cmap, (vmin, vmax), ax)

    def to_geodataframe(self) -> GeoDataFrame:
        """Convert the estimate to a GeoDataFrame, with a column for each of `layers` and one for the status.

        Returns:
            A GeoDataFrame. For a grid, it has a point at the centre of each cell that has a value. For other
            targets, it has their original rows.
        """
        return as_geodataframe(self.layers | {"status": self.status}, self.grid, self._known_background())

    def to_geotiff(
        self, path: str | os.PathLike[str], *, dtype: str = "float32", overwrite: bool = False
    ) -> dict[str, str]:
        """Write the estimate of a grid to GeoTIFFs, as `krige` does.

        The prediction goes to `path`. Each other layer goes to its own file in the same folder.

        Args:
            path: A name that ends in .tif. The variance gets the same name with `_variance`.
            dtype: "float32" or "float64".
            overwrite: Whether to replace existing files.

        Returns:
            The path of each layer.
        """
        return write_layers(self.layers, self.grid, self._known_background(), path, dtype, overwrite)

    def _known_background(self) -> Background:
        if self._background is None:
            raise GeokrigeError("This needs an Estimate that `interpolate` or `Kriging.predict` has made.")
        return self._background

    def to_xarray(self) -> Any:
        """Convert the estimate of a grid to an xarray Dataset.

        Returns:
            An `xarray.Dataset`, with coordinates and a CRS that rioxarray understands.
        """
        if self.grid is None:
            raise GeokrigeError("Only the estimate of a Grid converts to a Dataset.")
        first: Layers = {"prediction": self.prediction, "variance": self.variance, "status": self.status}
        dataset = as_dataset(first | self.layers, self.grid)
        meanings = " ".join(status.name.lower() for status in Status)
        dataset["status"].attrs.update(flag_values=np.array(list(Status), np.uint8), flag_meanings=meanings)
        return dataset


def estimate_at(
    estimator: Estimator,
    targets: Any,
    target_options: TargetOptions,
    wanted: OutputLayers,
    tile_size: int | None = None,
    progress: Progress | None = None,
    indicators: Indicators | None = None,
) -> Estimate:
    samples, rows = estimator.problem.samples, None
    if not isinstance(targets, Grid):
        targets = rows = read_targets(
            targets, samples, target_options.crs, is_slice=target_options.elevation is not None
        )
    estimator, places = prepare_targets(estimator, targets, target_options, progress)
    job = kriging_job(estimator, wanted, indicators, progress)
    layers, settings = run_job(job, places, tile_size, progress), {**estimator.settings, **job.settings}
    return Estimate(
        layers["prediction"],
        layers["variance"],
        layers["status"],
        {share: layers[quantile_name(share)] for share in wanted.quantiles},
        {level: layers[exceedance_name(level)] for level in wanted.thresholds},
        places.grid if isinstance(places, Cells) else None,
        _exports_standard_error=wanted.standard_error,
        _background=Background(samples, settings | places.describe())
        if isinstance(places, Cells)
        else Background(samples, settings, rows, samples.space.leave(places.centres.T, None)),
    )
