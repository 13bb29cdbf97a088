"""Reading targets from an array, a table, a layer or a file, in the same way as the samples were read."""

from __future__ import annotations

import os
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option, silenced
from geokrige.base.phrases import Numbering
from geokrige.data.crs import parse_crs, reproject, same_crs
from geokrige.data.misfit import mostly_degrees
from geokrige.data.samples import Samples, origin_of
from geokrige.io.assumed_crs import likely_crs, notify_of_assumed_crs


class TargetRows(NamedTuple):
    #: None for an array.
    frame: Any
    #: None for polygons. NaN where a row has no position.
    coords: Floats | None
    crs: CRS | None


def read_targets(source: Any, samples: Samples, crs: Any = None, *, is_slice: bool = False) -> TargetRows:
    """Read the targets.

    By default, arrays are in the working CRS and tables in the input CRS of the samples.
    """
    if isinstance(source, TargetRows):
        return source
    frame, axes, coords = as_frame(source), 2 if is_slice else samples.dimension, None
    if has_polygons(frame):
        points = shapely.get_coordinates(np.asarray(frame.geometry.array))
        if frame.crs and crs is not None and not same_crs(frame.crs, crs):
            notify(
                "option-ignored",
                f"The polygons have a CRS of their own, so {option('crs')} has no effect. Leave it out.",
            )
        crs = frame.crs or crs
    elif frame is None:
        points = coords = coordinates_from(source, axes)
    else:
        points, crs = _located(frame, samples, crs, axes)
        frame, coords = _without_unit_rows(frame, points)
    if crs is None:
        remedy = f"Give their CRS with {option('crs')}."
        crs = likely_crs(points, samples, "The targets", remedy, as_given=frame is not None)
    notify_of_assumed_crs("The layer of targets", parse_crs(crs) or samples.crs, samples.crs, samples.coords)
    return TargetRows(frame, coords, parse_crs(crs))


def _located(frame: Any, samples: Samples, crs: Any, axes: int) -> tuple[Floats, CRS | None]:
    # Imported here, so that arrays of targets do not wait for pandas.
    from geokrige.io.tables.coordinate_choice import UnclearColumnsError
    from geokrige.io.tables.locating import locate_rows
    from geokrige.io.tables.table_reader import has_geometry, matching_columns

    origin, is_layer = origin_of(samples), has_geometry(frame)
    named = dict(origin.columns)
    # If the targets have the same coordinate columns as the samples, use those.
    columns = {axis: name for axis, name in named.items() if matching_columns(frame, name)}
    x, y = (None, None) if is_layer or not columns.keys() >= {"x", "y"} else (columns["x"], columns["y"])
    z = None
    if axes == 3:
        has_z = is_layer or matching_columns(frame, "z")
        z = columns.get("z") or ("z" if has_z else _height_column(frame, samples) or named.get("z", "z"))
    # A block model may have coordinates from its own origin beside the real ones.
    near = reproject(samples.coords[:: len(samples) // 500 + 1, :2], samples.crs, samples.source_crs)
    located = partial(locate_rows, frame, x=x, y=y, z=z, near=near if crs is None else None)
    try:
        if crs is None and not is_layer and samples.source_crs is None:
            crs = "none"
        elif crs is None and not is_layer and samples.source_crs and samples.source_crs.is_geographic:
            # Columns of degrees are on the samples' datum, not on WGS 84.
            with silenced():
                is_degrees = mostly_degrees(located(crs="none")[0])
                crs = samples.source_crs if is_degrees and located()[1] else None
        return located(crs=crs, summary_rows=origin.summary_rows)
    except UnclearColumnsError as unclear:
        raise GeokrigeError(
            f"In the table of targets: {unclear.problem} Keep only the right pair, and name its columns "
            f"{named.get('x', 'x')!r} and {named.get('y', 'y')!r}."
        ) from None


def _without_unit_rows(frame: Any, coords: Floats) -> tuple[Any, Floats]:
    """Remove a row of units under the header of a file. It is no target, and turns every column into text."""
    from geokrige.io.tables.numerals import is_missing, is_number
    from geokrige.io.tables.row_choice import UNIT_ROWS
    from geokrige.io.tables.table_reader import cell_texts, numbering_of, rows_in, with_numbers_typed

    numbering, placed, count = numbering_of(frame), np.flatnonzero(np.isfinite(coords[:, 0])), 0
    if numbering.numbers is None or not len(placed):
        return frame, coords
    numeric = [is_number(cell) for cell in cell_texts(frame.iloc[placed[0]])]
    while count < min(UNIT_ROWS, placed[0]):
        cells = cell_texts(frame.iloc[count])
        has_units = sum(not is_missing(cell) for cell in compress(cells, numeric)) > 1
        # A dash stands for a column without a unit.
        if any(map(is_number, cells)) or not (has_units or set("".join(cells)) <= set("-– ")):
            break
        count += 1
    if not count:
        return frame, coords
    notify("lines-skipped", f"Skipped {rows_in(frame, np.arange(count))} of the targets as a row of units.")
    frame = with_numbers_typed(frame, np.arange(len(frame)) < count).iloc[count:].reset_index(drop=True)
    frame.attrs["numbering"] = Numbering(numbering.word, numbering.numbers[count:])
    return frame, coords[count:]


def _height_column(frame: Any, samples: Samples) -> str | None:
    """Find a column such as ZC or RL. Its values must overlap the z of the samples, which may be depths."""
    from geokrige.io.tables.coordinate_names import height_names
    from geokrige.io.tables.table_reader import numbers_and_text

    for name in height_names([str(name) for name in frame.columns]):
        heights, known = numbers_and_text(frame, name)[0], samples.coords[:, 2]
        if (heights >= known.min()).any() and (heights <= known.max()).any():
            notify("column-chosen", f"The z of the targets is taken from the column {name!r}.")
            return name
    return None


def as_frame(source: Any) -> Any:
    """The table or layer that a source stands for, or None for plain coordinates."""
    if isinstance(source, shapely.Geometry):
        source = [source]
    if (
        isinstance(source, list | tuple)
        and source
        and all(isinstance(entry, shapely.Geometry) for entry in source)
    ):
        import geopandas

        return geopandas.GeoDataFrame(geometry=list(source))
    if hasattr(source, "geometry") and not hasattr(source, "columns"):
        return source.to_frame("geometry")
    if isinstance(source, str | os.PathLike):
        from geokrige.io.tables.table_reader import read_table

        return read_table(source)
    return source if hasattr(source, "columns") else None


def has_polygons(frame: Any) -> bool:
    return hasattr(frame, "crs") and bool(
        (shapely.get_dimensions(np.asarray(frame.geometry.array)) == 2).any()
    )


def coordinates_from(source: Any, axes: int) -> Floats:
    try:
        coords: Floats = np.ma.filled(np.ma.array(source, dtype=float, ndmin=2), np.nan)
    except (TypeError, ValueError):
        raise GeokrigeError(
            "Targets must be a Grid, an array of coordinates, a table or a layer, not "
            f"{type(source).__name__}."
        ) from None
    if coords.size and (coords.ndim != 2 or coords.shape[1] != axes):
        raise GeokrigeError(
            f"The targets need {axes} coordinates each, as an array (n, {axes}), not {coords.shape}."
        )
    return coords.reshape(-1, axes)
