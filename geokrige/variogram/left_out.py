"""How fitted models do on samples that are left out, as a check on the likelihood's choice."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geokrige.errors import silenced
from geokrige.kriging.holdout import hold_out
from geokrige.kriging.observations import Observations
from geokrige.kriging.search import Search
from geokrige.model.model import Model
from geokrige.variogram.selection import RankedModel

_MOST_LEFT_OUT = 5000
# A mean squared standardised error above this shows a model that claims more than it knows.
_OVERCONFIDENT = 1.25


class LeftOut(NamedTuple):
    #: The leave-one-out error of the scores over their standard deviation.
    error_share: float
    msse: float


def leave_out(model: Model, observations: Observations) -> LeftOut:
    labels = np.arange(len(observations))
    labels[labels % (1 + len(labels) // _MOST_LEFT_OUT) > 0] = -1
    search = Search().resolved(len(observations), observations.mean.dimension, model)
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
    overshoots in the rough parts, where the errors that matter are.
    """
    leader, best = 0, leave_out(ranking[0].model, observations)
    entries = list(ranking)
    for place in range(1, len(ranking)):
        if best.msse <= _OVERCONFIDENT:
            break
        found = leave_out(ranking[place].model, observations)
        if found.msse < best.msse and found.error_share < 0.999 * best.error_share:
            leader, best = place, found
    for place in range(leader):
        entries[place] = replace(entries[place], remark="passed over after cross-validation")
    return (entries.pop(leader), *entries), best
