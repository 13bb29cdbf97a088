"""The solver for samples with measured slopes: one dense system of everything, in NumPy."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.lanes import LANES, from_lanes
from geokrige.model.covariance.derivatives import slope_covariances
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.dense_factor import regularised_factor
from geokrige.solvers.engine_model import batches_of, engine_covariance
from geokrige.solvers.interface import Solved, Solver, in_patches
from geokrige.solvers.matrices import covariance_matrix
from geokrige.solvers.measurements import measurements_of
from geokrige.solvers.search import Search
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets


class GradientSolver(Solver):
    """This solver does not support transforms, so a target has one output."""

    def __init__(
        self, problem: Problem, model: Model, search: Search, labels: Integers | None = None
    ) -> None:
        super().__init__(problem, model, search, labels)
        self.rows, self.most = measurements_of(problem, model), problem.size
        self.lower, self.added = regularised_factor(problem, model)
        self.drift, self.values = np.hsplit(
            linalg.solve_triangular(
                self.lower, np.hstack([self.rows.terms, self.rows.residuals]), lower=True
            ),
            [self.rows.terms.shape[1]],
        )
        precision = self.rows.precision + self.drift.T @ self.drift
        self.spread = np.linalg.pinv(precision, rcond=1e-13, hermitian=True)
        self.unknown = np.eye(len(precision)) - self.spread @ precision

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        assert not weights, "weights are not available when there are slopes"  # nosec B101
        count, terms = len(targets), np.broadcast_to(drift[0], (drift.shape[1], len(targets)))
        prediction, variance, none = np.zeros((1, 1, count)), np.zeros((1, count)), np.empty((count, 0))
        status = np.where(
            targets.status == 0, Status.REGULARIZED if self.added else Status.OK, targets.status
        ).astype(np.uint8)
        status[(np.abs(self.unknown @ terms).max(axis=0, initial=0) > 1e-6) & (targets.status == 0)] = (
            Status.SINGULAR_DRIFT
        )
        batches = batches_of(engine_covariance(self.model), targets, drift)
        own = from_lanes(np.broadcast_to(batches.own, (len(batches.centres), 1, LANES)), count)[0]
        # Each patch is solved separately, so its rounding does not depend on other patches.
        for patch in in_patches(count):
            whitened = linalg.solve_triangular(self.lower, self._covariances(targets.take(patch)), lower=True)
            left = terms[:, patch] - self.drift.T @ whitened
            pull = self.spread @ left
            prediction[:, 0, patch] = self.values.T @ whitened + self.values.T @ self.drift @ pull
            variance[0, patch] = own[patch] - (whitened**2).sum(axis=0) + (left * pull).sum(axis=0)
        return Solved(
            prediction, variance, status, np.zeros((1, len(terms), count)), none.astype(np.int64), none
        )

    def _covariances(self, targets: Targets) -> Floats:
        """Return the covariances (measurements, targets)."""
        problem, found = self.problem, np.zeros((self.problem.size, len(targets)))
        # A target without valid coordinates gets its status elsewhere.
        nodes = np.where(targets.status == 0, targets.node_positions(), 0.0).transpose(1, 2, 0)
        slopes = self.rows.points[len(problem) :], self.rows.directions
        for share, node in zip(targets.weights, nodes, strict=True):
            found[: len(problem)] += share * covariance_matrix(self.model, problem.points, node)
            found[len(problem) :] += share * slope_covariances(self.model, *slopes, node)
        if targets.is_point:
            under = problem.sample_under(nodes[0].T)
            found[under[under >= 0], under >= 0] += self.model.nugget
        return found
