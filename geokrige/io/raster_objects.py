"""An xarray DataArray or an open rasterio dataset, in place of a raster's path.

Threads and Dask workers open rasters by their path. So an object that is not a plain file is written to a
temporary file.
"""

from __future__ import annotations

import atexit
import hashlib
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine

from geokrige.core.crs import crs_text, parse_crs
from geokrige.errors import GeokrigeError

_AXIS_NAMES = {"x": ("x", "lon", "longitude", "easting"), "y": ("y", "lat", "latitude", "northing")}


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
    cells = dataset.read(masked=True)
    scales, offsets = (np.reshape(one, (-1, 1, 1)) for one in (dataset.scales, dataset.offsets))
    numbers = cells if (scales == 1).all() and not offsets.any() else cells * scales + offsets
    return _written(Path(dataset.name).stem, numbers, dataset.transform, dataset.crs, dataset.tags(1))


def _from_array(array: Any) -> str:
    x, y = (_dimension(array, axis) for axis in "xy")
    array = array.squeeze([name for name in array.dims if name not in (x, y) and array.sizes[name] == 1])
    if array.ndim > 3 or array.dtype.kind not in "biuf":
        raise GeokrigeError(
            f"A raster must hold numbers with the dimensions {y} and {x}, but this DataArray holds "
            f"{array.dtype} with the dimensions {', '.join(map(str, array.dims))}."
        )
    cells = np.ma.asarray(array.transpose(..., y, x).to_numpy()).reshape(-1, array.sizes[y], array.sizes[x])
    for key in ("_FillValue", "missing_value", "nodata"):
        if array.attrs.get(key) is not None:
            cells = np.ma.masked_where(np.isin(cells.data, array.attrs[key]), cells)
    # These attributes are present only if the numbers have not been decoded.
    scale, offset = array.attrs.get("scale_factor", 1), array.attrs.get("add_offset", 0)
    cells = cells if (scale, offset) == (1, 0) else cells * scale + offset
    mapping: Mapping[str, Any] = next(
        (one.attrs for one in array.coords.values() if {"crs_wkt", "spatial_ref"} & set(one.attrs)), {}
    )
    crs = mapping.get("crs_wkt") or mapping.get("spatial_ref") or array.attrs.get("crs")
    if crs is None and str(x).lower().startswith("lon") and str(y).lower().startswith("lat"):
        crs = "EPSG:4326"
    if x in array.coords and y in array.coords:
        (west, width), (north, height) = _edge_and_step(array[x]), _edge_and_step(array[y])
        transform = Affine(width, 0, west, 0, height, north)
    elif "GeoTransform" in mapping:
        transform = Affine.from_gdal(*map(float, mapping["GeoTransform"].split()))
    else:
        raise GeokrigeError(f"The DataArray has no position. Give it the coordinates {x} and {y}.")
    return _written(str(array.name or "array"), cells, transform, crs_text(parse_crs(crs)), {})


def _dimension(array: Any, axis: str) -> Any:
    for name in array.dims:
        if str(name).lower() in _AXIS_NAMES[axis] or array[name].attrs.get("axis") == axis.upper():
            return name
    raise GeokrigeError(
        f"The DataArray has no dimension for {axis}. Its dimensions are {', '.join(map(str, array.dims))}. "
        f"Rename one to {axis!r}."
    )


def _edge_and_step(coordinate: Any) -> tuple[float, float]:
    centres = coordinate.to_numpy().astype(float)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    # Coordinates in single precision are a little uneven.
    if not step or np.abs(centres - centres[0] - step * np.arange(len(centres))).max() > 0.05 * abs(step):
        raise GeokrigeError(
            f"A raster needs two or more evenly spaced cells along {coordinate.name}. Interpolate the "
            "DataArray to a regular grid first."
        )
    return centres[0] - step / 2, step


@cache
def _folder() -> Path:
    folder = tempfile.mkdtemp(prefix="geokrige-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _written(name: str, cells: Any, transform: Affine, crs: Any, tags: Mapping[str, str]) -> str:
    """Write a temporary raster. Its name is a hash of its contents, so each raster is written only once."""
    import rasterio

    numbers = np.ascontiguousarray(cells.astype(np.result_type(cells.dtype, np.float32)).filled(np.nan))
    digest = hashlib.sha256(f"{numbers.shape} {transform[:6]} {crs} {tags}".encode())
    digest.update(numbers.data)
    path = _folder() / f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:40]}-{digest.hexdigest()[:12]}.tif"
    count, height, width = numbers.shape
    if not path.exists():
        draft = path.with_suffix(f".{threading.get_ident()}")
        profile = {
            "dtype": numbers.dtype,
            "nodata": np.nan,
            "crs": crs,
            "transform": transform,
            "tiled": True,
        }
        with rasterio.open(draft, "w", "GTiff", width, height, count, **profile, bigtiff="if_safer") as file:
            file.write(numbers)
            file.update_tags(1, **tags)
        os.replace(draft, path)
    return str(path)
