"""How much a projection changes the distances between some points."""

from __future__ import annotations

import math

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Floats, Indices
from geokrige.data.crs import reproject

_MOST_SORTED = 50_000


def probes_of(coords: Floats) -> Floats:
    """Pick a few hundred points, including the outermost ones. The order of the rows does not matter."""
    if len(coords) > _MOST_SORTED:
        coords = coords[_outermost(coords[:, 0], coords[:, 1]) + _some_by_position(coords).tolist()]
    ordered = np.sort(coords[:, 0] + 1j * coords[:, 1])
    x, y = ordered.real, ordered.imag
    picked = np.union1d(np.linspace(0, len(x) - 1, 300).astype(np.intp), _outermost(x, y))
    return np.column_stack([x[picked], y[picked]])


def _outermost(x: Floats, y: Floats) -> list[int]:
    directions = [x, y, x + y, x - y]
    if max(x.max(), -x.min()) <= 720:
        # These find the edges of data that cross 180° or 0°, whether longitudes start at −180 or at 0.
        directions += [x % 360, (x + 180) % 360]
    return [int(pick(along)) for along in directions for pick in (np.argmin, np.argmax)]


def _some_by_position(coords: Floats) -> Indices:
    """Pick a few thousand rows by a hash of their coordinates, so that their order does not matter."""
    bits = (coords[:, 0] + math.pi * coords[:, 1]).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return np.flatnonzero(bits < np.uint64(2**64 // len(coords) * 3000))


def scale_range(lonlat: Floats, base: CRS, crs: CRS) -> tuple[float, float]:
    """The least and greatest ratio of map distance to ground distance.

    The ratios are measured with short geodesic steps. PROJ's own scale factors are not used, because they
    treat the sphere of Web Mercator as the true shape of the Earth.
    """
    geod, step = base.get_geod(), 10.0
    assert geod is not None  # nosec B101
    # At a pole itself, east and north have no meaning.
    start = np.column_stack([lonlat[:, 0], np.clip(lonlat[:, 1], -89.999, 89.999)])
    lon, lat = np.tile(start, (4, 1)).T
    azimuths = np.repeat([90.0, 0.0, 270.0, 180.0], len(start))
    ends = np.column_stack(geod.fwd(lon, lat, azimuths, np.full(len(lon), step))[:2])
    steps = reproject(ends, base, crs).reshape(2, 2, -1, 2) - reproject(start, base, crs)
    # Of two opposite steps, the longer may have crossed the seam of the projection.
    lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
    jacobians = np.where(lengths[0] <= lengths[1], steps[0], steps[1]).transpose(1, 0, 2)
    if not np.isfinite(jacobians).all():
        return 0.0, math.inf
    scales = np.linalg.svd(jacobians, compute_uv=False) * crs.axis_info[0].unit_conversion_factor / step
    return float(scales.min()), float(scales.max())


def local_distortion(lonlat: Floats, base: CRS, crs: CRS) -> float:
    """The largest relative error of a short distance at the points, in any direction."""
    least, greatest = scale_range(lonlat, base, crs)
    return max(1 - least, greatest - 1)


def representatives(coords: Floats) -> Floats:
    """Return the points from `probes_of`, plus the outermost points in many more directions."""
    probes = probes_of(coords)
    low, high = probes.min(axis=0), probes.max(axis=0)
    middle, sides = (low + high) / 2, np.where(high > low, high - low, 1.0)
    turns = np.linspace(0, np.pi, 12, endpoint=False)
    ways = np.column_stack([np.cos(turns), np.sin(turns)])
    # A point that is nearer to the middle than the probes reach in every direction cannot be outermost.
    reached = (probes - middle) / sides @ ways.T
    radius = max(0.999 * min(reached.max(axis=0).min(), -reached.min(axis=0).max()), 0.0)
    x, y = ((coords[:, axis] - middle[axis]) / sides[axis] for axis in (0, 1))
    rows = np.flatnonzero(x * x + y * y >= radius**2)
    x, y = x[rows], y[rows]
    outermost = [pick(along) for along in (x * a + y * b for a, b in ways) for pick in (np.argmin, np.argmax)]
    return np.unique(np.vstack([probes, coords[rows[outermost], :2]]), axis=0)


def pair_distortion(lonlat: Floats, base: CRS, crs: CRS) -> float:
    """The largest relative error of the distance between two of the points.

    This also detects a seam of the projection that runs between the points.
    """
    geod, (first, second) = base.get_geod(), np.triu_indices(len(lonlat), 1)
    assert geod is not None  # nosec B101
    if len(first) < 2:
        return 0.0
    ground = geod.inv(*lonlat[first].T, *lonlat[second].T)[2]
    mapped = reproject(lonlat, base, crs) * crs.axis_info[0].unit_conversion_factor
    is_apart = ground > 1
    errors = np.abs(np.hypot(*(mapped[first] - mapped[second])[is_apart].T) / ground[is_apart] - 1)
    return float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max(initial=0))


def distortion(lonlat: Floats, base: CRS, crs: CRS) -> float:
    """The largest relative error of a distance among the points, short or long."""
    return max(local_distortion(lonlat, base, crs), pair_distortion(lonlat, base, crs))
