"""From a file or a table to Samples."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd

from geokrige.arrays import Floats
from geokrige.core.near_repeats import near_repeats
from geokrige.core.samples import Samples, as_read, without
from geokrige.errors import GeokrigeError, memory_guard, require_choice, require_number
from geokrige.io.tables.locating import locate, placeless_rows, report_exploded, report_missing_crs
from geokrige.io.tables.numerals import is_number, parse_numbers
from geokrige.io.tables.summary_rows import unplace_summary_rows
from geokrige.io.tables.table_reader import find_column, numeric_column, read_table, text_column
from geokrige.notices import collect_notices, notify, option
from geokrige.phrases import counted, row_list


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
        summary_rows: "skip" or "keep", for last rows that look like totals or means. By default only clear
            ones are skipped.
        repeats: "skip" leaves out samples that repeat the value of another at almost the same place.
    """
    require_choice(option("repeats"), repeats, "keep", "skip")
    with memory_guard(), collect_notices() as notices:
        frame = read_table(source, layer=layer, encoding=encoding, decimal=decimal, as_text=True)
        if len(frame) == 0:
            raise GeokrigeError("There are no samples: the table has no rows.")
        name = find_column(frame, value)
        located = locate(frame, x, y, z, crs, non_numeric)
        unplace_summary_rows(frame, located.coords, summary_rows)
        report_exploded(located.rows)
        report_missing_crs(located, crs)
        placeless = placeless_rows(located.coords, located.rows, len(frame))

        extras = [covariates] if isinstance(covariates, str) else () if covariates is None else covariates

        def numbers(column: str, rule: str | None = non_numeric) -> Floats:
            return numeric_column(frame, column, non_numeric=rule, ignore=placeless)[located.rows]

        variances: Floats | float | None
        if not isinstance(error, str):
            variances = None if error is None else require_number(option("error"), error, least=0)
        elif is_number(error) and error not in frame.columns:
            variances = float(parse_numbers([error], option("error"), decimal=decimal).numbers[0])
        else:
            variances = numbers(error, non_numeric and "skip")
        samples = Samples(
            located.coords,
            numbers(name),
            located.crs,
            to_crs=to_crs,
            error=variances,
            covariates={key: numbers(key) for key in extras},
            groups=None if group is None else text_column(frame, group)[located.rows],
            name=name,
            nodata=nodata,
            rows=located.rows,
        )
        if repeats == "skip" and (twins := near_repeats(samples)).any():
            notify(
                "repeats-skipped",
                f"Skipped {counted(int(twins.sum()), 'sample')} that repeat the value of another at almost "
                f"the same place: {row_list(samples.rows[twins])}.",
                samples.rows[twins],
            )
            samples = without(samples, twins)
    return as_read(
        samples, {axis: name for axis, name in (("x", x), ("y", y), ("z", z)) if name}, summary_rows, notices
    )
