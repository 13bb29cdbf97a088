"""Opening a file with the reader that its kind needs."""

from __future__ import annotations

import bz2
import gzip
import lzma
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from geokrige.errors import GeokrigeError, memory_guard
from geokrige.io.size_limit import read_unpacked, require_small
from geokrige.io.tables.delimited import read_delimited
from geokrige.io.tables.layer_choice import choose_layer
from geokrige.io.tables.plain_numbers import read_plain
from geokrige.io.tables.workbooks import read_other_workbook, read_xlsx
from geokrige.notices import notify, option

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


# Each cell of a binary format counts this many bytes towards the size limit.
_CELL_BYTES = 8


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
            return _read_layer(path, layer, encoding), False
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
            inner = f"/vsizip/{path}/{nested[0]}" if len(nested) == 1 else path
            return _read_layer(inner, layer, encoding), False
        unpack = next((call for magic, call in _UNPACKERS.items() if start.startswith(magic)), None)
        if unpack is None and suffix not in _TEXT_SUFFIXES and (suffix in _LAYER_SUFFIXES or _is_layer(path)):
            return _read_layer(path, layer, encoding), False
        with unpack(path) if unpack else path.open("rb") as file:
            content = read_unpacked(file)
        if unpack and path.stem.lower().endswith(_LAYER_SUFFIXES):
            return _read_layer(content, layer, encoding), False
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


def _is_layer(path: Path) -> bool:
    import pyogrio

    try:
        return pyogrio.read_info(path, layer=0)["driver"] != "CSV"
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        return False


def _read_layer(source: Path | str | bytes, layer: str | None, encoding: str | None) -> pd.DataFrame:
    import pyogrio

    if isinstance(source, Path) and source.suffix.lower() == ".shp":
        for part in (".shx", ".dbf"):
            if not any(source.with_suffix(spelling).exists() for spelling in (part, part.upper())):
                raise GeokrigeError(
                    f"A Shapefile needs its {part} file beside it, but that file is missing. Copy it into "
                    "the same folder."
                )
        # The attributes are in the .dbf, which is often far larger than the file that was named.
        table_file = source.with_suffix(".dbf" if source.with_suffix(".dbf").exists() else ".DBF")
        require_small(source.stat().st_size + table_file.stat().st_size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading the layer repeats them
        # QGIS keeps its styles in a table of their own.
        kinds = {name: kind for name, kind in pyogrio.list_layers(source) if name != "layer_styles"}
        spatial = [name for name, kind in kinds.items() if kind]
        if layer is None and len(spatial) > 1:
            # A GPX file always lists five layers, even if some are empty.
            spatial = [name for name in spatial if len(pyogrio.read_bounds(source, name, max_features=1)[0])]
    points = [name for name in spatial if "Point" in kinds[name] or kinds[name] == "Unknown"]
    name = choose_layer(list(kinds), points or spatial, layer)
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            fields = pyogrio.read_info(source, layer=name, encoding=encoding)
            require_small(_CELL_BYTES * fields["features"] * (len(fields["fields"]) + 2))
            table = pyogrio.read_dataframe(source, layer=name, encoding=encoding)
        except UnicodeError:
            raise GeokrigeError(
                f"Its text is in another encoding. Name the encoding with {option('encoding')}."
            ) from None
    for remark in remarks:
        if issubclass(remark.category, RuntimeWarning):  # GDAL's own
            notify("gdal-remark", f"GDAL remarks: {remark.message}")
    # One NULL turns a field of integers into floats, and an identifier would be written back as 1.2e14.
    for field, dtype in zip(fields["fields"], fields["dtypes"], strict=True):
        if str(dtype).startswith("int") and field in table and table[field].dtype.kind == "f":
            table[field] = table[field].astype("Int64")
    return table


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise GeokrigeError("Parquet needs the package pyarrow: pip install pyarrow") from None
    contents = pyarrow.parquet.read_metadata(path)
    require_small(_CELL_BYTES * contents.num_rows * contents.num_columns)
    # Text and geometries take far more memory than numbers.
    require_small(sum(contents.row_group(index).total_byte_size for index in range(contents.num_row_groups)))
    if b"geo" in (pyarrow.parquet.read_schema(path).metadata or {}):
        import geopandas

        return geopandas.read_parquet(path)
    return pd.read_parquet(path)
