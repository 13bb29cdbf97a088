"""Tree walks from one point. They find its nearest samples, and the candidates for the targets near it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, routine
from geokrige.engine.lanes import Lanes, item, lane, magnitude, splat, where
from geokrige.engine.tree import LOWER_HALF, Rules, Tree

Point = tuple[float, float, float]

#: A value of `Batches.hidden` that hides nothing.
NOTHING_HIDDEN: Any = np.int64(-1)
#: A sample that wins ties comes first if its squared distance exceeds the other's by less than this. That
#: takes one comparison, and combining the masks of three is slow with AVX2.
TIE_MARGIN = 1e-300


class Walk(NamedTuple):
    """Scratch space and results of a walk."""

    #: A binary heap of squared distances, and the entry at each distance: a sample's index, or minus a
    #: node's.
    keys: Floats
    entries: Integers
    #: (sectors, quota): the samples that each sector has taken.
    taken: Integers
    #: (sectors,): the number of samples that each sector has taken.
    filled: Integers
    #: (sectors,): the distance at which a sector became full.
    reach: Floats
    #: (sectors, capacity), and how many of each row are in use.
    candidates: Integers
    candidate_counts: Integers


@inlined
def to_search_space(matrix: Floats, dx: Lanes, dy: Lanes, dz: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Map a lag of scalars or of vectors to search space.

    Both round identically, so every search path breaks ties in the same way.
    """
    return (
        item(matrix, 0) * dx + item(matrix, 1) * dy + item(matrix, 2) * dz,
        item(matrix, 3) * dx + item(matrix, 4) * dy + item(matrix, 5) * dz,
        item(matrix, 6) * dx + item(matrix, 7) * dy + item(matrix, 8) * dz,
    )


