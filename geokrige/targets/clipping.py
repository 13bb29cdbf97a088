"""From the options `mask` and `max_distance` to one mask."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.data.classes import declared_classes
from geokrige.data.longitudes import is_in_degrees
from geokrige.data.misfit import mostly_degrees
from geokrige.data.samples import Samples
from geokrige.io.assumed_crs import check_crs_of_mask, require_no_degrees
from geokrige.io.drift_sources import names_a_raster
from geokrige.io.raster_objects import raster_as_path
from geokrige.targets.hull import hull_mask
from geokrige.targets.mask import Mask, MaskInItsOwnCrs, PolygonMask, read_geometries
from geokrige.targets.raster_mask import RasterMask
from geokrige.targets.reach import Reach


def means_hull(source: object) -> bool:
    """Whether the mask is the word "hull". A file with that name takes precedence."""
    return isinstance(source, str) and source == "hull" and not os.path.isfile(source)


def _is_raster(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or not names_a_raster(os.fspath(source)):
        return False
    if not os.path.exists(source):  # It names a raster inside a file.
        return True
    from geokrige.io.tables.layer_files import layer_names

    # A GeoPackage can hold both kinds of layer, in which case its polygons are used.
    return not layer_names(source)


def read_mask(source: Any, samples: Samples, crs: CRS | None) -> Mask | None:
    """The mask of a grid in this CRS."""
    if source is None or isinstance(source, Mask):
        return source
    if means_hull(source):
        return hull_mask(samples.cartesian, samples.space, crs)
    source = declared_classes(source)[0] if isinstance(source, str) else source
    if _is_raster(path := raster_as_path(source)):
        return RasterMask(path, crs, samples)
    is_bare = isinstance(source, shapely.Geometry)
    geometries, own_crs = (np.array([source]), None) if is_bare else read_geometries(source)
    if own_crs is None:
        remedy = "Give the mask its CRS, for example as a GeoSeries or a layer that has one."
        corners = shapely.get_coordinates(geometries)
        if is_in_degrees(crs) and len(corners) and not mostly_degrees(corners):
            raise GeokrigeError(f"The raster is in degrees, but the mask's coordinates are not. {remedy}")
        require_no_degrees(corners, crs, samples, "The mask's coordinates", remedy)
    if not is_bare:
        check_crs_of_mask(own_crs, crs, samples)
    if crs is not None and (crs.is_geographic or samples.on_sphere):
        return MaskInItsOwnCrs(geometries, own_crs or crs, crs)
    return PolygonMask(geometries, own_crs, crs)


class _Both(Mask):
    def __init__(self, first: Mask, second: Mask) -> None:
        self._first, self._second = first, second
        self.bounds, self.area = first.bounds, min(first.area, second.area)
        self.files = first.files + second.files

    def digest(self) -> bytes:
        return self._first.digest() + self._second.digest()

    def touches(self, x: Floats, y: Floats) -> bool:
        return self._first.touches(x, y) and self._second.touches(x, y)

    def covers(self, x: Floats, y: Floats) -> Flags:
        kept = self._first.covers(x, y)
        kept[kept] = self._second.covers(x[kept], y[kept])
        return kept


def with_reach(
    mask: Mask | None, samples: Samples, distance: float | None, crs: CRS | None, elevation: float = 0.0
) -> Mask | None:
    """The part of the mask that lies within the distance of a sample."""
    if distance is None:
        return mask
    reach = Reach(samples, distance, crs, elevation)
    return reach if mask is None else _Both(mask, reach)
