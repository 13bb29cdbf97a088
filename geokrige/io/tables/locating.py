"""Where the rows of a table are: from their geometry or their coordinate columns, and in which CRS."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geokrige.arrays import Flags, Floats, Indices
from geokrige.core.crs import crs_label, means_planar, parse_crs, same_crs
from geokrige.core.projection import misfit, within_degrees
from geokrige.errors import GeokrigeError
from geokrige.io.tables.coordinate_names import CoordinatePair, coordinate_name, coordinate_pairs
from geokrige.io.tables.summary_rows import unplace_summary_rows
from geokrige.io.tables.table_reader import (
    find_column,
    has_geometry,
    matching_columns,
    numbers_and_text,
    numeric_column,
)
from geokrige.notices import notify, option
from geokrige.phrases import counted, quoted, row_list


class Located(NamedTuple):
    coords: Floats  # NaN where a row has no position
    rows: Indices  # the table row of each: every row once, but a MultiPoint once for each part
    crs: CRS | None


def locate(
    frame: pd.DataFrame, x: str | None, y: str | None, z: str | None, crs: Any, non_numeric: str | None = None
) -> Located:
    if (x is None) != (y is None):
        raise GeokrigeError(f"Give both {option('x')} and {option('y')}, or neither.")
    own_z = z is not None and _means_geometry_z(frame, z)
    skip_text = None if non_numeric is None else "skip"
    if x is None and has_geometry(frame):
        coords, rows = _geometry_points(frame, own_z)
        found_crs = _layer_crs(_complete(coords), parse_crs(frame.crs), crs)
    else:
        names = _guess_columns(frame, crs) if x is None or y is None else (x, y)
        x, y = (find_column(frame, name) for name in names)
        coords, rows = _column_points(frame, x, y, skip_text), np.arange(len(frame))
        found_crs = _columns_crs(frame, x, y, coords, crs)
        if own_z:
            solid, parts = _geometry_points(frame, True)
            if len(parts) != len(frame):
                raise GeokrigeError(
                    f"A MultiPoint has several z, which cannot go with one {option('x')} and {option('y')}."
                )
            coords = np.column_stack([coords, solid[:, 2]])
    if z is not None and not own_z:
        placeless = placeless_rows(coords, rows, len(frame))
        heights = numeric_column(frame, z, non_numeric=skip_text, ignore=placeless)
        coords = np.column_stack([coords, heights[rows]])
    return Located(coords, rows, found_crs)


def placeless_rows(coords: Floats, rows: Indices, count: int) -> Flags:
    """Which of the table's rows have no position at all, as a line of units or of totals has none."""
    placeless = np.ones(count, dtype=bool)
    placeless[rows[np.isfinite(coords).all(axis=1)]] = False
    return placeless


def _complete(coords: Floats) -> Floats:
    return coords[np.isfinite(coords[:, 0]) & np.isfinite(coords[:, 1]), :2]


def _mostly_degrees(coords: Floats) -> bool:
    """A few nodata codes among the coordinates do not change what they are."""
    complete = _complete(coords)
    return bool(within_degrees(complete).sum() > len(complete) / 2)


def _means_geometry_z(frame: pd.DataFrame, z: str) -> bool:
    word = str(z).strip().lower()
    return has_geometry(frame) and (word == "geometry" or (word == "z" and not matching_columns(frame, z)))


def _geometry_points(frame: pd.DataFrame, with_z: bool) -> tuple[Floats, Indices]:
    shapes = frame.geometry.to_numpy()
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if (other := present & (shapely.get_dimensions(shapes) > 0)).any():
        raise GeokrigeError(
            f"Points are needed, but the layer has a {shapes[other][0].geom_type} in "
            f"{row_list(np.flatnonzero(other))}. Use a point layer, such as their centroids, or name "
            f"coordinate columns with {option('x')} and {option('y')}."
        )
    if with_z and present.any() and not shapely.has_z(shapes[present]).any():
        raise GeokrigeError(
            f"The points have no z. Name a column with {option('z')}: {quoted(frame.columns)}."
        )
    points, owners = shapely.get_coordinates(shapes, include_z=with_z, return_index=True)
    counts = np.bincount(owners, minlength=len(shapes))
    rows = np.repeat(np.arange(len(shapes)), np.maximum(counts, 1))
    coords = np.full((len(rows), points.shape[1]), np.nan)
    coords[counts[rows] > 0] = points
    return coords, rows


