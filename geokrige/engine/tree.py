"""A k-d tree in plain arrays, and the geometry of the search that walks it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.lanes import LANES

#: Added to a direction's pseudo-angle (0 to 4) when it points below the ellipsoid's equator.
LOWER_HALF = 8.0


class Tree(NamedTuple):
    """Node i has the children 2i and 2i + 1, and the root is 1. The second half of the nodes are leaves."""

    #: (samples, 3), in the order of the leaves.
    points: Floats
    #: The sample at each of those positions.
    samples: Integers
    #: (nodes, 2, 3): lowest and highest corner in search space, measured from `origin`.
    boxes: Floats
    leaf_size: int
    #: (3, 3): maps a lag to search space, where the search ellipsoid is a sphere.
    matrix: Floats
    origin: Floats
    #: A margin that exceeds the rounding error of a box, so that pruning never loses a sample.
    slack: float
    #: (3, 3): measures the lags to samples in a walk. It equals `matrix`, unless the ellipsoid rotates
    #: locally.
    metric: Floats
    #: Whether `metric` differs between targets. Its distances are then never shorter than those of `matrix`.
    is_rotated: bool
    #: Whether all points have z = 0, and `matrix` keeps them in that plane.
    is_flat: bool


class Rules(NamedTuple):
    """Which samples a target uses: the nearest first, skipping those whose sector or group is full."""

    most: int
    least: int
    radius: float
    #: The most samples in one sector.
    quota: int
    #: (sectors + 1,): the pseudo-angles at which sectors start.
    starts: Floats
    #: (sectors, planes, 3): unit normals of the planes around each sector, pointing into it.
    normals: Floats
    #: Whether sectors are divided into an upper and a lower half.
    halves: bool
    #: (samples,): the group of each sample, such as its drillhole.
    groups: Integers
    #: (nodes,): the group of a node if all its samples are in one group, and otherwise -1.
    node_groups: Integers
    most_per_group: int
    least_groups: int
    #: (samples,): what `Batches.hidden` refers to.
    labels: Integers
    #: (samples,), or empty: the squared distance beyond which each sample is not used. Only tree walks apply
    #: it.
    reaches: Floats


def halving_order(axes: Floats, leaf_size: int, levels: int) -> Integers:
    """Order points (axes, n) so that each aligned run of leaf_size × 2^i points is compact.

    Padding comes last and has the index n.
    """
    count = axes.shape[1]
    columns = np.full((len(axes), leaf_size << levels), np.nan)
    columns[:, :count] = axes
    order = np.minimum(np.arange(leaf_size << levels), count)
    for level in range(levels):
        size = leaf_size << (levels - level)
        nodes = -(-count // size)
        runs = columns[:, : nodes * size].reshape(len(columns), nodes, size)
        widest = np.argmax(np.fmax.reduce(runs, axis=2) - np.fmin.reduce(runs, axis=2), axis=0)
        # NaN sorts last, which keeps the padding at the end.
        moves = np.argpartition(runs[widest, np.arange(nodes)], size // 2, axis=1)
        last = moves[-1]
        padding = np.isnan(runs[0, -1, last])
        moves[-1] = np.concatenate([last[~padding], last[padding]])
        moves = (moves + size * np.arange(nodes)[:, None]).ravel()
        columns[:, : len(moves)] = np.take(columns, moves, axis=1)
        order[: len(moves)] = order[moves]
    return order


def levels_for(count: int) -> int:
    """How often `count` points must be halved until at most eight are left."""
    return max(0, math.ceil(math.log2(max(count, 1) / LANES)))


def build_tree(points: Floats, matrix: Floats) -> Tree:
    """Build a tree of points (n, 3) for a search that measures distances after applying `matrix`."""
    count = len(points)
    levels = levels_for(count)
    leaves = 1 << levels
    leaf_size = -(-count // leaves)
    # numpy is several times faster along an axis that is contiguous.
    axes = np.ascontiguousarray(points.T)
    origin = axes.min(axis=1)
    scaled = np.einsum("ij,jn->in", matrix, axes - origin[:, None])
    samples = halving_order(scaled if scaled[2].any() else scaled[:2], leaf_size, levels)[:count]
    scaled = scaled.take(samples, axis=1)
    firsts = np.arange(0, count, leaf_size)
    boxes = np.empty((2 * leaves, 2, 3))
    boxes[:, 0], boxes[:, 1] = np.inf, -np.inf
    for corner, extreme in enumerate((np.minimum, np.maximum)):
        boxes[leaves : leaves + len(firsts), corner] = extreme.reduceat(scaled, firsts, axis=1).T
        for level in reversed(range(levels)):
            children = boxes[2 << level : 4 << level, corner]
            boxes[1 << level : 2 << level, corner] = extreme(children[::2], children[1::2])
    slack = 1e-13 * float(np.abs(matrix).max() * np.abs(points).max()) + 1e-300
    matrix = np.array(matrix, order="C")
    is_flat = not (axes[2].any() or matrix[2, :2].any())
    return Tree(
        points.take(samples, axis=0), samples, boxes, leaf_size, matrix, origin, slack, matrix, False, is_flat
    )


def groups_of_nodes(tree: Tree, groups: Integers) -> Integers:
    leaves, firsts = len(tree.boxes) // 2, np.arange(0, len(tree.samples), tree.leaf_size)
    found, ordered = np.full(2 * leaves, -1), groups[tree.samples]
    lowest = np.minimum.reduceat(ordered, firsts)
    found[leaves : leaves + len(firsts)] = np.where(
        lowest == np.maximum.reduceat(ordered, firsts), lowest, -1
    )
    while leaves > 1:
        left, right = found[leaves : 2 * leaves].reshape(-1, 2).T
        found[leaves // 2 : leaves] = np.where(left == right, left, -1)
        leaves //= 2
    return found.astype(np.int64)


def sector_geometry(sectors: int, halves: bool) -> tuple[Floats, Floats]:
    """The `starts` and `normals` of equal sectors that run clockwise from the major axis."""
    if sectors == 1:
        return np.array([0.0, np.inf]), np.zeros((1, 0, 3))
    wedges = sectors // 2 if halves else sectors
    turn = 2 * np.pi * np.arange(wedges + 1) / wedges
    # Rounding makes axes and diagonals exact, so that lattice points on them fall to a definite side.
    ahead, right = np.round(np.cos(turn), 15), np.round(np.sin(turn), 15)
    share = np.round(ahead / (np.abs(ahead) + np.abs(right)), 14)
    starts = np.where(right >= 0, 1 - share, 3 + share)[:-1]
    # The second axis of search space points to the left of the major one.
    clockwise = np.column_stack([-right, -ahead, np.zeros(wedges + 1)])
    normals = np.stack([clockwise[:-1], -clockwise[1:]], axis=1)
    if halves:
        up = np.broadcast_to([0.0, 0.0, 1.0], (wedges, 1, 3))
        normals = np.concatenate([np.hstack([normals, up]), np.hstack([normals, -up])])
        starts = np.concatenate([starts, starts + LOWER_HALF])
    return np.append(starts, np.inf), np.ascontiguousarray(normals)
