"""The direction of a variogram."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.model.covariance.anisotropy import axes

TOLERANCE = 22.5


@dataclass(frozen=True)
class Direction:
    """The direction of an empirical variogram.

    A pair of samples counts if its lag vector lies within `tolerance` of the axis, forwards or backwards.
    `bandwidth` can also limit the width of this cone.

    Attributes:
        azimuth: Degrees clockwise from north.
        dip: Degrees, positive upward.
        tolerance: The largest angle between a lag and the axis, in degrees.
        bandwidth: The largest distance of a lag from the axis, if any.
    """

    azimuth: float
    dip: float = 0.0
    tolerance: float = TOLERANCE
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        require_number("azimuth", self.azimuth)
        if abs(require_number("dip", self.dip)) > 90:
            raise GeokrigeError(f"dip must be from -90 to 90 degrees, not {self.dip:g}.")
        if require_number("tolerance", self.tolerance, above=0) > 90:
            raise GeokrigeError(
                f"tolerance is the angle on either side of the direction: at most 90, not {self.tolerance:g}."
            )
        if self.bandwidth is not None:
            require_number("bandwidth", self.bandwidth, above=0)

    @property
    def vector(self) -> Floats:
        """The axis as a unit vector (east, north, up)."""
        return axes((self.azimuth, self.dip))[0]


def in_direction(direction: Direction, lags: Floats) -> Flags:
    """Which lag vectors (n, 3) lie in the cone and the band."""
    aside = np.linalg.norm(np.cross(lags, direction.vector), axis=1) * (1 - 1e-12)
    cone = np.linalg.norm(lags, axis=1) * math.sin(math.radians(direction.tolerance))
    return aside <= np.minimum(cone, direction.bandwidth or math.inf)