def _layer_crs(coords: Floats, own: CRS | None, crs: Any) -> CRS | None:
    given = parse_crs(crs)
    if own is None or crs is None or same_crs(own, given):
        return own or given
    # Overruling a plausible CRS would move the map, and is usually a slip for `to_crs`.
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


def _guess_columns(frame: pd.DataFrame, crs: Any) -> tuple[str, str]:
    pairs = coordinate_pairs(frame.columns)
    if not pairs and list(frame.columns) in (["column_1", "column_2"], ["column_1", "column_2", "column_3"]):
        pairs = [CoordinatePair("column_1", "column_2", angular=False, usual=False)]
    if not pairs:
        raise GeokrigeError(
            f"Found no coordinate columns among {quoted(frame.columns)}. Name them with {option('x')} and "
            f"{option('y')}."
        )
    if len(pairs) > 1:
        pairs.sort(key=lambda pair: _suitability(frame, pair, crs), reverse=True)
    others = (
        f"; {option('x')} and {option('y')} can choose {pairs[1].x!r} and {pairs[1].y!r}"
        if len(pairs) > 1
        else ""
    )
    if others or (pairs[0].x.lower(), pairs[0].y.lower()) != ("x", "y"):
        notify(
            "coordinates-chosen", f"Took x and y from the columns {pairs[0].x!r} and {pairs[0].y!r}{others}."
        )
    return pairs[0].x, pairs[0].y


