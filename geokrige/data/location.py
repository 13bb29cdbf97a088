"""Where points are, in one line that a person can check."""

from __future__ import annotations

import math

from pyproj import CRS

from geokrige.base.arrays import Floats, finite_rows
from geokrige.data.crs import lonlat_crs, reproject
from geokrige.data.distortion import representatives
from geokrige.data.longitudes import ALL_ROUND, in_one_piece

_MOST_POINTS = 20_000


def location_in_words(coords: Floats, crs: CRS | None) -> str:
    """Describe where the points are, such as "41.4°N to 41.9°N, 70.2°W to 70.9°W"."""
    if crs is not None and (crs.is_geographic or crs.is_projected):
        degrees = reproject(
            coords[:, :2] if len(coords) <= _MOST_POINTS else representatives(coords), crs, lonlat_crs(crs)
        )
        if len(degrees := degrees[finite_rows(degrees)]):
            return _in_degrees(in_one_piece(degrees, lonlat_crs(crs)))
    low, high = coords[:, :2].min(axis=0), coords[:, :2].max(axis=0)
    decimals = _decimals(float((high - low).max()), 0)
    return ", ".join(
        f"{axis} {a:,.{decimals}f} to {b:,.{decimals}f}" for axis, a, b in zip("xy", low, high, strict=True)
    )


def _decimals(span: float, least: int) -> int:
    """The number of decimals needed to distinguish the two ends of the span."""
    return min(max(least, -math.floor(math.log10(span / 3))), 6) if span > 0 else 4


def _in_degrees(points: Floats) -> str:
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    decimals = _decimals(max(east - west, north - south), 1)

    def between(first: float, second: float, letters: str) -> str:
        # Within one hemisphere the smaller number comes first.
        ends = (second, first) if first < second <= 0 else (first, second)
        return " to ".join(f"{abs(end):.{decimals}f}°{letters[int(end < 0)]}" for end in ends)

    across = between(west, east - 360 * (east > 180), "EW") + " across 180°" * int(east > 180)
    across += " (all round the globe)" * int(east - west > ALL_ROUND)
    return f"{between(south, north, 'NS')}, {across}"
