"""Writing a table as a GeoPackage."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio.raw
import shapely
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError

from geokrige.base.arrays import Flags
from geokrige.base.errors import GeokrigeError
from geokrige.io.tables.layer_files import DATES, KEY

#: SQLite allows 2,000 columns. Two of them hold the key and the geometry.
MAX_FIELDS = 1998


def write_geopackage(frame: Any, path: Path, metadata: Mapping[str, str] | None) -> None:
    """Write a GeoDataFrame whose column names differ in more than case."""
    names = [name for name in frame.columns if name != frame.geometry.name]
    taken = {str(name).lower() for name in names}
    # Any other column with the name of the GeoPackage's own key would reorder the rows, or fail.
    key, shape = (
        next(base + "_" * n for n in range(99) if base + "_" * n not in taken) for base in ("fid", "geom")
    )
    key = next((name for name in frame.attrs.get(KEY, ()) if name in names and _is_key(frame[name])), key)
    columns = {name: frame[name].infer_objects() for name in names}
    fields = [_field(column, name in frame.attrs.get(DATES, ())) for name, column in columns.items()]
    shapes = np.asarray(frame.geometry.array)
    kinds = frame.geom_type.dropna().unique()
    # GDAL does not report every failed write, and pyogrio cuts a path at "!". So Python writes the file.
    content = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="'crs' was not provided")
            # Unlike `to_file`, this can write dates without a time.
            pyogrio.raw.write(
                content,
                shapely.to_wkb(shapes),
                [values for values, _ in fields],
                list(map(str, names)),
                field_mask=[is_null for _, is_null in fields],
                layer=path.stem,
                driver="GPKG",
                geometry_type=kinds[0] + " Z" * bool(shapely.has_z(shapes).any())
                if len(kinds) == 1
                else "Unknown",
                crs=frame.crs and (f"EPSG:{code}" if (code := frame.crs.to_epsg()) else frame.crs.to_wkt()),
                promote_to_multi=False,
                metadata=metadata and dict(metadata),
                # Version 1.2 opens without a warning in the older GDAL that many QGIS installations have.
                dataset_options={"VERSION": "1.2"},
                layer_options={"FID": key, "GEOMETRY_NAME": shape},
                gdal_tz_offsets={
                    str(name): _time_zones(column)
                    for name, column in columns.items()
                    if isinstance(column.dtype, pd.DatetimeTZDtype)
                },
            )
    except (DataLayerError, DataSourceError) as problem:
        raise GeokrigeError(f"Cannot write {path.name}: {problem}. Try a .csv output.") from None
    path.write_bytes(content.getbuffer())


def _is_key(column: pd.Series) -> bool:
    """A GeoPackage sorts its rows by the key, so only rising numbers keep their order."""
    return column.dtype.kind == "i" and column.is_unique and column.is_monotonic_increasing


def _field(column: pd.Series, is_date: bool) -> tuple[NDArray[Any], Flags]:
    """The values of a column in a type that GDAL takes, and where they are NULL."""
    is_null = column.isna().to_numpy(dtype=bool)
    if column.dtype.kind == "M":
        times = column.dt.tz_localize(None).to_numpy()
        return times.astype("datetime64[D]") if is_date else times, is_null
    if column.dtype.kind in "biuf":
        plain = np.dtype(getattr(column.dtype, "numpy_dtype", column.dtype))
        return column.to_numpy(dtype=plain, na_value=plain.type(0)), is_null
    if pd.api.types.infer_dtype(column) == "date":
        return np.where(is_null, np.array(None), column).astype("datetime64[D]"), is_null
    return np.asarray(column), is_null


def _time_zones(column: pd.Series) -> NDArray[Any]:
    """GDAL counts a time zone in quarters of an hour, with 100 for UTC."""
    ahead = column.dt.tz_localize(None) - column.dt.tz_convert(None)
    return np.asarray(100 + ahead // pd.Timedelta(minutes=15))
