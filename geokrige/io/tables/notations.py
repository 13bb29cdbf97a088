"""Reading a pair of coordinate columns, in whatever way their numbers are written.

An angle may have its minutes, its seconds and its side of the Earth in its own cell, or in further columns.
The side may also stand in the header, or in a row of units.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.arrays import Flags, Floats
from geokrige.core.misfit import within_degrees
from geokrige.errors import GeokrigeError
from geokrige.io.tables.angles import AXIS_LETTERS, SIDES, parse_angle, side_of
from geokrige.io.tables.coordinate_names import PARTS, coordinate_name, words_of
from geokrige.io.tables.numerals import is_missing
from geokrige.io.tables.row_choice import UNIT_ROWS
from geokrige.io.tables.table_reader import cell_texts, numbers_and_text, rows_in, text_column
from geokrige.phrases import quoted

_PART_WORDS = frozenset(word for words in PARTS.values() for word in words)
_NEGATIVE, _POSITIVE = {"negative", "neg", "minus"}, {"positive", "pos", "plus"}
# In the languages of these words, O is east, or else west.
_O_IS_EAST = {"lange", "laenge", "langengrad", "laengengrad", "lengte", "lengtegraad"}
_O_IS_WEST = {"longitud", "longitudine"}
_AXES = "longitude", "latitude"


class PairReading(NamedTuple):
    #: (rows, 2), with NaN where a cell has no coordinate.
    coords: Floats
    #: (rows, 2): where a cell holds text that is no coordinate.
    is_text: Flags
    #: Whether the names or the notation say that these are degrees.
    is_angular: bool
    #: What was done beyond reading numbers, as sentences.
    remarks: list[str]


@dataclass
class _Axis:
    name: str
    numbers: Floats
    is_text: Flags
    #: For each row, one of "NSEWO", or nothing.
    letters: NDArray[np.str_]
    #: Whether its cells or its label can only be those of an angle.
    is_marked: bool
    #: The words of its name and of its unit.
    label: set[str]

    def has_only(self, letters: str) -> bool:
        found = set(np.unique(self.letters).tolist()) - {""}
        return bool(found) and found <= set(letters)


def read_pair(frame: pd.DataFrame, x: str, y: str) -> PairReading:
    axes, remarks = [_read_cells(frame, name) for name in (x, y)], []
    meanings = [coordinate_name(name) for name in (x, y)]
    is_named = all(meaning and meaning.is_angular for meaning in meanings)
    if axes[0].has_only(AXIS_LETTERS[1]) and axes[1].has_only(AXIS_LETTERS[0]):
        axes.reverse()
        remarks.append(f"The letters in {y!r} show that it is x, and that {x!r} is y.")
    is_planar = any(meaning and meaning.kind.name == "compass" for meaning in meanings)
    is_angular = is_named or all(axis.is_marked for axis in axes)
    if is_angular:
        remarks += _add_further_columns(frame, axes)
    has_letters = all((axis.letters != "").any() for axis in axes)
    for index, axis in enumerate(axes):
        if is_named and has_letters:
            remarks += _unpack(axis, index)
        # A word that both labels have, such as the s in "lon_s" and "lat_s", is no side of the Earth.
        own_words = axis.label - axes[1 - index].label if is_angular else set()
        remarks += _apply_sides(frame, axis, index, own_words)
    coords = np.column_stack([axis.numbers for axis in axes])
    is_angular |= has_letters and not is_planar and bool(within_degrees(np.nan_to_num(coords)).all())
    return PairReading(coords, np.column_stack([axis.is_text for axis in axes]), is_angular, remarks)


def _label(frame: pd.DataFrame, name: str) -> str:
    """A column's name, and its cells in a row of units."""
    cells = cell_texts(frame[name].head(UNIT_ROWS))
    return " ".join(
        [name, *(cell for cell in cells if not any(map(str.isdigit, cell)) and not is_missing(cell))]
    )


def _read_cells(frame: pd.DataFrame, name: str) -> _Axis:
    numbers, is_text = numbers_and_text(frame, name)
    label, letters = _label(frame, name), np.full(len(frame), "")
    is_marked = bool(re.search(r"[°º]|(?<![a-z])deg", label.casefold()))
    rows = np.flatnonzero(is_text)
    for row, cell in zip(rows, cell_texts(frame[name].iloc[rows]), strict=True):
        if angle := parse_angle(cell):
            numbers[row], letters[row], is_text[row] = angle.degrees, angle.letter, False
            is_marked |= angle.is_marked
    return _Axis(name, numbers, is_text, letters, is_marked, set(words_of(label)))


