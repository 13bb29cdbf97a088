"""The area of a grid that is estimated."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geokrige.arrays import Flags, Floats
from geokrige.core.crs import parse_crs
from geokrige.errors import GeokrigeError
from geokrige.io.assumed_crs import notify_of_assumed_crs
from geokrige.io.polygon_layers import Geometries, polygons_in
from geokrige.notices import notify
from geokrige.phrases import row_list


class Mask:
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

    def touches(self, x: Floats, y: Floats) -> bool:
        """Whether the mask reaches into the convex hull of a few points."""
        return bool(self._area.intersects(shapely.multipoints(np.column_stack([x, y])).convex_hull))

    def covers(self, x: Floats, y: Floats) -> Flags:
        if self._area.contains(shapely.box(x.min(), y.min(), x.max(), y.max())):
            return np.ones(x.shape, dtype=bool)
        return shapely.intersects_xy(self._area, x, y)


def _read_geometries(source: Any) -> tuple[Geometries, CRS | None]:
    from geokrige.io.tables.table_reader import read_table

    layer = source if hasattr(source, "geometry") else read_table(source)
    if not hasattr(layer, "crs"):
        raise GeokrigeError(
            "The mask is a table without geometry. Give a polygon layer, such as a GeoPackage."
        )
    return np.asarray(layer.geometry.array), parse_crs(layer.crs)
