"""The default solver. The prediction comes from one global system, and the variance from local systems."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats, Indices, weighted_mean
from geokrige.base.notices import notify
from geokrige.base.running import Progress
from geokrige.data.spacing import typical_spacing
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.engine_model import engine_covariance
from geokrige.solvers.interface import Predictor, Solved, Solver
from geokrige.solvers.iterative.charts import Chart
from geokrige.solvers.iterative.coarseness import Coarseness
from geokrige.solvers.iterative.covariance_sums import Plane
from geokrige.solvers.iterative.dual_system import Dual, DualSystem, OutOfTolerance, Sums
from geokrige.solvers.iterative.far_patches import FarPatches, at_cells, probes_of
from geokrige.solvers.iterative.local_systems import LocalSystems
from geokrige.solvers.iterative.variance_field import VarianceField
from geokrige.solvers.matrices import engine_matrix
from geokrige.solvers.search import Search
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets, located

# A drift term is left out if the other terms explain all but this share of it.
_REDUNDANT = 1e-9
# The global system gives a variance to this share of the local system's, which can be many times too high.
_VARIANCE_ERROR = 1e-4
_SAMPLES_AT_ONCE = 1024


class IterativeSolver(Solver):
    """Kriges from all samples. It raises `OutOfTolerance` if it cannot guarantee its tolerance."""

    is_exact = False

    def __init__(
        self, problem: Problem, model: Model, search: Search, progress: Progress | None = None
    ) -> None:
        super().__init__(problem, model, search)
        self.most = 0
        self.planes: Sequence[Plane | Chart] = (
            Chart.pair(problem.coords, problem.samples.space.radii)
            if problem.samples.on_sphere
            else [_shared_plane(model, problem.coords)]
        )
        self.kept = _independent_terms(problem)
        #: This matrix expresses every drift term as a combination of the kept terms.
        self._expansion = np.linalg.lstsq(problem.terms[:, self.kept], problem.terms, rcond=None)[0]
        system = self._system()
        self.noise, self.is_regularized = system.noise, system.is_regularized
        self._small_error = system.small_error
        self.dual = system.solve(problem.residuals, progress)
        self._drift_precision = system.drift_precision(
            int(np.sum(self.kept < problem.mean.terms_up_to(model.drift_degree)))
        )
        self._sums, self._spreads = (
            system.sums,
            [system.sums.spread(weights) for weights in self.dual.weights],
        )
        # The preconditioner is the largest array of a run.
        del system
        self._prepare_variances()

    def _prepare_variances(self) -> None:
        self._coarseness: list[Coarseness | None] = [None] * len(self.planes)
        self._coarseness = [field.coarseness for field in self.variances]

    def _system(self) -> DualSystem:
        precision = self.problem.precision[np.ix_(self.kept, self.kept)]
        coords = self.problem.coords
        places = (
            (coords - coords.min(axis=0)).T
            if self.problem.samples.on_sphere
            else self.planes[0].place(coords.T)
        )
        return DualSystem(self.problem, self.model, self.problem.terms[:, self.kept], precision, places)

    @cached_property
    def variances(self) -> list[VarianceField]:
        """One for the plane, or one for each chart of the sphere."""
        known = self.noise, self.kept, self._drift_precision
        return [
            VarianceField(
                LocalSystems(self.problem, self.model, plane, *known), plane, self._small_error, coarseness
            )
            for plane, coarseness in zip(self.planes, self._coarseness, strict=True)
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        # A Dask worker gets the solution, and builds its own trees.
        return (
            object.__new__,
            (IterativeSolver,),
            {name: part for name, part in vars(self).items() if name not in ("variances", "_far_patches")},
        )

    def status_of(self, targets: Targets, drift: Floats) -> NDArray[np.uint8]:
        status = targets.status.copy()
        if len(self.kept) < drift.shape[1]:
            implied = np.einsum("kj,okt->ojt", self._expansion, drift[:, self.kept])
            status[(status == 0) & (np.abs(drift - implied) > 1e-7).any(axis=(0, 1))] = Status.SINGULAR_DRIFT
        return status

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        assert not weights, "the fast solver cannot give sample weights"  # nosec B101
        targets = replace(targets, status=self.status_of(targets, drift))
        is_far = self._far_patches.among(targets) if self._far_patches else np.zeros(0, dtype=bool)
        found = self._by_patch(targets, drift, is_far) if is_far.any() else self._each(targets, drift)
        none = np.empty((len(targets), 0))
        return Solved(found[0], found[1], self.marked(targets.status), found[2], none.astype(np.int64), none)

    @cached_property
    def _far_patches(self) -> FarPatches | None:
        # A covariate is not smooth, and the variance follows it.
        is_smooth = not (self.problem.samples.on_sphere or self.problem.mean.covariates)
        return FarPatches(self.model, self.problem.coords) if is_smooth else None

    def _by_patch(self, targets: Targets, drift: Floats, is_far: Flags) -> Sequence[Floats]:
        probes, its_drift = probes_of(targets, np.flatnonzero(is_far)), drift
        if drift.shape[-1] > 1:
            positions = probes.node_positions()
            terms = self.problem.drift_terms(positions, np.empty((0, *positions.shape[1:])))
            its_drift = (
                terms if len(drift) > 1 else weighted_mean(terms, probes.weights)[:, None]
            ).transpose(1, 0, 2)
        found = []
        for values in self._each(probes, its_drift):
            found.append(np.zeros((*values.shape[:-1], len(is_far), PATCH_TARGETS)))
            if values.size:
                found[-1][..., is_far, :] = at_cells(values)
        near = np.flatnonzero(np.repeat(~is_far, PATCH_TARGETS))
        if (targets.status[near] == 0).any():
            own = self._each(targets.take(near), drift[..., near] if drift.shape[-1] > 1 else drift)
            for whole, values in zip(found, own, strict=True):
                whole[..., ~is_far, :] = values.reshape(
                    *values.shape[:-1], len(near) // PATCH_TARGETS, PATCH_TARGETS
                )
        return [whole.reshape(*whole.shape[:-2], len(targets)) for whole in found]

    def _each(self, targets: Targets, drift: Floats) -> Sequence[Floats]:
        """The predictions, the error covariances and the multipliers."""
        rows = _samples_under(self.problem, targets)
        # Storing this as an attribute would create a reference cycle, which would delay freeing the solver's
        # memory.
        predictor = _Prediction(self, self.dual, self._sums, self._spreads, self.problem.residuals)
        return predictor.at(targets, drift, rows), *self._errors(targets, drift, rows)

    def _errors(self, targets: Targets, drift: Floats, rows: Indices) -> tuple[Floats, Floats]:
        """The error covariances and the multipliers. `rows` are the samples that point targets are on."""
        outputs, terms = drift.shape[:2]
        covariance, found = (
            np.zeros((outputs * (outputs + 1) // 2, len(targets))),
            np.zeros((outputs, terms, len(targets))),
        )
        for field in self.variances:
            shares = field.plane.weight(np.where(targets.status == 0, targets.centres, 1.0))
            served = replace(targets, status=np.where(shares > 0, targets.status, np.uint8(Status.MASKED)))
            if (served.status == 0).any():
                own, its_multipliers = field.blend(served, drift[:, self.kept], self._variance_from_all)
                covariance += shares * own
                found[:, self.kept] += shares * its_multipliers
        if len(on := np.flatnonzero(rows >= 0)):
            # A point on a sample shares its nugget, so only the sample's own error is left to estimate.
            noise, nugget = self.noise[rows[on]], self.model.nugget
            share = np.divide(noise - nugget, noise, out=np.zeros(len(on)), where=noise > 0)
            covariance[0, on] = share * nugget + share**2 * (covariance[0, on] - nugget)
            found[..., on] *= share
        return covariance, found

    def _variance_from_all(self, target: Targets, drift: Floats, own: float, upper_bound: float) -> float:
        """Solve the global system for one target that is too large for a local system."""
        system, covariance = self._system(), engine_covariance(self.model)
        system.sums.allow(self.dual.error)
        nodes, points = target.node_positions()[..., 0].T, self.problem.points
        covariances = np.concatenate(
            [
                weighted_mean(engine_matrix(covariance, nodes, some), target.weights)
                for some in np.array_split(points, len(points) // _SAMPLES_AT_ONCE + 1)
            ]
        )
        try:
            return system.error_variance(covariances, own, drift, _VARIANCE_ERROR * upper_bound)
        except OutOfTolerance as failure:
            notify(
                "variance-overstated",
                f"The variance of a large target can be too high, because {failure}. Split it into smaller "
                "targets to avoid that.",
            )
            return upper_bound

    def marked(self, status: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return np.where(status == 0, np.uint8(Status.REGULARIZED), status) if self.is_regularized else status

    def left_out(self, progress: Progress | None) -> tuple[Floats, Floats, Floats]:
        """Return each sample's leave-one-out errors (k, n), their variance, and μ'f."""
        found = np.zeros((2, len(self.problem)))
        for field in self.variances:
            shares = field.plane.weight(self.problem.coords.T)
            found += np.where(shares > 0, shares * field.left_out(progress), 0.0)
        variances, lagrange = found
        return self.dual.weights * variances, variances, lagrange

    def predictor(self, columns: Floats, progress: Progress | None = None) -> Predictor:
        system = self._system()
        dual = system.solve(columns, progress)
        return _Prediction(
            self, dual, system.sums, [system.sums.spread(weights) for weights in dual.weights], columns
        )


@dataclass(frozen=True)
class _Prediction:
    """c'a + f'b for some columns of values."""

    solver: IterativeSolver
    dual: Dual
    sums: Sums
    spreads: list[list[Floats]]
    columns: Floats

    def __call__(self, targets: Targets, drift: Floats) -> tuple[Floats, NDArray[np.uint8]]:
        targets = replace(targets, status=self.solver.status_of(targets, drift))
        return self.at(targets, drift, _samples_under(self.solver.problem, targets))[
            :, 0
        ], self.solver.marked(targets.status)

    def at(self, targets: Targets, drift: Floats, rows: Indices) -> Floats:
        """(columns, outputs, targets). `rows` are the samples that point targets are on."""
        # The sums at a list of targets depend on the positions of all of them, so masked targets must stay in
        # the list.
        active = np.flatnonzero(
            (located(targets.centres) if targets.cell_edges is None else targets.status) == 0
        )
        some = targets if len(active) == len(targets) else targets.take(active)
        positions, nodes = (
            some.node_positions()[: self.solver.problem.dimension].reshape(self.solver.problem.dimension, -1),
            len(targets.offsets),
        )
        area = (
            0.0
            if targets.cell_edges is None
            else abs(float(np.linalg.det(targets.cell_edges))) / nodes or 1e-300
        )
        prediction = np.zeros((len(self.spreads), len(drift), len(targets)))
        for column, spread in zip(prediction, self.spreads, strict=True):
            sums = self.sums.at(spread, positions, area).reshape(nodes, len(active))
            column[:, active] = sums if len(drift) > 1 else weighted_mean(sums, some.weights)
        for term, coefficients in zip(self.solver.kept, self.dual.coefficients.T, strict=True):
            prediction += coefficients[:, None, None] * drift[:, term]
        on, rows = np.flatnonzero(rows >= 0), rows[rows >= 0]
        errors = self.solver.noise[rows] - self.solver.model.nugget
        prediction[:, 0, on] = self.columns[rows].T - errors * self.dual.weights[:, rows]
        return prediction


def _shared_plane(model: Model, coords: Floats) -> Plane:
    """The plane that decides which samples count as near. It has the structures' mean anisotropy.

    One structure may dominate between neighbours, and another across gaps. So the structures are weighted at
    both distances.
    """
    if len(model.structures) < 2:
        return Plane.of(model.main_structure, coords)
    steps = [np.eye(2) * length for length in (typical_spacing(coords), np.ptp(coords, axis=0).max() / 4)]
    sizes = np.abs([[entry.semivariance(step).sum() for step in steps] for entry in model.structures])
    shares, logarithm = (sizes / np.maximum(sizes.sum(axis=0), 1e-300)).mean(axis=1), np.zeros((2, 2))
    for share, entry in zip(shares, model.structures, strict=True):
        _, scales, axes = np.linalg.svd(Plane.of(entry, coords).matrix)
        logarithm += share * (axes.T * np.log(scales)) @ axes
    scales, axes = np.linalg.eigh(logarithm)
    return Plane.scaled_by((axes * np.exp(scales)).T, coords)


def _samples_under(problem: Problem, targets: Targets) -> Indices:
    if not targets.is_point:
        return np.full(len(targets), -1)
    return problem.sample_under(np.where(targets.status == 0, targets.centres, np.nan))


def _independent_terms(problem: Problem) -> Indices:
    """Return the drift terms that are independent of earlier terms at the samples.

    With a prior, return all.
    """
    kept: list[int] = []
    for term in range(problem.terms.shape[1]):
        novelty = np.diag(np.linalg.qr(problem.terms[:, [*kept, term]], mode="r"))[-1]
        if problem.mean.prior is not None or abs(novelty) > _REDUNDANT * math.sqrt(len(problem)):
            kept.append(term)
    return np.array(kept, dtype=np.intp)
