"""The bridge to the engine: observations and a model as its arrays, and targets through its kernels."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Flags, Floats, Integers
from geokrige.engine import kernels
from geokrige.engine.covariance import CUBIC_FORM, SEPTIC_FORM, Covariance, node_covariances, tabulate
from geokrige.engine.lanes import LANES, TABLE_PIECES, aligned_empty, from_lanes, to_lanes
from geokrige.engine.layout import Batches, Solutions, System
from geokrige.engine.tree import Rules, Tree, build_tree, groups_of_nodes, sector_geometry
from geokrige.errors import GeokrigeError
from geokrige.kriging.estimate import Status
from geokrige.model.anisotropy import scaling_matrix
from geokrige.model.model import Model
from geokrige.model.structures import Structure
from geokrige.problem import Observations
from geokrige.solving.search import MAX_GLOBAL_SAMPLES, Search
from geokrige.targets.targets import Targets

# The condition number past which a system is regularised, and the share of its diagonal that is then
# added. A generalised covariance is solved with a diagonal some hundred times its own size.
_WITH_SILL = 1e11, 1e-6
_WITHOUT_SILL = 1e15, 1e-11


@lru_cache(maxsize=16)
def _table(unit_structure: Structure) -> Floats:
    return tabulate(unit_structure._correlation)


def regularisation(model: Model) -> tuple[float, float]:
    return _WITH_SILL if model._order < 0 else _WITHOUT_SILL


def engine_metrics(model: Model) -> Floats:
    triangles = [np.linalg.qr(scaling_matrix(entry.ranges, entry.angles))[1] for entry in model.structures]
    return np.array([triangle[np.triu_indices(3)] for triangle in triangles]).reshape(-1, 6)


def engine_covariance(model: Model) -> Covariance:
    structures = model.structures
    metrics, polynomials = engine_metrics(model), np.zeros((len(structures), LANES))
    forms: list[int] = []
    tabulated: list[Floats] = []
    for index, structure in enumerate(structures):
        polynomials[index, : len(structure._polynomial)] = structure._polynomial
        if structure._polynomial:
            forms.append(CUBIC_FORM if len(structure._polynomial) <= 4 else SEPTIC_FORM)
        else:
            forms.append(len(tabulated))
            tabulated.append(_table(structure._unit))
    tables = aligned_empty(len(tabulated), TABLE_PIECES, LANES)
    for index, table in enumerate(tabulated):
        tables[index] = table
    sills = np.array([structure.partial_sill for structure in structures], dtype=float)
    return Covariance(model.nugget, sills, metrics, np.array(forms, dtype=np.int64), polynomials, tables)


def in_three_dimensions(coords: Floats) -> Floats:
    points = np.zeros((len(coords), 3))
    points[:, : coords.shape[1]] = coords
    return points


class Solved(NamedTuple):
    """The engine's `Solutions` with the targets along the last axis, or the first for the neighbours."""

    prediction: Floats
    covariance: Floats
    status: NDArray[np.uint8]
    multipliers: Floats
    neighbours: Integers
    weights: Floats