def further_columns(frame: pd.DataFrame, name: str) -> dict[str, str]:
    """The columns whose labels may make them the "minutes", the "seconds" and the "side" of this one."""
    names, own, found = list(frame.columns), coordinate_name(name), dict[str, str]()
    if own and own.is_angular and not set(own.rest) & (PARTS["minutes"] | PARTS["side"]):
        stem = set(own.subject) - _PART_WORDS
        for other in names:
            meaning = coordinate_name(other)
            if (
                other != name
                and meaning
                and meaning[:2] == own[:2]
                and set(meaning.subject) - _PART_WORDS == stem
            ):
                words = {*meaning.rest, *words_of(_label(frame, other))}
                if part := "side" if _letters(frame, other, own.axis) is not None else _part(words):
                    found.setdefault(part, other)
    # Columns that follow it need not repeat its name.
    for part, other in zip(("minutes", "seconds"), names[names.index(name) + 1 :], strict=False):
        words = {word for word in words_of(_label(frame, other)) if not word.isdigit()}
        is_part = found.get(part) == other or (words and words <= PARTS[part] | {"column"})
        if not is_part or any(_letters(frame, other, axis) is not None for axis in (0, 1)):
            break
        found.setdefault(part, other)
    # Beside a maximum, "min" is a minimum.
    if "minutes" in found and found["minutes"].casefold().replace("min", "max") in {
        other.casefold() for other in names if other != found["minutes"]
    }:
        del found["minutes"]
    return found


def _part(words: set[str]) -> str:
    return next((part for part in ("minutes", "seconds") if words & PARTS[part]), "")


def _letters(frame: pd.DataFrame, name: str, axis: int) -> NDArray[np.str_] | None:
    """The letter in each row, if the column holds sides of the Earth along this axis."""
    if frame[name].dtype.kind in "biufmM" or name == getattr(frame, "active_geometry_name", None):
        return None
    if not any(map(side_of, cell_texts(frame[name].dropna().head(1000)))):
        return None
    labels, which = np.unique(text_column(frame, name), return_inverse=True)
    letters = np.array([side_of(label) for label in labels.tolist()], dtype="U1")
    is_side = np.isin(letters, list(AXIS_LETTERS[axis]))
    is_other = ~is_side & ~np.array([is_missing(label) for label in labels.tolist()])
    if not is_side.any() or is_other[which[UNIT_ROWS:]].any():
        return None
    return np.where(is_side, letters, "")[which]


def _add_further_columns(frame: pd.DataFrame, axes: list[_Axis]) -> list[str]:
    remarks, names, beside = [], list(frame.columns), []
    parts = [further_columns(frame, axis.name) for axis in axes]
    for index, (axis, found) in enumerate(zip(axes, parts, strict=True)):
        if all("minutes" in one for one in parts):
            remarks += _add_minutes(
                frame, axis, [found[part] for part in ("minutes", "seconds") if part in found]
            )
        places = [names.index(name) for name in (axis.name, *found.values())]
        lettered = [name for name in names if _letters(frame, name, index) is not None]
        beside.append([name for name in lettered if names.index(name) in (min(places) - 1, max(places) + 1)])
        for name in lettered:
            words = {word for word in words_of(name) if not word.isdigit()} - set(SIDES) - {"column"}
            if words <= PARTS["side"] - {"dir", "direction"}:
                found.setdefault("side", name)
    for index, (axis, found) in enumerate(zip(axes, parts, strict=True)):
        # One column of N or W may well be an aspect or a wind, but hardly one beside each coordinate.
        is_paired = beside[index] and (beside[1 - index] or "side" in parts[1 - index])
        side = found.get("side") or (beside[index][-1] if is_paired else None)
        if side and not (axis.letters != "").any() and (letters := _letters(frame, side, index)) is not None:
            axis.letters = letters
            remarks.append(f"The column {side!r} gives the sign of {axis.name!r}.")
    return remarks


