"""Coordinate reference systems: parsing, naming, comparing and transforming.

Coordinates are always in x, y order (easting or longitude first), whatever the CRS declares.
"""

from __future__ import annotations

import math
import numbers
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.phrases import quoted, rounded

_UNIT_SYMBOLS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft", "US survey foot": "US ft"}
_PLANAR_WORDS = ("none", "planar", "local")
# What GeoPackage writers store for a layer that has no CRS.
_PLACEHOLDER_NAMES = ("undefined cartesian srs", "undefined geographic srs", "undefined srs")


def means_planar(value: object) -> bool:
    """Whether the user stated explicitly that the data have no CRS."""
    return isinstance(value, str) and value.strip().lower() in _PLANAR_WORDS


def parse_crs(value: Any) -> CRS | None:
    """The CRS meant by an EPSG code, WKT, a PROJ string or a CRS object; None for planar data."""
    if value is None or means_planar(value):
        return None
    if isinstance(value, CRS):
        crs = value
    elif hasattr(value, "to_crs"):
        raise GeokrigeError(f"A CRS is needed, not a {type(value).__name__}. Give its .crs.")
    elif hasattr(value, "to_wkt"):
        if not value:  # rasterio uses an empty CRS to mean that there is no CRS.
            return None
        crs = _from_text(value.to_wkt())
    elif isinstance(value, str | numbers.Integral):
        crs = _from_text(str(value).strip())
    else:
        try:
            crs = CRS.from_user_input(value)
        except (ProjError, TypeError, ValueError):
            raise _unknown(value) from None
    if crs.name.lower() in _PLACEHOLDER_NAMES:
        return None
    if crs.is_geocentric or len(crs.axis_info) < 2:
        raise GeokrigeError(
            f"{crs_label(crs)} is a {crs.type_name}, which does not describe positions on a map. "
            "Give a projected or geographic CRS."
        )
    return crs


@lru_cache(maxsize=64)
def _from_text(text: str) -> CRS:
    try:
        return CRS.from_user_input(f"EPSG:{text}" if text.isdigit() else text)
    except (ProjError, ValueError):
        raise _unknown(text) from None


def _unknown(value: object) -> GeokrigeError:
    return GeokrigeError(
        f"{quoted([value])} is not a known CRS. Give a code such as EPSG:4326, WKT or a PROJ string, "
        "or 'none' for a local grid."
    )


def same_crs(first: Any, second: Any) -> bool:
    """Whether x and y mean the same in both CRSs.

    Axis order and heights are ignored. None is equal only to None.
    """
    first, second = parse_crs(first), parse_crs(second)
    if first is None or second is None:
        return first is second
    return first.srs == second.srs or _equivalent(first.srs, second.srs)


@lru_cache(maxsize=64)
def _equivalent(first_text: str, second_text: str) -> bool:
    first, second = horizontal(_from_text(first_text)), horizontal(_from_text(second_text))
    if first.equals(second, ignore_axis_order=True):
        return True
    if first.is_projected != second.is_projected:
        return False  # This also avoids a slow search of the registry.
    if _has_own_datum(first) or _has_own_datum(second):
        return False
    # A .prj file describes a registered CRS with different names and axes.
    authority = first.to_authority()
    return authority is not None and authority == second.to_authority()


def _has_own_datum(crs: CRS) -> bool:
    """Whether it is a PROJ string with +towgs84. To search the registry for one takes many seconds."""
    return crs.is_bound and crs.name == "unknown"


