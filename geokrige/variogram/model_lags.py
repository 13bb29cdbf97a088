"""The lags and directions at which an empirical variogram shows the structures of a model."""

from __future__ import annotations

import math

import numpy as np

from geokrige.model.covariance.anisotropy import axes, azimuth_and_dip, scaling_matrix
from geokrige.model.covariance.model import Model, Structure
from geokrige.variogram.direction import Direction

# Lags are drawn out to this many ranges, where the data reach farther.
_RANGES_SHOWN = 2.5
# A structure gets its own plot if that magnifies the previous plot by at least this factor.
_LEAST_MAGNIFICATION = 3
# A plot that ends sooner than this many sample spacings has too few pairs.
_FEWEST_SPACINGS = 4


def reach_of(model: Model, direction: Direction | None, longest: float) -> float:
    """The longest lag worth drawing. Far beyond the range, the rise would be lost in the first bin."""
    if model.drift_degree >= 0 or not model.structures:
        return longest
    ranges = [
        max(part.ranges)
        if direction is None
        else 1 / float(np.linalg.norm(scaling_matrix(part.ranges, part.angles) @ direction.vector))
        for part in model.structures
    ]
    # A given range may be far too short, and the plot must still be able to show that.
    return float(np.clip(_RANGES_SHOWN * max(ranges), longest / 4, longest))


def _hidden_range(structure: Structure) -> float:
    """The range that is hardest to see in a plot of long lags.

    In 3D it is the longest range, because each direction has its own plot with its own longest lag.
    """
    return max(structure.ranges) if len(structure.ranges) == 3 else min(structure.ranges)


def close_ups(model: Model, reach: float, spacing: float) -> list[tuple[Structure, float]]:
    """Return the structures that are too short to see in a plot out to `reach`, each with a better reach.

    The shortest reach comes last. `spacing` is the usual distance from a sample to its nearest neighbour.
    """
    found = []
    with_sill = [part for part in model.structures if Model(structures=(part,)).drift_degree < 0]
    for part in sorted(with_sill, key=_hidden_range, reverse=True):
        own = max(_RANGES_SHOWN * _hidden_range(part), _FEWEST_SPACINGS * spacing)
        if _LEAST_MAGNIFICATION * own <= reach:
            found.append((part, reach := own))
    return found


def axis_directions(structure: Structure | None, dimension: int) -> list[Direction]:
    """The axes of an anisotropic structure, the major one first. An isotropic one has none."""
    if structure is None or len(structure.ranges) == 1:
        return []
    return [Direction(*azimuth_and_dip(axis)) for axis in axes(structure.angles)[:dimension]]


def round_step(step: float) -> float:
    """Round to 1, 2 or 5 times a power of ten, so that small edits to a model do not rescale its plot."""
    power = 10.0 ** math.floor(math.log10(step))
    return min((factor * power for factor in (1, 2, 5, 10)), key=lambda size: abs(math.log(size / step)))
