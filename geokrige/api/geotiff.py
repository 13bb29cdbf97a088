"""Kriging and simulating a grid of any size into GeoTIFFs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from geokrige.api.kriging import Kriging, estimator_of
from geokrige.base.notices import by_band, collect_notices, notice_keys
from geokrige.base.running import Progress, using_threads
from geokrige.data.samples import Samples
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.indicators import ClassJob, Indicators, kriging_job
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.simulation.conditioning import SimulationJob
from geokrige.kriging.stack import Stack, StackJob
from geokrige.kriging.target_setup import TargetOptions, cells_for, check_against_cells, prepare_cells
from geokrige.output.netcdf import BandAxis
from geokrige.output.streaming import RasterOutput, Writing
from geokrige.targets.clipping import read_mask, with_reach
from geokrige.targets.grid import Grid
from geokrige.targets.mask import Mask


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
) -> dict[str, Any]:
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
        A summary of the run as a dictionary. It has all settings, the count of each status, the path of each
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
        return write_estimates(estimator, grid, target_options, wanted, path, how) | notice_keys(notices)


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
) -> dict[str, Any]:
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
        make_job = partial(
            SimulationJob, realizations=realizations, seed=seed, conditional=conditional, progress=progress
        )
        return write_simulation(estimator, grid, target_options, make_job, path, how) | notice_keys(notices)


def write_estimates(
    estimator: Estimator,
    grid: Grid,
    target_options: TargetOptions,
    wanted: OutputLayers,
    path: str | os.PathLike[str],
    how: Writing,
    indicators: Indicators | None = None,
) -> dict[str, Any]:
    cells, value = (
        prepare_cells(estimator, grid, target_options, how.progress),
        estimator.problem.samples.name,
    )
    bands = {name: [f"{value} {name.replace('_', ' ')}"] for name in wanted.layer_names}
    job = kriging_job(estimator, wanted, indicators, how.progress)
    return RasterOutput(estimator, job, cells, path, bands, how).write()


def write_classes(
    indicators: Indicators,
    legend: Mapping[int, str],
    grid: Grid,
    target_options: TargetOptions,
    path: str | os.PathLike[str],
    how: Writing,
) -> dict[str, Any]:
    first, labels = indicators.estimators[0], list(legend.values())
    cells = prepare_cells(first, grid, target_options, how.progress)
    job = ClassJob(indicators.with_search_of(first, how.progress), legend)
    bands = {"prediction": [first.problem.samples.name], "probability": labels}
    return RasterOutput(first, job, cells, path, bands, how, BandAxis("class", labels), legend).write()


def write_simulation(
    estimator: Estimator,
    grid: Grid,
    target_options: TargetOptions,
    make_job: Callable[[Estimator], SimulationJob],
    path: str | os.PathLike[str],
    how: Writing,
) -> dict[str, Any]:
    cells = prepare_cells(estimator, grid, target_options, how.progress)
    job = make_job(estimator)
    names = [f"{estimator.problem.samples.name} realisation {number + 1}" for number in range(job.count)]
    axis = BandAxis("realization", [str(number + 1) for number in range(job.count)])
    return RasterOutput(estimator, job, cells, path, {"realizations": names}, how, axis).write()


def write_stack(
    stack: Stack,
    grid: Grid,
    target_options: TargetOptions,
    has_hull: bool,
    wanted: OutputLayers,
    path: str | os.PathLike[str],
    how: Writing,
) -> dict[str, Any]:
    """With `has_hull`, each band is clipped to the hull of its own samples."""
    stack, masks = stack.for_cells(), list[Mask | None]()
    cells = cells_for(stack.places, stack.problems[0].mean, grid, target_options)
    with by_band(stack.names) as band:
        for name, estimator in zip(stack.names, stack.estimators, strict=True):
            with band(name):
                masks.append(
                    _own_mask(estimator.problem.samples, target_options, has_hull) if estimator else None
                )
                if estimator:
                    check_against_cells(estimator, cells, how.progress)
    bands, axis = dict.fromkeys(wanted.layer_names, stack.names), BandAxis(stack.by, stack.names, stack.times)
    return RasterOutput(stack, StackJob(stack, wanted, masks), cells, path, bands, how, axis).write()


def _own_mask(samples: Samples, target_options: TargetOptions, has_hull: bool) -> Mask | None:
    hull = read_mask("hull", samples, samples.crs) if has_hull else None
    return with_reach(
        hull, samples, target_options.max_distance, samples.crs, target_options.elevation or 0.0
    )
