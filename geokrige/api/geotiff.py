"""Kriging and simulating a grid of any size into GeoTIFFs."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import Any

from geokrige.api.kriging import Kriging, estimator_of
from geokrige.api.results import MapSummary
from geokrige.api.summaries import summary_of_maps
from geokrige.base.notices import collect_notices, notice_keys
from geokrige.base.running import Progress, using_threads
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.stack import Stack
from geokrige.kriging.target_setup import TargetOptions
from geokrige.kriging.tasks import Band, Prediction, Simulation
from geokrige.output.raster_jobs import write_rasters
from geokrige.output.streaming import Writing
from geokrige.targets.grid import Grid


def write_geotiff(
    kriging: Kriging,
    grid: Grid,
    path: str | os.PathLike[str],
    *,
    support: str = "block",
    discretize: int | Sequence[int] | None = None,
    mask: Any = None,
    max_distance: float | None = None,
    elevation: float | None = None,
    quantiles: Iterable[float] | float = (),
    thresholds: Iterable[float] | float = (),
    standard_error: bool = False,
    observation_error: float = 0.0,
    dtype: str = "float32",
    cog: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    threads: int | None = None,
    tile_size: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> MapSummary:
    """Krige a grid of any size into GeoTIFFs. Use it for a grid that is too large for memory.

    The variance and each further layer go to their own files, in the same folder as `path`. The files get
    their final names only when all are complete.

    Args:
        kriging: The `Kriging` estimator.
        grid: The cells of the raster.
        path: The GeoTIFF of the prediction.
        standard_error: Whether the square root of the variance is written too.
        dtype: "float32" or "float64".
        cog: Whether to write Cloud Optimized GeoTIFFs.
        overwrite: Whether to replace existing files.
        resume: Whether to continue an interrupted run of the same job.
        threads: The number of threads. Default: one for each core.
        tile_size: The number of cells along the side of a tile. It does not change the result.
        scheduler: A Dask scheduler's address or a `Client`, on which the tiles are computed.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.
        support, discretize, mask, max_distance, elevation, quantiles, thresholds, observation_error: As for
            `Kriging.predict`.

    Returns:
        A `MapSummary`, which is a dictionary. It has all settings, the count of each status, the path of each
        layer in `outputs`, and the notices.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> grid = gk.Grid.around(samples, cell_size=200)
        >>> gk.write_geotiff(kriging, grid, "zinc.tif")["outputs"]["variance"]
        'zinc_variance.tif'
    """
    how = Writing(dtype, cog, overwrite, resume, tile_size, scheduler, progress)
    wanted = OutputLayers.checked(quantiles, thresholds, observation_error, standard_error)
    estimator, target_options = (
        estimator_of(kriging, "write_geotiff"),
        TargetOptions(support, discretize, None, mask, elevation, max_distance=max_distance),
    )
    with using_threads(threads), collect_notices(kriging.notices) as notices:
        stack, task = Stack.of(Band(estimator)), Prediction(wanted)
        summary = write_rasters(stack, task, grid, target_options, path, how)
    return summary_of_maps(summary | notice_keys(notices), stack, task)


def write_realizations(
    kriging: Kriging,
    grid: Grid,
    path: str | os.PathLike[str],
    realizations: int = 1,
    *,
    seed: int = 0,
    conditional: bool = True,
    support: str = "block",
    discretize: int | Sequence[int] | None = None,
    mask: Any = None,
    max_distance: float | None = None,
    elevation: float | None = None,
    dtype: str = "float32",
    cog: bool = False,
    overwrite: bool = False,
    resume: bool = False,
    threads: int | None = None,
    tile_size: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> MapSummary:
    """Simulate a grid of any size into a GeoTIFF, with a band for each realisation.

    Use it when the realisations are too large for memory. Otherwise `Kriging.simulate` returns an array.

    Args:
        kriging: The `Kriging` estimator.
        grid: The cells of the raster.
        path: The GeoTIFF to write.
        realizations: The number of realisations.
        seed: The seed of the random numbers. The same seed gives the same result.
        conditional: Whether the realisations match the measured values at the samples.
        dtype: "float32" or "float64".
        overwrite: Whether to replace existing files.
        threads: The number of threads. Default: one for each core.
        tile_size: The number of cells along the side of a tile. It does not change the result.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.
        support, discretize, mask, max_distance, elevation, cog, resume, scheduler: As for `write_geotiff`.

    Returns:
        A summary, as from `write_geotiff`.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> grid = gk.Grid.around(samples, cell_size=200)
        >>> summary = gk.write_realizations(kriging, grid, "simulated.tif", 3)
    """
    how = Writing(dtype, cog, overwrite, resume, tile_size, scheduler, progress)
    estimator, target_options = (
        estimator_of(kriging, "write_realizations"),
        TargetOptions(support, discretize, None, mask, elevation, max_distance=max_distance),
    )
    with using_threads(threads), collect_notices(kriging.notices) as notices:
        stack, task = Stack.of(Band(estimator)), Simulation(realizations, seed, conditional)
        summary = write_rasters(stack, task, grid, target_options, path, how)
    return summary_of_maps(summary | notice_keys(notices), stack, task)
