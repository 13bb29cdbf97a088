"""Sums of one radial function over many weighted points in the plane, in about linear time.

Far enough from a box, the function is well approximated across the box by a polynomial of degree 7 in each
axis. So a box of sources can be replaced by 8 × 8 proxy points, and the sums in a box of targets can be
interpolated from 8 × 8 values. The sources are in a k-d tree. The targets' boxes come from a fixed quadtree,
so a sum is bit-identical whichever other targets are computed with it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, kernel, routine
from geokrige.engine.covariance import CUBIC_FORM, Covariance, correlation, cubic, six_from
from geokrige.engine.lanes import LANES, Lanes, fma, item, lane, load, splat, store

PROXIES = LANES * LANES
#: A node with at most this many samples has no proxies.
FEW_SOURCES = 96
#: The deepest level of the quadtree.
DEPTH = 44
# A box is not divided if it has at most this many targets, or at most this many sources left to sum.
_FEW_TARGETS, _FEW_LEFT = 320, 16

NODES = np.cos(np.pi * (np.arange(LANES) + 0.5) / LANES)
#: Converts a polynomial's values at the nodes to its coefficients.
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
#: Converts the values at the nodes to the values at the nodes of the lower and the upper half.
_TO_HALVES = np.array([np.vander((NODES + side) / 2, increasing=True) @ TO_POWERS for side in (-1, 1)])


class Sources(NamedTuple):
    """Node i of the tree has the children 2i and 2i + 1. Lengths are in units of the range."""

    #: Its only structure is the function.
    covariance: Covariance
    #: (samples + proxies, 2): the samples in the order of the leaves, and then the proxies of each node.
    points: Floats
    #: (nodes, 2): the first sample of each node, and the one after its last.
    spans: Integers
    #: (nodes, 4): the lowest x and y, then the highest x and y.
    boxes: Floats
    #: (nodes, 2): a node's proxies can be used if all distances lie between these two limits.
    node_limits: Floats
    #: (DEPTH + 1, 2): the same limits for interpolating in a box at each level of the quadtree.
    level_limits: Floats
    #: The function is negligible from this distance on.
    cutoff: float
    #: The lowest x and y of the quadtree, and its side.
    corner: float
    side: float


class Descent(NamedTuple):
    """Scratch space, with a row for each level of the quadtree."""

    corners: Floats
    #: The bounds of the four children's targets, the next child, and the bounds of the level's list.
    marks: Integers
    #: The sum over the far sources, at the box's nodes.
    fields: Floats
    #: The sources that each level hands to its children. An entry is a node's index, or −1 − index for a
    #: sample.
    lists: Integers
    pending: Integers
    #: (4, 8, 8)
    spare: Floats
    nodes: Floats
    to_powers: Floats
    to_halves: Floats


def descent_space(capacity: int) -> Descent:
    levels = DEPTH + 2
    return Descent(
        np.zeros((levels, 2)),
        np.zeros((levels, 8), dtype=np.int64),
        np.zeros((levels, LANES, LANES)),
        np.zeros(capacity, dtype=np.int64),
        np.zeros(256, dtype=np.int64),
        np.zeros((4, LANES, LANES)),
        NODES,
        TO_POWERS,
        _TO_HALVES,
    )


@routine
def _transform(rows: Floats, columns: Floats, given: Floats, spare: Floats, out: Floats) -> None:
    """out = rows · given · columns', for matrices of 8 × 8."""
    for i in range(LANES):
        for j in range(LANES):
            total = 0.0
            for k in range(LANES):
                total += given[i, k] * columns[j, k]
            spare[i, j] = total
    for i in range(LANES):
        row = splat(0.0)
        for k in range(LANES):
            row = fma(rows[i, k], load(spare, k), row)
        store(out, i, row)


