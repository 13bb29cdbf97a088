"""Reading and validating the tables of a drillhole database."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from geokrige.base.errors import GeokrigeError, as_list, require_choice
from geokrige.base.notices import collect_notices, notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.data.nodata import NodataRule
from geokrige.io.tables.row_choice import Assignments
from geokrige.io.tables.table_reader import find_column
from geokrige.mining.drillholes.assays import (
    TOUCHING,
    Intervals,
    gaps_and_overlaps,
    read_depths,
    settled,
)
from geokrige.mining.drillholes.collars import read_collars
from geokrige.mining.drillholes.column_roles import Table, require_one_unit
from geokrige.mining.drillholes.database import COLUMNS, Drillholes, filled_column, length_column
from geokrige.mining.drillholes.grades import read_grades
from geokrige.mining.drillholes.hole_directions import along_axes, oriented
from geokrige.mining.drillholes.hole_lengths import hole_lengths, report_missing_lengths
from geokrige.mining.drillholes.lost_core import lost_labels, split_off
from geokrige.mining.drillholes.unassayed import fill_grades, filled


def read_drillholes(
    *,
    collars: Any,
    surveys: Any = None,
    assays: Any,
    value: str | Sequence[str],
    domain: str | None = None,
    domain_intervals: Any = None,
    overlaps: str | None = None,
    below_detection: str | None = None,
    over_limit: str | None = None,
    unassayed: float | Assignments | None = None,
    non_numeric: str | None = None,
    nodata: Any = None,
    dip_down: str | None = None,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: Any = None,
    hole_column: str | None = None,
    from_column: str | None = None,
    to_column: str | None = None,
    depth_column: str | None = None,
    azimuth_column: str | None = None,
    dip_column: str | None = None,
    end_column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Drillholes:
    """Read and check drillhole tables. Use it to get composites as a DataFrame.

    A hole without a survey follows the azimuth and dip of its collar. If it has none, it is vertical.

    Args:
        collars: The table of collars: a file or a DataFrame.
        surveys: The table of surveys. Without it, the holes are straight.
        assays: The table of assays.
        value: The column of the grade, or a list of such columns.
        domain: The column of the domain, in the assays or in `domain_intervals`.
        domain_intervals: A separate table of intervals with their domains, such as a geology log.
        overlaps: What to use where intervals overlap: the "first" in the table, or their "mean". Default:
            overlaps are an error.
        below_detection: What to use for a grade such as <0.01, or a negative grade: "half" of the limit,
            "zero", or "skip" to count it as not sampled. Default: such grades are an error.
        over_limit: What to use for a grade such as >10: the "limit", or "skip" to count it as not sampled.
        unassayed: The grade of core that was not assayed. Give one number for all assays except densities,
            or a mapping from assay to number. Default: such core has no grade.
        non_numeric: Give "skip" to count other text among the grades as not sampled. Default: such text is an
            error.
        nodata: The numbers that mean "not sampled". Default: the usual codes are detected.
        dip_down: The sign of a downward dip: "positive" or "negative". Default: the sign that most holes
            have.
        x, y, z: The columns of a collar's position.
        crs: The coordinate system of the collars, in any form that pyproj reads.
        hole_column, from_column, to_column, end_column: The columns of the hole's name, the start and the end
            of an interval, and the hole's total length. Give them if their names are not the usual ones.
        depth_column, azimuth_column, dip_column: The columns of the surveys, if their names are not the usual
            ones.
        encoding, decimal: The text encoding and the decimal mark of the files. Default: they are detected.

    Returns:
        The `Drillholes`. Call its `composite` method to get the composites.

    Examples:
        >>> tables = {"collars": "collars.csv", "surveys": "surveys.csv", "assays": "assays.csv"}
        >>> holes = gk.mining.read_drillholes(**tables, value="cu", below_detection="half")
        >>> holes.composite(8)["hole"].nunique()
        48
    """
    require_choice(option("overlaps"), overlaps, "first", "mean")
    named = {
        "hole": hole_column,
        "from": from_column,
        "to": to_column,
        "depth": depth_column,
        "end": end_column,
        "azimuth": azimuth_column,
        "dip": dip_column,
        "z": z,
        "domain": domain,
    }

    def table_of(source: Any, kind: str) -> Table:
        return Table(source, f"{kind} table", named, {"encoding": encoding, "decimal": decimal})

    with collect_notices() as notices:
        collar_table, table = table_of(collars, "collar"), table_of(assays, "assay")
        survey_table = None if surveys is None else table_of(surveys, "survey")
        log_table = table if domain_intervals is None else table_of(domain_intervals, "domain")
        paths, found_crs = read_collars(collar_table, x, y, crs, NodataRule.parse(nodata))
        for other in filter(None, (table, survey_table, log_table)):
            other.grid, other.holes = collar_table.grid, paths
        lengths = [
            *(collar_table.find(role) for role in ("z", "end")),
            *(one.column(role) for one in (table, log_table) for role in ("from", "to")),
            survey_table.column("depth") if survey_table else None,
        ]
        require_one_unit(filter(None, lengths), found_crs)
        names, grades, too_high = _names(table, value), {}, {}
        for name in names:
            grades[name], too_high[name] = read_grades(
                table, name, below_detection, over_limit, non_numeric, NodataRule.parse(nodata)
            )
        given = {} if unassayed is None else fill_grades(unassayed, grades)
        for name in given:
            table.refuse(
                too_high[name],
                f"grades of {name!r} over an upper limit",
                "If they were skipped, they would get the grade of unassayed core. Give "
                f"{option('over_limit', 'limit')}.",
            )
        tops, bottoms, by_hole = read_depths(table, paths)
        assayed = {}
        for name, own in grades.items():
            assayed[name] = _intervals(table, tops, bottoms, own, np.isfinite(own), by_hole, overlaps)
            if not assayed[name]:
                raise GeokrigeError(f"The {table.title} has no grade of {name!r}.")
            if name not in given:
                table.report(
                    "grades-missing",
                    np.isnan(own),
                    f"without a grade of {name!r}",
                    "They count as not sampled, never as zero.",
                )
        table.report(
            "interval-gaps",
            np.concatenate([gaps_and_overlaps(tops, bottoms, rows)[0] for rows in by_hole.values()]),
            "after a gap",
        )
        beyond = [rows[bottoms[rows] > paths[hole].end + TOUCHING] for hole, rows in by_hole.items()]
        table.report(
            "intervals-past-end",
            np.concatenate(beyond),
            "past the end of the hole, as given in the collar table",
            "They are kept.",
        )
        for name in names:
            if barren := [hole for hole in paths if hole not in assayed[name]]:
                notify(
                    "holes-without-grade",
                    f"No grade of {name!r} in {counted(len(barren), 'hole')}: {quoted(barren, 5)}.",
                )
        last = {hole: float(bottoms[rows].max()) for hole, rows in by_hole.items()}

        logged, deepest = None, dict(last)
        lost: dict[str, Intervals] = {}
        if domain_intervals is not None:
            tops, bottoms, by_hole = read_depths(log_table, paths)
            deepest |= {hole: max(last.get(hole, 0), bottoms[rows].max()) for hole, rows in by_hole.items()}
        if domain is not None or domain_intervals is not None:
            labels = log_table.labels("domain", merges=True)
            logged = _intervals(log_table, tops, bottoms, labels, labels != "", by_hole, overlaps and "first")
            losses = lost_labels(logged, assayed[names[0]])
            logged, lost = split_off(logged, losses)
            log_table.report(
                "core-lost",
                np.isin(labels, losses),
                f"of lost core ({quoted(losses)}), with a length of "
                f"{sum(part.length for part in lost.values()):g} in all",
                "Lost core is not a domain. It counts as part of the domain above it"
                + (", and does not get the grade of unassayed core." if given else "."),
            )
        ends = hole_lengths(paths, deepest, survey_table)
        paths, dip_down = oriented(paths, collar_table, survey_table, dip_down, ends)
        paths = along_axes(paths, found_crs)
        if given:
            report_missing_lengths(paths, ends)
        measured = {name: assayed[name] for name in given}
        assayed |= {name: filled(assayed[name], ends, lost, name, grade) for name, grade in given.items()}
    cut_ends = ends if given else last
    return Drillholes(
        names[0], found_crs, dip_down, tuple(notices), paths, assayed, logged, cut_ends, ends, lost, measured
    )


def _intervals(
    table: Table, tops: Any, bottoms: Any, values: Any, known: Any, by_hole: dict[str, Any], rule: str | None
) -> dict[str, Intervals]:
    by_hole = {hole: rows[known[rows]] for hole, rows in by_hole.items() if known[rows].any()}
    clashing = [row for rows in by_hole.values() for row in gaps_and_overlaps(tops, bottoms, rows)[1]]
    if rule is None:
        table.refuse(
            clashing, "overlapping intervals", f"Correct them, or give {option('overlaps')} as first or mean."
        )
    table.report(
        "intervals-overlap",
        clashing,
        "that overlap",
        f"Where they overlap, {'their mean' if rule == 'mean' else 'the first'} is used.",
    )
    return {hole: settled(tops, bottoms, values, rows, rule) for hole, rows in by_hole.items()}


def _names(table: Table, value: str | Sequence[str]) -> list[str]:
    with table.blamed():
        names = list(dict.fromkeys(find_column(table.frame, one) for one in as_list(value)))
    if not names:
        raise GeokrigeError(f"Give at least one {option('value')}.")
    own = [
        *COLUMNS,
        *(kind(names, name).lower() for kind in (length_column, filled_column) for name in names),
    ]
    for name in names:
        if name.lower() in own:
            raise GeokrigeError(
                f"The composites already have a column {name!r}. Rename that column in the assay table."
            )
    return names
