"""The nodes that represent a polygon in kriging."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from geokrige.base.arrays import Floats
from geokrige.io.polygon_layers import Geometries


def polygon_nodes(polygon: Any, counts: tuple[int, int]) -> tuple[Floats, Floats, Floats]:
    """Cut a polygon by a grid over its bounding box.

    Returns the pieces' centroids, their shares of the area, and their mean width and height.
    """
    parts = shapely.get_parts(polygon)
    boxes = shapely.bounds(parts)
    west, south, east, north = polygon.bounds
    box_areas = (boxes[:, 2] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 1])
    if (
        len(parts) > 1
        and len(parts) <= counts[0] * counts[1]
        and box_areas.sum() < (east - west) * (north - south) / 4
    ):
        # One grid over parts that lie far apart would give each a single node.
        share = np.sqrt(len(parts))
        fewer = max(1, int(counts[0] / share)), max(1, int(counts[1] / share))
        pieces = np.concatenate([_cut(part, fewer) for part in parts])
    else:
        pieces = _cut(polygon, counts)
    areas = shapely.area(pieces)
    nodes = shapely.centroid(pieces)
    # A bent piece's centroid can lie outside the polygon, where a drift may have no value.
    outside = ~shapely.intersects(pieces, nodes)
    nodes[outside] = shapely.point_on_surface(pieces[outside])
    shares, extents = areas / areas.sum(), shapely.bounds(pieces)
    return shapely.get_coordinates(nodes), shares, shares @ (extents[:, 2:] - extents[:, :2])


def _cut(polygon: Any, counts: tuple[int, int]) -> Geometries:
    west, south, east, north = polygon.bounds
    x, y = np.linspace(west, east, counts[0] + 1), np.linspace(south, north, counts[1] + 1)[:, None]
    cells = shapely.box(x[:-1], y[:-1], x[1:], y[1:]).ravel()
    shapely.prepare(polygon)
    cells = cells[shapely.intersects(polygon, cells)]
    on_edge = ~shapely.contains(polygon, cells)
    cells[on_edge] = shapely.intersection(cells[on_edge], polygon)
    shapely.destroy_prepared(polygon)
    return cells[shapely.area(cells) > 0]
