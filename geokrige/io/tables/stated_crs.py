"""Reading the CRS from the table itself: a column of EPSG codes, or the unit in a header."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geokrige.base.arrays import Floats, finite_rows
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import quoted
from geokrige.data.crs import crs_label, lonlat_crs, means_planar, parse_crs, reproject, same_crs, unit_name
from geokrige.data.datums import report_missing_shift
from geokrige.data.misfit import complete, lies_in_area, misfit
from geokrige.io.tables.angle_columns import label_of
from geokrige.io.tables.coordinate_names import words_of
from geokrige.io.tables.table_reader import text_column

_CODE_NAMES = {"epsg", "epsgcode", "srid", "crs", "srs"}
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}


def by_epsg_column(frame: pd.DataFrame, coords: Floats, crs: Any) -> tuple[Floats, CRS] | None:
    """Reproject each row from its own CRS to a common one. Return None if no column of codes applies."""
    name = next((name for name in frame.columns if "".join(words_of(name)) in _CODE_NAMES), None)
    if name is None or means_planar(crs) or not (placed := finite_rows(coords)).any():
        return None
    labels = text_column(frame, name)
    try:
        systems = {label: parse_crs(label.removesuffix(".0")) for label in np.unique(labels[placed]).tolist()}
    except GeokrigeError:
        return None
    suited = {
        label: one
        for label, one in systems.items()
        if one and not misfit(coords[placed & (labels == label)], one)
    }
    if len(suited) < len(systems):
        notify(
            "column-passed-over",
            f"The column {name!r} is not taken as the CRS. The coordinates do not fit it.",
        )
        return None
    first, moved = next(iter(suited.values())), np.full_like(coords, np.nan)
    if crs is not None and len(suited) == 1:
        if not same_crs(first, parse_crs(crs)):
            notify(
                "crs-overruled",
                f"The column {name!r} says {crs_label(first)}; {option('crs')} overrules that.",
            )
        return None
    target = parse_crs(crs) or (first if len(suited) == 1 else lonlat_crs(first))
    for label, system in suited.items():
        moved[labels == label] = reproject(coords[labels == label], system, target)
        report_missing_shift(f"The rows in {label}", system, target, moved[labels == label], is_working=False)
    notify("zones-read", f"The column {name!r} gives the CRS of each row: {quoted(suited, 6)}.")
    return moved, target


def in_unit_of(crs: CRS | None, frame: pd.DataFrame, x: str, y: str, coords: Floats) -> Floats:
    """Convert coordinates from the unit in their labels to that of the CRS, if they then fit it better."""
    units = set(words_of(label_of(frame, x))) & set(words_of(label_of(frame, y))) & _METRES.keys()
    if crs is None or not crs.is_projected or len(units) != 1 or not len(known := complete(coords)):
        return coords
    factor = _METRES[unit := units.pop()] / crs.axis_info[0].unit_conversion_factor
    if abs(factor - 1) < 1e-4:
        return coords
    found = (
        f"{x!r} and {y!r} are labelled {unit!r}, but the unit of {crs_label(crs)} is the {unit_name(crs)}."
    )
    # Points a few kilometres from the origin of a UTM zone are within its area, so the area cannot decide.
    is_small = unit == "km" and np.abs(known).max() < 20_000
    if is_small or (lies_in_area(known * factor, crs) and not lies_in_area(known, crs)):
        notify("unit-converted", f"{found} So they were converted.")
        return coords * factor
    notify("unit-differs", f"{found} They were not converted. Check the labels and {option('crs')}.")
    return coords
