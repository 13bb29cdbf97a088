"""A quick sketch of the default map, for previews."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geokrige.base.arrays import Floats, Indices
from geokrige.base.running import Progress
from geokrige.solvers.interface import Solver
from geokrige.solvers.iterative.solver import IterativeSolver
from geokrige.targets.status import is_estimated
from geokrige.targets.targets import Targets


class SketchSolver(IterativeSolver):
    """The prediction comes from all samples, and the variance from a moving search.

    The local systems of `IterativeSolver` take seconds to build, however few cells a map has.
    """

    def __init__(self, moving: Solver, progress: Progress | None = None) -> None:
        self._moving = moving
        super().__init__(
            moving.problem, moving.model, replace(moving.search, max_samples="all", sectors=1), progress
        )

    def _prepare_variances(self) -> None:
        """The moving search needs no preparation."""

    def _errors(self, targets: Targets, drift: Floats, rows: Indices) -> tuple[Floats, Floats]:
        solved = self._moving.solve(targets, drift, multipliers=True)
        is_known = is_estimated(solved.status)
        return np.where(is_known, solved.covariance, np.nan), np.where(is_known, solved.multipliers, np.nan)
