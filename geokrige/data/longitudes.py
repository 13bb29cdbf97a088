"""Longitudes, which repeat every 360°."""

from __future__ import annotations

import math

import numpy as np
from affine import Affine
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.data.crs import lonlat_crs, reproject

# Points that span more degrees than this go all round the globe.
ALL_ROUND = 300


def is_in_degrees(crs: CRS | None) -> bool:
    return (
        crs is not None
        and crs.is_geographic
        and math.isclose(crs.axis_info[0].unit_conversion_factor, math.radians(1))
    )


def middle_longitude(longitudes: Floats) -> float:
    """The middle of the shortest arc that contains all the longitudes. The arc may cross 180°."""
    ordered = np.sort(longitudes % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(np.argmax(gaps))
    return float(ordered[widest] + gaps[widest] / 2) % 360 - 180


def near_longitude(longitudes: Floats, middle: float) -> Floats:
    """The same meridians, as numbers within 180° of the middle one."""
    return longitudes - 360 * np.round((longitudes - middle) / 360)


def in_one_piece(coords: Floats, crs: CRS | None) -> Floats:
    """Make longitudes continuous across 180°, by using values above 180. Other coordinates are unchanged."""
    if not is_in_degrees(crs) or not len(known := coords[np.isfinite(coords[:, 0]), 0]):
        return coords
    around = near_longitude(coords[:, 0], middle_longitude(known))
    west, east = np.nanmin(around), np.nanmax(around)
    longitudes = (
        near_longitude(coords[:, 0], 0.0) if east - west > ALL_ROUND else around + 360 * (west < -180)
    )
    return np.column_stack([longitudes, coords[:, 1:]])


def columns_around_globe(transform: Affine, shape: tuple[int, int], crs: CRS | None) -> int | None:
    """After how many columns a raster is back at the same meridian, or None if it does not span the globe.

    This also finds the cylindrical projections, and rasters that repeat their first column at the end.
    """
    a, b, c, d, e, f = transform[:6]
    if crs is None or b or d or shape[1] < 3 or not (crs.is_geographic or crs.is_projected):
        return None
    x, y = np.meshgrid(c + a * np.array([0.5, 1.5]), f + e * np.array([0.5, shape[0] / 2, shape[0] - 0.5]))
    points = np.column_stack([x.ravel(), y.ravel()])
    lon, lat = (points if is_in_degrees(crs) else reproject(points, crs, lonlat_crs(crs))).T.reshape(2, 3, 2)
    steps = np.abs(near_longitude(lon[:, 1] - lon[:, 0], 0.0))
    if not (np.ptp(steps) < 1e-6 * steps[0] and np.allclose(lat[:, 0], lat[:, 1], rtol=0, atol=1e-9)):
        return None
    period = round(360 / steps[0])
    return period if period <= shape[1] else None
