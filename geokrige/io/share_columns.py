"""Finding columns that are shares of a whole, such as sand, silt and clay."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.base.phrases import Numbering

# With fewer complete rows, the sums can agree by chance.
_FEWEST_ROWS = 8
# Up to this many columns, every choice among them is tried. With more, only all of them together.
_MOST_COMBINED = 12
_ROWS_TRIED = 300
# The other rows may hold a typing error.
_FITTING_ROWS = 0.9
# The sum must vary much less than its parts. Otherwise, any small whole numbers would fit within rounding.
_STEADY = 0.2
# Another column must make the sum steadier by this factor to count as a share.
_GAIN = 1.1
# The relative precision of numbers that were stored as float32.
_PRECISION = 2e-7


class Shares(NamedTuple):
    names: list[str]
    whole: float
    #: The rows in which a share is missing, or in which the sum is not the whole.
    odd_rows: Indices
    numbering: Numbering


def find_shares(names: Sequence[str], numbers: Floats, rows: Indices, numbering: Numbering) -> list[Shares]:
    """Return each set of columns whose sum is the same in all rows, within rounding.

    `numbers` has the shape (columns, rows), with NaN for a missing value.
    """
    left = [index for index, column in enumerate(numbers) if len(np.unique(column[np.isfinite(column)])) > 1]
    tried = numbers[:, :: max(1, numbers.shape[1] // _ROWS_TRIED)]
    rounding = _rounding(tried)
    sizes = range(2, len(left) + 1) if len(left) <= _MOST_COMBINED else [len(left)]
    choices = [list(chosen) for size in sizes for chosen in combinations(left, size)]
    found = []
    for score, chosen in sorted((_unsteadiness(tried[one], rounding[one]), one) for one in choices):
        if np.isfinite(score) and set(chosen) <= set(left):
            parts = numbers[chosen]
            whole, fits = _whole(parts, _rounding(parts))
            odd_rows = rows[np.isfinite(parts).any(axis=0) & ~fits]
            found.append(Shares([names[one] for one in chosen], whole, odd_rows, numbering))
            left = [index for index in left if index not in chosen]
    return found


def _rounding(numbers: Floats) -> Floats:
    """The most by which each number may have been rounded, judged by its decimals."""
    half_steps = np.zeros_like(numbers)
    for decimals in range(8, -1, -1):
        is_round = np.isclose(numbers, numbers.round(decimals), rtol=_PRECISION, atol=0)
        half_steps[is_round] = 0.5 * 10.0**-decimals
    return half_steps


def _whole(parts: Floats, rounding: Floats) -> tuple[float, Flags]:
    """Return the usual sum, and the rows that have it. At least one row must be complete."""
    sums, size = parts.sum(axis=0), float(np.nanmedian(np.abs(parts).sum(axis=0)))
    whole = float(np.nanmedian(sums))
    # A share of 0 or 1 has no decimals, but shares are not rounded more coarsely than to whole percent.
    tolerance = np.minimum(rounding, 0.005 * size).sum(axis=0) + 10 * _PRECISION * size
    return whole, np.abs(sums - whole) <= tolerance


def _unsteadiness(parts: Floats, rounding: Floats) -> float:
    """How much the sum varies compared with its parts, or infinity if they are not shares of a whole."""
    complete = np.isfinite(parts).all(axis=0)
    if complete.sum() < _FEWEST_ROWS:
        return np.inf
    fits = _whole(parts, rounding)[1]
    if fits.sum() < _FITTING_ROWS * complete.sum():
        return np.inf
    of_sum, of_parts = parts[:, fits].sum(axis=0).std(), np.sqrt(parts[:, fits].var(axis=1).sum())
    if of_sum >= _STEADY * of_parts:
        return np.inf
    return float(max(of_sum / of_parts, 10 * _PRECISION) * _GAIN ** len(parts))
