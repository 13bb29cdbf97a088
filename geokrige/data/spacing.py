"""The spacing of samples, and inverse distance weighting."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.data.ordering import coordinate_order

_PROBES = 10_000


def typical_spacing(coords: Floats, neighbour: int = 1) -> float:
    """The median distance from a place to its nearest other place, or to a farther neighbour."""
    ordered = coords[coordinate_order(coords.T)]
    places = ordered[np.append(True, np.diff(ordered, axis=0).any(axis=1))]
    probes = places[:: 1 + len(places) // _PROBES]
    return float(np.median(KDTree(places, balanced_tree=False).query(probes, k=[neighbour + 1])[0]))


def inverse_distance(squares: Floats, values: Floats) -> Floats:
    """Average along the last axis, weighted by one over the squared distances.

    A value at an infinite distance is left out.
    """
    # The tiny term gives a target on a sample the value of that sample.
    closeness = (squares.min(axis=-1, keepdims=True) + 1e-200) / (squares + 1e-200)
    return (closeness * values).sum(axis=-1) / closeness.sum(axis=-1)
