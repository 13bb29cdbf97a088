"""Solvers for bands that have mostly the same sample locations, and models with the same shape.

The expensive part is the covariances between those locations and the targets. They are computed once for all
bands.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices
from geokrige.engine.covariance import cross_covariances
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.model.covariance.model import Model, scaled_model
from geokrige.model.problem import Problem
from geokrige.solvers.engine_model import batches_of, engine_covariance, is_tabulated_exactly
from geokrige.solvers.interface import Solved, Solver, regularisation
from geokrige.solvers.matrices import covariance_matrix
from geokrige.solvers.search import Search
from geokrige.targets.targets import Targets

#: With more locations than this, the default is the fast solver, and sharing would not be faster.
MOST_SHARED_PLACES = 1500
# The factors of all bands may hold at most this many numbers.
_MOST_NUMBERS = 50_000_000
# If the other terms explain all but this share of a drift term, the band goes to the exact solver, which
# reports the problem.
_REDUNDANT = 1e-7
# If the trace of K⁻¹ of all locations exceeds this, the variance would lose too many digits.
_SAFE_TRACE = 1e6


class AtTargets(NamedTuple):
    """Covariances for a model of sill 1.

    The first axis runs over patches, and the last over their targets.
    """

    #: (patches, places, targets): c, and K⁻¹c if K of all places has a safe inverse.
    covariances: Floats
    weights: Floats | None
    #: (patches, targets): c₀₀, and c'K⁻¹c.
    own: Floats
    explained: Floats | None


class SharedCovariances:
    """The covariances between all locations and each thread's latest targets.

    `coincident` is as in `Problem`.
    """

    def __init__(self, shape: Model, places: Floats, coincident: float) -> None:
        self.shape, self.places, self.coincident = shape, np.ascontiguousarray(places), coincident
        self.covariance, self._tree, self._latest = (
            engine_covariance(shape),
            KDTree(places),
            threading.local(),
        )
        self.precision: Floats | None = None
        with suppress(np.linalg.LinAlgError):
            inverse = _inverse_factor(
                covariance_matrix(shape, places, places) + shape.nugget * np.eye(len(places))
            )
            self.precision = inverse.T @ inverse if np.sum(inverse**2) < _SAFE_TRACE else None

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedCovariances, (self.shape, self.places, self.coincident)

    def at(self, targets: Targets) -> AtTargets:
        if getattr(self._latest, "centres", None) is not targets.centres:
            self._latest.found, self._latest.centres = self._computed(targets), targets.centres
        found: AtTargets = self._latest.found
        return found

    def _computed(self, targets: Targets) -> AtTargets:
        every, patches = np.arange(len(self.places)), len(targets) // PATCH_TARGETS
        sums = np.zeros((len(targets) // LANES, len(every), LANES))
        # A target without valid coordinates gets its status elsewhere.
        nodes = np.nan_to_num(targets.node_positions(), posinf=0.0, neginf=0.0)
        for node in range(nodes.shape[1]):
            cross_covariances(self.covariance, self.places, every, to_lanes(nodes[:, node]), sums)
        found = (
            sums.reshape(patches, -1, len(every), LANES)
            .transpose(0, 2, 1, 3)
            .reshape(patches, len(every), -1)
        )
        found /= nodes.shape[1]
        if targets.is_point:
            # A point on a sample shares its nugget.
            distances, nearest = self._tree.query(nodes[:, 0].T, distance_upper_bound=self.coincident)
            on = np.flatnonzero(np.isfinite(distances))
            found[on // PATCH_TARGETS, nearest[on], on % PATCH_TARGETS] += self.shape.nugget
        own = batches_of(self.covariance, targets, np.zeros((1, 0, 1))).own
        own = from_lanes(np.broadcast_to(own, (len(sums), *own.shape[1:])), len(targets))[0].reshape(
            patches, -1
        )
        if self.precision is None:
            return AtTargets(found, None, own, None)
        weights = self.precision @ found
        return AtTargets(found, weights, own, np.einsum("pit,pit->pt", found, weights))


def _inverse_factor(matrix: Floats) -> Floats:
    return (
        np.asarray(linalg.lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0]) if len(matrix) else matrix
    )


class SharingSolver(Solver):
    """Kriges whole patches of a grid exactly, from all samples. It raises LinAlgError if it is inaccurate.

    With W = K⁻¹ of all places, a band that lacks the places M has c'K⁻¹c = c'Wc − (Wc)ₘ' Wₘₘ⁻¹ (Wc)ₘ.
    That is the cheaper way for a band that has most of the places.
    """

    def __init__(
        self, problem: Problem, model: Model, search: Search, shared: SharedCovariances, rows: Indices
    ) -> None:
        super().__init__(problem, model, search)
        self.shared, self.rows, sill = shared, rows, model.total_sill
        matrix = covariance_matrix(model, problem.points, problem.points)
        matrix.flat[:: len(problem) + 1] += model.nugget + problem.errors
        inverse = _inverse_factor(matrix)
        drift, values = inverse @ problem.terms, inverse @ problem.residuals[:, 0]
        precision = problem.precision + drift.T @ drift
        lower = np.linalg.cholesky(precision)
        is_novel = (np.diag(lower) ** 2 > _REDUNDANT * np.diag(precision)).all()
        if not is_novel or np.sum(inverse**2) * sill >= regularisation(model)[0]:
            raise np.linalg.LinAlgError
        self.root = np.linalg.inv(lower)
        self.coefficients = self.root.T @ self.root @ drift.T @ values
        #: This matrix maps the shared covariances to the kriged residual, and to F'K⁻¹c.
        self.readings = np.zeros((1 + len(precision), len(shared.places)))
        self.readings[:, rows] = sill * np.vstack([values - drift @ self.coefficients, drift.T]) @ inverse
        self.lacking: Indices | None = None
        self.whitening = math.sqrt(sill) * inverse
        if shared.precision is not None and 2 * len(rows) > len(shared.places) and not problem.errors.any():
            self.lacking = np.setdiff1d(np.arange(len(shared.places)), rows)
            self.whitening = _inverse_factor(shared.precision[np.ix_(self.lacking, self.lacking)])

    def __reduce__(self) -> tuple[Any, ...]:
        return SharingSolver, (self.problem, self.model, self.search, self.shared, self.rows)

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        assert not multipliers, "this solver does not support transforms"  # nosec B101
        assert not weights, "this solver cannot give weights"  # nosec B101
        # Each patch has its own matrix product, so its rounding does not depend on other patches.
        shared, terms = self.shared.at(targets), np.broadcast_to(drift[0], (drift.shape[1], len(targets)))
        wanted = terms.reshape(len(terms), len(shared.own), PATCH_TARGETS).transpose(1, 0, 2).copy()
        read = self.readings @ shared.covariances
        if self.lacking is None or shared.weights is None or shared.explained is None:
            explained = _squares(self.whitening @ shared.covariances[:, self.rows])
        else:
            explained = shared.explained - _squares(self.whitening @ shared.weights[:, self.lacking])
        variance = self.model.total_sill * (shared.own - explained) + _squares(
            self.root @ (wanted - read[:, 1:])
        )
        prediction, none = read[:, 0] + self.coefficients @ wanted, np.empty((len(targets), 0))
        return Solved(
            prediction.reshape(1, 1, -1),
            variance.reshape(1, -1),
            targets.status.copy(),
            np.zeros((1, len(terms), len(targets))),
            none.astype(np.int64),
            none,
        )


def _squares(columns: Floats) -> Floats:
    return np.asarray(np.einsum("pit,pit->pt", columns, columns))


def sharing_solvers(
    problems: Sequence[Problem], models: Sequence[Model], search: Search
) -> list[Solver | None]:
    """Return solvers for bands whose models differ only by a factor.

    The entry is None for a band that needs its own solver.
    """
    places, rows = np.unique(np.vstack([problem.points for problem in problems]), axis=0, return_inverse=True)
    model, sizes, solvers = models[0], np.array(list(map(len, problems))), list[Solver | None]()
    is_worth_it = (
        len(places) <= min(MOST_SHARED_PLACES, sizes.sum() / 2) and np.sum(sizes**2.0) <= _MOST_NUMBERS
    )
    if (
        not is_worth_it
        or model.drift_degree >= 0
        or problems[0].is_transformed
        or not is_tabulated_exactly(model, places)
    ):
        return [None] * len(problems)
    shared = SharedCovariances(scaled_model(model, 1 / model.total_sill), places, problems[0].coincident)
    for problem, own, its_rows in zip(
        problems, models, np.split(rows.ravel(), np.cumsum(sizes)[:-1]), strict=True
    ):
        try:
            solvers.append(SharingSolver(problem, own, search, shared, its_rows))
        except np.linalg.LinAlgError:
            solvers.append(None)
    return solvers
