"""Dense covariance matrices."""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.engine.covariance import Covariance, cross_covariances
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.model.covariance.model import Model, depends_on_lag_only, is_built_in
from geokrige.solvers.engine_model import batches_of, engine_covariance
from geokrige.targets.targets import Targets

_ROWS_AT_ONCE = 512


def _is_for_the_engine(model: Model) -> bool:
    # The engine's tables may not be exact for a user's family.
    return all(is_built_in(type(one)) and depends_on_lag_only(type(one)) for one in model.structures)


def covariance_matrix(model: Model, first: Floats, second: Floats, compiled: bool = True) -> Floats:
    """The covariances, without the nugget, between two sets of points (n, 3).

    With `compiled`, the engine computes them if it can. That is much faster for a large matrix.
    """
    if compiled and len(first) and len(second) and _is_for_the_engine(model):
        return engine_matrix(engine_covariance(model), first, second)
    matrix = np.zeros((len(first), len(second)))
    for start in range(0, len(first), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        for structure in model.structures:
            matrix[some] += structure.partial_sill * structure.correlation_between(first[some], second)
    return matrix


def own_covariances(model: Model, targets: Targets, outputs: int, compiled: bool = True) -> Floats:
    """The covariances among each target's outputs, in the layout of `Solved.covariance`."""
    count, pairs = len(targets), np.tril_indices(outputs)
    if compiled and _is_for_the_engine(model):
        own = batches_of(engine_covariance(model), targets, np.zeros((outputs, 0, 1))).own
        return from_lanes(np.broadcast_to(own, (-(-count // LANES), *own.shape[1:])), count)
    is_stationary = all(depends_on_lag_only(type(one)) for one in model.structures)
    nodes = targets.offsets.transpose(2, 0, 1) if is_stationary else targets.node_positions().T
    found = []
    for points, shares in zip(*np.broadcast_arrays(nodes, targets.weights.T[..., None]), strict=True):
        matrix = covariance_matrix(model, points, points, compiled=False)
        found.append(matrix[pairs] if outputs > 1 else [shares[:, 0] @ matrix @ shares[:, 0]])
    return np.broadcast_to(np.transpose(found) + targets.is_point * model.nugget, (len(pairs[0]), count))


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