def _suitability(frame: pd.DataFrame, pair: CoordinatePair, crs: Any) -> tuple[bool, ...]:
    some = frame.iloc[:: len(frame) // 2000 + 1]
    try:
        coords = _complete(np.column_stack([numbers_and_text(some, name)[0] for name in (pair.x, pair.y)]))
    except GeokrigeError:  # ambiguous numbers are still numbers
        return True, pair.usual, False, False
    given = parse_crs(crs)
    # With no CRS, longitude and latitude are the only pair that can put the map in its place.
    wants_degrees = crs is None or (given is not None and given.is_geographic)
    fits = given is None or misfit(coords, given) is None
    return len(coords) > 0, pair.usual, fits, (pair.angular and _mostly_degrees(coords)) == wants_degrees


def _column_points(frame: pd.DataFrame, x: str, y: str, skip_text: str | None) -> Floats:
    if x == y:
        raise GeokrigeError(f"{option('x')} and {option('y')} both name the column {x!r}.")
    numbers, is_text = zip(*(numbers_and_text(frame, name) for name in (x, y)), strict=True)
    coords = np.column_stack(numbers)
    # Units, totals and notes have a number in neither column, and are simply rows without a position.
    notes = np.isnan(coords).all(axis=1)
    for name, text in zip((x, y), is_text, strict=True):
        wrong = np.flatnonzero(text if notes.all() else text & ~notes)
        if len(wrong) and (skip_text is None or notes.all()):
            raise GeokrigeError(
                f"The column {name!r} holds text such as {quoted([frame[name].iloc[wrong[0]]])} in "
                f"{row_list(wrong)}. Coordinates must be plain numbers, with degrees as decimals."
                + f" To leave such rows out, give {option('non_numeric', 'skip')}."
                * (not notes.all())
            )
    _require_one_table(frame, np.flatnonzero(is_text[0] & is_text[1]), np.flatnonzero(~notes))
    return coords


def _require_one_table(frame: pd.DataFrame, notes: Indices, placed: Indices) -> None:
    """Refuse a second header that names other columns, under which the numbers mean something else."""
    for row in notes[(notes > placed.min(initial=len(frame))) & (notes < placed.max(initial=0))][:100]:
        cells = [str(cell) for cell in frame.iloc[row]]
        is_same = all(
            not cell.strip() or name in matching_columns(frame, cell)
            for name, cell in zip(frame.columns, cells, strict=True)
        )
        if coordinate_pairs(cells) and not is_same:
            raise GeokrigeError(
                f"A second table starts in {row_list([row])}, with the columns {quoted(cells)}. Save each "
                "table in a file of its own."
            )


def _columns_crs(frame: pd.DataFrame, x: str, y: str, coords: Floats, crs: Any) -> CRS | None:
    meanings = [coordinate_name(name) for name in (x, y)]
    angular = all(meaning is not None and meaning.kind == "angular" for meaning in meanings)
    # Surveyors in some countries call the northing x, so only a fuller name shows a swap.
    if [meaning.axis for meaning in meanings if meaning and meaning.kind != "plain"] == [1, 0]:
        north, east = ("latitude", "longitude") if angular else ("the northing", "easting")
        notify(
            "coordinates-swapped",
            f"{option('x')} is {x!r} and {option('y')} is {y!r}, so {north} comes first. x should be the "
            f"{east}.",
        )
    in_degrees = _mostly_degrees(coords) or _mostly_degrees(coords[:, ::-1])
    if angular and not in_degrees and len(_complete(coords)):
        given = parse_crs(crs)
        if crs is None or (given is not None and not given.is_geographic):
            taken = f"in {crs_label(given)}" if given else f"planar. Give their CRS with {option('crs')}"
            notify(
                "degrees-too-large",
                f"{x!r} and {y!r} are too large for degrees, so they are taken as {taken}.",
            )
    if crs is not None:
        return parse_crs(crs)
    if has_geometry(frame) and _repeats_geometry(frame, coords) and frame.crs is not None:
        return parse_crs(frame.crs)
    if angular and in_degrees:
        notify(
            "degrees-assumed",
            f"{x!r} and {y!r} are taken as longitude and latitude in EPSG:4326 (WGS 84). Give "
            f"{option('crs')} if they are in another CRS, or {option('crs', 'none')} if they are planar.",
        )
        return CRS.from_epsg(4326)
    if has_geometry(frame) and frame.crs is not None:
        notify(
            "crs-not-shared",
            f"{x!r} and {y!r} differ from the geometry, so the layer's CRS is not theirs. Give it with "
            f"{option('crs')}.",
        )
    return None


def _repeats_geometry(frame: pd.DataFrame, coords: Floats) -> bool:
    """Whether coordinate columns lie by the geometry, so that they share its CRS."""
    bounds = shapely.bounds(frame.geometry.to_numpy())
    both = np.isfinite(bounds).all(axis=1) & np.isfinite(coords).all(axis=1)
    if not both.any():
        return False
    low, high = bounds[both, :2], bounds[both, 2:]
    slack = 0.05 * np.max(high.max(axis=0) - low.min(axis=0))
    return bool(((coords[both] >= low - slack) & (coords[both] <= high + slack)).all(axis=1).mean() > 0.5)


def report_exploded(rows: Indices) -> None:
    if len(split := np.flatnonzero(np.bincount(rows) > 1)):
        notify(
            "multipoints-split",
            f"Split {counted(len(split), 'MultiPoint')} into {np.isin(rows, split).sum():,} samples that "
            f"share their row's value: {row_list(split)}.",
            split,
        )


def report_missing_crs(located: Located, crs: Any) -> None:
    """Degrees kriged as if planar give a plausible but stretched map, so say when they may be degrees."""
    coords = _complete(located.coords)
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
) -> tuple[Floats, CRS | None]:
    """The position of each row of a table, NaN where it has none, and their CRS. Nothing is reprojected."""

    coords, rows, found_crs = locate(frame, x, y, z, crs)
    unplace_summary_rows(frame, coords, summary_rows)
    if len(rows) > len(frame):
        repeated = rows[1:][np.diff(rows) == 0]
        raise GeokrigeError(
            f"Each row needs one position, but there is a MultiPoint in {row_list(repeated)}. "
            "Split them into single points first."
        )
    missing = ~np.isfinite(coords).all(axis=1)
    coords[missing] = np.nan
    if found_crs is not None and (doubt := misfit(coords[~missing], found_crs)):
        notify("crs-misfit", doubt)
    return coords, found_crs
