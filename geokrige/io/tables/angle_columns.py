"""Finding the columns that hold the minutes, the seconds or the hemisphere ("side") of a coordinate."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats
from geokrige.base.notices import notify
from geokrige.base.phrases import quoted
from geokrige.io.tables.angles import AXIS_LETTERS, side_of
from geokrige.io.tables.coordinate_names import HEMISPHERE_WORDS, PARTS, coordinate_name, words_of
from geokrige.io.tables.numerals import is_missing
from geokrige.io.tables.row_choice import UNIT_ROWS
from geokrige.io.tables.table_reader import cell_texts, numbers_and_text, text_column

_PART_WORDS = frozenset(word for words in PARTS.values() for word in words)
_SIDE_NAMES = ("ns", "nors", "northsouth", "ew", "we", "eorw", "eastwest", "eo")
_PART_CELL = re.compile(r"\s*(-?\d+(?:[.,]\d+)?)\s*(?:['\"′″’”]{1,2}|min\w*\.?|sec\w*\.?)?\s*([NSEWO])?\s*")


def label_of(frame: pd.DataFrame, name: str) -> str:
    """Return a column's name, followed by its unit if the table has a row of units."""
    cells = cell_texts(frame[name].head(UNIT_ROWS))
    return " ".join(
        [name, *(cell for cell in cells if not any(map(str.isdigit, cell)) and not is_missing(cell))]
    )


def further_columns(frame: pd.DataFrame, name: str) -> dict[str, str]:
    """Find the columns that seem, by their labels, to hold this column's "minutes", "seconds" and "side"."""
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
                words = {*meaning.rest, *words_of(label_of(frame, other))}
                if part := "side" if letters_in(frame, other, own.axis) is not None else _part(words):
                    found.setdefault(part, other)
    # The columns directly after the coordinate do not have to repeat its name.
    for part, other in zip(("minutes", "seconds"), names[names.index(name) + 1 :], strict=False):
        words = {word for word in words_of(label_of(frame, other)) if not word.isdigit()}
        is_part = found.get(part) == other or (words and words <= PARTS[part] | {"column"})
        if not is_part or any(letters_in(frame, other, axis) is not None for axis in (0, 1)):
            break
        found.setdefault(part, other)
    # If there is a matching "max" column, "min" means minimum and not minutes.
    if "minutes" in found and found["minutes"].casefold().replace("min", "max") in {
        other.casefold() for other in names if other != found["minutes"]
    }:
        del found["minutes"]
    return found


def _part(words: set[str]) -> str:
    return next((part for part in ("minutes", "seconds") if words & PARTS[part]), "")


def letters_in(frame: pd.DataFrame, name: str, axis: int) -> NDArray[np.str_] | None:
    """Return the letter in each row if the column holds hemispheres for this axis, or else None."""
    if frame[name].dtype.kind in "biufmM" or name == getattr(frame, "active_geometry_name", None):
        return None
    if not any(_side_along(cell, axis) for cell in cell_texts(frame[name].dropna().head(1000))):
        return None
    labels, which = np.unique(text_column(frame, name), return_inverse=True)
    letters = np.array([_side_along(label, axis) for label in labels.tolist()], dtype="U1")
    is_side = np.isin(letters, list(AXIS_LETTERS[axis]))
    is_other = ~is_side & ~np.array([is_missing(label) for label in labels.tolist()])
    if not is_side.any() or is_other[which[UNIT_ROWS:]].any():
        return None
    return np.where(is_side, letters, "")[which]


def _side_along(cell: str, axis: int) -> str:
    """A quadrant such as SW gives a side for each axis."""
    quadrant = re.fullmatch(r"([NS])([EW])", cell.strip().upper())
    return quadrant[2 - axis] if quadrant else side_of(cell)


def side_columns(frame: pd.DataFrame, groups: Sequence[Sequence[str]]) -> list[str | None]:
    """For x and for y, find a column of hemisphere letters whose name does not mention the coordinate.

    `groups` lists the columns that already belong to x and to y.
    """
    names = list(frame.columns)
    named: list[str | None] = []
    beside: list[dict[int, str]] = []
    for axis, group in enumerate(groups):
        lettered = [name for name in names if letters_in(frame, name, axis) is not None]
        places = [names.index(name) for name in group]
        steps = {min(places) - 1: -1, max(places) + 1: 1}
        beside.append({steps[names.index(name)]: name for name in lettered if names.index(name) in steps})
        nameless = [name for name in beside[axis].values() if name.startswith("column_")]
        named.append(next((name for name in lettered if _names_a_side(name) or name in nameless), None))
    # A single column of N or W may be a slope aspect or a wind direction. That is unlikely if each coordinate
    # has such a column beside it.
    if any(named) or not (shared := beside[0].keys() & beside[1].keys()):
        return named
    pair = [own[max(shared)] for own in beside]
    if all(len(word) <= 3 or word in PARTS["side"] | {"column"} for name in pair for word in words_of(name)):
        return [*pair]
    notify(
        "letters-ignored",
        f"The columns {quoted(pair)} hold letters such as W and S, and are not taken as part of the "
        "coordinates. If they give the hemispheres, name them EW and NS.",
    )
    return named


def _names_a_side(name: str) -> bool:
    # "S/N" is yes or no in Spanish and Portuguese.
    words = [word for word in words_of(name) if not word.isdigit()]
    return bool(HEMISPHERE_WORDS & {*words[:1]}) or "".join(words) in _SIDE_NAMES


def side_doubt(degrees: Floats, letters: NDArray[np.str_], axis: int, *, is_named: bool) -> str:
    """Say why a column of letters cannot give the signs of these degrees, or return "".

    `is_named` tells whether the name of the column mentions the coordinate.
    """
    forward, backward = (letters == letter for letter in AXIS_LETTERS[axis][:2])
    if (degrees[forward] < 0).any():
        return "Its letters contradict the minus signs."
    sizes = np.abs(degrees[np.isfinite(degrees)])
    if is_named or not (forward.any() and backward.any() and len(sizes)):
        return ""
    # One site can have both letters only if it lies at the equator, at Greenwich or at 180°.
    if np.ptp(sizes) < 5 < min(sizes.min(), 180 - sizes.max()):
        return "Its letters would split one site into two mirror images."
    return ""


def read_part(frame: pd.DataFrame, name: str) -> tuple[Floats, Flags, NDArray[np.str_]]:
    """Read a column of minutes or seconds.

    Return its numbers, flags for the cells that hold other text, and any letters after the numbers.
    """
    (numbers, is_text), letters = numbers_and_text(frame, name), np.full(len(frame), "")
    rows = np.flatnonzero(is_text)
    for row, cell in zip(rows, cell_texts(frame[name].iloc[rows]), strict=True):
        if match := _PART_CELL.fullmatch(cell):
            numbers[row], letters[row], is_text[row] = (
                float(match[1].replace(",", ".")),
                match[2] or "",
                False,
            )
    return numbers, is_text, letters
