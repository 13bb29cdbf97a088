"""The points of a layer's geometry. Lines, such as contours, are sampled along their length."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.base.arrays import Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.data.crs import parse_crs, with_length_unit
from geokrige.data.longitudes import in_one_piece, is_in_degrees
from geokrige.io.tables.table_reader import rows_in

# The first number is how many points a line gets per mean distance between neighbouring lines. The second is
# the approximate limit on the total number of points.
_POINTS_A_GAP, _MOST_POINTS = 2, 50_000
_FEWEST_IN_ALL, _FEWEST_ON_A_RING = 200, 4


def geometry_points(
    frame: pd.DataFrame, with_z: bool, *, takes_lines: bool = False
) -> tuple[Floats, Indices]:
    """The points, and the row of each. A row without geometry has one point, of NaN."""
    shapes = frame.geometry.to_numpy().copy()
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    dimensions = np.where(present, shapely.get_dimensions(shapes), 0)
    if (other := dimensions > takes_lines).any():
        raise GeokrigeError(
            f"Points are needed, but the layer has a {shapes[other][0].geom_type} in "
            f"{rows_in(frame, np.flatnonzero(other))}. Use a point layer, such as their centroids, or name "
            f"coordinate columns with {option('x')} and {option('y')}."
        )
    if with_z and present.any() and not shapely.has_z(shapes[present]).any():
        raise GeokrigeError(f"The points have no z. Name a column instead: {quoted(frame.columns)}.")
    if (is_line := dimensions == 1).any():
        shapes[is_line] = _along_lines(shapes[is_line], parse_crs(frame.crs))
    points, owners = shapely.get_coordinates(shapes, include_z=with_z, return_index=True)
    counts = np.bincount(owners, minlength=len(shapes))
    if takes_lines and len(split := np.flatnonzero((counts > 1) & ~is_line)):
        notify(
            "multipoints-split",
            f"Split {counted(len(split), 'MultiPoint')} into {counts[split].sum():,} samples that share "
            f"their row's value: {rows_in(frame, split)}.",
            split,
        )
    rows = np.repeat(np.arange(len(shapes)), np.maximum(counts, 1))
    coords = np.full((len(rows), points.shape[1]), np.nan)
    coords[counts[rows] > 0] = points
    return coords, rows


def _along_lines(lines: NDArray[np.object_], crs: CRS | None) -> NDArray[np.object_]:
    """Convert each line to evenly spaced points. Its own vertices would be crowded where it bends."""
    parts, owners = shapely.get_parts(lines, return_index=True)
    owners, parts = owners[~shapely.is_empty(parts)], parts[~shapely.is_empty(parts)]
    if is_in_degrees(crs):
        parts = np.array([shapely.transform(part, _unwrapped, include_z=part.has_z) for part in parts])
    lengths = shapely.length(parts)
    corners = in_one_piece(shapely.get_coordinates(parts), crs)
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    if not np.isfinite([total := lengths.sum(), west, south, east, north]).all():
        raise GeokrigeError("A line has a coordinate that is not finite. Repair the layer.")
    gap = (east - west) * (north - south) / (total or 1.0)
    step = min(max(gap / _POINTS_A_GAP, total / _MOST_POINTS), total / _FEWEST_IN_ALL) or 1.0
    fewest = np.where(shapely.is_closed(parts) & (lengths > 0), _FEWEST_ON_A_RING, 1)
    counts = np.maximum(np.ceil(lengths / step), fewest).astype(np.intp)
    sampled = [_evenly(part, count) for part, count in zip(parts, counts, strict=True)]
    notify(
        "lines-sampled",
        f"Took {counts.sum():,} samples along {counted(len(lines), 'line')}, about one every "
        f"{with_length_unit(step, crs)}. Neighbouring samples on a line are similar, so cross-validation "
        "that leaves out one sample at a time understates the error of the map.",
    )
    return shapely.multipoints(np.concatenate(sampled), indices=np.repeat(owners, counts))


def _unwrapped(vertices: Floats) -> Floats:
    """Unwrap longitudes, so that a line from 179° to −179° takes the short way."""
    steps = np.diff(vertices[:, 0], prepend=vertices[0, 0])
    turns = np.where(np.abs(steps) == 360, 0 if len(vertices) == 2 else steps / 360, np.round(steps / 360))
    return np.column_stack([vertices[:, 0] - 360 * np.cumsum(turns), vertices[:, 1:]])


def _evenly(line: Any, count: int) -> Floats:
    vertices = shapely.get_coordinates(line, include_z=True)
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(vertices[:, :2], axis=0).T)))
    wanted = along[-1] * (np.arange(count) + 0.5) / count
    return np.column_stack([np.interp(wanted, along, axis) for axis in vertices.T])
