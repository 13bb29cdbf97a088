"""The loops that Python calls: kriging with moving neighbourhoods, and with all samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from geokrige.base.arrays import Integers
from geokrige.engine.compiler import HAS_WIDE_REGISTERS, inlined, kernel, routine
from geokrige.engine.coupling import MOST_VARIABLES
from geokrige.engine.factor import BLOCK, Factor, Group, factor_space, factorise, substitute_three
from geokrige.engine.lanes import ALL_LANES, LANES
from geokrige.engine.layout import PATCH_BATCHES, TOO_FEW_SAMPLES, Batches, Members, Solutions, System
from geokrige.engine.members import join_variable, members_space
from geokrige.engine.neighbours import Ranking, search_patch, search_space
from geokrige.engine.solve import Remainder, fill_target, remainder_space, solve_batch
from geokrige.engine.tree import Rules, Tree
from geokrige.engine.walk import Walk

# A batch is solved one target at a time if its own fringe is longer than this, or longer than its targets'
# lists of neighbours.
_LONGEST_FRINGE = 256
# A batch does not join a group if it would then have to eliminate over this many more samples than it would
# alone.
_EXTRA_FRINGE = 6
# These constants are typed, because Numba compiles a routine again for each literal argument.
_FIRST: Any = np.int64(0)
_NO: Any = np.bool_(False)


def krige_nearby(
    system: System, trees: Sequence[Tree], rules: Sequence[Rules], batches: Batches, solutions: Solutions
) -> None:
    """Krige each target from its own neighbours.

    Each variable has its own tree and rules. `most` is the same in all the rules.
    """
    terms, outputs, count = len(system.precision), solutions.prediction.shape[1], len(system.points)
    lists = len(trees) + system.coupling.companions.shape[1]
    most = min(rules[0].most * lists, count)
    fringe = min(most + LANES, _LONGEST_FRINGE) + _EXTRA_FRINGE + most // 16 + BLOCK
    capacity = min(count, most + 3 * fringe)
    walk, ranking = search_space(trees, rules[0])
    width, slots = LANES * len(rules[0].normals) * rules[0].quota, np.zeros(count, dtype=np.int32)
    members = members_space(min(count, width * lists), slots)
    found = members_space(min(count, width) if len(trees) > 1 else 0, slots)
    factor, work = factor_space(capacity, system), remainder_space(capacity, fringe, terms, outputs)
    tally = np.empty((2, capacity + 1), dtype=np.int64)
    # A tuple's length is part of its type. With padding, one compilation works for any number of secondary
    # variables.
    padding = MOST_VARIABLES - len(trees) if len(trees) > 1 else 0
    searches = tuple(zip(trees, rules, strict=True))
    searches += searches[:1] * padding
    _krige_nearby(
        system, searches, most, batches, walk, ranking, members, found, factor, work, tally, solutions
    )


def factorise_all(system: System) -> tuple[Factor, Group]:
    """Factorise the system of all samples, once for any number of targets."""
    count = len(system.points)
    factor = factor_space(count, system)
    factor.samples[:] = np.arange(count)
    return factor, Group(*_factorise_all(system, factor, count - count % BLOCK, count))


def krige_from_all(
    system: System, factor: Factor, group: Group, batches: Batches, solutions: Solutions
) -> None:
    """Krige each target from every sample."""
    outputs = solutions.prediction.shape[1]
    works = tuple(remainder_space(group.size, BLOCK, len(system.precision), outputs) for _ in range(3))
    for work in works:
        work.samples[:] = factor.samples
        work.rows[:BLOCK] = group.core + np.arange(BLOCK)
        work.lanes[:] = ALL_LANES
    _krige_from_all(system, factor, group, batches, works, solutions, HAS_WIDE_REGISTERS and outputs == 1)


@kernel
def _factorise_all(system: System, factor: Factor, core: int, size: int) -> tuple[int, int, float, float]:
    group = factorise(system, factor, core, size)
    return group.core, group.size, group.lift, group.scale


@kernel
def _krige_from_all(
    system: System,
    factor: Factor,
    group: Group,
    batches: Batches,
    works: tuple[Remainder, ...],
    solutions: Solutions,
    in_threes: bool,
) -> None:
    active, fringe = batches.active, group.size - group.core
    for first in range(0, len(active), 3):
        together = (
            in_threes
            and first + 3 <= len(active)
            and min(active[first], active[first + 1], active[first + 2]) > 0
        )
        if together:
            for place in range(3):
                fill_target(system, factor, group, batches, first + place, _FIRST, group.size, works[place])
            substitute_three(
                factor.panels,
                factor.reciprocals,
                group.core,
                works[0].targets,
                works[1].targets,
                works[2].targets,
            )
        for batch in range(first, min(first + 3, len(active))):
            if active[batch]:
                work = works[batch - first]
                solve_batch(
                    system, factor, group, batches, batch, active[batch], fringe, work, solutions, together
                )


@inlined
def _count_members(members: Members, row: int, live: int) -> tuple[int, int]:
    """Count the samples that at least one lane uses, and those that all lanes use."""
    used = common = 0
    for position in range(members.sizes[row]):
        lanes = members.lanes[row, position] & live
        used += lanes != 0
        common += lanes == live
    return used, common


@routine
def _gather_group(
    members: Members, first: int, stop: int, lanes: int, tally: Integers, samples: Integers
) -> tuple[int, int, int]:
    """Add batches to the group, starting at row `first`, while they share most of their samples.

    List the samples with the core first, and leave their places in `members.slots`. Return the size of
    the core, the number of samples, and the row after the group.
    """
    found, streaks = tally[0], tally[1]
    size = joined = core = widest = 0
    row = first
    while row < stop:
        live = members.live[row] & lanes
        if live:
            used, common = _count_members(members, row, live)
            kept = new = 0
            for position in range(members.sizes[row]):
                users, slot = (
                    members.lanes[row, position] & live,
                    members.slots[members.samples[row, position]],
                )
                new += (users != 0) & (slot == 0)
                kept += users == live and (streaks[slot - 1] if slot else 0) == joined
            allowance = min(used - common, _LONGEST_FRINGE, common + LANES) + _EXTRA_FRINGE + common // 16
            if joined and (max(widest, used) - kept > allowance or size + new > len(samples)):
                break
            for position in range(members.sizes[row]):
                users, sample = members.lanes[row, position] & live, members.samples[row, position]
                if users and not members.slots[sample]:
                    found[size], streaks[size] = sample, 0
                    size += 1
                    members.slots[sample] = size
                if users == live:
                    streaks[members.slots[sample] - 1] += 1
            joined, core, widest = joined + 1, kept, max(widest, used)
        row += 1
    in_core, in_fringe = 0, core
    for position in range(size):
        is_core = streaks[position] == joined
        place = in_core if is_core else in_fringe
        in_core += is_core
        in_fringe += not is_core
        samples[place] = found[position]
        members.slots[found[position]] = place + 1
    return core - core % BLOCK, size, row


@inlined
def _list_fringe(
    members: Members, row: int, live: int, samples: Integers, group: Group, users: Integers, work: Remainder
) -> int:
    """Put the batch's samples that are not in the core into `work`, in the factor's order, and count them."""
    for place in range(group.core, group.size):
        users[place + 1] = 0
    for position in range(members.sizes[row]):
        users[members.slots[members.samples[row, position]]] = members.lanes[row, position] & live
    fringe = 0
    for place in range(group.core, group.size):
        # Always write, but advance only sometimes. This avoids an unpredictable branch.
        work.samples[group.core + fringe] = samples[place]
        work.rows[fringe], work.lanes[fringe] = place, users[place + 1]
        fringe += users[place + 1] != 0
    return fringe


@kernel
def _krige_nearby(
    system: System,
    searches: tuple[tuple[Tree, Rules], ...],
    most: int,
    batches: Batches,
    walk: Walk,
    ranking: Ranking,
    members: Members,
    found: Members,
    factor: Factor,
    work: Remainder,
    tally: Integers,
    solutions: Solutions,
) -> None:
    for patch in range(0, len(batches.active), PATCH_BATCHES):
        rows = min(PATCH_BATCHES, len(batches.active) - patch)
        for variable in range(len(system.coupling.sills)):
            tree, rules = searches[variable]
            into = found if variable else members
            search_patch(tree, rules, system.points, batches, walk, ranking, into, patch, patch + rows)
            if variable:
                companions = system.coupling.companions
                join_variable(members, found, companions, variable, rules.labels, batches.hidden[patch:])
        for row in range(rows):
            starved = batches.active[patch + row] & ~members.live[row]
            for index in range(LANES if starved else 0):
                if starved >> index & 1:
                    solutions.status[patch + row, index] = TOO_FEW_SAMPLES
        first = 0
        while first < rows:
            lanes = members.live[first]
            if not lanes:
                first += 1
                continue
            used, common = _count_members(members, first, lanes)
            is_scattered = used - common > min(most + LANES, _LONGEST_FRINGE)
            lanes = lanes & -lanes if is_scattered else ALL_LANES
            while True:
                last = first + 1 if is_scattered else rows
                core, size, stop = _gather_group(members, first, last, lanes, tally, factor.samples)
                group = factorise(system, factor, core, size)
                for place in range(core):
                    work.samples[place] = factor.samples[place]
                for row in range(first, stop):
                    live = members.live[row] & lanes
                    if live:
                        fringe = _list_fringe(members, row, live, factor.samples, group, tally[0], work)
                        solve_batch(
                            system, factor, group, batches, patch + row, live, fringe, work, solutions, _NO
                        )
                for place in range(size):
                    members.slots[factor.samples[place]] = 0
                members.live[first] &= ~lanes
                if not members.live[first]:
                    break
                lanes = members.live[first] & -members.live[first]
            first = stop