def horizontal(crs: CRS) -> CRS:
    """The CRS without its vertical part."""
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def reproject(coords: ArrayLike, source: Any, target: Any) -> Floats:
    """Transform (n, 2) or (n, 3) coordinates, leaving z alone. Points that fail get NaN for x and y.

    If either CRS is None, or both are the same, the input is returned without a copy.
    """
    points = np.asarray(coords, dtype=np.float64)
    source, target = parse_crs(source), parse_crs(target)
    if source is None or target is None or len(points) == 0 or same_crs(source, target):
        return points
    moved = np.array(points, order="C")
    # pyproj converts an array of one element to a scalar, and NumPy has deprecated that conversion.
    x, y = points[0, :2] if len(points) == 1 else (points[:, 0], points[:, 1])
    moved[:, 0], moved[:, 1] = _transformer(source.srs, target.srs).transform(x, y)
    moved[~(np.isfinite(moved[:, 0]) & np.isfinite(moved[:, 1])), :2] = np.nan
    return moved


def is_ballpark(place: Floats, source: CRS, target: CRS) -> bool:
    """Whether PROJ transforms this place as if both CRSs had the same datum, because it knows no shift."""
    used = _transformer(source.srs, target.srs)
    used.transform(*place[:2].tolist())
    # PROJ records its choice only if it has several operations to choose from.
    with suppress(ProjError):
        used = used.get_last_used_operation()
    return "ballpark" in used.description.lower()


@lru_cache(maxsize=64)
def _transformer(source_text: str, target_text: str) -> Transformer:
    # Threads can share the result, because a Transformer keeps one PROJ object for each thread.
    source, target = _from_text(source_text), _from_text(target_text)
    try:
        return Transformer.from_crs(horizontal(source), horizontal(target), always_xy=True)
    except ProjError:
        raise GeokrigeError(
            f"Coordinates cannot be transformed from {crs_label(source)} to {crs_label(target)}. Reproject "
            "all the inputs to the same CRS first."
        ) from None


@lru_cache(maxsize=64)
def _exact_code(text: str) -> str | None:
    crs = _from_text(text)
    authority = None if _has_own_datum(crs) else crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else None


def crs_text(crs: Any) -> str | None:
    """Text from which `parse_crs` gets the CRS back: its code if it has one, else WKT."""
    parsed = parse_crs(crs)
    return None if parsed is None else _exact_code(parsed.srs) or parsed.to_wkt()


def crs_label(crs: Any) -> str:
    """A short name for messages."""
    parsed = crs if isinstance(crs, CRS) else parse_crs(crs)
    if parsed is None:
        return "no CRS"
    if code := _exact_code(parsed.srs):
        return f"{code} ({parsed.name})"
    if parsed.name.lower() not in ("unknown", "undefined", "unnamed"):
        return parsed.name
    operation = parsed.coordinate_operation
    return f"a custom {operation.method_name if operation else parsed.type_name}"


def unit_name(crs: Any) -> str:
    """The unit of x and y, in the singular: 'metre', 'US survey foot', 'degree', or 'unit' with no CRS."""
    parsed = parse_crs(crs)
    return "unit" if parsed is None else parsed.axis_info[0].unit_name


def plural_unit(crs: Any) -> str:
    name = unit_name(crs)
    return name.replace("foot", "feet") if "foot" in name else f"{name}s"


def unit_symbol(crs: CRS | None) -> str:
    """The symbol for the unit of x and y. It is empty for a local grid, whose unit is not known."""
    return "" if crs is None else _UNIT_SYMBOLS.get(unit_name(crs), unit_name(crs))


def with_length_unit(length: float, crs: CRS | None) -> str:
    """Format a length with its unit, such as '1,250 m'."""
    return f"{rounded(length)} {unit_symbol(crs)}".strip().replace(" degree", "°")


def lonlat_crs(crs: CRS) -> CRS:
    """Return a CRS in degrees from Greenwich. It keeps the datum if possible, to avoid a datum shift."""
    base = horizontal(crs).geodetic_crs
    if base is not None and base.is_derived:  # a rotated pole
        base = base.source_crs
    if base is None or base.prime_meridian is None or base.prime_meridian.longitude != 0:
        return CRS.from_epsg(4326)
    in_degrees = math.isclose(base.axis_info[0].unit_conversion_factor, math.radians(1))
    return base if in_degrees and not same_crs(base, 4326) else CRS.from_epsg(4326)
