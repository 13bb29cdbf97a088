"""At a large distance, a block's covariance depends only on the mean and the spread of its nodes."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from geokrige.base.arrays import Floats, in_three_dimensions
from geokrige.engine.blending import FarNodes
from geokrige.engine.lanes import LANES, to_lanes
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model
from geokrige.targets.targets import Targets

NO_FAR_NODES = FarNodes(np.empty((4, 3, LANES)), np.empty((4, LANES)), np.empty(0))
# The four nodes serve the samples beyond this many block radii.
_RADII = 5.0
# Their error in a covariance may be this share of a block's smallest variance.
_ERROR = 0.01
# The error falls with distance, so it is measured just beyond that limit. These places are in units of it.
_ANGLES = np.pi * np.arange(8) / 8
_TESTS = np.vstack([distance * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) for distance in (1, 1.5)])
_SIGNS = np.array([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]])


def four_nodes(nodes: Floats) -> Floats:
    """Return four points (4, 2) with the same moments as `nodes`, up to the third.

    The nodes (n, 2) must be symmetric about 0.
    """
    (xx, xy), (_, yy) = nodes.T @ nodes / len(nodes)
    if not xx:
        return _SIGNS * (0.0, math.sqrt(yy))
    return _SIGNS @ np.array(
        [[math.sqrt(xx), xy / math.sqrt(xx)], [0.0, math.sqrt(max(yy - xy * xy / xx, 0.0))]]
    )


def far_nodes(model: Model, targets: Targets, outputs: int, small_error: float) -> FarNodes:
    """Return four far nodes for the means of identical 2D blocks, if they are accurate enough.

    A variance is a small difference between large covariances. So the error of the four nodes must be small
    beside the variance, which for a smooth field is a tiny share of the sill.
    """
    nodes = targets.offsets[:, :2, 0]
    if (
        outputs > 1
        or len(nodes) <= 2 * len(_SIGNS)
        or targets.offsets.shape[-1] > 1
        or targets.offsets[:, 2].any()
    ):
        return NO_FAR_NODES
    if np.ptp(targets.weights) > 0 or not np.allclose(nodes, -nodes[::-1], atol=1e-9 * np.abs(nodes).max()):
        return NO_FAR_NODES
    four, limits, error = four_nodes(nodes), [], 0.0
    for part in model.structures:
        scaling = scaling_matrix(part.ranges, part.angles)[:2, :2].T
        limits.append(_RADII * np.linalg.norm(nodes @ scaling, axis=1).max())
        of_all, of_four = (
            part.correlation(cdist(limits[-1] * _TESTS, some @ scaling)).mean(axis=1)
            for some in (nodes, four)
        )
        error += part.partial_sill * np.abs(of_all - of_four).max()
    # The variance of a block is smallest if the errors at its nodes are independent.
    if not error <= _ERROR * small_error**2 / len(nodes):
        return NO_FAR_NODES
    offsets = to_lanes(in_three_dimensions(four)[..., None])[0]
    return FarNodes(offsets, np.full((4, LANES), 0.25), np.square(limits))
