"""Gaussian realisations on any number of targets.

An unconditional field S is a function of position, so each tile can be computed independently. To condition
S, the difference between the data and S at the samples is kriged and added to it. The result matches the
data, and varies around the prediction as the kriging error does.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_count
from geokrige.base.notices import option
from geokrige.base.running import Progress, ordered_map, with_progress
from geokrige.kriging.calibration import require_kriging_variance
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.layers import Layers, blank_failures
from geokrige.kriging.simulation.unconditional import Fields, require_sill
from geokrige.model.marginal.back_transform import expected_value
from geokrige.solvers.dense_system import regression
from geokrige.solvers.interface import in_patches
from geokrige.solvers.measurements import require_alone
from geokrige.targets.status import is_estimated
from geokrige.targets.targets import Targets, point_targets

MAX_REALIZATIONS = 5_000
#: The limit on samples times realisations, because one number for each pair is kept in memory.
MAX_CONDITIONING_VALUES = 250_000_000
# With more samples than this, the mean of an unconditional field is fitted by ordinary least squares.
_EXACT_MEAN = 5_000
_SAMPLES_A_TASK = 4096


class SimulationJob:
    stage = "simulating"

    def __init__(
        self,
        estimator: Estimator,
        realizations: int,
        seed: int,
        conditional: bool,
        progress: Progress | None,
    ) -> None:
        problem, model = estimator.problem, estimator.model
        require_alone(problem, "Simulation")
        require_kriging_variance(estimator, "Simulation")
        self.estimator, self.diagnostics, self.conditional = (
            estimator,
            estimator.diagnostics,
            bool(conditional),
        )
        self.count = require_count(option("realizations"), realizations, most=MAX_REALIZATIONS)
        self.seed = require_count(option("seed"), seed, least=0)
        if not conditional:
            require_sill(model)
        if conditional and len(problem) * self.count > MAX_CONDITIONING_VALUES:
            raise GeokrigeError(
                f"{self.count:,} realisations of {len(problem):,} samples exceed the limit of "
                f"{MAX_CONDITIONING_VALUES:,} for their product. Make fewer at a time, with different seeds."
            )
        extent = float(np.linalg.norm(np.ptp(problem.coords, axis=0))) or 1.0
        self.fields = Fields(model, extent, self.count, self.seed)
        self.coefficients = self._draw_coefficients()
        # The solver is built here, before the threads share it.
        self.run_length(1)
        if conditional:
            self.predictor = estimator.solver.predictor(self._differences(progress), progress)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"realizations": (self.count,)}

    @property
    def settings(self) -> dict[str, Any]:
        return {"realizations": self.count, "seed": self.seed, "conditional": self.conditional}

    def _normal(self, purpose: int, size: int) -> Floats:
        randoms = (np.random.default_rng([self.seed, number, purpose]) for number in range(self.count))
        return np.array([random.standard_normal(size) for random in randoms])

    def _draw_coefficients(self) -> Floats:
        """(realisations, terms): the drift of the unconditional fields, in addition to `Problem.base`."""
        problem = self.estimator.problem
        terms = problem.terms.shape[1]
        if problem.mean.prior is not None:
            given = np.einsum(
                "ij,rj->ir", np.linalg.cholesky(problem.mean.prior.covariance), self._normal(1, terms)
            )
            return np.linalg.solve(problem.to_given, given).T
        if self.conditional or not terms:
            return np.zeros((self.count, terms))
        if len(problem) <= _EXACT_MEAN:
            fitted = regression(problem, self.estimator.model).coefficients
        else:
            fitted = np.linalg.lstsq(problem.terms, problem.residuals[:, 0], rcond=None)[0].astype(float)
        return np.tile(fitted, (self.count, 1))

    def _differences(self, progress: Progress | None) -> Floats:
        """(samples, realisations): the data minus each field as it would have been measured."""
        problem, points = self.estimator.problem, self.estimator.problem.points
        differences = np.zeros((len(points), self.count))
        if problem.errors.any():
            differences -= (self._normal(2, len(points)) * np.sqrt(problem.errors)).T

        def fill(start: int) -> int:
            some = slice(start, start + _SAMPLES_A_TASK)
            at_samples = point_targets(points[some])
            field = self.fields.at(at_samples) + self._drift(problem.terms[some].T)
            differences[some] += (problem.residuals[some, 0] - field).T
            return len(at_samples)

        parts = ordered_map(fill, range(0, len(points), _SAMPLES_A_TASK))
        list(with_progress(parts, int, "conditioning", len(points), progress))
        return differences

    def _drift(self, terms: Floats) -> Floats | float:
        return sum(
            coefficient[:, None] * term for coefficient, term in zip(self.coefficients.T, terms, strict=True)
        )

    def run_length(self, nodes: int) -> int:
        return self.estimator.run_length(nodes, extra=2 * self.estimator.solver.most + self.count)

    def compute(self, targets: Targets) -> Layers:
        transform, limits = self.estimator.problem.transforms[0], self.estimator.problem.limits
        with np.errstate(all="ignore"):
            if targets.is_point or not self.estimator.problem.is_transformed:
                scores, status = self._scores(targets)
                return blank_failures({"realizations": limits.clip(transform.inverse(scores))}, status)
            # Average the back-transformed nodes. At each node, take the expected value over the nugget.
            values, status = np.zeros((self.count, len(targets))), np.zeros(len(targets), dtype=np.uint8)
            for node, share in enumerate(
                np.broadcast_to(targets.weights, (len(targets.weights), len(targets)))
            ):
                scores, found = self._scores(targets.node(node))
                status = np.where(is_estimated(status), np.where(found == 0, status, found), status)
                for patch in in_patches(len(targets)):
                    smoothed = expected_value(transform, scores[:, patch], self.fields.nugget)
                    values[:, patch] += share[patch] * smoothed
            return blank_failures({"realizations": limits.clip(values)}, status)

    def _scores(self, targets: Targets) -> tuple[Floats, NDArray[np.uint8]]:
        targets, drift, base = self.estimator.prepare(targets)
        if not self.conditional:
            return self.fields.at(targets) + self._drift(drift[0]) + base[0], targets.status.copy()
        kriged, status = self.predictor(targets, drift)
        field = self.fields.at(self._snapped(targets)) + self._drift(drift[0]) + base[0]
        return field + kriged, status

    def _snapped(self, targets: Targets) -> Targets:
        """Move points that count as being at a sample exactly onto it, so that they get its nugget."""
        if not targets.is_point:
            return targets
        problem = self.estimator.problem
        centres = np.where(targets.status == 0, targets.centres, 0.0)
        rows = problem.sample_under(centres)
        centres[:, rows >= 0] = problem.points[rows[rows >= 0]].T
        return replace(targets, centres=centres)
