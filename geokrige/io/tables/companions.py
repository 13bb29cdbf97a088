"""Finding the columns that go with a column of results: its flags, its detection limits and its units."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import silenced
from geokrige.io.tables.numerals import is_missing, is_number
from geokrige.io.tables.qualifiers import Qualifier, qualifier_of, read_results, split_result
from geokrige.io.tables.table_reader import cell_texts
from geokrige.io.tables.units import unit_of

# Each pattern matches one word of a column's name.
_FLAG = re.compile(
    r"q|qual(s|ifiers?)?|fla?gs?|remar\w+|rmk|letter|prefix|sign|symbol|operator|modifier|condition"
    r"|cen|cens\w*|(non)?detect\w*|nd|bdl|below|vorzeichen|signo|sinal"
)
_LIMIT = re.compile(
    r"\w*limite?s?|\w*grenze|l?lo[dqr]|[mp]?[drq]l|l[dq]|bg|nwg|detection|reporting|quanti(fic|t)ation"
)
_UNIT = re.compile(r"\w*units?|uom|\w*einheit|unidade?|unites?")
_RESULT = re.compile(r"result\w*|valu?e|val|conc\w*|measure\w*|reading|valor|valeur|\w*wert|ergebnis")
_BESIDE_RESULTS = re.compile(r"dilution|df|factor|depth|year|month|id")
# "M" and "Km" are left out, because they are also names of geological units.
_LENGTH = re.compile(r"(?:(?i:ft|feet|metres|meters)|cm|mm|in)\b")
_QUESTION = re.compile(r"cen|cens\w*|(non)?detect\w*|nd|bdl|below")
# With these names, "yes" marks a non-detect. With "detected", it marks a detection.
_MEANS_BELOW = re.compile(r"cen|cens\w*|non\w*|not|nd|bdl|below|l?lo[dqr]")
_YES, _NO = {"y", "yes", "t", "true", "1", "1.0"}, {"n", "no", "f", "false", "0", "0.0"}
_MOST_LABELS = 60
_MOST_RIVALS = 8
_SOME_ROWS = 2000


@cache
def _words(name: str) -> tuple[str, ...]:
    """The words of a name such as "ResultMeasure/MeasureUnitCode". ProUCL writes "d_Lead" for "detected"."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", re.sub("^[dD]_", "detected_", name)))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\w)(?=[A-Z][a-z]{2})", " ", plain)
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def _is_named(name: str, role: re.Pattern[str]) -> bool:
    return any(map(role.fullmatch, _words(name)))


def flags_in(frame: pd.DataFrame, name: str) -> NDArray[np.int8]:
    """The qualifier that a column of flags gives to each row. Its flags are codes, or yes and no."""
    which, labels = _coded(frame[name])
    if (answers := {label.casefold() for label in labels} - {""}) and answers <= _YES | _NO:
        says_detected = _is_named(name, re.compile(r"detect\w*")) and not _is_named(name, _MEANS_BELOW)
        below = _NO if says_detected else _YES
        meanings = [Qualifier.BELOW * (label.casefold() in below) for label in labels]
    else:
        meanings = list(map(_flag_meaning, labels))
    return np.array(meanings, dtype=np.int8)[which]


def _flag_meaning(label: str) -> Qualifier:
    """A flag can be a whole phrase, such as "Résultat < au seuil de quantification"."""
    qualifier = qualifier_of(label)
    is_phrase = qualifier == Qualifier.TEXT and re.fullmatch(r"[^\d>]*<[^\d>]+", label)
    return Qualifier.BELOW if is_phrase else qualifier


