"""An angle in one cell: 41°27'09"N, 70 45.8 W, S12.5 and the like."""

from __future__ import annotations

import re
from typing import NamedTuple

_WORDS = {
    "N": "n north northern nord norte noord с сш",
    "S": "s south southern sud sur sul süd zuid ю юш",
    "E": "e east eastern est este leste l ost oost в вд",
    "W": "w west western oeste ouest ovest з зд",
    # Ost is east, but oeste, ouest and ovest are west.
    "O": "o",
}
#: The letter for each word that names a hemisphere.
SIDES = {word: letter for letter, words in _WORDS.items() for word in words.split()}
#: The letters of longitude, and those of latitude.
AXIS_LETTERS = "EWO", "NS"

_MARKS = str.maketrans("º˚∘⁰*′’‘´`″”“˝−–\xa0", "°°°°°" + "'" * 5 + '"' * 4 + "-- ", "Â")
_NUMBER, _SIDE = r"(\d{1,9}(?:[.,]\d{1,20})?)", r"([^\W\d_](?:[^\W\d_]|\.){0,5})?"
_ANGLE = re.compile(
    rf"{_SIDE} ?([+-])? ?{_NUMBER}"
    rf"(?:(?: ?(?:°|deg|d|:) ?|[ -]){_NUMBER}"
    rf"(?:(?: ?(?:'|min|m|:) ?|[ -]){_NUMBER}(?: ?(?:\"|''|'|sec))?|(?: ?(?:'|min|m))?)|( ?(?:°|deg))?)"
    rf" ?{_SIDE}"
)


class Angle(NamedTuple):
    #: The angle with the sign as written. The letter is not applied.
    degrees: float
    #: One of "NSEWO", or an empty string.
    letter: str
    #: Whether it has minutes or a degree sign, which no planar coordinate has.
    is_marked: bool


def side_of(text: str) -> str:
    """Return the letter for a word such as "West", or an empty string for any other word."""
    return SIDES.get(text.strip().casefold().replace(".", ""), "")


def parse_angle(cell: str) -> Angle | None:
    """Read an angle. Return None if the cell is not an angle, or has minutes or seconds above 60."""
    if len(cell) > 50:
        return None
    text = " ".join(cell.translate(_MARKS).split())
    # In 41d27m09s the s is for seconds, and not for south.
    text = re.sub(r"(?<=\d)(m ?[\d.,]+)s", r'\1"', text).casefold()
    if not (match := _ANGLE.fullmatch(text)):
        return None
    before, sign, *written, mark, after = match.groups()
    word, parts = before or after, [float(part.replace(",", ".")) for part in written if part]
    if (before and after) or (word and not side_of(word)):
        return None
    if any(part % 1 for part in parts[:-1]) or (len(parts) > 1 and (parts[0] > 360 or max(parts[1:]) > 60)):
        return None
    size = sum(part / 60**place for place, part in enumerate(parts))
    return Angle(-size if sign == "-" else size, side_of(word or ""), len(parts) > 1 or bool(mark))


def is_angle(cell: str) -> bool:
    """Whether a cell is almost certainly an angle. Times, dates and labels such as "S12" do not count."""
    if not any(map(str.isdigit, cell[:8])) or (angle := parse_angle(cell)) is None:
        return False
    has_fraction = angle.is_marked or angle.degrees % 1 != 0
    return "°" in cell.translate(_MARKS) or (bool(angle.letter) and has_fraction)
