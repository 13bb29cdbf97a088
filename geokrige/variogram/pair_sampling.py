"""The pairs that a variogram counts: all of them or, in large data sets, a random subset at each scale.

To make the subset, the samples are split at random into groups, and paired only within their group. Every
sample is still used, and every pair in a bin has the same probability. So the bins stay unbiased even if the
samples are clustered.

Each octave of lags has its own number of groups. Short lags have few pairs, and keep most of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.running import thread_count
from geokrige.data.ordering import coordinate_order
from geokrige.data.samples import Samples, require_samples
from geokrige.engine.pairs import CELLS, Binning, sum_pairs
from geokrige.variogram.cell_index import Candidates, find_candidates

#: Enough for all the pairs of 10,000 samples.
MAX_PAIRS = 50_000_000


class Tally(NamedTuple):
    """The sums of `sum_pairs`, and for each ring the chance that a pair of it was counted."""

    sums: Floats
    fraction: Floats


def sorted_columns(samples: Samples) -> Floats:
    """Return the rows x, y, z and value, sorted so that the order of the input does not matter."""
    columns = np.zeros((4, len(samples)))
    columns[: samples.cartesian.shape[1]] = samples.cartesian.T
    columns[3] = samples.values
    return columns.take(coordinate_order(columns), axis=1)


def diagonal(samples: Samples) -> float:
    """The diagonal of the samples' bounding box, from which default lags follow."""
    require_samples(samples, "A variogram")
    length = math.hypot(*np.ptp(samples.cartesian, axis=0))
    if length == 0:
        raise GeokrigeError(
            "A variogram needs samples at two places or more, and these are all at one. "
            "Check the coordinates, or add samples."
        )
    return length


def tally_pairs(
    columns: Floats, edges: Floats, binning: Binning, max_pairs: int = MAX_PAIRS, seed: int = 0
) -> Tally:
    """Sum up the pairs of `sorted_columns` by bin, looking at about `max_pairs` of them at most."""
    axes = columns[: 3 if columns[2].any() else 2]
    sums, fraction = [], np.ones(len(edges) - 1)
    for first, last, candidates, share in _scales(axes, edges, max_pairs, seed):
        ordered = columns.take(candidates.order, axis=1)
        sums.append(
            sum_pairs(ordered, candidates.in_runs(), edges[first : last + 1], binning, thread_count())
        )
        fraction[first:last] = share
    return Tally(np.sum(sums, axis=0) if binning.kind == CELLS else np.concatenate(sums), fraction)


def listed_pairs(
    columns: Floats, edges: Floats, max_pairs: int, seed: int
) -> Iterator[tuple[range, Integers, float]]:
    """For each scale, yield its rings, its candidate pairs (2, count), and the fraction that was sampled."""
    for first, last, candidates, share in _scales(
        columns[: 3 if columns[2].any() else 2], edges, max_pairs, seed
    ):
        top, bottom, left, right = candidates.blocks.T
        sizes = (bottom - top) * (right - left)
        block = np.repeat(np.arange(len(sizes)), sizes)
        row, column = np.divmod(
            np.arange(len(block)) - (np.cumsum(sizes) - sizes)[block], (right - left)[block]
        )
        pairs = np.array([top[block] + row, left[block] + column])
        yield range(first, last), np.sort(candidates.order[pairs[:, pairs[0] < pairs[1]]], axis=0), share


def _scales(
    axes: Floats, edges: Floats, max_pairs: int, seed: int
) -> Iterator[tuple[int, int, Candidates, float]]:
    """For each scale, shortest first, yield its first and last edge, its pairs and the fraction sampled."""
    everything = find_candidates(axes, edges[0], edges[-1])
    if everything.pairs <= max_pairs:
        yield 0, len(edges) - 1, everything, 1.0
        return

    count = axes.shape[1]
    deal = np.random.default_rng(seed).permutation(count)
    octaves = _octaves(edges)
    allowance = float(max_pairs)
    for done, (first, last) in enumerate(octaves):
        budget = max(allowance, 1.0) / (len(octaves) - done)
        candidates, share = find_candidates(axes, edges[first], edges[last]), 1.0
        wanted = candidates.pairs
        if wanted > budget:
            groups = min(math.ceil(count / (1 + (count - 1) * budget / wanted)), count // 2)
            candidates = find_candidates(axes, edges[first], edges[last], deal % groups)
            size, larger = divmod(count, groups)
            share = (groups * size * (size - 1) + 2 * larger * size) / (count * (count - 1))
        allowance -= min(wanted, budget)
        yield first, last, candidates, share


def _octaves(edges: Floats) -> list[tuple[int, int]]:
    """Runs of rings whose outer edges are within a factor of about two, as (first edge, last edge)."""
    spans, last = [], len(edges) - 1
    while last > 0:
        first = max(int(np.searchsorted(edges, edges[last] * 0.50001)) - 1, 0)
        spans.append((first, last))
        last = first
    return spans[::-1]
