"""Polygons as targets, with as many nodes as the model and the samples call for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import row_list
from geokrige.data.crs import crs_label, reproject
from geokrige.data.longitudes import is_in_degrees
from geokrige.data.samples import Samples
from geokrige.data.space import Space
from geokrige.io.polygon_layers import polygons_in
from geokrige.model.covariance.model import Model
from geokrige.targets.cells import checked_elevation
from geokrige.targets.node_error import excess_variance
from geokrige.targets.polygon_nodes import polygon_nodes
from geokrige.targets.targets import Targets, located, node_counts

# The numbers of nodes along each axis to try. The variance is overstated by a share of about the number of
# samples inside, divided by the number of nodes.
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
    # On the sphere a polygon is cut in its own CRS, where no edge of a projection passes through it.
    space, axes = samples.space, 2 + samples.on_sphere
    cut_in = crs if space.is_sphere else samples.crs
    polygons = polygons_in(geometries, crs, cut_in)
    others = shapely.is_missing(polygons) & ~shapely.is_missing(geometries) & ~shapely.is_empty(geometries)
    if others.any():
        notify(
            "shapes-skipped",
            f"The layer holds polygons, but the shapes in {row_list(np.flatnonzero(others))} have no area. "
            "Estimate points in a separate run.",
            np.flatnonzero(others),
        )
    places = reproject(samples.coords[:, :2], samples.crs, cut_in)
    if is_in_degrees(cut_in):
        places = np.vstack([places + np.array([turn, 0]) for turn in (-360, 0, 360)])
    found = shapely.STRtree(shapely.points(places)).query(polygons, "intersects")[0]
    inside = np.bincount(found, minlength=len(polygons))
    if samples.dimension == 3:
        inside[:] = 0  # A horizontal slice passes between the samples.
    allowed = min(most_nodes, _MOST_PADDED_NODES // len(polygons))
    sides = [side for side in _DISCRETIZATIONS if side**2 <= allowed] or [_DISCRETIZATIONS[0]]

    pieces, excesses = {}, np.zeros(len(polygons))
    for index in np.flatnonzero(~shapely.is_missing(polygons)):
        for side in [side for side in sides if side**2 >= _NODES_A_SAMPLE * inside[index]] or sides[-1:]:
            across, down = node_counts(discretize, 2, side)
            nodes, shares, size = polygon_nodes(polygons[index], (across, down))
            if space.is_sphere:
                nodes, shares, size = _on_the_sphere(nodes, shares, size, space, cut_in)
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
        centroid = shares @ nodes if space.is_sphere else shapely.get_coordinates(polygons[index].centroid)[0]
        centres[:axes, index] = centroid
        # Spare nodes have no weight, and repeat the first so that a drift has a value at them too.
        offsets[:, :axes, index] = nodes[0] - centroid
        offsets[: len(nodes), :axes, index], weights[: len(nodes), index] = nodes - centroid, shares
    return Targets(
        centres, located(centres), offsets, weights, is_point=False, samples_inside=inside, excess=excesses
    )


def _on_the_sphere(
    nodes: Floats, shares: Floats, size: Floats, space: Space, crs: CRS | None
) -> tuple[Floats, Floats, Floats]:
    """Convert the result of `polygon_nodes` to the sphere, with true areas and lengths."""
    points, tiny = space.enter(nodes, crs), 1e-3
    edges = np.array([(space.enter(nodes + tiny * edge, crs) - points) / tiny for edge in np.diag(size)])
    areas = shares * np.linalg.norm(np.cross(*edges), axis=1)
    if not np.isfinite(areas).all():
        raise GeokrigeError(f"A polygon reaches beyond the globe in {crs_label(crs)}. Check its CRS.")
    return points, areas / areas.sum(), np.linalg.norm(edges, axis=2) @ (areas / areas.sum())


def polygon_spans(targets: Targets, samples: Samples) -> tuple[Indices, Floats, Indices, Indices]:
    """The usable rows, their reach from the centre, and the samples inside and within that reach."""
    assert targets.samples_inside is not None  # nosec B101
    rows = np.flatnonzero(targets.status == 0)
    reach = np.linalg.norm(targets.offsets[:, :, rows], axis=1).max(axis=0)
    centres = targets.centres[: samples.cartesian.shape[1], rows].T
    around = KDTree(samples.cartesian).query_ball_point(centres, reach, return_length=True)
    return rows, reach, targets.samples_inside[rows], around
