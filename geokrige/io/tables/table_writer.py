"""Writing a table of targets back out, with result columns added."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import shapely
from numpy.typing import ArrayLike, NDArray
from pyogrio.errors import DataLayerError, DataSourceError

from geokrige.arrays import Floats, finite_rows
from geokrige.errors import GeokrigeError, require_path
from geokrige.io.polygon_layers import only
from geokrige.io.staging import staged
from geokrige.io.tables.gslib import gslib_text, is_gslib
from geokrige.notices import notify
from geokrige.phrases import counted, quoted

TABLE_ENDINGS = (".csv", ".gpkg", ".dat")
# A spreadsheet would run such a cell as a formula.
_FORMULA = re.compile(r"(?![+-][\d.,]*(?:[eE][+-]?\d+)?$)\s*[=+\-@]")


def table_path(path: str | os.PathLike[str]) -> Path:
    require_path("The output", path)
    if Path(path).suffix.lower() not in TABLE_ENDINGS:
        raise GeokrigeError(
            "The result is a table, so its name must end in .csv or .gpkg (or .dat for GSLIB). The given "
            f"name is {path}."
        )
    _require_no_other_layers(Path(path))
    return Path(path)


def _require_no_other_layers(path: Path) -> None:
    """Refuse a GeoPackage with several layers, because writing replaces the whole file."""
    if path.suffix.lower() == ".gpkg" and os.path.isfile(path):
        with suppress(DataSourceError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            names = [name for name, _ in pyogrio.list_layers(path) if name != "layer_styles"]
            if len(names) > 1:
                raise GeokrigeError(
                    f"{path} holds the layers {quoted(names)}, which writing to it would remove. Give the "
                    "output a file of its own."
                )


def with_columns(frame: pd.DataFrame, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """Append columns. An input column with the same name, in any letter case, is renamed and kept."""
    wanted = {name.lower() for name in columns}
    taken = wanted | {str(name).lower() for name in frame.columns}
    renamed = {}
    for name in frame.columns:
        if str(name).lower() in wanted:
            other = f"{name}_input"
            while other.lower() in taken:
                other += "_input"
            taken.add(other.lower())
            renamed[name] = other
    if renamed:
        notify(
            "columns-renamed",
            f"The input has a column {quoted(renamed)} already; it is kept as {quoted(renamed.values())}.",
        )
    added = pd.DataFrame(dict(columns), index=frame.index)
    return pd.concat([frame.rename(columns=renamed), added], axis=1)


def points_from(coords: Floats) -> NDArray[np.object_]:
    points = shapely.points(coords)
    points[~finite_rows(coords)] = None
    return points


def write_table(
    frame: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    overwrite: bool,
    coords: Floats | None = None,
    crs: Any = None,
    metadata: Mapping[str, str] | None = None,
) -> None:
    """Write CSV, GSLIB or a GeoPackage, whose points are `coords` in `crs` if the frame has no geometry."""
    with staged([table_path(path)], overwrite=overwrite) as (draft,):
        if draft.suffix.lower() == ".csv":
            inert_text(_without_geometry(frame)).to_csv(draft, index=False, lineterminator="\n")
            return
        if is_gslib(draft):
            draft.write_text(gslib_text(_without_geometry(frame)), encoding="utf-8")
            return
        if not isinstance(frame, geopandas.GeoDataFrame):
            assert coords is not None  # nosec B101
            frame = geopandas.GeoDataFrame(with_columns(frame, {"geometry": points_from(coords)}), crs=crs)
        _write_geopackage(frame, draft, metadata)


def _write_geopackage(frame: Any, path: Path, metadata: Mapping[str, str] | None) -> None:
    names = {str(name).lower() for name in frame.columns}
    # A column with the name of the GeoPackage's own key would reorder the rows, or fail.
    key, shape = (
        next(base + "_" * n for n in range(99) if base + "_" * n not in names) for base in ("fid", "geom")
    )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="'crs' was not provided")
            # Version 1.2 opens without a warning in the older GDAL that many QGIS installations have.
            frame.to_file(
                path,
                driver="GPKG",
                engine="pyogrio",
                index=False,
                metadata=metadata and dict(metadata),
                dataset_options={"VERSION": "1.2"},
                layer_options={"FID": key, "GEOMETRY_NAME": shape},
            )
    except (DataLayerError, DataSourceError) as problem:
        raise GeokrigeError(f"Cannot write {path.name}: {problem}. Try a .csv output.") from None


def _without_geometry(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace the geometry with x and y columns for points, or with WKT for other shapes.

    Columns that the table already has are not added again.
    """
    if not isinstance(frame, geopandas.GeoDataFrame):
        return frame
    shapes = np.asarray(frame.geometry.array)
    table = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    if (shapely.get_type_id(shapes) > 0).any():
        added = {"wkt": shapely.to_wkt(shapes, rounding_precision=-1)}
    else:
        shapes = only(shapes, ~shapely.is_empty(shapes))
        axes = {
            "x": shapely.get_x,
            "y": shapely.get_y,
            **({"z": shapely.get_z} if shapely.has_z(shapes).any() else {}),
        }
        added = {name: get(shapes) for name, get in axes.items()}
        added = {
            name: values
            for name, values in added.items()
            if not (name in table and table[name].tolist() == values.tolist())
        }
    table = with_columns(table, added)
    return table[[*added, *table.columns[: len(table.columns) - len(added)]]]


def inert_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    changed = 0

    def inert(cell: object) -> object:
        nonlocal changed
        if isinstance(cell, str) and _FORMULA.match(cell):
            changed += 1
            return f"'{cell}"
        return cell

    texts = {
        name: table[name].astype(object).map(inert)
        for name in table
        if not pd.api.types.is_numeric_dtype(table[name])
    }
    table = table.copy()
    for name, column in texts.items():
        table[name] = column
    table = table.rename(columns=inert)
    if changed:
        notify(
            "formulas-escaped",
            f"Put an apostrophe before {counted(changed, 'text')} that a spreadsheet would run as a formula.",
        )
    return table
