"""Samples that were entered twice, with coordinates too unlike for merging, as after another rounding."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geokrige.arrays import Flags
from geokrige.core.ordering import coordinate_order
from geokrige.core.samples import Samples

# A twin is within this share of the distance to the third neighbour. By chance, 1 sample in 200 has one.
_CLOSE = 0.05
# Twins are no chance if at least this share of them have equal values.
_MOSTLY = 0.5
# A value that more than this share of the samples have, such as a detection limit, shows nothing.
_COMMON = 0.1
# Rounding makes real twins equal too, but then it leaves many others a step or two apart.
_STEPS_APART, _EQUAL_FOR_EACH_APART = 2.5, 4
_PROBES = 5000


def near_repeats(samples: Samples) -> Flags:
    """Flags the later of each two samples that have the same value at almost the same place."""
    count, repeats = len(samples), np.zeros(len(samples), dtype=bool)
    if count < 20 or len(np.unique(samples.values)) == count:
        return repeats
    order = coordinate_order(samples.cartesian.T)
    coords, values = samples.cartesian[order], samples.values[order]
    levels, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    rounding = _STEPS_APART * np.median(np.diff(levels)) if len(levels) > 1 else 0.0
    tree = KDTree(coords, balanced_tree=False)
    # A glance at a few spares most large sets the full search.
    for step in dict.fromkeys((1 + count // _PROBES, 1)):
        rows = np.arange(0, count, step)
        distances, near = tree.query(coords[rows], k=[2, 4])
        is_close = (distances[:, 0] < _CLOSE * distances[:, 1]) & (counts[which[rows]] <= _COMMON * count)
        rows, twins = rows[is_close], near[is_close, 0]
        is_equal = values[rows] == values[twins]
        apart = np.count_nonzero(~is_equal & (np.abs(values[rows] - values[twins]) <= rounding))
        if is_equal.sum() < max(1, _MOSTLY * len(rows), _EQUAL_FOR_EACH_APART * apart):
            return repeats
    repeats[order[np.maximum(rows, twins)[is_equal]]] = True
    return repeats
