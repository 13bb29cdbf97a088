"""Reading grades and intervals.

"Not sampled", "below detection" and zero are kept distinct, and none of them is guessed.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Flags, Floats, Indices
from geokrige.core.nodata import HUGE, USUAL_CODES, NodataRule, holds_code, likely_codes
from geokrige.errors import GeokrigeError, require_choice
from geokrige.io.tables.table_reader import numbers_and_text, text_column
from geokrige.io.tables.value_columns import numeric_column
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.drillholes.densities import has_density_name, is_density
from geokrige.notices import option, silenced

#: Two depths count as the same if they differ by less than this.
TOUCHING = 1e-6
DEEPEST = 1e8


class Intervals(NamedTuple):
    """The intervals of one hole. They are in order, do not overlap, and each has a grade or a label."""

    tops: Floats
    bottoms: Floats
    values: NDArray[Any]

    def only(self, kept: Flags) -> Intervals:
        return Intervals(self.tops[kept], self.bottoms[kept], self.values[kept])

    @property
    def length(self) -> float:
        return float(np.sum(self.bottoms - self.tops))


def read_grades(
    table: Table,
    name: str,
    below_detection: str | None,
    over_limit: str | None,
    non_numeric: str | None,
    nodata: NodataRule,
) -> tuple[Floats, Flags]:
    """Return the grade of each row, or NaN where it was not sampled, and the skipped over-limit rows."""
    require_choice(option("below_detection"), below_detection, "half", "zero", "skip")
    if non_numeric in ("half", "zero"):
        raise GeokrigeError(f"For grades such as <0.01, give {option('below_detection', non_numeric)}.")
    require_choice(option("non_numeric"), non_numeric, "skip")
    with table.blamed():
        numbers, is_text = numbers_and_text(table.frame, name)
        with silenced():
            grades = numeric_column(table.frame, name, non_numeric="half")
    is_limit = is_text & np.isfinite(grades)
    is_over = _settle_over_limit(table, name, grades, is_text & ~is_limit, over_limit, non_numeric)
    is_skipped = is_over & np.isnan(grades)
    if (other := is_text & ~is_limit & ~is_over).any():
        example = re.sub(r"\s+", " ", text_column(table.frame, name)[other][0])[:30]
        if non_numeric is None:
            table.refuse(
                other,
                f"text such as {example!r} for {name!r}",
                f"Correct it, or give {option('non_numeric', 'skip')}.",
            )
        table.report(
            "text-skipped", other, f"with text such as {example!r} for {name!r}", "They count as not sampled."
        )
    codes, guesses = nodata
    guessed = likely_codes(numbers) | (holds_code(numbers, USUAL_CODES) & (numbers < 0))
    coded = (guessed & guesses) | holds_code(numbers, codes) | (np.abs(numbers) >= HUGE)
    if coded.any():
        table.report(
            "nodata-guessed" if (coded & ~holds_code(numbers, codes)).any() else "nodata-skipped",
            coded,
            f"with a nodata code such as {numbers[coded][0]:g}",
            "They count as not sampled.",
        )
    grades[coded] = np.nan
    if has_density_name(name) and is_density(name, grades):
        is_void = (grades <= 0) | is_limit
        table.report(
            "nodata-guessed",
            is_void,
            f"with an impossible density, such as 0, for {name!r}",
            "They count as not sampled.",
        )
        return np.where(is_void, np.nan, grades), is_skipped
    table.refuse(np.abs(grades) >= HUGE, "an impossible grade")
    below = is_limit | (grades < 0)
    if below_detection is None:
        table.refuse(
            below,
            f"below-detection codes for {name!r} (<limit, or a negative number)",
            f"Give {option('below_detection')} as half, zero or skip. If a number means 'not sampled', give "
            f"it as {option('nodata')}.",
        )
    grades = np.where(grades < 0, -grades / 2, grades)
    if below_detection == "half" and (measured := grades[~below & (grades > 0)]).size:
        doubt = f"If that code means 'not sampled', give it as {option('nodata')}."
        table.report(
            "detection-limit-high",
            below & (grades > np.median(measured)),
            "whose detection limit is over twice the median grade",
            doubt,
        )
    elif below_detection != "half":
        grades[below] = 0.0 if below_detection == "zero" else np.nan
    words = {"half": "half the limit", "zero": "zero", "skip": "not sampled", None: ""}
    table.report(
        "below-detection", below, f"below detection for {name!r}", f"They count as {words[below_detection]}."
    )
    return grades, is_skipped


def _settle_over_limit(
    table: Table, name: str, grades: Floats, is_text: Flags, rule: str | None, non_numeric: str | None
) -> Flags:
    """Find texts such as >10, and put their limits into `grades` if the rule says so."""
    require_choice(option("over_limit"), rule, "limit", "skip")
    limits = np.full(len(grades), np.nan)
    for row, text in zip(np.flatnonzero(is_text), text_column(table.frame, name)[is_text], strict=True):
        if match := re.fullmatch(r"(?:>=?|≥)\s*(\d+(?:[.,]\d+)?|\.\d+)", text):
            # In >10,000 the comma cannot be told from a decimal mark.
            limits[row] = (
                math.inf
                if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1])
                else float(match[1].replace(",", "."))
            )
    is_over, remedy = ~np.isnan(limits), f"Enter their true grades, or give {option('over_limit', 'limit')}."
    if rule == "limit":
        table.refuse(
            np.isinf(limits),
            f"an upper limit of {name!r} whose comma could be a decimal mark or a thousands separator",
            "Write it without a comma.",
        )
        grades[is_over] = limits[is_over]
        table.report(
            "over-limit-taken",
            is_over,
            f"over the upper limit of {name!r}",
            "They count as that limit, which is lower than their true grade.",
        )
    elif rule is None and non_numeric is None:
        table.refuse(is_over, f"grades of {name!r} over an upper limit, such as '>10',", remedy)
    else:
        table.report(
            "over-limit-skipped",
            is_over,
            f"over the upper limit of {name!r}",
            f"They are the highest grades, but they count as not sampled. {remedy}",
        )
    return is_over


def read_depths(table: Table, collars: Mapping[str, Any]) -> tuple[Floats, Floats, dict[str, Indices]]:
    """The top and bottom of each row, and each hole's usable rows from the top down."""
    tops, bottoms = table.numbers("from"), table.numbers("to")
    known = np.isfinite(tops) & np.isfinite(bottoms)
    table.report("depths-missing", ~known, "without both depths", "They are skipped.")
    table.refuse(known & ((tops < 0) | (bottoms > DEEPEST)), "a negative or impossible depth")
    table.refuse(known & (bottoms < tops - TOUCHING), "intervals that end above their start")
    empty = known & (bottoms <= tops + TOUCHING)
    table.report("intervals-empty", empty, "of zero length", "They are skipped.")
    by_hole = table.rows_by_hole(known & ~empty, collars)
    return (
        tops,
        bottoms,
        {hole: rows[np.argsort(tops[rows], kind="stable")] for hole, rows in by_hole.items()},
    )


