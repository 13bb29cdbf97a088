"""Where vertical lines cross triangles.

A line through an edge or a corner is treated as lying very slightly to one side of it. Each edge is always
measured from the same end, so the triangles that share it agree on that side. A line therefore crosses a
closed mesh an even number of times.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Indices

_TESTS_AT_ONCE = 1 << 16


class Crossings(NamedTuple):
    lines: Indices
    triangles: Indices
    heights: Floats


def ranges_of(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Expand ranges of whole numbers. Returns the index of each number's range, and the numbers."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(counts) + counts)[owners]


def crossings(triangles: Floats, places: Floats) -> Crossings:
    """Find where the vertical lines through places (n, 2) cross triangles (m, 3, 3), in no set order."""
    found = [Crossings(np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp), np.empty(0))]
    if not len(places):
        return found[0]
    low, high = triangles[..., :2].min(axis=1), triangles[..., :2].max(axis=1)
    near = np.flatnonzero(((high >= places.min(axis=0)) & (low <= places.max(axis=0))).all(axis=1))
    # Edge e lies opposite corner e.
    starts, ends = (np.roll(triangles[near, :, :2], shift, axis=1).T for shift in (-1, -2))
    is_reversed = (starts[0] > ends[0]) | ((starts[0] == ends[0]) & (starts[1] > ends[1]))
    starts, ends = np.where(is_reversed, ends, starts), np.where(is_reversed, starts, ends)
    steps, (x, y), heights = ends - starts, np.ascontiguousarray(places.T), triangles[near, :, 2].T
    for own, lines in _candidates(starts, steps, x, y):
        sides = steps[0][:, own] * (y[lines] - starts[1][:, own]) - steps[1][:, own] * (
            x[lines] - starts[0][:, own]
        )
        is_left = (sides >= 0) != is_reversed[:, own]
        hit = np.flatnonzero((is_left[0] == is_left[1]) & (is_left[1] == is_left[2]))
        own, weights = own[hit], np.abs(sides[:, hit]) + 1e-300
        rise = (weights[1:] * (heights[1:, own] - heights[0, own])).sum(axis=0) / weights.sum(axis=0)
        found.append(Crossings(lines[hit], near[own], heights[0, own] + rise))
    return Crossings(*map(np.concatenate, zip(*found, strict=True)))


def _candidates(starts: Floats, steps: Floats, x: Floats, y: Floats) -> Iterator[tuple[Indices, Indices]]:
    """Yield pairs of a triangle and a line that may cross it.

    The lines are sorted into bands of y, and by x within each band.
    """
    width, depth = float(np.ptp(x)) + 1e-9, float(np.ptp(y)) + 1e-9
    bands = int(np.clip(math.sqrt(len(x) * depth / width) / 2, 1, len(x)))
    size, west, south = depth / bands, x.min(), y.min()
    keys = ((y - south) // size).clip(max=bands - 1) * 2 + (x - west) / width
    order = np.argsort(keys)
    keys, ends = keys[order], starts + steps
    first = (
        ((np.minimum(starts[1], ends[1]).min(axis=0) - south) / size - 1e-6)
        .clip(0, bands - 1)
        .astype(np.intp)
    )
    last = (
        ((np.maximum(starts[1], ends[1]).max(axis=0) - south) / size + 1e-6)
        .clip(0, bands - 1)
        .astype(np.intp)
    )
    for some in _runs(last - first + 1):
        own, band = ranges_of(first[some], (last - first + 1)[some])
        own += some.start
        # The part of each edge that lies in the band.
        bottom, rise = south + (band - 1e-6) * size - starts[1][:, own], steps[1][:, own]
        top = bottom + (1 + 2e-6) * size
        is_in = (np.maximum(rise, 0) >= bottom) & (np.minimum(rise, 0) <= top)
        shares = np.where(
            rise == 0, [[[0.0]], [[1.0]]], (np.array([bottom, top]) / np.where(rise == 0, 1, rise)).clip(0, 1)
        )
        across = (starts[0][:, own] + shares * steps[0][:, own] - west) / width
        left = np.searchsorted(
            keys, 2 * band + np.where(is_in, across, 1.5).min(axis=(0, 1)).clip(0, 1.5) - 1e-8
        )
        right = np.searchsorted(
            keys, 2 * band + np.where(is_in, across, -0.5).max(axis=(0, 1)).clip(-0.5, 1) + 1e-8
        )
        counts = np.maximum(right - left, 0)
        for part in _runs(counts):
            pair, place = ranges_of(left[part], counts[part])
            yield own[part][pair], order[place]


def _runs(counts: Indices) -> Iterator[slice]:
    """Return slices whose counts add up to a size that fits in the processor's cache."""
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _TESTS_AT_ONCE)) + 1
    return (slice(start, stop) for start, stop in itertools.pairwise([0, *cuts.tolist(), len(counts)]))
