"""Finding the transformations in which PROJ leaves out the shift between two datums."""

from __future__ import annotations

import numpy as np
from pyproj import CRS, Geod

from geokrige.base.arrays import Floats
from geokrige.base.notices import if_offered, notify, option
from geokrige.base.phrases import rounded
from geokrige.data.crs import crs_label, horizontal, is_ballpark, reproject, same_crs
from geokrige.data.distortion import probes_of
from geokrige.data.misfit import complete

_WGS84 = CRS.from_epsg(4326)
# In metres. Modern datums differ by up to this much, and a shift through WGS 84 is no more accurate.
_NEGLIGIBLE = 3.0
_PROBES = 6


def report_missing_shift(
    subject: str, crs: CRS | None, other: CRS | None, coords: Floats, *, is_working: bool = True
) -> None:
    """Warn if PROJ has only a ballpark transformation between the CRS of `subject` and another one.

    Args:
        coords: The places that matter, in the other CRS.
        is_working: Whether one of the two is the working CRS, which the user can choose.
    """
    if crs is None or other is None or same_crs(crs, other) or not len(places := complete(coords)):
        return
    crs, other = horizontal(crs), horizontal(other)
    if crs.ellipsoid is None or other.ellipsoid is None or crs.datum == other.datum:
        return
    # A transformation may cover only a part of the area, so try its outermost places too.
    places = probes_of(places)
    places = places[[*places.argmin(axis=0), *places.argmax(axis=0), *range(0, len(places), 300 // _PROBES)]]
    places = places[np.isfinite(reproject(places, other, crs)[:, 0])]
    if not len(places := places[[is_ballpark(place, other, crs) for place in places]]):
        return
    moved = reproject(places, other, crs)
    unlinked = [one for one, at in ((crs, moved), (other, places)) if not _links_to_wgs84(one, at[0])]
    if unlinked:
        if _may_share_a_datum(crs, other):
            return
        size = "Such a shift is usually 50 to 500 m"
        remedy = (
            f"Give the data in {crs_label(unlinked[0])} a CRS that states its shift to WGS 84, such as a "
            "PROJ string with +towgs84."
        )
    else:
        first, second = reproject(moved, crs, _WGS84), reproject(places, other, _WGS84)
        error = float(np.max(Geod(ellps="WGS84").inv(*first.T.tolist(), *second.T.tolist())[2]))
        if not error > _NEGLIGIBLE:
            return
        size = f"The positions are wrong by about {rounded(float(f'{error:.2g}'))} m"
        remedy = "To apply the shift, first reproject the data in one of these CRSs to EPSG:4326."
        if is_working:
            zone = (32601 if second[0, 1] >= 0 else 32701) + int((second[0, 0] + 180) // 6) % 60
            advice = f"To apply the shift by way of WGS 84, give {option('to_crs', f'EPSG:{zone}')}."
            remedy = if_offered("to_crs", advice, remedy)
    notify(
        "datum-shift-missing",
        f"{subject}: PROJ has no datum shift between {crs_label(crs)} and {crs_label(other)} for this area, "
        f"so the shift is left out. {size}. {remedy}",
    )


def _links_to_wgs84(crs: CRS, place: Floats) -> bool:
    """Whether the shift to WGS 84 is known here, or is too small to matter."""
    shape = crs.ellipsoid
    assert shape is not None  # nosec B101
    # Datums on the ellipsoid GRS 80 are centred on the Earth, as WGS 84 is. Weather models use a sphere, but
    # they take their longitudes and latitudes from WGS 84.
    is_modern = abs(shape.semi_major_metre - 6_378_137) < 1 or not shape.inverse_flattening
    return is_modern or not is_ballpark(place, crs, _WGS84)


def _may_share_a_datum(first: CRS, second: CRS) -> bool:
    """Whether one CRS names only an ellipsoid, and the other uses that ellipsoid too."""
    names = [str(one.datum and one.datum.name).lower().replace("_", " ") for one in (first, second)]
    is_unnamed = any(word in name for name in names for word in ("unknown", "not specified"))
    shapes = [(one.a, one.b) for one in (first.get_geod(), second.get_geod()) if one]
    return is_unnamed and bool(np.ptp(shapes, axis=0).max() < 0.01)