@kernel
def weigh_proxies(sources: Sources, weights: Floats, from_powers: Floats, spare: Floats) -> None:
    """Fill in the proxies' weights, which follow the samples' weights. They preserve each node's moments."""
    count, points = sources.spans[1, 1], sources.points
    for node in range((len(points) - count) // PROXIES - 1, 0, -1):
        if sources.spans[node, 1] - sources.spans[node, 0] <= FEW_SOURCES:
            continue
        west, south, east, north = (
            sources.boxes[node, 0],
            sources.boxes[node, 1],
            sources.boxes[node, 2],
            sources.boxes[node, 3],
        )
        across, up = 2 / max(east - west, 1e-300), 2 / max(north - south, 1e-300)
        for row in range(LANES):
            store(spare[0], row, 0.0)
        for child in range(2 * node, 2 * node + 2):
            first, stop = _stand_ins(sources, child)
            for source in range(first, stop):
                u, v, power = (
                    (points[source, 0] - west) * across - 1,
                    (points[source, 1] - south) * up - 1,
                    1.0,
                )
                for degree in range(LANES):
                    spare[1, 0, degree], power = power, power * u
                term = load(spare[1], 0) * weights[source]
                for row in range(LANES):
                    store(spare[0], row, load(spare[0], row) + term)
                    term = term * v
        _transform(from_powers, from_powers, spare[0], spare[1], spare[2])
        for proxy in range(PROXIES):
            weights[count + node * PROXIES + proxy] = item(spare[2], proxy)


@inlined
def _stand_ins(sources: Sources, entry: int) -> tuple[int, int]:
    """Return the span of points that represent a list entry: a sample, a small node's samples, or proxies."""
    if entry < 0:
        return -1 - entry, -entry
    if sources.spans[entry, 1] - sources.spans[entry, 0] <= FEW_SOURCES:
        return sources.spans[entry, 0], sources.spans[entry, 1]
    first = sources.spans[1, 1] + entry * PROXIES
    return first, first + PROXIES


@inlined
def _added(
    sources: Sources, weights: Floats, first: int, stop: int, x: Lanes, y: Lanes, total: Lanes
) -> Lanes:
    covariance, terms = sources.covariance, six_from(sources.covariance.polynomials, 0)
    is_cubic = covariance.forms[0] == CUBIC_FORM
    for source in range(first, stop):
        dx, dy = item(sources.points, 2 * source) - x, item(sources.points, 2 * source + 1) - y
        squared = fma(dx, dx, dy * dy)
        value = cubic(terms, squared) if is_cubic else correlation(covariance, 0, squared)
        total = fma(item(weights, source), value, total)
    return total


@routine
def _sift(sources: Sources, weights: Floats, work: Descent, level: int, side: float, is_last: bool) -> int:
    """Add the sources that are far enough to the level's field, and list the others.

    Return the number of points that the list represents, or -1 if there is no room for the list.
    """
    west, south, end, left = work.corners[level, 0], work.corners[level, 1], work.marks[level - 1, 7], 0
    work.marks[level, 6] = end
    x = fma(load(work.nodes, 0), side / 2, west + side / 2)
    for place in range(work.marks[level - 1, 6], work.marks[level - 1, 7]):
        work.pending[0], waiting = work.lists[place], 1
        while waiting:
            waiting -= 1
            entry = work.pending[waiting]
            if entry < 0:
                x0 = x1 = sources.points[-1 - entry, 0]
                y0 = y1 = sources.points[-1 - entry, 1]
            else:
                x0, y0, x1, y1 = (
                    sources.boxes[entry, 0],
                    sources.boxes[entry, 1],
                    sources.boxes[entry, 2],
                    sources.boxes[entry, 3],
                )
            dx, dy = max(x0 - west - side, west - x1, 0.0), max(y0 - south - side, south - y1, 0.0)
            near = math.sqrt(dx * dx + dy * dy)
            if near >= sources.cutoff:
                continue
            dx, dy = max(x1 - west, west + side - x0), max(y1 - south, south + side - y0)
            far = math.sqrt(dx * dx + dy * dy)
            first, stop = _stand_ins(sources, entry)
            is_smooth = (
                near >= sources.level_limits[level - 1, 0] and far <= sources.level_limits[level - 1, 1]
            )
            is_whole = first < sources.spans[1, 1] or (
                near >= sources.node_limits[entry, 0] and far <= sources.node_limits[entry, 1]
            )
            if is_smooth and is_whole:
                for row in range(LANES):
                    y = splat(south + side / 2 + side / 2 * work.nodes[row])
                    store(
                        work.fields[level],
                        row,
                        _added(sources, weights, first, stop, x, y, load(work.fields[level], row)),
                    )
            elif max(x1 - x0, y1 - y0) > side or (not is_whole and (is_smooth or is_last)):
                is_leaf = 2 * entry >= len(sources.spans)
                for part in range(first if is_leaf else 2 * entry, stop if is_leaf else 2 * entry + 2):
                    if is_leaf or sources.spans[part, 1] > sources.spans[part, 0]:
                        work.pending[waiting], waiting = -1 - part if is_leaf else part, waiting + 1
            elif end == len(work.lists):
                return -1
            else:
                work.lists[end], end, left = entry, end + 1, left + stop - first
    work.marks[level, 7] = end
    return left


@routine
def _finish(
    sources: Sources,
    weights: Floats,
    work: Descent,
    level: int,
    side: float,
    targets: Floats,
    first: int,
    stop: int,
    out: Floats,
) -> None:
    """Interpolate the level's field at its targets, and add the listed sources directly."""
    powers, batch = work.spare[0], work.spare[2]
    _transform(work.to_powers, work.to_powers, work.fields[level], work.spare[1], powers)
    for start in range(first, stop, LANES):
        for index in range(LANES):
            batch[0, index], batch[1, index] = (
                targets[min(start + index, stop - 1), 0],
                targets[min(start + index, stop - 1), 1],
            )
        x, y = load(batch, 0), load(batch, 1)
        u, v = (
            (x - work.corners[level, 0]) * (2 / side) - 1.0,
            (y - work.corners[level, 1]) * (2 / side) - 1.0,
        )
        total = splat(0.0)
        for row in range(LANES - 1, -1, -1):
            value = splat(0.0)
            for column in range(LANES - 1, -1, -1):
                value = fma(value, u, item(powers, row * LANES + column))
            total = fma(total, v, value)
        for place in range(work.marks[level, 6], work.marks[level, 7]):
            low, high = _stand_ins(sources, work.lists[place])
            total = _added(sources, weights, low, high, x, y, total)
        for index in range(min(LANES, stop - start)):
            out[int(targets[start + index, 2])] = lane(total, index)


@inlined
def parted(targets: Floats, first: int, stop: int, axis: int, middle: float, bounds: Floats) -> int:
    """Move the targets below `middle` to the front, and return where the others start."""
    if bounds[1, axis] < middle or bounds[0, axis] >= middle:
        return stop if bounds[1, axis] < middle else first
    while True:
        while first < stop and targets[first, axis] < middle:
            first += 1
        while first < stop and targets[stop - 1, axis] >= middle:
            stop -= 1
        if first == stop:
            return first
        for column in range(3):
            targets[first, column], targets[stop - 1, column] = (
                targets[stop - 1, column],
                targets[first, column],
            )


@kernel
def sum_at_targets(
    sources: Sources,
    weights: Floats,
    targets: Floats,
    bounds: Floats,
    density: float,
    work: Descent,
    out: Floats,
) -> bool:
    """Sum at targets inside the quadtree. Return False if the lists need more room.

    Args:
        targets: (targets, 3): x, y and the place in `out`. They are reordered.
        bounds: (2, 2): their lowest and highest x and y.
        density: The number of targets per unit area. If it is 0, the given targets are counted instead.
    """
    # Level 0 is only the parent of the root, which is its first child.
    marks, level, side = work.marks, 0, 2 * sources.side
    work.corners[0, 0] = work.corners[0, 1] = sources.corner
    work.lists[0], marks[0, 0], marks[0, 5], marks[0, 6], marks[0, 7] = 1, 0, 0, 0, 1
    for child in range(1, 5):
        marks[0, child] = len(targets)
    while level >= 0:
        child = marks[level, 5]
        if child == 4:
            level, side = level - 1, 2 * side
            continue
        marks[level, 5] += 1
        first, stop = marks[level, child], marks[level, child + 1]
        if first == stop:
            continue
        inner, half = level + 1, side / 2
        west, south = (
            work.corners[level, 0] + half * (child & 1),
            work.corners[level, 1] + half * (child >> 1),
        )
        work.corners[inner, 0], work.corners[inner, 1] = west, south
        _transform(
            work.to_halves[child >> 1],
            work.to_halves[child & 1],
            work.fields[level],
            work.spare[0],
            work.fields[inner],
        )
        is_last = (
            inner > DEPTH or (density * half * half if density else 2.5 * (stop - first)) <= _FEW_TARGETS
        )
        left = _sift(sources, weights, work, inner, half, is_last)
        if left < 0:
            return False
        if is_last or left <= _FEW_LEFT:
            _finish(sources, weights, work, inner, half, targets, first, stop, out)
            continue
        upper = parted(targets, first, stop, 1, south + half / 2, bounds)
        marks[inner, 0], marks[inner, 2], marks[inner, 4], marks[inner, 5] = first, upper, stop, 0
        marks[inner, 1] = parted(targets, first, upper, 0, west + half / 2, bounds)
        marks[inner, 3] = parted(targets, upper, stop, 0, west + half / 2, bounds)
        level, side = inner, half
    return True


@kernel
def sum_directly(sources: Sources, weights: Floats, targets: Floats, out: Floats) -> None:
    """The exact sums at targets (batches, 2, 8)."""
    for batch in range(len(targets)):
        x, y = load(targets, 2 * batch), load(targets, 2 * batch + 1)
        store(out, batch, _added(sources, weights, 0, sources.spans[1, 1], x, y, splat(0.0)))