def _coded(column: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """The distinct cells of a column, with "" for a missing one, and which of them each row has."""
    which, cells = pd.factorize(column, use_na_sentinel=False)
    return which, ["" if is_missing(cell) else cell.strip() for cell in cell_texts(pd.Series(cells))]


def _looks_censored(numbers: Floats, below: Flags) -> float:
    """From 0 to 1: how much more often than the others the flagged rows are blank, repeated or low."""
    if below.all() or not below.any():
        return 0.0
    own, others = pd.Series(numbers[below]), pd.Series(numbers[~below])
    return max(
        own.isna().mean() - others.isna().mean(),
        own.duplicated(keep=False).mean() - others.duplicated(keep=False).mean(),
        (own < others.median()).mean() - (others < own.median()).mean() - 0.5,
    )


class Companions:
    """The columns of a table that describe its results. Only the rows that are `used` count.

    A column must hold what its role needs. Its name, or else its position, shows which results it describes.
    """

    def __init__(self, frame: pd.DataFrame, used: Flags, coords: Floats) -> None:
        self._frame, self._used, self._coords = frame, used, coords
        self._names = [name for name in frame if name != getattr(frame, "active_geometry_name", None)]
        rows = np.flatnonzero(used)
        self._some = frame.iloc[rows[:: len(rows) // _SOME_ROWS + 1]]

    def flags(self, value: str) -> str | None:
        own = [one for one in self._flag_columns if self._owns(value, one, _FLAG)]
        return min(own, key=lambda one: self._gap(value, one), default=None)

    def limits(self, value: str, detections: Floats) -> str | None:
        """The column of limits. Of several, the highest is taken, since results are reported down to it."""
        levels, detections = {}, detections[self._used]
        for name in self._limit_columns:
            if name == value or not self._owns(value, name, _LIMIT):
                continue
            limits = self.numbers(name)[self._used]
            known = limits[limits > 0]
            # A legal limit lies above most detections. An RL that never repeats is an elevation.
            is_legal = np.sum(limits > detections) > np.sum(limits <= detections)
            is_other = "rl" in _words(name) and len(np.unique(known)) > max(3, len(known) / 2)
            if len(known) and not (is_legal or is_other or (limits < 0).any()):
                levels[name] = np.median(known)
        return max(levels, key=levels.__getitem__, default=None)

    def units(self, value: str) -> str | None:
        own = [one for one in self._unit_columns if self._owns(value, one, _UNIT)]
        return max(own, key=lambda one: (_likeness(value, one, _UNIT), -self._gap(value, one)), default=None)

    def loose_units(self, value: str) -> str | None:
        """A column of units that may describe the results, although it stands beside another column."""
        if not self._unit_columns or _is_named(value, _BESIDE_RESULTS):
            return None
        rivals = [one for one in self._numeric_columns if one != value]
        if any(_is_named(one, _RESULT) for one in rivals):
            return None
        loose = [
            name for name in self._unit_columns if not any(_likeness(one, name, _UNIT) for one in rivals)
        ]
        return loose[0] if len(loose) == 1 else None

    def numbers(self, name: str) -> Floats:
        try:
            with silenced():
                return read_results(self._frame, name).numbers
        except GeokrigeError:  # An ambiguous column is refused only if the user asks for it.
            return np.full(len(self._frame), np.nan)

    def _gap(self, one: str, other: str) -> int:
        return abs(self._names.index(one) - self._names.index(other))

    @cached_property
    def _labels(self) -> dict[str, list[str]]:
        """The distinct cells of each column that has only a few."""
        found = {}
        for name in self._names:
            if self._frame[name].dtype.kind in "iufmM" and not _is_named(name, _FLAG):
                continue
            try:
                if self._some[name].nunique() <= _MOST_LABELS:
                    found[name] = [label for label in _coded(self._frame[name][self._used])[1] if label]
            except TypeError:  # The cells are lists.
                continue
        return {name: labels for name, labels in found.items() if labels}

    def _columns_with(self, fits: Callable[[str, list[str]], bool]) -> list[str]:
        return [name for name, labels in self._labels.items() if fits(name, labels)]

    @cached_property
    def _flag_columns(self) -> list[str]:
        def fits(name: str, labels: list[str]) -> bool:
            if {label.casefold() for label in labels} <= _YES | _NO:
                # A column that holds only 1 can be a detection limit.
                return len(labels) > 1 and _is_named(name, _QUESTION)
            known = [label for label in labels if _flag_meaning(label) != Qualifier.TEXT]
            marks = [label for label in known if _flag_meaning(label) > Qualifier.REMARK]
            if any(map(is_number, labels)) or not marks:
                return False
            # Without a telling name, U and R can be "urban" and "rural", and ND can be North Dakota.
            is_plain = any(re.search(r"[<>≤≥]|\w{5}", label) for label in marks)
            return (
                _is_named(name, _FLAG)
                or (is_plain and 2 * len(known) >= len(labels))
                or (len(known) == len(labels) and (flags_in(self._some, name) == Qualifier.NONE).any())
            )

        return self._columns_with(fits)

    @cached_property
    def _unit_columns(self) -> list[str]:
        def fits(name: str, labels: list[str]) -> bool:
            units = [unit for label in labels if (unit := unit_of(label))]
            is_plain, are_all = any(unit.is_unmistakable for unit in units), len(units) == len(labels)
            if _is_named(name, _UNIT):
                return is_plain or any(map(_LENGTH.match, labels))
            return is_plain and are_all

        return self._columns_with(fits)

    @cached_property
    def _numeric_columns(self) -> list[str]:
        """The columns that may hold measurements. The coordinates do not."""

        def fits(name: str) -> bool:
            cells = [cell for cell in cell_texts(self._some[name].head(200)) if not is_missing(cell)]
            results = sum(is_number(cell) or split_result(cell)[1] != Qualifier.TEXT for cell in cells)
            return 2 * results >= len(cells)

        def is_coordinate(name: str) -> bool:
            some = pd.to_numeric(self._some[name].astype(str).str.replace(",", "."), errors="coerce")
            return any(some.nunique() > 1 and np.isin(some, axis).mean() > 0.9 for axis in self._coords.T[:2])

        others = {*self._flag_columns, *self._unit_columns}
        return [name for name in self._names if name not in others and fits(name) and not is_coordinate(name)]

    @cached_property
    def _limit_columns(self) -> list[str]:
        named = [name for name in self._names if _is_named(name, _LIMIT)]
        return [name for name in named if name in self._numeric_columns]

    def _owns(self, value: str, companion: str, role: re.Pattern[str]) -> bool:
        """Whether the companion describes this column of values, and not another one."""
        # Limits can have a column of units for themselves.
        unfit = set() if role is _UNIT else {*self._limit_columns} - {value}
        rivals = [one for one in self._names if one == value or one in {*self._numeric_columns} - unfit]
        likeness = {one: _likeness(one, companion, role) for one in rivals}
        if most := max(likeness.values()):
            rivals = [one for one in rivals if likeness[one] == most]
        elif measured := [one for one in rivals if one == value or one not in self._limit_columns]:
            results = [one for one in measured if not _is_named(one, _BESIDE_RESULTS)] or measured
            rivals = [one for one in results if _is_named(one, _RESULT)] or results
        place = self._names.index(companion)
        before = [one for one in rivals if self._names.index(one) < place][-1:]
        after = [one for one in rivals if self._names.index(one) > place][:1]
        if role is _FLAG and len(rivals) > 1:
            below = (flags_in(self._frame, companion) == Qualifier.BELOW)[self._used]
            near = sorted(rivals, key=lambda one: self._gap(one, companion))[:_MOST_RIVALS]
            evidence = {one: _looks_censored(self.numbers(one)[self._used], below) for one in near}
            best = [one for one in near if evidence[one] >= max(evidence.values()) - 0.1]
            if len(best) == 1:
                return value in best
            # A sign stands before its number, and a letter stands after it.
            if {"<", ">"} & set(self._labels[companion]):
                before, after = after, before
            return value in ([one for one in before + after if one in best] or best)[:1]
        return value in (before or after)


def _likeness(name: str, companion: str, role: re.Pattern[str]) -> float:
    """The share of words that two names have in common, apart from those that give the companion's role."""
    stem = {word for word in _words(companion) if not role.fullmatch(word)}
    words = _words(name)
    # Repeated names such as "flag" are numbered. "parm_cd" and "remark_cd" only end alike.
    if all(map(str.isdigit, stem)) or not (words and (words[0] in stem or _RESULT.fullmatch(words[0]))):
        return 0.0
    return len(stem & {*words}) / len(stem | {*words})
