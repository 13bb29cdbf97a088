"""Gaussian realisations on any number of targets.

An unconditional field S is a function of position, so each tile can be computed independently. To condition
S, the difference between the data and S at the measurements is kriged and added to it. The result matches the
data, and varies around the prediction as the kriging error does.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats
from geokrige.base.notices import notify, option
from geokrige.base.running import Progress, ordered_map, with_progress
from geokrige.checks.targets import report_ignored
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.indicators import worst_status
from geokrige.kriging.layers import Layers, OutputLayers, blank_failures
from geokrige.kriging.simulation.streams import RandomStreams
from geokrige.kriging.simulation.unconditional import Fields, require_sill, variable_order
from geokrige.model.marginal.back_transform import expected_value
from geokrige.model.problem import GradientRows, Problem
from geokrige.solvers.default_search import probes_among
from geokrige.solvers.dense_system import regression
from geokrige.solvers.interface import in_patches
from geokrige.targets.status import is_estimated
from geokrige.targets.targets import Targets, point_targets

# With more samples than this, the mean of an unconditional field is fitted by ordinary least squares.
_EXACT_MEAN = 5_000
_SAMPLES_A_TASK = 4096
# The purposes of the random numbers. The errors of further variables take the numbers that follow.
_PRIOR, _ERRORS = 1, 2
# A notice is given if the realisations have more than this many times the kriging variance.
_WIDEST = 1.5


class GaussianFields:
    """Realisations of the scores of an estimator.

    Args:
        residuals: (measurements, fields): each field's own data, instead of those of the problem.
    """

    def __init__(
        self,
        estimator: Estimator,
        streams: RandomStreams,
        conditional: bool,
        progress: Progress | None,
        residuals: Floats | None = None,
    ) -> None:
        problem, model = estimator.problem, estimator.model
        if conditional:
            streams.require_room(problem.size)
        else:
            require_sill(model)
        self.estimator, self.streams, self.conditional = estimator, streams, conditional
        self.fields = Fields(model, problem, streams.generators())
        self.coefficients = self._draw_coefficients()
        # The solver is built here, before the threads share it.
        self.run_length(1)
        if conditional:
            data = problem.all_residuals[:, :1] if residuals is None else residuals
            differences = self._measured(progress)
            self.predictor = estimator.solver.predictor(
                np.subtract(data, differences, out=differences), progress
            )

    def _draw_coefficients(self) -> Floats:
        """(fields, terms): the drift of the unconditional fields, in addition to `Problem.base`."""
        problem, count = self.estimator.problem, self.streams.fields
        terms = problem.terms.shape[1]
        if problem.mean.prior is not None:
            root = np.linalg.cholesky(problem.mean.prior.covariance)
            given = np.einsum("ij,rj->ir", root, self.streams.normal(_PRIOR, terms))
            return np.linalg.solve(problem.to_given, given).T
        if self.conditional or not terms:
            return np.zeros((count, terms))
        if problem.size <= _EXACT_MEAN:
            # The mean hardly depends on the local directions.
            fitted = regression(problem.localised(None), self.estimator.model).coefficients
        else:
            fitted = np.linalg.lstsq(problem.terms, problem.residuals[:, 0], rcond=None)[0].astype(float)
        return np.tile(fitted, (count, 1))

    def _measured(self, progress: Progress | None) -> Floats:
        """(measurements, fields): the unconditional fields as they would have been measured."""
        problem, model, streams = self.estimator.problem, self.estimator.model, self.streams
        measured, done = np.zeros((problem.size, streams.fields)), 0
        ranks = [*np.argsort(variable_order(model)).tolist(), len(problem.variables)]

        def fill(part: Problem | GradientRows, fields: Fields, out: Floats, start: int) -> int:
            some = slice(start, start + _SAMPLES_A_TASK)
            if isinstance(part, Problem):
                at_samples = point_targets(part.points[some])
                values = fields.at(self._snapped(at_samples) if problem.secondaries else at_samples)
            else:
                values = fields.slopes(part.points[some], part.directions[some])
            out[some] += (values + self._drift(part.terms[some].T) if fields is self.fields else values).T
            return values.shape[1]

        for index, part in enumerate(problem.parts):
            out, is_secondary = measured[done : done + len(part.points)], 0 < index < len(problem.variables)
            fields = Fields(model, problem, streams.generators(), index) if is_secondary else self.fields
            if part.errors.any():
                out += (streams.normal(_ERRORS + ranks[index], len(out)) * np.sqrt(part.errors)).T
            tasks = ordered_map(partial(fill, part, fields, out), range(0, len(out), _SAMPLES_A_TASK))
            done += sum(with_progress(tasks, int, "conditioning", problem.size, progress, done))
        return measured

    def _drift(self, terms: Floats) -> Floats | float:
        return sum(
            coefficient[:, None] * term for coefficient, term in zip(self.coefficients.T, terms, strict=True)
        )

    def run_length(self, nodes: int) -> int:
        return self.estimator.run_length(nodes, extra=2 * self.estimator.solver.most + self.streams.fields)

    def at(self, targets: Targets) -> tuple[Floats, NDArray[np.uint8]]:
        """Return the scores (fields, targets), and the statuses."""
        targets, drift, base = self.estimator.prepare(targets)
        residuals, status = self.residuals_at(targets, drift)
        return residuals + base[0], status

    def residuals_at(self, targets: Targets, drift: Floats) -> tuple[Floats, NDArray[np.uint8]]:
        """As `at`, but without `Problem.base`, and for targets whose drift is known."""
        if not self.conditional:
            return self.fields.at(targets) + self._drift(drift[0]), targets.status.copy()
        kriged, status = self.predictor(targets, drift)
        return self.fields.at(self._snapped(targets)) + self._drift(drift[0]) + kriged, status

    def _snapped(self, targets: Targets) -> Targets:
        """Move points that count as being at a sample exactly onto it, so that they get its nugget."""
        if not targets.is_point:
            return targets
        centres = np.where(targets.status == 0, targets.centres, 0.0)
        for index in variable_order(self.estimator.model):
            variable = self.estimator.problem.variables[index]
            rows = variable.sample_under(centres)
            centres[:, rows >= 0] = variable.points[rows[rows >= 0]].T
        return replace(targets, centres=centres)


class SimulationJob:
    """Realisations of the primary variable, in its original units.

    Jobs with the same seed and stream, for different variables of one model, give one joint realisation.
    """

    stage = "simulating"

    def __init__(
        self,
        estimator: Estimator,
        realizations: int,
        seed: int,
        conditional: bool,
        progress: Progress | None,
        stream: int = 0,
    ) -> None:
        self.estimator, self.diagnostics = estimator, estimator.diagnostics
        self.streams, self.conditional = RandomStreams.checked(seed, realizations, stream), bool(conditional)
        self.count = self.streams.realizations
        self.is_calibrated = estimator.calibration is not None and self.conditional
        if estimator.calibration and not conditional:
            report_ignored("variance", "it corrects the errors of kriging, and these fields are not kriged")
        self.scores = GaussianFields(estimator, self.streams, self.conditional, progress)
        if conditional and estimator.problem.local_anisotropy is not None:
            self._check_spread()

    def _check_spread(self) -> None:
        """Kriging assumes one direction around each target, but the fields turn between its neighbours."""
        probes, drift = probes_among(self.estimator.problem)
        solved = self.estimator.solver.solve(probes, drift)
        usable = is_estimated(solved.status) & (solved.covariance[0] > 0)
        departures = self.scores.residuals_at(probes, drift)[0] - solved.prediction[0]
        squares = (departures[:, usable] ** 2).sum() / self.count
        variance = solved.covariance[0, usable].sum()
        # With few realisations, the measured spread is itself uncertain.
        if squares > (_WIDEST + self.count**-0.5) * variance:
            notify(
                "variance-overstated",
                f"The realisations have about {squares / variance:.1f} times the kriging variance, because "
                f"the directions of {option('azimuths')} turn sharply between the samples. Use smoother "
                "directions, or a model with a shorter range or a larger nugget.",
            )

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"realizations": (self.count,)}

    @property
    def settings(self) -> dict[str, Any]:
        return {"realizations": self.count, "seed": self.streams.seed, "conditional": self.conditional}

    def run_length(self, nodes: int) -> int:
        if self.is_calibrated:
            self.estimator.check(nodes, OutputLayers())
        return self.scores.run_length(nodes)

    def compute(self, targets: Targets) -> Layers:
        problem = self.estimator.problem
        transform, by_node = problem.transforms[0], problem.is_transformed and not targets.is_point
        with np.errstate(all="ignore"):
            predictions, factors = self._calibration(targets, by_node)

            def scores_at(some: Targets, output: int) -> tuple[Floats, NDArray[np.uint8]]:
                scores, status = self.scores.at(some)
                if predictions is not None:
                    scores = predictions[output] + factors * (scores - predictions[output])
                return scores, status

            if not by_node:
                scores, status = scores_at(targets, 0)
                if self.estimator.is_constant:
                    scores[:] = problem.values[0, 0]
                return blank_failures(
                    {"realizations": problem.limits.clip(transform.inverse(scores))}, status
                )
            # Average the back-transformed nodes. At each node, take the expected value over the nugget.
            values, status = np.zeros((self.count, len(targets))), np.zeros(len(targets), dtype=np.uint8)
            nuggets = self.estimator.model.nugget * factors**2
            for node, share in enumerate(
                np.broadcast_to(targets.weights, (len(targets.weights), len(targets)))
            ):
                scores, found = scores_at(targets.node(node), node)
                status = worst_status([status, found])
                for patch in in_patches(len(targets)):
                    values[:, patch] += share[patch] * expected_value(
                        transform, scores[:, patch], nuggets[patch]
                    )
            return blank_failures({"realizations": problem.limits.clip(values)}, status)

    def _calibration(self, targets: Targets, by_node: bool) -> tuple[Floats | None, Floats]:
        """Return the predicted scores (outputs, targets), and the factor on the departures from them."""
        if not self.is_calibrated:
            return None, np.ones(len(targets))
        targets, drift, base = self.estimator.prepare(targets, by_node=by_node)
        solved = self.estimator.solver.solve(targets, drift)
        predictions = (solved.prediction + base)[0]
        return predictions, np.asarray(self.estimator.variance_scale(targets, predictions, solved).factors)
