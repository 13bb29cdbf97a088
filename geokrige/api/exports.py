"""An estimate as a layer of points, or as GeoTIFFs."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely

from geokrige import __version__
from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.data.samples import Samples
from geokrige.io.drift_sources import input_files
from geokrige.io.staging import require_apart, staged
from geokrige.io.tables.table_reader import has_geometry
from geokrige.io.tables.table_writer import points_from, with_columns
from geokrige.kriging.layers import Layers
from geokrige.output.integrity import gdal_failures, require_complete
from geokrige.output.profile import (
    SETTINGS_TAG,
    geotiff_profile,
    holds_heights,
    is_in_unit_of_values,
    report_vertical_crs,
)
from geokrige.output.streaming import Writing, describe_grid, layer_paths
from geokrige.targets.grid import Grid
from geokrige.targets.status import status_names
from geokrige.targets.target_reader import TargetRows


class Background(NamedTuple):
    """The samples, settings and targets of an estimate."""

    samples: Samples
    #: The settings, as the outputs record them.
    settings: Mapping[str, Any]
    #: The targets as they were given, and their centres in the working CRS. Both are None for a grid.
    rows: TargetRows | None = None
    centres: Floats | None = None


def as_geodataframe(layers: Layers, grid: Grid | None, background: Background) -> geopandas.GeoDataFrame:
    columns: dict[str, Any] = {name: layer.ravel() for name, layer in layers.items()}
    columns["status"] = status_names(columns["status"])
    if (rows := background.rows) is None:
        grid = cast(Grid, grid)
        down, across = np.nonzero(known := np.isfinite(layers["prediction"]))
        points = shapely.points(*grid.position(across + 0.5, down + 0.5))
        return geopandas.GeoDataFrame(
            {name: one[known.ravel()] for name, one in columns.items()}, geometry=points, crs=grid.crs
        )
    table = with_columns(
        pd.DataFrame(index=range(len(layers["status"]))) if rows.frame is None else rows.frame, columns
    )
    if has_geometry(table):
        return table
    points = points_from(np.asarray(rows.coords))
    return geopandas.GeoDataFrame(
        with_columns(table, {"geometry": points}), crs=rows.crs or background.samples.crs
    )


def write_layers(
    layers: Layers,
    grid: Grid | None,
    background: Background,
    path: str | os.PathLike[str],
    dtype: str,
    overwrite: bool,
) -> dict[str, str]:
    if grid is None:
        raise GeokrigeError(
            "Only the estimate of a Grid is a raster. For other targets, use to_geodataframe."
        )
    dtype = Writing(dtype).dtype
    if any((np.abs(layer) > np.finfo(dtype).max).any() for layer in layers.values()):
        raise GeokrigeError("The values are outside the range that float32 can hold. Give dtype='float64'.")
    paths = layer_paths(path, list(layers), takes_netcdf=False)
    require_apart(paths, input_files(background.settings))
    if not (are_heights := holds_heights(background.samples)):
        report_vertical_crs(grid)
    settings = json.dumps({**background.settings, "grid": describe_grid(grid)})
    with staged(paths, overwrite=overwrite) as drafts, gdal_failures():
        for draft, (name, layer) in zip(drafts, layers.items(), strict=True):
            profile = geotiff_profile(grid, 1, dtype, are_heights=are_heights and is_in_unit_of_values(name))
            with rasterio.open(draft, "w", **profile, tiled=True) as file:
                file.write(layer.astype(dtype), 1)
                file.set_band_description(1, f"{background.samples.name} {name.replace('_', ' ')}")
                file.update_tags(**{SETTINGS_TAG: settings}, TIFFTAG_SOFTWARE=f"geokrige {__version__}")
            require_complete(draft, SETTINGS_TAG)
    return dict(zip(layers, map(str, paths), strict=True))
