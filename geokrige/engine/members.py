"""Gathering the lanes' choices into one list for each batch."""

from __future__ import annotations

from geokrige.engine.compiler import inlined
from geokrige.engine.layout import Members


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
def release_slots(members: Members, row: int) -> None:
    for position in range(members.sizes[row]):
        members.slots[members.samples[row, position]] = 0
