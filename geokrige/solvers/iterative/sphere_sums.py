"""The equivalent of `CovarianceSums` for samples on the sphere. Every sample is summed directly."""

from __future__ import annotations

from functools import partial

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.running import ordered_map, stop_if_abandoned
from geokrige.engine.direct_sums import sum_covariances
from geokrige.engine.lanes import LANES, aligned_empty, to_lanes
from geokrige.model.covariance.model import Model
from geokrige.solvers.engine_model import engine_covariance

# This many samples and their covariances fit in the fastest cache.
_SAMPLES_AT_ONCE = 256
_TARGETS_A_TASK = 1024


class SphereSums:
    def __init__(self, model: Model, points: Floats) -> None:
        self.covariance, self.points = engine_covariance(model), np.ascontiguousarray(points)

    def allow(self, error: float) -> None:
        """These sums have no error."""

    def spread(self, weights: Floats) -> list[Floats]:
        return [np.ascontiguousarray(weights)]

    def at(self, spread: list[Floats], positions: Floats, area: float = 0.0) -> Floats:
        batches, every = to_lanes(positions), np.arange(_SAMPLES_AT_ONCE)
        sums, work = np.zeros((len(batches), LANES)), aligned_empty(_SAMPLES_AT_ONCE, LANES)
        for start in range(0, len(self.points), _SAMPLES_AT_ONCE):
            stop_if_abandoned()
            points, weights = (part[start : start + _SAMPLES_AT_ONCE] for part in (self.points, spread[0]))
            sum_covariances(self.covariance, points, every[: len(points)], weights, batches, work, sums)
        return sums.ravel()[: positions.shape[1]]

    exactly = at

    def at_samples(self, weights: Floats) -> Floats:
        runs = (
            self.points[start : start + _TARGETS_A_TASK].T
            for start in range(0, len(weights), _TARGETS_A_TASK)
        )
        return np.concatenate(list(ordered_map(partial(self.at, self.spread(weights)), runs)))
