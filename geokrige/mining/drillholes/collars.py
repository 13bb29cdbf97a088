"""Reading and checking the table of collars."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option, silenced
from geokrige.data.nodata import HUGE, NodataRule, holds_code, stray_origins
from geokrige.io.tables.coordinate_choice import choose_columns
from geokrige.io.tables.coordinate_names import coordinate_name
from geokrige.io.tables.locating import locate_rows
from geokrige.io.tables.summary_rows import unplace_summary_rows
from geokrige.io.tables.table_reader import has_geometry
from geokrige.mining.drillholes.column_roles import Table

# No mine grid extends this far. If the other collars do, (0, 0) is a position that was never filled in.
_FAR_FROM_ORIGIN = 1e5


class Path(NamedTuple):
    collar: Floats
    #: The hole's length; NaN if the collars do not give it.
    end: float
    stations: Floats = np.zeros(1)
    tangents: Floats = np.array([[0.0, 0.0, -1.0]])


def read_collars(
    table: Table, x: str | None, y: str | None, crs: Any, nodata: NodataRule
) -> tuple[dict[str, Path], CRS | None]:
    """Return a vertical path for each collar, and the CRS."""
    table.grid = _grid_words(table, x, crs)
    own_z = table.find("z") is None and has_geometry(table.frame)
    holes, z = table.labels("hole"), "geometry" if own_z else table.column("z")
    with table.blamed():
        coords, crs = locate_rows(table.frame, x=x, y=y, z=z, crs=crs)
    if crs is not None and crs.is_geographic:
        raise GeokrigeError(
            f"The {table.title} is in degrees, which cannot be combined with depths. Project it first, or "
            f"give {option('crs', 'none')} if it is a local grid."
        )
    ends = table.numbers("end") if table.find("end") else np.full(len(holes), np.nan)
    ends = np.where((ends > 0) & ~nodata.likely(ends) & ~holds_code(ends, nodata.codes), ends, np.nan)
    usable = np.isfinite(coords).all(axis=1) & (holes != "")
    for axis in coords.T:
        usable &= ~nodata.likely(axis, is_coordinate=True) & (np.abs(axis) < HUGE)
    table.report("collars-skipped", ~usable, "without a name or a position", "They are skipped.")
    placed = coords.copy()
    # Its notices name an option that compositing does not have.
    with silenced():
        unplace_summary_rows(table.frame, placed, None)
    is_summary = usable & np.isnan(placed[:, 0])
    table.report("collars-skipped", is_summary, "with totals or other statistics", "They are skipped.")
    usable &= ~is_summary
    at_origin = usable & ~coords[:, :2].any(axis=1)
    others = np.abs(coords[usable & ~at_origin, :2]).max(axis=1)
    if nodata.guesses and len(others) and others.min() > _FAR_FROM_ORIGIN:
        table.report(
            "origin-skipped",
            at_origin,
            "at (0, 0), far from all the others",
            f"They are skipped. To keep them, give {option('nodata', 'none')}.",
        )
        usable &= ~at_origin
    elif stray_origins(coords[usable]).any():
        table.report(
            "position-stray",
            at_origin,
            "at (0, 0), far from all the others",
            "Check that the zeros do not stand for missing coordinates.",
        )
    first: dict[str, int] = {}
    for row in np.flatnonzero(usable):
        earlier = first.setdefault(str(holes[row]), int(row))
        if (coords[earlier] != coords[row]).any():
            table.refuse([earlier, row], f"two collars for the hole {str(holes[row])!r}")
    if not first:
        raise GeokrigeError(f"The {table.title} has no usable row.")
    table.report(
        "collars-repeated",
        np.setdiff1d(np.flatnonzero(usable), list(first.values())),
        "that repeat another",
        "They are skipped.",
    )
    return {hole: Path(coords[row], float(ends[row])) for hole, row in first.items()}, crs


def _grid_words(table: Table, x: str | None, crs: Any) -> tuple[str, ...]:
    if x is None and not has_geometry(table.frame):
        with table.blamed(), silenced():
            x = choose_columns(table.frame, crs)[0]
    meaning = coordinate_name(x or "")
    return tuple(word for word in meaning.rest if word not in ("m", "ft")) if meaning else ()
