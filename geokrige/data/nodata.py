"""Detecting numbers that mean "not measured", and positions that are clearly wrong."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.base.phrases import quoted

USUAL_CODES = (
    *(-99.0, -99.9, -99.99, -999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -9999.99),
    *(-32767.0, -32768.0, -99999.0, -999999.0, -9999999.0, -99999999.0, -2147483647.0, -2147483648.0),
    *(999.9, 999.99, 9999.9, 9999.99, 99999.9),
    *(9999.0, 32767.0, 65535.0, 99999.0, 999999.0, 9999999.0, 2147483647.0),
)
# Programs also write 1e20, 1e30, 1.70141e38 or the largest float, rounded in many ways.
HUGE = 1e20
_FEWEST_TO_COMPARE = 8
_GAP, _GAP_AFTER_A_TAIL = 5, 20


class NodataRule(NamedTuple):
    """The codes that the user declared, and whether the usual codes are looked for too."""

    codes: tuple[float, ...] = ()
    guesses: bool = True

    @classmethod
    def parse(cls, nodata: object) -> NodataRule:
        """Declared codes add to the usual ones. "none", or an empty list, turns the guessing off."""
        if nodata is None:
            return cls()
        given: list[Any] = (
            list(nodata) if isinstance(nodata, Iterable) and not isinstance(nodata, str) else [nodata]
        )
        try:
            codes = tuple(float(code) for code in given if str(code).strip().lower() != "none")
        except (TypeError, ValueError):
            raise GeokrigeError(f"{option('nodata')} takes numbers or 'none', not {quoted(given)}.") from None
        return cls(codes, 0 < len(codes) == len(given))

    def likely(self, column: Floats, *, is_coordinate: bool = False) -> Flags:
        """Flag the usual codes that lie far outside the column's other numbers, if this rule skips them."""
        found = likely_codes(column, is_coordinate=is_coordinate)
        return found if self.guesses else found & holds_code(column, self.codes)


def holds_code(column: Floats, codes: Iterable[float]) -> Flags:
    """Flag the entries that equal one of the codes, either exactly or after rounding to single precision."""
    found = np.zeros(len(column), dtype=bool)
    spellings = []
    for code in codes:
        if abs(code) >= HUGE:
            found |= (np.abs(column) >= 0.999 * abs(code)) & (np.sign(column) == np.sign(code))
        else:
            spellings += [code, float(np.float32(code))]
    # Most codes lie outside the range of the column, so there is no need to search for them.
    low, high = np.fmin.reduce(column, initial=np.inf), np.fmax.reduce(column, initial=-np.inf)
    return found | np.isin(column, [code for code in spellings if low <= code <= high])


def likely_codes(column: Floats, *, is_coordinate: bool = False) -> Flags:
    """Where the column holds a usual nodata code that lies far outside its other numbers."""
    usual, huge = holds_code(column, USUAL_CODES), np.isfinite(column) & (np.abs(column) >= HUGE)
    if not (usual.any() or huge.any()):
        return usual
    others = column[np.isfinite(column) & ~usual & ~huge]
    if len(others) == 0:
        # There are no other numbers to compare with, so flag only those that cannot be measurements.
        negative = usual & (column <= -999) & (not is_coordinate)
        return negative | (huge & (len(np.unique(column[huge])) == 1))
    low, high = others.min(), others.max()
    codes = np.where(usual, column, np.nan)
    far = ((codes < 0) & (low > codes / 2) & (low - codes > high - low)) | (max(high, -low) < codes / 10)
    if is_coordinate:  # a local grid may well pass through −99 or 9999
        far &= (codes <= -999) & (low - codes > 10 * (high - low)) | (codes < 0) & (low > 10_000)
    else:
        far |= (codes < 0) & (low > codes / 10)
    return far | (huge & (np.abs(column) > 1e6 * max(high, -low)))


def doubtful_codes(column: Floats) -> Flags:
    """Flag the numbers that look like a nodata code, but may be measurements."""
    flags = holds_code(column, [code for code in USUAL_CODES if abs(code) >= 999])
    if flags.sum() > 1:
        numbers, counts = np.unique(column[column != 0], return_counts=True)
        # A code is suspect even within the range of the data, if it is the most frequent number.
        if (
            np.sum(counts == counts.max()) == 1
            and (found := flags & (column == numbers[counts.argmax()])).any()
        ):
            return found
    for extreme in (column.min(), column.max()):
        others = (
            column[column != extreme] if re.fullmatch(r"-1|-?([89])\1*", f"{extreme:.12g}") else column[:0]
        )
        if len(others) >= 10:
            is_only_negative = extreme < 0 < others.min() < others.max()
            if is_only_negative or abs(extreme) > max(2 * np.abs(others).max(), 100):
                return np.asarray(column == extreme)
    return np.zeros_like(flags)


def absurd_values(column: Floats) -> Flags:
    """Flag a few extreme values if the gap to the other values is many times the range of those others."""
    ordered, found = np.sort(column), np.zeros(len(column), dtype=bool)
    most = min(len(column) // 5, len(column) - _FEWEST_TO_COMPARE)
    if most < 1:
        return found
    for sign, rising in ((1, ordered), (-1, -ordered[::-1])):
        # Absurd values at the other end must not widen the range.
        bulk, lowest = rising[most:-most], rising[most // 2]
        lasts = np.arange(len(rising) - most - 1, len(rising) - 1)
        gaps, ranges = rising[lasts + 1] - rising[lasts], rising[lasts] - lowest
        # Concentrations and rainfall have long tails by nature.
        median = (bulk[(len(bulk) - 1) // 2] + bulk[len(bulk) // 2]) / 2
        is_skewed = rising[lasts] - median > 5 * (median - lowest)
        is_gap = (gaps > np.where(is_skewed, _GAP_AFTER_A_TAIL, _GAP) * ranges) & (ranges > 0)
        if is_gap.any():
            found |= sign * column > rising[lasts[is_gap.argmax()]]
    return found


def far_from_the_rest(coords: Floats) -> Flags:
    """Flag the points that are over 20 times as far from the centre as the nearest 90% of the points."""
    some = coords[:: len(coords) // 5000 + 1, :2]
    middle = np.median(some, axis=0)
    reach = 20 * np.quantile(np.abs(some - middle).max(axis=1), 0.9, method="lower")
    is_far = (np.abs(coords[:, 0] - middle[0]) > reach) | (np.abs(coords[:, 1] - middle[1]) > reach)
    return np.asarray(is_far & (len(coords) >= 10 and reach > 0))


def stray_origins(coords: Floats) -> Flags:
    """Flag points at (0, 0) that are far from all the others. A GPS records this when it has no fix."""
    at_origin = (coords[:, 0] == 0) & (coords[:, 1] == 0)
    if not at_origin.any() or np.sum(~at_origin) < 5:
        return np.zeros_like(at_origin)
    others = coords[~at_origin, :2]
    low, high = others.min(axis=0), others.max(axis=0)
    distance, extent = np.max(np.maximum(low, -high)), np.max(high / 2 - low / 2) * 2
    return at_origin & (0 < extent < distance / 20)
