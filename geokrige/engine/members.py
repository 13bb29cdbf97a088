"""Merge the neighbours that the lanes chose into one list for each batch."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Integers
from geokrige.engine.compiler import inlined, routine
from geokrige.engine.lanes import LANES
from geokrige.engine.layout import PATCH_BATCHES, Members


def members_space(width: int, slots: NDArray[np.int32]) -> Members:
    """Allocate for up to `width` samples in each batch of a patch."""
    samples, lanes = np.empty((2, PATCH_BATCHES, width + 1), dtype=np.int64)
    sizes, live = np.empty((2, PATCH_BATCHES), dtype=np.int64)
    return Members(samples, lanes, sizes, live, slots)


@inlined
def add_member(members: Members, row: int, sample: int, lanes: int) -> None:
    slot = members.slots[sample]
    if slot:
        members.lanes[row, slot - 1] |= lanes
    else:
        size = members.sizes[row]
        members.samples[row, size], members.lanes[row, size] = sample, lanes
        members.sizes[row] = members.slots[sample] = size + 1


@inlined
def set_members(members: Members, row: int, samples: Integers, lanes: Integers) -> None:
    """Fill a row with those of some different samples that any lane uses. The row needs one spare place."""
    size = 0
    for position in range(len(samples)):
        # Always writing, and only sometimes advancing, avoids a branch that cannot be predicted.
        members.samples[row, size], members.lanes[row, size] = samples[position], lanes[position]
        size += lanes[position] != 0
    members.sizes[row] = size


@inlined
def release_slots(members: Members, row: int) -> None:
    for position in range(members.sizes[row]):
        members.slots[members.samples[row, position]] = 0


@routine
def join_variable(
    members: Members, found: Members, companions: Integers, variable: int, labels: Integers, hidden: Integers
) -> None:
    """Add the neighbours found for a secondary variable, and the companions of the primary neighbours.

    `hidden` is `Batches.hidden` from the first batch of the patch on.
    """
    for row in range(PATCH_BATCHES):
        earlier = members.sizes[row]
        for position in range(found.sizes[row]):
            add_member(members, row, found.samples[row, position], found.lanes[row, position])
        for position in range(earlier):
            if members.samples[row, position] < len(companions):
                sample = companions[members.samples[row, position], variable - 1]
                lanes = members.lanes[row, position]
                for index in range(LANES if len(hidden) else 0):
                    if hidden[row, index] == labels[sample]:
                        lanes &= ~(1 << index)
                add_member(members, row, sample, lanes)
        release_slots(members, row)
