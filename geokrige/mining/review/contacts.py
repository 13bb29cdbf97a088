"""How a grade changes down the holes, from one domain into another."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.mining.composite_table import Composites

_BINS = 8
_FEWEST_CROSSINGS, _MOST_CONTACTS = 3, 6


class Contact(NamedTuple):
    names: tuple[str, str]
    #: Negative in the first domain.
    distances: Floats
    means: Floats
    counts: Floats


def contacts_of(composites: Composites, name: str) -> list[Contact]:
    """Return the contacts of the plan's domains that are crossed by the most holes."""
    grades = composites.grades(name)
    rows = np.flatnonzero(np.isfinite(grades) & (composites.labels != ""))
    labels, grades, coords = composites.labels[rows], grades[rows], composites.coords[rows]
    if len(np.unique(labels)) < 2:
        return []
    # A fourth coordinate moves the holes far apart, so that pairs form only within a hole.
    apart, holes = (
        4 * float(np.ptp(coords, axis=0).max() + 1),
        np.unique(composites.holes[rows], return_inverse=True)[1],
    )
    points = np.column_stack([coords - coords.min(axis=0), holes * apart])
    tree = KDTree(points)
    step = float(np.median(tree.query(points, k=[2])[0]))
    if step >= apart:
        return []
    first, second = tree.query_pairs(1.5 * step, output_type="ndarray").T
    is_contact = (labels[first] != labels[second]) & (
        np.maximum(*composites.places[rows[[first, second]]]) >= 0
    )
    pairs = Counter(
        (min(pair), max(pair))
        for pair in zip(labels[first[is_contact]].tolist(), labels[second[is_contact]].tolist(), strict=True)
    )
    found = []
    for names, crossings in pairs.most_common(_MOST_CONTACTS):
        if crossings < _FEWEST_CROSSINGS:
            break
        sums = np.zeros((2, 2 * _BINS))
        for side, (own, other) in enumerate((names, names[::-1])):
            distances = KDTree(points[labels == other]).query(
                points[labels == own], distance_upper_bound=(_BINS + 0.49) * step
            )[0]
            is_near = np.isfinite(distances)
            bins = np.maximum(np.rint(distances[is_near] / step), 1).astype(int)
            places = _BINS + bins - 1 if side else _BINS - bins
            sums += [np.bincount(places, part, 2 * _BINS) for part in (None, grades[labels == own][is_near])]
        used = sums[0] > 0
        middles = (np.arange(2 * _BINS) - _BINS + 0.5) * step
        found.append(Contact(names, middles[used], sums[1, used] / sums[0, used], sums[0, used]))
    return found
