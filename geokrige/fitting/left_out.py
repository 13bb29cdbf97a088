"""How fitted models do on samples that are left out, as a check on the likelihood's choice."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geokrige.arrays import Integers
from geokrige.errors import silenced
from geokrige.fitting.selection import RankedModel
from geokrige.model.model import Model
from geokrige.problem import Observations
from geokrige.solving.search import Search
from geokrige.solving.solvers.compiled import group_numbers
from geokrige.validation.holdout import hold_out

_MOST_LEFT_OUT = 5000
_COLUMNS_ACROSS = 40
# In 3D, a later candidate also takes the lead with errors below this share of the leader's.
_CLEARLY_BETTER = 0.97
# A mean squared standardised error above this shows a model that claims more than it knows.
_OVERCONFIDENT = 1.25


class LeftOut(NamedTuple):
    #: The error of the left-out scores over their standard deviation.
    error_share: float
    msse: float


def _folds(observations: Observations) -> Integers:
    """One sample each; but in 3D whole holes, or else columns of ground, since blocks lie between holes."""
    labels = np.arange(len(observations))
    if observations.mean.dimension == 3:
        plan = observations.coords[:, :2] - observations.coords[:, :2].min(axis=0)
        cells = np.floor(_COLUMNS_ACROSS * plan / (plan.max() or 1.0) + 1e-6) @ [1, 2 * _COLUMNS_ACROSS]
        units = (
            np.unique(cells, return_inverse=True)[1]
            if observations.samples.groups is None
            else group_numbers(observations)
        )
        labels = units if units.max() >= 10 else labels
    return np.where(labels % (1 + len(labels) // _MOST_LEFT_OUT) == 0, labels, -1)


def leave_out(model: Model, observations: Observations) -> LeftOut:
    labels = _folds(observations)
    search = Search()._resolved(len(observations), observations.mean.dimension, model)
    with silenced():
        found = hold_out(observations, model, search, labels)
    known = np.isfinite(found.score)
    scores, errors = observations.scores[known], observations.errors[known]
    if not known.any() or np.ptp(scores) == 0:
        return LeftOut(0.0, 1.0)
    weights, squares = 1 / (errors + np.median(errors) + scores.var()), (scores - found.score[known]) ** 2
    spread = np.average((scores - np.average(scores, weights=weights)) ** 2, weights=weights)
    msse = np.mean(squares / np.maximum(found.variance[known] + errors, 1e-30 * spread))
    return LeftOut(math.sqrt(np.average(squares, weights=weights) / spread), float(msse))


def without_overconfidence(
    ranking: tuple[RankedModel, ...], observations: Observations
) -> tuple[tuple[RankedModel, ...], LeftOut]:
    """Let a later candidate take the lead from an overconfident one, if it also predicts better.

    The likelihood rewards a very smooth model for the calm parts of a field, though that model then
    overshoots in the rough parts, where the errors that matter are. And in drillholes it is ruled by
    close pairs, which say little of the ground between the holes.
    """
    leader, best = 0, leave_out(ranking[0].model, observations)
    entries, is_solid = list(ranking), observations.mean.dimension == 3
    entries[0] = replace(entries[0], left_out_error=best.error_share)
    for place in range(1, len(ranking)):
        if best.msse <= _OVERCONFIDENT and not is_solid:
            break
        found = leave_out(ranking[place].model, observations)
        entries[place] = replace(entries[place], left_out_error=found.error_share)
        is_calmer = found.msse < best.msse > _OVERCONFIDENT
        needed = 0.999 if is_calmer else _CLEARLY_BETTER if is_solid else 0.0
        if found.error_share < needed * best.error_share:
            leader, best = place, found
    for place in range(leader):
        entries[place] = replace(entries[place], remark="passed over after cross-validation")
    return (entries.pop(leader), *entries), best
