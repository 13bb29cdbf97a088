"""A raster file or an array, reduced to the number of cells that a picture can show."""

from __future__ import annotations

import math
import os
from typing import NamedTuple

import numpy as np
from affine import Affine

from geokrige.base.arrays import Floats
from geokrige.io.rasters import CACHE_BYTES, open_raster, raster_crs
from geokrige.targets.grid import Grid

MOST_CELLS_ACROSS = 800


class Preview(NamedTuple):
    """Values on a grid with the same extent as the original. Nodata is NaN."""

    values: Floats
    grid: Grid
    name: str


def preview_of_file(path: str | os.PathLike[str], band: int = 1) -> Preview:
    """Read one band, from its overviews if it has any."""
    import rasterio

    with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES), open_raster(path) as dataset:
        grid = _coarsened(Grid(dataset.transform, dataset.width, dataset.height, raster_crs(dataset)))
        stored = dataset.read(band, out_shape=grid.shape, masked=True).astype(float).filled(np.nan)
        values = stored * dataset.scales[band - 1] + dataset.offsets[band - 1]
        return Preview(values, grid, dataset.descriptions[band - 1] or os.path.basename(path))


def preview_of_array(values: Floats, grid: Grid, name: str) -> Preview:
    coarse = _coarsened(grid)
    rows, columns = (
        ((np.arange(few) + 0.5) * many / few).astype(int)
        for few, many in zip(coarse.shape, grid.shape, strict=True)
    )
    return Preview(values[np.ix_(rows, columns)], coarse, name)


def _coarsened(grid: Grid) -> Grid:
    height, width = (math.ceil(side / math.ceil(side / MOST_CELLS_ACROSS)) for side in grid.shape)
    a, b, c, d, e, f = grid.transform[:6]
    across, down = grid.width / width, grid.height / height
    return Grid(Affine(a * across, b * down, c, d * across, e * down, f), width, height, grid.crs)
