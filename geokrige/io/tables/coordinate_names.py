"""Recognising coordinate columns by their usual names."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

# For each kind of coordinates, the words for x and the words for y.
_WORDS = {
    "plain": ("x", "y"),
    "compass": (
        "easting|eastings|east|este|leste|rechtswert|ostwert",
        "northing|northings|north|norte|hochwert|nordwert",
    ),
    "angular": ("longitude|longitud|long|lon|lng|länge|laenge", "latitude|latitud|lat|breite"),
    "initial": ("e", "n"),
}
_AFFIXES = (
    "coordinate|coords|coord|location|loc|position|pos|point|collar|centre|center|utm|gps|geo|decimal|dec|"
    "wgs84|wgs|dd|deg|ft"
)
_BEFORE, _AFTER = rf"(.* |(?:{_AFFIXES})?)", rf"( .*|(?:{_AFFIXES})?)"
_PATTERNS = [
    (kind, axis, re.compile(f"{_BEFORE}(?:{words}){_AFTER}"))
    for kind, both in _WORDS.items()
    for axis, words in enumerate(both)
]
_USUAL_REST = re.compile(rf"(?:{_AFFIXES}|m| )*")


class CoordinateName(NamedTuple):
    kind: str
    axis: int  # 0 for x, 1 for y
    rest: str  # what else the name says, which its partner must say too


class CoordinatePair(NamedTuple):
    x: str
    y: str
    angular: bool
    usual: bool  # unlike "X offset" and "Y offset", or "E" and "N"


def coordinate_name(name: object) -> CoordinateName | None:
    without_unit = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", str(name)[:100].casefold())
    words = " ".join(re.findall(r"[^\W_]+", without_unit))
    for kind, axis, pattern in _PATTERNS:
        if match := pattern.fullmatch(words):
            return CoordinateName(kind, axis, " ".join(" ".join(match.groups()).split()))
    return None


def coordinate_pairs(names: Iterable[str]) -> list[CoordinatePair]:
    """The pairs of columns that may be x and y, in the order of the table."""
    known = [(name, meaning) for name in names if (meaning := coordinate_name(name))]
    return [
        CoordinatePair(
            x, y, first.kind == "angular", first.kind != "initial" and bool(_USUAL_REST.fullmatch(first.rest))
        )
        for x, first in known
        for y, second in known
        if first.axis == 0 and second == first._replace(axis=1)
    ]
