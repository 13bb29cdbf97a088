"""The area of a grid that is estimated."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import row_list
from geokrige.data.crs import crs_label, parse_crs, reproject, same_crs
from geokrige.data.longitudes import is_in_degrees, near_longitude
from geokrige.io.polygon_layers import Geometries, polygons_in
from geokrige.targets.grid import Bounds, extent_of


class Mask(ABC):
    """Tells which cells of a grid are kept, by their x and y in the grid's CRS. It can be pickled."""

    #: The default extent of a grid with this mask. None means the extent of the samples.
    bounds: Bounds | None = None
    #: At most this area is kept.
    area: float = math.inf
    #: The rasters that it was read from.
    files: tuple[str, ...] = ()

    @abstractmethod
    def touches(self, x: Floats, y: Floats) -> bool:
        """A quick test on a lattice of points over a tile. False means that no place in the tile is kept."""

    @abstractmethod
    def covers(self, x: Floats, y: Floats) -> Flags: ...

    @abstractmethod
    def digest(self) -> bytes:
        """Bytes that change when the mask does."""


class PolygonMask(Mask):
    """Polygons in a grid's CRS. A cell is kept if its centre lies in or on one."""

    def __init__(self, geometries: Geometries, source_crs: CRS | None, crs: CRS | None) -> None:
        polygons = polygons_in(geometries, source_crs, crs)
        unusable = shapely.is_missing(polygons)
        if unusable.all():
            raise GeokrigeError(
                "The mask holds no polygons. Give a polygon layer; FILE|layername=NAME picks one of several."
            )
        if unusable.any():
            notify(
                "shapes-skipped",
                "Skipped the features of the mask that are not polygons: "
                f"{row_list(np.flatnonzero(unusable))}.",
                np.flatnonzero(unusable),
            )
        area = shapely.union_all(polygons)
        self.__setstate__({"wkb": area.wkb, "bounds": area.bounds, "area": area.area})

    def __getstate__(self) -> dict[str, Any]:
        return {"wkb": self.wkb, "bounds": self.bounds, "area": self.area}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.wkb, self.bounds, self.area = state["wkb"], state["bounds"], state["area"]
        self._threads = threading.local()

    @property
    def _area(self) -> Any:
        # A prepared geometry builds its index as it is used, so threads cannot share one.
        if not hasattr(self._threads, "area"):
            self._threads.area = shapely.from_wkb(self.wkb)
            shapely.prepare(self._threads.area)
        return self._threads.area

    def digest(self) -> bytes:
        return bytes(self.wkb)

    def touches(self, x: Floats, y: Floats) -> bool:
        return bool(self._area.intersects(hull_of(np.column_stack([x, y]))))

    def covers(self, x: Floats, y: Floats) -> Flags:
        if self._area.contains(shapely.box(x.min(), y.min(), x.max(), y.max())):
            return np.ones(x.shape, dtype=bool)
        return shapely.intersects_xy(self._area, x, y)


class MaskInItsOwnCrs(Mask):
    """A mask that reprojects the cells to the CRS of its polygons.

    Reprojecting the polygons instead could tear them apart at a pole, or at the edge of a projection.
    """

    def __init__(self, geometries: Geometries, own_crs: CRS | None, crs: CRS | None) -> None:
        self._polygons, self._own_crs, self._crs = PolygonMask(geometries, own_crs, own_crs), own_crs, crs
        assert self._polygons.bounds is not None  # nosec B101
        west, south, east, north = self._polygons.bounds
        self._middle = (west + east) / 2 if is_in_degrees(own_crs) else None
        self._is_moved = self._middle is not None or not same_crs(own_crs, crs)
        area = shapely.from_wkb(self._polygons.wkb)
        outline = shapely.get_coordinates(shapely.segmentize(area, max(east - west, north - south) / 256))
        # Points inside the area show whether it contains a pole, or the edge of a projection.
        x, y = (
            axis.ravel() for axis in np.meshgrid(np.linspace(west, east, 65), np.linspace(south, north, 65))
        )
        inside = np.column_stack([x, y])[self._polygons.covers(x, y)]
        self.bounds = extent_of(reproject(np.vstack([outline, inside]), own_crs, crs), crs)
        self.area = math.inf if self._is_moved else self._polygons.area

    def digest(self) -> bytes:
        return self._polygons.digest() + crs_label(self._own_crs).encode()

    def _points(self, x: Floats, y: Floats) -> Floats:
        points = reproject(np.column_stack([x, y]), self._crs, self._own_crs)
        if self._middle is not None:
            points[:, 0] = near_longitude(points[:, 0], self._middle)
        return points

    def touches(self, x: Floats, y: Floats) -> bool:
        points = self._points(x, y)
        if not np.isfinite(points).all() or (self._middle is not None and np.ptp(points[:, 0]) > 90):
            return True
        # The margin allows for edges that curve between the points.
        return self._polygons.touches(*(points + 0.05 * self._is_moved * (points - points.mean(axis=0))).T)

    def covers(self, x: Floats, y: Floats) -> Flags:
        points = self._points(x, y)
        kept = np.isfinite(points[:, 0])
        if kept.any():
            kept[kept] = self._polygons.covers(*points[kept].T)
        return kept


def hull_of(points: Floats) -> Any:
    # A line through the points is far cheaper to build than a geometry for each.
    return shapely.linestrings(points).convex_hull


def read_geometries(source: Any) -> tuple[Geometries, CRS | None]:
    from geokrige.io.tables.table_reader import read_table

    layer = source if hasattr(source, "geometry") else read_table(source)
    if not hasattr(layer, "crs"):
        raise GeokrigeError(
            "The mask is a table without geometry. Give a polygon layer, such as a GeoPackage, or a raster."
        )
    return np.asarray(layer.geometry.array), parse_crs(layer.crs)
