"""Choose neighbours for eight targets at once, with a limit on the number from each group.

Without sectors, the choice has two steps: keep the nearest few samples of each group, then take the nearest
of those. So each lane keeps two sorted lists: one for the current group, and one for the choice so far.
"""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, routine
from geokrige.engine.covariance import load_point
from geokrige.engine.lanes import LANES, Lanes, load, splat, store, where
from geokrige.engine.layout import PATCH_BATCHES, Batches, Members
from geokrige.engine.members import add_member, release_slots
from geokrige.engine.tree import Rules, Tree
from geokrige.engine.walk import TIE_MARGIN, Walk, lag_to, squared_length


@routine
def _sort_by_group(candidates: Integers, groups: Integers) -> None:
    """Sort with Shellsort, which needs no extra memory."""
    step = len(candidates)
    while step > 1:
        step = max(step * 5 // 11, 1)
        for start in range(step, len(candidates)):
            sample, place = candidates[start], start
            while place >= step and groups[candidates[place - step]] > groups[sample]:
                candidates[place] = candidates[place - step]
                place -= step
            candidates[place] = sample


@inlined
def _insert(keys: Floats, numbers: Floats, start: int, size: int, key: Lanes, number: Lanes) -> None:
    """Insert an entry into each lane's sorted list, and drop the last entry of the list."""
    moved_key, moved_number = key, number
    for place in range(start, start + size):
        old_key, old_number = load(keys, place), load(numbers, place)
        precedes = key - old_key < where(number < old_number, TIE_MARGIN, 0.0)
        store(keys, place, where(precedes, moved_key, old_key))
        store(numbers, place, where(precedes, moved_number, old_number))
        moved_key, moved_number = where(precedes, old_key, key), where(precedes, old_number, number)


@routine
def _choose_capped(
    matrix: Floats,
    rules: Rules,
    points: Floats,
    candidates: Integers,
    recent: Integers,
    target: tuple[Lanes, Lanes, Lanes],
    keys: Floats,
    numbers: Floats,
) -> None:
    """Write each lane's squared distances and samples to the start of `keys` and `numbers`.

    An unused entry has an infinite distance. `candidates` must be sorted by group. `recent` is an earlier
    choice that obeys the limit per group. If it is full, no sample beyond its farthest one is needed.
    """
    most, cap = rules.most, min(rules.most_per_group, rules.most)
    bound = splat(0.0 if len(recent) == most else 1e300)
    for sample in recent:
        bound = np.maximum(bound, squared_length(lag_to(matrix, points, sample, target)))
    bound = np.minimum(bound, rules.radius * rules.radius)
    for place in range(most + cap):
        store(keys, place, np.inf)
        store(numbers, place, -1.0)
    chosen = own = 0
    for position in range(len(candidates)):
        sample = candidates[position]
        squared = squared_length(lag_to(matrix, points, sample, target))
        is_near = squared <= np.minimum(bound, load(keys, most + cap - 1))
        if is_near:
            own = min(own + 1, cap)
            _insert(keys, numbers, most, own, where(is_near, squared, np.inf), splat(sample))
        if own and (
            position + 1 == len(candidates) or rules.groups[candidates[position + 1]] != rules.groups[sample]
        ):
            for place in range(most, most + own):
                chosen = min(chosen + 1, most)
                _insert(keys, numbers, 0, chosen, load(keys, place), load(numbers, place))
                store(keys, place, np.inf)
                store(numbers, place, -1.0)
            own = 0


@routine
def _lanes_with_enough_groups(rules: Rules, members: Members, row: int) -> int:
    count = splat(0.0)
    for position in range(members.sizes[row] if rules.least_groups > 1 else 0):
        group, first = rules.groups[members.samples[row, position]], members.lanes[row, position]
        for earlier in range(position):
            first &= ~(members.lanes[row, earlier] * (rules.groups[members.samples[row, earlier]] == group))
        count = where(first, count + 1.0, count)
    return count >= rules.least_groups if rules.least_groups > 1 else (1 << LANES) - 1


@routine
def search_capped(
    tree: Tree,
    rules: Rules,
    points: Floats,
    batches: Batches,
    walk: Walk,
    keys: Floats,
    numbers: Floats,
    members: Members,
    first: int,
    stop: int,
) -> None:
    """Fill `members` for some batches from the walk's candidates. `keys` and `numbers` are scratch."""
    candidates = walk.candidates[0, : walk.candidate_counts[0]]
    _sort_by_group(candidates, rules.groups)
    for batch in range(first, stop):
        active, row = batches.active[batch], batch % PATCH_BATCHES
        if not active:
            continue
        recent, target = walk.taken[0, : walk.filled[0]], load_point(batches.centres, batch)
        _choose_capped(tree.matrix, rules, points, candidates, recent, target, keys, numbers)
        for index in range(LANES):
            if active >> index & 1:
                count = 0
                while count < rules.most and keys[count, index] < np.inf:
                    walk.taken[0, count] = np.int64(numbers[count, index])
                    add_member(members, row, walk.taken[0, count], 1 << index)
                    count += 1
                walk.filled[0] = count
                members.live[row] |= (count >= rules.least) << index
        release_slots(members, row)
        members.live[row] &= _lanes_with_enough_groups(rules, members, row)
