"""Longitudes, which repeat every 360°."""

from __future__ import annotations

import math

import numpy as np
from pyproj import CRS

from geokrige.arrays import Floats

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
