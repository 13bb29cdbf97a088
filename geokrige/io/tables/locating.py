"""Where the rows of a table are: from their geometry or their coordinate columns, and in which CRS."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats, Indices, finite_rows
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import quoted
from geokrige.data.crs import crs_label, means_planar, parse_crs, same_crs
from geokrige.data.misfit import complete, misfit, mostly_degrees, within_degrees
from geokrige.io.tables.coordinate_choice import choose_columns
from geokrige.io.tables.coordinate_names import coordinate_name, coordinate_pairs
from geokrige.io.tables.geometry_points import geometry_points
from geokrige.io.tables.notations import PairReading, read_pair
from geokrige.io.tables.stated_crs import by_epsg_column, in_unit_of
from geokrige.io.tables.summary_rows import unplace_summary_rows
from geokrige.io.tables.table_reader import (
    find_column,
    has_geometry,
    matching_columns,
    numbers_and_text,
    rows_in,
)
from geokrige.io.tables.utm_zones import in_one_crs
from geokrige.io.tables.value_columns import numeric_column

_WGS_84 = CRS.from_epsg(4326)


class Located(NamedTuple):
    coords: Floats  # NaN where a row has no position
    rows: Indices  # the table row of each point; a MultiPoint or a line has several points
    crs: CRS | None


def locate(
    frame: pd.DataFrame,
    x: str | None,
    y: str | None,
    z: str | None,
    crs: Any,
    non_numeric: str | None = None,
    *,
    takes_lines: bool = False,
    values: Collection[str] = (),
    near: Floats | None = None,
    offers_skip: bool = True,
) -> Located:
    """Locate the rows. `values` and `near` help to find the columns; see `choose_columns`.

    `offers_skip` tells whether the user can give `non_numeric` for this table.
    """
    if (x is None) != (y is None):
        raise GeokrigeError(f"Give both {option('x')} and {option('y')}, or neither.")
    own_z = z is not None and means_geometry_z(frame, z)
    skip_text = None if non_numeric is None else "skip"
    remedy = (
        f"To leave such rows out, give {option('non_numeric', 'skip')}."
        if offers_skip
        else "Correct those cells, or leave them empty."
    )
    if x is None and has_geometry(frame):
        coords, rows = geometry_points(frame, own_z, takes_lines=takes_lines)
        found_crs = _layer_crs(complete(coords), parse_crs(frame.crs), crs)
    else:
        names = choose_columns(frame, crs, values, near) if x is None or y is None else (x, y)
        columns = find_column(frame, names[0]), find_column(frame, names[1])
        coords, found_crs = _column_points(
            frame, *columns, crs, None if skip_text else remedy, values, is_guessed=x is None
        )
        rows = np.arange(len(frame))
        if own_z:
            solid, parts = geometry_points(frame, True)
            if len(parts) != len(frame):
                raise GeokrigeError(
                    f"A MultiPoint has several z values, but {option('x')} and {option('y')} give it only "
                    "one position. Split it into single points first."
                )
            coords = np.column_stack([coords, solid[:, 2]])
    if z is not None and not own_z:
        placeless = placeless_rows(coords, rows, len(frame))
        if not offers_skip and len(wrong := np.flatnonzero(numbers_and_text(frame, z)[1] & ~placeless)):
            raise GeokrigeError(f"The column {z!r} holds text in {rows_in(frame, wrong)}. {remedy}")
        heights = numeric_column(frame, z, non_numeric=skip_text, ignore=placeless)
        coords = np.column_stack([coords, heights[rows]])
    return Located(coords, rows, found_crs)


def placeless_rows(coords: Floats, rows: Indices, count: int) -> Flags:
    """Flag the rows of the table that have no position, such as a row of units or totals."""
    placeless = np.ones(count, dtype=bool)
    placeless[rows[finite_rows(coords)]] = False
    return placeless


def means_geometry_z(frame: pd.DataFrame, z: str) -> bool:
    word = str(z).strip().lower()
    return has_geometry(frame) and (word == "geometry" or (word == "z" and not matching_columns(frame, z)))


def _layer_crs(coords: Floats, own: CRS | None, crs: Any) -> CRS | None:
    given = parse_crs(crs)
    if own is None or crs is None or same_crs(own, given):
        return own or given
    # Overriding a plausible CRS would move the map. Usually the user meant `to_crs`.
    is_map_crs = own.is_geographic or own.is_projected
    if given is not None and is_map_crs and (misfit(coords, own) is None or misfit(coords, given)):
        raise GeokrigeError(
            f"{option('crs')} says {crs_label(given)}, but the layer says that it is in {crs_label(own)}. "
            f"Leave out {option('crs')}; to reproject, use {option('to_crs')}. If the layer is wrong, "
            "assign it the right CRS first."
        )
    notify(
        "crs-overruled",
        f"The layer says that it is in {crs_label(own)}; {option('crs')} overrules that with "
        f"{crs_label(given)}.",
    )
    return given


def _column_points(
    frame: pd.DataFrame,
    x: str,
    y: str,
    crs: Any,
    remedy: str | None,
    values: Collection[str],
    *,
    is_guessed: bool,
) -> tuple[Floats, CRS | None]:
    """Read two columns. Text in them is refused with the `remedy`, or is skipped if that is None."""
    if x == y:
        raise GeokrigeError(f"{option('x')} and {option('y')} both name the column {x!r}.")
    reading = read_pair(frame, x, y)
    coords, is_text = reading.coords, reading.is_text.T
    # Units, totals and notes have a number in neither column, and are simply rows without a position.
    notes = np.isnan(coords[:, 0]) & np.isnan(coords[:, 1])
    for name, text in zip((x, y), is_text, strict=True):
        wrong = np.flatnonzero(text if notes.all() else text & ~notes)
        if len(wrong) and (remedy or notes.all()):
            raise GeokrigeError(
                f"The column {name!r} holds text such as {quoted([frame[name].iloc[wrong[0]]])} in "
                f"{rows_in(frame, wrong)}. Coordinates must be numbers, or angles such as 41°27'09\"N."
                + f" {remedy}"
                * (not notes.all())
            )
    _require_one_table(frame, np.flatnonzero(is_text[0] & is_text[1]), np.flatnonzero(~notes))
    found_crs: CRS | None
    # A column that is kriged does not also give the CRS.
    others = frame[[name for name in frame.columns if name not in values]] if values else frame
    if not reading.is_angular and (
        zoned := by_epsg_column(others, coords, crs) or in_one_crs(others, coords, crs)
    ):
        coords, found_crs = zoned
    else:
        found_crs = _columns_crs(frame, x, y, reading, crs)
        coords = in_unit_of(found_crs, frame, x, y, coords)
    sentences = list(reading.remarks)
    if is_assumed := reading.is_angular and crs is None and found_crs is _WGS_84:
        sentences.append(
            f"They are taken as degrees in EPSG:4326 (WGS 84). If they are not, give {option('crs')}."
        )
    if sentences or (
        is_guessed and ((x.lower(), y.lower()) != ("x", "y") or len(coordinate_pairs(frame.columns)) > 1)
    ):
        text = " ".join([f"The coordinates are in the columns {x!r} and {y!r}.", *sentences])
        notify("degrees-assumed" if is_assumed else "coordinates-chosen", text)
    return coords, found_crs


def _require_one_table(frame: pd.DataFrame, notes: Indices, placed: Indices) -> None:
    """Refuse a second header with different columns, because the numbers below it mean something else."""
    for row in notes[(notes > placed.min(initial=len(frame))) & (notes < placed.max(initial=0))][:100]:
        cells = [str(cell) for cell in frame.iloc[row]]
        is_same = all(
            not cell.strip() or name in matching_columns(frame, cell)
            for name, cell in zip(frame.columns, cells, strict=True)
        )
        if coordinate_pairs(cells) and not is_same:
            raise GeokrigeError(
                f"A second table starts in {rows_in(frame, [row])}, with the columns {quoted(cells)}. Save "
                "each table in a file of its own."
            )


def _columns_crs(frame: pd.DataFrame, x: str, y: str, reading: PairReading, crs: Any) -> CRS | None:
    meanings = [coordinate_name(name) for name in (x, y)]
    coords, angular = reading.coords, reading.is_angular
    # Surveyors in some countries call the northing x, so only a fuller name shows a swap.
    if [meaning.axis for meaning in meanings if meaning and meaning.kind.name != "plain"] == [
        1,
        0,
    ] and not reading.remarks:
        north, east = ("latitude", "longitude") if angular else ("the northing", "easting")
        notify(
            "coordinates-swapped",
            f"{option('x')} is {x!r} and {option('y')} is {y!r}, so {north} comes first. x should be the "
            f"{east}.",
        )
    in_degrees = mostly_degrees(coords) or mostly_degrees(coords[:, ::-1])
    if angular and not in_degrees and len(complete(coords)):
        given = parse_crs(crs)
        if crs is None or (given is not None and not given.is_geographic):
            taken = f"in {crs_label(given)}" if given else "planar"
            notify(
                "degrees-too-large",
                f"{x!r} and {y!r} are too large for degrees, so they are taken as {taken}.",
            )
    if crs is not None:
        return parse_crs(crs)
    if has_geometry(frame) and _repeats_geometry(frame, coords) and frame.crs is not None:
        return parse_crs(frame.crs)
    if angular and in_degrees:
        return _WGS_84
    if has_geometry(frame) and frame.crs is not None:
        notify(
            "crs-not-shared",
            f"{x!r} and {y!r} differ from the geometry, so the layer's CRS is not used for them. Give their "
            f"CRS with {option('crs')}.",
        )
    return None


def _repeats_geometry(frame: pd.DataFrame, coords: Floats) -> bool:
    """Whether the coordinate columns are close to the geometry, which shows that they share its CRS."""
    bounds = shapely.bounds(frame.geometry.to_numpy())
    both = finite_rows(bounds) & finite_rows(coords)
    if not both.any():
        return False
    low, high = bounds[both, :2], bounds[both, 2:]
    slack = 0.05 * np.max(high.max(axis=0) - low.min(axis=0))
    return bool(((coords[both] >= low - slack) & (coords[both] <= high + slack)).all(axis=1).mean() > 0.5)


def report_missing_crs(located: Located, crs: Any) -> None:
    """Give a notice if the samples have no CRS, and say whether they may be in degrees.

    Kriging degrees as if they were planar gives a map that looks plausible, but is stretched.
    """
    coords = complete(located.coords)
    if located.crs is not None or means_planar(crs) or len(coords) == 0:
        return
    may_be_degrees = within_degrees(coords).all() and (coords != np.round(coords)).any()
    notify(
        "crs-missing",
        "The samples have no CRS, so they are taken as planar and the outputs will have none. "
        + (
            f"If their coordinates are longitude and latitude in degrees, give {option('crs', 'EPSG:4326')}."
            if may_be_degrees
            else f"Give it with {option('crs')}."
        ),
    )


def locate_rows(
    frame: pd.DataFrame,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: Any = None,
    summary_rows: str | None = "keep",
    near: Any = None,
) -> tuple[Floats, CRS | None]:
    """The position of each row of a table, NaN where it has none, and their CRS. Nothing is reprojected."""

    coords, rows, found_crs = locate(frame, x, y, z, crs, near=near, offers_skip=False)
    unplace_summary_rows(frame, coords, summary_rows)
    if len(rows) > len(frame):
        repeated = rows[1:][np.diff(rows) == 0]
        raise GeokrigeError(
            f"Each row needs one position, but there is a MultiPoint in {rows_in(frame, repeated)}. "
            "Split them into single points first."
        )
    missing = ~finite_rows(coords)
    coords[missing] = np.nan
    if found_crs is not None and (doubt := misfit(coords[~missing], found_crs)):
        notify("crs-misfit", doubt)
    return coords, found_crs
