"""Weighted sums of a piecewise linear function over the steps of a quadrature, for many Gaussians."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import kernel
from geokrige.engine.covariance import packed
from geokrige.engine.lanes import LANES, fma, item, load, splat, store, where


class Polyline(NamedTuple):
    """A piecewise linear function that is constant beyond its knots.

    Buckets of equal width are used to find a piece quickly. Each bucket holds at most one knot.
    """

    #: (knots + 1, 3): the knot, the value there and the slope after it. The last row only marks the end of
    #: the last piece.
    pieces: Floats
    #: The piece in which each bucket starts.
    buckets: Integers
    buckets_per_unit: float


def polyline(knots: Floats, values: Floats) -> Polyline:
    gaps = np.diff(knots)
    rate = 2 / gaps.min(initial=1.0)
    # A bucket is taken to start a little early, so that rounding cannot put a number before its piece.
    starts = knots[0] + (np.arange(int((knots[-1] - knots[0]) * rate) + 2) - 0.25) / rate
    pieces = np.column_stack([knots, values, np.append(np.diff(values) / gaps, 0.0)])
    buckets = np.maximum(np.searchsorted(knots, starts, side="right") - 1, 0).astype(np.int64)
    return Polyline(np.vstack([pieces, [np.inf, 0.0, 0.0]]), buckets, float(rate))


@kernel
def sum_over_steps(
    line: Polyline,
    means: Floats,
    deviations: Floats,
    steps: Floats,
    weights: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """For Gaussians in lanes (batches, 8), fill `out` (batches, 2 + sums, 8).

    Let v be the function minus its value at the middle step. The entries are that middle value, then the
    first row of `weights` (sums, steps) times v², then each row times v. `work` is (steps, 8).
    """
    pieces, count = line.pieces, len(steps)
    low, high = pieces[0, 0], pieces[len(pieces) - 2, 0]
    for batch in range(len(means)):
        for step in range(count):
            # In this order the two clamps also turn a NaN into a valid place.
            place = np.minimum(
                np.maximum(fma(load(deviations, batch), steps[step], load(means, batch)), low), high
            )
            store(work, step, place)
        for step in range(count):
            for index in range(LANES):
                x = work[step, index]
                piece = line.buckets[np.uint64((x - low) * line.buckets_per_unit)]
                piece = 3 * (piece + (x >= item(pieces, 3 * piece + 3)))
                work[step, index] = item(pieces, piece + 1) + item(pieces, piece + 2) * (
                    x - item(pieces, piece)
                )
        middle, squares = load(work, count // 2), splat(0.0)
        for step in range(count):
            value = load(work, step) - middle
            store(work, step, value)
            squares = fma(value * weights[0, step], value, squares)
        start = batch * out.shape[1]
        store(out, start, middle)
        store(out, start + 1, squares)
        for row in range(len(weights)):
            total = splat(0.0)
            for step in range(count):
                total = fma(item(weights, row * count + step), load(work, step), total)
            store(out, start + 2 + row, total)


@kernel
def series_variances(
    terms: Floats, covariance: Floats, deviations: Floats, weights: Floats, out: Floats
) -> None:
    """The variance of a weighted mean of nodes, where Cov = Σ aₙ bₙ ρⁿ for the terms a and b of two nodes.

    Args:
        terms: (terms, nodes, targets), from n = 1 on. The number of targets is a multiple of eight.
        covariance: (pairs, targets): packed. Dividing it by the `deviations` (nodes, targets) gives ρ.
    """
    count, nodes, batches = len(terms), len(deviations), len(out) // LANES
    for batch in range(batches):
        total = splat(0.0)
        for first in range(nodes):
            own = first * batches + batch
            for second in range(first + 1):
                other = second * batches + batch
                scale = load(deviations, own) * load(deviations, other)
                ratio = load(covariance, (packed(first) + second) * batches + batch) / scale
                ratio, series = where(scale > 0.0, np.minimum(np.maximum(ratio, -1.0), 1.0), 0.0), splat(0.0)
                for term in range(count - 1, -1, -1):
                    start = term * nodes * batches
                    series = fma(load(terms, start + own), load(terms, start + other), series) * ratio
                share = load(weights, own) * load(weights, other) * (1.0 if first == second else 2.0)
                total = fma(share, series, total)
        store(out, batch, total)
