"""Polygons as targets, with as many nodes as the model and the samples call for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from geokrige.arrays import Floats
from geokrige.core.crs import parse_crs
from geokrige.core.samples import Samples
from geokrige.errors import notify
from geokrige.io.assumed_crs import likely_crs
from geokrige.io.polygon_layers import polygons_in
from geokrige.io.rasters import notify_of_assumed_crs
from geokrige.model.model import Model
from geokrige.phrases import row_list
from geokrige.targets.cells import checked_elevation
from geokrige.targets.polygon_nodes import polygon_nodes
from geokrige.targets.targets import Targets, located, node_counts

# Nodes along each axis. The variance is overstated by about the number of samples inside for each node.
_DISCRETIZATIONS = 16, 32, 64
_NODES_A_SAMPLE = 32
# All polygons are padded to the same number of nodes.
_MOST_PADDED_NODES = 20_000_000
# Shares of the variance: nodes are added to get below the first, and a notice is given above the second.
_FINE, _COARSE = 0.05, 0.25


def polygon_targets(
    frame: Any,
    samples: Samples,
    model: Model,
    crs: Any,
    discretize: int | Sequence[int] | None,
    elevation: float | None,
    most_nodes: int,
) -> Targets:
    geometries = np.asarray(frame.geometry.array)
    source_crs = parse_crs(frame.crs or crs)
    if source_crs is None:
        source_crs = likely_crs(shapely.get_coordinates(geometries), samples, "The polygons", as_given=True)
    notify_of_assumed_crs("The layer of targets", source_crs, samples.crs)
    polygons = polygons_in(geometries, source_crs, samples.crs)
    others = shapely.is_missing(polygons) & ~shapely.is_missing(geometries) & ~shapely.is_empty(geometries)
    if others.any():
        notify(f"No area among the polygons in {row_list(np.flatnonzero(others))}. Estimate points apart.")
    found = shapely.STRtree(shapely.points(samples.coords[:, :2])).query(polygons, "intersects")[0]
    inside = np.bincount(found, minlength=len(polygons))
    if samples.dimension == 3:
        inside[:] = 0  # A level slice passes between the samples.
    allowed = min(most_nodes, _MOST_PADDED_NODES // len(polygons))
    sides = [side for side in _DISCRETIZATIONS if side**2 <= allowed] or [_DISCRETIZATIONS[0]]

    pieces, coarse = {}, []
    for index in np.flatnonzero(~shapely.is_missing(polygons)):
        for side in [side for side in sides if side**2 >= _NODES_A_SAMPLE * inside[index]] or sides[-1:]:
            across, down = node_counts(discretize, 2, side)
            nodes, shares, size = polygon_nodes(polygons[index], (across, down))
            excess = _excess_variance(model, size, len(nodes), samples.dimension)
            if excess < _FINE or discretize is not None:
                break
        pieces[index] = nodes, shares
        if max(excess, inside[index] / len(nodes)) > _COARSE:
            coarse.append(index)
    if coarse:
        can_rise = math.prod(node_counts(discretize, 2, sides[-1])) < most_nodes
        notify(
            f"The polygons in {row_list(np.array(coarse))} have too few nodes for the model's range or the "
            "samples inside them, so their variance is overstated. "
            + ("Raise --discretize, or split them." if can_rise else "Split them.")
        )
    most = max((len(nodes) for nodes, _ in pieces.values()), default=1)
    centres = np.full((3, len(polygons)), np.nan)
    centres[2] = checked_elevation(elevation, samples.dimension, "polygons are")
    offsets, weights = np.zeros((most, 3, len(polygons))), np.zeros((most, len(polygons)))
    for index, (nodes, shares) in pieces.items():
        centres[:2, index] = shapely.get_coordinates(polygons[index].centroid)[0]
        # Spare nodes have no weight, and repeat the first so that a drift has a value at them too.
        offsets[:, :2, index] = nodes[0] - centres[:2, index]
        offsets[: len(nodes), :2, index], weights[: len(nodes), index] = nodes - centres[:2, index], shares
    return Targets(centres, located(centres), offsets, weights, is_point=False, samples_inside=inside)


def _excess_variance(model: Model, size: Floats, count: int, dimension: int) -> float:
    """Roughly the share by which `count` nodes, for pieces of a size, overstate the variance of their mean.

    A node is perfectly correlated with itself, as its piece is not. That excess is set against the number
    of pieces with which one is truly correlated.
    """
    excess = total = 0.0
    for structure in model.structures:
        steps = structure._scaled_distance(np.eye(2, dimension) * size[:, None])
        if structure._order >= 0:
            return 0.0  # Without a sill, the variance grows with the polygon.
        excess += structure.partial_sill * (1 - structure._correlation(steps / 4).min())
        total += structure.partial_sill * np.clip(0.8 / steps, 0, math.sqrt(count)).prod()
    return float(excess / total) if total else 0.0
