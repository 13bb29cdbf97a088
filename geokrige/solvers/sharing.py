"""Solvers for bands that have mostly the same places, and models that differ only by a factor.

The system of all places, and their covariances with the targets, are computed once for all bands. They have a
sill of 1.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices
from geokrige.engine.covariance import cross_covariances
from geokrige.engine.lanes import LANES, to_lanes
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.model.covariance.model import Model, scaled_model
from geokrige.model.problem import Problem
from geokrige.solvers.choice import Need, needs_of
from geokrige.solvers.engine_model import engine_covariance
from geokrige.solvers.interface import Solved, Solver, regularisation
from geokrige.solvers.linear_algebra import LeastSquares, cholesky, inverse_of_lower, products, solve_factored
from geokrige.solvers.matrices import covariance_matrix, own_covariances
from geokrige.solvers.search import Search
from geokrige.solvers.system_cache import Cache
from geokrige.targets.cells import Cells
from geokrige.targets.targets import Targets

# Up to this many places, sharing is faster for any number of cells, unless the values are transformed.
_ALWAYS_FASTER = 1500
# These limit the memory: the number of places, and its product with the outputs of a target.
_MOST_PLACES, _MOST_OUTPUTS = 4000, 40_000
# If the trace of K⁻¹ of all places exceeds this, the variance would lose too many digits.
_SAFE_TRACE = 1e6
# In floating-point operations of a matrix product: one covariance, and the iterative solver's work for each
# sample and for each output of a target.
_COVARIANCE, _ITERATIVE_SAMPLE, _ITERATIVE_OUTPUT = 30, 1e7, 5e4


class AtTargets(NamedTuple):
    """The first axis runs over patches, and the last over their targets, one output after another."""

    #: (patches, places, outputs × targets): c, and K⁻¹c if K of all places has a safe inverse.
    covariances: Floats
    weights: Floats | None
    #: (patches, pairs of outputs, targets): c₀₀, and c₀₀ − c'K⁻¹c.
    own: Floats
    remaining: Floats | None
    #: That difference for the latest `Pattern`.
    latest: dict[Pattern, Floats]


class SharedSystem:
    """The system of all places, and their covariances with each thread's latest targets.

    `coincident` is as in `Problem`.
    """

    def __init__(self, shape: Model, places: Floats, coincident: float) -> None:
        self.shape, self.places, self.coincident = shape, np.ascontiguousarray(places), coincident
        self.covariance, self._tree = engine_covariance(shape), KDTree(places)
        self._latest = threading.local()
        #: L and K⁻¹, if they are safe to use.
        self.inverted: tuple[Floats, Floats] | None = None
        with suppress(np.linalg.LinAlgError):
            lower, inverse = _factors(self.matrix(np.arange(len(places)), 0.0), _SAFE_TRACE)
            self.inverted = lower, inverse.T @ inverse

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedSystem, (self.shape, self.places, self.coincident)

    def matrix(self, rows: Indices, errors: Floats | float) -> Floats:
        matrix = covariance_matrix(self.shape, self.places[rows], self.places[rows])
        matrix.flat[:: len(rows) + 1] += self.shape.nugget + errors
        return matrix

    def at(self, targets: Targets, outputs: int) -> AtTargets:
        latest = self._latest
        if getattr(latest, "centres", None) is not targets.centres or latest.outputs != outputs:
            # Free the old arrays first.
            latest.found = latest.centres = None
            latest.found, latest.centres, latest.outputs = (
                self._at(targets, outputs),
                targets.centres,
                outputs,
            )
        found: AtTargets = latest.found
        return found

    def _at(self, targets: Targets, outputs: int) -> AtTargets:
        every, patches = np.arange(len(self.places)), len(targets) // PATCH_TARGETS
        sums = np.zeros((outputs, len(targets) // LANES, len(every), LANES))
        # A target without valid coordinates gets its status elsewhere.
        nodes = np.nan_to_num(targets.node_positions(), posinf=0.0, neginf=0.0)
        for node in range(nodes.shape[1]):
            cross_covariances(
                self.covariance, self.places, every, to_lanes(nodes[:, node]), sums[node % outputs]
            )
        found = sums.reshape(outputs, patches, -1, len(every), LANES).transpose(1, 3, 0, 2, 4)
        found = found.reshape(patches, len(every), -1)
        del sums
        found /= nodes.shape[1] / outputs
        if targets.is_point:
            # A point on a sample shares its nugget.
            distances, nearest = self._tree.query(nodes[:, 0].T, distance_upper_bound=self.coincident)
            on = np.flatnonzero(np.isfinite(distances))
            found[on // PATCH_TARGETS, nearest[on], on % PATCH_TARGETS] += self.shape.nugget
        own = own_covariances(self.shape, targets, outputs).reshape(-1, patches, PATCH_TARGETS).swapaxes(0, 1)
        if self.inverted is None:
            return AtTargets(found, None, own, None, {})
        # Each patch has its own matrix product, so its rounding does not depend on other patches.
        weights = self.inverted[1] @ found
        return AtTargets(found, weights, own, own - products(found, outputs, weights), {})


def _factors(matrix: Floats, limit: float) -> tuple[Floats, Floats]:
    """L and L⁻¹. It raises LinAlgError unless the trace of the matrix's inverse is below the limit."""
    if (lower := cholesky(matrix)) is not None:
        inverse = inverse_of_lower(lower)
        if np.einsum("ij,ij->", inverse, inverse) < limit:
            return lower, inverse
    raise np.linalg.LinAlgError


