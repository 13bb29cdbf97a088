"""Choosing the working CRS, and noticing coordinates that do not suit the CRS they claim."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from geokrige.arrays import Flags, Floats, Indices
from geokrige.core.crs import crs_label, horizontal, reproject, same_crs, unit_name
from geokrige.errors import GeokrigeError
from geokrige.notices import notify, option
from geokrige.phrases import row_list

# Distortion is the largest relative error of a short distance, anywhere in the data, in any direction.
UTM_LIMIT = 0.0015  # a zone and a little beyond
NOTICE_LIMIT = 0.01
FIT_LIMIT = 0.05  # admits the usual continental and polar systems
USABLE_LIMIT = 0.35  # about a hemisphere


def choose_working_crs(coords: Floats, source: CRS | None, wanted: CRS | None) -> CRS | None:
    if wanted is not None and wanted.is_geographic:
        raise GeokrigeError(
            f"{option('to_crs')} {crs_label(wanted)} is in degrees, which do not measure distance. Give a "
            "projected CRS or leave it out. For a map in degrees, pass a template raster with "
            f"{option('like')}."
        )
    if source is None:
        if wanted is not None:
            raise GeokrigeError(
                f"{option('to_crs')} needs to know the CRS that the samples are in, and they have none. "
                f"Give it with {option('crs')}."
            )
        return None
    if not (source.is_geographic or source.is_projected):
        return wanted or source  # a local grid is planar already

    require_valid_angles(coords, source)
    probes = _probes(coords)
    if doubt := misfit(probes, source):
        notify("crs-misfit", doubt)
    base = _lonlat_crs(source)
    lonlat = reproject(probes, source, base)
    lonlat = lonlat[np.isfinite(lonlat).all(axis=1)]
    if len(lonlat) == 0:
        return wanted or source

    if wanted is not None:
        _report_given(wanted, source, _distortion(lonlat, base, wanted))
        return wanted
    if source.is_geographic:
        reason = f"The samples are in degrees, in {crs_label(source)}"
        chosen, distortion = _choose_projection(lonlat, base)
        if distortion > USABLE_LIMIT or _circles_the_globe(lonlat):
            raise GeokrigeError(
                "The samples spread over too much of the globe for any map projection to keep their "
                "distances. Krige one region at a time, or choose a projection yourself with "
                f"{option('to_crs')}."
            )
    else:
        own = _distortion(lonlat, base, source)
        if own <= FIT_LIMIT and not _is_web_mercator(source):
            _report_given(source, source, own)
            return source
        reason = f"{crs_label(source)} distorts distances here by up to {_percent(own)}"
        chosen, distortion = _choose_projection(lonlat, base)
        if distortion > min(own / 2, USABLE_LIMIT):
            _report_given(source, source, own)
            return source
    notify(
        "reprojected",
        f"{reason}, so distances are measured in {crs_label(chosen)}, with a distortion of at most "
        f"{_percent(distortion)}. Choose another with {option('to_crs')}.",
    )
    return chosen


def _report_given(crs: CRS, source: CRS, distortion: float) -> None:
    if distortion > NOTICE_LIMIT:
        notify(
            "distortion-large",
            f"Distances are measured in {crs_label(crs)}, whose distortion over the samples reaches "
            f"{_percent(distortion)}. Check {option('crs')}, or choose a closer fit with {option('to_crs')}.",
        )
    elif not same_crs(crs, source):
        notify(
            "reprojected",
            f"Reprojected the samples from {crs_label(source)} to {crs_label(crs)}, with a distortion of "
            f"at most {_percent(distortion)}.",
        )


def _percent(fraction: float) -> str:
    if fraction > 10:
        return "over 1000%"
    return f"{fraction:.0%}" if fraction >= 0.1 else f"{max(100 * fraction, 0.001):.2g}%"


def within_degrees(coords: Floats) -> Flags:
    """Which points could be a longitude (either convention) and a latitude."""
    return (np.abs(coords[:, 0]) <= 360) & (np.abs(coords[:, 1]) <= 90)


def _angles_valid(coords: Floats, crs: CRS) -> Flags:
    degrees_per_unit = round(math.degrees(crs.axis_info[0].unit_conversion_factor), 12)
    return within_degrees(coords[:, :2] * degrees_per_unit)


def require_valid_angles(coords: Floats, crs: CRS | None, rows: Indices | None = None) -> None:
    """Refuse finite coordinates that a geographic CRS cannot hold, saying what they seem to be."""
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
            f"They look like projected metres or feet: give their CRS with {option('crs')}, or "
            f"{option('crs', 'none')}."
        )
    raise GeokrigeError(
        f"{crs_label(crs)} is in degrees, but the coordinates in "
        f"{row_list(wrong if rows is None else rows[wrong])} are no longitude and latitude "
        f"(x = {x:.10g}, y = {y:.10g}). {remedy}"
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
    probes = _probes(coords)
    if _near_area_of_use(probes, crs).any():
        return None
    if _near_area_of_use(probes[:, ::-1], crs).all():
        first = "latitude" if crs.is_geographic else "northing"
        return (
            f"The points lie outside the area of {label}, but inside it with x and y swapped: {first} seems "
            f"to come first. Check {option('x')} and {option('y')}."
        )
    return f"The points lie far outside the area for which {label} is meant. Check {option('crs')}."


def _near_area_of_use(points: Floats, crs: CRS) -> Flags:
    lon, lat = reproject(points, crs, _lonlat_crs(crs)).T
    area = crs.area_of_use
    if area is None:
        return np.isfinite(lon)
    # People stretch a zone over its neighbours, and across the equator.
    lon_margin, lat_margin = 12, 5
    width = area.east - area.west + (360 if area.east < area.west else 0)
    within_lon = (lon - area.west + lon_margin) % 360 <= width + 2 * lon_margin
    return within_lon & (lat >= area.south - lat_margin) & (lat <= area.north + lat_margin)


def _probes(coords: Floats) -> Floats:
    """A few hundred of the points, with the outermost, whatever the order of the rows."""
    ordered = np.sort(coords[:, 0] + 1j * coords[:, 1])
    x, y = ordered.real, ordered.imag
    # The last two find the edges of data across 180° and across 0°, in either convention.
    directions = (x, y, x + y, x - y, x % 360, (x + 180) % 360)
    outermost = [pick(along) for along in directions for pick in (np.argmin, np.argmax)]
    picked = np.union1d(np.linspace(0, len(x) - 1, 300).astype(np.intp), outermost)
    return np.column_stack([x[picked], y[picked]])


def _lonlat_crs(crs: CRS) -> CRS:
    """Plain degrees from Greenwich, on the datum of `crs` where possible, so that no datum shift enters."""
    base = horizontal(crs).geodetic_crs
    if base is not None and base.is_derived:  # a rotated pole
        base = base.source_crs
    if base is None or base.prime_meridian is None or base.prime_meridian.longitude != 0:
        return CRS.from_epsg(4326)
    in_degrees = math.isclose(base.axis_info[0].unit_conversion_factor, math.radians(1))
    return base if in_degrees and not same_crs(base, 4326) else CRS.from_epsg(4326)


def _is_web_mercator(crs: CRS) -> bool:
    operation = horizontal(crs).coordinate_operation
    return operation is not None and "Pseudo Mercator" in operation.method_name


def _scale_range(lonlat: Floats, base: CRS, crs: CRS) -> tuple[float, float]:
    """The least and greatest ratio of map distance to ground distance.

    Measured with short geodesic steps, since PROJ's own factors take Web Mercator's sphere for the ground.
    """
    geod, step = base.get_geod(), 10.0
    assert geod is not None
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


def _distortion(lonlat: Floats, base: CRS, crs: CRS) -> float:
    least, greatest = _scale_range(lonlat, base, crs)
    return max(1 - least, greatest - 1)


def _choose_projection(lonlat: Floats, base: CRS) -> tuple[CRS, float]:
    """The UTM zone if it serves, else the conformal projection that distorts least; and its distortion."""
    lon, lat = _middle_longitude(lonlat[:, 0]), float(lonlat[:, 1].min() + lonlat[:, 1].max()) / 2
    if -80 <= lat <= 84:
        utm = _utm_zone(lon, lat, base)
        if (distortion := _distortion(lonlat, base, utm)) <= UTM_LIMIT:
            return utm, distortion

    ranked = []
    for name, parameters in _conformal_projections(round(lon, 2), round(lat, 2)):
        least, greatest = _scale_range(lonlat, base, _projected(name, parameters, base))
        spread = greatest / least if least > 0 else math.inf
        ranked.append((round(spread, 6), name, parameters, least + greatest))
    spread, name, parameters, total = min(ranked, key=lambda entry: entry[0])
    # Shrinking the whole map shares the error evenly between its middle and its edges.
    scale = round(2 / total, 6) if spread < 100 else 1.0
    crs = _projected(name, {**parameters, "k_0": scale}, base)
    return crs, _distortion(lonlat, base, crs) if spread < 100 else math.inf


def _middle_longitude(longitudes: Floats) -> float:
    """The middle of the shortest arc that holds them all, which may cross 180°."""
    ordered = np.sort(longitudes % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(np.argmax(gaps))
    return float(ordered[widest] + gaps[widest] / 2) % 360 - 180


def _circles_the_globe(lonlat: Floats) -> bool:
    """Whether the seam of a projection would part neighbours. Around a pole no seam is needed."""
    lon, lat = lonlat.T
    reach = np.abs((lon - _middle_longitude(lon) + 180) % 360 - 180).max()
    return bool(reach > 150 and lat.min() < 0 < lat.max())


def _utm_zone(lon: float, lat: float, base: CRS) -> CRS:
    zone, hemisphere = int((lon + 180) // 6) % 60 + 1, "N" if lat >= 0 else "S"
    if same_crs(base, 4326):
        return CRS.from_epsg((32600 if hemisphere == "N" else 32700) + zone)
    name = f"{base.name} / UTM zone {zone}{hemisphere}"
    crs = ProjectedCRS(UTMConversion(str(zone), hemisphere), name=name, geodetic_crs=base)
    code = crs.to_epsg()
    return CRS.from_epsg(code) if code else CRS.from_wkt(crs.to_wkt())


def _conformal_projections(lon: float, lat: float) -> Iterator[tuple[str, dict[str, Any]]]:
    """Projections that suit data stretched north to south, round, polar, and stretched east to west."""
    centre = {"lon_0": lon, "lat_0": lat}
    if abs(lat) < 89:
        yield f"Transverse Mercator at {lon:g}, {lat:g}", {"proj": "tmerc", **centre}
        yield f"Stereographic at {lon:g}, {lat:g}", {"proj": "sterea", **centre}
    if abs(lat) > 30:
        pole = math.copysign(90, lat)
        yield f"Polar Stereographic at {lon:g}, {pole:g}", {"proj": "stere", "lon_0": lon, "lat_0": pole}
    if 1 < abs(lat) < 89:
        yield f"Lambert Conformal Conic at {lon:g}, {lat:g}", {"proj": "lcc", "lat_1": lat, **centre}
    if abs(lat) <= 1:
        yield f"Mercator at {lon:g}", {"proj": "merc", "lon_0": lon}


def _projected(name: str, parameters: dict[str, Any], base: CRS) -> CRS:
    conversion = CRS.from_dict(parameters).coordinate_operation
    return CRS.from_wkt(ProjectedCRS(conversion, name=f"{base.name} / {name}", geodetic_crs=base).to_wkt())
