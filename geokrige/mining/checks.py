"""Checks of one domain's estimate: cross-validation by hole, and the neighbourhood analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.errors import GeokrigeError, notify, silenced
from geokrige.kriging.validation import Validation, cross_validate
from geokrige.mining.grades import BlockKriging
from geokrige.mining.plan import Plan

_SAMPLE_COUNTS = (4, 8, 12, 16, 24, 32, 48, 64)
_SIZE_FACTORS = (0.5, 1.0, 2.0, 4.0)


def validate_by_hole(kriging: BlockKriging, threads: int | None) -> Validation | None:
    """With the last pass's search, which reaches the most composites."""
    try:
        with silenced():
            return cross_validate(kriging.passes[-1], "groups", threads=threads)
    except GeokrigeError as problem:
        notify(f"There is no cross-validation by hole. {problem}")
        return None


def neighbourhood_analysis(
    kriging: BlockKriging, plan: Plan, centres: NDArray[np.float64]
) -> list[dict[str, Any]]:
    """Mean efficiency, slope and negative weights at some blocks, by sample count and by block size."""
    last, rows = kriging.passes[-1], []
    for factor in _SIZE_FACTORS if len(centres) else ():
        for count in (count for count in _SAMPLE_COUNTS if count >= last.search.sectors):
            # Without the pass's minimums, every setting is judged on the same blocks.
            search = replace(last.search, max_samples=count, min_samples=1, min_groups=1, radius=None)
            with silenced():
                trial = BlockKriging(
                    last.samples, last.model, [search], plan.blocks.edges * factor, plan.discretize
                )
            found = trial.estimate(centres)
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
