"""Small kriging systems that approximate the system of all samples near one place, and give its variance.

Nearby samples are included individually. A distant cluster is represented by its most central sample, with
the noise of the cluster's mean. The information that all samples give about the drift is included exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Flags, Floats, Indices, Integers, in_three_dimensions
from geokrige.base.errors import GeokrigeError
from geokrige.engine.blending import LocalSystem
from geokrige.engine.clusters import ClusterTree, count_within, cut_tree, grow_tree
from geokrige.engine.covariance import cross_covariances
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.engine_model import engine_covariance
from geokrige.solvers.iterative.charts import Chart
from geokrige.solvers.iterative.covariance_sums import Plane
from geokrige.solvers.linear_algebra import cholesky, inverse_of_lower, solve_lower
from geokrige.solvers.matrices import engine_matrix

#: The most points in a system.
LARGEST = 2048
# A cluster counts as at least this share of its parent's size. Evenly spread samples give about 0.7, and
# samples along a line give 0.5.
_LEAST_SHARE = 0.4


class Local(NamedTuple):
    """With K = LL' and P⁻¹ = R'R, the variance is c₀₀ − y'y + r'R'Rr, for y = L⁻¹c and r = f − Gc."""

    #: (points, 3)
    points: Floats
    #: The problem's row of each point, and whether it is a single sample and not a cluster.
    rows: Integers
    is_single: Flags
    #: (points, terms): F.
    terms: Floats
    #: L, whose entries above the diagonal are arbitrary. Then G = F'K⁻¹, and R.
    lower: Floats
    gain: Floats
    root: Floats
    #: K includes lift × FF' for the drift terms that a generalised covariance needs.
    lift: float

    def left_out(self) -> tuple[Floats, Floats]:
        """Return each point's leave-one-out error variance, and μ'f."""
        drift = self.root @ self.gain
        with np.errstate(divide="ignore"):
            variances = 1 / ((inverse_of_lower(self.lower) ** 2).sum(axis=0) - (drift**2).sum(axis=0))
        return variances, -variances * (drift * (self.root @ self.terms.T)).sum(axis=0)


