"""Polygons as input: valid ones in a given CRS, and masks."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.arrays import Flags, Floats
from geokrige.core.crs import crs_label, parse_crs, reproject, same_crs
from geokrige.errors import GeokrigeError, notify
from geokrige.io.rasters import notify_of_assumed_crs
from geokrige.phrases import counted, row_list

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
            f"Repaired {counted(int(broken.sum()), 'invalid polygon')}: {row_list(np.flatnonzero(broken))}."
        )
        polygons[broken] = shapely.buffer(shapely.make_valid(polygons[broken]), 0)
    return only(polygons, shapely.area(polygons) > 0)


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
            notify(f"Skipped what is no polygon in the mask: {row_list(np.flatnonzero(unusable))}.")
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
