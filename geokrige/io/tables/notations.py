"""Reading a pair of coordinate columns, in whatever way their numbers are written.

The minutes, the seconds and the hemisphere ("side") of an angle may be in the same cell as the degrees, or in
other columns. The hemisphere may also be in the header, or in a row of units.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import quoted
from geokrige.data.misfit import within_degrees
from geokrige.io.tables.angle_columns import (
    further_columns,
    label_of,
    letters_in,
    read_part,
    side_columns,
    side_doubt,
)
from geokrige.io.tables.angles import AXIS_LETTERS, SIDES, parse_angle
from geokrige.io.tables.coordinate_names import coordinate_name, words_of
from geokrige.io.tables.table_reader import cell_texts, numbers_and_text, rows_in

# O means east in the languages of the first set of words, and west in those of the second.
_O_IS_EAST = {"lange", "laenge", "langengrad", "laengengrad", "lengte", "lengtegraad"}
_O_IS_WEST = {"longitud", "longitudine"}
_AXES = "longitude", "latitude"


class PairReading(NamedTuple):
    #: (rows, 2), with NaN where a cell has no coordinate.
    coords: Floats
    #: (rows, 2), true where a cell holds text that is not a coordinate.
    is_text: Flags
    #: Whether the names or the notation say that these are degrees.
    is_angular: bool
    #: Sentences for the user that describe any conversions.
    remarks: list[str]


@dataclass
class _Axis:
    name: str
    numbers: Floats
    is_text: Flags
    #: For each row, one of "NSEWO", or an empty string.
    letters: NDArray[np.str_]
    #: Whether its cells or its label can only be those of an angle.
    is_marked: bool
    #: Its name and its unit.
    label: str

    @property
    def words(self) -> set[str]:
        return set(words_of(self.label))

    def has_only(self, letters: str) -> bool:
        found = set(self.letters[self.letters != ""].tolist())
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
    if is_named:
        remarks += _unpack(axes, has_letters)
    for index, axis in enumerate(axes):
        # A word in both labels, such as the s in "lon_s" and "lat_s", is not a hemisphere.
        own_words = axis.words - axes[1 - index].words if is_angular else set()
        remarks += _apply_sides(frame, axis, index, own_words)
    coords = np.column_stack([axis.numbers for axis in axes])
    is_angular |= has_letters and not is_planar and bool(within_degrees(np.nan_to_num(coords)).all())
    return PairReading(coords, np.column_stack([axis.is_text for axis in axes]), is_angular, remarks)


def _read_cells(frame: pd.DataFrame, name: str) -> _Axis:
    numbers, is_text = numbers_and_text(frame, name)
    numbers[np.isinf(numbers)] = np.nan
    label, letters = label_of(frame, name), np.full(len(frame), "")
    is_marked = bool(re.search(r"[°º]|(?<![a-z])deg", label.casefold()))
    rows = np.flatnonzero(is_text)
    for row, cell in zip(rows, cell_texts(frame[name].iloc[rows]), strict=True):
        if angle := parse_angle(cell):
            numbers[row], letters[row], is_text[row] = angle.degrees, angle.letter, False
            is_marked |= angle.is_marked
    return _Axis(name, numbers, is_text, letters, is_marked, label)


def _add_further_columns(frame: pd.DataFrame, axes: list[_Axis]) -> list[str]:
    remarks, parts = [], [further_columns(frame, axis.name) for axis in axes]
    # A column S after only one of the coordinates is sulphur, and not its seconds.
    if not all("seconds" in found for found in parts):
        for found in parts:
            if "seconds" in found and not coordinate_name(found["seconds"]):
                del found["seconds"]
    others = side_columns(
        frame, [[axis.name, *found.values()] for axis, found in zip(axes, parts, strict=True)]
    )
    for index, (axis, found) in enumerate(zip(axes, parts, strict=True)):
        if all("minutes" in one for one in parts):
            remarks += _add_minutes(
                frame, axis, [found[part] for part in ("minutes", "seconds") if part in found]
            )
        side = found.get("side") or others[index]
        if (
            side
            and not (axis.letters != "").any()
            and (letters := letters_in(frame, side, index)) is not None
        ):
            if doubt := side_doubt(axis.numbers, letters, index, is_named="side" in found):
                notify("column-passed-over", f"The column {side!r} is not taken as the hemisphere. {doubt}")
                continue
            axis.letters = letters
            remarks.append(f"The column {side!r} gives the sign of {axis.name!r}.")
    return remarks


def _add_minutes(frame: pd.DataFrame, axis: _Axis, names: list[str]) -> list[str]:
    # Decimal degrees need no minutes, so ignore the columns beside them. Neither do metres.
    if not names or (axis.numbers % 1 > 0).any() or (np.abs(axis.numbers) > 360).mean() > 0.5:
        return []
    parts = [read_part(frame, name) for name in names]
    has_degrees = np.isfinite(axis.numbers)
    # A column without a name holds minutes only if its cells can be minutes.
    is_named = not names[0].startswith("column_")
    if (
        not ((np.abs(parts[0][0]) <= 60) | (parts[0][1] & is_named))[has_degrees].sum()
        > has_degrees.sum() / 2
    ):
        return []
    size, is_negative = np.abs(axis.numbers), np.signbit(axis.numbers)
    for place, (name, (numbers, is_text, letters)) in enumerate(zip(names, parts, strict=True), 1):
        if len(wrong := np.flatnonzero(has_degrees & (is_text | (np.abs(numbers) > 60)))):
            raise GeokrigeError(
                f"The column {name!r} holds the minutes or seconds of {axis.name!r}, but it is not from 0 "
                f"to 60 in {rows_in(frame, wrong)}. Correct the table."
            )
        # Without its minutes a row has no position. Seconds are often left empty.
        size = size + np.abs(numbers if place == 1 else np.nan_to_num(numbers)) / 60**place
        is_negative |= numbers < 0
        axis.letters = np.where(letters == "", axis.letters, letters)
    axis.numbers = np.where(is_negative, -size, size)
    return [
        f"The {' and '.join(('minutes', 'seconds')[: len(names)])} of {axis.name!r} are in {quoted(names)}."
    ]


def _unpack(axes: list[_Axis], has_letters: bool) -> list[str]:
    """Convert radians and packed angles to decimal degrees.

    A GPS writes 41°27.15' as 4127.15. Some tables write 41°27'09" as 412709 or as 41.2709.
    """
    numbers, labels = np.array([axis.numbers for axis in axes]), [axis.label.casefold() for axis in axes]
    size, limits = np.abs(numbers), np.array([[360], [90]])
    if (
        all(re.search(r"(?<![a-z])rad(ians?)?(?![a-z])", label) for label in labels)
        and not (size > 6.3).any()
    ):
        found, form = np.degrees(size), "radians"
    else:
        if all(re.search(r"d\.mm(ss)?(?![a-z])", label) for label in labels):
            size, has_seconds, form = np.round(size * 1e4, 6), True, "DD.MMSS"
        # Near Greenwich or the equator, only the other coordinate shows that the digits are packed.
        elif has_letters and ((size > limits).sum(axis=1) > np.isfinite(size).sum(axis=1) / 2).any():
            has_seconds = bool((size > 100 * limits).any())
            form = "DDMMSS" if has_seconds else "DDMM.mm"
        else:
            return []
        with np.errstate(invalid="ignore"):
            whole, seconds = np.divmod(size, 100) if has_seconds else (size, 0 * size)
            degrees, minutes = np.divmod(whole, 100)
        if (minutes > 60).any() or (seconds > 60).any():
            return []
        found = degrees + minutes / 60 + seconds / 3600
    axes[0].numbers, axes[1].numbers = np.copysign(found, numbers)
    return [f"Their numbers are read as {form}."]


def _apply_sides(frame: pd.DataFrame, axis: _Axis, index: int, words: set[str]) -> list[str]:
    """Make west and south negative. A number with both a minus sign and W or S stays negative."""
    letters, backward = axis.letters, AXIS_LETTERS[index][1]
    if not words & SIDES.keys() and (letters == "").all():
        return []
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
    counts_back = backward in named and _counts_back(axis.label, index, named)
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
    return [f"The label of {axis.name!r} says that positive numbers are to the {('west', 'south')[index]}."]


def _counts_back(label: str, index: int, named: set[str]) -> bool:
    """Whether a label that names west or south means that positive numbers lie there."""
    spelled = re.sub(
        r"(?<=[(\[,;/=]) ?[-−]|[-−](?= ?(for|if|is|=|[)\]]))|< ?0", " neg ", label.replace("+", " pos ")
    )
    tokens = [
        SIDES.get(word) or ("+" if word.startswith(("pos", "plus")) else "-")
        for word in words_of(spelled)
        if SIDES.get(word, "?") in AXIS_LETTERS[index]
        or re.fullmatch(r"(pos|neg)([ia]ti\w+)?|plus|minus", word)
    ]
    if not {"+", "-"} & set(tokens):
        return len(named) == 1
    forward, backward = AXIS_LETTERS[index][0], AXIS_LETTERS[index][1]
    pairs = [set(tokens[start : start + 2]) for start in range(0, len(tokens), 2)]
    return {backward, "+"} in pairs or {forward, "-"} in pairs


def _meaning_of_o(axis: _Axis, used: set[str]) -> str:
    is_east, is_west = (
        "W" in used or bool(axis.words & _O_IS_EAST),
        "E" in used or bool(axis.words & _O_IS_WEST),
    )
    if is_east == is_west:
        raise GeokrigeError(
            f"The letter O of {axis.name!r} means east in some languages, and west in others. Write E or W."
        )
    return "E" if is_east else "W"
