"""Checks of one domain's estimate: cross-validation by hole, and the neighbourhood analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, silenced
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.validation.cross_validation import Validation, validate_estimator
from geokrige.mining.blocks.block_kriging import BlockKriging
from geokrige.mining.blocks.block_model import block_edges
from geokrige.mining.plans.plan import Plan

_SAMPLE_COUNTS = (4, 8, 12, 16, 24, 32, 48, 64)
_SIZE_FACTORS = (0.5, 1.0, 2.0, 4.0)
# For skewed grades, a mean squared standardised error within this factor of 1 is acceptable.
_MISJUDGED = 2.0


def validate_by_hole(estimator: Estimator) -> Validation | None:
    try:
        with silenced():
            return validate_estimator(estimator, "groups")
    except GeokrigeError as problem:
        notify("validation-failed", f"Cross-validation by hole failed. {problem}")
        return None


def doubts_from(validation: Validation | None) -> list[str]:
    """Return a message for each problem that cross-validation finds in the model."""
    if validation is None:
        return []
    scores, plain, doubts = validation.scores, validation.baselines["mean"]["rmse"], []
    if scores["rmse"] > plain:
        doubts.append(
            "In cross-validation by hole, kriging predicts worse than the plain mean (RMSE "
            f"{scores['rmse']:.3g} against {plain:.3g}). The holes may be too far apart for local "
            "estimates. Use larger blocks."
        )
    if not 1 / _MISJUDGED < scores["msse"] < _MISJUDGED:
        doubts.append(
            f"In cross-validation by hole, the squared errors are {scores['msse']:.2g} times the kriging "
            "variance, so that variance is misleading. Check the model's sill and ranges against the "
            "variograms."
        )
    return doubts


def neighbourhood_analysis(kriging: BlockKriging, plan: Plan, centres: Floats) -> list[dict[str, Any]]:
    """Average the efficiency, slope and negative weights of some blocks, by sample count and block size."""
    last, rows = kriging.passes[-1], []
    for factor in _SIZE_FACTORS if len(centres) else ():
        for count in (count for count in _SAMPLE_COUNTS if count >= last.search.sectors):
            # Without the pass's minimums, every setting is judged on the same blocks.
            search = replace(last.search, max_samples=count, min_samples=1, min_groups=1, radius=None)
            found = BlockKriging(
                [last.with_search(search)], block_edges(plan.blocks) * factor, plan.discretize
            ).estimate(centres)
            means = {name: float(found[name].mean()) for name in ("efficiency", "slope", "negative_weights")}
            size = [factor * side for side in plan.blocks.size]
            rows.append(
                {
                    "block_size": size,
                    "max_samples": count,
                    **{name: mean if np.isfinite(mean) else None for name, mean in means.items()},
                }
            )
    return rows
