"""Reading a NetCDF variable by its own axes.

GDAL takes the last two dimensions as y and x, gives no CRS to plain longitudes and latitudes, and often
ignores the unit of the axes.
"""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from affine import Affine

from geokrige.base.notices import notify
from geokrige.data.crs import crs_text, parse_crs
from geokrige.io.cf_conventions import (
    Attributes,
    Axis,
    crs_of_degrees,
    crs_of_mapping,
    find_axis,
    flag_tags,
    in_unit_of_crs,
    transform_of,
)
from geokrige.io.staging import file_of
from geokrige.io.temporary_rasters import temporary_raster


class Placed:
    """An open raster whose name, position and CRS are replaced."""

    def __init__(self, dataset: Any, name: str, transform: Affine, crs: Any) -> None:
        self._dataset, self.name, self.transform, self.crs = dataset, name, transform, crs
        #: The name by which GDAL opens its cells.
        self.cells_path = dataset.name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dataset, name)


def open_netcdf(path: str | os.PathLike[str], mode: Literal["r", "w"] = "r") -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        import netCDF4

    return netCDF4.Dataset(path, mode)


def attributes_in(path: str, name: str) -> Attributes:
    """The attributes of a variable, or none if the file or the variable cannot be read."""
    try:
        with open_netcdf(path) as file:
            return dict(vars(file[name]))
    except (OSError, IndexError):
        return {}


@contextmanager
def by_its_axes(dataset: Any) -> Iterator[Any]:
    """Yield an open raster as it is, unless it is a NetCDF variable that GDAL has placed wrongly."""
    import rasterio

    found = None
    if dataset.driver == "netCDF" and dataset.count and os.path.isfile(path := file_of(dataset.name)):
        with open_netcdf(os.path.abspath(path)) as file:
            found = _placement(dataset, file, path)
    if found is None:
        yield dataset
    elif isinstance(found, Placed):
        yield found
    else:
        with rasterio.open(found) as copy:
            yield Placed(copy, dataset.name, copy.transform, copy.crs)


def _placement(dataset: Any, file: Any, path: str) -> Placed | str | None:
    """The raster in its right place, or the path of a copy if its cells must be put in another order."""
    import rasterio

    subject, inner = dataset.name, dataset.name.rpartition(":")[2].strip('"')
    try:
        variable = file[inner if path != subject else dataset.tags(1)["NETCDF_VARNAME"]]
    except (IndexError, KeyError):
        return None
    axes = [_axis(dimension) for dimension in variable.get_dims()]
    x, y = find_axis(axes, "x"), find_axis(axes, "y")
    if x is None or y is None or x is y or x.centres is None or y.centres is None:
        return None
    holder = variable.group().variables.get(getattr(variable, "grid_mapping", None))
    crs = parse_crs(dataset.crs)
    if holder is not None and (crs is None or x.metres not in (None, 1)):
        crs = crs_of_mapping(vars(holder), x) or crs
    crs = crs or crs_of_degrees(subject, x, y)
    order = [variable.dimensions.index(axis.name) for axis in (y, x)]
    is_in_order = order == [len(axes) - 2, len(axes) - 1]
    if is_in_order and not dataset.transform.is_identity:
        transform = dataset.transform
        step = abs(x.centres[-1] - x.centres[0]) / max(len(x.centres) - 1, 1)
        # GDAL converts the unit in some cases.
        if math.isclose(abs(transform.a), step, rel_tol=0.01):
            transform = in_unit_of_crs(subject, transform, crs, x)
        return Placed(dataset, subject, transform, crs and rasterio.CRS.from_user_input(crs_text(crs)))
    if not is_in_order:
        notify(
            "raster-axes-read",
            f"{subject} has its dimensions in the order {', '.join(variable.dimensions)}. {x.name} is read "
            f"as x, and {y.name} as y.",
        )
    # North is put at the top, as GDAL does.
    rows = slice(None, None, -1 if y.centres[0] < y.centres[-1] else 1)
    transform = in_unit_of_crs(subject, transform_of(subject, x, y._replace(centres=y.centres[rows])), crs, x)
    stamp = os.stat(path)
    return temporary_raster(
        variable.name,
        f"{os.path.abspath(path)} {inner} {stamp.st_size} {stamp.st_mtime_ns}".encode(),
        (cells[rows] for cells in _bands(variable, order)),
        variable.size // (len(x.centres) * len(y.centres)),
        transform,
        crs,
        flag_tags(vars(variable)),
    )


def _axis(dimension: Any) -> Axis:
    variable = dimension.group().variables.get(dimension.name)
    if variable is None or variable.ndim != 1 or np.dtype(variable.dtype).kind not in "iuf":
        return Axis(dimension.name, {}, None)
    return Axis(dimension.name, vars(variable), np.asarray(variable[:], dtype=float))


def _bands(variable: Any, order: list[int]) -> Iterator[Any]:
    """Each map of the variable as (y, x). `order` has the places of y and x among its dimensions."""
    counts = [1 if place in order else size for place, size in enumerate(variable.shape)]
    for indices in np.ndindex(*counts):
        cells = variable[tuple(slice(None) if place in order else at for place, at in enumerate(indices))]
        yield cells.T if order[0] > order[1] else cells
