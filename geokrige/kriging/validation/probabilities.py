"""Cross-validation of probabilities: those of classes, and those of values above thresholds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geokrige.base.arrays import Floats, Integers
from geokrige.base.running import Progress
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.indicators import Indicators, class_probabilities, ordered_exceedances, worst_status
from geokrige.kriging.validation.cross_validation import left_out_variance_scale
from geokrige.kriging.validation.holdout import hold_out, mean_of_others, require_some
from geokrige.model.marginal.back_transform import gaussian_step
from geokrige.targets.status import is_estimated


class HeldOutIndicators(NamedTuple):
    """Arrays (indicators, samples), in the problem's order. Samples that were not estimated are NaN."""

    observed: Floats
    kriged: Floats
    inverse_distance: Floats
    #: The mean over the other folds.
    share: Floats
    status: NDArray[np.uint8]


def hold_out_indicators(
    indicators: Indicators, labels: Integers, progress: Progress | None
) -> HeldOutIndicators:
    found = [hold_out(estimator, labels, progress) for estimator in indicators.estimators]
    observed, status = (
        np.vstack([one.problem.values.T for one in indicators.estimators]),
        worst_status([one.status for one in found]),
    )
    require_some(status)
    return HeldOutIndicators(
        observed,
        np.where(is_estimated(status), np.vstack([one.score for one in found]), np.nan),
        np.vstack([one.inverse_distance for one in found]),
        np.array([mean_of_others(row, labels) for row in observed]),
        status,
    )


def class_scores(held_out: HeldOutIndicators) -> dict[str, Any]:
    """The share of correctly predicted classes, and the Brier score (the summed squared error)."""
    known = is_estimated(held_out.status)
    observed = held_out.observed[:, known]

    def scores(kriged: Floats) -> dict[str, float]:
        probability = class_probabilities(kriged[:, known])
        hits = np.take_along_axis(observed, probability.argmax(axis=0)[None], axis=0)
        return {
            "accuracy": float(hits.mean()),
            "brier": float(((probability - observed) ** 2).sum(axis=0).mean()),
        }

    confusion = np.zeros((len(observed), len(observed)), dtype=int)
    np.add.at(confusion, (observed.argmax(axis=0), held_out.kriged[:, known].argmax(axis=0)), 1)
    return {
        "count": int(known.sum()),
        **scores(held_out.kriged),
        "confusion": confusion.tolist(),
        "baselines": {
            "inverse_distance": scores(held_out.inverse_distance),
            "class_shares": scores(held_out.share),
        },
    }


def threshold_scores(
    estimator: Estimator, indicators: Indicators | None, thresholds: Sequence[float], labels: Integers
) -> list[dict[str, float]]:
    """For each threshold in ascending order, the Brier score of each method that gives its probability."""
    problem, held_out, levels = estimator.problem, hold_out(estimator, labels), sorted(thresholds)
    deviation = np.sqrt(held_out.variance + problem.errors)
    observed = np.array([problem.values[:, 0] > level for level in levels], dtype=float)
    known, variance_scale = (
        is_estimated(held_out.status),
        left_out_variance_scale(estimator, held_out, labels),
    )
    gaussian = np.full(observed.shape, np.nan)
    for row, level in zip(gaussian, levels, strict=True):
        steps = gaussian_step(
            held_out.score[0], deviation, problem.transforms[0].highest_score(np.array(level))
        )
        row[known] = problem.limits.exceedance(special.ndtr(-variance_scale.to_normal(steps[known])), level)
    methods = {
        "gaussian": gaussian,
        "share": np.array([mean_of_others(row, labels) for row in observed]),
    }
    if indicators is not None:
        found = hold_out_indicators(indicators, labels, None)
        methods["indicator"], known = ordered_exceedances(found.kriged), known & is_estimated(found.status)
    return [
        {
            "threshold": level,
            "samples_above": int(observed[index].sum()),
            **{
                f"brier_{name}": float(np.mean((shares - observed)[index, known] ** 2))
                for name, shares in methods.items()
            },
        }
        for index, level in enumerate(levels)
    ]
