"""Reading `Samples` from a file or a table."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from geokrige.base.errors import as_list, memory_guard
from geokrige.base.notices import collect_notices, joined
from geokrige.data.samples import Samples
from geokrige.io.sample_table import ON_COORDINATES, SampleTable
from geokrige.io.tables.row_choice import Assignments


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
    nodata: float | str | Iterable[float | str] | None = None,
    non_numeric: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    summary_rows: str | None = None,
    repeats: str | None = None,
    where: Assignments | None = None,
    substitute: Assignments | None = None,
    censored: str | None = None,
    units: str | None = None,
) -> Samples:
    """Read samples from a point layer, a text table, a workbook, Parquet, or a DataFrame.

    It is the first step when you work step by step. For arrays, use `Samples`.

    Args:
        source: A file, a DataFrame or a GeoDataFrame.
        value: The column to krige. Case and spacing do not matter in any column name. "geometry" takes the
            height of 3D points or lines.
        x, y: The coordinate columns. By default the geometry is used, or else columns with the usual names.
        z: A column, or "geometry" for the points' own z. Without it the samples are 2D.
        crs: The CRS of the coordinates, or "none" for a local grid.
        to_crs: The CRS in which to measure distances.
        layer: The layer or sheet, where there are several.
        error: The variance of the measurement error: a column, or one number for all.
        covariates: Other columns to keep, under the names given here. Text is treated as classes. To treat
            numbers as classes, add `|classes` to the name, as in `soil|classes`.
        group: A column of labels, such as drillhole ids.
        nodata: Values that mean "not measured"; see `Samples`.
        non_numeric: What to do with text such as "<0.5". "skip" leaves the row out, "half" uses half the
            limit, and "zero" uses 0. By default such text is an error.
        encoding, decimal: The encoding and the decimal mark. Give them if they cannot be detected.
        summary_rows: Whether to "skip" or "keep" final rows that look like totals or means. By default they
            are skipped only if they clearly are summaries.
        repeats: "skip" leaves out samples that repeat the value of another at almost the same place.
        where: The rows to use, as in "year=2020" or {"year": [2020, 2021], "crop": "maize"}.
        substitute: Values for text in the value column, as in "ND=0.05" or {"ND": 0.05, "T": 0}.
        censored: The column that flags the rows whose value is a detection limit. "negative" reads −5 as
            "<5", and "none" takes the numbers as they stand. By default such marks are found in the table.
        units: The column that gives the unit of each value, or "none" to convert nothing. By default it is
            found in the table.

    Returns:
        The cleaned `Samples`, with a notice for whatever was skipped, merged or guessed.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> len(samples)
        155
    """
    options = {name: given for name, given in locals().items() if name not in ("source", "value")}
    with memory_guard(), collect_notices() as notices, joined(*ON_COORDINATES):
        needs_labels = any(options[name] is not None for name in ("group", "where", "substitute"))
        table = SampleTable(source, [value], needs_labels or bool(as_list(covariates)), **options)
        samples = table.samples(value)
        table.report_repeated_places(samples)
        table.report_likely_classes(samples)
    return table.as_read(samples, notices)
