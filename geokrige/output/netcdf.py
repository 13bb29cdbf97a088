"""Turning the finished GeoTIFF drafts of a run into one CF NetCDF file, a few blocks at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from geokrige import __version__
from geokrige.base.errors import GeokrigeError
from geokrige.base.running import Progress
from geokrige.io.netcdf_rasters import open_netcdf
from geokrige.kriging.layers import Axis, Layer
from geokrige.output.profile import SETTINGS_TAG
from geokrige.targets.grid import Grid, cf_attributes

_CHUNK = 256
_CELLS_AT_ONCE = 1 << 22


def require_north_up(grid: Grid) -> None:
    if grid.transform.b or grid.transform.d:
        raise GeokrigeError(
            "NetCDF cannot store rotated grids. Write a .tif, or use a grid that is not rotated."
        )


def write_netcdf(
    path: Path,
    sources: Mapping[str, Path],
    layers: Mapping[str, Layer],
    axes: Sequence[Axis],
    grid: Grid,
    summary: Mapping[str, Any],
    progress: Progress,
) -> None:
    """Write the file from a GeoTIFF of each layer, whose bands run through `axes` and the layer's own."""
    try:
        with open_netcdf(path, "w") as file:
            file.setncatts(
                {
                    "Conventions": "CF-1.8",
                    "source": f"geokrige {__version__}",
                    SETTINGS_TAG: json.dumps(summary),
                }
            )
            _add_grid(file, grid)
            shared = [_add_axis(file, axis) for axis in axes if axis.name]
            parts = next((axis.labels for axis in axes if not axis.name), [""])
            for done, (name, layer) in enumerate(layers.items()):
                progress("writing", done, len(layers))
                dimensions = [*shared, *([_add_axis(file, layer.axis)] if layer.axis else [])]
                with rasterio.open(sources[name]) as raster:
                    variables = [
                        _variable(
                            file,
                            f"{part}_{name}",
                            raster,
                            dimensions,
                            f"{part or summary['value']} {name}",
                            layer.legend,
                        )
                        for part in parts
                    ]
                    _copy(raster, [(one, place) for one in variables for place in np.ndindex(one.shape[:-2])])
    except RuntimeError as problem:  # netCDF4 raises this for a full disk.
        raise OSError(str(problem)) from None
    progress("writing", len(layers), len(layers))


def _add_grid(file: Any, grid: Grid) -> None:
    centres = grid.position(np.arange(grid.width) + 0.5, np.arange(grid.height) + 0.5)
    mapping, described = cf_attributes(grid)
    for name, numbers in zip("xy", centres, strict=True):
        file.createDimension(name, len(numbers))
        variable = file.createVariable(name, "f8", (name,))
        plain = {"axis": name.upper(), "standard_name": f"projection_{name}_coordinate"}
        variable.setncatts(described.get(name.upper(), plain))
        variable[:] = numbers
    if grid.crs:
        mapping["spatial_ref"] = mapping["crs_wkt"]
    file.createVariable("spatial_ref", "i4").setncatts(mapping)


def _add_axis(file: Any, axis: Axis) -> str:
    name = "time" if axis.times else _free_name(file, str(axis.name))
    file.createDimension(name, len(axis.labels))
    if axis.times:
        variable = file.createVariable(name, "f8", (name,))
        variable.setncatts(
            {
                "standard_name": "time",
                "axis": "T",
                "units": "seconds since 1970-01-01 00:00:00",
                "calendar": "proleptic_gregorian",
            }
        )
        variable[:] = [(time - datetime(1970, 1, 1)).total_seconds() for time in axis.times]
    else:
        # GDAL needs numbers along an axis, so the labels go into a separate variable.
        file.createVariable(name, "i4", (name,))[:] = np.arange(1, len(axis.labels) + 1)
        file.createVariable(f"{name}_label" if "label" in file.variables else "label", str, (name,))[:] = (
            np.array(axis.labels, dtype=object)
        )
    return name


def variable_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip("_.-") or "band"


def _free_name(file: Any, text: str) -> str:
    name = variable_name(text)
    while name in (*file.variables, "label"):
        name += "_"
    return name


def _variable(
    file: Any, name: str, raster: Any, leading: list[str], title: str, legend: Mapping[int, str] | None
) -> Any:
    chunks = [1] * len(leading) + [min(side, _CHUNK) for side in raster.shape]
    variable = file.createVariable(
        _free_name(file, name),
        raster.dtypes[0],
        (*leading, "y", "x"),
        zlib=True,
        complevel=1,
        chunksizes=chunks,
        fill_value=raster.nodata,
    )
    # xarray attaches the grid mapping to a variable only if it is listed among the coordinates.
    variable.setncatts(
        {"long_name": title.replace("_", " "), "grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}
    )
    if legend:
        meanings = " ".join(map(variable_name, legend.values()))
        variable.setncatts({"flag_values": np.array(list(legend), variable.dtype), "flag_meanings": meanings})
    # Whole chunks are written at once, so a cache for each variable would only take memory.
    variable.set_var_chunk_cache(size=0)
    return variable


def _copy(raster: Any, places: Sequence[tuple[Any, tuple[int, ...]]]) -> None:
    """Copy each band to its variable, at its place along the leading axes."""
    height, width = min(_CHUNK, raster.height), min(_CELLS_AT_ONCE // _CHUNK, raster.width)
    # Each call to read looks at all bands of the file, so reading them one by one takes quadratic time.
    step = max(_CELLS_AT_ONCE // (height * width), 1)
    for first, top, left in product(
        range(0, len(places), step), range(0, raster.height, height), range(0, raster.width, width)
    ):
        rows, columns = (top, min(top + height, raster.height)), (left, min(left + width, raster.width))
        bands = raster.read(raster.indexes[first : first + step], window=(rows, columns))
        for (variable, place), cells in zip(places[first:], bands, strict=False):
            variable[(*place, slice(*rows), slice(*columns))] = cells
