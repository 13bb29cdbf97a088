"""Finding samples that were entered twice with slightly different coordinates, such as rounded ones."""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from geokrige.base.arrays import Flags, Floats, Integers
from geokrige.data.ordering import coordinate_order
from geokrige.data.samples import Samples

# Two samples are twins if they are closer than this fraction of the distance to the third neighbour. By
# chance, 1 sample in 200 has a twin.
_CLOSE = 0.05
# Twins are not a coincidence if at least this fraction of them have equal values.
_MOSTLY = 0.5
# Ignore a value that occurs in more than this fraction of the samples, such as a detection limit.
_COMMON = 0.1
# Rounding can also give two real samples the same value. But then many other twins differ by one or two
# rounding steps.
_STEPS_APART, _EQUAL_FOR_EACH_APART = 2.5, 4
_PROBES = 5000
# For classes, this fraction of the samples must be later twins, which is far more than chance gives. Nearly
# all must agree, and the probability of that must be small.
_MANY, _NEARLY_ALL, _BY_CHANCE = 0.02, 0.9, 1e-3


def near_repeats(samples: Samples) -> Flags:
    """Flag the later sample of each pair that has the same value at almost the same place."""
    count, repeats = len(samples), np.zeros(len(samples), dtype=bool)
    if count < 20 or len(np.unique(samples.values)) == count:
        return repeats
    order = coordinate_order(samples.cartesian.T)
    coords, values = samples.cartesian[order], samples.values[order]
    levels, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    rounding = _STEPS_APART * np.median(np.diff(levels)) if len(levels) > 1 else 0.0
    tree = KDTree(coords, balanced_tree=False)
    # Check a few samples first. Most large data sets then need no full search.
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


def near_repeats_of_classes(coords: Floats, classes: Integers) -> Flags:
    """Flag the later sample of each pair that has the same class at almost the same place.

    Neighbours often have the same class. So the pairs count only if they agree far more often than that.
    """
    repeats = np.zeros(len(classes), dtype=bool)
    if len(classes) < 20:
        return repeats
    distances, near = KDTree(coords, balanced_tree=False).query(coords, k=[2, 3, 4])
    is_twin = distances[:, 0] < _CLOSE * distances[:, 2]
    later = np.flatnonzero(is_twin & (near[:, 0] < np.arange(len(classes))))
    equal = later[classes[later] == classes[near[later, 0]]]
    usual = np.mean(classes == classes[np.where(is_twin, near[:, 1], near[:, 0])])
    if len(equal) >= max(_NEARLY_ALL * len(later), _MANY * len(classes)):
        repeats[equal] = special.bdtrc(len(equal) - 1, len(later), usual) < _BY_CHANCE
    return repeats
