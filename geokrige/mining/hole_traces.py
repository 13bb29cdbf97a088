"""The holes, as far as a table of composites shows them: their collars, and the gaps between composites."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Indices
from geokrige.base.notices import silenced
from geokrige.io.tables.table_reader import numbers_and_text
from geokrige.mining.drillholes.column_roles import Table

# The steps in depth must match the steps in space within this share. Otherwise the columns are not depths.
_DEPTH_TOLERANCE = 0.1
_PIECES_A_GAP = 10


class Gaps(NamedTuple):
    """Pieces of the holes that no row of the table covers. The core below a hole's last row is unknown."""

    coords: Floats
    lengths: Floats
    #: The row of the table that is next to each piece.
    rows: Indices


class Traces(NamedTuple):
    #: The length from the top to the bottom of each row of the table, or 0 if the row has no place.
    spans: Floats
    #: (holes, 3). A hole with only one composite has no direction, and is left out.
    collars: Floats
    gaps: Gaps


def read_traces(table: Table, holes: NDArray[np.str_], coords: Floats) -> Traces | None:
    """Return None if the table has no columns with the depths of the composites."""
    names = table.find("from"), table.find("to")
    if names[0] is None or names[1] is None:
        return None
    with silenced():
        tops, bottoms = (numbers_and_text(table.frame, str(name))[0] for name in names)
    is_usable = np.isfinite(coords).all(axis=1) & (tops >= 0) & (bottoms > tops) & np.isfinite(bottoms)
    rows, middles = np.flatnonzero(is_usable), (tops + bottoms) / 2
    rows = rows[np.lexsort((middles[rows], holes[rows]))]
    is_same = holes[rows[1:]] == holes[rows[:-1]]
    steps = np.diff(middles[rows])[is_same]
    distances = np.linalg.norm(np.diff(coords[rows], axis=0), axis=1)[is_same]
    if 2 * np.count_nonzero(np.abs(distances - steps) < _DEPTH_TOLERANCE * steps) <= len(steps):
        return None
    collars, gaps = [], []
    for own in np.split(rows, np.flatnonzero(~is_same) + 1):
        depths, path = middles[own], coords[own]
        if depths[-1] > depths[0]:
            collars.append(_collar(depths, path))
            depths, path = np.r_[0.0, depths], np.vstack([collars[-1], path])
        starts = np.r_[0.0, np.maximum.accumulate(bottoms[own])[:-1]]
        below = np.flatnonzero(tops[own] > starts)
        lengths = (tops[own] - starts)[below, None] / _PIECES_A_GAP
        pieces = np.arange(_PIECES_A_GAP) + 0.5
        places = (starts[below, None] + lengths * pieces).ravel()
        gaps.append(
            Gaps(
                np.column_stack([np.interp(places, depths, axis) for axis in path.T]),
                lengths.repeat(_PIECES_A_GAP),
                own[np.maximum(below[:, None] - (pieces < _PIECES_A_GAP / 2), 0)].ravel(),
            )
        )
    return Traces(
        np.where(is_usable, bottoms - tops, 0.0),
        np.array(collars),
        Gaps(*map(np.concatenate, zip(*gaps, strict=True))),
    )


def _collar(depths: Floats, path: Floats) -> Floats:
    """Extend the top of a hole in a straight line to the depth 0."""
    # The farther the line is extended, the longer its base must be, because coordinates are rounded.
    second = min(int(np.searchsorted(depths, 1.1 * depths[0])), len(depths) - 1)
    return np.asarray(path[0] - depths[0] * (path[second] - path[0]) / (depths[second] - depths[0]))
