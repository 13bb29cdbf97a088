"""Detecting coordinates that do not match their stated CRS."""

from __future__ import annotations

import math

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.base.phrases import BY_POSITION, Numbering, row_list
from geokrige.data.crs import crs_label, lonlat_crs, reproject, unit_name
from geokrige.data.distortion import probes_of


def within_degrees(coords: Floats) -> Flags:
    """Which points could be a longitude (from −180 or from 0) and a latitude."""
    return (np.abs(coords[:, 0]) <= 360) & (np.abs(coords[:, 1]) <= 90)


def complete(coords: Floats) -> Floats:
    """The x and y of the points that have both."""
    is_complete = np.isfinite(coords[:, 0]) & np.isfinite(coords[:, 1])
    return coords[:, :2] if is_complete.all() else coords[is_complete, :2]


def mostly_degrees(coords: Floats) -> bool:
    """Whether most points could be in degrees. A few nodata codes among them do not change the answer."""
    points = complete(coords)
    return bool(within_degrees(points).sum() > len(points) / 2)


def _angles_valid(coords: Floats, crs: CRS) -> Flags:
    degrees_per_unit = round(math.degrees(crs.axis_info[0].unit_conversion_factor), 12)
    return within_degrees(coords[:, :2] * degrees_per_unit)


def require_valid_angles(
    coords: Floats, crs: CRS | None, rows: Indices | None = None, numbering: Numbering = BY_POSITION
) -> None:
    """Refuse finite coordinates that are out of range for a geographic CRS, and suggest a cause."""
    if crs is None or not crs.is_geographic or (valid := _angles_valid(coords, crs)).all():
        return
    wrong = np.flatnonzero(~valid)
    x, y = coords[wrong[0], :2]
    if len(wrong) < len(coords) / 10:
        remedy = "Correct or remove them."
    elif _angles_valid(coords[:, 1::-1], crs).all():
        remedy = (
            f"Latitude seems to come first: swap them, so that {option('x')} is longitude and {option('y')} "
            "latitude."
        )
    else:
        remedy = (
            f"They look like projected metres or feet: give their CRS with {option('crs')}. If they "
            f"have no CRS, give {option('crs', 'none')}."
        )
    raise GeokrigeError(
        f"{crs_label(crs)} is in degrees, but the coordinates in "
        f"{row_list(wrong if rows is None else rows[wrong], numbering)} are not a valid longitude and "
        f"latitude (x = {x:.10g}, y = {y:.10g}). {remedy}"
    )


def misfit(coords: Floats, crs: CRS) -> str | None:
    """Why these finite coordinates seem not to be in `crs`, or None if they may well be."""
    if len(coords) == 0 or not (crs.is_geographic or crs.is_projected):
        return None
    label = crs_label(crs)
    if crs.is_geographic and not _angles_valid(coords, crs).all():
        return f"The coordinates are too large to be degrees in {label}."
    if crs.is_projected and within_degrees(coords).all():
        return (
            f"The coordinates look like degrees, but their CRS is {label}, whose unit is the "
            f"{unit_name(crs)}. If they are longitude and latitude, give {option('crs', 'EPSG:4326')}."
        )
    probes = probes_of(coords)
    if _near_area_of_use(probes, crs).any():
        return None
    if _near_area_of_use(probes[:, ::-1], crs).all():
        first = "latitude" if crs.is_geographic else "northing"
        return (
            f"The points lie outside the area of {label}, but inside it with x and y swapped: {first} seems "
            f"to come first. Check {option('x')} and {option('y')}."
        )
    return f"The points lie far outside the area where {label} is valid. Check {option('crs')}."


def lies_in_area(coords: Floats, crs: CRS) -> bool:
    """Whether most points lie in the area of use of the CRS, or just outside it."""
    return bool(_near_area_of_use(probes_of(coords), crs, 0.5, 0.5).mean() > 0.5)


def _near_area_of_use(points: Floats, crs: CRS, lon_margin: float = 12, lat_margin: float = 5) -> Flags:
    """Which points lie in or near the area of use of the CRS.

    The margins are wide, because people also use a zone in neighbouring zones and across the equator.
    """
    lon, lat = reproject(points, crs, lonlat_crs(crs)).T
    area = crs.area_of_use
    if area is None:
        return np.isfinite(lon)
    width = area.east - area.west + (360 if area.east < area.west else 0)
    within_lon = (lon - area.west + lon_margin) % 360 <= width + 2 * lon_margin
    return within_lon & (lat >= area.south - lat_margin) & (lat <= area.north + lat_margin)
