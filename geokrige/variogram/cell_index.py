"""Finding the pairs of samples within a range of lags, using cells as wide as the longest lag."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers

# Crowded cells are cut into runs of this many samples, so that threads get similar amounts of work.
_RUN = 256


class Candidates(NamedTuple):
    """Blocks of pairs, as `sum_pairs` takes them, over the samples in the given order."""

    order: Integers
    blocks: Integers

    @property
    def pairs(self) -> int:
        """The number of pairs in the blocks."""
        first, last, start, stop = self.blocks.T
        rows = last - first
        return int((rows * (stop - start) - (first == start) * (rows * (rows + 1) // 2)).sum())

    def in_runs(self) -> Integers:
        """The same blocks, cut so that none has many rows."""
        pieces = -((self.blocks[:, 0] - self.blocks[:, 1]) // _RUN)
        runs = np.repeat(self.blocks, pieces, axis=0)
        runs[:, 0] += _RUN * (np.arange(len(runs)) - np.repeat(np.cumsum(pieces) - pieces, pieces))
        runs[:, 1] = np.minimum(runs[:, 1], runs[:, 0] + _RUN)
        return runs


def find_candidates(
    axes: Floats, shortest: float, longest: float, groups: Integers | None = None
) -> Candidates:
    """Find blocks that contain each wanted pair exactly once.

    A pair is wanted if it is longer than `shortest`, and none of its components exceeds `longest`.

    Args:
        axes: The coordinates, of shape (dimension, n).
        shortest: Cells are not paired if all their samples are within this distance.
        longest: The largest separation along each axis.
        groups: If given, only samples of the same group are paired.
    """
    keys, strides = _cell_keys(axes, longest, groups)
    order = np.argsort(keys, kind="stable")
    keys, axes = keys[order], axes.take(order, axis=1)
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    stops, cells = np.append(starts[1:], len(keys)), keys[starts]
    low, high = np.minimum.reduceat(axes, starts, axis=1), np.maximum.reduceat(axes, starts, axis=1)

    blocks = []
    steps = np.array(list(itertools.product((-1, 0, 1), repeat=len(axes)))) @ strides
    for step in steps[steps >= 0]:
        found = np.minimum(np.searchsorted(cells, cells + step), len(cells) - 1)
        tails = np.flatnonzero(cells[found] == cells + step)
        heads = found[tails]
        # Without this test a tight cluster would use up the pairs that the long lags are allowed.
        forward = high.take(heads, axis=1) - low.take(tails, axis=1)
        backward = high.take(tails, axis=1) - low.take(heads, axis=1)
        useful = (np.maximum(forward, backward) ** 2).sum(axis=0) > shortest**2 * (1 - 1e-9)
        tails, heads = tails[useful], heads[useful]
        blocks.append(np.column_stack([starts[tails], stops[tails], starts[heads], stops[heads]]))
    return Candidates(order, np.concatenate(blocks))


def _cell_keys(axes: Floats, longest: float, groups: Integers | None) -> tuple[Integers, Integers]:
    """A number for each sample's cell, and what a step along each axis adds to it."""
    dimension, count = axes.shape
    offsets = axes - axes.min(axis=1, keepdims=True)
    most_cells = (2.0**61 / count) ** (1 / dimension)  # Keys have to fit 64 bits, with the group.
    size = max(longest * (1 + 1e-6), offsets.max() / most_cells)
    indices = (offsets / size).astype(np.int64)
    # An empty cell ends each row, so that a step off its edge does not land in the next row.
    strides = np.cumprod([1, *(indices.max(axis=1) + 2)])
    keys = (indices * strides[:-1, None]).sum(axis=0)
    return (keys if groups is None else keys + groups * strides[-1]), strides[:-1]
