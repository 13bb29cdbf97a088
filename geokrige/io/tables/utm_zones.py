"""Tables whose rows say which UTM zone their coordinates are in."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats, Integers, finite_rows
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.data.crs import horizontal, lonlat_crs, parse_crs, reproject
from geokrige.data.projection import utm_zone
from geokrige.io.tables.angles import side_of
from geokrige.io.tables.coordinate_names import HEMISPHERE_WORDS, words_of
from geokrige.io.tables.table_reader import rows_in, text_column

# Farms and mines have zones too, but these words are used only for the zones of a projection.
_UTM_WORDS = {"utm", "utmz", "utmzn", "utmzone", "utmzona", "mga", "fuso", "huso", "fuseau"}
_ZONE_WORDS = {"zone", "zona", "zon", "sone", "strefa"}
_OTHER_WORDS = {"zn", "no", "nr", "num", "number", "grid", "wgs", "84", "map"}
_BAND_WORDS = {"band", "banda", "letter"}
# The bands of latitude from 80°S. Each is 8° high, but the last is 12°.
_BANDS = "cdefghjklmnpqrstuvwx"
_ZONE = re.compile(r"(?:utm|zone|[ _])*0?([1-9]|[1-5]\d|60)(?:[.,]0*)? ?([c-hj-np-x]|north|south)?")
# If all coordinates are within this many metres of each other, they cannot be in different UTM zones.
_ONE_SITE = 100_000
# Rows farther from the given zone than this many zones would be distorted in it.
_NEAR_ZONES = 2
# The distance along a meridian in UTM, to within 0.5%.
_METRES_A_DEGREE = 111_000


class _ZoneColumn(NamedTuple):
    name: str
    #: 0 where a row has none.
    zones: Integers
    #: The band of latitude, + for "north", − for "south", or an empty string.
    letters: NDArray[np.str_]


def in_one_crs(frame: pd.DataFrame, coords: Floats, crs: Any) -> tuple[Floats, CRS] | None:
    """Reproject each row from its UTM zone to a common CRS. Return None if no column of zones applies."""
    given, placed = parse_crs(crs), finite_rows(coords)
    own = horizontal(given).utm_zone if given else None
    looks_like_utm = (coords[:, 0] > 0) & (coords[:, 0] < 1e6) & (coords[:, 1] >= 0) & (coords[:, 1] <= 1e7)
    if (crs is not None and own is None) or looks_like_utm.sum() <= placed.sum() / 2:
        return None
    if np.median(coords[looks_like_utm, 0]) < 1e5:
        return None
    own_number = int(own[:-1]) if own else 0
    for column in _zone_columns(frame, coords[:, 1], looks_like_utm):
        if not (doubt := _doubt(column, coords, own)):
            break
        notify("column-passed-over", f"The column {column.name!r} is not taken as the UTM zone. {doubt}")
    else:
        return None
    name, zones, letters = column
    numbers = np.unique(zones[zones > 0])
    is_south = _southern(letters, coords[:, 1], own)
    if given and own and (zones[zones > 0] == own_number).all() and (is_south == (own[-1] == "S")).all():
        return None
    if own and is_south is not None and (is_south[zones > 0] != (own[-1] == "S")).all():
        raise GeokrigeError(
            f"{option('crs')} is UTM zone {own}, but the letters of the column {name!r} put all rows in the "
            "other hemisphere. Give the CRS of that hemisphere, or correct the letters."
        )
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


def _zone_columns(frame: pd.DataFrame, northings: Floats, placed: Flags) -> Iterator[_ZoneColumn]:
    """Yield the columns whose name and cells may be those of zones."""
    for name in sorted(frame.columns, key=lambda name: not _names_utm(name)):
        words = set(words_of(name))
        if not words & (_ZONE_WORDS | _UTM_WORDS) or words - _ZONE_WORDS - _UTM_WORDS - _OTHER_WORDS:
            continue
        labels, which = np.unique(text_column(frame, name), return_inverse=True)
        matches = [_ZONE.fullmatch(label.casefold()) for label in labels.tolist()]
        zones = np.array([int(match[1]) if match else 0 for match in matches])[which]
        written = [(match[2] or "") if match else "" for match in matches]
        letters = np.array([{"north": "+", "south": "-"}.get(one, one) for one in written], dtype="U1")[which]
        if (zones[placed] > 0).mean() > 0.5:
            if (letters == "").all():
                letters = _letters_beside(frame, northings, placed)
            yield _ZoneColumn(name, np.where(placed, zones, 0), np.where(placed, letters, ""))


def _names_utm(name: str) -> bool:
    return bool(set(words_of(name)) & _UTM_WORDS)


def _letters_beside(frame: pd.DataFrame, northings: Floats, placed: Flags) -> NDArray[np.str_]:
    """The letters in a column of hemispheres or bands, or empty strings if there is none."""
    for name in frame.columns:
        if not (words := set(words_of(name))) & (HEMISPHERE_WORDS | _BAND_WORDS):
            continue
        labels, which = np.unique(np.char.lower(text_column(frame, name)), return_inverse=True)
        if words & HEMISPHERE_WORDS:
            labels = np.array([{"N": "+", "S": "-"}.get(side_of(label), "?") for label in labels.tolist()])
        letters = np.where(placed, labels[which], "")
        if set(letters[placed].tolist()) <= {*"+-", *_BANDS} and _bands_fit(letters, northings):
            return letters
    return np.full(len(frame), "")


def _latitudes(northings: Floats, is_south: Any) -> Floats:
    return np.asarray((northings - 1e7 * is_south) / _METRES_A_DEGREE)


def _bands_fit(letters: NDArray[np.str_], northings: Floats) -> bool:
    """Whether most rows lie in or near the band of their letter. N and S may mean a hemisphere instead."""
    fits = [
        np.abs(_latitudes(northings[letters == letter], letter < "n") - (8 * place - 76))
        < 6 + 3 * (letter == "x")
        for place, letter in enumerate(_BANDS)
        if letter not in "ns" and letter in letters
    ]
    return not fits or bool(np.concatenate(fits).mean() > 0.5)


def _doubt(column: _ZoneColumn, coords: Floats, own: str | None) -> str:
    """Say why the values of a column are not the UTM zones of these coordinates, or return ""."""
    zoned = column.zones > 0
    coords, zones, letters = coords[zoned], column.zones[zoned], column.letters[zoned]
    numbers, is_named = np.unique(zones), _names_utm(column.name)
    if not is_named and not _bands_fit(letters, coords[:, 1]):
        return "Its letters are not the bands of latitude of the northings."
    if len(numbers) > 1 and np.ptp(coords, axis=0).max() < _ONE_SITE:
        return "It has several zones, but the coordinates are all within 100 km."
    if is_named or set(letters.tolist()) - {"", *"ns+-"}:
        return ""
    remedy = "If it does hold UTM zones, name it 'utm_zone'."
    is_south = _southern(letters, coords[:, 1], own)
    if own and (
        _apart(numbers, int(own[:-1])).min() > (len(numbers) > 1) or (is_south != (own[-1] == "S")).all()
    ):
        return f"It does not agree with {option('crs')}, which is zone {own}. {remedy}"
    if numbers[0] == 1 and numbers[-1] != 60:
        return f"Its numbers count from 1, as the zones of a farm or a mine do. {remedy}"
    if len(numbers) == 1:
        return "" if own or (letters != "").any() else f"It has no hemisphere. {remedy}"
    sides = (False, True) if is_south is None else (is_south,)
    if not any(_zones_meet(coords, zones, side) for side in sides):
        return f"Its zones would tear the rows apart, or put them outside those zones. {remedy}"
    return ""


def _zones_meet(coords: Floats, zones: Integers, is_south: Any) -> bool:
    """Whether the rows lie inside their zones, and no wide gap opens at a border between zones."""
    widths = _METRES_A_DEGREE * np.cos(np.radians(_latitudes(coords[:, 1], is_south)))
    offsets = (coords[:, 0] - 5e5) / np.maximum(widths, 1.0)
    from_first = (zones - zones[0] + 30) % 60 - 30
    order = np.argsort(longitudes := 6 * from_first + offsets)
    gaps, at_border = np.diff(longitudes[order]), np.diff(zones[order]) != 0
    widest = np.clip(2 * gaps[~at_border].max(initial=0), 1, 3)
    return bool((np.abs(offsets) < 3.5).mean() > 0.9 and gaps[at_border].max() <= widest)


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
