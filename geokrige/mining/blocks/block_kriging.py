"""Kriging blocks pass by pass, with the figures that a reviewer asks for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Integers
from geokrige.data.spacing import inverse_distance
from geokrige.kriging.estimator import Estimator, solve_with_weights
from geokrige.kriging.jobs import compute_targets
from geokrige.kriging.layers import Layers
from geokrige.mining.plans.plan import HighGrade
from geokrige.model.covariance.model import continuous_covariance
from geokrige.solvers.search import rotated_search, search_matrix
from geokrige.targets.status import Status, is_estimated
from geokrige.targets.targets import Targets, as_blocks, point_targets

Columns = dict[str, NDArray[Any]]

COUNTS = ("pass", "samples", "holes")
FIGURES = (
    *("grade", "variance", *COUNTS, "nearest_distance", "mean_distance", "efficiency", "slope"),
    *("negative_weights", "nearest", "inverse_distance"),
)


def blank_figures(count: int) -> Columns:
    figures: Columns = {
        name: np.zeros(count, np.int32) if name in COUNTS else np.full(count, np.nan) for name in FIGURES
    }
    return {**figures, "status": np.full(count, Status.MASKED, dtype=np.uint8)}


class BlockKriging:
    """Ordinary kriging of blocks of one shape. Several threads can use the same instance."""

    def __init__(
        self,
        passes: Sequence[Estimator],
        edges: Floats,
        nodes: Sequence[int],
        high_grade: HighGrade | None = None,
    ) -> None:
        self.passes, self._edges, self._nodes = passes, edges, nodes
        offsets = as_blocks(point_targets(np.zeros((1, 3))), edges, nodes).offsets[..., 0]
        #: The covariance of the block with itself. It has no nugget, which averages out over a block.
        self.block_variance = float(
            np.mean([continuous_covariance(passes[0].model, offsets - node).mean() for node in offsets])
        )
        self._jobs = [_PassJob(estimator, self.block_variance, high_grade) for estimator in passes]

    def estimate(self, centres: Floats) -> Columns:
        """Return `FIGURES` and the status of each block.

        A block is estimated by the first pass that succeeds. Its pass number is 0 if none succeeds.
        """
        found, waiting = blank_figures(len(centres)), np.arange(len(centres))
        for number, job in enumerate(self._jobs, 1):
            if not len(waiting):
                break
            layers, _ = compute_targets(
                job, as_blocks(point_targets(centres[waiting]), self._edges, self._nodes)
            )
            found["status"][waiting], good = layers["status"], is_estimated(layers["status"])
            found["pass"][waiting[good]] = number
            for name in job.shapes:
                found[name][waiting[good]] = layers[name][good]
            waiting = waiting[~good]
        return found


class _PassJob:
    stage = "estimating"

    def __init__(self, estimator: Estimator, block_variance: float, high_grade: HighGrade | None) -> None:
        self.capped_beyond = high_grade if high_grade and high_grade.is_capped else None
        self.estimator, self.diagnostics, self.block_variance = (
            estimator,
            estimator.diagnostics,
            block_variance,
        )
        self.shapes: dict[str, tuple[int, ...]] = {name: () for name in FIGURES if name != "pass"}
        self.settings: dict[str, Any] = {}
        self._coords, self._most = estimator.problem.coords.T.copy(), estimator.solver.most

    def run_length(self, nodes: int) -> int:
        return self.estimator.run_length(nodes, extra=8 * self._most)

    def compute(self, targets: Targets) -> Layers:
        prepared, solved = solve_with_weights(self.estimator, targets)
        layers, good = (
            {name: np.full(len(targets), np.nan) for name in self.shapes},
            is_estimated(solved.status),
        )
        variance, multiplier = np.maximum(solved.covariance[0, good], 0.0), solved.multipliers[0, 0, good]
        own = (self.block_variance or np.nan) if solved.own is None else solved.own[0, good]
        explained = np.nan_to_num(own) - variance
        grade = (solved.prediction + prepared.base)[0, 0, good]
        figures = {
            "variance": variance,
            "efficiency": explained / np.where(own > 0, own, np.nan),
            # With Cw + μ = c, the slope w'c / w'Cw needs μ with its sign. The usual |μ| is wrong where μ > 0.
            "slope": (explained - multiplier) / (explained - 2 * multiplier),
            **self._of_neighbours(
                targets.centres[:, good], solved.neighbours[good], solved.weights[good], grade
            ),
        }
        for name, values in figures.items():
            layers[name][good] = values
        return {**layers, "status": solved.status}

    def _of_neighbours(
        self, centres: Floats, neighbours: Integers, weights: Floats, grade: Floats
    ) -> Columns:
        problem, used = self.estimator.problem, neighbours >= 0
        assert problem.groups is not None, "composites have their holes as groups"  # nosec B101
        grades = problem.values[:, 0]
        x, y, z = (
            axis[neighbours] - centre[:, None] for axis, centre in zip(self._coords, centres, strict=True)
        )
        # The nearest-neighbour and inverse-distance estimates measure distance as the search does.
        search, local_anisotropy = self.estimator.search, problem.local_anisotropy
        matrix = (
            search_matrix(search)
            if local_anisotropy is None
            else np.moveaxis(rotated_search(search, local_anisotropy.directions(centres.T)), 0, -1)[..., None]
        )
        squares = np.where(used, sum((a * x + b * y + c * z) ** 2 for a, b, c in matrix), np.inf)
        near = grades[neighbours]
        if rule := self.capped_beyond:
            excess = np.where(used & (squares >= rule.radius**2), np.maximum(near - rule.above, 0.0), 0.0)
            near, grade = near - excess, grade - (weights * excess).sum(axis=1)
        # If all neighbours have the same grade, use exactly that grade. Otherwise, rounding could put the
        # block below a cutoff of the same value.
        lowest = np.where(used, near, np.inf).min(axis=1)
        grade = np.where(lowest == np.where(used, near, -np.inf).max(axis=1), lowest, grade)
        is_nearest = squares == squares.min(axis=1, keepdims=True)
        holes = np.sort(np.where(used, problem.groups[neighbours], -1), axis=1)
        count, distances = used.sum(axis=1), np.sqrt(x * x + y * y + z * z)
        return {
            "grade": grade,
            "samples": count,
            "holes": (np.diff(holes, axis=1, prepend=-1) != 0).sum(axis=1),
            "nearest_distance": np.where(used, distances, np.inf).min(axis=1),
            "mean_distance": (distances * used).sum(axis=1) / count,
            "negative_weights": np.minimum(weights, 0.0).sum(axis=1),
            "nearest": grades[np.where(is_nearest, neighbours, len(grades)).min(axis=1)],
            "inverse_distance": inverse_distance(squares, near),
        }
