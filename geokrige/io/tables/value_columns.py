"""Columns of measurements, and the rules that give a value to results such as "<0.5" or "ND"."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.data.classes import Classes, as_classes, is_categorical
from geokrige.io.tables.numerals import is_missing, is_number
from geokrige.io.tables.qualifiers import LIMIT_SIGNS, Qualifier, Results, is_limit, read_results
from geokrige.io.tables.table_reader import cell_texts, find_column, rows_in
from geokrige.io.tables.units import unit_of

NON_NUMERIC_RULES = ("skip", "half", "zero")


class Column(NamedTuple):
    """The results of one column, with their qualifiers."""

    name: str
    results: Results
    #: The column that some of the qualifiers came from.
    flags: str | None = None
    #: What the number of each row must be multiplied by, to bring it to the common unit.
    factors: Floats | None = None
    #: The rows of each variable, if the column holds several.
    variables: Sequence[Indices] = ()


def numeric_column(
    frame: pd.DataFrame,
    name: str,
    *,
    non_numeric: str | None = None,
    ignore: Flags | None = None,
    if_classes: str = "",
) -> Floats:
    """A column as floats, with NaN for missing values. It is read from its own cells alone."""
    name = find_column(frame, name)
    column = Column(name, read_results(frame, name, needs_limits=non_numeric in ("half", "zero")))
    return values_of(frame, column, non_numeric=non_numeric, ignore=ignore, if_classes=if_classes)


def values_of(
    frame: pd.DataFrame,
    column: Column,
    *,
    non_numeric: str | None = None,
    substitutes: Mapping[str, float] | None = None,
    ignore: Flags | None = None,
    if_classes: str = "",
) -> Floats:
    """Give each result a value, or NaN if it is missing or skipped.

    `substitutes` gives values to some results. Any other limit or text is an error, unless `non_numeric` is
    given. "skip" turns them all into NaN. "half" and "zero" turn "<limit" into half the limit or 0, and
    ">limit" into the limit.

    Text in the rows flagged by `ignore` becomes NaN without a notice. `if_classes` is the advice to add to
    the error if the column holds classes.
    """
    if non_numeric is not None and non_numeric not in NON_NUMERIC_RULES:
        raise GeokrigeError(f"{option('non_numeric')} must be skip, half or zero, not {non_numeric!r}.")
    if if_classes and is_categorical(frame[column.name]):
        raise GeokrigeError(
            f"The column {column.name!r} is categorical, and a mean of classes has no meaning.{if_classes}"
        )
    numbers, qualifiers = column.results
    scaled = numbers if column.factors is None else numbers * column.factors
    if not (substitutes or qualifiers.any()):
        return scaled
    reading = _Reading(frame, column, scaled, ignore, takes_substitutes=substitutes is not None)
    for text, number in (substitutes or {}).items():
        reading.substitute(text, number)
    reading.settle(non_numeric, if_classes)
    return reading.values


class _Reading:
    """Gives values to the qualified results of one column, and reports each step."""

    def __init__(
        self,
        frame: pd.DataFrame,
        column: Column,
        scaled: Floats,
        ignore: Flags | None,
        takes_substitutes: bool,
    ) -> None:
        self.frame, self.column, self.scaled, self.takes_substitutes = (
            frame,
            column,
            scaled,
            takes_substitutes,
        )
        self.name, (self.numbers, self.qualifiers) = column.name, column.results
        self.values = np.where(self.qualifiers <= Qualifier.REMARK, scaled, np.nan)
        self.is_open = np.ones(len(frame), dtype=bool) if ignore is None else ~ignore
        self.is_detection = self.is_open & np.isfinite(self.values)
        self.cells = [cell.strip() for cell in cell_texts(frame[self.name])]
        flags = cell_texts(frame[column.flags]) if column.flags else [""] * len(frame)
        for row in np.flatnonzero(self.qualifiers):
            if is_missing(self.cells[row]) or is_number(self.cells[row]):  # The qualifier stands beside it.
                sign = LIMIT_SIGNS.get(self.qualifiers[row]) if np.isfinite(self.numbers[row]) else None
                self.cells[row] = f"{sign}{self.numbers[row]:.10g}" if sign else flags[row].strip()

    def take(self, chosen: Flags) -> Indices:
        """The chosen rows that no earlier step has taken."""
        rows = np.flatnonzero(chosen & self.is_open)
        self.is_open[rows] = False
        return rows

    def substitute(self, text: str, value: float) -> None:
        """A limit matches however it is written: "<1" also matches "ND<1.0", and 1 with the flag U."""
        (_, number), (_, qualifier) = read_results(pd.DataFrame({text: ["1", text]}), text)
        key = _key(text)
        chosen = np.array([_key(cell) == key for cell in self.cells], dtype=bool)
        if len(rows := self.take(chosen | ((self.numbers == number) & (self.qualifiers == qualifier)))):
            self.values[rows] = value
            notify(
                "text-substituted",
                f"Took {text!r} in {self.name!r} as {value:g}: {rows_in(self.frame, rows)}.",
                rows,
            )

    def settle(self, rule: str | None, if_classes: str) -> None:
        qualifiers, has_number = self.qualifiers, np.isfinite(self.numbers)
        if rule == "skip":
            self.values[self.is_open & (qualifiers == Qualifier.REMARK)] = np.nan
        elif len(rows := self.take(qualifiers == Qualifier.REMARK)):
            notify("remarks-ignored", f"{self.described(rows)}. Those numbers are used as they are.", rows)
        if len(rows := self.take(qualifiers == Qualifier.REJECTED)):
            notify(
                "text-skipped",
                f"The laboratory rejected {self.name!r} in {rows_in(self.frame, rows)}. Such results are "
                "taken as missing.",
                rows,
            )
        if not len(rows := np.flatnonzero(self.is_open & (qualifiers != Qualifier.NONE))):
            return
        has_limits = np.isin(qualifiers[rows], list(LIMIT_SIGNS)).any()
        if not has_limits and np.isnan(self.numbers).all() and np.isnan(self.values).all():
            example = self.cells[rows[0]]
            has_unit = (parts := re.fullmatch(r"[<>]?[\d.,]+ (.+)", example)) and unit_of(parts[1])
            raise GeokrigeError(
                f"The column {self.name!r} holds no numbers, only text such as {quoted([example])}."
                + (" Write the unit in a column of its own." if has_unit else if_classes)
            )
        if rule is None:
            raise GeokrigeError(
                f"{self.described(rows)}. Give {option('non_numeric')} as skip, half or zero. With skip, "
                "those rows are left out. With half or zero, '<limit' is half the limit or 0, '>limit' is "
                f"the limit, and other text is left out.{self.advice(rows[0])}"
                + ("" if has_limits else if_classes)
            )
        if rule != "skip":
            self._use_lower_limits(self.take((qualifiers == Qualifier.BELOW) & has_number), rule)
            self._use_upper_limits(self.take((qualifiers == Qualifier.ABOVE) & has_number))
        self._report_skipped(rule)

    def _use_lower_limits(self, rows: Indices, rule: str) -> None:
        if not len(rows):
            return
        self.values[rows] = self.scaled[rows] / 2 if rule == "half" else 0.0
        notify(
            "limits-replaced",
            f"Took {counted(len(rows), 'value')} of {self.name!r} below a limit as "
            f"{'half the limit' if rule == 'half' else '0'}: {rows_in(self.frame, rows)}.",
            rows,
        )
        for own in (self.column.variables or [np.arange(len(self.values))]) if rule == "half" else ():
            if len(detections := self.values[own[self.is_detection[own]]]):
                self._check_substitutes(np.intersect1d(own, rows), detections)

    def _check_substitutes(self, rows: Indices, detections: Floats) -> None:
        """A diluted sample has a high limit, and half of it would be a hot spot."""
        for word, level in (("highest", detections.max()), ("median", np.median(detections))):
            if len(high := rows[self.values[rows] > max(level, 0)]):
                worst = high[np.argmax(self.values[high])]
                notify(
                    "limits-high",
                    f"Half of the limit is above the {word} detection of {self.name!r}, {level:.6g}, in "
                    f"{rows_in(self.frame, high)}. For example, {self.cells[worst]!r} became "
                    f"{self.values[worst]:.6g}. The map shows high values where nothing was detected."
                    + self.advice(worst, self.values[rows].min() if len(high) < len(rows) else 0),
                    high,
                )
                return

    def _use_upper_limits(self, rows: Indices) -> None:
        if len(rows):
            self.values[rows] = self.scaled[rows]
            notify(
                "upper-limits-used",
                f"{self.described(rows)}. Each counts as its limit, so the map is too low there."
                + self.advice(rows[0], 2 * self.scaled[rows[0]]),
                rows,
            )

    def _report_skipped(self, rule: str) -> None:
        if self.takes_substitutes:
            using = f" To use their limits, give {option('non_numeric', 'half')}." * (rule == "skip")
            if len(rows := self.take(self.qualifiers == Qualifier.BELOW)):
                notify(
                    "non-detects-skipped",
                    f"{self.described(rows)}, which seems to mean too little to measure. Those samples are "
                    f"skipped, which makes the map too high.{self.advice(rows[0])}"
                    + using
                    * any(re.search(r"\d", self.cells[row]) for row in rows),
                    rows,
                )
            has_digits = np.array([bool(re.search(r"\d", cell)) for cell in self.cells], dtype=bool)
            is_unread = np.isin(self.qualifiers, [Qualifier.REMARK, Qualifier.TEXT]) & has_digits
            if len(rows := self.take((self.qualifiers == Qualifier.ABOVE) | is_unread)):
                notify(
                    "results-skipped",
                    f"{self.described(rows)}. These look like results, but they are skipped."
                    + self.advice(rows[0], np.nanmax(self.values, initial=0)),
                    rows,
                )
        if len(rows := self.take(self.qualifiers != Qualifier.NONE)):
            notify("text-skipped", f"{self.described(rows)}, which is taken as missing.", rows)

    def advice(self, row: int, value: float = 0) -> str:
        if not (self.takes_substitutes and self.cells[row]):
            return ""
        example = option("substitute", f"{self.cells[row][:40]}={value:.6g}")
        return f" To give such a result a value of your own, write {example}."

    def described(self, rows: Indices) -> str:
        examples = list(dict.fromkeys(self.cells[row] for row in rows[:100]))[:3]
        return (
            f"The column {self.name!r} holds text such as {quoted(examples)} in {rows_in(self.frame, rows)}"
        )


def is_class_column(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column is a pandas Categorical, or holds text and no numbers."""
    column = frame[find_column(frame, name)]
    if column.dtype.kind in "biufmM":
        return False
    cells = {cell for cell in cell_texts(column) if not is_missing(cell)}
    has_numbers = any(is_number(cell) or is_limit(cell) for cell in cells)
    return is_categorical(column) or (bool(cells) and not has_numbers)


def class_column(frame: pd.DataFrame, name: str) -> Classes:
    return as_classes(frame[find_column(frame, name)])


def means_no_class(label: str) -> bool:
    """Whether a class label means "missing".

    Among numbers, "None" and "Na" are missing values. As classes, they can mean no damage and sodium.
    """
    return is_missing(label) and label.lower() not in ("none", "nil") and label != "Na"


def _key(text: str) -> str:
    return re.sub(r"\s|\.(?!\d)(?<=[^\W\d]\.)", "", text.casefold())
