"""Whether a transform predicts left-out samples better, in the original units.

Skewness alone cannot tell. A smooth peak, such as a storm, is heavily skewed and is best kriged as it is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.advice.on_samples import skewness
from geokrige.arrays import Floats, Indices
from geokrige.errors import GeokrigeError
from geokrige.fitting.left_out import left_out_estimates
from geokrige.fitting.likelihood import without_ties
from geokrige.fitting.parameters import Candidate, Parameters
from geokrige.fitting.selection import LikelihoodFitter
from geokrige.fitting.usable_samples import anisotropy_options, likelihood_data, scales_of, usable_samples
from geokrige.model.model import Model
from geokrige.model.transforms.definitions import Log, NormalScore, Transform
from geokrige.notices import silenced
from geokrige.problem import Problem
from geokrige.validation.cross_validation import sample_scores
from geokrige.variogram.directional_bins import directional_bins

# A transform must bring the CRPS below this share of what it was.
_CLEARLY_BETTER = 0.95
# A large set is fitted on this many patches, each of this many neighbouring samples.
_PATCHES, _PATCH_SIZE = 120, 5


class TrialErrors(NamedTuple):
    """The errors at left-out samples, in the original units. They are infinite if the trial failed."""

    rmse: float
    crps: float

    def beats(self, other: TrialErrors) -> bool:
        """The predictions are no worse, and their stated uncertainty is clearly better."""
        return self.rmse <= other.rmse < math.inf and self.crps < _CLEARLY_BETTER * other.crps


def better_transform(problem: Problem) -> Transform | None:
    """The usual transform for these skewed values, if it beats what the problem has now."""
    # A known mean or a prior describes the present scores, and would be wrong for any others.
    if problem.mean.known is not None or problem.mean.prior is not None:
        return None
    values = problem.values[:, 0]
    suits_log = not problem.is_transformed and values.min() > 0 and skewness(values) > 0
    candidate, present = Log() if suits_log else NormalScore(), problem.transforms[0]
    if candidate.name == present.name:
        return None
    return candidate if trial_errors(problem, candidate).beats(trial_errors(problem, present)) else None


def trial_errors(problem: Problem, transform: Transform) -> TrialErrors:
    """Fit quickly with this transform in place of the problem's own, and cross-validate on the whole set."""
    try:
        with silenced(), np.errstate(over="ignore", invalid="ignore"):
            samples = problem.samples.subset(problem.order)
            trial = Problem(samples, problem.mean, transform, problem.covariates, problem.values[:, :1])
            found = sample_scores(trial, left_out_estimates(_quick_model(trial), trial))
            squares = (found.prediction - found.observed) ** 2
    except GeokrigeError:
        # The user did not ask for the trial, so its refusal must not end their fit.
        return TrialErrors(math.inf, math.inf)
    if not len(squares) or not np.isfinite(squares + found.crps).all():
        return TrialErrors(math.inf, math.inf)
    return TrialErrors(math.sqrt(squares.mean()), float(found.crps.mean()))


def _quick_model(problem: Problem) -> Model:
    """One Matérn structure. It is smooth or rough as the scores need, so it favours no transform."""
    rows = _patches(problem.coords)
    residuals, used = usable_samples(problem.detrended().subset(rows))
    bins, anisotropy = directional_bins(residuals), anisotropy_options(residuals, None)
    scales, data = (
        scales_of(residuals, bins),
        likelihood_data(problem, residuals, rows[used], restricted=True),
    )
    fitter = LikelihoodFitter(data, bins, scales, anisotropy[-1], with_priors=True)
    fits = [fitter.fit(Parameters(Candidate(("matern",), flag), scales, {}), []) for flag in anisotropy]
    return min(fits, key=lambda fit: round(fit.criterion - fits[0].criterion, 3)).model


def _patches(coords: Floats) -> Indices:
    """A bounded subset. Single samples at random would lose the short lags, which decide the nugget."""
    if len(coords) <= _PATCHES * _PATCH_SIZE:
        return np.arange(len(coords))
    random = np.random.default_rng(0)
    points = without_ties(coords - coords.min(axis=0), random)
    centres = points[random.choice(len(points), _PATCHES, replace=False)]
    return np.unique(KDTree(points, balanced_tree=False).query(centres, k=_PATCH_SIZE)[1])
