"""The classes of a resource, from the plan's rules."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Integers
from geokrige.data.samples import Samples
from geokrige.mining.blocks.block_kriging import Columns
from geokrige.mining.plans.plan import CLASS_LIMITS, UNCLASSIFIED, Domain, Plan

_NEAREST_HOLES = 3
_PAIRS_AT_ONCE = 1 << 21


class HoleSpacing:
    """The hole spacing: √2 times the mean distance to the three nearest holes.

    At the centre of a square of parallel holes, this equals the side of the square.
    """

    def __init__(self, samples: Samples) -> None:
        self.tree, self.holes = (
            KDTree(samples.coords),
            np.unique(np.asarray(samples.groups), return_inverse=True)[1],
        )

    def __call__(self, centres: Floats) -> Floats:
        """Return the spacing at each centre, or NaN if there are too few holes."""
        found, count = np.full(len(centres), np.nan), 16
        while self.holes.max() + 1 >= _NEAREST_HOLES and len(waiting := np.flatnonzero(np.isnan(found))):
            count = min(4 * count, len(self.holes))
            for some in np.array_split(waiting, -(-len(waiting) * count // _PAIRS_AT_ONCE)):
                distances, nearest = self.tree.query(centres[some], k=count)
                holes, total, rows = self.holes[nearest], np.zeros(len(some)), np.arange(len(some))
                for _ in range(_NEAREST_HOLES):
                    first = distances.argmin(axis=1)
                    total += distances[rows, first]
                    distances[holes == holes[rows, first, None]] = np.inf
                found[some] = np.where(np.isfinite(total), math.sqrt(2) * total / _NEAREST_HOLES, np.nan)
        return found


def uses_hole_spacing(plan: Plan) -> bool:
    return any("hole_spacing" in rule.limits for rule in plan.classes)


def classify(plan: Plan, domain: Domain, found: Columns) -> Integers:
    """Return each block's index in `Plan.class_names`, or −1 if the block has no estimate.

    A block gets the class of the first rule that it meets.
    """
    names = plan.class_names
    places = np.full(len(found["pass"]), names.index(UNCLASSIFIED))
    for rule in reversed(plan.classes):
        meets = np.full(len(places), not rule.domains or domain.name in rule.domains)
        for key, limit in rule.limits.items():
            figure, side = CLASS_LIMITS[key]
            meets &= found[figure] <= limit if side == "most" else found[figure] >= limit
        places[meets] = names.index(rule.name)
    return np.where(found["pass"] > 0, places, -1)