class LocalSystems:
    """Builds the local systems of one plane or chart.

    Args:
        noise: The nugget and the error variance of each sample.
        kept: The problem's drift terms that are independent.
        drift_precision: See `DualSystem.drift_precision`.
    """

    def __init__(
        self,
        problem: Problem,
        model: Model,
        plane: Plane | Chart,
        noise: Floats,
        kept: Indices,
        drift_precision: Floats,
    ) -> None:
        self.problem, self.kept = problem, kept
        self.model, self.covariance = model, engine_covariance(model)
        self.drift_precision, self.intrinsic = drift_precision, len(kept) - len(drift_precision)
        self._nearest = KDTree(problem.coords) if len(problem.covariates) else None
        self.noise, self.places = noise, plane.place(problem.coords.T).T
        shares = 1 / (noise / (noise.mean() or 1.0) + 1e-9)
        columns = shares[:, None] * np.column_stack(
            [np.ones(len(noise)), shares * noise, *problem.covariates]
        )
        # The operating system allocates only the pages that the tree really uses.
        room = 2 * len(noise)
        tree = ClusterTree(
            np.ascontiguousarray(np.column_stack([self.places, np.arange(len(noise))])),
            np.zeros((room, 4), dtype=np.int32),
            np.zeros((room, 4)),
            np.zeros((room, columns.shape[1])),
        )
        nodes = grow_tree(tree, np.ascontiguousarray(columns), np.array([[-np.inf] * 2, [np.inf] * 2]))
        self.tree = ClusterTree(tree.points, tree.links[:nodes], tree.boxes[:nodes], tree.sums[:nodes])
        _widen_clusters(self.tree)

    def count(self, boxes: Floats, most: int) -> Integers:
        """Count the samples in each box. Counting stops soon after the count exceeds `most`."""
        counts = np.empty(len(boxes), dtype=np.int64)
        count_within(
            self.tree,
            np.ascontiguousarray(boxes),
            most,
            np.empty(256, dtype=np.int64),
            counts,
        )
        return counts

    def around(self, focus: Floats, coarseness: float, most: int = LARGEST) -> Local:
        """The system for some boxes (n, 4) of the plane.

        Clusters are split until none has a ratio of size to distance above `coarseness`, or until there are
        `most` of them.
        """
        entries, tree = np.empty(most, dtype=np.int64), self.tree
        # Nearby samples screen distant ones, so a coarse system needs very few distant points.
        thinning = coarseness**2 / ((focus[:, 2:].max(axis=0) - focus[:, :2].min(axis=0)).max() or np.inf)
        size = cut_tree(
            tree,
            np.ascontiguousarray(focus),
            coarseness,
            thinning,
            entries,
            np.empty(most),
        )
        entries = entries[:size]
        nodes = np.maximum(entries, 0)
        is_single = (entries < 0) | (tree.links[nodes, 1] - tree.links[nodes, 0] == 1)
        rows, sums = np.where(entries < 0, -1 - entries, tree.links[nodes, 3]), tree.sums[nodes].T
        points, noise = (
            self.problem.points[rows],
            np.where(is_single, self.noise[rows], sums[1] / sums[0] ** 2),
        )
        covariates = np.where(is_single, self.problem.covariates[:, rows], sums[2:] / sums[0])
        terms = self.problem.drift_terms(points.T, covariates)[self.kept].T
        matrix = engine_matrix(self.covariance, points, points)
        matrix.flat[:: size + 1] += noise
        lower, lift = self._factor(matrix, terms[:, : self.intrinsic])
        whitened, first = solve_lower(lower, terms), self.intrinsic
        precision = whitened.T @ whitened
        explained = (
            precision[first:, :first] @ np.linalg.solve(precision[:first, :first], precision[:first, first:])
            if first
            else 0.0
        )
        precision[first:, first:] = self.drift_precision + explained
        root = np.linalg.inv(np.linalg.cholesky(precision)) if terms.size else precision
        return Local(
            points, rows, is_single, terms, lower, solve_lower(lower, whitened, transposed=True).T, root, lift
        )

    def for_engine(self, local: Local, corrections: Floats) -> LocalSystem:
        size, drift_row = len(local.rows), -(-len(local.rows) // LANES) * LANES
        rows = inverse_of_lower(local.lower, drift_row - size + -(-len(local.gain) // LANES) * LANES)
        rows[drift_row : drift_row + len(local.gain)] = local.gain
        panels = rows.T.reshape(size, -1, LANES).transpose(1, 0, 2)
        lifted = local.lift * local.terms[:, : self.intrinsic]
        # Copies have one memory layout for every shape, so the kernel is compiled once.
        return LocalSystem(
            local.points, panels.copy(), local.root.copy(), lifted.copy(), local.lift, corrections
        )

    def errors_at(self, local: Local, positions: Floats, offsets: Floats, like: Floats) -> Floats:
        """Return the variance without the nugget, and μ'f, as an array (2, n).

        The targets lie at `positions` (n, axes) and have the nodes `offsets` (nodes, 2). Covariates are not
        known everywhere, so they are taken from the samples nearest to `like` (n, axes).
        """
        positions, offsets, first = (
            in_three_dimensions(positions),
            in_three_dimensions(offsets),
            self.intrinsic,
        )
        nodes = (positions[:, None] + offsets).reshape(-1, 3)
        rows = self._nearest.query(like)[1] if self._nearest else np.zeros(len(like), dtype=int)
        covariates = np.repeat(self.problem.covariates[:, rows], len(offsets), axis=1)
        drift = (
            self.problem.drift_terms(nodes.T, covariates)[self.kept]
            .reshape(len(self.kept), len(positions), len(offsets))
            .mean(axis=2)
        )
        centres, every = to_lanes(positions.T), np.arange(len(local.rows))
        sums = np.zeros((len(centres), len(every), LANES))
        for offset in offsets:
            cross_covariances(self.covariance, local.points, every, centres + offset[:, None], sums)
        found = from_lanes(sums, len(positions)) / len(offsets)
        found += local.lift * local.terms[:, :first] @ drift[:first]
        own = engine_matrix(self.covariance, offsets, offsets).mean() + local.lift * (drift[:first] ** 2).sum(
            axis=0
        )
        left = local.root @ (drift - local.gain @ found)
        variances = own - (solve_lower(local.lower, found) ** 2).sum(axis=0) + (left**2).sum(axis=0)
        return np.array([np.maximum(variances, 1e-300), -(left * (local.root @ drift)).sum(axis=0)])

    @staticmethod
    def _factor(matrix: Floats, polynomials: Floats) -> tuple[Floats, float]:
        """L, and the lift that makes a generalised covariance positive definite."""
        scale = float(np.abs(matrix).max()) if polynomials.size else float(matrix.diagonal().min())
        for attempt in range(8):
            lift = scale * 3.0 ** (attempt + 1) if polynomials.size else 0.0
            lifted = matrix + lift * polynomials @ polynomials.T if lift else matrix.copy()
            # Clusters have less noise than samples, which can make the matrix of a smooth model numerically
            # singular.
            lifted.flat[:: len(matrix) + 1] += attempt and scale * 1e-16 * 10**attempt
            if (lower := cholesky(lifted)) is not None:
                return lower, lift
        raise GeokrigeError("The samples' covariance matrix is singular. Add a nugget to the model.")


def _widen_clusters(tree: ClusterTree) -> None:
    """Widen the boxes of tight, isolated clusters, so that a cut splits them into a few parts.

    In a smooth field, such a cluster measures the slope as well as the value. The slope matters as far as the
    next cluster, and one point cannot represent it.
    """
    boxes = tree.boxes
    nodes: Indices = np.array([0])

    def sizes(some: Indices) -> Floats:
        return np.hypot(*(boxes[some, 2:] - boxes[some, :2]).T)

    while len(parents := nodes[tree.links[nodes, 2] > 0]):
        nodes = np.add.outer(tree.links[parents, 2], np.arange(2)).ravel()
        lacking = np.maximum(_LEAST_SHARE * np.repeat(sizes(parents), 2) - sizes(nodes), 0.0)
        boxes[nodes] += np.outer(lacking / np.sqrt(8), [-1, -1, 1, 1])
