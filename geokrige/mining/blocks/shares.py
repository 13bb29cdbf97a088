"""The share of each block that lies in each solid, below the topography and inside each pit.

Vertical lines are traced through each column of blocks. The lengths along a line are exact, and the share of
a block is their mean. The lines of a column all differ in x and in y, and are shifted from column to column.
As a result, even a vertical vein that is parallel to the blocks gets the right volume.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats, Indices, Integers
from geokrige.base.running import ordered_map
from geokrige.mining.blocks.block_model import BlockModel, block_edges
from geokrige.mining.solids.solid import Solid

MOST_SOLIDS_AND_PITS = 60
# The columns that meet a solid have about this many lines in total. The number per column is a power of two.
_ALL_LINES, _FEWEST_LINES, _MOST_LINES = 1 << 20, 16, 1 << 15
_LINES_AT_ONCE = 1 << 17
# Heights are rounded to whole multiples of the block height divided by this, so that sums are exact.
_TICKS = 1 << 24

#: A function that returns the height of a surface at points (n, 3), or NaN where there is no surface.
Heights = Callable[[Floats], Floats]


class _Steps(NamedTuple):
    """A share as a step function of a key. The keys run up each column of blocks in turn."""

    keys: Integers
    shares: Floats

    def at(self, keys: Integers) -> Floats:
        return self.shares[np.searchsorted(self.keys, keys, side="right")]


class Shares:
    """The shares of all blocks. Where solids overlap, the rock belongs to the first.

    With `has_rest`, there is one more part: the rock outside all solids. A pit holds the rock above its
    surface, or inside its solid.
    """

    def __init__(
        self,
        blocks: BlockModel,
        solids: Sequence[Solid],
        ground: Heights | None,
        pits: Sequence[Heights | Solid],
        *,
        has_rest: bool,
    ) -> None:
        self.blocks, self.solids, self.ground, self.pits = blocks, solids, ground, pits
        self.parts = len(solids) + has_rest
        #: The coordinates are in block sizes, measured from the origin.
        self.triangles = {
            solid: blocks.locate(solid.triangles) for solid in (*solids, *pits) if isinstance(solid, Solid)
        }
        lines = np.maximum(self._lines_for(solids), _FEWEST_LINES * has_rest)
        # A small closed pit needs as many lines as a small solid does.
        lines = np.maximum(
            lines, self._lines_for([pit for pit in pits if isinstance(pit, Solid)]) * (lines > 0)
        )
        groups = {count: np.flatnonzero(lines == count) for count in np.unique(lines[lines > 0]).tolist()}
        tasks = [
            (columns[start : start + _LINES_AT_ONCE // count], count)
            for count, columns in groups.items()
            for start in range(0, len(columns), _LINES_AT_ONCE // count)
        ]
        found = list(ordered_map(lambda task: self._changes(*task), tasks))
        self._steps = []
        for channel in range(self.parts * (1 + len(pits))):
            keys, changes = _summed(
                *np.hstack([np.empty((2, 0), dtype=np.int64), *(one[channel] for one in found)])
            )
            self._steps.append(_Steps(keys, np.r_[0, np.cumsum(changes)] / (_TICKS * _MOST_LINES)))

    def of(self, numbers: Integers) -> Floats:
        """Return an array (parts, 1 + pits, blocks) with the whole share, then the share inside each pit."""
        benches, columns = np.divmod(numbers, self.blocks.count[0] * self.blocks.count[1])
        keys = self._keys(columns, benches)
        return np.array([steps.at(keys) for steps in self._steps]).reshape(
            self.parts, 1 + len(self.pits), len(numbers)
        )

    def _lines_for(self, solids: Sequence[Solid]) -> Integers:
        """Return the number of lines that these solids need in each column."""
        met = _footprint([self.triangles[solid] for solid in solids], self.blocks.count)
        many = np.clip(2 ** np.ceil(np.log2(_ALL_LINES / max(met.sum(), 1))), _FEWEST_LINES, _MOST_LINES)
        return met.astype(np.int64) * int(many)

    def _keys(self, columns: Integers, benches: Integers) -> Integers:
        return columns * (self.blocks.count[2] + 2) + benches

    def _changes(self, columns: Indices, count: int) -> list[Integers]:
        """Return an array (2, n) for each channel, with the keys and the change of the share at each."""
        lines, heights, states = self._states(_places(columns, count, self.blocks.count[0]))
        solids, benches = len(self.solids), heights // _TICKS
        keys, rests, found = self._keys(columns[lines // count], benches), heights % _TICKS, []
        for part in range(self.parts):
            # The bit of the ground follows those of the solids. A place that is in an earlier solid is
            # excluded.
            is_part = (states >> solids & 1 == 1) & (states & (2 << part) - 1 == 1 << part)
            for is_in in (
                is_part,
                *(is_part & (states >> solids + 1 + pit & 1 == 1) for pit in range(len(self.pits))),
            ):
                steps = np.diff(is_in.astype(np.int64), prepend=0) * (_MOST_LINES // count)
                at = np.flatnonzero(steps)
                changes = np.r_[steps[at] * (_TICKS - rests[at]), steps[at] * rests[at]]
                found.append(np.array(_summed(np.r_[keys[at], keys[at] + 1], changes)))
        return found

    def _states(self, places: Floats) -> tuple[Indices, Integers, Integers]:
        """Return the line, the height and the state at each crossing, going up each line in turn.

        The state has a bit set for each solid, the ground and each pit that contains the rock just above.
        """
        blocks, top = self.blocks, self.blocks.count[2]
        events = [solid.passages(self.triangles[solid], places) for solid in self.solids]
        points = blocks.origin + places @ block_edges(blocks)[:2]

        def level(surface: Heights, missing: float) -> Floats:
            return np.nan_to_num((surface(points) - blocks.origin[2]) / blocks.size[2], nan=missing)

        def between(floor: Floats, roof: Floats) -> tuple[Indices, Floats, Integers]:
            return (
                np.tile(np.arange(len(places)), 2),
                np.r_[floor, np.maximum(floor, roof)],
                np.repeat([1, -1], len(places)),
            )

        lowest, highest = np.zeros(len(places)), np.full(len(places), float(top))
        events.append(between(lowest, level(self.ground, 0.0) if self.ground else highest))
        events += [
            pit.passages(self.triangles[pit], places)
            if isinstance(pit, Solid)
            else between(level(pit, top), highest)
            for pit in self.pits
        ]
        lines, heights = (np.concatenate([event[index] for event in events]) for index in (0, 1))
        ticks = np.rint(heights.clip(0, top) * _TICKS).astype(np.int64)
        order = np.argsort(lines * (top * _TICKS + 1) + ticks, kind="stable")
        return (
            lines[order].astype(np.intp),
            ticks[order],
            np.cumsum(np.concatenate([event[2] << bit for bit, event in enumerate(events)])[order]),
        )


def _footprint(meshes: Sequence[Floats], count: Sequence[int]) -> Flags:
    """Return for each column whether the bounding box of any triangle reaches into it."""
    marks = np.zeros((count[1] + 1, count[0] + 1), dtype=np.int32)
    for triangles in meshes:
        low, high = np.floor(triangles[..., :2].min(axis=1)), np.ceil(triangles[..., :2].max(axis=1))
        (west, south), (east, north) = (corner.clip(0, count[:2]).astype(np.intp).T for corner in (low, high))
        for rows, columns, sign in ((south, west, 1), (south, east, -1), (north, west, -1), (north, east, 1)):
            np.add.at(marks, (rows, columns), sign)
    return (marks.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0).ravel()


def _places(columns: Indices, count: int, width: int) -> Floats:
    """Return the positions of the lines, in block sizes, as an array (columns × count, 2).

    They form a lattice that is even in every direction and is shifted in each column.
    """
    # Steps of the golden ratio never line up. The points of a square grid would line up with a wall at 45°.
    lattice = np.arange(count)[:, None] * [1 / count, (math.sqrt(5) - 1) / 2]
    corners = np.column_stack(np.divmod(columns, width)[::-1])
    shifts = 0.1234567 + corners @ [[math.sqrt(2), math.sqrt(3)], [math.sqrt(7), math.sqrt(13)]]
    return np.asarray((corners[:, None] + (lattice + shifts[:, None]) % 1).reshape(-1, 2))


def _summed(keys: Integers, changes: Integers) -> tuple[Integers, Integers]:
    """Return the distinct keys in order, and the sum of the changes at each."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return keys[order][starts], np.add.reduceat(changes[order], starts) if len(keys) else changes
