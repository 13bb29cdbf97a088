"""Reading a vector layer with GDAL, with its key and the types of its fields."""

from __future__ import annotations

import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.io.size_limit import require_small
from geokrige.io.tables.layer_choice import choose_layer

#: Each cell of a binary format counts this many bytes towards the size limit.
CELL_BYTES = 8
#: The entries of `DataFrame.attrs` that list the layer's key, and its columns of dates without a time.
KEY, DATES = "key_columns", "date_columns"
# pyogrio parses a path as a URI, and cuts it at these.
_URI_MARKS = re.compile("[!;]")
_NULLABLE = {"bool": "boolean", "int16": "Int16", "int32": "Int32", "int64": "Int64"}


@contextmanager
def gdal_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a name under which pyogrio opens this very file. It is a temporary link if necessary."""
    if not _URI_MARKS.search(os.fspath(path)):
        yield Path(path)
        return
    path = Path(path).absolute()
    # A Windows path with a drive letter is not parsed.
    if path.drive.endswith(":") and ".zip" not in str(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            # A Shapefile and a database in use consist of several files.
            for part in path.parent.iterdir():
                if part.name.startswith(path.stem):
                    Path(folder, _URI_MARKS.sub("_", part.name)).symlink_to(part)
        except OSError:
            raise GeokrigeError(
                "A layer cannot be opened here if its path has '!' or ';'. Rename the file or its folder."
            ) from None
        yield Path(folder, _URI_MARKS.sub("_", path.name))


def layer_names(path: str | os.PathLike[str]) -> list[str]:
    """The vector layers of a file. The list is empty if GDAL cannot open it."""
    import pyogrio

    try:
        with gdal_path(path) as source:
            return list(_geometry_types(source))
    except pyogrio.errors.DataSourceError:
        return []


def is_layer(path: Path) -> bool:
    import pyogrio

    try:
        with gdal_path(path) as source:
            return bool(pyogrio.read_info(source, layer=0)["driver"] != "CSV")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
        return False


def read_layer(
    source: Path | bytes, layer: str | None, encoding: str | None, member: str = ""
) -> pd.DataFrame:
    """Read a layer from a file, from the contents of one, or from a `member` of a zip archive."""
    if isinstance(source, bytes):
        return _read(source, layer, encoding)
    if source.suffix.lower() == ".shp":
        _check_shapefile(source)
    with gdal_path(source) as path:
        # A link has another name, and a Shapefile's layer is named after its file.
        layer = path.stem if layer == source.stem and source.suffix.lower() == ".shp" else layer
        return _read(f"/vsizip/{path}/{member}" if member else path, layer, encoding)


def _check_shapefile(path: Path) -> None:
    for part in (".shx", ".dbf"):
        if not any(path.with_suffix(spelling).exists() for spelling in (part, part.upper())):
            raise GeokrigeError(
                f"A Shapefile needs its {part} file beside it, but that file is missing. Copy it into "
                "the same folder."
            )
    # The attributes are in the .dbf, which is often far larger than the file that was named.
    table_file = path.with_suffix(".dbf" if path.with_suffix(".dbf").exists() else ".DBF")
    require_small(path.stat().st_size + table_file.stat().st_size)


def _geometry_types(source: Path | str | bytes) -> dict[str, str | None]:
    import pyogrio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # reading the layer repeats them
        # QGIS keeps its styles in a table of their own.
        return {name: kind for name, kind in pyogrio.list_layers(source) if name != "layer_styles"}


def _chosen_layer(source: Path | str | bytes, layer: str | None) -> str:
    import pyogrio

    kinds = _geometry_types(source)
    spatial = [name for name, kind in kinds.items() if kind]
    if layer is None and len(spatial) > 1:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # A GPX file always lists five layers, even if some are empty.
            spatial = [name for name in spatial if len(pyogrio.read_bounds(source, name, max_features=1)[0])]
    points = [name for name in spatial if "Point" in str(kinds[name]) or kinds[name] == "Unknown"]
    return choose_layer(list(kinds), points or spatial, layer)


def _read(source: Path | str | bytes, layer: str | None, encoding: str | None) -> pd.DataFrame:
    import pyogrio

    opening: dict[str, Any] = {"layer": _chosen_layer(source, layer), "encoding": encoding}
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            info = pyogrio.read_info(source, **opening)
            require_small(CELL_BYTES * info["features"] * (len(info["fields"]) + 2))
            table = pyogrio.read_dataframe(source, **opening, fid_as_index=True)
        except UnicodeError:
            raise GeokrigeError(
                f"Its text is in another encoding. Name the encoding with {option('encoding')}."
            ) from None
        types = {
            name: str(kind)
            for name, kind in zip(info["fields"], info["dtypes"], strict=True)
            if name in table
        }
        for name, kind in types.items():
            # One NULL turns a field of integers into floats, which hold only 15 digits.
            if kind in _NULLABLE and table[name].dtype.kind == "f":
                if (table[name].abs() >= 2**53).any():
                    escaped = name.replace('"', '""')
                    known = pyogrio.read_dataframe(
                        source,
                        **opening,
                        columns=[name],
                        where=f'"{escaped}" IS NOT NULL',
                        read_geometry=False,
                        fid_as_index=True,
                    )
                    table[name] = known[name].astype("Int64")
                table[name] = table[name].astype(_NULLABLE[kind])
    for remark in remarks:
        if issubclass(remark.category, RuntimeWarning):  # GDAL's own
            notify("gdal-remark", f"GDAL remarks: {remark.message}")
    key, ids = info["fid_column"], table.index.to_numpy()
    table = table.reset_index(drop=True)
    # GDAL gives such a key to every layer that has none of its own.
    only_counts = key.lower() in ("fid", "ogc_fid") and np.array_equal(ids, np.arange(1, len(ids) + 1))
    if key and key not in table and not only_counts:
        table.insert(0, key, ids)
    table.attrs[KEY] = [key] if key in table else []
    table.attrs[DATES] = [name for name, kind in types.items() if kind == "datetime64[D]"]
    return table