def gaps_and_overlaps(tops: Floats, bottoms: Floats, rows: Indices) -> tuple[Indices, Indices]:
    """Return the rows that follow a gap, and the rows that overlap another.

    `rows` are those of one hole, from the top down.
    """
    if len(rows) < 2:
        return rows[:0], rows[:0]
    steps = tops[rows[1:]] - np.maximum.accumulate(bottoms[rows])[:-1]
    reaches_next = bottoms[rows[:-1]] > tops[rows[1:]] + TOUCHING
    return rows[1:][steps > TOUCHING], np.union1d(rows[1:][steps < -TOUCHING], rows[:-1][reaches_next])


def settled(
    tops: Floats, bottoms: Floats, values: NDArray[Any], rows: Indices, rule: str | None
) -> Intervals:
    """Return one hole's intervals. Where rows overlap, use the first in the table, or their mean."""
    if not len(gaps_and_overlaps(tops, bottoms, rows)[1]):
        return Intervals(tops[rows], bottoms[rows], values[rows])
    edges = np.unique([tops[rows], bottoms[rows]])
    winner, (total, count) = np.full(len(edges) - 1, -1), np.zeros((2, len(edges) - 1))
    for row in np.sort(rows)[::-1]:
        span = slice(*np.searchsorted(edges, [tops[row], bottoms[row]]))
        winner[span] = row
        count[span] += 1
        total[span] += values[row] if rule == "mean" else 0.0
    used = winner >= 0
    return Intervals(
        edges[:-1][used],
        edges[1:][used],
        total[used] / count[used] if rule == "mean" else values[winner[used]],
    )
