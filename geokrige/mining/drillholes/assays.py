"""The intervals of a table of assays or domains."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.mining.drillholes.column_roles import Table

#: Two depths count as the same if they differ by less than this.
TOUCHING = 1e-6
DEEPEST = 1e8


class Intervals(NamedTuple):
    """The intervals of one hole. They are in order, do not overlap, and each has a grade or a label."""

    tops: Floats
    bottoms: Floats
    values: NDArray[Any]

    def only(self, kept: Flags) -> Intervals:
        return Intervals(self.tops[kept], self.bottoms[kept], self.values[kept])

    @property
    def length(self) -> float:
        return float(np.sum(self.bottoms - self.tops))


def read_depths(table: Table, collars: Mapping[str, Any]) -> tuple[Floats, Floats, dict[str, Indices]]:
    """The top and bottom of each row, and each hole's usable rows from the top down."""
    tops, bottoms = table.numbers("from"), table.numbers("to")
    known = np.isfinite(tops) & np.isfinite(bottoms)
    table.report("depths-missing", ~known, "without both depths", "They are skipped.")
    table.refuse(known & ((tops < 0) | (bottoms > DEEPEST)), "a negative or impossible depth")
    table.refuse(known & (bottoms < tops - TOUCHING), "intervals that end above their start")
    empty = known & (bottoms <= tops + TOUCHING)
    table.report("intervals-empty", empty, "of zero length", "They are skipped.")
    by_hole = table.rows_by_hole(known & ~empty, collars)
    return (
        tops,
        bottoms,
        {hole: rows[np.argsort(tops[rows], kind="stable")] for hole, rows in by_hole.items()},
    )


def gaps_and_overlaps(tops: Floats, bottoms: Floats, rows: Indices) -> tuple[Indices, Indices]:
    """Return the rows that follow a gap, and the rows that overlap another.

    `rows` are those of one hole, from the top down.
    """
    if len(rows) < 2:
        return rows[:0], rows[:0]
    steps = tops[rows[1:]] - np.maximum.accumulate(bottoms[rows])[:-1]
    reaches_next = bottoms[rows[:-1]] > tops[rows[1:]] + TOUCHING
    return rows[1:][steps > TOUCHING], np.union1d(rows[1:][steps < -TOUCHING], rows[:-1][reaches_next])


def settled(
    tops: Floats, bottoms: Floats, values: NDArray[Any], rows: Indices, rule: str | None
) -> Intervals:
    """Return one hole's intervals. Where rows overlap, use the first in the table, or their mean."""
    if not len(gaps_and_overlaps(tops, bottoms, rows)[1]):
        return Intervals(tops[rows], bottoms[rows], values[rows])
    edges = np.unique([tops[rows], bottoms[rows]])
    winner, (total, count) = np.full(len(edges) - 1, -1), np.zeros((2, len(edges) - 1))
    for row in np.sort(rows)[::-1]:
        span = slice(*np.searchsorted(edges, [tops[row], bottoms[row]]))
        winner[span] = row
        count[span] += 1
        total[span] += values[row] if rule == "mean" else 0.0
    used = winner >= 0
    return Intervals(
        edges[:-1][used],
        edges[1:][used],
        total[used] / count[used] if rule == "mean" else values[winner[used]],
    )
