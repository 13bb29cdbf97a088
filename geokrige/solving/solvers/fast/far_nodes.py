"""At a large distance, a block's covariance depends only on the mean and the spread of its nodes."""

from __future__ import annotations

import math

import numpy as np

from geokrige.arrays import Floats, in_three_dimensions
from geokrige.engine.blending import FarNodes
from geokrige.engine.lanes import LANES, to_lanes
from geokrige.model.anisotropy import scaling_matrix
from geokrige.model.model import Model
from geokrige.targets.targets import Targets

NO_FAR_NODES = FarNodes(np.empty((4, 3, LANES)), np.empty((4, LANES)), np.empty(0))
# Beyond this many block radii, the error of four nodes is about 1e-5 of the change in covariance across the
# block.
_RADII = 5.0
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


def far_nodes(model: Model, targets: Targets, outputs: int) -> FarNodes:
    """Return four far nodes for the means of identical 2D blocks. Other targets keep all their nodes."""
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
    scalings = [scaling_matrix(part.ranges, part.angles)[:2, :2] for part in model.structures]
    radii = np.array([np.linalg.norm(nodes @ scaling.T, axis=1).max() for scaling in scalings])
    offsets = to_lanes(in_three_dimensions(four_nodes(nodes))[..., None])[0]
    return FarNodes(offsets, np.full((4, LANES), 0.25), (_RADII * radii) ** 2)
