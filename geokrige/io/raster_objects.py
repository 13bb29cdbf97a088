"""An xarray DataArray or an open rasterio dataset, in place of a raster's path.

Threads and Dask workers open rasters by their path. So an object that is not a plain file is written to a
temporary file.
"""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.data.crs import parse_crs
from geokrige.io.cf_conventions import (
    Attributes,
    Axis,
    crs_of_degrees,
    crs_of_mapping,
    decoded,
    find_axis,
    flag_tags,
    in_unit_of_crs,
    transform_of,
)
from geokrige.io.netcdf_rasters import attributes_in
from geokrige.io.raster_legend import read_legend
from geokrige.io.rasters import CLASS_TAG, raster_crs, read_cells, require_position
from geokrige.io.temporary_rasters import temporary_raster

_MAPPING_KEYS = {"crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform"}


def raster_as_path(source: Any) -> Any:
    """Return a path for a DataArray or a rasterio dataset. Return anything else unchanged."""
    if isinstance(source, list | tuple):
        return list(map(raster_as_path, source))
    # If xarray has not been imported, the source cannot be an xarray object.
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(source, xarray.Dataset):
        raise GeokrigeError(
            "A Dataset holds several rasters. Give one of them, such as "
            f"data[{next(iter(source), 'name')!r}]."
        )
    if xarray and isinstance(source, xarray.DataArray):
        return _from_array(source)
    if type(source).__module__.startswith("rasterio.") and hasattr(source, "nodatavals"):
        return _from_dataset(source)
    return source


def _from_dataset(dataset: Any) -> str:
    import rasterio

    if dataset.closed:
        raise GeokrigeError(
            f"The raster {dataset.name} is closed. Give its path, or use it inside its `with` block."
        )
    if type(dataset) is rasterio.DatasetReader and os.path.isfile(dataset.name):
        with rasterio.open(dataset.name) as plain:
            # An overview, or a file that was opened with options, differs from what its path alone gives.
            if plain.profile == dataset.profile:
                return str(dataset.name)
    if dataset.mode == "w":
        raise GeokrigeError(f"The raster {dataset.name} is open for writing. Close it, and give its path.")
    require_position(dataset)
    parts = [read_cells(dataset, band, 0, 0, *dataset.shape) for band in dataset.indexes]
    cells = np.ma.stack([np.ma.masked_array(stored, ~known) for stored, known in parts])
    scales, offsets = (np.reshape(one, (-1, 1, 1)) for one in (dataset.scales, dataset.offsets))
    numbers = cells if (scales == 1).all() and not offsets.any() else cells * scales + offsets
    # The copy holds floats, which cannot have a colour table.
    tags = flag_tags(dataset.tags(1))
    if legend := read_legend(dataset):
        codes = np.unique(cells[0].compressed()).tolist()
        tags = {f"{CLASS_TAG}{code:.0f}": legend.labels.get(code, f"{code:.0f}") for code in codes}
    return _written(Path(dataset.name).stem, numbers, dataset.transform, raster_crs(dataset), tags)


def _from_array(array: Any) -> str:
    subject, dimensions = "the DataArray", [_axis(array, name) for name in array.dims]
    x, y = (_dimension(dimensions, axis) for axis in "xy")
    plane = y.name, x.name
    array = array.squeeze([name for name in array.dims if name not in plane and array.sizes[name] == 1])
    if array.ndim > 3 or array.dtype.kind not in "biuf":
        raise GeokrigeError(
            f"A raster must hold numbers with the dimensions {y.name} and {x.name}, but this DataArray holds "
            f"{array.dtype} with the dimensions {', '.join(map(str, array.dims))}."
        )
    array, mapping = array.transpose(..., *plane), _grid_mapping(array)
    if "gcps" in mapping:
        raise GeokrigeError("The DataArray is placed only by control points. Reproject it to a grid first.")
    crs = crs_of_mapping(mapping, x) or parse_crs(array.attrs.get("crs"))
    if x.centres is None or y.centres is None:
        # A rotated grid has a coordinate for each cell. Unlike its GeoTransform, these follow a slice.
        others = [_axis(array, name) for name, one in array.coords.items() if one.dims == plane]
        others = [
            one for one in others if not (crs and crs.is_projected and any(map(one.holds_degrees, "xy")))
        ]
        x, y = find_axis(others, "x") or x, find_axis(others, "y") or y
    crs = crs or crs_of_degrees("The DataArray", x, y)
    if x.centres is not None and y.centres is not None:
        transform = in_unit_of_crs(subject, transform_of(subject, x, y), crs, x)
    elif "GeoTransform" in mapping:
        transform = Affine.from_gdal(*map(float, mapping["GeoTransform"].split()))
    else:
        raise GeokrigeError(f"The DataArray has no position. Give it the coordinates {x.name} and {y.name}.")
    if crs is None and not mapping and "grid_mapping" in array.attrs:
        notify(
            "crs-assumed",
            "The DataArray has lost its grid mapping, so it is taken to be in the CRS of the samples. To "
            "keep its CRS, open its file with decode_coords='all'.",
        )
    cells = decoded(array.to_numpy(), array.attrs, array.encoding).reshape(-1, *array.shape[-2:])
    return _written(str(array.name or "array"), cells, transform, crs, flag_tags(array.attrs))


def _axis(array: Any, name: Any) -> Axis:
    if name not in array.coords or array[name].dtype.kind not in "iuf":
        return Axis(name, {}, None)
    return Axis(name, array[name].attrs, array[name].to_numpy().astype(float))


def _dimension(dimensions: list[Axis], axis: str) -> Axis:
    if (found := find_axis(dimensions, axis)) is None:
        raise GeokrigeError(
            f"The DataArray has no dimension for {axis}. Its dimensions are "
            f"{', '.join(str(one.name) for one in dimensions)}. Rename one to {axis!r}."
        )
    return found


def _grid_mapping(array: Any) -> Attributes:
    name = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    for one in [array.coords[name]] if name in array.coords else array.coords.values():
        if _MAPPING_KEYS & set(one.attrs):
            return dict(one.attrs)
    # By default, xarray does not attach the grid mapping of a file to its variables.
    source = str(array.encoding.get("source"))
    return attributes_in(source, name) if name and os.path.isfile(source) else {}


def _written(name: str, cells: Any, transform: Affine, crs: CRS | None, tags: Mapping[str, str]) -> str:
    numbers = cells.astype(np.result_type(cells.dtype, np.float32))
    identity = hashlib.sha256(repr(cells.shape).encode())
    identity.update(np.ascontiguousarray(numbers.filled(np.nan)).data)
    return temporary_raster(name, identity.digest(), numbers, len(numbers), transform, crs, tags)
