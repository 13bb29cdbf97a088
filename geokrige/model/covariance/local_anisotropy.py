"""Locally varying anisotropy. Each target is kriged with the ellipsoids at its own centre."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from geokrige.base.arrays import Floats, in_three_dimensions
from geokrige.model.covariance.anisotropy import axes, plane_angles
from geokrige.model.covariance.model import Model, Structure


class LocalAnisotropy(Protocol):
    #: Its name in a summary.
    name: str

    def directions(self, points: Floats) -> Floats:
        """Return the direction of one axis of the ellipsoid at points of shape (n, 3).

        In 2D it is the major axis, with shape (n, 2). In 3D it is the third axis, with shape (n, 3). A zero
        vector means no rotation.
        """


def rotated_axes(angles: Sequence[float], directions: Floats) -> Floats:
    """Return an ellipsoid's axes after the smallest rotation that aligns one of them with each direction.

    The shape is (n, 3, 3), with the axes as rows.
    """
    own = axes(angles)
    start, ends = (
        (own[0], in_three_dimensions(directions)) if directions.shape[1] == 2 else (own[2], directions)
    )
    ends = np.where(ends.any(axis=1, keepdims=True), ends, start)
    cosines = (ends * start).sum(axis=1)
    # An axis can be reversed. Choosing the nearer direction keeps Rodrigues' formula from dividing by zero.
    pivots = np.cross(start, ends * np.where(cosines < 0, -1.0, 1.0)[:, None])[:, None]
    once = np.cross(pivots, own)
    return np.asarray(own + once + np.cross(pivots, once) / (1 + np.abs(cosines))[:, None, None])


def rotated_scaling(ranges: Sequence[float], angles: Sequence[float], directions: Floats) -> Floats:
    """Return the `scaling_matrix` at each place, with shape (n, 3, 3)."""
    lengths = np.array([*ranges, ranges[0], ranges[0]][:3], dtype=float)
    return rotated_axes(angles if len(ranges) > 1 else (), directions) / lengths[:, None]


def rotated_models(model: Model, directions: Floats) -> list[Model]:
    """Return the model of the primary variable at each place. Equal directions share one object."""
    distinct, places = np.unique(directions, axis=0, return_inverse=True)
    rotated = [_rotated_structures(structure, distinct) for structure in model.structures]
    models = [Model(model.nugget, tuple(one[index] for one in rotated)) for index in range(len(distinct))]
    return [models[index] for index in places.ravel()]


def _rotated_structures(structure: Structure, directions: Floats) -> list[Structure]:
    if len(structure.ranges) == 1:
        return [structure] * len(directions)
    (east, north, up), second, _ = rotated_axes(structure.angles, directions).transpose(1, 2, 0)
    azimuth, dip = np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))
    # The second axis has these components along the level and the upward axis of `axes`.
    level = second[1] * np.sin(azimuth) - second[0] * np.cos(azimuth)
    upward = second[2] * np.cos(dip) - (second[0] * np.sin(azimuth) + second[1] * np.cos(azimuth)) * np.sin(
        dip
    )
    angles = np.degrees([azimuth, dip, np.arctan2(upward, level)][: 2 * len(structure.ranges) - 3])
    return [replace(structure, angles=turns) for turns in angles.T.tolist()]


def unrotation(angles: Sequence[float], directions: Floats) -> Floats:
    """Return matrices (n, 3, 3) that undo the local rotation of a lag at each place."""
    return np.asarray(np.einsum("ai,naj->nij", axes(angles), rotated_axes(angles, directions)))


def usual_angles(directions: Floats) -> tuple[float, ...]:
    """The angles before any local rotation: north in 2D, and along the strike of the mean plane in 3D."""
    if directions.shape[1] == 2:
        return (0.0,)
    east, north, up = np.linalg.eigh(directions.T @ directions)[1][:, -1]
    east, north, up = np.copysign(1, up) * np.array([east, north, up])
    return plane_angles(
        round(math.degrees(math.acos(min(up, 1))), 1),
        round(math.degrees(math.atan2(east, north)), 1) % 360,
        0.0,
    )
