"""The exact neighbours of every target in a patch.

Targets that lie close together share one list of candidates, which is then ranked for eight targets at a
time. In three cases each target walks the tree by itself: the targets are scattered, the search hides
samples, or the search uses both groups and sectors.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.capped import search_capped
from geokrige.engine.compiler import inlined, routine
from geokrige.engine.covariance import load_point
from geokrige.engine.lanes import (
    LANES,
    Lanes,
    aligned_empty,
    item,
    lane,
    load,
    magnitude,
    splat,
    store,
    where,
)
from geokrige.engine.layout import PATCH_BATCHES, Batches, Members
from geokrige.engine.members import add_member, release_slots, set_members
from geokrige.engine.tree import Rules, Tree
from geokrige.engine.walk import (
    NOTHING_HIDDEN,
    TIE_MARGIN,
    Point,
    Walk,
    flat_lag_to,
    lag_to,
    list_candidates,
    pseudo_angle,
    squared_length,
    take_nearest,
    to_search_space,
)

_CAPPED_CANDIDATES = 3072
# Ranking compares every pair of candidates. With more candidates than this, it is cheaper to guess a cutoff
# distance.
_FEW_UNDECIDED = 16
_GUESSES = 16
# The caps of a sample that was not chosen recently, and of one that was.
_CAPS = np.array([0.0, np.inf])
_MARGINS = np.array([0.0, TIE_MARGIN])


class Ranking(NamedTuple):
    """Scratch space for choosing among candidates."""

    #: (sectors, capacity): 1 for the candidates that a nearby target chose. They give bounds for the next
    #: choice.
    recent: Integers
    #: (capacity, 8): squared distances, infinite where the candidate is not eligible.
    distances: Floats
    #: (capacity,): the lanes that take each candidate.
    chosen: Integers
    #: The candidates that the bounds leave undecided, and their ranks (capacity, 8).
    undecided: Integers
    ranks: Floats


def search_space(trees: Sequence[Tree], rules: Rules) -> tuple[Walk, Ranking]:
    """Allocate what one thread needs to search any of the trees."""
    sectors = len(rules.normals)
    # Beyond this many candidates, ranking them costs more than splitting the targets would.
    capacity = 2 * sectors * (4 * rules.quota + 32)
    if len(rules.groups) and sectors == 1:
        # In this case most nearby samples belong to full groups, and they are cheap to skip.
        capacity += _CAPPED_CANDIDATES
    heap = max(len(tree.samples) + len(tree.boxes) for tree in trees) + 2

    def integers(*shape: int) -> Integers:
        return np.empty(shape, dtype=np.int64)

    walk = Walk(
        np.empty(heap),
        integers(heap),
        integers(sectors, rules.quota),
        integers(sectors),
        np.empty(sectors),
        integers(sectors, capacity),
        integers(sectors),
    )
    ranking = Ranking(
        integers(sectors, capacity),
        aligned_empty(capacity, LANES),
        integers(capacity),
        integers(capacity),
        aligned_empty(capacity, LANES),
    )
    return walk, ranking


@inlined
def last_lane(lanes: int) -> int:
    index = LANES - 1
    while not lanes >> index & 1:
        index -= 1
    return index


@inlined
def _extreme(vector: Lanes, sign: float) -> float:
    """The largest lane, or with sign -1 the smallest."""
    best = -np.inf
    for index in range(LANES):
        best = max(best, sign * lane(vector, index))
    return sign * best


@routine
def _enclose(
    tree: Tree, centres: Floats, active: Integers, first: int, stop: int
) -> tuple[Point, Point, float]:
    """Return the centre of the active targets, and their bounding box and radius in search space."""
    low_x = low_y = low_z = splat(np.inf)
    high_x = high_y = high_z = splat(-np.inf)
    for batch in range(first, stop):
        x, y, z = load_point(centres, batch)
        on = active[batch]
        low_x, high_x = where(on & (x < low_x), x, low_x), where(on & (x > high_x), x, high_x)
        low_y, high_y = where(on & (y < low_y), y, low_y), where(on & (y > high_y), y, high_y)
        low_z, high_z = where(on & (z < low_z), z, low_z), where(on & (z > high_z), z, high_z)
    middle = (
        (_extreme(low_x, -1.0) + _extreme(high_x, 1.0)) / 2,
        (_extreme(low_y, -1.0) + _extreme(high_y, 1.0)) / 2,
        (_extreme(low_z, -1.0) + _extreme(high_z, 1.0)) / 2,
    )
    u = v = w = squared = splat(0.0)
    for batch in range(first, stop):
        x, y, z = load_point(centres, batch)
        on = active[batch]
        lag = to_search_space(tree.matrix, x - middle[0], y - middle[1], z - middle[2])
        u = where(on, np.maximum(u, magnitude(lag[0])), u)
        v = where(on, np.maximum(v, magnitude(lag[1])), v)
        w = where(on, np.maximum(w, magnitude(lag[2])), w)
        squared = where(on, np.maximum(squared, squared_length(lag)), squared)
    slack = tree.slack + 1e-13 * math.sqrt(squared_length(to_search_space(tree.matrix, *middle)))
    half = _extreme(u, 1.0) + slack, _extreme(v, 1.0) + slack, _extreme(w, 1.0) + slack
    return middle, half, math.sqrt(_extreme(squared, 1.0)) + slack


@routine
def _choose_by_threshold(ranking: Ranking, undecided: int, wanted: int, active: int) -> bool:
    """Search each lane for a distance that includes exactly `wanted` of the undecided candidates.

    Return whether the search succeeded. It fails if distances are tied at the cutoff.
    """
    low, high, below, above = splat(np.inf), splat(0.0), splat(0.0), splat(0.0)
    for index in range(undecided):
        squared = load(ranking.distances, ranking.undecided[index])
        store(ranking.ranks, index, squared)
        is_eligible = squared < np.inf
        low, high = np.minimum(low, squared), where(is_eligible, np.maximum(high, squared), high)
        above += where(is_eligible, 1.0, 0.0)
    threshold, unsettled = high if wanted else splat(-1.0), active & (above > wanted) if wanted else 0
    for _ in range(_GUESSES):
        if not unsettled:
            break
        # The count grows about linearly with the squared distance.
        threshold = where(unsettled, low + (high - low) * (wanted - below) / (above - below), threshold)
        count = splat(0.0)
        for index in range(undecided):
            count += where(load(ranking.ranks, index) <= threshold, 1.0, 0.0)
        short, over = count < wanted, count > wanted
        low, below = where(short, threshold, low), where(short, count, below)
        high, above = where(over, threshold, high), where(over, count, above)
        unsettled &= ~(count == wanted)
    for index in range(0 if unsettled else undecided):
        ranking.chosen[ranking.undecided[index]] = (load(ranking.ranks, index) <= threshold) & active
    return not unsettled


@routine
def _choose_in_sector(
    matrix: Floats,
    rules: Rules,
    points: Floats,
    candidates: Integers,
    ranking: Ranking,
    sector: int,
    target: tuple[Lanes, Lanes, Lanes],
    active: int,
    is_flat: bool,
) -> None:
    """Set `ranking.chosen` to the lanes for which each candidate is among its sector's nearest.

    A recent choice gives bounds for this one. A sample is accepted if it is nearer than every sample outside
    the recent choice. If that choice was full, a sample is rejected if it is farther than all the samples in
    it. Only the few samples in between need ranking.
    """
    recent, distances, chosen = ranking.recent[sector], ranking.distances, ranking.chosen
    limit = rules.radius * rules.radius
    start, stop = rules.starts[sector], rules.starts[sector + 1]
    has_sectors = len(rules.starts) > 2
    outer, inner = splat(0.0), splat(np.inf)
    recent_count = 0
    for position in range(len(candidates)):
        if is_flat:
            u, v = flat_lag_to(matrix, points, candidates[position], target)
            lag, squared = (u, v, splat(0.0)), u * u + v * v
        else:
            lag = lag_to(matrix, points, candidates[position], target)
            squared = squared_length(lag)
        squared = where(squared <= limit, squared, np.inf)
        if has_sectors:
            angle = pseudo_angle(lag, rules.halves)
            squared = where((angle >= start) & (angle < stop), squared, np.inf)
        store(distances, position, squared)
        # The cap hides the sample from one of the bounds. With AVX2, a mask of lanes is much slower.
        cap = item(_CAPS, recent[position])
        outer = np.maximum(outer, np.minimum(squared, cap))
        inner = np.minimum(inner, np.maximum(squared, cap))
        recent_count += recent[position]
    outer = np.minimum(outer, 1e300) if recent_count == rules.quota else splat(1e300)

    wanted, undecided = rules.quota, 0
    for position in range(len(candidates)):
        squared = load(distances, position)
        is_in = ((squared < inner) & active) == active
        chosen[position] = active * is_in
        wanted -= is_in
        ranking.undecided[undecided] = position
        undecided += (((squared <= outer) & active) != 0) & (not is_in)

    if undecided > _FEW_UNDECIDED and _choose_by_threshold(ranking, undecided, wanted, active):
        return
    for later in range(undecided):
        position = ranking.undecided[later]
        squared, rank = load(distances, position), splat(0.0)
        for earlier in range(later):
            other = ranking.undecided[earlier]
            margin = item(_MARGINS, np.int64(candidates[other] < candidates[position]))
            is_nearer = where(load(distances, other) - squared < margin, 1.0, 0.0)
            rank += is_nearer
            store(ranking.ranks, earlier, load(ranking.ranks, earlier) + (1.0 - is_nearer))
        store(ranking.ranks, later, rank)
    for index in range(undecided):
        position = ranking.undecided[index]
        chosen[position] = (
            (load(ranking.ranks, index) < wanted) & (load(distances, position) < np.inf) & active
        )


@routine
def _drop_farthest(
    matrix: Floats, points: Floats, members: Members, row: int, target: tuple[Lanes, Lanes, Lanes], lanes: int
) -> None:
    farthest, number = splat(-1.0), splat(-1.0)
    for position in range(members.sizes[row]):
        sample = members.samples[row, position]
        squared = squared_length(lag_to(matrix, points, sample, target))
        worse = members.lanes[row, position] & (
            (squared > farthest) | ((squared == farthest) & (number < sample))
        )
        farthest, number = where(worse, squared, farthest), where(worse, sample, number)
    for position in range(members.sizes[row]):
        members.lanes[row, position] &= ~(lanes & (number == members.samples[row, position]))


@routine
def _search_together(
    tree: Tree,
    rules: Rules,
    points: Floats,
    batches: Batches,
    walk: Walk,
    ranking: Ranking,
    members: Members,
    first: int,
    stop: int,
) -> bool:
    """Search for some batches from one list of candidates, unless that list is too long."""
    middle, half, margin = _enclose(tree, batches.centres, batches.active, first, stop)
    take_nearest(tree, rules, points, walk, middle, margin, NOTHING_HIDDEN)
    capacity = walk.candidates.shape[1]
    if not list_candidates(
        tree, rules, walk, middle, half, margin, capacity if stop - first == 1 else capacity // 2
    ):
        return False
    if len(rules.groups):
        search_capped(
            tree, rules, points, batches, walk, ranking.distances, ranking.ranks, members, first, stop
        )
        return True
    sectors = len(walk.filled)
    for sector in range(sectors):
        for position in range(walk.filled[sector]):
            members.slots[walk.taken[sector, position]] = 1
        for position in range(walk.candidate_counts[sector]):
            ranking.recent[sector, position] = members.slots[walk.candidates[sector, position]]
        for position in range(walk.filled[sector]):
            members.slots[walk.taken[sector, position]] = 0

    for batch in range(first, stop):
        active, row = batches.active[batch], batch % PATCH_BATCHES
        if not active:
            continue
        target = load_point(batches.centres, batch)
        last = last_lane(active)
        is_flat, count = tree.is_flat and (target[2] == 0.0) & active == active, splat(0.0)
        for sector in range(sectors):
            candidates = walk.candidates[sector, : walk.candidate_counts[sector]]
            _choose_in_sector(
                tree.matrix, rules, points, candidates, ranking, sector, target, active, is_flat
            )
            for position in range(len(candidates)):
                ranking.recent[sector, position] = ranking.chosen[position] >> last & 1
            if sectors == 1:
                set_members(members, row, candidates, ranking.chosen)
            else:
                for position in range(len(candidates)):
                    if ranking.chosen[position]:
                        add_member(members, row, candidates[position], ranking.chosen[position])
        if sectors > 1:
            release_slots(members, row)
        # With one sector, only the minimum number of samples needs a count, and only until it is reached.
        for position in range(members.sizes[row]):
            count = where(members.lanes[row, position], count + 1.0, count)
            if sectors == 1 and (count >= rules.least) & active == active:
                break
        # If `rules.most` is not a multiple of the number of sectors, the sectors can hold a few samples too
        # many.
        while count > rules.most:
            _drop_farthest(tree.matrix, points, members, row, target, count > rules.most)
            count = where(count > rules.most, count - 1.0, count)
        members.live[row] = active & (count >= rules.least)
    return True


@routine
def search_patch(
    tree: Tree,
    rules: Rules,
    points: Floats,
    batches: Batches,
    walk: Walk,
    ranking: Ranking,
    members: Members,
    first: int,
    stop: int,
) -> None:
    """Fill `members` for the batches from `first` to `stop`, which are one patch."""
    for row in range(PATCH_BATCHES):
        members.sizes[row] = members.live[row] = 0
    hides = len(batches.hidden) > 0
    can_share = not hides and not (len(rules.groups) and len(walk.filled) > 1)
    batch, span = first, PATCH_BATCHES
    while batch < stop:
        active, row = batches.active[batch], batch % PATCH_BATCHES
        if not active:
            batch += 1
            continue
        if can_share:
            end = min(stop, (batch // span + 1) * span)
            if _search_together(tree, rules, points, batches, walk, ranking, members, batch, end):
                batch = end
                continue
            if span > 1:
                span //= 2
                continue
        for index in range(LANES):
            if active >> index & 1:
                centres = batches.centres
                point = centres[batch, 0, index], centres[batch, 1, index], centres[batch, 2, index]
                hidden = batches.hidden[batch, index] if hides else NOTHING_HIDDEN
                if take_nearest(tree, rules, points, walk, point, 0.0, hidden):
                    members.live[row] |= 1 << index
                    for sector in range(len(walk.filled)):
                        for position in range(walk.filled[sector]):
                            add_member(members, row, walk.taken[sector, position], 1 << index)
        release_slots(members, row)
        batch += 1
