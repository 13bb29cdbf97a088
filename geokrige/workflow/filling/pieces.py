"""Dividing a raster's gaps into pieces, each of which is kriged from one set of cells.

Gaps that lie close together form a group. A group is normally one piece, so it has no seam. If the rim of a
group is too long, the group is halved until each piece is small enough. The halves overlap, and their results
are blended with weights that change smoothly and add up to 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.targets.bitmap import block_keys, block_window
from geokrige.targets.grid import Window
from geokrige.workflow.filling.survey import SQUARE, Survey, squares_of

#: A piece has at most this many squares at or beside known cells. Each square adds up to about 64 samples.
MOST_RIM_SQUARES = 2000
_AROUND = np.ones((3, 3), dtype=bool)


class Ramp(NamedTuple):
    """A weight that goes from 0 at the row or column `start` to 1 at `end`."""

    axis: int
    start: int
    end: int


class Piece(NamedTuple):
    group: int
    #: The squares that it spans.
    box: Window
    #: How many of the group's squares it holds, and how many of these are at the rim.
    size: int
    rim: int
    #: The approximate distance, in cells, from its deepest gap cell to a known cell.
    depth: float
    ramps: tuple[Ramp, ...]

    @property
    def window(self) -> Window:
        return Window(*(SQUARE * number for number in self.box))

    def tiles(self) -> Iterator[Window]:
        """Its window, cut where the blocks of a bitmap end."""
        return (block_window(*key).overlap(self.window) for key in block_keys(self.window))

    def weights(self, rows: Indices, columns: Indices, *, blends: bool = True) -> Floats:
        """Without blending, each cell belongs to only one piece, as class codes need."""
        weights = np.ones(len(rows))
        for axis, start, end in self.ramps:
            share = np.clip(((rows, columns)[axis] + 0.5 - start) / (end - start), 0, 1)
            # The slope is zero at both ends, so the blend leaves no crease in a hillshade.
            weights *= share * share * (3 - 2 * share) if blends else share > 0.5
        return weights


def _joined_at_seam(groups: Indices, count: int) -> tuple[Indices, int]:
    """Give one label to the groups that touch where the last column meets the first."""
    east = np.pad(groups[:, -1], 1)
    pairs = np.hstack([[groups[:, 0], east[step : step + len(groups)]] for step in range(3)])
    west, east = pairs[:, pairs.all(axis=0)] - 1
    count, labels = connected_components(
        coo_array((np.ones(len(west)), (west, east)), shape=(count, count)), directed=False
    )
    return np.append(0, labels + 1).astype(groups.dtype)[groups], count


class Division:
    """The pieces of all gaps. They do not depend on which cells are wanted, so a mask changes no result."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._groups, self.group_count = ndimage.label(survey.has_gap, _AROUND)
        if survey.period:
            self._groups, self.group_count = _joined_at_seam(self._groups, self.group_count)
        self._at_rim = survey.across_seam(
            survey.examples >= 0, 1, partial(ndimage.binary_dilation, structure=_AROUND)
        )
        self.pieces = [
            piece
            for group, (down, across) in enumerate(ndimage.find_objects(self._groups), 1)
            for piece in self._halved(
                group,
                Window(down.start, across.start, down.stop - down.start, across.stop - across.start),
                (),
            )
        ]

    def _halved(self, group: int, box: Window, ramps: tuple[Ramp, ...]) -> Iterator[Piece]:
        own = self._groups[box.slices] == group
        if not own.any():
            return
        rim, depths = int(np.count_nonzero(own & self._at_rim[box.slices])), self._survey.depth[box.slices]
        if rim <= MOST_RIM_SQUARES:
            yield Piece(group, box, int(own.sum()), rim, SQUARE * (float(depths[own].max()) + 1), ramps)
            return
        axis = int(box.width > box.height)
        first, length = box[axis], box[2 + axis]
        middle = length // 2
        # The halves differ most where the cut is far from known cells, so there the blend is widest.
        depth = (
            np.where(own, depths, 0).take(range(middle - length // 8, middle + length // 8 + 1), axis).max()
        )
        margin = max(1, min(int(2 * depth) + 2, length // 5))
        low, high = first + middle - margin, first + middle + margin
        for start, end, ramp in (
            (first, high, Ramp(axis, SQUARE * high, SQUARE * low)),
            (low, first + length, Ramp(axis, SQUARE * low, SQUARE * high)),
        ):
            half = (
                box._replace(column=start, width=end - start)
                if axis
                else box._replace(row=start, height=end - start)
            )
            yield from self._halved(group, half, (*ramps, ramp))

    def cells(self, piece: Piece, window: Window) -> Flags:
        """Which cells of a window are gap cells of the piece."""
        flags = np.zeros((window.height, window.width), dtype=bool)
        shared = window.overlap(piece.window).overlap(self._survey.whole)
        squares = squares_of(shared)
        if (own := self._groups[squares.slices] == piece.group).any():
            own = own.repeat(SQUARE, axis=0).repeat(SQUARE, axis=1)
            own = own[shared.row % SQUARE :, shared.column % SQUARE :][: shared.height, : shared.width]
            flags[shared.within(window).slices] = own & self._survey.gaps.read(shared)
        return flags
