"""Layers on a grid as an xarray Dataset."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.errors import GeokrigeError
from geokrige.targets.grid import Grid, cf_attributes


def as_dataset(layers: Mapping[str, NDArray[Any]], grid: Grid) -> Any:
    """Build a Dataset with the CF attributes from which rioxarray and GDAL read the CRS and the transform."""
    try:
        import xarray
    except ImportError:
        raise GeokrigeError("to_xarray needs the package xarray. Run pip install xarray.") from None
    rows, columns = np.arange(grid.height) + 0.5, np.arange(grid.width) + 0.5
    mapping, axes = cf_attributes(grid)
    coords: dict[str, Any] = {"spatial_ref": ((), 0, mapping)}
    if grid.transform.b == grid.transform.d == 0:
        x, y = grid.position(columns, rows)
        coords |= {"x": ("x", x, axes.get("X", {})), "y": ("y", y, axes.get("Y", {}))}
    else:
        x, y = grid.position(columns, rows[:, None])
        coords |= {"xc": (("y", "x"), x), "yc": (("y", "x"), y)}
    variables: dict[str, Any] = {
        name: (("y", "x"), layer, {}, {"grid_mapping": "spatial_ref"}) for name, layer in layers.items()
    }
    return xarray.Dataset(variables, coords)
