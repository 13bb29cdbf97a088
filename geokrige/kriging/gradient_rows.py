"""Convert measured gradients to rows of the kriging system: transform them, and differentiate the mean."""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option, silenced
from geokrige.base.phrases import counted
from geokrige.data.gradients import Components
from geokrige.kriging.estimator import Estimator
from geokrige.model.covariance.derivatives import gradient_variances
from geokrige.model.covariance.model import Model
from geokrige.model.mean import Covariate
from geokrige.model.problem import GradientRows, Problem
from geokrige.solvers.search import Search
from geokrige.targets.status import is_estimated
from geokrige.targets.targets import point_targets

# A drift is differentiated over this share of the distance in which the field changes by its own size.
_SHORT_STEP = 1e-4
# The slope of a transform that has corners is averaged over this many standard deviations of the scores.
_SCORE_STEP = 0.25
_NEIGHBOURS = 64


def gradient_rows(components: Components, problem: Problem, model: Model) -> GradientRows:
    points, directions, values, errors = components
    lengths = np.sqrt(model.total_sill / gradient_variances(model, directions))
    steps, axes = directions * lengths[:, None], problem.dimension
    changes = np.reshape(
        [_change(one, points[:, :axes], steps[:, :axes]) for one in problem.mean.covariates],
        (-1, len(points)),
    )
    # A central difference is exact for a trend of up to the second degree, however long the step is. The
    # terms are linear in the covariates, so only their changes matter.
    ends = [
        (sign * changes, problem.drift_terms((points + sign * steps).T, sign * changes)) for sign in (1, -1)
    ]
    ahead, behind = (problem.base(terms, covariates) for covariates, terms in ends)
    terms, base = (ends[0][1] - ends[1][1]) / (2 * lengths), (ahead - behind) / (2 * lengths)
    scores = np.tile(values, (problem.columns, 1))
    if problem.is_transformed:
        factors, doubts = _transform_slopes(points, problem, model)
        scores, carried = scores * factors, errors * (factors**2 + doubts**2) + (values * doubts) ** 2
        if (carried != carried[0]).any():
            raise GeokrigeError(
                "With a transform and uncertain gradients, each column needs a run of its own."
            )
        errors = carried[0]
    return GradientRows(points, directions, errors, terms.T, (scores - base).T)


def _change(covariate: Covariate, coords: Floats, steps: Floats) -> Floats:
    """The derivative of a covariate along each step. The mean does not change within a class."""
    if covariate.classes:
        return np.zeros(len(coords))
    if covariate.function is None:
        raise GeokrigeError(
            f"{covariate.name!r} is only a column, so its gradient is not known. With gradients, give it as "
            "a raster or a function."
        )
    ahead, behind = (covariate.at(coords + sign * _SHORT_STEP * steps) for sign in (1, -1))
    if np.isnan(ahead - behind).any():
        x, y = coords[np.isnan(ahead - behind)][0, :2]
        raise GeokrigeError(
            f"{covariate.name} has no value around the gradient at ({x:.10g}, {y:.10g}). Leave out the "
            "gradients that it does not cover."
        )
    return (ahead - behind) / (2 * _SHORT_STEP)


def _transform_slopes(points: Floats, problem: Problem, model: Model) -> tuple[Floats, Floats]:
    """Return the derivative of the transform (k, points) at the value of each point, and its standard error.

    The value is kriged, so it is exact at a sample without a measurement error.
    """
    with silenced():
        estimator = Estimator(problem, model, Search(_NEIGHBOURS))
        targets, drift, base = estimator.prepare(point_targets(points))
        solved = estimator.solver.solve(targets, drift)
    is_uncertain = solved.covariance[0] > 1e-9 * model.total_sill
    deviations = np.sqrt(np.where(is_uncertain, solved.covariance[0], 0.0))
    slopes = []
    with np.errstate(all="ignore"):
        for transform, kriged in zip(problem.transforms, (solved.prediction + base)[:, 0], strict=True):
            scores = kriged + np.array([[0.0], [1.0], [-1.0]]) * deviations
            step = (transform.inverse(scores + _SCORE_STEP) - transform.inverse(scores - _SCORE_STEP)) / 2
            slopes.append(transform.slope(transform.inverse(scores), step))
    middle, high, low = np.swapaxes(slopes, 0, 1)
    name, is_usable = (
        problem.transforms[0].name,
        (np.isfinite(high - low) & np.isfinite(middle) & (middle > 0)).all(axis=0),
    )
    if not (is_usable := is_usable & is_estimated(solved.status)).all():
        x, y = points[~is_usable][0, :2]
        raise GeokrigeError(
            f"The gradient at ({x:.10g}, {y:.10g}) cannot be carried through the {name} transform, because "
            "the value there is unknown or at the end of the transform's range. Leave out that gradient, or "
            f"{option('transform')}."
        )
    if count := len(np.unique(points[is_uncertain], axis=0)):
        notify(
            "error-transformed",
            f"The {name} transform of a gradient depends on the value at its place. That value was kriged at "
            f"{counted(count, 'place')}, and its uncertainty was added to the error of the gradient.",
        )
    return middle, (high - low) / 2
