"""Where distances are measured: in the plane of the working CRS, or along chords of the ellipsoid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.base.phrases import rounded
from geokrige.data.crs import crs_label, crs_text, reproject, same_crs, unit_symbol

#: As `to_crs`, and as the CRS of a model, this word stands for chord distances.
SPHERE = "sphere"


def means_sphere(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == SPHERE


@dataclass(frozen=True)
class Space:
    """The Cartesian space in which distances are measured.

    On the sphere, points are x, y and z from the centre of the Earth, in metres.

    Attributes:
        crs: The working CRS. On the sphere it is used only for maps, and for coordinates without a CRS.
        ellipsoid: On the sphere, the CRS in degrees whose ellipsoid the points lie on.
        distortion: The distortion of the working CRS over the samples, if it is a projection.
    """

    crs: CRS | None
    ellipsoid: CRS | None = None
    distortion: float = 0.0

    @property
    def is_sphere(self) -> bool:
        return self.ellipsoid is not None

    @property
    def name(self) -> str | None:
        """The name of this space in a model file."""
        return SPHERE if self.is_sphere else crs_text(self.crs)

    @property
    def label(self) -> str:
        return "chords through the globe" if self.is_sphere else crs_label(self.crs)

    @property
    def unit(self) -> str:
        """The symbol for the unit of distance."""
        return "m" if self.is_sphere else unit_symbol(self.crs)

    def length(self, distance: float) -> str:
        """Format a distance with its unit, such as '1,250 m'."""
        return f"{rounded(distance)} {self.unit}".strip()

    def is_named(self, name: str) -> bool:
        """Whether this name, from a model, refers to this space."""
        return means_sphere(name) if self.is_sphere else not means_sphere(name) and same_crs(name, self.crs)

    @cached_property
    def radii(self) -> Floats:
        shape = self.ellipsoid.ellipsoid if self.ellipsoid else None
        assert shape is not None  # nosec B101
        return np.array([shape.semi_major_metre, shape.semi_major_metre, shape.semi_minor_metre])

    def enter(self, coords: Floats, crs: CRS | None) -> Floats:
        """Convert coordinates to points of this space, or NaN if that fails. None means the working CRS."""
        if not self.is_sphere:
            return reproject(coords, crs, self.crs)
        degrees = reproject(coords[:, :2], crs or self.crs, self.ellipsoid)
        # Rounding can put the edge of a grid slightly beyond a pole.
        lon, lat = np.radians(np.where(np.abs(degrees[:, 1:]) <= 90 + 1e-9, degrees, np.nan).T)
        with np.errstate(invalid="ignore"):
            normal = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        x, y, z = normal * self.radii[:, None]
        return np.ascontiguousarray((normal * self.radii[:, None] ** 2 / np.sqrt(x * x + y * y + z * z)).T)

    def leave(self, points: Floats, crs: CRS | None) -> Floats:
        """Convert points of this space to coordinates in a CRS. None means the working CRS."""
        if not self.is_sphere:
            return reproject(points, self.crs, crs)
        x, y, z = (points / self.radii**2).T
        degrees = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
        return reproject(degrees, self.ellipsoid, crs or self.crs)

    def east_and_north(self, points: Floats) -> Floats:
        """Return the unit vectors that point east and north at each point, with shape (2, 3, n)."""
        lon, lat = np.radians(self.leave(points, self.ellipsoid).T)
        east = np.array([-np.sin(lon), np.cos(lon), 0 * lon])
        return np.array([east, [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]])
