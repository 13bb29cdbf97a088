"""Reading tables of points, targets or drillholes, and finding their columns."""

from __future__ import annotations

import difflib
import os
import re
import unicodedata
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import BY_POSITION, Numbering, quoted, row_list
from geokrige.io.staging import file_and_layer
from geokrige.io.tables.formats import read_file
from geokrige.io.tables.header import distinct_names
from geokrige.io.tables.numerals import ParsedNumbers, is_number, parse_decimal, parse_numbers, stored_text

_GEOMETRY_NAMES = ("wkt", "geometry", "geom", "thegeom", "wktgeom")
_IDENTIFIER_NAME = re.compile(
    r"(.*[\W_])?(\w*id|hole|name|code|no|nr|sample|site|station|well)", re.IGNORECASE
)
_IDENTIFIER_CELL = re.compile(r"^ *(0\d+|\d{15,}|\+\d+) *$", re.MULTILINE)
_WHOLE_NUMBERS = re.compile(r"[\d\s-]*")


def read_table(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    as_text: bool = False,
    needs_labels: bool = True,
) -> pd.DataFrame:
    """Read a file, or take a DataFrame, as a table with rows numbered from 0 and distinct column names.

    The result is a GeoDataFrame if it has geometry. In text files and workbooks, a column becomes numeric if
    it holds only numbers and none looks like an identifier ("007", or 15 digits).

    With `as_text`, all columns stay text. This is quicker and keeps every cell as written. `numeric_column`
    reads both kinds of column. If `needs_labels` is False, decimal numbers may lose their original spelling,
    and a long table is read much faster.
    """
    decimal = parse_decimal(decimal)
    if isinstance(source, pd.DataFrame):
        if layer is not None:
            raise GeokrigeError("A DataFrame has no layers, so leave out layer.")
        table, untyped = source, False
    elif isinstance(source, str | os.PathLike):
        # FILE|layername=NAME can name the layer of a mask or of targets. `layer` does not apply to those.
        path, named = file_and_layer(source)
        table, untyped = read_file(
            Path(path), named or layer, encoding, as_text and not (needs_labels or decimal)
        )
    else:
        raise GeokrigeError(
            f"Expected a path, a DataFrame or a GeoDataFrame, not {type(source).__name__}. "
            "For arrays, use Samples(coords, values)."
        )
    table = table.reset_index(drop=any(name is None or name in table.columns for name in table.index.names))
    table.columns = distinct_names(map(str, table.columns))
    if decimal is not None:
        table.attrs["decimal"] = decimal
    if untyped and not as_text:
        for name in table.columns:
            table[name] = _typed(table, name)
    return table if has_geometry(table) else _with_wkt_geometry(table)


def numbering_of(frame: pd.DataFrame) -> Numbering:
    """The lines or rows of the file that a table was read from."""
    found: Numbering = frame.attrs.get("numbering", BY_POSITION)
    return found if found.numbers is not None and len(found.numbers) == len(frame) else BY_POSITION


def rows_in(frame: pd.DataFrame, rows: ArrayLike, most: int = 5) -> str:
    return row_list(rows, numbering_of(frame), most)


def has_geometry(frame: pd.DataFrame) -> bool:
    return getattr(frame, "active_geometry_name", None) in list(frame.columns)


