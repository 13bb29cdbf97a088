"""Polygons as targets, with as many nodes as the model and the samples call for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from geokrige.arrays import Floats, Indices
from geokrige.core.samples import Samples
from geokrige.io.polygon_layers import polygons_in
from geokrige.model.model import Model
from geokrige.notices import notify
from geokrige.phrases import row_list
from geokrige.targets.cells import checked_elevation
from geokrige.targets.node_error import excess_variance
from geokrige.targets.polygon_nodes import polygon_nodes
from geokrige.targets.targets import Targets, located, node_counts

# Nodes along each axis. The variance is overstated by about the number of samples inside for each node.
_DISCRETIZATIONS = 16, 32, 64
_NODES_A_SAMPLE = 32
# All polygons are padded to the same number of nodes.
_MOST_PADDED_NODES = 20_000_000
# Nodes are added until the variance is overstated by less than this share.
_FINE = 0.05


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
    polygons = polygons_in(geometries, crs, samples.crs)
    others = shapely.is_missing(polygons) & ~shapely.is_missing(geometries) & ~shapely.is_empty(geometries)
    if others.any():
        notify(
            "shapes-skipped",
            f"No area among the polygons in {row_list(np.flatnonzero(others))}. Estimate points apart.",
            np.flatnonzero(others),
        )
    found = shapely.STRtree(shapely.points(samples.coords[:, :2])).query(polygons, "intersects")[0]
    inside = np.bincount(found, minlength=len(polygons))
    if samples.dimension == 3:
        inside[:] = 0  # A level slice passes between the samples.
    allowed = min(most_nodes, _MOST_PADDED_NODES // len(polygons))
    sides = [side for side in _DISCRETIZATIONS if side**2 <= allowed] or [_DISCRETIZATIONS[0]]

    pieces, excesses = {}, np.zeros(len(polygons))
    for index in np.flatnonzero(~shapely.is_missing(polygons)):
        for side in [side for side in sides if side**2 >= _NODES_A_SAMPLE * inside[index]] or sides[-1:]:
            across, down = node_counts(discretize, 2, side)
            nodes, shares, size = polygon_nodes(polygons[index], (across, down))
            excess = excess_variance(
                model, np.eye(2, samples.dimension) * size[:, None], math.sqrt(len(nodes))
            )
            if excess < _FINE or discretize is not None:
                break
        pieces[index] = nodes, shares
        excesses[index] = max(excess, inside[index] / len(nodes))
    most = max((len(nodes) for nodes, _ in pieces.values()), default=1)
    centres = np.full((3, len(polygons)), np.nan)
    centres[2] = checked_elevation(elevation, samples.dimension, "polygons are")
    offsets, weights = np.zeros((most, 3, len(polygons))), np.zeros((most, len(polygons)))
    for index, (nodes, shares) in pieces.items():
        centres[:2, index] = shapely.get_coordinates(polygons[index].centroid)[0]
        # Spare nodes have no weight, and repeat the first so that a drift has a value at them too.
        offsets[:, :2, index] = nodes[0] - centres[:2, index]
        offsets[: len(nodes), :2, index], weights[: len(nodes), index] = nodes - centres[:2, index], shares
    return Targets(
        centres, located(centres), offsets, weights, is_point=False, samples_inside=inside, excess=excesses
    )


def polygon_spans(targets: Targets, samples: Samples) -> tuple[Indices, Floats, Indices, Indices]:
    """The usable rows, their reach from the centre, and the samples inside and within that reach."""
    assert targets.samples_inside is not None
    rows = np.flatnonzero(targets.status == 0)
    reach = np.linalg.norm(targets.offsets[:, :2, rows], axis=1).max(axis=0)
    centres = targets.centres[: samples.dimension, rows].T
    around = KDTree(samples.coords).query_ball_point(centres, reach, return_length=True)
    return rows, reach, targets.samples_inside[rows], around
