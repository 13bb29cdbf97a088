"""Weak priors, which the default fit adds to the deviance, and least squares to its misfit.

With few samples the likelihood is flat, and its maximum often lies at an extreme: a zero nugget, an infinite
range, or a very narrow ellipse. Such models predict worse and understate their errors. Each prior has the
weight of only a few samples, so it has little effect on a large data set.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geokrige.base.arrays import Floats
from geokrige.fitting.parameters import COMMON, RATIOS, JointParameters, Parameters, Scales


class _Spreads(NamedTuple):
    """Standard deviations of logarithms. The value for an ellipsoid's axes depends on the dimension."""

    axes: Mapping[int, float]
    shape: float
    range: float


_FOR_LIKELIHOOD = _Spreads({2: 0.4, 3: 1.0}, shape=0.7, range=1.0)
_FOR_LEAST_SQUARES = _Spreads({2: 0.6 / math.sqrt(2), 3: 1 / math.sqrt(2)}, shape=1.0, range=3.0)
# The standard deviation of log(sum of partial sills / variance of the values). It applies only when that
# ratio exceeds 1.
_SILL_SPREAD = 0.5
#: The typical range, in units of the samples' extent.
_USUAL_RANGE = 0.3
# The fit penalises very small nuggets, because they make the kriging variance too low. Dividing the nugget by
# e adds `_NUGGET_WEIGHT` to the deviance. The penalty stops growing below the share `_NO_NUGGET` of the
# variance.
_NUGGET_WEIGHT = 2.0
_NO_NUGGET = 1e-3
# The same weight for a structure's matrix of sills. It is only large enough to keep it away from its bounds.
_STRUCTURE_WEIGHT = 0.25
_MOST_CAUTION = 2.0


class Penalty(NamedTuple):
    """−2 log density up to a constant, with its gradient and Hessian with respect to the vector."""

    value: float
    gradient: Floats
    curvature: Floats


def no_priors(parameters: object, vector: Floats) -> Penalty:
    return Penalty(0.0, np.zeros(len(vector)), np.zeros((len(vector), len(vector))))


def caution_for(values: Floats) -> float:
    """Return the factor by which to strengthen the priors for heavy-tailed values.

    For values with kurtosis κ, the Gaussian likelihood overstates the information about a variance by the
    factor (κ − 1) / 2.
    """
    squares = (values - values.mean()) ** 2
    kurtosis = float(np.mean((squares / squares.mean()) ** 2))
    # Rounding keeps the last digits, which depend on the units, out of the fit.
    return round(min(max((kurtosis - 1) / 2, 1.0), _MOST_CAUTION), 3)


def nugget_offset(scales: Scales) -> float:
    """Return the amount that the prior adds to the nugget, as a share of the variance.

    Like a nugget, measurement error stops a model from relying too much on close samples.
    """
    return scales.noise / scales.variance + _NO_NUGGET


@lru_cache(maxsize=4)
def _likelihood_priors(parameters: Parameters) -> tuple[Floats, Floats]:
    # The prior of a shape parameter is centred on 1, or on the nearest allowed value.
    shapes = np.clip(0.0, parameters.low, parameters.high)
    return _normal_priors(parameters, _FOR_LIKELIHOOD, math.log(_USUAL_RANGE), shapes)


def weak_priors(parameters: Parameters, vector: Floats, weight: float) -> Penalty:
    forms, centres = _likelihood_priors(parameters)
    deviations = forms @ vector - centres
    value, gradient, curvature = deviations @ deviations, 2 * deviations @ forms, 2 * forms.T @ forms
    if ("nugget", None) in parameters.keys:
        share = vector[0] + nugget_offset(parameters.scales)
        value += _NUGGET_WEIGHT * (share - 1 - math.log(share))
        gradient[0] += _NUGGET_WEIGHT * (1 - 1 / share)
        curvature[0, 0] += _NUGGET_WEIGHT / share**2
    sills = np.array([name == "partial_sill" for name, _ in parameters.keys], dtype=bool)
    if (total := float(np.exp(vector[sills]).sum())) > 1:
        # The likelihood can hardly distinguish a high sill with a long range from a lower sill with a shorter
        # range.
        excess, derivatives = math.log(total) / _SILL_SPREAD, np.zeros(len(vector))
        derivatives[sills] = np.exp(vector[sills]) / total / _SILL_SPREAD
        value, gradient = value + excess**2, gradient + 2 * excess * derivatives
        curvature = curvature + 2 * np.outer(derivatives, derivatives)
    return Penalty(weight * float(value), weight * gradient, weight * curvature)


def joint_priors(parameters: JointParameters, vector: Floats, weight: float) -> Penalty:
    """Apply the usual priors to the shapes, and a weak Wishart prior to each sill matrix."""
    count, roots, diagonal = len(parameters.shapes), parameters.roots(vector), parameters.is_diagonal
    weights = (
        np.repeat(
            [_STRUCTURE_WEIGHT if part else _NUGGET_WEIGHT for part in parameters.parts], roots.shape[1]
        )
        * weight
    )
    roots = roots.ravel()
    squares, inside = roots**2, roots**2 / (roots**2 + _NO_NUGGET)
    value = weights @ (squares - diagonal * (1 + np.log(squares + _NO_NUGGET)))
    gradient = weights * np.where(diagonal, 2 * (squares - inside), 2 * roots)
    curvature = weights * np.where(diagonal, 4 * squares + 0.5, 2.0)
    shapes = weak_priors(parameters.shapes, vector[:count], weight)
    return Penalty(
        shapes.value + float(value),
        np.append(shapes.gradient, gradient),
        linalg.block_diag(shapes.curvature, np.diag(curvature)),
    )


def least_squares_priors(parameters: Parameters, usual_range: float) -> tuple[Floats, Floats]:
    """Return priors for the parameters that the bins do not determine.

    `usual_range` is the logarithm of a range in units of the samples' extent.
    """
    shapes = np.log([parameters.usual(*key) for key in parameters.keys])
    return _normal_priors(parameters, _FOR_LEAST_SQUARES, usual_range, shapes)


def _normal_priors(
    parameters: Parameters, spreads: _Spreads, usual_range: float, shapes: Floats
) -> tuple[Floats, Floats]:
    """Return linear forms of the vector, and their means. Each form is normal with variance 1.

    The priors treat all axes of an ellipsoid equally, because any axis may become the longest.
    """
    unit, dimension = (
        dict(zip(parameters.keys, np.eye(len(parameters)), strict=True)),
        parameters.scales.dimension,
    )
    nothing = np.zeros(len(parameters))
    priors = []
    for (name, index), form in unit.items():
        ratios = [nothing, *(unit.get((ratio, index), unit.get((ratio, None), nothing)) for ratio in RATIOS)]
        mean_ratio = np.mean(ratios[:dimension], axis=0)
        if name == "range":
            priors.append(((form + mean_ratio) / spreads.range, usual_range / spreads.range))
        elif name in RATIOS and (name == RATIOS[0] or (RATIOS[0], index) not in unit):
            priors += [((ratio - mean_ratio) / spreads.axes[dimension], 0.0) for ratio in ratios[:dimension]]
        elif name not in COMMON:
            priors.append((form / spreads.shape, float(form @ shapes) / spreads.shape))
    forms = np.array([form for form, _ in priors]).reshape(len(priors), len(parameters))
    return forms, np.array([centre for _, centre in priors])
