"""The compiled solver. It converts the problem and the model to arrays, and calls the engine's kernels."""

from __future__ import annotations

from functools import partial

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine import kernels
from geokrige.engine.coupling import Coupling
from geokrige.engine.factor import Factor, Group
from geokrige.engine.lanes import LANES, from_lanes
from geokrige.engine.layout import Batches, Solutions, System
from geokrige.engine.one_by_one import krige_one_by_one
from geokrige.engine.tree import Rules, Tree, build_tree, groups_of_nodes, sector_geometry
from geokrige.model.covariance.local_anisotropy import rotated_scaling
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.engine_model import batches_of, engine_covariance, lane_bits
from geokrige.solvers.interface import Solved, Solver, regularisation
from geokrige.solvers.measurements import groups_of_all, measurements_of, takes_everything
from geokrige.solvers.search import Search, rotated_search, search_matrix, uses_groups
from geokrige.solvers.system_cache import Cache
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets, point_targets


class CompiledSolver(Solver):
    def __init__(
        self, problem: Problem, model: Model, search: Search, labels: Integers | None = None
    ) -> None:
        super().__init__(problem, model, search, labels)
        limit, self.jitter = regularisation(model)
        self.rows = rows = measurements_of(problem, model)
        self._columns = problem.all_residuals if problem.secondaries else problem.residuals
        probe = np.random.default_rng(0).standard_normal(problem.size)
        self.system = System(
            engine_covariance(model),
            rows.points,
            np.array(rows.errors),
            np.ascontiguousarray(np.column_stack([rows.terms, rows.residuals[:, 0], probe])),
            np.array(rows.precision, order="C"),
            rows.polynomials,
            problem.coincident**2,
            limit,
            0.0,
            Coupling(
                rows.variables[: len(rows.points) if problem.secondaries else 0],
                np.array(rows.sills.transpose(1, 0, 2), order="C"),
                np.repeat(rows.sills[:, 0, :, None], LANES, axis=-1),
                self.companions,
            ),
        )
        self.is_global = labels is None and takes_everything(search, problem)
        if self.is_global:
            self._factors = Cache[tuple[Factor, Group]](lambda found: found[0].panels.nbytes)
            # All targets share one system, so one trial target shows whether it needs regularising.
            trial = self._solve_first(point_targets(problem.points[:1]), problem.terms[:1].T[None])
            if trial.status[0] == Status.ILL_CONDITIONED:
                self.system, self._factors = self._regularised(), Cache(self._factors.size_of)
        else:
            trees = [self._tree(variable.points) for variable in problem.variables]
            starts = np.cumsum([0, *map(len, problem.variables)])
            self.trees = [
                tree._replace(samples=tree.samples + start)
                for tree, start in zip(trees, starts, strict=False)
            ]
            self.rules = self._rules()

    def _tree(self, points: Floats) -> Tree:
        return build_tree(points, search_matrix(self.search))

    def with_search(self, search: Search) -> Solver:
        # Share the trees, to avoid building them again.
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        Solver.__init__(other, self.problem, self.model, search, self.labels)
        other.rules = other._rules()
        return other

    def _rules(self) -> list[Rules]:
        """Return the rules of each variable.

        The minimum numbers of samples and groups apply only to the primary variable.
        """
        search, most, none = self.search, self.most_of_each, np.empty(0, dtype=np.int64)
        quota = -(-search.max_samples // search.sectors) if isinstance(search.max_samples, int) else most
        groups = groups_of_all(self.problem) if uses_groups(search) else None
        halves = search.sectors == 8 and self.problem.dimension == 3
        return [
            Rules(
                most,
                0 if variable else search.min_samples,
                search.radius or np.inf,
                min(quota, most),
                *sector_geometry(search.sectors, halves),
                halves,
                none if groups is None else groups,
                none if groups is None else groups_of_nodes(tree, groups),
                search.max_per_group or most,
                0 if variable else search.min_groups,
                none if self.labels is None else np.array(self.labels, dtype=np.int64),
                np.empty(0) if self.problem.reaches is None else self.problem.reaches**2,
            )
            for variable, tree in enumerate(self.trees)
        ]

    def _regularised(self) -> System:
        return self.system._replace(jitter=self.jitter, condition_limit=np.inf)

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        solved = self._solve_first(
            targets, drift, multipliers, weights or (self.problem.columns > 1 and len(drift) == 1)
        )
        if self.problem.columns == 1:
            return solved
        # The kernels krige one column of values. The weights can be applied to any number of columns, but
        # they are available for only one output at a time.
        by_node = (
            self._solve_first(targets.node(node), drift[[node]], weights=True) for node in range(len(drift))
        )
        outputs = [solved] if len(drift) == 1 else by_node
        return solved._replace(prediction=np.stack([one.weighted(self._columns) for one in outputs], axis=1))

    def _solve_first(
        self, targets: Targets, drift: Floats, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        own_terms, drift = drift.shape[1], self.rows.padded(drift)
        count, (outputs, terms) = len(targets), drift.shape[:2]
        size, pairs = -(-count // LANES), outputs * (outputs + 1) // 2
        batches = batches_of(self.system.covariance, targets, drift)
        if self.problem.is_per_target:
            batches = batches._replace(own=np.zeros((size, pairs, LANES)))
        status = np.full((size, LANES), Status.MASKED, dtype=np.uint8)
        status.ravel()[:count] = targets.status
        listed = (size if weights else 0, LANES, self.most)
        solutions = Solutions(
            np.zeros((size, outputs, LANES)),
            np.zeros((size, pairs, LANES)),
            status,
            np.zeros((size if multipliers or weights else 0, outputs, terms, LANES)),
            np.full(listed, -1, dtype=np.int64),
            np.zeros(listed),
        )
        self._run(batches, solutions)
        if self.problem.secondaries:
            solutions.weights[:] *= self.rows.scales[solutions.neighbours]
        return Solved(
            from_lanes(solutions.prediction, count)[None],
            from_lanes(solutions.covariance, count),
            status.ravel()[:count],
            from_lanes(solutions.multipliers, count)[:, :own_terms],
            solutions.neighbours.reshape(-1, self.most)[:count],
            solutions.weights.reshape(-1, self.most)[:count],
            from_lanes(batches.own, count) if self.problem.is_per_target else None,
        )

    def _nearby(self, system: System, batches: Batches, solutions: Solutions) -> None:
        kernels.krige_nearby(system, self.trees, self.rules, batches, solutions)

    def _run(self, batches: Batches, solutions: Solutions) -> None:
        status = solutions.status
        if self.is_global:
            regularised = (status == 0) & bool(self.system.jitter)
            factor, group = self._factors.get(None, partial(kernels.factorise_all, self.system))
            kernels.krige_from_all(self.system, factor, group, batches, solutions)
        else:
            self._nearby(self.system, batches, solutions)
            regularised = status == int(Status.ILL_CONDITIONED)
            if regularised.any():
                again = batches._replace(active=lane_bits(regularised))
                self._nearby(self._regularised(), again, solutions)
        status[regularised & (status == 0)] = Status.REGULARIZED


class PerTargetSolver(CompiledSolver):
    """The solver for locally varying ellipsoids, or for samples that have their own maximum distance."""

    def _tree(self, points: Floats) -> Tree:
        if self.problem.local_anisotropy is None:
            return super()._tree(points)
        # The sphere around the ellipsoid bounds it in any orientation.
        ranges = self.search.ranges or (1.0,)
        return build_tree(points, np.eye(3) * ranges[0] / max(ranges))._replace(is_rotated=True)

    def _nearby(self, system: System, batches: Batches, solutions: Solutions) -> None:
        searches, metrics = np.array([search_matrix(self.search)]), np.array([system.covariance.metrics])
        if (local_anisotropy := self.problem.local_anisotropy) is not None:
            directions = local_anisotropy.directions(
                np.nan_to_num(from_lanes(batches.centres, len(batches.centres) * LANES).T)
            )
            searches = rotated_search(self.search, directions)
            metrics = np.empty((len(directions), len(self.model.structures), 6))
            for index, structure in enumerate(self.model.structures):
                triangles = np.linalg.qr(
                    rotated_scaling(structure.ranges, structure.angles, directions), mode="r"
                )
                metrics[:, index] = np.asarray(triangles)[(..., *np.triu_indices(3))]
        krige_one_by_one(system, self.trees[0], self.rules[0], batches, searches, metrics, solutions)
