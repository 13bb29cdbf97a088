"""Telling a column of densities from a column of grades."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.io.tables.coordinate_names import words_of

_DENSITY_WORD = re.compile(
    r"(bulk|dry|wet|insitu|rel|relative|rock|roh)*(dens\w*|dichte|rhob?)|[dwi]?bd|isd|sg|rd|specificgravity"
    r"|unitweight|tonnagefactor|pcf|tm|gcm|gcc|kgm|плотность|密度"
)
#: Elements that are often assayed, units of grades, and other things that are measured on core.
_OTHER_WORDS = (
    "ag al as au ba be bi c ca cd ce co cr cu f fe hg k la li mg mn mo na nb nd ni p pb pd pt s sb sc si sn "
    "ta te th ti u v w zn zr alo cao feo mgo mno sio tio loi gold silver copper lead zinc nickel iron "
    "pct percent ppm ppb gpt opt oz grade assay weight mass length width thickness"
)
#: The usual densities of rock, in t/m³, lb/ft³ and kg/m³.
_RANGES = (1.0, 6.0), (110.0, 320.0), (1000.0, 6000.0)
# Grades span orders of magnitude, but the upper quartile of densities is never this many times the lower.
_WIDEST_SPREAD = 2.0


def is_density(name: str, values: Floats) -> bool:
    """Whether a column holds densities, in any unit. Its values must fit, and its name may say nothing."""
    if not len(known := values[values > 0]):
        return False
    low, lower, upper, high = np.percentile(known, [5, 25, 75, 95])
    if upper > _WIDEST_SPREAD * lower:
        return False
    if has_density_name(name):
        return True
    if set(_OTHER_WORDS.split()) & set(words_of(name)) or re.search(r"%|g\W?/\W?t\b", name.casefold()):
        return False
    # Small whole numbers are codes, such as classes of weathering.
    is_coded = high < 10 and not (known % 1).any()
    return not is_coded and any(least <= low and high <= most for least, most in _RANGES)


def has_density_name(name: str) -> bool:
    words = words_of(name)
    return any(_DENSITY_WORD.fullmatch(word) for word in [*words, *map(str.__add__, words, words[1:])])


def density_column(columns: Mapping[str, Floats]) -> str | None:
    """Return the column that most likely holds the density, or None.

    A column whose name does not say so must be in t/m³, and must not be the only column.
    """
    found = [name for name, values in columns.items() if is_density(name, values)]
    unnamed = [name for name in found if len(columns) > 1 and np.nanmedian(columns[name]) <= _RANGES[0][1]]
    return next(iter([*filter(has_density_name, found), *unnamed]), None)
