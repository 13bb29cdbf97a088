"""Solvers for bands that have their samples at much the same places, and models of one shape.

The dear part is the covariances between those places and the targets. They are computed once for all bands.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from geokrige.arrays import Floats, Indices
from geokrige.engine.covariance import cross_covariances
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.model.model import Model, scaled_model
from geokrige.problem import Problem
from geokrige.solving.layers import in_patches
from geokrige.solving.matrices import covariance_matrix
from geokrige.solving.search import Search
from geokrige.solving.solvers.engine_model import batches_of, engine_covariance, is_tabulated_exactly
from geokrige.solving.solvers.interface import Solved, Solver, regularisation
from geokrige.targets.targets import Targets

#: Of more places, the default is the fast solver, which this one would not beat.
MOST_SHARED_PLACES = 1500
# The factors of all bands may take this many numbers.
_MOST_NUMBERS = 50_000_000
# A drift term that the others explain to this share is left to the exact solver, which reports it.
_REDUNDANT = 1e-7


class SharedCovariances:
    """Those of a model of sill 1, between all places and the latest targets of each thread."""

    def __init__(self, shape: Model, places: Floats) -> None:
        self.covariance, self.places = engine_covariance(shape), np.ascontiguousarray(places)
        self._latest = threading.local()

    def __getstate__(self) -> dict[str, Any]:
        return {"covariance": self.covariance, "places": self.places}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _latest=threading.local())

    def at(self, targets: Targets) -> tuple[Floats, Floats]:
        """(patches, places, targets in a patch), and each target's own covariance. Both lack the nugget."""
        if getattr(self._latest, "centres", None) is not targets.centres:
            self._latest.found, self._latest.centres = self._computed(targets), targets.centres
        found: tuple[Floats, Floats] = self._latest.found
        return found

    def _computed(self, targets: Targets) -> tuple[Floats, Floats]:
        every, patches = np.arange(len(self.places)), len(targets) // PATCH_TARGETS
        sums = np.zeros((len(targets) // LANES, len(every), LANES))
        # A target without a place gets its status elsewhere.
        nodes = np.nan_to_num(targets.node_positions(), posinf=0.0, neginf=0.0)
        for node in range(nodes.shape[1]):
            cross_covariances(self.covariance, self.places, every, to_lanes(nodes[:, node]), sums)
        by_patch = (
            sums.reshape(patches, -1, len(every), LANES)
            .transpose(0, 2, 1, 3)
            .reshape(patches, len(every), -1)
        )
        own = batches_of(self.covariance, targets, np.zeros((1, 0, 1))).own
        own = from_lanes(np.broadcast_to(own, (len(sums), *own.shape[1:])), len(targets))[0]
        return by_patch / nodes.shape[1], own - self.covariance.nugget * targets.is_point


class SharingSolver(Solver):
    """All samples, exactly, for whole patches of a grid's cells. It raises LinAlgError where it is unsafe."""

    def __init__(
        self, problem: Problem, model: Model, search: Search, shared: SharedCovariances, rows: Indices
    ) -> None:
        super().__init__(problem, model, search)
        self.shared, self.rows = shared, rows
        matrix = covariance_matrix(model, problem.points, problem.points)
        matrix.flat[:: len(problem) + 1] += model.nugget + problem.errors
        self.inverse = linalg.lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0]
        drift, values = self.inverse @ problem.terms, self.inverse @ problem.residuals[:, 0]
        precision = problem.precision + drift.T @ drift
        lower = np.linalg.cholesky(precision)
        is_novel = (np.diag(lower) ** 2 > _REDUNDANT * np.diag(precision)).all()
        if not is_novel or np.sum(self.inverse**2) * model.total_sill >= regularisation(model)[0]:
            raise np.linalg.LinAlgError
        self.root = np.linalg.inv(lower)
        self.coefficients = self.root.T @ self.root @ drift.T @ values
        #: Takes L⁻¹c to the kriged residual, and to F'K⁻¹c.
        self.readings = np.vstack([values - drift @ self.coefficients, drift.T])

    def __reduce__(self) -> tuple[Any, ...]:
        return SharingSolver, (self.problem, self.model, self.search, self.shared, self.rows)

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        assert not multipliers, "it serves no transform"
        assert not weights, "it gives no weights"
        (shared, own), sill, nugget = self.shared.at(targets), self.model.total_sill, self.model.nugget
        is_active, terms = targets.status == 0, np.broadcast_to(drift[0], (drift.shape[1], len(targets)))
        prediction, variance = np.zeros((2, len(targets)))
        under = (
            self.problem.sample_under(np.where(is_active, targets.centres, np.nan))
            if targets.is_point
            else np.full(len(targets), -1)
        )
        for covariances, patch in zip(shared, in_patches(len(targets)), strict=True):
            if not is_active[patch].any():
                continue
            found, on = sill * covariances[self.rows], np.flatnonzero(under[patch] >= 0)
            found[under[patch][on], on] += nugget
            whitened = self.inverse @ found
            read, wanted = self.readings @ whitened, np.ascontiguousarray(terms[:, patch])
            left = self.root @ (wanted - read[1:])
            prediction[patch] = read[0] + self.coefficients @ wanted
            variance[patch] = np.einsum("it,it->t", left, left) - np.einsum("it,it->t", whitened, whitened)
        variance += sill * own + nugget * targets.is_point
        none = np.empty((len(targets), 0))
        return Solved(
            prediction[None, None],
            variance[None],
            targets.status.copy(),
            np.zeros((1, len(terms), len(targets))),
            none.astype(np.int64),
            none,
        )


def sharing_solvers(
    problems: Sequence[Problem], models: Sequence[Model], search: Search
) -> list[Solver | None]:
    """For bands whose models differ only by a factor. None stands where a band needs a solver of its own."""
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
    shared = SharedCovariances(scaled_model(model, 1 / model.total_sill), places)
    for problem, own, its_rows in zip(
        problems, models, np.split(rows.ravel(), np.cumsum(sizes)[:-1]), strict=True
    ):
        try:
            solvers.append(SharingSolver(problem, own, search, shared, its_rows))
        except np.linalg.LinAlgError:
            solvers.append(None)
    return solvers
