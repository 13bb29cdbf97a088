"""Dense covariance matrices."""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.engine.covariance import Covariance, cross_covariances
from geokrige.engine.lanes import LANES, to_lanes
from geokrige.model.covariance.model import Model, continuous_covariance, is_built_in
from geokrige.solvers.engine_model import engine_covariance

_ROWS_AT_ONCE = 512


def covariance_matrix(model: Model, first: Floats, second: Floats) -> Floats:
    """The covariances, without the nugget, between two sets of points (n, 3)."""
    if not all(is_built_in(type(structure)) for structure in model.structures):
        # The engine's tables may not be exact for a user's family.
        axes = 2 if any(len(structure.ranges) == 2 for structure in model.structures) else 3
        return np.array([continuous_covariance(model, (second - point)[:, :axes]) for point in first])
    return engine_matrix(engine_covariance(model), first, second)


def engine_matrix(covariance: Covariance, first: Floats, second: Floats) -> Floats:
    columns, every = np.array(second, order="C"), np.arange(len(second), dtype=np.int64)
    matrix = np.empty((len(first), len(second)))
    for start in range(0, len(first), _ROWS_AT_ONCE):
        rows = matrix[start : start + _ROWS_AT_ONCE]
        batches = to_lanes(first[start : start + _ROWS_AT_ONCE].T)
        out = np.zeros((len(batches), len(second), LANES))
        cross_covariances(covariance, columns, every, batches, out)
        rows[:] = out.transpose(0, 2, 1).reshape(len(batches) * LANES, len(second))[: len(rows)]
    return matrix
