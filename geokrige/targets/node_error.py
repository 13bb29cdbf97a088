"""How well a few nodes represent a whole block, cell or polygon."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from geokrige.base.arrays import Floats
from geokrige.model.covariance.model import Model, scaled_distance


def excess_variance(model: Model, steps: Floats, counts: ArrayLike) -> float:
    """Roughly the share by which nodes overstate the variance of their mean.

    A node is perfectly correlated with itself, but the piece of the block that it represents is not. This
    excess is divided by the number of pieces that a piece is really correlated with.

    Args:
        steps: (axes, 2 or 3): the step from a node to the next along each axis.
        counts: The number of nodes along each axis.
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
