"""Cross-validation of fitted models, as a check on the model that the likelihood chose."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import silenced
from geokrige.checks.intervals import Coverage, needed_intervals
from geokrige.fitting.selection import RankedModel
from geokrige.kriging.calibration import residuals_of
from geokrige.kriging.error_layers import VarianceScale
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.validation.cross_validation import sample_scores
from geokrige.kriging.validation.folds import folds_for_a_fit
from geokrige.kriging.validation.holdout import HeldOut, hold_out
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.default_search import plain_search
from geokrige.solvers.search import Search

# In 3D, a lower-ranked candidate also wins if its error is below this share of the best candidate's error.
_CLEARLY_BETTER = 0.97
# A model whose mean squared standardised error exceeds this understates its uncertainty.
_OVERCONFIDENT = 1.25
_QUICK_WITH_ALL, _QUICK_NEIGHBOURS = 200, 32


class LeftOut(NamedTuple):
    #: The RMSE of the left-out scores divided by their standard deviation.
    error_share: float
    msse: float
    #: None if no sample could be estimated.
    coverage: Coverage | None = None
    #: With a transform, the observed values and their back-transformed predictions, as (2, samples).
    compared: Floats = np.empty((2, 0))

    @classmethod
    def pooled(cls, bands: Sequence[LeftOut]) -> LeftOut:
        """The results of several bands together."""
        parts = [(one, one.coverage) for one in bands if one.coverage]
        if len(bands) == 1 or not parts:
            return bands[0]
        counts = np.array([len(coverage.needed) for _, coverage in parts])
        # Even the plain mean has a share of n / (n - 1) in cross-validation, which matters in small bands.
        shares = np.array([one.error_share for one, _ in parts]) * (counts - 1) / counts
        return cls(
            math.sqrt(np.average(shares**2, weights=counts)),
            float(np.average([one.msse for one, _ in parts], weights=counts)),
            Coverage.pooled([coverage for _, coverage in parts]),
            np.hstack([one.compared for one in bands]),
        )


def left_out_estimates(
    model: Model, problem: Problem, *, whole_places: bool = True, quickly: bool = False
) -> HeldOut:
    """With `quickly`, all but small sets are kriged from their nearest samples."""
    search = Search()
    if quickly and problem.size > _QUICK_WITH_ALL:
        search = Search(_QUICK_NEIGHBOURS)
    elif problem.is_univariate:
        search = plain_search(search, problem, model)
    with silenced():
        return hold_out(
            Estimator(problem, model, search), folds_for_a_fit(problem), whole_places=whole_places
        )


def leave_out(model: Model, problem: Problem, *, whole_places: bool = True, quickly: bool = False) -> LeftOut:
    found = left_out_estimates(model, problem, whole_places=whole_places, quickly=quickly)
    known = np.isfinite(found.score[0])
    scores, errors = problem.scores[known, 0], problem.errors[known]
    if not known.any() or np.ptp(scores) == 0:
        return LeftOut(0.0, 1.0)
    weights, squares = 1 / (errors + np.median(errors) + scores.var()), (scores - found.score[0, known]) ** 2
    spread = np.average((scores - np.average(scores, weights=weights)) ** 2, weights=weights)
    msse = np.mean(squares / np.maximum(found.variance[known] + errors, 1e-30 * spread))
    needed = needed_intervals(problem, problem.values[known, 0], residuals_of(problem, found).standardized)
    coverage = Coverage.of(scores, found.score[0, known], needed)
    result = LeftOut(math.sqrt(np.average(squares, weights=weights) / spread), float(msse), coverage)
    if not problem.is_transformed:
        return result
    with np.errstate(over="ignore", invalid="ignore"):
        return result._replace(compared=np.array(sample_scores(problem, found, VarianceScale())[:2]))


def without_overconfidence(
    ranking: tuple[RankedModel, ...], problem: Problem
) -> tuple[tuple[RankedModel, ...], LeftOut]:
    """Rank a later candidate first if the best one is overconfident and the later one also predicts better.

    The likelihood favours a very smooth model because of the smooth parts of a field. That model then
    overshoots in the rough parts, where the important errors are. In drillhole data, the likelihood is also
    dominated by close pairs, which give little information about the ground between the holes.
    """
    leader, best = 0, leave_out(ranking[0].model, problem)
    entries, is_solid = list(ranking), problem.samples.dimension == 3
    entries[0] = replace(entries[0], left_out_error=best.error_share)
    for place in range(1, len(ranking)):
        if best.msse <= _OVERCONFIDENT and not is_solid:
            break
        found = leave_out(ranking[place].model, problem)
        entries[place] = replace(entries[place], left_out_error=found.error_share)
        is_calmer = found.msse < best.msse > _OVERCONFIDENT
        needed = 0.999 if is_calmer else _CLEARLY_BETTER if is_solid else 0.0
        if found.error_share < needed * best.error_share:
            leader, best = place, found
    for place in range(leader):
        entries[place] = replace(entries[place], remark="ranked lower after cross-validation")
    return (entries.pop(leader), *entries), best
