"""Giving an estimator a calibrated variance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_choice
from geokrige.base.notices import option, silenced
from geokrige.base.running import Progress, ordered_map
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.validation.folds import folds_for_a_fit
from geokrige.kriging.validation.holdout import HeldOut, hold_out
from geokrige.kriging.variance_factor import Calibration, Inflation, Residuals
from geokrige.model.covariance.coregionalization import for_variables
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.choice import best_solver
from geokrige.solvers.default_search import probes_among
from geokrige.targets.status import is_estimated

VARIANCES = "kriging", "calibrated"
# With more measurements, the uncertainty of the model adds about one per cent to the variance, or less.
_MOST_UNCERTAIN = 1000
_DRAWS = 40

#: A function that draws the given number of models from the posterior of a fit.
ModelDraws = Callable[[int], Sequence[Model]]


@runtime_checkable
class Fitted(Protocol):
    """The part of `Fit` that calibration needs."""

    @property
    def model(self) -> Model: ...

    @property
    def method(self) -> str: ...

    def draw(self, count: int) -> list[Model]: ...


def model_draws(fit: Fitted | None) -> ModelDraws | None:
    return fit.draw if fit and fit.method != "least-squares" else None


def require_kriging_variance(estimator: Estimator, work: str) -> None:
    if estimator.calibration:
        raise GeokrigeError(
            f"{work} uses the model's own variance, so it cannot be calibrated. Leave out "
            f"{option('variance')}."
        )


def wants_calibration(variance: str) -> bool:
    require_choice(option("variance"), variance, *VARIANCES)
    return variance == "calibrated"


def calibrated(estimator: Estimator, draw: ModelDraws | None, progress: Progress | None) -> Estimator:
    problem = estimator.problem
    # In 3D, whole holes are left out, since blocks lie between them.
    labels = folds_for_a_fit(problem) if problem.samples.dimension == 3 else np.arange(len(problem))
    with silenced():
        held_out = hold_out(estimator, labels, progress) if len(problem) > 1 else None
        if held_out is None or not is_estimated(held_out.status).any():
            raise GeokrigeError(
                "No sample can be estimated from the others, so the variance cannot be calibrated. Widen the "
                f"search, or leave out {option('variance')}."
            )
        is_uncertain = draw is not None and problem.size <= _MOST_UNCERTAIN
        names = [variable.samples.name for variable in problem.variables]
        models = [for_variables(model, names) for model in draw(_DRAWS)] if draw and is_uncertain else []
        inflations = model_inflations(estimator, models) if models else {}
    residuals, spread = residuals_of(problem, held_out), float(problem.scores.std())
    return estimator.with_calibration(Calibration(residuals, estimator.model, spread, inflations))


def residuals_of(problem: Problem, held_out: HeldOut) -> Residuals:
    """Return the residuals of the samples that were estimated."""
    known = is_estimated(held_out.status)
    score, variance = held_out.score[0, known], held_out.variance[known]
    deviation = np.sqrt(np.maximum(variance + problem.errors[known], 1e-300))
    return Residuals(
        np.flatnonzero(known),
        problem.coords[known].T,
        score,
        variance,
        (problem.scores[known, 0] - score) / deviation,
    )


def model_inflations(estimator: Estimator, models: Sequence[Model]) -> dict[bool, Inflation]:
    """The mean squared error over these models, divided by the kriging variance, for points and blocks.

    The error includes each model's own variance, and the difference between its prediction and the fitted
    model's.
    """
    problem, search = estimator.problem, estimator.search
    probes, drift = probes_among(problem)

    def solved(model: Model) -> Floats:
        found = best_solver(problem, model, search).solve(probes, drift)
        return np.where(is_estimated(found.status), [found.prediction[0, 0], found.covariance[0]], np.nan)

    (prediction, variance), others = solved(estimator.model), np.array(list(ordered_map(solved, models)))
    squares = (others[:, 1] + (others[:, 0] - prediction) ** 2).mean(axis=0)
    # The variance of a block does not include the nugget.
    nuggets = {
        True: (0.0, 0.0),
        False: (estimator.model.nugget, float(np.mean([model.nugget for model in models]))),
    }
    inflations = {}
    for is_point, (own, theirs) in nuggets.items():
        known = (variance - own > 1e-9 * estimator.model.total_sill) & (squares > theirs)
        if known.sum() > 10:
            curve = Inflation.around(variance[known] - own)
            powers = np.vander(curve.bounded(variance[known] - own), 3, increasing=True)
            ratios = np.log((squares[known] - theirs) / (variance[known] - own))
            coefficients = np.linalg.solve(powers.T @ powers + np.diag([0, 0.1, 0.1]), powers.T @ ratios)
            # Correct the bias: the mean of a logarithm is below the logarithm of the mean.
            coefficients[0] += np.log(np.exp(ratios - powers @ coefficients).mean())
            inflations[is_point] = curve._replace(coefficients=tuple(coefficients.tolist()))
    return inflations
