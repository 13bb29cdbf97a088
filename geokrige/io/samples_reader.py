"""From a file or a table to Samples."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from geokrige.core.samples import Samples
from geokrige.errors import as_list, memory_guard
from geokrige.io.sample_table import ON_COORDINATES, SampleTable
from geokrige.io.tables.row_choice import Assignments
from geokrige.notices import collect_notices, joined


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
) -> Samples:
    """Read samples from a point layer, a text table, a workbook, Parquet, or a DataFrame.

    It is the first step when you work step by step. For arrays, use `Samples`.

    Args:
        source: A file, a DataFrame or a GeoDataFrame.
        value: The column to krige. Case and spacing do not matter in any column name. "geometry" takes the
            height of 3D points or lines.
        x, y: Coordinate columns. By default the geometry, or else columns with the usual names.
        z: A column, or "geometry" for the points' own z. Without it the samples are 2D.
        crs, to_crs: The CRS of the coordinates ("none" for planar ones), and the one to measure distances in.
        layer: The layer or sheet, where there are several.
        error: The variance of the measurement error: a column, or one number for all.
        covariates: Columns to keep, under the names given here. Text is kept as classes, and so are the
            numbers of a column that is named as in "soil|classes".
        group: A column of labels, such as drillhole ids.
        nodata: Values that mean "not measured"; see `Samples`.
        non_numeric: "skip", "half" or "zero", for text such as "<0.5". By default it is refused.
        encoding, decimal: The encoding and the decimal mark, for files that leave them in doubt.
        summary_rows: "skip" or "keep", for last rows that look like totals or means. By default only clear
            ones are skipped.
        repeats: "skip" leaves out samples that repeat the value of another at almost the same place.
        where: The rows to use, as in "year=2020" or {"year": [2020, 2021], "crop": "maize"}.
        substitute: Values for text in the value column, as in "ND=0.05" or {"ND": 0.05, "T": 0}.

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
