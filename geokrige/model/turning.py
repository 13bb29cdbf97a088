"""Anisotropy that turns from place to place. Each target is kriged with the ellipsoids at its own centre."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from geokrige.arrays import Floats, in_three_dimensions
from geokrige.model.anisotropy import axes, plane_angles


class Turning(Protocol):
    #: What a summary calls it.
    name: str

    def directions(self, points: Floats) -> Floats:
        """At points (n, 3): in 2D the major axis (n, 2), and in 3D the third axis (n, 3).

        Zero turns nothing.
        """


def turned_axes(angles: Sequence[float], directions: Floats) -> Floats:
    """(n, 3, 3): an ellipsoid's axes, as rows, after the least turn that lays one along each direction."""
    own = axes(angles)
    start, ends = (
        (own[0], in_three_dimensions(directions)) if directions.shape[1] == 2 else (own[2], directions)
    )
    ends = np.where(ends.any(axis=1, keepdims=True), ends, start)
    cosines = (ends * start).sum(axis=1)
    # An axis has no sign. Rodrigues' formula then never divides by zero.
    pivots = np.cross(start, ends * np.where(cosines < 0, -1.0, 1.0)[:, None])[:, None]
    once = np.cross(pivots, own)
    return np.asarray(own + once + np.cross(pivots, once) / (1 + np.abs(cosines))[:, None, None])


def turned_scaling(ranges: Sequence[float], angles: Sequence[float], directions: Floats) -> Floats:
    """(n, 3, 3): `scaling_matrix` at each place."""
    lengths = np.array([*ranges, ranges[0], ranges[0]][:3], dtype=float)
    return turned_axes(angles if len(ranges) > 1 else (), directions) / lengths[:, None]


def unturning(angles: Sequence[float], directions: Floats) -> Floats:
    """(n, 3, 3): takes a lag at each place to where it would lie if the ellipsoid had not turned."""
    return np.asarray(np.einsum("ai,naj->nij", axes(angles), turned_axes(angles, directions)))


def usual_angles(directions: Floats) -> tuple[float, ...]:
    """Those before any turn: due north in 2D, and in 3D along the strike of the mean plane."""
    if directions.shape[1] == 2:
        return (0.0,)
    east, north, up = np.linalg.eigh(directions.T @ directions)[1][:, -1]
    east, north, up = np.copysign(1, up) * np.array([east, north, up])
    return plane_angles(
        round(math.degrees(math.acos(min(up, 1))), 1),
        round(math.degrees(math.atan2(east, north)), 1) % 360,
        0.0,
    )
