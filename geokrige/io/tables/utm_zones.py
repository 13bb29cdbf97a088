"""Tables whose rows say which UTM zone their coordinates are in."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.arrays import Flags, Floats, Integers, finite_rows
from geokrige.core.crs import horizontal, lonlat_crs, parse_crs, reproject
from geokrige.core.projection import utm_zone
from geokrige.errors import GeokrigeError
from geokrige.io.tables.coordinate_names import words_of
from geokrige.io.tables.table_reader import rows_in, text_column
from geokrige.notices import notify, option

_ZONE_WORDS = {
    "zone",
    "zona",
    "zon",
    "fuso",
    "huso",
    "fuseau",
    "sone",
    "strefa",
    "zn",
    "utmz",
    "utmzone",
    "utmzona",
}
_OTHER_WORDS = {"utm", "no", "nr", "num", "number", "grid", "wgs", "84", "map", "mga"}
_ZONE = re.compile(r"(?:utm|zone|[ _])*0?([1-9]|[1-5]\d|60)(?:[.,]0*)? ?([c-hj-np-x]|north|south)?")
# If all coordinates are within this many metres of each other, they cannot be in different UTM zones.
_ONE_SITE = 100_000
# Rows farther from the given zone than this many zones would be distorted in it.
_NEAR_ZONES = 2


def in_one_crs(frame: pd.DataFrame, coords: Floats, crs: Any) -> tuple[Floats, CRS] | None:
    """Reproject each row from its UTM zone to a common CRS. Return None if no column of zones applies."""
    given, placed = parse_crs(crs), finite_rows(coords)
    own = horizontal(given).utm_zone if given else None
    looks_like_utm = (coords[:, 0] > 0) & (coords[:, 0] < 1e6) & (coords[:, 1] >= 0) & (coords[:, 1] <= 1e7)
    if (crs is not None and own is None) or looks_like_utm.sum() <= placed.sum() / 2:
        return None
    if np.median(coords[looks_like_utm, 0]) < 1e5 or not (found := _zone_column(frame, looks_like_utm)):
        return None
    name, zones, letters = found
    numbers, own_number = np.unique(zones[zones > 0]), int(own[:-1]) if own else 0
    # A column that is only called "zone" could also hold the zones of a farm or a mine.
    is_sure = "utm" in "".join(words_of(name)) or (letters != "").any()
    is_one_site = np.ptp(coords[looks_like_utm], axis=0).max() < _ONE_SITE
    if not is_sure and (is_one_site or len(numbers) == 1 or (own and _apart(numbers, own_number).min() > 1)):
        return None
    is_south = _southern(letters, coords[:, 1], own)
    if given and own and (zones[zones > 0] == own_number).all() and (is_south == (own[-1] == "S")).all():
        return None
    if given and _are_converted(coords, zones, given):
        return None
    if len(numbers) == 1 and given is None and is_south is None:
        return None
    _require_settled(frame, name, numbers, own_number, is_south, looks_like_utm & (zones == 0))
    assert is_south is not None  # nosec B101
    base = lonlat_crs(given) if given else CRS.from_epsg(4326)
    # The sign tells the hemisphere.
    codes = np.where(is_south, -1, 1) * np.where(zones > 0, zones, numbers[0])
    systems = {
        code: utm_zone(abs(code), code < 0, base) for code in np.unique(codes[looks_like_utm]).tolist()
    }
    target = given if given and _apart(numbers, own_number).max() <= _NEAR_ZONES else base
    target = next(iter(systems.values())) if len(systems) == 1 and given is None else target
    moved = np.full_like(coords, np.nan)
    for code, system in systems.items():
        rows = looks_like_utm & (codes == code)
        moved[rows] = reproject(coords[rows], system, target)
    listed = ", ".join(f"{abs(code)} {'south' if code < 0 else 'north'}" for code in systems)
    datum = (
        ""
        if given
        else f" The datum is taken as WGS 84. For another, give one zone's CRS as {option('crs')}."
    )
    notify("zones-read", f"The column {name!r} puts the rows in UTM zone {listed}.{datum}")
    return moved, target


def _zone_column(frame: pd.DataFrame, placed: Flags) -> tuple[str, Integers, NDArray[np.str_]] | None:
    """Find the column of zones. Return its name, and the zone and the letter of each row.

    A missing zone is 0, and a missing letter is empty. "north" and "south" become + and −.
    """
    for name in sorted(frame.columns, key=lambda name: "utm" not in name.casefold()):
        words = set(words_of(name))
        if not (words & _ZONE_WORDS or words == {"utm"}) or words - _ZONE_WORDS - _OTHER_WORDS:
            continue
        labels, which = np.unique(text_column(frame, name), return_inverse=True)
        matches = [_ZONE.fullmatch(label.casefold()) for label in labels.tolist()]
        zones = np.array([int(match[1]) if match else 0 for match in matches])[which]
        written = [(match[2] or "") if match else "" for match in matches]
        letters = np.array([{"north": "+", "south": "-"}.get(one, one) for one in written], dtype="U1")[which]
        if (zones[placed] > 0).mean() > 0.5:
            return name, np.where(placed, zones, 0), _with_band_column(frame, name, letters, placed)
    return None


def _with_band_column(
    frame: pd.DataFrame, zone: str, letters: NDArray[np.str_], placed: Flags
) -> NDArray[np.str_]:
    for name in [] if (letters != "").any() else frame.columns:
        if name != zone and set(words_of(name)) & {
            "band",
            "banda",
            "letter",
            "hemisphere",
            "hemisferio",
            "hemi",
            "hem",
        }:
            cells = np.char.lower(text_column(frame, name))
            if "hem" in name.casefold():
                cells = np.select(
                    [np.char.startswith(cells, "n"), np.char.startswith(cells, "s")], ["+", "-"], "?"
                )
            if all(re.fullmatch("[-+c-hj-np-x]", cell) for cell in np.unique(cells[placed]).tolist()):
                return np.where(placed, cells, "")
    return np.where(placed, letters, "")


def _southern(letters: NDArray[np.str_], northings: Floats, own: str | None) -> Any:
    """Return whether each row is south of the equator, or None if that cannot be determined."""
    used = set(np.unique(letters).tolist()) - {""}
    if not used:
        return None if own is None else np.full(len(letters), own[-1] == "S")
    is_south = (letters == "-") | ((letters >= "c") & (letters < "n"))
    # S is south, but also the band of latitude from 32°N to 40°N.
    is_s = letters == "s"
    if is_s.any() and not used - {"n", "s"}:
        may_be_band = "n" not in used and (np.abs(northings[is_s] - 3.99e6) < 0.46e6).all()
        if may_be_band and own is None:
            return None
        is_south |= is_s & (not may_be_band or str(own)[-1] == "S")
    return np.where(letters == "", is_south[letters != ""][0], is_south)


def _apart(numbers: Integers, zone: int) -> Integers:
    return np.abs((numbers - zone + 30) % 60 - 30)


def _are_converted(coords: Floats, zones: Integers, crs: CRS) -> bool:
    """Whether the coordinates are already in this CRS, because it puts each row inside its stated zone."""
    if len(np.unique(zones[zones > 0])) == 1 and int(str(horizontal(crs).utm_zone)[:-1]) in zones:
        return False
    longitudes = reproject(coords[zones > 0], crs, lonlat_crs(crs))[:, 0]
    return bool((np.abs((longitudes - (6 * zones[zones > 0] - 183) + 180) % 360 - 180) <= 3.05).all())


def _require_settled(
    frame: pd.DataFrame, name: str, numbers: Integers, own: int, is_south: Flags | None, is_blank: Flags
) -> None:
    listed = ", ".join(map(str, numbers))
    if is_south is None:
        raise GeokrigeError(
            f"The column {name!r} puts the rows in the UTM zones {listed}, but does not give the "
            f"hemisphere. Give the CRS of one zone, such as {option('crs', f'EPSG:{32600 + numbers[0]}')} "
            f"in the north or {option('crs', f'EPSG:{32700 + numbers[0]}')} in the south."
        )
    if own and own not in numbers and (len(numbers) == 1 or _apart(numbers, own).min() > 1):
        raise GeokrigeError(
            f"{option('crs')} is UTM zone {own}, but the column {name!r} says {listed}. Give the CRS of that "
            "zone, or rename the column if it is wrong."
        )
    if len(numbers) > 1 and is_blank.any():
        raise GeokrigeError(
            f"The column {name!r} has no UTM zone in {rows_in(frame, np.flatnonzero(is_blank))}. Fill it in."
        )