@inlined
def lag_to(matrix: Floats, points: Floats, index: int, start: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """Return the lag in search space from one point, or from eight, to a row of `points`."""
    at = 3 * index
    dx, dy, dz = item(points, at) - start[0], item(points, at + 1) - start[1], item(points, at + 2) - start[2]
    return to_search_space(matrix, dx, dy, dz)


@inlined
def flat_lag_to(matrix: Floats, points: Floats, index: int, start: tuple[Lanes, ...]) -> tuple[Lanes, Lanes]:
    """`lag_to` where every z is 0. Only zeros are left out, so it rounds in the same way."""
    dx, dy = item(points, 3 * index) - start[0], item(points, 3 * index + 1) - start[1]
    return item(matrix, 0) * dx + item(matrix, 1) * dy, item(matrix, 3) * dx + item(matrix, 4) * dy


@inlined
def squared_length(lag: tuple[Lanes, ...]) -> Lanes:
    return lag[0] * lag[0] + lag[1] * lag[1] + lag[2] * lag[2]


@inlined
def pseudo_angle(lag: tuple[Lanes, ...], halves: bool) -> Lanes:
    """A number from 0 to 4 that grows with the direction, clockwise from the major axis."""
    share = lag[0] / np.maximum(magnitude(lag[0]) + magnitude(lag[1]), 1e-300)
    angle = where(lag[1] <= 0.0, 1.0 - share, 3.0 + share)
    return where(lag[2] < 0.0, angle + LOWER_HALF, angle) if halves else angle


@routine
def _sector_of(starts: Floats, halves: bool, lag: Point) -> int:
    angle = lane(pseudo_angle((splat(lag[0]), splat(lag[1]), splat(lag[2])), halves), 0)
    sector = 0
    for later in range(1, len(starts) - 1):
        sector += angle >= starts[later]
    return sector


@inlined
def _depth(normals: Floats, sector: int, low: Point, high: Point) -> float:
    """Return an upper bound on how far inside a sector a box reaches. It is negative for a box outside."""
    depth = np.inf
    planes = normals.shape[1]
    for plane in range(sector * planes, (sector + 1) * planes):
        a, b, c = item(normals, 3 * plane), item(normals, 3 * plane + 1), item(normals, 3 * plane + 2)
        farthest = max(a * low[0], a * high[0]) + max(b * low[1], b * high[1]) + max(c * low[2], c * high[2])
        depth = min(depth, farthest)
    return depth


@inlined
def _box(boxes: Floats, node: int, centre: Point) -> tuple[Point, Point]:
    at = 6 * node
    u, v, w = centre
    low = item(boxes, at) - u, item(boxes, at + 1) - v, item(boxes, at + 2) - w
    return low, (item(boxes, at + 3) - u, item(boxes, at + 4) - v, item(boxes, at + 5) - w)


@inlined
def _squared_gap(low: Point, high: Point, half: Point) -> float:
    """The squared distance between a box and the box from -half to half."""
    u = max(max(low[0], -high[0]) - half[0], 0.0)
    v = max(max(low[1], -high[1]) - half[1], 0.0)
    w = max(max(low[2], -high[2]) - half[2], 0.0)
    return u * u + v * v + w * w


@inlined
def _precedes(key: float, entry: int, other_key: float, other_entry: int) -> bool:
    return (key < other_key) | ((key == other_key) & (entry < other_entry))


@inlined
def _rise(keys: Floats, entries: Integers, at: int, key: float, entry: int) -> None:
    """Fill the heap's hole `at` with an entry, moving it up to its place."""
    while at > 1 and _precedes(key, entry, keys[at >> 1], entries[at >> 1]):
        keys[at], entries[at] = keys[at >> 1], entries[at >> 1]
        at >>= 1
    keys[at], entries[at] = key, entry


@inlined
def _drop_first(keys: Floats, entries: Integers, size: int) -> None:
    at = 1
    while 2 * at < size:
        child = 2 * at
        child += _precedes(keys[child + 1], entries[child + 1], keys[child], entries[child])
        keys[at], entries[at] = keys[child], entries[child]
        at = child
    if at != size:
        _rise(keys, entries, at, keys[size], entries[size])


@routine
def _taken_from_group(groups: Integers, group: int, taken: Integers, filled: Integers) -> int:
    count = 0
    for sector in range(len(filled)):
        for position in range(filled[sector]):
            count += groups[taken[sector, position]] == group
    return count


@routine
def take_nearest(
    tree: Tree, rules: Rules, points: Floats, walk: Walk, point: Point, margin: float, hidden: int
) -> bool:
    """Put the nearest samples into `walk.taken`, and return whether there are enough.

    Ties go to the lower index. With a margin, a sector takes only the samples that lie deep inside it, so
    that they belong to it when seen from any point within the margin.
    """
    keys, entries = walk.keys, walk.entries
    sectors = len(walk.filled)
    for sector in range(sectors):
        walk.filled[sector] = 0
        walk.reach[sector] = np.inf
    most = sectors * rules.quota if margin > 0 else rules.most
    counts_groups = rules.most_per_group < rules.most or rules.least_groups > 1
    limit = rules.radius * rules.radius
    origin = tree.origin
    centre = to_search_space(tree.matrix, point[0] - origin[0], point[1] - origin[1], point[2] - origin[2])
    slack = tree.slack + 1e-13 * math.sqrt(squared_length(centre))
    leaves = len(tree.boxes) // 2
    keys[1], entries[1] = 0.0, -1
    size, total, groups = 1, 0, 0
    while size and total < most:
        key, entry = keys[1], entries[1]
        _drop_first(keys, entries, size)
        size -= 1
        if entry >= 0:
            sector = 0
            if sectors > 1:
                lag = lag_to(tree.metric, points, entry, point)
                sector = _sector_of(rules.starts, rules.halves, lag)
                if walk.filled[sector] == rules.quota:
                    continue
                if margin > 0 and _depth(rules.normals, sector, lag, lag) < margin:
                    continue
            if counts_groups:
                fellows = _taken_from_group(rules.groups, rules.groups[entry], walk.taken, walk.filled)
                if fellows >= rules.most_per_group:
                    continue
                groups += fellows == 0
            walk.taken[sector, walk.filled[sector]] = entry
            walk.filled[sector] += 1
            total += 1
            if walk.filled[sector] == rules.quota:
                walk.reach[sector] = math.sqrt(key)
            continue
        node = -entry
        if counts_groups and rules.node_groups[node] >= 0:
            fellows = _taken_from_group(rules.groups, rules.node_groups[node], walk.taken, walk.filled)
            if fellows >= rules.most_per_group:
                continue
        if sectors > 1 and not tree.is_rotated:
            low, high = _box(tree.boxes, node, centre)
            wanted = False
            for sector in range(sectors):
                if walk.filled[sector] < rules.quota and not wanted:
                    wanted = _depth(rules.normals, sector, low, high) >= margin - slack
            if not wanted:
                continue
        if node < leaves:
            for child in range(2 * node, 2 * node + 2):
                low, high = _box(tree.boxes, child, centre)
                gap = _squared_gap(low, high, (slack, slack, slack))
                if gap <= limit and gap < np.inf:
                    size += 1
                    _rise(keys, entries, size, gap, -child)
            continue
        first = (node - leaves) * tree.leaf_size
        for position in range(first, min(first + tree.leaf_size, len(tree.samples))):
            squared = squared_length(lag_to(tree.metric, tree.points, position, point))
            sample = tree.samples[position]
            if len(rules.reaches) and squared > rules.reaches[sample]:
                continue
            if squared <= limit and (hidden == NOTHING_HIDDEN or rules.labels[sample] != hidden):
                size += 1
                _rise(keys, entries, size, squared, sample)
    return total >= rules.least and (not counts_groups or groups >= rules.least_groups)


@routine
def list_candidates(
    tree: Tree, rules: Rules, walk: Walk, point: Point, half: Point, margin: float, budget: int
) -> bool:
    """List by sector every sample that a target near `point` may use. Return False if they exceed `budget`.

    The targets lie within `margin` of the point and within the box ±half, both in search space. Each target
    fills a sector within `walk.reach` plus the margin, so it uses no sample farther away.
    """
    sectors = len(walk.filled)
    farthest = 0.0
    for sector in range(sectors):
        walk.candidate_counts[sector] = 0
        walk.reach[sector] = (min(walk.reach[sector] + margin, rules.radius) * (1 + 1e-12)) ** 2
        farthest = max(farthest, walk.reach[sector])
    origin = tree.origin
    centre = to_search_space(tree.matrix, point[0] - origin[0], point[1] - origin[1], point[2] - origin[2])
    leaves = len(tree.boxes) // 2
    stack = walk.entries
    stack[0] = 1
    size = 1
    while size:
        size -= 1
        node = stack[size]
        low, high = _box(tree.boxes, node, centre)
        gap = _squared_gap(low, high, half)
        if gap > farthest or gap == np.inf:
            continue
        wanted = 0
        for sector in range(sectors):
            if gap <= walk.reach[sector] and _depth(rules.normals, sector, low, high) >= -margin:
                wanted |= 1 << sector
        if wanted and node < leaves:
            stack[size], stack[size + 1] = 2 * node + 1, 2 * node
            size += 2
        elif wanted:
            first = (node - leaves) * tree.leaf_size
            for position in range(first, min(first + tree.leaf_size, len(tree.samples))):
                lag = lag_to(tree.matrix, tree.points, position, point)
                gap = _squared_gap(lag, lag, half)
                for sector in range(sectors):
                    near = wanted >> sector & 1 and gap <= walk.reach[sector]
                    if near and _depth(rules.normals, sector, lag, lag) >= -margin:
                        if budget == 0:
                            return False
                        budget -= 1
                        walk.candidates[sector, walk.candidate_counts[sector]] = tree.samples[position]
                        walk.candidate_counts[sector] += 1
    return True
