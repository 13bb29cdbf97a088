"""The convex hull of the samples as a mask."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import ConvexHull, QhullError

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.data.space import Space
from geokrige.targets.mask import Mask, MaskInItsOwnCrs, hull_of

_NO_AREA = "The samples lie on one line, so their hull has no area. Give {} in place of {}."


def hull_mask(points: Floats, space: Space, crs: CRS | None) -> Mask:
    """The convex hull as a mask.

    Its edges are straight in the space of the samples, not in the grid's CRS.
    """
    mask: Mask | None = None
    if space.is_sphere:
        with suppress(QhullError):
            mask = _SphericalHull(points, space, crs)
    elif len(points) > 2 and (hull := hull_of(points[:, :2])).area > 1e-12 * hull.length**2:
        mask = MaskInItsOwnCrs(np.array([shapely.normalize(hull)]), space.crs, crs if space.crs else None)
        # The extent of the grid should still come from the samples.
        mask.bounds = None
    if mask is None:
        raise GeokrigeError(_NO_AREA.format(option("max_distance"), option("mask", "hull")))
    return mask


class _SphericalHull(Mask):
    """A convex hull with great circles as edges.

    If no hemisphere holds all samples, it is the whole globe.
    """

    def __init__(self, points: Floats, space: Space, crs: CRS | None) -> None:
        hull = ConvexHull(np.vstack([np.zeros(3), points / space.radii]))
        self._normals = hull.equations[(hull.simplices == 0).any(axis=1), :3]
        self._space, self._crs = space, crs

    def digest(self) -> bytes:
        return b"hull"

    def touches(self, x: Floats, y: Floats) -> bool:
        return True

    def covers(self, x: Floats, y: Floats) -> Flags:
        u, v, w = (self._space.enter(np.column_stack([x, y]), self._crs) / self._space.radii).T
        kept = np.isfinite(u)
        for a, b, c in self._normals:
            kept &= a * u + b * v + c * w <= 1e-12
        return kept
