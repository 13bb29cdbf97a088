"""Normal scores for tied values."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.model.marginal.transforms import NormalScore

_NEIGHBOURS = 12
_SWEEPS = 20


def despiked_scores(transform: NormalScore, coords: Floats, values: Floats) -> Floats:
    """Rank equal values by the level of the samples around them, plus seeded noise.

    If equal values shared one score, the scores would vary less than the standard normal distribution that
    the back-transform assumes. A field of mostly zeros would then lose much of its mean. Without the noise,
    their scores would be smoother than the rest, with the same result. The coordinates must be sorted, so
    that the order of the rows has no effect.
    """
    scores = transform.forward(values)
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if counts.max() == 1:
        return scores
    ranks = list(range(2, min(_NEIGHBOURS + 1, len(values)) + 1))
    distance, near = KDTree(coords, balanced_tree=False).query(coords, k=ranks)
    # The weights fall to zero at the farthest neighbour, so a tie for that position does not matter.
    weights = (1.000001 * distance[:, -1:] / distance - 1) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    # The scores of rare values are the most certain, so they best show how much a score differs from its
    # neighbours.
    certainty = 1 / counts[places]
    random = np.random.default_rng(0)
    for _ in range(_SWEEPS if counts.max() > len(values) / 20 else 1):
        level = (weights * scores[near]).sum(axis=1)
        spread = np.sqrt(np.average((scores - level) ** 2, weights=certainty))
        scores[np.lexsort((level + spread * random.standard_normal(len(values)), values))] = transform.scores
    return scores
