"""The places that lie within some distance of a sample."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import require_number
from geokrige.base.notices import option
from geokrige.data.crs import same_crs
from geokrige.data.samples import Samples
from geokrige.targets.mask import Mask
from geokrige.targets.targets import Targets

# Cells come in compact runs of these lengths. One search decides a whole run if it is well inside or outside.
_RUNS = 256, 16


def checked_distance(distance: object) -> float:
    return require_number(option("max_distance"), distance, above=0)


def within_reach(tree: KDTree, points: Floats, distance: float) -> Flags:
    """Which points (n, axes) have a point of the tree within the distance."""
    near, unsettled = np.zeros(len(points), dtype=bool), np.asarray(np.isfinite(points).all(axis=1))
    rows = np.flatnonzero(unsettled)
    for length in _RUNS:
        runs = rows[: len(rows) // length * length].reshape(-1, length)
        members = points[runs]
        middles = members[:, length // 2]
        radii = np.sqrt(((members - middles[:, None]) ** 2).sum(axis=2).max(axis=1))
        # A run with a point on the limit must be tested point by point, whatever the rounding.
        radii += 1e-9 * distance
        found = tree.query(middles, distance_upper_bound=distance + 2 * radii.max(initial=0))[0]
        near[runs[found + radii < distance]] = True
        unsettled[runs[np.abs(found - distance) > radii]] = False
        rows = np.flatnonzero(unsettled)
    near[rows] = tree.query(points[rows], distance_upper_bound=1.001 * distance)[0] <= distance
    return near


class Reach(Mask):
    """A cell is kept if a sample lies within `distance` of its centre."""

    def __init__(self, samples: Samples, distance: float, crs: CRS | None, elevation: float) -> None:
        self.distance, self._elevation = checked_distance(distance), elevation
        self._crs, self._space, self._axes = crs, samples.space, samples.dimension
        self._tree = KDTree(samples.cartesian, balanced_tree=False)
        if same_crs(crs, samples.crs) and not samples.on_sphere:
            self.area = len(samples) * math.pi * self.distance * self.distance

    def digest(self) -> bytes:
        return repr(self.distance).encode()

    def _points(self, x: Floats, y: Floats) -> Floats:
        axes = [x, y, np.full(len(x), self._elevation)][: self._axes]
        return self._space.enter(np.column_stack(axes), self._crs)

    def touches(self, x: Floats, y: Floats) -> bool:
        points = self._points(x, y)
        if not np.isfinite(points).all():
            return True
        middle = points.mean(axis=0)
        # The margin allows for edges that curve between the points.
        radius = 1.05 * np.linalg.norm(points - middle, axis=1).max()
        return bool(self._tree.query(middle)[0] <= self.distance + radius)

    def covers(self, x: Floats, y: Floats) -> Flags:
        return within_reach(self._tree, self._points(x, y), self.distance)


def clip_far(targets: Targets, samples: Samples, distance: float | None) -> Targets:
    """Mark the targets that are too far from every sample. A polygon is near if any part of it is."""
    if distance is None:
        return targets
    distance, tree = checked_distance(distance), KDTree(samples.cartesian, balanced_tree=False)
    far = targets.status == 0
    is_polygon = not targets.is_point and targets.block_size is None
    for offset in targets.offsets if is_polygon else np.zeros((1, 3, 1)):
        far[far] = ~within_reach(tree, (targets.centres + offset)[: tree.m, far].T, distance)
    if targets.samples_inside is not None:
        far &= targets.samples_inside == 0
    return replace(targets, clipped=far)
