"""Short names for the types of arrays, and a few helpers that many layers need."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """The weighted mean over the second-last axis. The order of the sum is the same for every array size."""
    total = values[..., 0, :] * weights[0]
    for node in range(1, len(weights)):
        total += values[..., node, :] * weights[node]
    return total


def in_three_dimensions(coords: Floats) -> Floats:
    points = np.zeros((len(coords), 3))
    points[:, : coords.shape[1]] = coords
    return points


def finite_rows(table: Floats) -> Flags:
    """Flag the rows that hold only finite numbers. NumPy's `all(axis=1)` is slow for such short rows."""
    return np.logical_and.reduce([np.isfinite(column) for column in table.T])
