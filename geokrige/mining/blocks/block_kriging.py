"""Kriging blocks pass by pass, with the figures that a reviewer asks for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Floats, Integers
from geokrige.core.samples import Samples
from geokrige.kriging.estimate import Status, is_estimated
from geokrige.kriging.kriging import Kriging
from geokrige.kriging.weights import solve_with_weights
from geokrige.model.model import Model
from geokrige.solving.search import Search
from geokrige.solving.solvers.compiled import group_numbers
from geokrige.targets.features import compact_runs
from geokrige.targets.targets import Targets, as_blocks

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
    """Ordinary kriging of blocks of one shape. Threads can share one."""

    def __init__(
        self, samples: Samples, model: Model, passes: Sequence[Search], edges: Floats, nodes: Sequence[int]
    ) -> None:
        self.passes = [Kriging(samples, model, search=search) for search in passes]
        self._estimators = [kriging._estimator for kriging in self.passes]
        self._edges, self._nodes = edges, nodes
        observations = self.passes[0]._observations
        self._coords, self._grades, self._holes = (
            observations.coords.T.copy(),
            observations.scores,
            group_numbers(observations),
        )
        offsets, continuous = self._targets(np.zeros((1, 3))).offsets[..., 0], Model(0.0, model.structures)
        #: The block's own covariance. The nugget averages out in it.
        self.block_variance = float(
            np.mean([continuous.covariance(offsets - node).mean() for node in offsets])
        )

    def _targets(self, centres: Floats) -> Targets:
        return as_blocks(Targets(centres.T, np.zeros(len(centres), dtype=np.uint8)), self._edges, self._nodes)

    def estimate(self, centres: Floats) -> Columns:
        """`FIGURES` and the status of each block. It keeps the first pass that succeeds; 0 if none does."""
        found, waiting = blank_figures(len(centres)), np.arange(len(centres))
        for number, (kriging, estimator) in enumerate(zip(self.passes, self._estimators, strict=True), 1):
            targets = self._targets(centres[waiting])
            length = min(estimator.run_length(len(targets.offsets), extra=8 * estimator.solver.most), 4096)
            for run in compact_runs(targets, length):
                prepared, solved = solve_with_weights(estimator, targets.take(run))
                found["status"][waiting[run]], good = solved.status, is_estimated(solved.status)
                if not good.any():
                    continue
                blocks = waiting[run[good]]
                figures = {
                    "pass": number,
                    "grade": (solved.prediction + prepared.base)[0, good],
                    **self._quality(
                        np.maximum(solved.covariance[0, good], 0.0), solved.multipliers[0, 0, good]
                    ),
                    **self._of_neighbours(
                        centres[blocks], solved.neighbours[good], solved.weights[good], kriging.search
                    ),
                }
                for name, values in figures.items():
                    found[name][blocks] = values
            waiting = waiting[found["pass"][waiting] == 0]
            if not len(waiting):
                break
        return found

    def _quality(self, variance: Floats, multiplier: Floats) -> Columns:
        # With Cw + μ = c, the slope w'c / w'Cw needs μ with its sign. The usual |μ| is wrong where μ > 0.
        explained = self.block_variance - variance
        return {
            "variance": variance,
            "efficiency": explained / (self.block_variance or np.nan),
            "slope": (explained - multiplier) / (explained - 2 * multiplier),
        }

    def _of_neighbours(
        self, centres: Floats, neighbours: Integers, weights: Floats, search: Search
    ) -> Columns:
        used = neighbours >= 0
        x, y, z = (
            axis[neighbours] - centre[:, None] for axis, centre in zip(self._coords, centres.T, strict=True)
        )
        # The plain estimates measure distance as the search does.
        squares = np.where(used, sum((a * x + b * y + c * z) ** 2 for a, b, c in search._matrix()), np.inf)
        least = squares.min(axis=1, keepdims=True)
        closeness = (least + 1e-200) / (squares + 1e-200)
        holes = np.sort(np.where(used, self._holes[neighbours], -1), axis=1)
        count, distances = used.sum(axis=1), np.sqrt(x * x + y * y + z * z)
        return {
            "samples": count,
            "holes": (np.diff(holes, axis=1, prepend=-1) != 0).sum(axis=1),
            "nearest_distance": np.where(used, distances, np.inf).min(axis=1),
            "mean_distance": (distances * used).sum(axis=1) / count,
            "negative_weights": np.minimum(weights, 0.0).sum(axis=1),
            "nearest": self._grades[np.where(squares == least, neighbours, len(self._grades)).min(axis=1)],
            "inverse_distance": (closeness * self._grades[neighbours]).sum(axis=1) / closeness.sum(axis=1),
        }