def _is_nearly_all(rows: Indices, errors: Floats, places: int) -> bool:
    return 2 * len(rows) > places and not errors.any()


class Pattern:
    """The system of the bands that have these of the places, with these measurement errors.

    With W = K⁻¹ of all places, the inverse without the places M is W − W[:, M] W[M, M]⁻¹ W[M, :]. That is the
    cheaper way if M is small.
    """

    def __init__(self, shared: SharedSystem, rows: Indices, errors: Floats) -> None:
        self.shared, self.rows, self.errors = shared, rows, errors
        self.whole = shared.inverted if _is_nearly_all(rows, errors, len(shared.places)) else None
        self.lacking = np.delete(np.arange(len(shared.places)), rows)
        self._cache = Cache[Floats](lambda inverse: inverse.nbytes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pattern, (self.shared, self.rows, self.errors)

    def _whitening(self) -> Floats:
        if self.whole:
            return _factors(self.whole[1][np.ix_(self.lacking, self.lacking)], np.inf)[1]
        return _factors(self.shared.matrix(self.rows, self.errors), regularisation(self.shared.shape)[0])[1]

    def solve(self, columns: Floats) -> Floats:
        """K⁻¹B. Both B and the result have a row for every place, with zeros where there is no sample."""
        whitening, found = self._cache.get(None, self._whitening), np.zeros_like(columns)
        if self.whole is None:
            found[self.rows] = whitening.T @ (whitening @ columns[self.rows])
            return found
        lower, precision = self.whole
        # These values at the lacking places follow from the others, so they get no weight.
        found[self.lacking] = -whitening.T @ (whitening @ (precision[self.lacking] @ columns))
        found = solve_factored(lower, columns + found)
        found[self.lacking] = 0.0
        return found

    def remaining(self, at: AtTargets, outputs: int) -> Floats:
        """c₀₀ − c'K⁻¹c."""
        if self not in at.latest:
            at.latest.clear()
            whitening = self._cache.get(None, self._whitening)
            if self.whole is None or at.weights is None or at.remaining is None:
                at.latest[self] = at.own - products(whitening @ at.covariances[:, self.rows], outputs)
            else:
                at.latest[self] = at.remaining + products(whitening @ at.weights[:, self.lacking], outputs)
        return at.latest[self]


class SharingSolver(Solver):
    """Kriges whole patches of a grid exactly, from all samples. It raises LinAlgError if it is inaccurate."""

    def __init__(self, problem: Problem, model: Model, search: Search, pattern: Pattern) -> None:
        super().__init__(problem, model, search)
        self.pattern, count = pattern, problem.terms.shape[1]
        given = np.zeros((len(pattern.shared.places), count + problem.columns))
        given[pattern.rows] = np.hstack([problem.terms, problem.residuals])
        fitted = LeastSquares(given[:, :count], problem.precision * model.total_sill, pattern.solve)
        if fitted.undetermined.size:
            raise np.linalg.LinAlgError
        dual, self.coefficients = fitted.dual(given[:, count:])
        #: One product of the shared covariances with `readings` gives all that depends on the band.
        self.root, self.readings = fitted.root, np.vstack([dual.T, fitted.weighted.T])

    def __reduce__(self) -> tuple[Any, ...]:
        return SharingSolver, (self.problem, self.model, self.search, self.pattern)

    def numbers_per_target(self, outputs: int) -> int:
        # All bands use the same arrays, so these may be larger than usual.
        return len(self.pattern.shared.places) * outputs // 4

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        assert not weights, "this solver cannot give weights"  # nosec B101
        (outputs, terms), columns, sill = drift.shape[:2], self.problem.columns, self.model.total_sill
        at, patches = self.pattern.shared.at(targets, outputs), len(targets) // PATCH_TARGETS
        drift = np.broadcast_to(drift, (outputs, terms, len(targets)))
        by_patch = drift.reshape(outputs, terms, patches, PATCH_TARGETS).transpose(2, 1, 0, 3)
        f = np.ascontiguousarray(by_patch).reshape(patches, terms, outputs * PATCH_TARGETS)

        def joined(found: Floats, parts: int) -> Floats:
            """From (patches, rows, parts × targets) to (rows, parts, targets)."""
            found = found.reshape(patches, found.shape[1], parts, PATCH_TARGETS).transpose(1, 2, 0, 3)
            return found.reshape(len(found), parts, len(targets))

        read, none = self.readings @ at.covariances, np.empty((len(targets), 0))
        left = self.root.T @ f - read[:, columns:]
        return Solved(
            joined(read[:, :columns] + self.coefficients.T @ f, outputs),
            sill * joined(self.pattern.remaining(at, outputs) + products(left, outputs), 1)[:, 0],
            targets.status.copy(),
            -sill * joined(self.root @ left, outputs).swapaxes(0, 1) if multipliers else np.empty((0, 0, 0)),
            none.astype(np.int64),
            none,
        )


def sharing_solvers(
    problems: Sequence[Problem], models: Sequence[Model], search: Search, cells: Cells | None = None
) -> list[Solver | None]:
    """Return solvers that krige these cells, for bands whose models differ only by a factor.

    The entry is None for a band that needs its own solver.
    """
    solvers: list[Solver | None] = [None] * len(problems)
    model, first = models[0], problems[0]
    if model.drift_degree >= 0 or needs_of(first, model) not in Need.PRIOR:
        return solvers
    if not all(one.is_univariate and not one.is_per_target for one in problems):
        return solvers
    places = first.points
    for start in range(0, len(problems), 64):
        places = np.unique(np.vstack([places, *(one.points for one in problems[start : start + 64])]), axis=0)
        if len(places) > _MOST_PLACES:
            return solvers
    tree, bands = KDTree(places), dict[tuple[bytes, bytes], list[int]]()
    for band, (problem, own) in enumerate(zip(problems, models, strict=True)):
        key = (
            tree.query(problem.points)[1].astype(np.intp).tobytes(),
            (problem.errors / own.total_sill).tobytes(),
        )
        bands.setdefault(key, []).append(band)
    patterns = [(np.frombuffer(rows, np.intp), np.frombuffer(errors)) for rows, errors in bands]
    sizes = [
        len(places) - len(rows) if _is_nearly_all(rows, errors, len(places)) else len(rows)
        for rows, errors in patterns
    ]
    if not _is_faster(problems, len(places), sizes, cells):
        return solvers
    shared = SharedSystem(scaled_model(model, 1 / model.total_sill), places, first.coincident)
    if not shared.inverted and not _is_faster(
        problems, len(places), [len(rows) for rows, _ in patterns], cells
    ):
        return solvers
    for (rows, errors), members in zip(patterns, bands.values(), strict=True):
        pattern = Pattern(shared, rows, errors)
        for band in members:
            with suppress(np.linalg.LinAlgError):
                solvers[band] = SharingSolver(problems[band], models[band], search, pattern)
    return solvers


def _is_faster(problems: Sequence[Problem], places: int, sizes: Sequence[int], cells: Cells | None) -> bool:
    """Whether sharing is faster than a solver for each band. `sizes` are those of the patterns' factors."""
    samples, is_transformed = (
        np.array([*map(len, problems)], float),
        any(one.is_transformed for one in problems),
    )
    if places > samples.sum() / 2:
        return False
    if places <= _ALWAYS_FASTER and not is_transformed:
        return True
    if cells is None:
        return False
    targets, nodes = math.prod(cells.grid.shape), math.prod(cells.counts)
    outputs, factors = nodes if is_transformed else 1, np.array(sizes, float)
    each = (
        2 * outputs * (places**2 + (factors**2).sum() + 2 * places * len(samples))
        + _COVARIANCE * nodes * places
    )
    shared = places**3 + (factors**3).sum() + targets * each
    exact = samples**3 / 3 + targets * samples * (outputs * samples + _COVARIANCE * nodes)
    iterative = _ITERATIVE_SAMPLE * samples + _ITERATIVE_OUTPUT * outputs * targets
    return places * outputs <= _MOST_OUTPUTS and bool(shared < np.minimum(exact, iterative).sum())
