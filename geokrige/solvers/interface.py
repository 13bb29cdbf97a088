"""What every solver takes and returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.base.running import Progress
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.search import (
    PairedSearch,
    Search,
    most_neighbours,
    search_matrix,
    uses_groups,
    within_limit,
)
from geokrige.targets.targets import Targets

# The condition number above which a system is regularised, and the share of its diagonal that is then added.
# A generalised covariance is solved with a diagonal that is a few hundred times its own size.
_WITH_SILL = 1e11, 1e-6

_WITHOUT_SILL = 1e15, 1e-11


def regularisation(model: Model) -> tuple[float, float]:
    return _WITH_SILL if model.drift_degree < 0 else _WITHOUT_SILL


def in_patches(count: int) -> list[slice]:
    """Split targets into patches. A patch fits in the cache, and has the same shape for any tile size."""
    return [slice(start, start + PATCH_TARGETS) for start in range(0, count, PATCH_TARGETS)]


class Solved(NamedTuple):
    """The solution at some targets. A target has one output, the mean over its nodes, or one for each node.

    Entries mean nothing for a target whose status says that it has no estimate.
    """

    #: (k, outputs, targets): the kriged residuals.
    prediction: Floats
    #: (outputs × (outputs + 1) / 2, targets): the lower triangle of the error covariances among the outputs.
    covariance: Floats
    status: NDArray[np.uint8]
    #: (outputs, terms, targets): μ in Kw + Fμ = c. It may be empty unless it or the weights were asked for.
    multipliers: Floats
    #: (targets, most): rows of the problem, padded with -1. It may be empty unless weights were asked for.
    neighbours: Integers
    #: (targets, most): the weights of `Problem.all_residuals`, padded with 0. It is as empty as `neighbours`.
    weights: Floats
    #: The targets' own covariances, in the layout of `covariance`. It may be None if all targets have the
    #: same model.
    own: Floats | None = None

    def weighted(self, columns: Floats) -> Floats:
        """Apply the weights to other values (measurements, columns), and return (columns, targets)."""
        count, width = self.weights.shape
        rows = self.weights.ravel(), np.maximum(self.neighbours, 0).ravel(), np.arange(count + 1) * width
        return (sparse.csr_array(rows, shape=(count, len(columns))) @ columns).T


#: A function that takes targets and their drift for one output, and returns predictions (columns, targets)
#: and statuses.
Predictor = Callable[[Targets, Floats], tuple[Floats, NDArray[np.uint8]]]


class Solver(ABC):
    """Solves the kriging system of any targets. Threads can share one.

    Args:
        search: A search with every setting chosen.
        labels: A label for each measurement. A target skips the measurements that have its `hidden` label.
    """

    #: Whether it solves each target's system to rounding accuracy, and can give its weights.
    is_exact = True

    def __init__(
        self, problem: Problem, model: Model, search: Search, labels: Integers | None = None
    ) -> None:
        if uses_groups(search) and problem.groups is None:
            raise GeokrigeError(
                "The search uses groups, but the samples have none. Name the group column with "
                f"{option('group')}."
            )
        self.problem, self.model, self.search, self.labels = problem, model, search, labels
        each = [most_neighbours(search, len(variable)) for variable in problem.variables]
        components = len(problem.gradients.points) if problem.gradients else 0
        components = min(components, problem.dimension * most_neighbours(search, components))
        if search.max_samples == "all" and self.is_exact:
            if search.radius is not None:
                scaling = search_matrix(search).T
                each = [_most_within(one.points @ scaling, search.radius) for one in problem.variables]
            within_limit(sum(each) + components)
        #: The maximum number of neighbours from one variable, and from all measurements together.
        self.most_of_each, self.most = max(each), sum(each) + components
        if isinstance(search, PairedSearch):
            self.most += each[0] * len(problem.secondaries)

    @cached_property
    def companions(self) -> Integers:
        """For a `PairedSearch`, the row of each variable's nearest sample, as (samples, secondaries)."""
        if not isinstance(self.search, PairedSearch) or not self.problem.secondaries:
            return np.empty((0, 0), dtype=np.int64)
        problem, scaling = self.problem, search_matrix(self.search).T
        nearest = [
            KDTree(one.points @ scaling).query(problem.points @ scaling)[1] for one in problem.secondaries
        ]
        return np.column_stack(nearest).astype(np.int64) + np.cumsum(list(map(len, problem.variables)))[:-1]

    @abstractmethod
    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        """Krige the residuals at targets, whose drift is (outputs, terms, targets or 1 for all).

        Weights can be asked for only with one output.
        """

    def predictor(self, columns: Floats, progress: Progress | None = None) -> Predictor:
        """Return a function that kriges other values (measurements, columns) in place of `all_residuals`.

        It computes no variances.
        """
        return partial(_weighted, self, columns)

    def numbers_per_target(self, outputs: int) -> int:
        """How many numbers it holds for each target of a run, beside the results."""
        return 0

    def with_search(self, search: Search) -> Solver:
        """The same solver for another moving search with the same ellipsoid."""
        return type(self)(self.problem, self.model, search, self.labels)

    def __reduce__(self) -> tuple[Any, ...]:
        # A Dask worker builds its own tree or factor, because these are much larger to send than the samples.
        return type(self), (self.problem, self.model, self.search, self.labels)


def _weighted(
    solver: Solver, columns: Floats, targets: Targets, drift: Floats
) -> tuple[Floats, NDArray[np.uint8]]:
    solved = solver.solve(targets, drift, weights=True)
    return solved.weighted(columns), solved.status


def _most_within(points: Floats, radius: float) -> int:
    """Return an upper bound on the number of points in any ball. A ball fits in two cells along each axis."""
    cells = np.floor((points - points.min(axis=0)) / (2.001 * radius))
    _, counts = np.unique(cells, axis=0, return_counts=True)
    return int(np.sort(counts)[-(2 ** int(cells.any(axis=0).sum())) :].sum())
