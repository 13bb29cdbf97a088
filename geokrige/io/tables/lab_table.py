"""A laboratory's table, in which the qualifier, the limit and the unit of a result may stand beside it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.data.nodata import USUAL_CODES, NodataRule, holds_code
from geokrige.io.tables.companions import Companions, flags_in
from geokrige.io.tables.qualifiers import LIMIT_SIGNS, Qualifier, Results, read_results
from geokrige.io.tables.table_reader import find_column, matching_columns, rows_in, text_column
from geokrige.io.tables.units import conversion_factors, report_loose_units
from geokrige.io.tables.value_columns import Column

_FEWEST_DETECTIONS = 8


class _Marks(NamedTuple):
    """Qualifiers that the cells of the results do not show."""

    qualifiers: NDArray[np.int8]
    #: What the marked rows have, in words.
    evidence: str
    #: The column of flags. Without one, the marks were inferred from numbers.
    flags: str | None = None


class LabTable:
    def __init__(
        self, frame: pd.DataFrame, used: Flags, coords: Floats, nodata: NodataRule, by: str | None = None
    ) -> None:
        self._frame, self._used, self._nodata = frame, used, nodata
        self._companions = Companions(frame, used, coords)
        rows = np.flatnonzero(used)
        self._variables = [rows]
        if by is not None:
            bands = pd.Series(rows).groupby(text_column(frame, by)[rows]).indices
            # Dates and years are bands of one variable. Other labels may name substances.
            if not all(label[0].isdigit() for label in bands if label):
                self._variables = [rows[own] for own in bands.values()]

    def column(
        self,
        value: str,
        censored: str | None,
        units: str | None,
        non_numeric: str | None,
        substituted: Collection[float],
    ) -> Column:
        """Read a column of results, with all that the table says about them.

        Marks that were found without `censored` are used only if `non_numeric` gives a value to a limit.
        """
        frame, name = self._frame, find_column(self._frame, value)
        numbers, qualifiers = read_results(frame, name, needs_limits=non_numeric != "skip")
        usual = [code for code in USUAL_CODES if code < 0 and self._nodata.guesses]
        is_code = holds_code(numbers, [*self._nodata.codes, *usual]) | self._nodata.likely(numbers)
        is_plain = self._used & (qualifiers <= Qualifier.REMARK)
        limit_column, limits, flags = None, np.full(len(numbers), np.nan), None
        if not self._says(censored, "none"):
            if limit_column := self._companions.limits(
                name, np.where(is_plain & (numbers > 0), numbers, np.nan)
            ):
                limits = self._companions.numbers(limit_column)
            is_open = is_plain & ~is_code & ~holds_code(numbers, substituted)
            for marks in self._marks(name, numbers, is_open, censored, limit_column, limits):
                is_new = is_plain & np.isin(marks.qualifiers, [*LIMIT_SIGNS, Qualifier.REJECTED])
                if is_new.any() and self._accept(name, marks, is_new, numbers, censored, non_numeric):
                    qualifiers, flags = np.where(is_new, marks.qualifiers, qualifiers), flags or marks.flags
                    numbers = np.where(is_new, np.where(is_code, np.nan, np.abs(numbers)), numbers)
                    is_plain, is_code = is_plain & ~is_new, is_code & ~is_new
        # In place of the limit, some laboratories write zero or half of it.
        lacks_limit = (qualifiers == Qualifier.BELOW) & (~(numbers > 0) | (numbers == limits / 2))
        numbers = np.where(takes_limit := lacks_limit & (limits > 0), limits, numbers)
        if non_numeric == "half" and len(rows := np.flatnonzero(takes_limit & self._used)):
            notify("flags-read", f"Took the limits in {rows_in(frame, rows)} from {limit_column!r}.", rows)
        factors = self._factors(name, units, ~np.isnan(numbers) & ~is_code, limit_column, takes_limit)
        return Column(name, Results(numbers, qualifiers), flags, factors, self._variables)

    def _says(self, given: str | None, word: str) -> bool:
        return given == word and not matching_columns(self._frame, word)

    def _marks(
        self,
        name: str,
        numbers: Floats,
        is_open: Flags,
        censored: str | None,
        limit_column: str | None,
        limits: Floats,
    ) -> Iterator[_Marks]:
        def below(rows: Flags) -> NDArray[np.int8]:
            return ((rows & is_open) * Qualifier.BELOW).astype(np.int8)

        says_negative = self._says(censored, "negative")
        flags = (
            self._given_flags(censored, name)
            if censored and not says_negative
            else self._companions.flags(name)
        )
        # A flag that is not understood says as little as none.
        is_unclear = np.ones(len(numbers), dtype=bool)
        if flags:
            qualifiers = flags_in(self._frame, flags)
            examples = text_column(self._frame, flags)[self._used & np.isin(qualifiers, list(LIMIT_SIGNS))]
            yield _Marks(qualifiers, f"a flag such as {quoted(examples[:1]) or 'R'} in {flags!r}", flags)
            is_unclear = qualifiers == Qualifier.TEXT
        if limit_column:
            is_limit = is_unclear & (limits > 0) & (np.isnan(numbers) | (numbers == 0) | (numbers == limits))
            yield _Marks(below(is_limit), f"no result above the detection limit in {limit_column!r}")
        if (is_negative := is_open & (numbers < 0)).any() and (
            says_negative or (not censored and _are_negative_limits(numbers[is_open]))
        ):
            example = numbers[is_negative][0]
            yield _Marks(below(is_negative), f"a number such as {example:g}, which often means <{-example:g}")

    def _given_flags(self, censored: str, value: str) -> str:
        name = find_column(self._frame, censored)
        found = flags_in(self._frame, name)[self._used]
        if name == value or ((found == Qualifier.TEXT).any() and not np.isin(found, list(LIMIT_SIGNS)).any()):
            raise GeokrigeError(
                f"The column {name!r} holds no flags such as <, U, ND, or yes and no. Check "
                f"{option('censored')}."
            )
        return name

    def _accept(
        self, name: str, marks: _Marks, is_new: Flags, numbers: Floats, censored: str | None, rule: str | None
    ) -> bool:
        """Decide whether to use the marks, and report them."""
        rows = np.flatnonzero(is_new)
        have = "has" if len(rows) == 1 else "have"
        found = (
            f"{counted(len(rows), 'row')} of {name!r} {have} {marks.evidence}: {rows_in(self._frame, rows)}."
        )
        otherwise = f"If the numbers are right as they stand, give {option('censored', 'none')}."
        uses_limits = rule in ("half", "zero")
        if censored or (uses_limits and marks.flags):
            notify("flags-read", found, rows)
        elif uses_limits:
            notify("limits-inferred", f"{found} Such rows are read as non-detects. {otherwise}", rows)
        else:
            effect = (
                "Such rows are skipped, which makes the map too high."
                if np.isnan(numbers[rows]).all()
                else "Such numbers are used as if they were valid measurements."
            )
            aim = (
                "leave out rejected results"
                if (marks.qualifiers[rows] == Qualifier.REJECTED).all()
                else "use half of the limit for a non-detect"
            )
            notify(
                "limits-unused",
                f"{found} {effect} To {aim}, give {option('non_numeric', 'half')}. {otherwise}",
                rows,
            )
        return bool(censored) or uses_limits

    def _factors(
        self, name: str, given: str | None, has_number: Flags, limits: str | None, is_limit: Flags
    ) -> Floats | None:
        if self._says(given, "none"):
            return None
        if not (column := find_column(self._frame, given) if given else self._companions.units(name)):
            report_loose_units(
                name, self._companions.loose_units(name), self._frame, np.flatnonzero(has_number & self._used)
            )
            return None
        units = text_column(self._frame, column)
        if limits and (of_limits := self._companions.units(limits)):
            own = text_column(self._frame, of_limits)
            units = np.where(is_limit & (own != ""), own, units)
        variables = [rows[has_number[rows]] for rows in self._variables]
        return conversion_factors(self._frame, name, column, units, variables)


def _are_negative_limits(numbers: Floats) -> bool:
    """Whether a few round negative numbers stand apart from detections that all lie above their size."""
    detections = numbers[numbers >= 0]
    # Real values pass smoothly through zero, and only rarely repeat.
    if (
        not len(detections)
        or detections.min() == 0
        or np.mean(detections < -numbers[numbers < 0].max()) > 0.05
    ):
        return False
    limits, counts = np.unique(-numbers[numbers < 0], return_counts=True)
    repeat = counts.mean() >= 2
    return bool(
        all(float(f"{limit:.{3 if repeat else 1}g}") == float(f"{limit:.6g}") for limit in limits)
        and (repeat or (len(limits) == 1 and detections.mean() > 1.2 * np.median(detections)))
        # Among whole numbers such as temperatures, -1 and -2 are ordinary.
        and ((detections % 1).any() or limits[0] >= 5 or detections.mean() > 1.2 * np.median(detections))
        and len(np.unique(detections)) >= _FEWEST_DETECTIONS
    )
