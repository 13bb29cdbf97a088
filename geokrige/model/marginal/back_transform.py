"""Back-transforming kriged Gaussian scores to the original units, without bias.

Each node's score Y has the prediction Y*, and an error with variance σ², which includes the nugget. Let φ be
the inverse transform, ξ a standard normal variable, and s² = Var Y − Var Y* = σ² + 2μ'f. The estimate is E
φ(Y* + sξ). Because Y* + sξ has the same distribution as Y, the estimate is unbiased for any φ. For the
logarithm it is the textbook formula exp(Y* + σ²/2 + μ'f).

The estimate of a block is the mean of its nodes' estimates. The variance is the mean squared error of that
estimate when the nodes' scores are Y* plus their correlated errors.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from geokrige.base.arrays import Flags, Floats, weighted_mean
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.engine.quadrature import series_variances, sum_over_steps
from geokrige.model.marginal.limits import Limits
from geokrige.model.marginal.transforms import BoxCox, NormalScore, Transform

# Equal steps work for a normal-score table, which has corners, as well as for a smooth function.
_STEPS = np.linspace(-6.4, 6.4, 65)
_SHARES = np.exp(-(_STEPS**2) / 2) / np.exp(-(_STEPS**2) / 2).sum()
_TERMS = 8
_HERMITE = np.array(
    [
        special.eval_hermitenorm(n, _STEPS) * _SHARES / math.sqrt(math.factorial(n))
        for n in range(1, _TERMS + 1)
    ]
)


_WEIGHTS = np.vstack([_SHARES, _HERMITE])


_pairs_of = lru_cache(maxsize=8)(np.tril_indices)


def is_logarithm(transform: Transform) -> bool:
    return isinstance(transform, BoxCox) and transform.power == 0


def _step_sums(transform: Transform, scores: Floats, variances: Floats | float, rows: int) -> Floats:
    """What `sum_over_steps` gives for the first rows of `_WEIGHTS`: (2 + rows, ...)."""
    deviations = np.broadcast_to(np.sqrt(np.maximum(variances, 0.0)), scores.shape)
    if isinstance(transform, NormalScore):
        means = to_lanes(scores.ravel())
        found, work = np.empty((len(means), 2 + rows, LANES)), np.empty((len(_STEPS), LANES))
        sum_over_steps(
            transform.line, means, to_lanes(deviations.ravel()), _STEPS, _WEIGHTS[:rows], work, found
        )
        # The last term propagates any NaN in the input.
        return from_lanes(found, scores.size).reshape(-1, *scores.shape) + 0 * (scores + deviations)
    values = transform.inverse(scores + deviations * _STEPS.reshape(-1, *[1] * scores.ndim))
    middle = values[len(_STEPS) // 2].copy()
    values -= middle
    squares = np.einsum("q,q...,q...->...", _SHARES, values, values)
    return np.array([middle, squares, *np.einsum("nq,q...->n...", _WEIGHTS[:rows], values)])


def _expansion(transform: Transform, scores: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean of φ over Gaussians, and its Hermite coefficients.

    The terms beyond the last are lumped into one more, so that variances are exact.
    """
    sums = _step_sums(transform, scores, variances, len(_WEIGHTS))
    middle, squares, excess = sums[:3]
    terms = sums[3:] - _HERMITE.sum(axis=1)[:, None, None] * excess
    rest = squares - excess**2 - np.einsum("nmt,nmt->mt", terms, terms)
    return middle + excess, np.array([*terms, np.sqrt(np.maximum(rest, 0.0))])


def expected_value(transform: Transform, scores: Floats, variances: Floats | float) -> Floats:
    """E φ(score + sqrt(variance) ξ). Only the logarithm has a meaning for a negative variance."""
    if is_logarithm(transform):
        return np.exp(scores + variances / 2)
    if not np.any(variances):
        return transform.inverse(scores)
    middle, _, excess = _step_sums(transform, scores, variances, 1)
    return middle + excess


def pair_weights(weights: Floats) -> Floats:
    """Convert node weights to the weights of the packed covariances in the variance of the nodes' mean."""
    first, second = _pairs_of(len(weights))
    return weights[first] * weights[second] * np.where(first == second, 1.0, 2.0)[:, None]


