"""What the CF conventions say about a gridded variable: its axes, its CRS and its gaps."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import ProjError

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.data.crs import crs_label, parse_crs, plural_unit

Attributes = Mapping[str, Any]

_DEGREE_NAMES = {"x": r"lon|long|longitude|degrees?_?e(ast)?", "y": r"lat|latitude|degrees?_?n(orth)?"}
_OTHER_NAMES = {
    "x": r"x|xc|easting|rlon|projection_x_coordinate|grid_longitude",
    "y": r"y|yc|northing|rlat|projection_y_coordinate|grid_latitude",
}
_METRES = {r"m|met(er|re)s?": 1.0, r"km|kilomet(er|re)s?": 1000.0}


class Axis(NamedTuple):
    """A coordinate variable. Its centres are None for a dimension that has no coordinates."""

    name: str
    attributes: Attributes
    centres: Floats | None

    def _is_called(self, pattern: str, keys: Sequence[str] = ("standard_name", "units")) -> bool:
        words = self.name, *(self.attributes.get(key) for key in keys)
        return any(re.fullmatch(pattern, str(word).strip(), re.IGNORECASE) for word in words)

    def runs_along(self, axis: str) -> bool:
        """Whether this is the axis "x", or the axis "y"."""
        return self._is_called(
            f"{_DEGREE_NAMES[axis]}|{_OTHER_NAMES[axis]}", ("standard_name", "units", "axis")
        )

    def holds_degrees(self, axis: str) -> bool:
        """Whether it holds longitudes (for "x") or latitudes (for "y"), by its names and by its values."""
        if self.centres is None or self.metres or not self._is_called(_DEGREE_NAMES[axis]):
            return False
        return bool(np.abs(self.centres).max() <= (720 if axis == "x" else 90.001))

    @property
    def metres(self) -> float | None:
        """The length of its unit, if it states one."""
        unit = str(self.attributes.get("units")).strip().lower()
        return next((length for name, length in _METRES.items() if re.fullmatch(name, unit)), None)


def find_axis(axes: Sequence[Axis], wanted: str) -> Axis | None:
    return next((axis for axis in axes if axis.runs_along(wanted)), None)


def crs_of_mapping(mapping: Attributes, x: Axis) -> CRS | None:
    """The CRS of a grid mapping, from its WKT or else from its parameters."""
    if text := mapping.get("crs_wkt") or mapping.get("spatial_ref"):
        return parse_crs(text)
    parameters, unit = dict(mapping), x.metres or 1.0
    origin = {
        key: float(mapping[key]) * unit for key in ("false_easting", "false_northing") if key in mapping
    }
    # A false origin has the unit of the axes, but some files give it in metres beside axes in kilometres.
    if all(abs(length) <= 4e7 for length in origin.values()):
        parameters |= origin
    with suppress(ProjError, KeyError, ValueError, TypeError):
        return parse_crs(CRS.from_cf(parameters).to_wkt())
    return None


def crs_of_degrees(subject: str, x: Axis, y: Axis) -> CRS | None:
    """The CRS of a variable that has no grid mapping."""
    if not (x.holds_degrees("x") and y.holds_degrees("y")):
        return None
    crs = CRS.from_epsg(4326)
    notify(
        "raster-axes-read",
        f"{subject} has longitudes and latitudes but no CRS, so it is taken to be in {crs_label(crs)}.",
    )
    return crs


def in_unit_of_crs(subject: str, transform: Affine, crs: CRS | None, x: Axis) -> Affine:
    """Convert a transform from the unit of the axes to that of the CRS."""
    if crs is None or not crs.is_projected or x.metres is None:
        return transform
    if (factor := x.metres / crs.axis_info[0].unit_conversion_factor) == 1:
        return transform
    notify(
        "raster-axes-read",
        f"The axes of {subject} are in {x.attributes['units']}. They are converted to {plural_unit(crs)}, "
        "the unit of its CRS.",
    )
    return Affine(*(factor * number for number in transform[:6]))


def transform_of(subject: str, x: Axis, y: Axis) -> Affine:
    """The transform of cells with these centres. Each axis has one dimension, or both have (y, x)."""
    assert x.centres is not None  # nosec B101
    assert y.centres is not None  # nosec B101
    numbers, is_rotated = [], x.centres.ndim == 2
    for axis, centres in ((x, np.atleast_2d(x.centres)), (y, y.centres.reshape(len(y.centres), -1))):
        if axis.holds_degrees("x"):
            centres = np.unwrap(centres, period=360)
        rows, columns = np.ogrid[: centres.shape[0], : centres.shape[1]]
        first = centres[0, 0]
        across = (centres[0, -1] - first) / max(columns.size - 1, 1)
        down = (centres[-1, 0] - first) / max(rows.size - 1, 1)
        # Coordinates in single precision are a little uneven.
        error = np.abs(centres - first - across * columns - down * rows).max()
        if not error < 0.05 * np.hypot(across, down) or (is_rotated and 1 in centres.shape):
            raise GeokrigeError(
                f"A raster needs two or more evenly spaced cells along {axis.name}. Interpolate {subject} to "
                "a regular grid first."
            )
        numbers += [across, down, first - (across + down) / 2]
    return Affine(*numbers)


def decoded(cells: NDArray[Any], attributes: Attributes, packing: Attributes) -> Any:
    """Unpack the cells, and mask their gaps.

    `packing` has the scale and the offset that were applied to the cells already, if there are any.
    """
    cells = np.asarray(cells)
    is_gap = np.zeros(cells.shape, dtype=bool)
    for key in ("_FillValue", "missing_value", "nodata"):
        if attributes.get(key) is not None:
            codes = np.asarray(attributes[key], dtype=cells.dtype if cells.dtype.kind == "f" else None)
            is_gap |= np.isin(cells, codes)
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    numbers = cells if (scale, offset) == (1, 0) else cells * float(scale) + float(offset)
    ends = attributes.get("valid_range", (attributes.get("valid_min"), attributes.get("valid_max")))
    if np.size(ends) == 2 and (None in list(ends) or ends[0] <= ends[1]):
        scale, offset = packing.get("scale_factor", scale), packing.get("add_offset", offset)
        for end, sign in zip(ends, (-1, 1), strict=True):
            if end is None:
                continue
            # A limit that is a whole number refers to the packed numbers.
            if np.asarray(end).dtype.kind in "iu" and (scale, offset) != (1, 0):
                is_gap |= sign * (np.rint((numbers - offset) / scale) - float(end)) > 0
            else:
                is_gap |= numbers < end if sign < 0 else numbers > end
    return np.ma.masked_array(numbers, is_gap)


def flag_tags(attributes: Attributes) -> dict[str, str]:
    """The attributes that name classes, as the tags of a band."""
    return {
        key: " ".join(map(str, np.ravel(attributes[key]).tolist()))
        for key in attributes
        if key in ("flag_values", "flag_meanings") or str(key).startswith("CLASS_")
    }
