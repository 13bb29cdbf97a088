"""The area of a grid that is estimated."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geokrige.arrays import Flags, Floats
from geokrige.core.crs import parse_crs, reproject, same_crs
from geokrige.errors import GeokrigeError
from geokrige.io.assumed_crs import notify_of_assumed_crs
from geokrige.io.polygon_layers import Geometries, polygons_in
from geokrige.notices import notify, option
from geokrige.phrases import row_list
from geokrige.targets.grid import Bounds


class Mask(ABC):
    """Tells which cells of a grid are kept, by their x and y in the grid's CRS. It can be pickled."""

    #: The extent that a grid takes by default. With None, that is the extent of the samples.
    bounds: Bounds | None = None
    #: At most this area is kept.
    area: float = math.inf

    @abstractmethod
    def touches(self, x: Floats, y: Floats) -> bool:
        """A quick test on a net of points over a tile. False means that no place in the tile is kept."""

    @abstractmethod
    def covers(self, x: Floats, y: Floats) -> Flags: ...

    @abstractmethod
    def digest(self) -> bytes:
        """Bytes that change when the mask does."""


class PolygonMask(Mask):
    """Polygons in a grid's CRS. A cell is kept if its centre lies in or on one."""

    def __init__(self, source: Any, crs: CRS | None) -> None:
        if isinstance(source, shapely.Geometry):
            geometries, source_crs = np.array([source]), crs
        else:
            geometries, source_crs = _read_geometries(source)
            notify_of_assumed_crs("The mask", source_crs, crs)
        polygons = polygons_in(geometries, source_crs, crs)
        unusable = shapely.is_missing(polygons)
        if unusable.all():
            raise GeokrigeError(
                "The mask holds no polygons. Give a polygon layer; FILE|layername=NAME picks one of several."
            )
        if unusable.any():
            notify(
                "shapes-skipped",
                f"Skipped what is no polygon in the mask: {row_list(np.flatnonzero(unusable))}.",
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
        return bool(self._area.intersects(_hull_of(np.column_stack([x, y]))))

    def covers(self, x: Floats, y: Floats) -> Flags:
        if self._area.contains(shapely.box(x.min(), y.min(), x.max(), y.max())):
            return np.ones(x.shape, dtype=bool)
        return shapely.intersects_xy(self._area, x, y)


class Hull(Mask):
    """The convex hull of some points. Its edges are straight in the working CRS, whatever the grid's is."""

    def __init__(self, coords: Floats, working_crs: CRS | None, crs: CRS | None) -> None:
        hull = _hull_of(coords[:, :2]) if len(coords) > 2 else shapely.Point()
        if hull.area <= 1e-12 * hull.length**2:
            raise GeokrigeError(
                "The samples lie on one line, so their hull has no area. Give "
                f"{option('max_distance')} in place of {option('mask', 'hull')}."
            )
        self._polygon = PolygonMask(shapely.normalize(hull), working_crs)
        self._crs, self._working_crs = crs, working_crs
        self._is_reprojected = working_crs is not None and not same_crs(crs, working_crs)
        self.area = math.inf if self._is_reprojected else hull.area

    def digest(self) -> bytes:
        return self._polygon.digest()

    def touches(self, x: Floats, y: Floats) -> bool:
        points = reproject(np.column_stack([x, y]), self._crs, self._working_crs)
        if not np.isfinite(points).all():
            return True
        # The margin is for edges that curve between the points.
        points = points + 0.05 * self._is_reprojected * (points - points.mean(axis=0))
        return self._polygon.touches(*points.T)

    def covers(self, x: Floats, y: Floats) -> Flags:
        points = reproject(np.column_stack([x, y]), self._crs, self._working_crs)
        kept = np.isfinite(points[:, 0])
        if kept.any():
            kept[kept] = self._polygon.covers(*points[kept].T)
        return kept


def _hull_of(points: Floats) -> Any:
    # A line through the points is far cheaper to build than a geometry for each.
    return shapely.linestrings(points).convex_hull


def _read_geometries(source: Any) -> tuple[Geometries, CRS | None]:
    from geokrige.io.tables.table_reader import read_table

    layer = source if hasattr(source, "geometry") else read_table(source)
    if not hasattr(layer, "crs"):
        raise GeokrigeError(
            "The mask is a table without geometry. Give a polygon layer, such as a GeoPackage, or a raster."
        )
    return np.asarray(layer.geometry.array), parse_crs(layer.crs)
