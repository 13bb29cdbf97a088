"""Finding and averaging coincident samples. The order of the rows does not even affect the rounding."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats, Indices


def coincidence_tolerance(coords: Floats) -> float:
    """The distance within which two samples are at the same place."""
    diagonal = math.hypot(*(np.ptp(axis) for axis in coords.T))
    return max(1e-9 * diagonal, 8 * math.ulp(float(np.abs(coords).max())))


@dataclass(frozen=True)
class Coincident:
    """Sets of samples that share a place."""

    members: Indices  # indices of the samples, set after set
    starts: Indices  # where each set begins in `members`
    places: Floats  # one position for each set

    def spread(self, per_set: NDArray[Any]) -> NDArray[Any]:
        """Take one item per set, and repeat it for each member of that set."""
        return np.repeat(per_set, np.diff(self.starts, append=len(self.members)))

    def least(self, per_member: NDArray[Any]) -> NDArray[Any]:
        return np.minimum.reduceat(per_member, self.starts)

    def total(self, per_member: Floats) -> Floats:
        # Adding in order of size makes the rounding the same for any order of the rows.
        by_size = np.argsort(per_member)
        sets = self.spread(np.arange(len(self.starts)))
        return np.add.reduceat(per_member[by_size[np.argsort(sets[by_size], kind="stable")]], self.starts)

    def precision_weights(self, error: Floats) -> tuple[Floats, Floats, Floats]:
        """Each member's weight, each set's total weight, and the error variance of its weighted mean.

        Weights are relative to the member with the smallest error. If some members have no error, they share
        all the weight.
        """
        variances = error[self.members]
        best = self.least(variances)
        weights = np.divide(self.spread(best), variances, out=np.ones(len(variances)), where=variances > 0)
        totals = self.total(weights)
        return weights, totals, best / totals

    def mean(self, column: Floats, weights: Floats, totals: Floats) -> Floats:
        terms = column[self.members]
        # Subtract the smallest term that has a weight, so that the mean of equal terms is exact.
        origin = self.least(np.where(weights > 0, terms, np.inf))
        return origin + self.total(weights * (terms - self.spread(origin))) / totals


def find_coincident(coords: Floats, tolerance: float) -> Coincident | None:
    """The sets of samples within `tolerance` of one another, or None if there are none."""
    offsets = coords - [axis.min() for axis in coords.T]
    suspects = _suspects(offsets, tolerance)
    if len(suspects) == 0:
        return None

    # Samples in the same cell of this size coincide. Using each cell only once limits the number of close
    # pairs, however many times a place is repeated.
    cells = np.floor(offsets[suspects] / (tolerance / 2)).astype(np.int64)
    order = np.lexsort(cells.T)
    suspects, cells = suspects[order], cells[order]
    opens_cell = np.append(True, (cells[1:] != cells[:-1]).any(axis=1))
    corners = np.minimum.reduceat(coords[suspects], np.flatnonzero(opens_cell)) + 0.0  # −0 becomes 0

    cell_sets = _link(corners, tolerance)
    first_cells = np.unique(cell_sets, return_index=True)[1]
    sets = cell_sets[np.cumsum(opens_cell) - 1]
    sizes = np.bincount(sets)
    repeated = sizes > 1
    if not repeated.any():
        return None
    members = suspects[repeated[sets]][np.argsort(sets[repeated[sets]], kind="stable")]
    return Coincident(members, np.cumsum(sizes[repeated]) - sizes[repeated], corners[first_cells[repeated]])


def _suspects(offsets: Floats, tolerance: float) -> Indices:
    """Find the samples that may coincide, because they are close together along one slanted line.

    This needs only one sort, and usually leaves few samples to check.
    """
    slant = (0.7548776662466927, 0.5698402909980532, 0.3247179572447460)  # not parallel to a grid's rows
    along = np.sum([axis * weight for axis, weight in zip(offsets.T, slant, strict=False)], axis=0)
    # Sorting numbers is much faster than finding their order, so the order is found only near the close ones.
    ordered, rate = np.sort(along), 4 * len(along) / (np.max(along) or 1.0)
    is_marked = np.zeros(4 * len(along) + 2, dtype=bool)
    is_marked[(ordered[_beside_another(ordered, tolerance)] * rate).astype(np.intp)] = True
    rows = np.flatnonzero(is_marked[(along * rate).astype(np.intp)])
    rows = rows[np.argsort(along[rows])]
    return rows[_beside_another(along[rows], tolerance)]


def _beside_another(ordered: Floats, tolerance: float) -> Flags:
    close = np.diff(ordered, prepend=-np.inf, append=np.inf) <= 3 * tolerance
    return close[1:] | close[:-1]


def _link(points: Floats, tolerance: float) -> Indices:
    """Give each point a set number, from 0. Points linked by steps within `tolerance` share a set."""
    # Imported here because most data never get this far, and these take a third of a second to load.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    pairs = KDTree(points, balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(len(points), len(points)))
    return connected_components(links, directed=False)[1].astype(np.intp)