def _typed(table: pd.DataFrame, name: str) -> Any:
    cells = table[name].tolist()
    joined = "\n".join(cells)
    whole = _WHOLE_NUMBERS.fullmatch(joined)
    # Holes "1.10" and "1.1", or "12E3", are not numbers either.
    if _IDENTIFIER_CELL.search(joined) or (not whole and _IDENTIFIER_NAME.fullmatch(name)):
        return table[name]
    try:
        if not any(map(is_number, cells[:: len(cells) // 1000 + 1])):
            return table[name]
        numbers, is_text, guessed = parse_in_table(table, name, cells)
    except GeokrigeError:  # an ambiguous column matters only if someone asks for its numbers
        return table[name]
    if is_text.any() or guessed:
        return table[name]
    if whole and not (np.abs(numbers) > 1e15).any():
        return pd.array(numbers, dtype="Int64") if np.isnan(numbers).any() else numbers.astype(np.int64)
    return numbers


def with_numbers_typed(table: pd.DataFrame, notes: Flags) -> pd.DataFrame:
    """Make each column numeric that holds text only in the flagged rows. That text becomes missing."""
    table = table.copy()
    for name in [name for name in table.columns if pd.api.types.infer_dtype(table[name]) == "string"]:
        cells = cell_texts(table[name])
        bare = [
            "" if is_note and not is_number(cell) else cell
            for cell, is_note in zip(cells, notes, strict=True)
        ]
        if bare != cells and (typed := _typed(table.assign(**{name: bare}), name)).dtype.kind in "if":
            table[name] = typed
    return table


def _with_wkt_geometry(table: pd.DataFrame) -> pd.DataFrame:
    for name in [name for name in table.columns if _key(name) in _GEOMETRY_NAMES]:
        import geopandas
        import shapely

        cells = np.array([cell.strip() or None for cell in cell_texts(table[name])], dtype=object)
        with np.errstate(all="ignore"):
            shapes = shapely.from_wkt(cells, on_invalid="ignore")
        if not shapely.is_missing(shapes).all():
            spatial = geopandas.GeoDataFrame(table.assign(**{name: shapes}), geometry=name)
            spatial.attrs.update(table.attrs)
            return spatial
    return table


def _key(name: object) -> str:
    """A name without its case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def matching_columns(frame: pd.DataFrame, name: object) -> list[str]:
    """The columns that `name` may mean: the exact one, else any that differ in case or spacing only."""
    if not isinstance(name, Hashable):
        raise GeokrigeError(
            f"Give the name of a column, not its contents ({type(name).__name__}). Add them to the table "
            "first, or use Samples(coords, values)."
        )
    names = list(frame.columns)
    return (
        [column for column in names if column == name]
        or [column for column in names if str(column).strip() == str(name).strip()]
        or [column for column in names if _key(column) == _key(name)]
        or [column for column in names if column == f"column_{name}"]
    )


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The column that `name` means, whatever its case and spacing, or a refusal with the nearest names."""
    matches = matching_columns(frame, name)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise GeokrigeError(f"{name!r} may mean any of the columns {quoted(matches)}. Give the exact name.")
    wanted, keys = _key(name), {_key(column): column for column in frame.columns}
    near = difflib.get_close_matches(wanted, keys, n=3)
    # A name may have gained a unit, or been cut to the ten letters of a Shapefile.
    near += [key for key in keys if len(key) > 1 and (key.startswith(wanted) or wanted.startswith(key))]
    hint = f" Did you mean {' or '.join(repr(keys[key]) for key in list(dict.fromkeys(near))[:3])}?"
    raise GeokrigeError(
        f"There is no column {name!r}.{hint if near else ''} The columns are {quoted(frame.columns)}."
    )


def cell_texts(column: pd.Series) -> list[str]:
    return [
        cell if isinstance(cell, str) else stored_text(cell)
        for cell in column.astype(object).where(column.notna(), "").tolist()
    ]


def text_column(frame: pd.DataFrame, name: str) -> NDArray[np.str_]:
    """A column as trimmed labels, with "" where one is missing."""
    column = frame[find_column(frame, name)]
    cells = column.astype(object).where(column.notna(), "").tolist()
    return np.array([str(cell).strip() for cell in cells], dtype=str)


def parse_in_table(frame: pd.DataFrame, name: str, cells: list[str]) -> ParsedNumbers:
    marks = frame.attrs
    return parse_numbers(
        cells,
        repr(name),
        decimal=marks.get("decimal"),
        file_mark=marks.get("file_mark"),
        numbering=numbering_of(frame),
    )


def numbers_and_text(frame: pd.DataFrame, name: str) -> tuple[Floats, Flags]:
    """A column's numbers, NaN where it has none, and where it holds text instead."""
    name = find_column(frame, name)
    column = frame[name]
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True), np.zeros(
            len(column), dtype=bool
        )
    numbers, is_text, guessed = parse_in_table(frame, name, cell_texts(column))
    if guessed:
        notify(
            "decimal-guessed",
            f"Read {guessed!r} in {name!r} as {re.sub('[.,]', '', guessed)}, since other columns have the "
            f"decimal mark {frame.attrs['file_mark']!r}. If that is wrong, give {option('decimal')}.",
        )
    return numbers, is_text
