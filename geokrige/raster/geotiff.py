"""Kriging and simulating a grid of any size into GeoTIFFs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from geokrige.core.samples import Samples
from geokrige.kriging.kriging import Kriging, estimator_of
from geokrige.notices import by_band, collect_notices, notice_keys
from geokrige.raster.netcdf import BandAxis
from geokrige.raster.streaming import RasterOutput, Writing
from geokrige.running import Progress, using_threads
from geokrige.simulation.conditioning import SimulationJob
from geokrige.solving.aiming import Placing, aim_at_grid, cells_for, check_against_cells
from geokrige.solving.estimator import Estimator
from geokrige.solving.indicators import ClassJob, Indicators, kriging_job
from geokrige.solving.layers import Wanted
from geokrige.solving.stack import Stack, StackJob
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
    """Krige a grid of any size into `path`, and its variance into the same name with `_variance`.

    Every further layer gets a file likewise. The files take their names only once all are complete.
    Other arguments are as for `Kriging.predict`.

    Args:
        cog: Write Cloud Optimized GeoTIFFs.
        resume: Continue the same job where it was interrupted.
        scheduler: A Dask scheduler's address or a `Client`, on which the tiles are computed.

    Returns:
        A summary: the resolved settings, the count of each status, the `outputs` by layer, and the notices.
    """
    how = Writing(dtype, cog, overwrite, resume, tile_size, scheduler, progress)
    wanted = Wanted.checked(quantiles, thresholds, observation_error, standard_error)
    estimator, placing = (
        estimator_of(kriging, "write_geotiff"),
        Placing(support, discretize, None, mask, elevation, max_distance=max_distance),
    )
    with using_threads(threads), collect_notices(kriging.notices) as notices:
        return write_estimates(estimator, grid, placing, wanted, path, how) | notice_keys(notices)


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
    """Stream what `Kriging.simulate` returns into the bands of a GeoTIFF, as `write_geotiff` does."""
    how = Writing(dtype, cog, overwrite, resume, tile_size, scheduler, progress)
    estimator, placing = (
        estimator_of(kriging, "write_realizations"),
        Placing(support, discretize, None, mask, elevation, max_distance=max_distance),
    )
    with using_threads(threads), collect_notices(kriging.notices) as notices:
        make_job = partial(
            SimulationJob, realizations=realizations, seed=seed, conditional=conditional, progress=progress
        )
        return write_simulation(estimator, grid, placing, make_job, path, how) | notice_keys(notices)


def write_estimates(
    estimator: Estimator,
    grid: Grid,
    placing: Placing,
    wanted: Wanted,
    path: str | os.PathLike[str],
    how: Writing,
    indicators: Indicators | None = None,
) -> dict[str, Any]:
    cells, value = aim_at_grid(estimator, grid, placing, how.progress), estimator.problem.samples.name
    bands = {name: [f"{value} {name.replace('_', ' ')}"] for name in wanted.layer_names}
    job = kriging_job(estimator, wanted, indicators, how.progress)
    return RasterOutput(estimator, job, cells, path, bands, how).write()


def write_classes(
    indicators: Indicators,
    legend: Mapping[int, str],
    grid: Grid,
    placing: Placing,
    path: str | os.PathLike[str],
    how: Writing,
) -> dict[str, Any]:
    first, labels = indicators.estimators[0], list(legend.values())
    cells = aim_at_grid(first, grid, placing, how.progress)
    job = ClassJob(indicators.aimed_like(first, how.progress), legend)
    bands = {"prediction": [first.problem.samples.name], "probability": labels}
    return RasterOutput(first, job, cells, path, bands, how, BandAxis("class", labels), legend).write()


def write_simulation(
    estimator: Estimator,
    grid: Grid,
    placing: Placing,
    make_job: Callable[[Estimator], SimulationJob],
    path: str | os.PathLike[str],
    how: Writing,
) -> dict[str, Any]:
    cells = aim_at_grid(estimator, grid, placing, how.progress)
    job = make_job(estimator)
    names = [f"{estimator.problem.samples.name} realisation {number + 1}" for number in range(job.count)]
    axis = BandAxis("realization", [str(number + 1) for number in range(job.count)])
    return RasterOutput(estimator, job, cells, path, {"realizations": names}, how, axis).write()


def write_stack(
    stack: Stack,
    grid: Grid,
    placing: Placing,
    has_hull: bool,
    wanted: Wanted,
    path: str | os.PathLike[str],
    how: Writing,
) -> dict[str, Any]:
    """With `has_hull`, each band is clipped to the hull of its own samples."""
    stack, masks = stack.for_cells(), list[Mask | None]()
    cells = cells_for(stack.places, stack.problems[0].mean, grid, placing)
    with by_band(stack.names) as band:
        for name, estimator in zip(stack.names, stack.estimators, strict=True):
            with band(name):
                masks.append(_own_mask(estimator.problem.samples, placing, has_hull) if estimator else None)
                if estimator:
                    check_against_cells(estimator, cells, how.progress)
    bands, axis = dict.fromkeys(wanted.layer_names, stack.names), BandAxis(stack.by, stack.names, stack.times)
    return RasterOutput(stack, StackJob(stack, wanted, masks), cells, path, bands, how, axis).write()


def _own_mask(samples: Samples, placing: Placing, has_hull: bool) -> Mask | None:
    hull = read_mask("hull", samples, samples.crs) if has_hull else None
    return with_reach(hull, samples, placing.max_distance, samples.crs, placing.elevation or 0.0)
