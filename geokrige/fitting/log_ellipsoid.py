"""From an ellipsoid as a symmetric matrix, which suits an optimiser, to a model's ranges and angles."""

from __future__ import annotations

import math

import numpy as np

from geokrige.arrays import Floats
from geokrige.model.anisotropy import axes

_TRACELESS = np.array(
    [
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
        np.diag([1, 1, -2]) / math.sqrt(3),
    ]
)

#: By dimension, an orthogonal basis for the logarithm of an ellipsoid whose axes multiply to 1.
#: In 2D the length of the coefficients is the logarithm of the ratio of the ranges.
LOG_SHAPE_BASIS = {2: _TRACELESS[:2, :2, :2] / 2, 3: _TRACELESS / 2}


def ranges_and_angles(logs: Floats, directions: Floats) -> tuple[Floats, tuple[float, ...]]:
    """Ranges, longest first, and GSLIB angles, from the `eigh` of an ellipsoid's logarithm."""
    ranges = np.exp(logs[::-1])
    azimuth, dip = azimuth_and_dip(directions[:, -1])
    if len(logs) == 2:
        return ranges, (azimuth,)
    _, level, upward = axes((azimuth, dip))
    rake = math.degrees(math.atan2(directions[:, 1] @ upward, directions[:, 1] @ level))
    return ranges, (azimuth, dip, (rake + 90) % 180 - 90)


def azimuth_and_dip(axis: Floats) -> tuple[float, float]:
    """The angles of an axis, taken at the end whose azimuth is from 0 up to 180."""
    east, north, up = (*axis, 0.0)[:3]
    # Rounding keeps an axis that points due north from coming out as 179.99999999.
    half_turns, azimuth = divmod(round(math.degrees(math.atan2(east, north)), 5), 180.0)
    dip = math.degrees(math.atan2(up, math.hypot(east, north)))
    return azimuth, (-dip if half_turns else dip) + 0.0
