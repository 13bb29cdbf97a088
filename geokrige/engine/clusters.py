"""A tree of clusters. A cut through it gives single samples nearby, and larger clusters farther away."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import kernel, routine
from geokrige.engine.kernel_sums import parted

# A node with at most this many samples is split into single samples instead of two halves.
_LEAF = 3


class ClusterTree(NamedTuple):
    """Node 0 is the root. Each node is halved across its longer side, so clusters separate at gaps."""

    #: (samples, 3): x and y in the plane where distances are measured, and the sample's row.
    points: Floats
    #: (nodes, 4): the first sample, the sample after the last, the first of the two children (0 for a leaf),
    #: and the row of the sample that represents the node.
    links: NDArray[np.int32]
    #: (nodes, 4): the lowest x and y, then the highest x and y.
    boxes: Floats
    #: (nodes, columns): sums over the node's samples. The first column is their weight.
    sums: Floats


@routine
def _central(points: Floats, first: int, stop: int, x: float, y: float) -> int:
    """Return the row of the sample nearest to a centroid, measured mostly along the cluster's long axis.

    Samples beside a survey line carry information on the slope across the line. So samples on its axis must
    not be favoured.
    """
    xx = xy = yy = 0.0
    for sample in range(first, stop):
        dx, dy = points[sample, 0] - x, points[sample, 1] - y
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    nearest, row = np.inf, 0
    for sample in range(first, stop):
        dx, dy = points[sample, 0] - x, points[sample, 1] - y
        distance = xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy
        if distance < nearest:
            nearest, row = distance, int(points[sample, 2])
    return row


@kernel
def grow_tree(tree: ClusterTree, columns: Floats, bounds: Floats) -> int:
    """Fill in the nodes from columns (samples, columns), and return the number of nodes."""
    points, links, node, count = tree.points, tree.links, 0, 1
    links[0, 0], links[0, 1] = 0, len(points)
    while node < count:
        first, stop = links[node, 0] + 0, links[node, 1] + 0
        west, south, east, north, mean_x, mean_y = np.inf, np.inf, -np.inf, -np.inf, 0.0, 0.0
        for sample in range(first, stop):
            x, y, row = points[sample, 0], points[sample, 1], int(points[sample, 2])
            west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
            mean_x, mean_y = mean_x + columns[row, 0] * x, mean_y + columns[row, 0] * y
            for column in range(columns.shape[1]):
                tree.sums[node, column] += columns[row, column]
        links[node, 3] = _central(
            points, first, stop, mean_x / tree.sums[node, 0], mean_y / tree.sums[node, 0]
        )
        tree.boxes[node, 0], tree.boxes[node, 1], tree.boxes[node, 2], tree.boxes[node, 3] = (
            west,
            south,
            east,
            north,
        )
        if stop - first > _LEAF:
            axis = int(north - south > east - west)
            middle = parted(points, first, stop, axis, (south + north if axis else west + east) / 2, bounds)
            middle = min(max(middle, first + 1), stop - 1)
            links[node, 2], count = count, count + 2
            links[count - 2, 0], links[count - 2, 1], links[count - 1, 0], links[count - 1, 1] = (
                first,
                middle,
                middle,
                stop,
            )
        node += 1
    return count


@kernel
def count_within(tree: ClusterTree, boxes: Floats, most: int, pending: Integers, out: Integers) -> None:
    """Count the samples in each box. Counting stops soon after the count exceeds `most`."""
    for index in range(len(boxes)):
        west, south, east, north = boxes[index, 0], boxes[index, 1], boxes[index, 2], boxes[index, 3]
        pending[0], waiting, count = 0, 1, 0
        while waiting and count <= most:
            waiting -= 1
            node = pending[waiting]
            if (
                tree.boxes[node, 0] > east
                or tree.boxes[node, 2] < west
                or tree.boxes[node, 1] > north
                or tree.boxes[node, 3] < south
            ):
                continue
            child = tree.links[node, 2]
            if child:
                pending[waiting], pending[waiting + 1], waiting = child, child + 1, waiting + 2
            else:
                for sample in range(tree.links[node, 0], tree.links[node, 1]):
                    x, y = tree.points[sample, 0], tree.points[sample, 1]
                    count += (west <= x) & (x <= east) & (south <= y) & (y <= north)
        out[index] = count


@routine
def _coarseness(tree: ClusterTree, node: int, focus: Floats, thinning: float) -> float:
    """Return size / (d × (1 + thinning × d)), where d is the distance to the nearest box of `focus`."""
    west, south, east, north = (
        tree.boxes[node, 0],
        tree.boxes[node, 1],
        tree.boxes[node, 2],
        tree.boxes[node, 3],
    )
    nearest = np.inf
    for box in range(len(focus)):
        dx = max(west - focus[box, 2], focus[box, 0] - east, 0.0)
        dy = max(south - focus[box, 3], focus[box, 1] - north, 0.0)
        nearest = min(nearest, dx * dx + dy * dy)
    size = math.hypot(east - west, north - south)
    return size / (math.sqrt(nearest) + thinning * nearest + 1e-200)


@kernel
def cut_tree(
    tree: ClusterTree,
    focus: Floats,
    finest: float,
    thinning: float,
    entries: Integers,
    coarseness: Floats,
) -> int:
    """Split the coarsest cluster until none exceeds `finest` or `entries` is full.

    Return the number of entries. An entry is either a node, or −1 − row for a single sample.
    """
    entries[0], coarseness[0], count = 0, np.inf, 1
    while count + _LEAF <= len(entries):
        worst = 0
        for index in range(1, count):
            worst = index if coarseness[index] > coarseness[worst] else worst
        if coarseness[worst] <= finest:
            break
        node, count = entries[worst], count - 1
        entries[worst], coarseness[worst] = entries[count], coarseness[count]
        child = np.int64(tree.links[node, 2])
        if child:
            for part in range(child, child + 2):
                entries[count], coarseness[count], count = (
                    part,
                    _coarseness(tree, part, focus, thinning),
                    count + 1,
                )
        else:
            for sample in range(tree.links[node, 0], tree.links[node, 1]):
                entries[count], coarseness[count], count = -1 - int(tree.points[sample, 2]), 0.0, count + 1
    return count