def _add_minutes(frame: pd.DataFrame, axis: _Axis, names: list[str]) -> list[str]:
    # Decimal degrees are complete, whatever stands beside them.
    if not names or (axis.numbers % 1 > 0).any():
        return []
    parts = [numbers_and_text(frame, name) for name in names]
    has_degrees = np.isfinite(axis.numbers)
    if not (np.abs(parts[0][0]) <= 60)[has_degrees].sum() > has_degrees.sum() / 2:
        return []
    size, is_negative = np.abs(axis.numbers), np.signbit(axis.numbers)
    for place, (name, (numbers, is_text)) in enumerate(zip(names, parts, strict=True), 1):
        if len(wrong := np.flatnonzero(has_degrees & (is_text | (np.abs(numbers) > 60)))):
            raise GeokrigeError(
                f"The column {name!r} holds a part of {axis.name!r}, but it is not from 0 to 60 in "
                f"{rows_in(frame, wrong)}. Correct the table."
            )
        # Without its minutes a row has no position. Seconds are often left empty.
        size = size + np.abs(numbers if place == 1 else np.nan_to_num(numbers)) / 60**place
        is_negative |= numbers < 0
    axis.numbers = np.where(is_negative, -size, size)
    return [
        f"The {' and '.join(('minutes', 'seconds')[: len(names)])} of {axis.name!r} are in {quoted(names)}."
    ]


def _unpack(axis: _Axis, index: int) -> list[str]:
    """A GPS writes 41°27.15' as 4127.15, and some lists write 41°27'09" as 412709."""
    size = np.abs(axis.numbers)
    if not np.nansum(size > (360, 90)[index]) > np.isfinite(size).sum() / 2:
        return []
    has_seconds = np.nanmax(size) > (36_000, 9000)[index]
    whole, seconds = np.divmod(size, 100) if has_seconds else (size, 0 * size)
    degrees, minutes = np.divmod(whole, 100)
    if np.nanmax([minutes, seconds]) > 60:
        return []
    axis.numbers = np.copysign(degrees + minutes / 60 + seconds / 3600, axis.numbers)
    return [f"The digits of {axis.name!r} are read as {'DDMMSS' if has_seconds else 'DDMM.mm'}."]


def _apply_sides(frame: pd.DataFrame, axis: _Axis, index: int, words: set[str]) -> list[str]:
    """Make west and south negative. A minus sign beside W or S says the same twice."""
    letters, backward = axis.letters, AXIS_LETTERS[index][1]
    axis.is_text |= (is_wrong := ~np.isin(letters, ["", *AXIS_LETTERS[index]]))
    axis.numbers[is_wrong] = np.nan
    named = {SIDES[word] for word in words & SIDES.keys()} & set(AXIS_LETTERS[index])
    used = set(np.unique(letters).tolist()) | named
    if "O" in used:
        meaning = _meaning_of_o(axis, used)
        letters, named = (
            np.where(letters == "O", meaning, letters),
            {meaning if one == "O" else one for one in named},
        )
    is_bare = (letters == "") & np.isfinite(axis.numbers)
    counts_back = named == {backward} and (bool(words & _POSITIVE) or not words & _NEGATIVE)
    is_doubtful = is_bare & (axis.numbers % 180 != 0) & (axis.numbers > 0)
    if not counts_back and (letters == backward).any() and is_doubtful.any():
        raise GeokrigeError(
            f"The {_AXES[index]} {axis.name!r} has the letter {backward} in some rows, but no letter in "
            f"{rows_in(frame, np.flatnonzero(is_doubtful))}. Give each row its letter."
        )
    axis.numbers = np.where(letters == backward, -np.abs(axis.numbers), axis.numbers)
    if not counts_back or not (axis.numbers[is_bare] > 0).any():
        return []
    axis.numbers[is_bare] *= -1
    return [f"The label of {axis.name!r} says that it counts to the {('west', 'south')[index]}."]


def _meaning_of_o(axis: _Axis, used: set[str]) -> str:
    is_east, is_west = (
        "W" in used or bool(axis.label & _O_IS_EAST),
        "E" in used or bool(axis.label & _O_IS_WEST),
    )
    if is_east == is_west:
        raise GeokrigeError(
            f"The letter O of {axis.name!r} means east in some languages, and west in others. Write E or W."
        )
    return "E" if is_east else "W"
