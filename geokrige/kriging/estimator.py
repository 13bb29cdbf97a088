"""Compute layers at targets: evaluate the drift, solve, and back-transform to the original units."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geokrige import __version__
from geokrige.base.arrays import Floats, Integers, weighted_mean
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.running import Progress, using_threads
from geokrige.checks.results import OVERREACHED, Diagnostics
from geokrige.data.samples import describe_samples
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.io.model_file import model_to_dict
from geokrige.kriging.error_layers import VarianceScale, gaussian_layers, transformed_layers
from geokrige.kriging.layers import Layers, OutputLayers, blank_failures
from geokrige.kriging.variance_factor import Calibration
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.back_transform import Distribution, pair_weights
from geokrige.model.marginal.transforms import Transform, describe_transform
from geokrige.model.problem import Problem
from geokrige.solvers.choice import best_solver
from geokrige.solvers.default_search import Choice, choose
from geokrige.solvers.interface import Solved, Solver, in_patches, regularisation
from geokrige.solvers.measurements import describe_others
from geokrige.solvers.search import MAX_GLOBAL_SAMPLES, Search, describe_search
from geokrige.targets.status import Status, is_estimated
from geokrige.targets.targets import Targets

#: The model for values that are all equal. A model must have some variance, so this one has a negligible
#: amount.
CONSTANT_MODEL = Model(1e-30)
#: Transformed blocks need the covariance of every pair of nodes.
MAX_TRANSFORMED_NODES = 256
# The number of targets in one call of the engine is limited, so that no array exceeds this many elements.
_RUN_NUMBERS = 1 << 21
_MOST_WEIGHTS = 100_000_000
_LONGEST_RUN = 256 * PATCH_TARGETS


class Prepared(NamedTuple):
    """Targets with their mean: the scaled drift (outputs, terms, targets), and `Problem.base`."""

    targets: Targets
    drift: Floats
    base: Floats


def diagnostics_of(problem: Problem, model: Model) -> Diagnostics:
    jitter, values = regularisation(model)[1], problem.values
    amount = (
        f"{jitter:g} of the sill ({jitter * model.total_sill:.3g})"
        if model.drift_degree < 0
        else f"{jitter:g} of its own size"
    )
    return Diagnostics(
        float(values.min()),
        float(values.max()),
        f"raising the diagonal by {amount}",
        problem.limits,
        mean=float(values.mean()),
        may_transform=not problem.is_transformed and model.drift_degree < 0,
    )


class Estimator:
    """A problem, a model and a search: everything that estimating needs. Threads share one.

    Args:
        asked: The search as the user gave it. Its missing settings are chosen when they are first needed.
        labels: See `Solver`.
    """

    def __init__(
        self,
        problem: Problem,
        model: Model,
        asked: Search,
        labels: Integers | None = None,
        make_solver: Callable[[Problem, Model, Search, Integers | None], Solver] = best_solver,
    ) -> None:
        self.problem, self.model, self.asked = problem, model, asked
        self._labels, self._make_solver = labels, make_solver
        self.diagnostics = diagnostics_of(problem, model)
        self._choice: Choice | None = None
        self.calibration: Calibration | None = None

    def _chosen(self, progress: Progress | None = None) -> Choice:
        if self._choice is None:
            with using_threads(None):
                self._choice = choose(self.asked, self.problem, self.model, progress)
        return self._choice

    def settle(self, progress: Progress | None) -> None:
        """Choose the search now, which can be slow. Issue a notice if the default cannot use all samples."""
        if obstacle := self._chosen(progress).obstacle:
            notify(
                "search-moving",
                f"The default cannot krige from all samples here, because {obstacle}. So each target uses "
                f"its nearest {self.search.max_samples} samples, and the result can show steps where the "
                "neighbours change."
                + f" With {option('max_samples', 'all')}, the result is smooth, but kriging is much slower."
                * (self.problem.size <= MAX_GLOBAL_SAMPLES),
            )

    @property
    def search(self) -> Search:
        return self._chosen().search

    @cached_property
    def solver(self) -> Solver:
        return self._chosen().fast or self._make_solver(self.problem, self.model, self.search, self._labels)

    @cached_property
    def exact(self) -> Estimator:
        """The same estimator with all samples and the exact solver."""
        return self.with_search(replace(self.asked, max_samples="all"))

    def solved_by(self, solver: Solver) -> Estimator:
        """The same estimator with a solver that was built for it, and with that solver's search."""
        other = self.with_search(solver.search)
        vars(other)["solver"] = solver
        return other

    @property
    def problems(self) -> list[Problem]:
        return list(self.problem.variables)

    def with_search(self, search: Search, labels: Integers | None = None) -> Estimator:
        other = Estimator(self.problem, self.model, search, labels, self._make_solver)
        other.calibration = self.calibration
        return other

    def with_calibration(self, calibration: Calibration) -> Estimator:
        """The same estimator, with the same solver, whose variance follows the errors of left-out samples."""
        other = copy.copy(self)
        other.calibration = calibration
        vars(other).pop("exact", None)
        return other

    @property
    def settings(self) -> dict[str, Any]:
        """The resolved settings, as outputs record them."""
        return {
            "geokrige": __version__,
            **describe_samples(self.problem.samples),
            "model": model_to_dict(self.model),
            **self.problem.mean.describe(),
            **describe_transform(self.problem.transforms[0]),
            **describe_others(self.problem),
            "limits": self.problem.limits.describe(),
            "measurement_error": bool(self.problem.samples.error.any()),
            "variance": "calibrated" if self.calibration else "kriging",
            "search": describe_search(self.search),
            "solver": "exact" if self._chosen().fast is None else "fast",
        }

    def run_length(self, nodes: int, *, extra: int = 0) -> int:
        """Return how many targets to process at once.

        It is a whole number of patches, so that it does not affect the results.
        """
        problem = self.problem
        numbers = (
            extra + nodes * (2 + problem.columns + problem.terms.shape[1]) + nodes**2 * problem.is_transformed
        )
        # An exact solver stores the kriging weights in order to krige several columns.
        numbers += 2 * self.solver.most * (problem.columns > 1)
        numbers += self.solver.numbers_per_target(nodes if problem.is_transformed else 1)
        # Long runs over many samples would delay progress reports and cancellation.
        numbers = max(numbers, self.solver.most**2 // 2048)
        return min(_LONGEST_RUN, max(1, _RUN_NUMBERS // numbers // PATCH_TARGETS) * PATCH_TARGETS)

    def check(self, nodes: int, wanted: OutputLayers) -> None:
        """Raise an error if the requested output cannot be estimated, before any work is done."""
        if (
            self.problem.limits.are_set
            and wanted.observation_error
            and (wanted.quantiles or wanted.thresholds)
        ):
            raise GeokrigeError(
                f"With {option('limits')}, quantiles and probabilities describe the true values and cannot "
                f"include an observation error. Leave out {option('observation_error')}."
            )
        if not self.problem.is_transformed:
            return
        if nodes > MAX_TRANSFORMED_NODES:
            raise GeokrigeError(
                f"With a transform, a block can have at most {MAX_TRANSFORMED_NODES} nodes, not {nodes:,}. "
                f"Lower {option('discretize')}."
            )
        if wanted.observation_error and (wanted.quantiles or wanted.thresholds):
            raise GeokrigeError(
                "With a transform, quantiles and probabilities describe the true values and cannot include "
                f"an observation error. Leave out {option('observation_error')}."
            )

    def prepare(self, targets: Targets, *, by_node: bool = False) -> Prepared:
        """Look up the mean at targets, for each node or averaged over them."""
        problem, mean = self.problem, self.problem.mean
        outputs = len(targets.offsets) if by_node else 1
        if not mean.trend and not mean.covariates:
            constant = np.ones((outputs, problem.terms.shape[1], 1))
            return Prepared(targets, constant, problem.base(constant.transpose(1, 0, 2), np.empty(0)))
        # The mean of a linear trend over some nodes is its value at their mean position.
        is_linear = not by_node and mean.trend < 2 and not mean.covariates
        positions = targets.mean_positions()[:, None] if is_linear else targets.node_positions()
        active = targets.status == 0
        positions = np.where(active, positions, 0.0)
        covariates = np.zeros((len(mean.covariates), *positions.shape[1:]))
        for values, covariate in zip(covariates, mean.covariates, strict=True):
            if covariate.function is None:
                values[:] = targets.columns[covariate.name]
            elif active.any():
                coords = positions[: mean.dimension, :, active].reshape(mean.dimension, -1).T
                lookup = replace(covariate, function=targets.lookups.get(covariate.name, covariate.function))
                values[:, active] = lookup.at(np.ascontiguousarray(coords)).reshape(len(values), -1)
        if (missing := active & np.isnan(covariates).any(axis=(0, 1))).any():
            targets = replace(
                targets, status=np.where(missing, np.uint8(Status.NO_COVARIATE), targets.status)
            )
        terms = problem.drift_terms(positions, covariates)
        if not by_node and positions.shape[1] > 1:
            terms = weighted_mean(terms, targets.weights)[:, None]
            covariates = weighted_mean(covariates, targets.weights)[:, None]
        return Prepared(targets, terms.transpose(1, 0, 2), problem.base(terms, covariates))

    def estimate(self, targets: Targets, wanted: OutputLayers) -> Layers:
        """The layers of one run of targets. They have a leading axis if the problem has several columns."""
        is_transformed = self.problem.is_transformed
        prepared = self.prepare(targets, by_node=is_transformed)
        solved = self.solver.solve(prepared.targets, prepared.drift, multipliers=is_transformed)
        # Targets without an estimate hold arbitrary numbers. They are set to NaN below.
        with np.errstate(all="ignore"):
            scores = solved.prediction + prepared.base
            if self.is_constant:
                # Any variance or rounding error would give a chance of 50% to exceed the constant itself.
                scores[:], solved.covariance[:] = self.problem.values[0][:, None, None], 0.0
            columns = [
                self._back_transformed(transform, one, prepared, solved, wanted)
                if is_transformed
                else gaussian_layers(
                    one[0],
                    solved.covariance[0],
                    self.variance_scale(prepared.targets, one, solved),
                    wanted,
                    self.problem.limits,
                )
                for transform, one in zip(self.problem.transforms, scores, strict=True)
            ]
            layers = (
                columns[0]
                if len(columns) == 1
                else {name: np.stack([one[name] for one in columns]) for name in columns[0]}
            )
            if wanted.standard_error:
                layers["standard_error"] = np.sqrt(layers["variance"])
        return blank_failures(layers, solved.status)

    @cached_property
    def is_constant(self) -> bool:
        # The model is compared by value, because it may have come back from a file or another process.
        return (
            not self.model.structures
            and self.model.nugget == CONSTANT_MODEL.nugget
            and not self.problem.is_transformed
            and not np.ptp(self.problem.values, axis=0).any()
        )

    def variance_scale(self, targets: Targets, scores: Floats, solved: Solved) -> VarianceScale:
        """`scores` are (outputs, targets)."""
        if self.calibration is None:
            return VarianceScale()
        score, variance = scores[0], solved.covariance[0]
        if len(scores) > 1:
            score, variance = (
                weighted_mean(scores, targets.weights),
                weighted_mean(solved.covariance, pair_weights(targets.weights)),
            )
        return VarianceScale(self.calibration.factors(targets, score, variance), self.calibration.shape)

    def _back_transformed(
        self, transform: Transform, scores: Floats, prepared: Prepared, solved: Solved, wanted: OutputLayers
    ) -> Layers:
        targets, lagrange = prepared.targets, np.zeros_like(scores)
        # Under a prior the scores have a true posterior distribution, whose mean needs no correction.
        for term in range(prepared.drift.shape[1] if self.problem.mean.prior is None else 0):
            lagrange += solved.multipliers[:, term] * prepared.drift[:, term]
        weights = np.broadcast_to(targets.weights, scores.shape)
        limits, variance_scale = self.problem.limits, self.variance_scale(targets, scores, solved)
        nugget = 0.0 if targets.is_point else self.model.nugget
        layers: Layers = {name: np.zeros(len(targets)) for name in wanted.layer_names}
        layers[OVERREACHED] = np.zeros(len(targets))
        for patch in in_patches(len(targets)):
            if not is_estimated(solved.status[patch]).any():
                continue
            parts = [
                np.ascontiguousarray(array[:, patch])
                for array in (scores, solved.covariance, lagrange, weights)
            ]
            known = Distribution(transform, parts[0], parts[1], nugget, parts[2], parts[3])
            for name, layer in transformed_layers(known, variance_scale.take(patch), wanted, limits).items():
                layers[name][patch] = layer
        return layers


def solve_with_weights(estimator: Estimator, targets: Targets) -> tuple[Prepared, Solved]:
    if len(targets) * estimator.solver.most > _MOST_WEIGHTS:
        raise GeokrigeError(
            f"{len(targets):,} targets with {estimator.solver.most:,} neighbours each exceed the limit of "
            f"{_MOST_WEIGHTS:,} weights. Use fewer targets at a time."
        )
    prepared = estimator.prepare(targets)
    solved = estimator.solver.solve(prepared.targets, prepared.drift, weights=True)
    failed = ~is_estimated(solved.status)
    solved.neighbours[failed], solved.weights[failed] = -1, 0.0
    solved.multipliers[..., failed] = solved.prediction[..., failed] = np.nan
    return prepared, solved
