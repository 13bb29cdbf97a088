"""Cross-validation of fitted models, as a check on the model that the likelihood chose."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geokrige.base.notices import silenced
from geokrige.checks.intervals import Coverage, needed_intervals
from geokrige.checks.transform import bias_finding
from geokrige.fitting.selection import RankedModel
from geokrige.kriging.calibrating import residuals_of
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


class LeftOut(NamedTuple):
    #: The RMSE of the left-out scores divided by their standard deviation.
    error_share: float
    msse: float
    #: A description of any clear problem with the model's intervals, or an empty string.
    finding: str = ""
    #: The same for a bias that the transform causes.
    bias: str = ""


def left_out_estimates(model: Model, problem: Problem, *, whole_places: bool = True) -> HeldOut:
    search = plain_search(Search(), problem, model) if problem.is_univariate else Search()
    with silenced():
        return hold_out(
            Estimator(problem, model, search), folds_for_a_fit(problem), whole_places=whole_places
        )


def leave_out(model: Model, problem: Problem, *, whole_places: bool = True) -> LeftOut:
    found = left_out_estimates(model, problem, whole_places=whole_places)
    known = np.isfinite(found.score[0])
    scores, errors = problem.scores[known, 0], problem.errors[known]
    if not known.any() or np.ptp(scores) == 0:
        return LeftOut(0.0, 1.0)
    weights, squares = 1 / (errors + np.median(errors) + scores.var()), (scores - found.score[0, known]) ** 2
    spread = np.average((scores - np.average(scores, weights=weights)) ** 2, weights=weights)
    msse = np.mean(squares / np.maximum(found.variance[known] + errors, 1e-30 * spread))
    needed = needed_intervals(problem, problem.values[known, 0], residuals_of(problem, found).standardized)
    finding = Coverage.of(scores, found.score[0, known], needed).finding()
    bias = ""
    if problem.is_transformed:
        with np.errstate(over="ignore", invalid="ignore"):
            bias = bias_finding(*sample_scores(problem, found, VarianceScale())[:2])
    return LeftOut(math.sqrt(np.average(squares, weights=weights) / spread), float(msse), finding, bias)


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
