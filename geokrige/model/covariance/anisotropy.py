"""Geometric anisotropy: ranges along three axes, rotated by GSLIB's three angles."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.base.notices import option


def checked_ellipsoid(ranges: object, angles: object) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return ranges and angles as tuples of floats, or refuse them."""
    lengths = tuple(require_number("A range", value, above=0) for value in _listed(ranges))
    turns = tuple(require_number("An angle", value) for value in _listed(angles))
    if not 1 <= len(lengths) <= 3:
        raise GeokrigeError(
            f"ranges takes one number (isotropic), two (major, minor) or three (3D), not {len(lengths)}."
        )
    # Outside these limits, squared distances in units of the range overflow.
    if min(lengths) < 1e-30 or max(lengths) > 1e30:
        raise GeokrigeError(f"A range must be from 1e-30 to 1e30, but the ranges are {lengths}.")
    if len(turns) > (1 if len(lengths) == 2 else 3):
        raise GeokrigeError(
            f"{len(turns)} angles are too many for {len(lengths)} range(s). Give one angle in 2D (the "
            "azimuth of the major axis) and up to three in 3D (azimuth, dip, rake)."
        )
    return lengths, turns


def _listed(value: object) -> list[object]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    # The test for a list is only a shortcut, because that for an abstract class is slow.
    return list(value) if isinstance(value, (list, Iterable)) and not isinstance(value, str) else [value]


def _sin_cos(degrees: float) -> tuple[float, float]:
    """Return the sine and cosine. They are exact at right angles, so equal distances on a grid stay equal."""
    quarter, rest = divmod(degrees, 90.0)
    sine, cosine = math.sin(math.radians(rest)), math.cos(math.radians(rest))
    return [(sine, cosine), (cosine, -sine), (-sine, -cosine), (-cosine, sine)][int(quarter) % 4]


def axes(angles: Sequence[float]) -> Floats:
    """The major, second and third axis as the rows of a 3 × 3 matrix, with x east, y north and z up.

    The azimuth runs clockwise from north, the dip is positive upward, and the rake turns the other two
    axes about the major one.
    """
    (sin_a, cos_a), (sin_d, cos_d), (sin_r, cos_r) = (_sin_cos(a) for a in (*angles, 0, 0, 0)[:3])
    # A fit calls this thousands of times, and plain numbers are faster than tiny arrays.
    level_and_upward = (-cos_a, -sin_a * sin_d), (sin_a, -cos_a * sin_d), (0.0, cos_d)
    second = [level * cos_r + upward * sin_r for level, upward in level_and_upward]
    third = [upward * cos_r - level * sin_r for level, upward in level_and_upward]
    return np.array([[sin_a * cos_d, cos_a * cos_d, sin_d], second, third])


_UNTURNED = axes(())


def scaling_matrix(ranges: Sequence[float], angles: Sequence[float]) -> Floats:
    """The 3 × 3 matrix that converts a lag to its components along the axes, in units of their ranges."""
    lengths = np.array([*ranges, ranges[0], ranges[0]][:3], dtype=float)
    return (axes(angles) if len(ranges) > 1 else _UNTURNED) / lengths[:, None]


def require_dimension(ranges: Sequence[float], dimension: int, owner: str) -> None:
    """Refuse an ellipse for 3D samples, and an ellipsoid for 2D ones."""
    if len(ranges) not in (1, dimension):
        raise GeokrigeError(
            f"{owner} has {len(ranges)} ranges, but the samples are {dimension}D. Give 1 or {dimension} "
            "ranges." + f" Samples are 3D only when {option('z')} names a column." * (dimension == 2)
        )


def azimuth_and_dip(axis: Floats, decimals: int = 5) -> tuple[float, float]:
    """Return the azimuth and dip of an axis. Of its two directions, use the one with an azimuth below 180."""
    east, north, up = (*axis, 0.0)[:3]
    # Rounding keeps an axis that points due north from coming out as 179.99999999.
    half_turns, azimuth = divmod(round(math.degrees(math.atan2(east, north)), decimals), 180.0)
    dip = math.degrees(math.atan2(up, math.hypot(east, north)))
    return azimuth, (-dip if half_turns else dip) + 0.0


def plane_angles(dip: float, dip_direction: float, pitch: float) -> tuple[float, ...]:
    """The angles of an ellipsoid whose first two axes lie in a plane.

    The strike is 90° anticlockwise of the dip direction. The major axis lies `pitch` degrees from the strike,
    towards the dip.
    """
    strike, down = axes((dip_direction - 90,))[0], axes((dip_direction, -dip))[0]
    sine, cosine = _sin_cos(pitch)
    (east, north, up), second = cosine * strike + sine * down, cosine * down - sine * strike
    azimuth, plunge = (
        math.degrees(math.atan2(east, north)) % 360,
        math.degrees(math.atan2(up, math.hypot(east, north))),
    )
    _, level, upward = axes((azimuth, plunge))
    rake = (math.degrees(math.atan2(second @ upward, second @ level)) + 90) % 180 - 90
    return tuple(round(angle, 9) + 0.0 for angle in (azimuth, plunge, rake))
