"""Writing a table of targets back out, with result columns added."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from geokrige.base.arrays import Floats, finite_rows
from geokrige.base.errors import GeokrigeError, require_path
from geokrige.base.notices import notify
from geokrige.base.phrases import counted, quoted
from geokrige.io.polygon_layers import only
from geokrige.io.staging import staged
from geokrige.io.tables.geopackage import MAX_FIELDS, write_geopackage
from geokrige.io.tables.gslib import Legends, gslib_text, is_gslib
from geokrige.io.tables.layer_files import DATES, KEY, layer_names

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
    if path.suffix.lower() == ".gpkg" and os.path.isfile(path) and len(names := layer_names(path)) > 1:
        raise GeokrigeError(
            f"{path} holds the layers {quoted(names)}, which writing to it would remove. Give the output a "
            "file of its own."
        )


def require_room(path: str | os.PathLike[str], frame: pd.DataFrame, added: int = 0) -> None:
    """Refuse an output that cannot hold the columns of the frame and this many more."""
    count = (
        len(frame.columns) + added - isinstance(frame, geopandas.GeoDataFrame) - len(frame.attrs.get(KEY, ()))
    )
    if Path(path).suffix.lower() == ".gpkg" and count > MAX_FIELDS:
        raise GeokrigeError(
            f"The table would have {count:,} columns, but a GeoPackage holds at most {MAX_FIELDS:,}. Write "
            "a .csv file instead."
        )


def _distinct_fields(names: Iterable[str]) -> dict[str, str]:
    """New names for those that repeat an earlier one, in a format that ignores case or runs of spaces."""

    def plain(name: str) -> str:
        return " ".join(str(name).lower().split())

    names, seen, renamed = list(names), set(), {}
    taken = set(map(plain, names))
    for name in names:
        if plain(name) in seen:
            renamed[name] = next(
                f"{name}_{n}" for n in range(2, len(names) + 2) if plain(f"{name}_{n}") not in taken
            )
            taken.add(plain(renamed[name]))
        seen.add(plain(name))
    if renamed:
        notify(
            "columns-renamed",
            f"Column names must differ in more than case or spacing, so {quoted(renamed)} is written as "
            f"{quoted(renamed.values())}.",
        )
    return renamed


def _renamed(frame: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    table = frame.rename(columns=names)
    if isinstance(frame, geopandas.GeoDataFrame) and frame.active_geometry_name in names:
        table = table.set_geometry(names[frame.active_geometry_name])
    table.attrs = {
        kind: [names.get(name, name) for name in frame.attrs.get(kind, ())] for kind in (KEY, DATES)
    }
    return table


def with_columns(frame: pd.DataFrame, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """Append columns. An input column with the same name, in any letter case, is renamed and kept."""
    distinct = _distinct_fields(columns)
    columns = {distinct.get(name, name): column for name, column in columns.items()}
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
    kept = _renamed(frame, renamed)
    table = pd.concat([kept, pd.DataFrame(columns, index=frame.index)], axis=1)
    table.attrs = kept.attrs
    return table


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
    legends: Legends = MappingProxyType({}),
) -> None:
    """Write CSV, GSLIB or a GeoPackage, whose points are `coords` in `crs` if the frame has no geometry.

    `legends` gives the codes that some columns of labels get in GSLIB.
    """
    require_room(path, frame)
    with staged([table_path(path)], overwrite=overwrite) as (draft,):
        if draft.suffix.lower() == ".csv":
            inert_text(_without_geometry(frame)).to_csv(draft, index=False, lineterminator="\n")
            return
        if is_gslib(draft):
            draft.write_text(gslib_text(_without_geometry(frame), legends), encoding="utf-8")
            return
        if not isinstance(frame, geopandas.GeoDataFrame):
            assert coords is not None  # nosec B101
            located = with_columns(frame, {"geometry": points_from(coords)})
            frame = geopandas.GeoDataFrame(located, crs=crs)
            frame.attrs = located.attrs
        write_geopackage(_renamed(frame, _distinct_fields(frame.columns)), draft, metadata)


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
