"""Convert an ellipsoid from a symmetric matrix, which suits an optimiser, to ranges and angles."""

from __future__ import annotations

import math

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.model.covariance.anisotropy import axes, azimuth_and_dip

_TRACELESS = np.array(
    [
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        np.diag([1, 1, -2]) / math.sqrt(3),
    ]
)

#: For each dimension, an orthogonal basis for the logarithm of an ellipsoid whose axes multiply to 1. In 2D,
#: the norm of the coefficients is the logarithm of the ratio of the ranges.
LOG_SHAPE_BASIS = {2: _TRACELESS[:2, :2, :2] / 2, 3: _TRACELESS / 2}


def ranges_and_angles(
    logs: Floats, directions: Floats, decimals: int = 5
) -> tuple[Floats, tuple[float, ...]]:
    """Ranges, longest first, and GSLIB angles, from the `eigh` of an ellipsoid's logarithm."""
    ranges = np.exp(logs[::-1])
    azimuth, dip = azimuth_and_dip(directions[:, -1], decimals)
    if len(logs) == 2:
        return ranges, (azimuth,)
    _, level, upward = axes((azimuth, dip))
    rake = math.degrees(math.atan2(directions[:, 1] @ upward, directions[:, 1] @ level))
    return ranges, (azimuth, dip, (rake + 90) % 180 - 90)
