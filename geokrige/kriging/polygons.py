"""Polygons as targets: their nodes, and a search that reaches across them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from geokrige.data.areas import polygon_nodes, polygons_in
from geokrige.data.crs import parse_crs
from geokrige.data.placing import likely_crs
from geokrige.data.samples import Samples
from geokrige.data.surface import notify_of_assumed_crs
from geokrige.data.wording import row_list
from geokrige.errors import notify
from geokrige.kriging.cells import checked_elevation
from geokrige.kriging.search import MAX_NEIGHBOURS, Search
from geokrige.kriging.targets import Targets, located, node_counts

# Nodes along each axis. The variance is overstated by about the number of samples inside for each node.
_DISCRETIZATIONS = 16, 32, 64
_NODES_A_SAMPLE = 32
# All polygons are padded to the same number of nodes.
_MOST_PADDED_NODES = 20_000_000
# Up to this many samples, one factorisation of all is cheaper than large moving neighbourhoods.
_ALL_SAMPLES = 5000


def polygon_targets(
    frame: Any,
    samples: Samples,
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
    allowed = min(most_nodes, _MOST_PADDED_NODES // len(polygons))
    sides = [side for side in _DISCRETIZATIONS if side**2 <= allowed] or [_DISCRETIZATIONS[0]]

    pieces = {}
    for index in np.flatnonzero(~shapely.is_missing(polygons)):
        side = next((side for side in sides if side**2 >= _NODES_A_SAMPLE * inside[index]), sides[-1])
        across, down = node_counts(discretize, 2, side)
        pieces[index] = polygon_nodes(polygons[index], (across, down))
    if coarse := [index for index, (nodes, _) in pieces.items() if len(nodes) < 2 * inside[index]]:
        notify(
            f"The polygons in {row_list(np.array(coarse))} have too few nodes for the samples inside them, "
            "so "
            "their variance is overstated. Raise --discretize, or split them."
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
    held = inside if samples.dimension == 2 else None
    return Targets(centres, located(centres), offsets, weights, is_point=False, samples_inside=held)


def covering_search(targets: Targets, samples: Samples, search: Search, *, is_given: bool) -> Search:
    """The search for polygons: the usual one, unless they hold about as many samples as it takes."""
    inside, most = targets.samples_inside, search.max_samples
    if inside is None or not isinstance(most, int) or most >= len(samples) or 2 * inside.max() <= most:
        return search
    if not is_given:
        crowded = np.flatnonzero(2 * inside > most)
        reach = np.linalg.norm(targets.offsets[:, :2, crowded], axis=1).max(axis=0)
        around = KDTree(samples.coords).query_ball_point(
            targets.centres[:2, crowded].T, reach, return_length=True
        )
        most = min(int(1.2 * around.max()) + most, MAX_NEIGHBOURS)
        if len(samples) <= min(_ALL_SAMPLES, 10 * most):
            return Search("all", ranges=(1.0,))
        search = Search(most, ranges=(1.0,))
    if (short := inside > most).any():
        notify(
            f"The polygons in {row_list(np.flatnonzero(short))} hold up to {inside.max():,} samples, but "
            "only the "
            f"{most:,} nearest to each centroid are used. Raise --max-samples, or split them."
        )
    return search
