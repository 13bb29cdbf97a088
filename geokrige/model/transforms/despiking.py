"""Normal scores for tied values."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geokrige.arrays import Floats
from geokrige.model.transforms.definitions import NormalScore

_NEIGHBOURS = 12
_SWEEPS = 20


def despiked_scores(transform: NormalScore, coords: Floats, values: Floats) -> Floats:
    """Rank equal values by the level of the samples around them, plus seeded noise.

    If they shared one score, the scores would vary less than the standard normal that the way back assumes,
    and a field of mostly zeros would lose much of its mean. Without the noise, they would be smoother than
    the rest, with the same result. Coordinates come sorted, so that row order plays no part.
    """
    scores = transform.forward(values)
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if counts.max() == 1:
        return scores
    ranks = list(range(2, min(_NEIGHBOURS + 1, len(values)) + 1))
    distance, near = KDTree(coords, balanced_tree=False).query(coords, k=ranks)
    # The weights fade out towards the farthest neighbour, so it does not matter which of equals that is.
    weights = (1.000001 * distance[:, -1:] / distance - 1) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    # The scores of rare values are known best, so they tell how far a score strays from its surroundings.
    certainty = 1 / counts[places]
    random = np.random.default_rng(0)
    for _ in range(_SWEEPS if counts.max() > len(values) / 20 else 1):
        level = (weights * scores[near]).sum(axis=1)
        spread = np.sqrt(np.average((scores - level) ** 2, weights=certainty))
        scores[np.lexsort((level + spread * random.standard_normal(len(values)), values))] = transform.scores
    return scores
