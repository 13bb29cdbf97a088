"""Places at which two variables were both measured."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Indices
from geokrige.base.notices import notify
from geokrige.base.phrases import counted
from geokrige.data.samples import Samples, in_space_of, moved_onto, origin_of
from geokrige.data.spacing import typical_spacing

# Two places may be the same if they are closer than this share of the spacing.
_SAME_PLACE = 0.05
_FEWEST_SHARED = 5


def beside(samples: Samples, other: Samples) -> Samples:
    """Put the samples in the space of `other`, and match the places that differ only by rounding.

    A change of CRS, or a file with fewer decimals, moves every place a little. This matters because samples
    must be at exactly the same place to share a nugget, and to be left out together in cross-validation.
    """
    samples = in_space_of(samples, other)
    if min(len(samples), len(other)) < _FEWEST_SHARED or not np.isfinite(samples.cartesian).all():
        return samples
    reach = _SAME_PLACE * min(typical_spacing(one.cartesian) for one in (samples, other))
    distances, nearest = KDTree(samples.cartesian).query(other.cartesian, distance_upper_bound=reach)
    rows = np.flatnonzero(np.isfinite(distances))
    rows = rows[np.argsort(distances[rows], kind="stable")]
    rows = rows[np.unique(nearest[rows], return_index=True)[1]]
    moved = distances[rows][distances[rows] > origin_of(other).tolerance / 2]
    # By chance alone, only a few samples would be this close.
    if len(moved) < max(_FEWEST_SHARED, min(len(samples), len(other)) / 20):
        return samples
    notify(
        "places-matched",
        f"{counted(len(moved), 'sample')} of {samples.name!r} lie within {other.space.length(moved.max())} "
        f"of a sample of {other.name!r}, and are taken to be at the same place.",
    )
    return moved_onto(samples, nearest[rows], other, rows)


def shared_places(first: Samples, second: Samples) -> tuple[Indices, Indices]:
    """Return the indices, in each set, of the samples at shared places. Both must be in the same space."""
    distances, nearest = KDTree(second.cartesian).query(
        first.cartesian, distance_upper_bound=origin_of(first).tolerance / 2
    )
    return np.flatnonzero(np.isfinite(distances)), nearest[np.isfinite(distances)]