class Distribution:
    """The distribution of the true value of each target, in the original units.

    Args:
        scores: (nodes, targets): the predictions Y*.
        covariance: (pairs, targets): the packed error covariances among the nodes.
        nugget: The extra variance of each node, which averages out in a block.
        lagrange: (nodes, targets): μ'f.
        weights: (nodes, targets or 1)
    """

    def __init__(
        self,
        transform: Transform,
        scores: Floats,
        covariance: Floats,
        nugget: float,
        lagrange: Floats,
        weights: Floats,
    ) -> None:
        self.transform, self.is_point = transform, len(scores) == 1 and nugget == 0
        first, second = _pairs_of(len(scores))
        # The cells of a grid all have the same weights.
        is_shared = (weights == weights[:, :1]).all()
        pairs = np.broadcast_to(pair_weights(weights[:, :1] if is_shared else weights), covariance.shape)
        variances = np.maximum(covariance[first == second], 0.0) + nugget
        self._score = weighted_mean(scores, weights)
        self._deviation = np.sqrt(np.maximum(np.einsum("pt,pt->t", covariance, pairs), 0.0))
        # How the scores vary inside a block, around its mean score.
        self._within = weighted_mean(variances + (scores - self._score) ** 2, weights) - self._deviation**2
        if is_logarithm(transform):
            means = expected_value(transform, scores, variances)
            variance = np.einsum("pt,pt->t", means[first] * means[second] * np.expm1(covariance), pairs)
        else:
            means, terms = _expansion(transform, scores, variances)
            variance = _hermite_variance(terms, covariance, np.sqrt(variances), weights)
        self._mean = weighted_mean(means, weights)
        self._variance = np.maximum(variance, 0.0)
        #: Where the predicted scores vary clearly more than the true ones, so that s² is negative.
        self.is_overreached = _is_overreached(
            transform, self._score, self._deviation, weighted_mean(variances + 2 * lagrange, weights)
        )
        if lagrange.any():
            means = expected_value(transform, scores, variances + 2 * lagrange)
        self.prediction = self._possible(weighted_mean(means, weights))
        self.variance = self._variance + (self.prediction - self._mean) ** 2

    def _possible(self, values: Floats) -> Floats:
        """Clip values to the range of the back-transform. Rescaling and rounding can push them outside it."""
        lowest, highest = self.transform.inverse(np.array([-np.inf, np.inf]))
        return np.clip(values, lowest, highest)

    def _lognormal_or_point(self) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of a Gaussian score that represents the target.

        For a point, the score back-transforms to the value. For a block, it gives a lognormal distribution
        with the mean and variance of the block.
        """
        if self.is_point:
            return self._score, self._deviation
        variance = np.log1p(self._variance / self._mean**2)
        return np.log(self._mean) - variance / 2, np.sqrt(variance)

    @cached_property
    def _curve(self) -> Floats:
        """A block's value at each standard normal step, with shape (steps, targets).

        The distribution of a block has no closed form. Its shape is taken from the block's expected value
        given its mean score. It is then shifted and scaled to the exact mean and variance.
        """
        scores = self._score + self._deviation * _STEPS[:, None]
        curve = np.array([expected_value(self.transform, row, self._within) for row in scores])
        curve -= np.einsum("q,qt->t", _SHARES, curve - curve[0]) + curve[0]
        variance = np.einsum("q,qt,qt->t", _SHARES, curve, curve)
        return self._possible(self._mean + curve * np.sqrt(self._variance / np.maximum(variance, 1e-300)))

    def moments(self, limits: Limits) -> tuple[Floats, Floats]:
        """The prediction and its mean squared error, when the value is censored at the limits."""
        if not limits.exclude(self.transform.inverse(np.array([-np.inf, np.inf]))).any():
            return self.prediction, self.variance
        if self.is_point or is_logarithm(self.transform):
            score, deviation = self._lognormal_or_point()
            curve = self.transform.inverse(score + deviation * _STEPS[:, None])
        else:
            curve = self._curve
        # The correction for an estimated mean is applied before censoring, so that a limit which is
        # far away changes nothing. It is a factor where the values cannot be negative.
        is_positive = (curve[0] >= 0) & (self._mean > 0)
        factor = self.prediction / np.where(is_positive, self._mean, 1.0)
        corrected = np.where(is_positive, curve * factor, curve + (self.prediction - self._mean))
        is_cut = limits.exclude(curve).any(axis=0) | limits.exclude(corrected).any(axis=0)
        corrected = limits.clip(corrected)
        middle = corrected[len(_STEPS) // 2]
        prediction = middle + np.einsum("q,qt->t", _SHARES, corrected - middle)
        variance = np.einsum("q,qt->t", _SHARES, (limits.clip(curve) - prediction) ** 2)
        return limits.clip(np.where(is_cut, prediction, self.prediction)), np.where(
            is_cut, variance, self.variance
        )

    def at_step(self, step: Floats | float) -> Floats:
        """The quantile at a standard normal step: one for all targets, or (..., targets)."""
        if self.is_point or is_logarithm(self.transform):
            score, deviation = self._lognormal_or_point()
            return self.transform.inverse(score + deviation * step)
        place = np.interp(np.nan_to_num(step + np.zeros(len(self._score))), _STEPS, np.arange(len(_STEPS)))
        targets = np.arange(len(self._score))
        low, high = (self._curve[end(place).astype(np.intp), targets] for end in (np.floor, np.ceil))
        return low + (high - low) * (place % 1)

    def step_of(self, threshold: float) -> Floats:
        """The highest standard normal step at which the value is at most the threshold."""
        if self.is_point or is_logarithm(self.transform):
            return gaussian_step(
                *self._lognormal_or_point(), self.transform.highest_score(np.array(threshold))
            )
        below = np.count_nonzero(self._curve <= threshold, axis=0)
        after = np.clip(below, 1, len(_STEPS) - 1)
        low, high = np.take_along_axis(self._curve, np.array([after - 1, after]), axis=0)
        step = _STEPS[after] - (_STEPS[1] - _STEPS[0]) * (high - threshold) / (high - low)
        return np.where(below == after, step, np.where(below == 0, -np.inf, np.inf))

    def squared_error(self, prediction: Floats, factors: Floats, limits: Limits) -> Floats:
        """The mean squared error of a prediction, with `factors` on the deviation of the scores."""
        return np.einsum(
            "q,qt->t", _SHARES, (limits.clip(self.at_step(_STEPS[:, None] * factors)) - prediction) ** 2
        )


def _is_overreached(transform: Transform, score: Floats, deviation: Floats, spread: Floats) -> Flags:
    """Whether a negative s² has an effect above 2.5% of the value, or half the score's standard deviation."""
    power = (transform.power or 0.0) if isinstance(transform, BoxCox) else 0.0
    # This is the slope of the logarithm of the inverse, which removes the units from a Box-Cox score. A score
    # at the lower end means a value of zero, for which a relative error is not defined.
    rate = 1 / np.where(1 + power * score > 1e-9, 1 + power * score, np.inf)
    return -spread * abs(1 - power) * rate**2 > np.minimum(0.05, deviation * rate + 1e-6)


def gaussian_step(mean: Floats, deviation: Floats, threshold: Floats | float) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            deviation > 0, (threshold - mean) / deviation, np.where(mean > threshold, -np.inf, np.inf)
        )


def _hermite_variance(terms: Floats, covariance: Floats, deviations: Floats, weights: Floats) -> Floats:
    """The variance of the weighted mean of φ over the nodes."""
    count = deviations.shape[-1]
    parts = [terms, covariance, deviations, np.broadcast_to(weights, deviations.shape)]
    if spare := -count % LANES:
        parts = [np.concatenate([part, np.zeros((*part.shape[:-1], spare))], axis=-1) for part in parts]
    found = np.empty(count + spare)
    terms, covariance, deviations, weights = (np.require(part, requirements=["C", "W"]) for part in parts)
    series_variances(terms, covariance, deviations, weights, found)
    return found[:count]
