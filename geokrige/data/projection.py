"""Choosing the working CRS, and whether distances are measured in it or on the sphere."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.data.crs import crs_label, horizontal, lonlat_crs, parse_crs, reproject, same_crs
from geokrige.data.datums import report_missing_shift
from geokrige.data.distortion import (
    distortion,
    local_distortion,
    pair_distortion,
    probes_of,
    representatives,
    scale_range,
)
from geokrige.data.longitudes import in_one_piece, middle_longitude
from geokrige.data.misfit import complete, misfit, require_valid_angles
from geokrige.data.space import SPHERE, Space, means_sphere

# These are limits on the relative error of distances.
UTM_LIMIT = 0.0015  # allows one UTM zone and a little more
NOTICE_LIMIT = 0.01
FIT_LIMIT = 0.05  # allows the usual continental and polar systems; above it the sphere is used
USABLE_LIMIT = 0.35  # about a hemisphere


def choose_space(coords: Floats, source: CRS | None, to_crs: Any) -> Space:
    if isinstance(to_crs, Space):
        return to_crs
    wants_sphere = means_sphere(to_crs)
    wanted = None if wants_sphere else parse_crs(to_crs)
    is_on_earth = source is not None and (source.is_geographic or source.is_projected)
    if wanted is not None and wanted.is_geographic:
        raise GeokrigeError(
            f"{option('to_crs')} {crs_label(wanted)} is in degrees, which do not measure distance. Give a "
            f"projected CRS or leave it out. For a map in degrees, give {option('grid_crs')}, or a template "
            f"raster with {option('like')}."
        )
    if (source is None and wanted is not None) or (wants_sphere and not is_on_earth):
        raise GeokrigeError(
            f"{option('to_crs')} needs to know the CRS that the samples are in, but they have none. Give it "
            f"with {option('crs')}."
        )
    if wants_sphere and coords.shape[1] == 3:
        raise GeokrigeError(
            f"The sphere is a surface, so it cannot be used with {option('z')}. For 3D samples, use a "
            "projected CRS."
        )
    if source is None or not is_on_earth:
        return Space(wanted or source)  # a local grid is planar already

    require_valid_angles(coords, source)
    # A datum that only +towgs84 defines would lose that shift in a new projection.
    probes, base = probes_of(coords), CRS.from_epsg(4326) if source.is_bound else lonlat_crs(source)
    if doubt := misfit(probes, source):
        notify("crs-misfit", doubt)
    lonlat, every = (
        complete(reproject(some, source, base))
        for some in (probes, representatives(in_one_piece(coords, source)))
    )
    if len(lonlat) == 0:
        return Space(wanted or source)
    if wanted is not None:
        report_missing_shift("The samples", wanted, source, probes)
        return _reported(Space(wanted, None, distortion(every, base, wanted)), source)

    own = math.inf if source.is_geographic else distortion(every, base, source)
    plane = Space(source, None, own)
    if own > FIT_LIMIT or _is_web_mercator(source):
        chosen = _choose_projection(lonlat, base)
        found = distortion(every, base, chosen)
        if found <= min(own / 2, USABLE_LIMIT):
            plane = Space(chosen, None, found)
    # Coordinates that do not suit their CRS would only be moved to a wrong place on the sphere.
    if wants_sphere or (
        plane.distortion > FIT_LIMIT and coords.shape[1] == 2 and not (doubt and source.is_projected)
    ):
        sphere = replace(plane, crs=base if math.isinf(plane.distortion) else plane.crs, ellipsoid=base)
        notify(
            "reprojected",
            "No map projection preserves the distances between these samples. "
            * (not wants_sphere)
            + "Distances are measured on the sphere, in metres, as chords of the ellipsoid (straight "
            "lines through the globe).",
        )
        return sphere
    if plane.crs is source and source.is_geographic:
        raise GeokrigeError(
            "The samples spread over too much of the globe for any map projection, and 3D samples need one. "
            f"Leave out {option('z')}, krige one region at a time, or choose a projection with "
            f"{option('to_crs')}."
        )
    if plane.crs is source:
        return _reported(plane, source)
    reason = f"{crs_label(source)} distorts distances here by up to {_percent(own)}. " * source.is_projected
    notify(
        "reprojected",
        f"{reason}Distances are measured in {plane.label}, with a distortion of at most "
        f"{_percent(plane.distortion)}. Choose another CRS with {option('to_crs')}.",
    )
    return plane


def plane_for(space: Space, need: str) -> Space:
    """Use the plane of the working CRS instead of the sphere, for a calculation that needs directions."""
    if space.crs is None or space.crs.is_geographic:
        raise GeokrigeError(
            f"The samples are kriged on the sphere, but {need} needs a plane. Leave that out, or choose a "
            f"projection with {option('to_crs')}."
        )
    notify(
        "distortion-large",
        f"The sphere would suit these samples, but {need} needs a plane. So distances are measured in "
        f"{crs_label(space.crs)}, whose distortion over the samples reaches {_percent(space.distortion)}.",
    )
    return replace(space, ellipsoid=None)


def _reported(space: Space, source: CRS) -> Space:
    if space.distortion > NOTICE_LIMIT:
        notify(
            "distortion-large" if space.distortion > FIT_LIMIT else "distortion-moderate",
            f"Distances are measured in {space.label}, whose distortion over the samples reaches "
            f"{_percent(space.distortion)}. To reduce it, give a CRS that suits the area better, or "
            f"{SPHERE!r}, as {option('to_crs')}.",
        )
    elif not same_crs(space.crs, source):
        notify(
            "reprojected",
            f"Reprojected the samples from {crs_label(source)} to {space.label}, with a distortion of "
            f"at most {_percent(space.distortion)}.",
        )
    return space


def _percent(fraction: float) -> str:
    if fraction > 10:
        return "over 1000%"
    # Rounded up, since it is a bound.
    share = max(100 * fraction, 0.001)
    step = 10.0 ** (math.floor(math.log10(share)) - 1)
    return f"{math.ceil(share / step) * step:.3g}%"


def _is_web_mercator(crs: CRS) -> bool:
    operation = horizontal(crs).coordinate_operation
    return operation is not None and "Pseudo Mercator" in operation.method_name


def _choose_projection(lonlat: Floats, base: CRS) -> CRS:
    """Choose the UTM zone if it is accurate enough, or else the conformal projection that distorts least."""
    lon, lat = middle_longitude(lonlat[:, 0]), float(lonlat[:, 1].min() + lonlat[:, 1].max()) / 2
    if -80 <= lat <= 84:
        utm = utm_zone(int((lon + 180) // 6) % 60 + 1, lat < 0, base)
        if local_distortion(lonlat, base, utm) <= UTM_LIMIT:
            return utm

    ranked = []
    for name, parameters in _conformal_projections(round(lon, 2), round(lat, 2)):
        least, greatest = scale_range(lonlat, base, crs := _projected(name, parameters, base))
        spread = greatest / least if least > 0 else math.inf
        # The scale can be uniform on both sides of a seam, although the seam separates neighbouring points.
        if spread > 1 + NOTICE_LIMIT and pair_distortion(lonlat[::3], base, crs) > 2 * (spread - 1):
            spread = math.inf
        ranked.append((round(spread, 6), name, parameters, least + greatest))
    spread, name, parameters, total = min(ranked, key=lambda entry: entry[0])
    # Shrinking the whole map shares the error evenly between its middle and its edges.
    scale = round(2 / total, 6) if spread < 100 else 1.0
    return _projected(name, {**parameters, "k_0": scale}, base)


def utm_zone(zone: int, is_south: bool, base: CRS) -> CRS:
    hemisphere = "S" if is_south else "N"
    if same_crs(base, 4326):
        return CRS.from_epsg((32600 if hemisphere == "N" else 32700) + zone)
    name = f"{base.name} / UTM zone {zone}{hemisphere}"
    crs = ProjectedCRS(UTMConversion(str(zone), hemisphere), name=name, geodetic_crs=base)
    code = crs.to_epsg()
    return CRS.from_epsg(code) if code else CRS.from_wkt(crs.to_wkt())


def _conformal_projections(lon: float, lat: float) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield projections for four kinds of area: long north to south, round, polar, and long east to west."""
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
