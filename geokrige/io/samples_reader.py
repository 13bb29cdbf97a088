"""From a file or a table to Samples, and to the positions of targets."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geokrige.arrays import Floats
from geokrige.core.projection import misfit
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, notify, require_number
from geokrige.io.tables.locating import locate, placeless_rows, report_exploded, report_missing_crs
from geokrige.io.tables.numerals import is_number, parse_numbers
from geokrige.io.tables.summary_rows import unplace_summary_rows
from geokrige.io.tables.table_reader import find_column, numeric_column, read_table, text_column
from geokrige.phrases import row_list


def read_samples(
    source: str | os.PathLike[str] | pd.DataFrame,
    value: str,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: Any = None,
    to_crs: Any = None,
    layer: str | None = None,
    error: str | float | None = None,
    covariates: Iterable[str] = (),
    group: str | None = None,
    nodata: float | Iterable[float] | None = None,
    non_numeric: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Samples:
    """Read samples from a point layer, a text table, a workbook, Parquet, or a (Geo)DataFrame.

    Args:
        value: The column to krige. Case and spacing do not matter in any column name.
        x, y: Coordinate columns. By default the geometry, or else columns with the usual names.
        z: A column, or "geometry" for the points' own z. Without it the samples are 2D.
        crs, to_crs: The CRS of the coordinates ("none" for planar ones), and the one to measure distances in.
        layer: The layer or sheet, where there are several.
        error: The variance of the measurement error: a column, or one number for all.
        covariates: Columns to keep, under the names given here.
        group: A column of labels, such as drillhole ids.
        nodata: Values that mean "not measured"; see `Samples`.
        non_numeric: "skip", "half" or "zero", for text such as "<0.5". By default it is refused.
        encoding, decimal: The encoding and the decimal mark, for files that leave them in doubt.
    """
    pass

    frame = read_table(source, layer=layer, encoding=encoding, decimal=decimal, as_text=True)
    if len(frame) == 0:
        raise GeokrigeError("There are no samples: the table has no rows.")
    name = find_column(frame, value)
    located = locate(frame, x, y, z, crs, non_numeric)
    unplace_summary_rows(frame, located.coords)
    report_exploded(located.rows)
    report_missing_crs(located, crs)
    placeless = placeless_rows(located.coords, located.rows, len(frame))

    def numbers(column: str, rule: str | None = non_numeric) -> Floats:
        return numeric_column(frame, column, non_numeric=rule, ignore=placeless)[located.rows]

    variances: Floats | float | None
    if not isinstance(error, str):
        variances = None if error is None else require_number("--error", error, least=0)
    elif is_number(error) and error not in frame.columns:
        variances = float(parse_numbers([error], "--error", decimal=decimal).numbers[0])
    else:
        variances = numbers(error, non_numeric and "skip")
    return Samples(
        located.coords,
        numbers(name),
        located.crs,
        to_crs=to_crs,
        error=variances,
        covariates={
            key: numbers(key) for key in ([covariates] if isinstance(covariates, str) else covariates)
        },
        groups=None if group is None else text_column(frame, group)[located.rows],
        name=name,
        nodata=nodata,
        rows=located.rows,
    )


def locate_rows(
    frame: pd.DataFrame, *, x: str | None = None, y: str | None = None, z: str | None = None, crs: Any = None
) -> tuple[Floats, CRS | None]:
    """The position of each row of a table, NaN where it has none, and their CRS. Nothing is reprojected."""

    coords, rows, found_crs = locate(frame, x, y, z, crs)
    unplace_summary_rows(frame, coords)
    if len(rows) > len(frame):
        repeated = rows[1:][np.diff(rows) == 0]
        raise GeokrigeError(
            f"Each row needs one position, but there is a MultiPoint in {row_list(repeated)}. "
            "Split them into single points first."
        )
    missing = ~np.isfinite(coords).all(axis=1)
    coords[missing] = np.nan
    if found_crs is not None and (doubt := misfit(coords[~missing], found_crs)):
        notify(doubt)
    return coords, found_crs
