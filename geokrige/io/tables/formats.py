"""Opening a file with the reader that its kind needs."""

from __future__ import annotations

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from geokrige.base.errors import GeokrigeError, memory_guard
from geokrige.base.notices import option
from geokrige.io.size_limit import read_unpacked, require_small
from geokrige.io.tables.delimited import read_delimited
from geokrige.io.tables.layer_choice import choose_layer
from geokrige.io.tables.layer_files import CELL_BYTES, is_layer, read_layer
from geokrige.io.tables.plain_numbers import read_plain
from geokrige.io.tables.workbooks import read_other_workbook, read_xlsx

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".prn", ".pts", ".eas", ".gslib", ".out")
# These files are never text tables, so the user should see the error from their own reader.
_LAYER_SUFFIXES = (
    ".gpkg",
    ".shp",
    ".dbf",
    ".geojson",
    ".json",
    ".fgb",
    ".gml",
    ".kml",
    ".gpx",
    ".zip",
)
_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# GDAL reads these in parts, so only the layer that is wanted counts towards the size limit.
_DATABASE_SUFFIXES = (".gpkg", ".sqlite", ".db")


def read_file(
    path: Path, layer: str | None, encoding: str | None, may_be_numbers: bool = False
) -> tuple[pd.DataFrame, bool]:
    """The table in a file, and whether the format left its cells as text.

    With `may_be_numbers`, the decimal numbers of a long, clean text table are returned as floats.
    """
    with memory_guard(), _refusing_damage(path):
        if not path.exists():
            raise GeokrigeError("There is no such file.")
        if path.is_dir():
            return read_layer(path, layer, encoding), False
        with path.open("rb") as file:
            start = file.read(8)
        suffix = path.suffix.lower()
        if start.startswith(b"PAR1"):
            _refuse_layer(layer)
            return _read_parquet(path), False
        if start.startswith((b"II*\0", b"MM\0*", b"II+\0")):
            raise GeokrigeError("It is a raster, but a table or a vector layer is needed here.")
        if suffix not in _DATABASE_SUFFIXES:
            require_small(path.stat().st_size)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            return read_other_workbook(path, layer), True
        if start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
                require_small(sum(entry.file_size for entry in archive.infolist()))
                if "xl/workbook.xml" in names:
                    return read_xlsx(path, layer), True
                if {"content.xml", "xl/workbook.bin"} & set(names):
                    return read_other_workbook(path, layer), True
                tables = [name for name in names if name.lower().endswith(_TEXT_SUFFIXES)]
                if tables and not any(
                    name.lower().endswith((*_LAYER_SUFFIXES, ".gdbtable")) for name in names
                ):
                    return read_delimited(archive.read(choose_layer(tables, tables, layer)), encoding), True
            # GDAL looks only at the top of an archive.
            nested = [name for name in names if "/" in name and name.lower().endswith((".shp", ".gpkg"))]
            return read_layer(path, layer, encoding, nested[0] if len(nested) == 1 else ""), False
        unpack = next((call for magic, call in _UNPACKERS.items() if start.startswith(magic)), None)
        if unpack is None and suffix not in _TEXT_SUFFIXES and (suffix in _LAYER_SUFFIXES or is_layer(path)):
            return read_layer(path, layer, encoding), False
        with unpack(path) if unpack else path.open("rb") as file:
            content = read_unpacked(file)
        if unpack and path.stem.lower().endswith(_LAYER_SUFFIXES):
            return read_layer(content, layer, encoding), False
        _refuse_layer(layer)
        plain = read_plain(content) if may_be_numbers and encoding is None else None
        return read_delimited(content, encoding) if plain is None else plain, True


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (MemoryError, Warning):
        raise
    except GeokrigeError as refusal:
        raise GeokrigeError(f"Cannot read {path}. {refusal}") from None
    except Exception as problem:
        # For a damaged file, the readers can raise almost any exception, from KeyError to zlib.error.
        cause = str(problem).split("; It might help")[0].strip().rstrip(".") or type(problem).__name__
        raise GeokrigeError(f"Cannot read {path}: {cause}.") from problem


def _refuse_layer(layer: str | None) -> None:
    if layer is not None:
        raise GeokrigeError(f"It has no layers or sheets, so leave out {option('layer')}.")


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise GeokrigeError("Parquet needs the package pyarrow: pip install pyarrow") from None
    contents = pyarrow.parquet.read_metadata(path)
    require_small(CELL_BYTES * contents.num_rows * contents.num_columns)
    # Text and geometries take far more memory than numbers.
    require_small(sum(contents.row_group(index).total_byte_size for index in range(contents.num_row_groups)))
    schema = pyarrow.parquet.read_schema(path)
    if b"geo" in (schema.metadata or {}):
        import geopandas

        table = geopandas.read_parquet(path)
    else:
        table = pd.read_parquet(path)
    # One NULL turns a column of integers into floats, which hold only 15 digits.
    for field in schema:
        if (
            pyarrow.types.is_integer(field.type)
            and field.name in table
            and table[field.name].dtype.kind == "f"
        ):
            table[field.name] = pd.array(
                pyarrow.parquet.read_table(path, columns=[field.name])[0].to_pylist()
            )
    return table
