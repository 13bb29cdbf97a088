"""Whether a transform predicts left-out samples better, in the original units.

Skewness alone cannot decide this. A smooth peak, such as a storm, is heavily skewed, but it is best kriged
without a transform.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option, silenced
from geokrige.checks.samples import skewness
from geokrige.data.samples import Samples
from geokrige.fitting.fitters import LikelihoodFitter
from geokrige.fitting.left_out import left_out_estimates
from geokrige.fitting.likelihood import without_ties
from geokrige.fitting.parameters import Candidate, Parameters
from geokrige.fitting.usable_samples import anisotropy_options, likelihood_data, scales_of, usable_samples
from geokrige.kriging.error_layers import VarianceScale
from geokrige.kriging.preparation import prepare_problem
from geokrige.kriging.validation.cross_validation import sample_scores
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import (
    AUTO,
    BoxCox,
    Log,
    Transform,
    describe_transform,
)
from geokrige.model.mean import Mean
from geokrige.model.problem import Problem
from geokrige.variogram.directional_bins import directional_bins

# A transform must reduce the CRPS below the first share of its original value, and keep the RMSE below the
# second. A few extreme values dominate the RMSE of skewed data, so a stricter limit rejects good transforms
# on simulated fields.
_CLEARLY_BETTER, _NO_WORSE = 0.97, 1.05
# The transform that is most likely to help comes first.
_CANDIDATES = BoxCox(0.25), Log(), BoxCox(0.5)
# A large set is fitted on this many patches, each of this many neighbouring samples.
_PATCHES, _PATCH_SIZE = 120, 5
_MOST_BANDS = 6


class TrialErrors(NamedTuple):
    """The errors at left-out samples, in the original units. They are infinite if the trial failed."""

    rmse: float
    crps: float

    def beats(self, other: TrialErrors) -> bool:
        """Whether the predictions are almost as accurate, and their stated uncertainty is clearly better."""
        return self.rmse <= _NO_WORSE * other.rmse < math.inf and self.crps < _CLEARLY_BETTER * other.crps


def helpful_transforms(
    problems: Sequence[Problem], most: int = _MOST_BANDS
) -> Iterator[tuple[Transform, float]]:
    """Yield each transform that is better than no transform, with its CRPS relative to no transform.

    The problems must be untransformed. Several problems are bands that must all get the same transform. Up to
    `most` of them are tried.
    """
    # A known mean or a prior describes the current scores, so it would be wrong after another transform.
    if problems[0].mean.known is not None or problems[0].mean.prior is not None:
        return
    tried = sorted(problems, key=len, reverse=True)[: max(len(problems) // 2, most)]
    tried = tried[:: math.ceil(len(tried) / most)]
    candidates = [
        one
        for one in _CANDIDATES
        if not any(one.cannot_take(problem.values[:, 0]).any() for problem in problems)
    ]
    # These transforms all shorten the upper tail.
    if not candidates or sum(skewness(problem.values[:, 0]) for problem in tried) <= 0:
        return
    plain = np.array([trial_errors(problem, Transform()) for problem in tried])
    if not (known := np.isfinite(plain[:, 0]) & (plain[:, 0] > 0)).any():
        return
    for transform in candidates:
        found = np.array([trial_errors(problem, transform) for problem in itertools.compress(tried, known)])
        shares = TrialErrors(*(found / plain[known]).mean(axis=0).tolist())
        if shares.beats(TrialErrors(1.0, 1.0)):
            yield transform, shares.crps


def auto_transform(bands: Sequence[Samples], mean: Mean) -> Transform:
    """Choose the transform for `auto`. All bands get the same transform."""
    if mean.known is not None or mean.prior is not None:
        raise GeokrigeError(
            "A known mean or a prior describes the transformed values, so it cannot be combined with "
            f"{option('transform', AUTO)}. Name the transform that it refers to."
        )
    with silenced():
        problems = [prepare_problem(samples, mean, Transform()) for samples in bands]
    best = min(helpful_transforms(problems), key=lambda found: round(found[1], 4), default=None)
    if best is None:
        is_negative = any(problem.values.min() < 0 for problem in problems)
        reason = (
            "the Box-Cox transform does not accept negative values"
            if is_negative
            else "none gave a clear gain in cross-validation"
        )
        notify("transform-chosen", f"No transform is used, because {reason}.")
        return Transform()
    words = " ".join(option(*pair) for pair in describe_transform(best[0]).items())
    notify(
        "transform-chosen",
        f"Chose {words}, which lowers the cross-validation error (CRPS) by {1 - best[1]:.0%}.",
    )
    return best[0]


def trial_errors(problem: Problem, transform: Transform) -> TrialErrors:
    """Fit quickly with this transform in place of the problem's own, and cross-validate on the whole set."""
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = problem.samples.subset(problem.order)
            trial = Problem(samples, problem.mean, transform, problem.covariates, problem.values[:, :1])
            found = sample_scores(trial, left_out_estimates(_quick_model(trial), trial), VarianceScale())
            squares = (found.prediction - found.observed) ** 2
    except GeokrigeError:
        # The user did not ask for the trial, so an error in it must not stop their fit.
        return TrialErrors(math.inf, math.inf)
    if not len(squares) or not np.isfinite(squares + found.crps).all():
        return TrialErrors(math.inf, math.inf)
    return TrialErrors(math.sqrt(squares.mean()), float(found.crps.mean()))


def _quick_model(problem: Problem) -> Model:
    """Fit one Matérn structure. Its smoothness adapts to the scores, so it does not favour any transform."""
    rows = _patches(problem.coords)
    residuals, used = usable_samples(problem.detrended().subset(rows))
    bins, anisotropy = directional_bins(residuals), anisotropy_options(residuals, None)
    scales, data = (
        scales_of(residuals, bins),
        likelihood_data(problem, residuals, rows[used], restricted=True),
    )
    fitter = LikelihoodFitter([data], bins, scales, anisotropy[-1], with_priors=True)
    fits = [fitter.fit(Parameters(Candidate(("matern",), flag), scales, {}), []) for flag in anisotropy]
    return min(fits, key=lambda fit: round(fit.criterion - fits[0].criterion, 3)).model


def _patches(coords: Floats) -> Indices:
    """Choose a subset of limited size, in small patches.

    Single random samples would lose the short lags, which determine the nugget.
    """
    if len(coords) <= _PATCHES * _PATCH_SIZE:
        return np.arange(len(coords))
    generator = np.random.default_rng(0)
    points = without_ties(coords - coords.min(axis=0), generator)
    centres = points[generator.choice(len(points), _PATCHES, replace=False)]
    return np.unique(KDTree(points, balanced_tree=False).query(centres, k=_PATCH_SIZE)[1])
