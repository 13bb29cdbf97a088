"""Turning the finished GeoTIFF drafts of a run into one CF NetCDF file, a few blocks at a time."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio

from geokrige import __version__
from geokrige.base.errors import GeokrigeError
from geokrige.base.running import Progress
from geokrige.io.netcdf_rasters import open_netcdf
from geokrige.output.profile import SETTINGS_TAG
from geokrige.targets.grid import Grid, cf_attributes

_CHUNK = 256
_CELLS_AT_ONCE = 1 << 22


class BandAxis(NamedTuple):
    """What the bands of each layer stand for."""

    #: The dimension's name. With None, each band is a variable of its own.
    name: str | None
    labels: Sequence[str]
    times: Sequence[datetime] | None = None


def require_north_up(grid: Grid) -> None:
    if grid.transform.b or grid.transform.d:
        raise GeokrigeError(
            "NetCDF cannot store rotated grids. Write a .tif, or use a grid that is not rotated."
        )


def write_netcdf(
    path: Path,
    layers: Mapping[str, Path],
    grid: Grid,
    axis: BandAxis | None,
    summary: Mapping[str, Any],
    progress: Progress,
    legend: Mapping[int, str] | None = None,
) -> None:
    """Write the NetCDF file. With a `legend`, the first layer holds classes and has no band axis."""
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
            leading = [_add_axis(file, axis)] if axis and axis.name else []
            for done, (layer, source) in enumerate(layers.items()):
                progress("writing", done, len(layers))
                with rasterio.open(source) as raster:
                    if axis and not axis.name:
                        for band, label in enumerate(axis.labels, 1):
                            _copy(
                                raster,
                                band,
                                _variable(file, f"{label}_{layer}", raster, [], f"{label} {layer}"),
                                (),
                            )
                        continue
                    own = [] if legend and not done else leading
                    variable = _variable(file, layer, raster, own, f"{summary['value']} {layer}")
                    if legend and not done:
                        meanings = " ".join(map(variable_name, legend.values()))
                        variable.setncatts(
                            {"flag_values": np.array(list(legend), variable.dtype), "flag_meanings": meanings}
                        )
                    for band in raster.indexes:
                        _copy(raster, band, variable, (band - 1,) * len(own))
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


def _add_axis(file: Any, axis: BandAxis) -> str:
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
        file.createVariable("label", str, (name,))[:] = np.array(axis.labels, dtype=object)
    return name


def variable_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text).strip("_.-") or "band"


def _free_name(file: Any, text: str) -> str:
    name = variable_name(text)
    while name in (*file.variables, "label"):
        name += "_"
    return name


def _variable(file: Any, name: str, raster: Any, leading: list[str], title: str) -> Any:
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
    # Whole chunks are written at once, so a cache for each variable would only take memory.
    variable.set_var_chunk_cache(size=0)
    return variable


def _copy(raster: Any, band: int, variable: Any, place: tuple[int, ...]) -> None:
    width = _CELLS_AT_ONCE // _CHUNK
    for top in range(0, raster.height, _CHUNK):
        for left in range(0, raster.width, width):
            rows, columns = (top, min(top + _CHUNK, raster.height)), (left, min(left + width, raster.width))
            variable[(*place, slice(*rows), slice(*columns))] = raster.read(band, window=(rows, columns))
