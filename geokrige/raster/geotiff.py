"""Kriging and simulating a grid of any size into GeoTIFFs."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import Any, cast

from geokrige.errors import GeokrigeError
from geokrige.kriging.estimate import Wanted
from geokrige.kriging.kriging import Kriging
from geokrige.raster.streaming import RasterOutput, Writing
from geokrige.running import Progress
from geokrige.simulation.conditioning import SimulationJob
from geokrige.solving.aiming import Placing
from geokrige.solving.jobs import KrigingJob
from geokrige.targets.cells import Cells
from geokrige.targets.grid import Grid


def write_geotiff(
    kriging: Kriging,
    grid: Grid,
    path: str | os.PathLike[str],
    *,
    support: str = "block",
    discretize: int | Sequence[int] | None = None,
    mask: Any = None,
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
        A summary: the resolved settings, the count of each status, and the `outputs` by layer.
    """
    how = Writing(dtype, cog, overwrite, resume, threads, tile_size, scheduler, progress)
    wanted = Wanted.checked(quantiles, thresholds, observation_error, standard_error)
    cells = _cells(kriging, grid, support=support, discretize=discretize, mask=mask, elevation=elevation)
    bands = {name: [f"{kriging.samples.name} {name.replace('_', ' ')}"] for name in wanted.layer_names}
    return RasterOutput(kriging, KrigingJob(kriging._estimator, wanted), cells, path, bands, how).write()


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
    how = Writing(dtype, cog, overwrite, resume, threads, tile_size, scheduler, progress)
    cells = _cells(kriging, grid, support=support, discretize=discretize, mask=mask, elevation=elevation)
    job = SimulationJob(kriging._estimator, realizations, seed, conditional, threads, progress)
    names = [f"{kriging.samples.name} realisation {number + 1}" for number in range(job.count)]
    return RasterOutput(kriging, job, cells, path, {"realizations": names}, how).write()


def _cells(kriging: object, grid: object, **placing: Any) -> Cells:
    if not isinstance(kriging, Kriging):
        raise GeokrigeError(f"A raster is written from a Kriging, not {type(kriging).__name__}.")
    if not isinstance(grid, Grid):
        raise GeokrigeError(
            f"A raster needs a Grid, such as Grid.around(samples); not {type(grid).__name__}."
        )
    return cast(Cells, kriging._aimed_at(grid, Placing(**placing))[1])
