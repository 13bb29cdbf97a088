"""Scores and their error variances, for samples whose error is additive before a Box-Cox transform.

The simple approach is to scale the error by the transform's slope at the measured value. But that gives the
most weight to samples that were measured too high, so the map would be too high.

Instead, each true score gets a broad Gaussian prior near the measured value. With the sample's exact
likelihood, this gives a posterior. The sample is replaced by the Gaussian measurement of the score that leads
to the same posterior mean. Its error comes from the best linear fit to the transform over that posterior.

Other samples have no effect unless the error's standard deviation exceeds half their mean, so
cross-validation stays exact.
"""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.model.marginal.transforms import Transform

_STEPS = np.linspace(0.0, 1.0, 64)
_ZOOMS = 4
_SAMPLES_AT_ONCE = 1000
# The prior is centred at √(value² + lift² · error), and `_BREADTH` is its relative variance. For a small
# error, neither constant has an effect. They were chosen to minimise the bias on simulated lognormal fields
# with a large error.
_LIFT, _BREADTH = 2.0, 0.5


def noisy_scores(transform: Transform, values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    scores = transform.forward(values)
    variances = errors * transform.slope(np.where(errors > 0, values, 1.0), np.sqrt(errors)) ** 2
    # For a smaller error the slope is accurate enough, and the quadrature would be too coarse.
    noisy = np.flatnonzero(errors > 1e-7 * values**2)
    # A value far below its error does not show how low the true value is, so the prior is raised. The rise is
    # limited, so that a huge error does not put the prior above all the samples.
    lifted = np.hypot(values, np.minimum(_LIFT * np.sqrt(errors), values.mean()))
    for start in range(0, len(noisy), _SAMPLES_AT_ONCE):
        rows = noisy[start : start + _SAMPLES_AT_ONCE]
        scores[rows], variances[rows] = _matched(transform, values[rows], errors[rows], lifted[rows])
    return scores, variances


def _matched(transform: Transform, values: Floats, errors: Floats, lifted: Floats) -> tuple[Floats, Floats]:
    level = transform.forward(lifted)
    spread = _BREADTH * (lifted * transform.slope(lifted, np.sqrt(errors))) ** 2
    low, high = level - 8 * np.sqrt(spread), level + 8 * np.sqrt(spread)
    for _ in range(_ZOOMS):
        scores = low[:, None] + (high - low)[:, None] * _STEPS
        truths = transform.inverse(scores)
        misfit = (scores - level[:, None]) ** 2 / spread[:, None]
        misfit += (truths - values[:, None]) ** 2 / errors[:, None]
        misfit -= misfit.min(axis=1, keepdims=True)
        likely, step = misfit < 50, (high - low) * _STEPS[1]
        low = np.where(likely, scores, np.inf).min(axis=1) - step
        high = np.where(likely, scores, -np.inf).max(axis=1) + step
    shares = np.exp(-misfit / 2)
    shares /= shares.sum(axis=1, keepdims=True)
    mean = (shares * scores).sum(axis=1)
    scores -= mean[:, None]
    truths -= (shares * truths).sum(axis=1, keepdims=True)
    slope = (shares * scores * truths).sum(axis=1) / (shares * scores**2).sum(axis=1)
    bend = (shares * (truths - slope[:, None] * scores) ** 2).sum(axis=1)
    variance = (errors + bend) / slope**2
    return mean + (mean - level) * variance / spread, variance
