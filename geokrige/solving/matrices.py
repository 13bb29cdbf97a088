"""Dense covariance matrices, from the engine's kernel."""

from __future__ import annotations

import numpy as np

from geokrige.arrays import Floats
from geokrige.engine.covariance import Covariance, cross_covariances
from geokrige.engine.lanes import LANES, to_lanes

_ROWS_AT_ONCE = 512


def covariance_matrix(covariance: Covariance, first: Floats, second: Floats) -> Floats:
    """The covariances, without the nugget, between two sets of points (n, 3)."""
    columns, every = np.array(second, order="C"), np.arange(len(second), dtype=np.int64)
    matrix = np.empty((len(first), len(second)))
    for start in range(0, len(first), _ROWS_AT_ONCE):
        rows = matrix[start : start + _ROWS_AT_ONCE]
        batches = to_lanes(first[start : start + _ROWS_AT_ONCE].T)
        out = np.zeros((len(batches), len(second), LANES))
        cross_covariances(covariance, columns, every, batches, out)
        rows[:] = out.transpose(0, 2, 1).reshape(len(batches) * LANES, len(second))[: len(rows)]
    return matrix
