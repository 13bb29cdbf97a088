"""A surface through the collars, for a plan that has no surveyed topography."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from geokrige.base.arrays import Floats
from geokrige.mining.hole_traces import Traces

# If more than this share of the composites lies above the surface, the holes start underground.
_MOST_ABOVE = 0.05
# Ground is rarely steeper than 60°, so a collar that lies more steeply below another is underground.
_STEEPEST = np.tan(np.radians(60))


class CollarGround:
    """A function that returns the height of the ground at points (n, 2 or 3).

    The surface is made of flat triangles between the collars. Beyond them, it is at the height of the nearest
    collar.

    Attributes:
        collars: The collars that it passes through.
        underground: The number of collars that were left out.
        share_above: The share of the composites that lie above the surface by more than their length.
    """

    def __init__(self, traces: Traces, coords: Floats) -> None:
        collars = traces.collars
        is_below = np.array(
            [
                (collars[:, 2] - z > _STEEPEST * np.hypot(*(collars[:, :2] - (x, y)).T)).any()
                for x, y, z in collars
            ]
        )
        self.collars, self.underground = collars[~is_below], int(is_below.sum())
        # Qhull loses digits at map coordinates.
        self._middle = self.collars[:, :2].mean(axis=0)
        places = self.collars[:, :2] - self._middle
        self._tree, self._triangles = KDTree(places), None
        # Collars along one line have no triangles.
        with suppress(QhullError):
            self._triangles = LinearNDInterpolator(places, self.collars[:, 2])
        placed, spans = coords[traces.spans > 0], traces.spans[traces.spans > 0]
        self.share_above = float(np.mean(placed[:, 2] - spans > self(placed)))

    @property
    def is_plausible(self) -> bool:
        return self.share_above <= _MOST_ABOVE

    def __call__(self, points: Floats) -> Floats:
        places = points[:, :2] - self._middle
        heights = np.full(len(places), np.nan) if self._triangles is None else self._triangles(places)
        is_beyond = np.isnan(heights)
        heights[is_beyond] = self.collars[self._tree.query(places[is_beyond])[1], 2]
        return np.asarray(heights)
