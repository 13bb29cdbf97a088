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
from geokrige.io.tables.geometry_points import geometry_points
from geokrige.io.tables.locating import Located, locate, means_geometry_z, placeless_rows, report_missing_crs
from geokrige.io.tables.numerals import is_number, parse_numbers
from geokrige.io.tables.row_choice import Assignments, chosen_rows, parse_substitutes, with_others_blank
from geokrige.io.tables.summary_rows import unplace_summary_rows
from geokrige.io.tables.table_reader import find_column, numbering_of, read_table, text_column
from geokrige.io.tables.value_columns import numeric_column
from geokrige.notices import collect_notices, joined, notify, option, silenced
from geokrige.phrases import counted

# What was done to the coordinates is told in one notice, under the first of these codes that applies.
_ON_COORDINATES = "zones-read", "degrees-assumed", "degrees-too-large", "coordinates-chosen", "reprojected"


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
    """Read samples from a point layer, a text table, a workbook, Parquet, or a (Geo)DataFrame.

    Args:
        value: The column to krige. Case and spacing do not matter in any column name. "geometry" takes the
            height of 3D points or lines.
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
        where: The rows to use, as in "year=2020" or {"year": [2020, 2021], "crop": "maize"}.
        substitute: Values for text in the value column, as in "ND=0.05" or {"ND": 0.05, "T": 0}.
    """
    require_choice(option("repeats"), repeats, "keep", "skip")
    with memory_guard(), collect_notices() as notices, joined(*_ON_COORDINATES):
        frame = read_table(source, layer=layer, encoding=encoding, decimal=decimal, as_text=True)
        if len(frame) == 0:
            raise GeokrigeError("There are no samples: the table has no rows.")
        is_height = means_geometry_z(frame, value)
        name = "height" if is_height else find_column(frame, value)
        chosen = chosen_rows(frame, where)
        frame = with_others_blank(frame, chosen)
        located = locate(frame, x, y, z, crs, non_numeric, takes_lines=True)
        unplace_summary_rows(frame, located.coords, summary_rows)
        heights = _heights(frame, located)[chosen[located.rows]] if is_height else None
        located = Located(
            located.coords[chosen[located.rows]], located.rows[chosen[located.rows]], located.crs
        )
        report_missing_crs(located, crs)
        placeless = placeless_rows(located.coords, located.rows, len(frame))

        extras = [covariates] if isinstance(covariates, str) else () if covariates is None else covariates

        def numbers(column: str, rule: str | None = non_numeric, **more: Any) -> Floats:
            return numeric_column(frame, column, non_numeric=rule, ignore=placeless, **more)[located.rows]

        variances: Floats | float | None
        if not isinstance(error, str):
            variances = None if error is None else require_number(option("error"), error, least=0)
        elif is_number(error) and error not in frame.columns:
            variances = float(parse_numbers([error], option("error"), decimal=decimal).numbers[0])
        else:
            variances = numbers(error, non_numeric and "skip")
        samples = Samples(
            located.coords,
            numbers(name, substitutes=parse_substitutes(substitute)) if heights is None else heights,
            located.crs,
            to_crs=to_crs,
            error=variances,
            covariates={key: numbers(key) for key in extras},
            groups=None if group is None else text_column(frame, group)[located.rows],
            name=name,
            nodata=nodata,
            rows=located.rows,
            numbering=numbering_of(frame),
        )
        if repeats == "skip" and (twins := near_repeats(samples)).any():
            notify(
                "repeats-skipped",
                f"Skipped {counted(int(twins.sum()), 'sample')} that repeat the value of another at almost "
                f"the same place: {samples.named_rows(twins)}.",
                samples.rows[twins],
            )
            samples = without(samples, twins)
    return as_read(
        samples, {axis: name for axis, name in (("x", x), ("y", y), ("z", z)) if name}, summary_rows, notices
    )


def _heights(frame: pd.DataFrame, located: Located) -> Floats:
    with silenced():
        points, rows = geometry_points(frame, True, takes_lines=True)
    if len(rows) != len(located.rows):
        raise GeokrigeError(
            f"A row has several heights, which cannot go with one {option('x')} and {option('y')}."
        )
    return points[:, 2]
