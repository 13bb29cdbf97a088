"""Convert kriged scores and their errors to the layers of a map, in the original units."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from geokrige.base.arrays import Floats
from geokrige.checks.results import LIFT, OVERREACHED
from geokrige.kriging.layers import Layers, OutputLayers, exceedance_name, quantile_name
from geokrige.model.marginal.back_transform import Distribution, gaussian_step
from geokrige.model.marginal.error_shape import ErrorShape
from geokrige.model.marginal.limits import Limits


class VarianceScale(NamedTuple):
    """How calibration changes the errors: a factor on each target's standard deviation, and their shape."""

    factors: Floats | float = 1.0
    #: None for the Gaussian errors of kriging.
    shape: ErrorShape | None = None

    def take(self, targets: slice) -> VarianceScale:
        return VarianceScale(np.asarray(self.factors)[targets], self.shape) if self.shape else self

    def step(self, share: float) -> Floats | float:
        """Return the distance from the score to a quantile, in kriging standard deviations."""
        normal = float(special.ndtri(share))
        return self.factors * self.shape.from_normal(normal) if self.shape else normal

    def to_normal(self, steps: Floats) -> Floats:
        """The standard normal values that have the same probabilities as these steps."""
        return self.shape.to_normal(steps / self.factors) if self.shape else steps


def gaussian_layers(
    scores: Floats, variance: Floats, variance_scale: VarianceScale, wanted: OutputLayers, limits: Limits
) -> Layers:
    """Compute the layers when there is no transform."""
    # At a sample, rounding can make the variance slightly negative.
    variance = np.maximum(variance, 0.0)
    prediction, squares = limits.gaussian_moments(scores, variance)
    if variance_scale.shape:
        variance = variance * variance_scale.factors**2
        mean, squares = limits.gaussian_moments(scores, variance)
        squares = squares + (mean - prediction) ** 2
    layers: Layers = {"prediction": prediction, "variance": squares + wanted.observation_error}
    if limits.are_set:
        layers[LIFT] = prediction - limits.clip(scores)
    if wanted.quantiles or wanted.thresholds:
        deviation = np.sqrt(variance + wanted.observation_error)
        layers |= _probability_layers(
            lambda step: scores + step * deviation,
            lambda level: gaussian_step(scores, deviation, level),
            variance_scale._replace(factors=1.0),
            wanted,
            limits,
        )
    return layers


def transformed_layers(
    known: Distribution, variance_scale: VarianceScale, wanted: OutputLayers, limits: Limits
) -> Layers:
    prediction, squares = known.moments(limits)
    if variance_scale.shape:
        squares = known.squared_error(prediction, np.asarray(variance_scale.factors), limits)
    return {
        "prediction": prediction,
        "variance": squares + wanted.observation_error,
        OVERREACHED: known.is_overreached,
        **_probability_layers(known.at_step, known.step_of, variance_scale, wanted, limits),
    }


def _probability_layers(
    at_step: Callable[[Floats | float], Floats],
    step_of: Callable[[float], Floats],
    variance_scale: VarianceScale,
    wanted: OutputLayers,
    limits: Limits,
) -> Layers:
    quantiles = {
        quantile_name(share): limits.clip(at_step(variance_scale.step(share))) for share in wanted.quantiles
    }
    return quantiles | {
        exceedance_name(level): limits.exceedance(
            special.ndtr(-variance_scale.to_normal(step_of(level))), level
        )
        for level in wanted.thresholds
    }
