"""The search in NumPy. It takes the same neighbours as the engine, and also takes gradients."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices, Integers
from geokrige.solvers.interface import Solver
from geokrige.solvers.search import Search, most_neighbours

_FIRST_CANDIDATES = 512


class Neighbourhoods:
    """Selects neighbours from each variable, and from the places that have gradients."""

    def __init__(self, solver: Solver) -> None:
        problem, self.search, self.companions = solver.problem, solver.search, solver.companions
        self.labels, start = solver.labels, 0
        self.variables: list[tuple[int, _Places]] = []
        for one in problem.variables:
            labels = None if self.labels is None else self.labels[start : start + len(one)]
            places = _Places(one.points, self.search, problem.dimension, labels, one.groups, one.reaches)
            self.variables.append((start, places))
            start += len(one)
        self.gradients: _Places | None = None
        if problem.gradients:
            # All components at a place are taken together.
            points, first, inverse = np.unique(problem.gradients.points, True, True, axis=0)
            labels = None if self.labels is None else self.labels[start + first]
            self.gradients = _Places(points, self.search, problem.dimension, labels, None, None)
            self.first_gradient, self.gradient_places = start, inverse.ravel()

    def around(self, centre: Floats, scaling: Floats, hidden: int | None) -> Indices:
        """The rows of a target's neighbours in ascending order, or none if it has too few samples."""
        own, *others = (start + places.nearest(centre, scaling, hidden) for start, places in self.variables)
        groups = set(self.variables[0][1].groups[own].tolist())
        if len(own) < self.search.min_samples or len(groups) < self.search.min_groups:
            return own[:0]
        if len(self.companions):
            rows = self.companions[own].ravel()
            others.append(rows if self.labels is None else rows[self.labels[rows] != hidden])
        if self.gradients:
            is_taken = np.isin(self.gradient_places, self.gradients.nearest(centre, scaling, hidden))
            others.append(self.first_gradient + np.flatnonzero(is_taken))
        return np.unique(np.concatenate([own, *others]))


class _Places:
    """Points that are sorted by x, then y, then z."""

    def __init__(
        self,
        points: Floats,
        search: Search,
        dimension: int,
        labels: Integers | None,
        groups: Integers | None,
        reaches: Floats | None,
    ) -> None:
        self.points, self.search, self.dimension, self.labels = points, search, dimension, labels
        self.groups = np.arange(len(points)) if groups is None else groups
        self.most, self.radius = most_neighbours(search, len(points)), search.radius or np.inf
        self.reaches = np.minimum(np.full(len(points), np.inf) if reaches is None else reaches, self.radius)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    def nearest(self, centre: Floats, scaling: Floats, hidden: int | None) -> Indices:
        """Search among ever more points, until those that are left out are too far to be taken."""
        ranges, count = self.search.ranges or (1.0,), _FIRST_CANDIDATES
        while 4 * count < len(self.points):
            distances, rows = self.tree.query(centre, count)
            taken, farthest = self._among(np.sort(rows), centre, scaling, hidden)
            if farthest < 0.999 * distances[-1] * ranges[0] / max(ranges):
                return taken
            count *= 4
        return self._among(np.arange(len(self.points)), centre, scaling, hidden)[0]

    def _among(
        self, rows: Indices, centre: Floats, scaling: Floats, hidden: int | None
    ) -> tuple[Indices, float]:
        """Return the neighbours among these rows, and the distance up to which others could change them."""
        lags = (self.points[rows] - centre) @ scaling.T
        squares = np.einsum("ij,ij->i", lags, lags)
        allowed = squares <= self.reaches[rows] ** 2
        if self.labels is not None:
            allowed &= self.labels[rows] != hidden
        # The rows are sorted by position, so a stable sort settles ties by the lower x, y and z.
        order = np.flatnonzero(allowed)[np.argsort(squares[allowed], kind="stable")]
        if self.search.sectors > 1 or self.search.max_per_group:
            order = order[self._within_quotas(lags[order], self.groups[rows[order]])]
        order = order[: self.most]
        return rows[order], np.sqrt(squares[order[-1]]) if len(order) == self.most else self.radius

    def _within_quotas(self, lags: Floats, groups: Integers) -> list[int]:
        """Take the points in order, and skip those whose sector or group is full."""
        search, most = self.search, self.most
        quota = -(-search.max_samples // search.sectors) if isinstance(search.max_samples, int) else most
        taken: list[int] = []
        in_sector, in_group = Counter[int](), Counter[int]()
        sectors = _sectors(lags, search.sectors, self.dimension)
        for index, (sector, group) in enumerate(zip(sectors.tolist(), groups.tolist(), strict=True)):
            if in_sector[sector] < quota and in_group[group] < (search.max_per_group or most):
                taken.append(index)
                in_sector[sector] += 1
                in_group[group] += 1
                if len(taken) == most:
                    break
        return taken


def _sectors(lags: Floats, count: int, dimension: int) -> Integers:
    """Wedges run clockwise from the major axis. In 3D, eight sectors are four wedges above and four below."""
    along, left, up = lags.T
    wedges = 4 if count == 8 and dimension == 3 else count
    # A sample on the target has no direction, and counts as lying to the right.
    turns = np.where((along == 0) & (left == 0), 0.25, np.arctan2(-left, along) / (2 * np.pi))
    return (np.floor(np.round(turns * wedges, 12)) % wedges + (wedges < count) * wedges * (up < 0)).astype(
        np.int64
    )
