"""How well a few nodes stand for a whole block, cell or polygon."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from geokrige.arrays import Floats
from geokrige.model.model import Model, scaled_distance


def excess_variance(model: Model, steps: Floats, counts: ArrayLike) -> float:
    """Roughly the share by which nodes overstate the variance of their mean.

    A node is perfectly correlated with itself, as its piece is not. That excess is set against the number
    of pieces with which one is truly correlated.

    Args:
        steps: (axes, 2 or 3): from a node to the next along each axis.
        counts: The nodes along each axis.
    """
    if model.drift_degree >= 0 or not steps.any():
        return 0.0  # Without a sill, the variance grows with the block.
    excess = total = 0.0
    for structure in model.structures:
        lengths = scaled_distance(structure, steps)
        # Along an axis with much shorter steps, a whole row of nodes acts as one node.
        as_one = np.clip(np.floor(min(lengths.max(), 0.8) / lengths), 1, counts).prod()
        excess += structure.partial_sill * as_one * (1 - structure.correlation(lengths / 4).min())
        total += structure.partial_sill * np.minimum(0.8 / lengths, counts).prod()
    return float(excess / total) if total else 0.0
