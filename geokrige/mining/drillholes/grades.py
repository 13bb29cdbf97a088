"""Reading a column of grades.

"Not sampled", "below detection" and zero are kept distinct, and none of them is guessed.
"""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError, require_choice
from geokrige.base.notices import option
from geokrige.data.nodata import HUGE, USUAL_CODES, NodataRule, holds_code, likely_codes
from geokrige.io.tables.companions import Companions, flags_in
from geokrige.io.tables.qualifiers import Qualifier, read_results, split_result
from geokrige.io.tables.table_reader import text_column
from geokrige.io.tables.units import conversion_factors, report_loose_units
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.drillholes.densities import has_density_name, is_density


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
    require_choice(option("over_limit"), over_limit, "limit", "skip")
    grades, qualifiers, factors = _results(table, name, below_detection == "half" or over_limit == "limit")
    numbers = np.where(qualifiers <= Qualifier.REMARK, grades, np.nan)
    grades = grades * factors
    is_limit, is_over = qualifiers == Qualifier.BELOW, qualifiers == Qualifier.ABOVE
    is_skipped = _settle_over_limit(table, name, grades, is_over, over_limit, non_numeric)
    grades[is_skipped | (qualifiers >= Qualifier.REJECTED)] = np.nan
    _settle_text(table, name, qualifiers, non_numeric)
    if below_detection in (None, "half"):
        is_limit &= ~_without_limit(table, name, is_limit & np.isnan(grades), non_numeric)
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
    grades = np.where(below, np.abs(grades) / 2, grades)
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


def _results(table: Table, name: str, needs_limits: bool) -> tuple[Floats, NDArray[np.int8], Floats | float]:
    """Return the numbers, their qualifiers, and the factors that bring them to one unit.

    The flag, the detection limit and the unit of a result may have columns of their own.
    """
    frame = table.frame
    with table.blamed():
        numbers, qualifiers = read_results(frame, name, needs_limits=needs_limits)
    depths = np.column_stack([table.numbers("from"), table.numbers("to")])
    companions = Companions(frame, np.ones(len(frame), dtype=bool), depths)
    is_code = holds_code(numbers, USUAL_CODES) & (numbers < 0)
    if flags := companions.flags(name):
        marks = flags_in(frame, flags)
        is_marked = (qualifiers <= Qualifier.REMARK) & (marks > Qualifier.REMARK) & (marks < Qualifier.TEXT)
        table.report("flags-read", is_marked, f"with a flag for {name!r} in {flags!r}")
        qualifiers = np.where(is_marked, marks, qualifiers)
        numbers = np.where(is_marked & is_code, np.nan, numbers)
    if (is_below := qualifiers == Qualifier.BELOW).any() and (
        column := companions.limits(name, np.where(is_below, np.nan, numbers))
    ):
        limits = companions.numbers(column)
        lacks_limit = np.isnan(numbers) | (numbers == 0) | (numbers == limits / 2)
        numbers = np.where(is_below & lacks_limit & (limits > 0), limits, numbers)
    factors = None
    if column := companions.units(name):
        rows = np.flatnonzero(~np.isnan(numbers) & ~is_code)
        with table.blamed():
            factors = conversion_factors(frame, name, column, text_column(frame, column), [rows])
    else:
        with table.blamed():
            report_loose_units(name, companions.loose_units(name), frame, np.flatnonzero(~np.isnan(numbers)))
    return numbers, qualifiers, 1.0 if factors is None else factors


def _example(table: Table, name: str, rows: Flags) -> str:
    return repr(re.sub(r"\s+", " ", "".join(text_column(table.frame, name)[rows][:1]))[:30])


def _settle_text(table: Table, name: str, qualifiers: NDArray[np.int8], non_numeric: str | None) -> None:
    """Refuse or report text and rejected results, and report remarks such as the J in "35 J"."""
    table.report(
        "text-skipped",
        qualifiers == Qualifier.REJECTED,
        f"whose {name!r} the laboratory rejected",
        "They count as not sampled.",
    )
    if (other := qualifiers == Qualifier.TEXT).any():
        problem = f"text such as {_example(table, name, other)} for {name!r}"
        if non_numeric is None:
            table.refuse(other, problem, f"Correct it, or give {option('non_numeric', 'skip')}.")
        table.report("text-skipped", other, f"with {problem}", "They count as not sampled.")
    if (remarked := qualifiers == Qualifier.REMARK).any():
        problem = f"with a remark such as {_example(table, name, remarked)} for {name!r}"
        table.report("remarks-ignored", remarked, problem, "Their numbers are used as they are.")


def _without_limit(table: Table, name: str, is_below: Flags, non_numeric: str | None) -> Flags:
    """Find results such as "ND". They give no limit, so half of it is not known."""
    is_bare = is_below.copy()
    if is_below.any():
        is_bare[is_below] = [not split_result(cell)[0] for cell in text_column(table.frame, name)[is_below]]
    if is_bare.any():
        problem = (
            f"results of {name!r} below detection without a limit, such as {_example(table, name, is_bare)},"
        )
        remedy = f"Write each limit, as in <0.01, or give {option('below_detection', 'zero')}."
        if non_numeric is None:
            table.refuse(is_bare, problem, remedy)
        outcome = f"They count as not sampled, which makes the grades too high. {remedy}"
        table.report("non-detects-skipped", is_bare, f"with {problem[:-1]}", outcome)
    return is_bare


def _settle_over_limit(
    table: Table, name: str, limits: Floats, is_over: Flags, rule: str | None, non_numeric: str | None
) -> Flags:
    """Refuse or report results such as >10. Returns those that are skipped."""
    remedy = f"Enter their true grades, or give {option('over_limit', 'limit')}."
    if rule == "limit":
        table.refuse(
            is_over & np.isnan(limits),
            f"grades of {name!r} over an upper limit that is not given",
            "Write the limit, as in >10.",
        )
        table.report(
            "over-limit-taken",
            is_over,
            f"over the upper limit of {name!r}",
            "They count as that limit, which is lower than their true grade.",
        )
        return np.zeros_like(is_over)
    if rule is None and non_numeric is None:
        table.refuse(is_over, f"grades of {name!r} over an upper limit, such as '>10',", remedy)
    table.report(
        "over-limit-skipped",
        is_over,
        f"over the upper limit of {name!r}",
        f"They are the highest grades, but they count as not sampled. {remedy}",
    )
    return is_over
