"""The known cells that a piece is kriged from: all cells of its rim, and fewer with distance.

The rim screens the gap from what lies behind it, so the far cells only have to give the level and the slope.
"""

from __future__ import annotations

import itertools

import numpy as np

from geokrige.base.arrays import Indices
from geokrige.workflow.filling.pieces import Division, Piece
from geokrige.workflow.filling.survey import SQUARE_LEVEL, Survey, edge_of

#: Level n takes one cell in every square of side 2ⁿ, up to this many such squares from the piece.
REACH = 4
# The pieces of one gap must agree where they overlap, so each needs more of the rim that is far from it.
_REACH_WHEN_CUT = 16
# The reach of the last level, as a multiple of the depth of the piece.
_DEPTHS = 2
_AT_ONCE = 1 << 20


def surroundings(survey: Survey, division: Division, piece: Piece) -> Indices:
    """Return the numbers of the known cells that the piece is kriged from."""
    edges = [
        np.argwhere(edge_of(division.cells(piece, tile.widened(1)))) + tile[:2] for tile in piece.tiles()
    ]
    rows, columns = np.concatenate(edges).T
    found = []
    for level in itertools.count():
        if level < SQUARE_LEVEL:
            half = (1 << level) // 2
            down, across = _around((rows + half) >> level, (columns + half) >> level, REACH)
            found.append(survey.known_among(down << level, across << level))
        else:
            # A lattice could miss all known cells where they are few, as on islands.
            examples = survey.pyramid[min(level - SQUARE_LEVEL, len(survey.pyramid) - 1)]
            down, across = _around(rows >> level, columns >> level, _REACH_WHEN_CUT if piece.ramps else REACH)
            across = survey.wrapped(across, level)
            inside = (down >= 0) & (down < examples.shape[0]) & (across >= 0) & (across < examples.shape[1])
            numbers = examples[down[inside], across[inside]]
            found.append(numbers[numbers >= 0])
        if REACH << level >= _DEPTHS * piece.depth and any(map(len, found)):
            break
    return np.unique(np.concatenate(found))


def _around(rows: Indices, columns: Indices, reach: int) -> tuple[Indices, Indices]:
    """The rows and columns of all cells within `reach` of the given cells, without duplicates."""
    # A row and a column are packed into one number. Adding the reach keeps both from going below zero.
    keys = np.unique((rows.astype(np.int64) + reach) << 32 | (columns + reach))
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].astype(np.int64)
    disc = (down * (1 << 32) + across)[down**2 + across**2 <= reach**2]
    step = _AT_ONCE // len(disc)
    parts = [np.unique(keys[start : start + step, None] + disc) for start in range(0, len(keys), step)]
    rows, columns = np.divmod(parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts)), 1 << 32)
    return rows - reach, columns - reach
