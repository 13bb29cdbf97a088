"""Reprojecting and repairing input polygons."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.base.arrays import Flags
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import counted, row_list
from geokrige.data.crs import crs_label, reproject, same_crs

Geometries = NDArray[np.object_]


def only(geometries: Geometries, kept: Flags) -> Geometries:
    """The geometries, with None for those that are not kept."""
    return np.where(kept, geometries, np.array(None))


def polygons_in(geometries: Geometries, source: CRS | None, target: CRS | None) -> Geometries:
    """Valid polygons in the target CRS; None where a row has no area."""
    polygons = only(shapely.force_2d(geometries), shapely.get_dimensions(geometries) == 2)
    if source is not None and target is not None and not same_crs(source, target):
        # A long edge that is straight in one CRS is curved in another.
        lengths = shapely.length(polygons)
        polygons = shapely.segmentize(polygons, np.where(lengths > 0, lengths / 256, 1.0))
        if not np.isfinite(reproject(shapely.get_coordinates(polygons), source, target)).all():
            raise GeokrigeError(
                f"The polygons cannot be transformed from {crs_label(source)} to {crs_label(target)}. "
                "Check their CRS, or clip them to the area of the samples."
            )
        polygons = shapely.transform(polygons, lambda coords: reproject(coords, source, target))
    broken = ~shapely.is_valid(polygons) & ~shapely.is_missing(polygons)
    if broken.any():
        notify(
            "polygons-repaired",
            f"Repaired {counted(int(broken.sum()), 'invalid polygon')}: {row_list(np.flatnonzero(broken))}.",
            np.flatnonzero(broken),
        )
        polygons[broken] = shapely.buffer(shapely.make_valid(polygons[broken]), 0)
    return only(polygons, shapely.area(polygons) > 0)
