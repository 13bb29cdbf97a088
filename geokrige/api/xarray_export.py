"""Layers on a grid as an xarray Dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.kriging.layers import Axis, Layer, Layers
from geokrige.output.netcdf import variable_name
from geokrige.targets.grid import Grid, cf_attributes
from geokrige.targets.status import Status


def as_dataset(layers: Mapping[str, Layer], bands: Sequence[Layers], axes: Sequence[Axis], grid: Grid) -> Any:
    """Build a Dataset with the CF attributes from which rioxarray and GDAL read the CRS and the transform."""
    try:
        import xarray
    except ImportError:
        raise GeokrigeError("to_xarray needs the package xarray. Run pip install xarray.") from None
    rows, columns = np.arange(grid.height) + 0.5, np.arange(grid.width) + 0.5
    mapping, described = cf_attributes(grid)
    coords: dict[str, Any] = {"spatial_ref": ((), 0, mapping)}
    if grid.transform.b == grid.transform.d == 0:
        x, y = grid.position(columns, rows)
        coords |= {"x": ("x", x, described.get("X", {})), "y": ("y", y, described.get("Y", {}))}
    else:
        x, y = grid.position(columns, rows[:, None])
        coords |= {"xc": (("y", "x"), x), "yc": (("y", "x"), y)}
    own = list(layers.items())
    own.insert(2, ("status", Layer(legend={status.value: status.name.lower() for status in Status})))

    def dimension(axis: Axis) -> str:
        name = "time" if axis.times else str(axis.name)
        while name in (*coords, "x", "y", *dict(own)):
            name += "_"
        coords[name] = np.array(axis.times, "datetime64[ns]") if axis.times else list(axis.labels)
        return name

    shared = [dimension(axis) for axis in axes if axis.name]
    values = next((axis.labels for axis in axes if not axis.name), [""])
    count, variables = len(bands) // len(values), dict[str, Any]()
    for name, layer in own:
        dimensions = (*shared, *([dimension(layer.axis)] if layer.axis else []), "y", "x")
        for index, value in enumerate(values):
            arrays = [band[name] for band in bands[index * count : (index + 1) * count]]
            cells = np.stack(arrays) if shared else arrays[0]
            flags = _flags(layer.legend, cells.dtype) if layer.legend else {}
            title = f"{value}_{name}" if value else name
            variables[title] = dimensions, cells, flags, {"grid_mapping": "spatial_ref"}
    return xarray.Dataset(variables, coords)


def _flags(legend: Mapping[int, str], dtype: np.dtype[Any]) -> dict[str, Any]:
    meanings = " ".join(map(variable_name, legend.values()))
    return {"flag_values": np.array(list(legend), dtype), "flag_meanings": meanings}