class Solver:
    """Solves the kriging system of any targets. Threads can share one."""

    def __init__(
        self,
        observations: Observations,
        model: Model,
        search: Search,
        labels: Integers | None = None,
    ) -> None:
        """`labels`, one for each observation, are what `Targets.hidden` refers to."""
        count, self._observations, self._given = len(observations), observations, (model, search, labels)
        limit, self.jitter = regularisation(model)
        probe = np.random.default_rng(0).standard_normal(count)
        self.system = System(
            engine_covariance(model),
            in_three_dimensions(observations.coords),
            np.array(observations.errors),
            np.ascontiguousarray(np.column_stack([observations.terms, observations.residuals, probe])),
            np.array(observations.precision, order="C"),
            observations.mean.terms_up_to(model._order),
            (observations.samples._tolerance / 2) ** 2,
            limit,
            0.0,
        )
        self.is_global = labels is None and search._takes_all(count)
        if self.is_global:
            self.most = within_limit(count)
            self.factor, self.group = kernels.factorise_all(self.system)
            # One verdict for all targets: a trial target tells whether the system needs regularising.
            trial = Targets(self.system.points[:1].T, np.zeros(1, dtype=np.uint8))
            if self.solve(trial, observations.terms[:1].T[None]).status[0] == Status.ILL_CONDITIONED:
                del self.factor
                self.system = self._regularised()
                self.factor, self.group = kernels.factorise_all(self.system)
        else:
            self.tree = build_tree(self.system.points, search._matrix())
            self.rules = _rules(search, observations, self.tree, labels)
            self.most = self.rules.most

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker builds its own tree or factor, which is far more than the samples to send.
        return Solver, (self._observations, *self._given)

    def with_search(self, search: Search) -> Solver:
        """The same for another moving search with the same ellipsoid, which spares building the tree anew."""
        other = object.__new__(Solver)
        vars(other).update(vars(self))
        other.rules = _rules(search, self._observations, self.tree, None)
        other.most = other.rules.most
        return other

    def _regularised(self) -> System:
        return self.system._replace(jitter=self.jitter, condition_limit=np.inf)

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        """Krige the residuals at targets, whose drift is (outputs, terms, targets or 1 for all).

        There is one output, the mean over a target's nodes, or one for each node.
        """
        count, (outputs, terms) = len(targets), drift.shape[:2]
        size, pairs = -(-count // LANES), outputs * (outputs + 1) // 2
        offsets = to_lanes(targets.offsets)
        node_weights = to_lanes(np.broadcast_to(targets.weights, targets.offsets[:, 0].shape))
        own = np.empty((len(offsets), pairs, LANES))
        node_covariances(self.system.covariance, offsets, node_weights, own)
        if targets.is_point:
            own += self.system.covariance.nugget
        status = np.full((size, LANES), Status.MASKED, dtype=np.uint8)
        status.ravel()[:count] = targets.status
        hidden = np.empty((0, LANES), dtype=np.int64) if targets.hidden is None else to_lanes(targets.hidden)
        batches = Batches(
            to_lanes(targets.centres),
            _lane_bits(status == 0),
            offsets,
            node_weights,
            to_lanes(drift),
            own,
            targets.is_point,
            hidden,
        )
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
        return Solved(
            from_lanes(solutions.prediction, count),
            from_lanes(solutions.covariance, count),
            status.ravel()[:count],
            from_lanes(solutions.multipliers, count),
            solutions.neighbours.reshape(-1, self.most)[:count],
            solutions.weights.reshape(-1, self.most)[:count],
        )

    def _run(self, batches: Batches, solutions: Solutions) -> None:
        status = solutions.status
        if self.is_global:
            regularised = (status == 0) & bool(self.system.jitter)
            kernels.krige_from_all(self.system, self.factor, self.group, batches, solutions)
        else:
            kernels.krige_nearby(self.system, self.tree, self.rules, batches, solutions)
            regularised = status == int(Status.ILL_CONDITIONED)
            if regularised.any():
                again = batches._replace(active=_lane_bits(regularised))
                kernels.krige_nearby(self._regularised(), self.tree, self.rules, again, solutions)
        status[regularised & (status == 0)] = Status.REGULARIZED


def _lane_bits(flags: Flags) -> Integers:
    return np.packbits(flags.ravel(), bitorder="little").astype(np.int64)


def within_limit(neighbours: int) -> int:
    if neighbours > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"With --max-samples all, a target could have {neighbours:,} neighbours, and the limit is "
            f"{MAX_GLOBAL_SAMPLES:,}. Give --max-samples a number, such as 64."
        )
    return neighbours


def _most_within(points: Floats, radius: float) -> int:
    """An upper bound on the points in any ball: one fits in two cells along each axis."""
    cells = np.floor((points - points.min(axis=0)) / (2.001 * radius))
    _, counts = np.unique(cells, axis=0, return_counts=True)
    return int(np.sort(counts)[-(2 ** int(cells.any(axis=0).sum())) :].sum())


def _rules(search: Search, observations: Observations, tree: Tree, labels: Integers | None) -> Rules:
    points, count = tree.points, len(tree.points)
    if isinstance(search.max_samples, int):
        most, quota = min(search.max_samples, count), min(-(-search.max_samples // search.sectors), count)
    else:
        bound = count if search.radius is None else _most_within(points @ search._matrix().T, search.radius)
        most = quota = within_limit(bound)
    groups = np.empty(0, dtype=np.int64)
    if search._uses_groups:
        if observations.samples.groups is None:
            raise GeokrigeError(
                "The search counts groups, but the samples have none. Give Samples(groups=...)."
            )
        groups = group_numbers(observations)
    halves = search.sectors == 8 and observations.mean.dimension == 3
    return Rules(
        most,
        search.min_samples,
        search.radius or np.inf,
        quota,
        *sector_geometry(search.sectors, halves),
        halves,
        groups,
        groups_of_nodes(tree, groups) if len(groups) else groups,
        search.max_per_group or most,
        search.min_groups,
        np.empty(0, dtype=np.int64) if labels is None else np.array(labels, dtype=np.int64),
    )


def group_numbers(observations: Observations) -> Integers:
    """The group of each observation, numbered from 0."""
    names = np.asarray(observations.samples.groups)[observations.order].astype(str)
    return np.unique(names, return_inverse=True)[1].astype(np.int64)
