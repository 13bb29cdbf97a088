"""Weak priors, which the default fit adds to the deviance, and least squares to its misfit.

With few samples the likelihood is flat, and its peak often lies at an extreme: no nugget at all, an endless
range, a needle of an ellipse. Such models predict worse and understate their errors. Each prior is worth
only a few samples, so that many samples overrule it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from geokrige.arrays import Floats
from geokrige.fitting.parameters import COMMON, RATIOS, Parameters, Scales


class _Spreads(NamedTuple):
    """Standard deviations of logarithms. That of an ellipsoid's axes depends on the dimension."""

    axes: Mapping[int, float]
    shape: float
    range: float


_FOR_LIKELIHOOD = _Spreads({2: 0.4, 3: 1.0}, shape=0.7, range=1.0)
_FOR_LEAST_SQUARES = _Spreads({2: 0.6 / math.sqrt(2), 3: 1 / math.sqrt(2)}, shape=1.0, range=3.0)
# Of the partial sills over the variance of the values, where they pass it.
_SILL_SPREAD = 0.5
#: In extents.
_USUAL_RANGE = 0.3
# The deviance that each factor of e less nugget costs, down to a share of the variance that counts as none.
_NUGGET_WEIGHT = 2.0
_NO_NUGGET = 1e-3
_MOST_CAUTION = 2.0


class Penalty(NamedTuple):
    """−2 log density, less a constant, with its first and second derivatives by the vector."""

    value: float
    gradient: Floats
    curvature: Floats


def no_priors(parameters: object, vector: Floats) -> Penalty:
    return Penalty(0.0, np.zeros(len(vector)), np.zeros((len(vector), len(vector))))


def caution_for(values: Floats) -> float:
    """How many times the usual evidence to ask for.

    The Gaussian likelihood overstates what values with a kurtosis κ say of a variance, by (κ − 1) / 2.
    """
    squares = (values - values.mean()) ** 2
    kurtosis = float(np.mean((squares / squares.mean()) ** 2))
    # Rounding keeps the last digits, which depend on the units, out of the fit.
    return round(min(max((kurtosis - 1) / 2, 1.0), _MOST_CAUTION), 3)


def nugget_offset(scales: Scales) -> float:
    """What counts as nugget besides, as a share of the variance.

    Measurement error serves as well as a nugget to keep a model from trusting close samples.
    """
    return scales.noise / scales.variance + _NO_NUGGET


def weak_priors(parameters: Parameters, vector: Floats, weight: float) -> Penalty:
    # A family's own parameter leans towards 1, or towards the nearest value that it may have.
    shapes = np.clip(0.0, parameters.low, parameters.high)
    forms, centres = _normal_priors(parameters, _FOR_LIKELIHOOD, math.log(_USUAL_RANGE), shapes)
    deviations = forms @ vector - centres
    value, gradient, curvature = deviations @ deviations, 2 * deviations @ forms, 2 * forms.T @ forms
    if ("nugget", None) in parameters.keys:
        share = vector[0] + nugget_offset(parameters.scales)
        value += _NUGGET_WEIGHT * (share - 1 - math.log(share))
        gradient[0] += _NUGGET_WEIGHT * (1 - 1 / share)
        curvature[0, 0] += _NUGGET_WEIGHT / share**2
    sills = np.array([name == "partial_sill" for name, _ in parameters.keys], dtype=bool)
    if (total := float(np.exp(vector[sills]).sum())) > 1:
        # The likelihood hardly tells a high sill with a long range from a lower one with a shorter range.
        excess, slopes = math.log(total) / _SILL_SPREAD, np.zeros(len(vector))
        slopes[sills] = np.exp(vector[sills]) / total / _SILL_SPREAD
        value, gradient = value + excess**2, gradient + 2 * excess * slopes
        curvature = curvature + 2 * np.outer(slopes, slopes)
    return Penalty(weight * float(value), weight * gradient, weight * curvature)


def least_squares_priors(parameters: Parameters, usual_range: float) -> tuple[Floats, Floats]:
    """They settle what the bins leave open. `usual_range` is a logarithm, in extents."""
    shapes = np.log([parameters.usual(*key) for key in parameters.keys])
    return _normal_priors(parameters, _FOR_LEAST_SQUARES, usual_range, shapes)


def _normal_priors(
    parameters: Parameters, spreads: _Spreads, usual_range: float, shapes: Floats
) -> tuple[Floats, Floats]:
    """Linear forms of the vector that are standard normal around their centres.

    They treat all axes of an ellipsoid alike, since any of them may turn out the longest.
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
