"""Realisations as the bands of one GeoTIFF."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from geokrige.data.grid import Grid
from geokrige.kriging.kriging import Kriging
from geokrige.kriging.simulation import SimulationJob
from geokrige.raster.geotiff import RasterOutput, grid_cells
from geokrige.running import Progress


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
    overwrite: bool = False,
    threads: int | None = None,
    tile_size: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Stream what `Kriging.simulate` returns into a GeoTIFF of any size, and return a summary."""
    cells = grid_cells(kriging, grid, support=support, discretize=discretize, mask=mask, elevation=elevation)
    job = SimulationJob(kriging._estimator, realizations, seed, conditional, threads, progress)
    names = [f"{kriging.samples.name} realisation {number + 1}" for number in range(job.count)]
    output = RasterOutput(
        path, {"realizations": names}, {**kriging.settings, **job.settings}, dtype, overwrite
    )
    return output.write(job, cells, threads, tile_size, progress)
