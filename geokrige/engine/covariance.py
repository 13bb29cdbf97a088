"""Covariances between eight points and a list of samples.

A structure is either a polynomial in the distance that ends at the range, or a table. A table holds any
function of the squared distance, to rounding accuracy. The exponential is very common, so it is computed
directly, which is faster.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, kernel, routine
from geokrige.engine.lanes import (
    LANES,
    TABLE_BITS,
    TABLE_OCTAVES,
    TABLE_PIECES,
    Lanes,
    aligned_empty,
    fma,
    item,
    load,
    lookup,
    power_of_two,
    splat,
    sqrt,
    store,
)

#: The values of `Covariance.forms` for polynomials of degree 3 and 7, and for exp(−3h). Any other value is
#: the index of a table.
CUBIC_FORM, SEPTIC_FORM, EXPONENTIAL_FORM = -1, -2, -3
_HALVINGS = 3 / math.log(2)
_FEW_NODES = chebyshev.chebpts1(13)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_FEW_NODES, len(_FEW_NODES) - 1))


class Covariance(NamedTuple):
    """A model as arrays, with one row for each structure."""

    nugget: float
    sills: Floats
    #: (structures, 6): the upper triangle of a matrix that converts a lag to units of the range.
    metrics: Floats
    forms: Integers
    #: (structures, 8): coefficients in rising powers of the distance.
    polynomials: Floats
    #: (tables, TABLE_PIECES, 8)
    tables: Floats


def tabulate(
    function: Callable[[Floats], Floats],
    octaves: tuple[int, int] = (-TABLE_OCTAVES, TABLE_OCTAVES),
    is_smooth: bool = False,
) -> Floats:
    """Interpolate a function of distance on each piece of squared distance, at Chebyshev's nodes.

    Below the given octaves the table holds the function's value at zero, and above them 0. A function
    that `is_smooth` away from zero is evaluated at a tenth of the nodes, which still gives it within 1e-13.
    """
    per_octave = 1 << TABLE_BITS
    nodes = np.cos(np.pi * (np.arange(LANES) + 0.5) / LANES)
    within_octave = 1 + (np.arange(per_octave)[:, None] + (nodes + 1) / 2) / per_octave
    if is_smooth:
        few = function(np.exp2((np.arange(*octaves)[:, None] + (_FEW_NODES + 1) / 2) / 2))
        spread = (
            chebyshev.chebvander(2 * np.log2(within_octave.ravel()) - 1, len(_FEW_NODES) - 1) @ _TO_SERIES
        )
        values = (few[:, :1] + np.einsum("on,kn->ok", few - few[:, :1], spread)).reshape(-1, LANES)
    else:
        values = function(np.sqrt(np.ldexp(within_octave, np.arange(*octaves)[:, None, None]))).reshape(
            -1, LANES
        )
    # Interpolating only the small remainder keeps the rounding error of the coefficients below that of the
    # value.
    level = values[:, LANES // 2]
    first = 1 + (octaves[0] + TABLE_OCTAVES) * per_octave
    table = aligned_empty(TABLE_PIECES, LANES)
    table[:] = 0.0
    table[:first, 0] = function(np.zeros(1))[0]
    pieces = table[first : first + len(values)]
    pieces[:] = np.linalg.solve(np.vander(nodes, increasing=True), (values - level[:, None]).T).T
    pieces[:, 0] += level
    # Numbers close to underflow add no accuracy, and they make the processor very slow.
    pieces[np.abs(pieces) < 1e-100] = 0.0
    return table


def differentiated(table: Floats) -> Floats:
    """Return the table of the derivative with respect to the squared distance."""
    octaves = (np.arange(TABLE_PIECES) - 1 >> TABLE_BITS) - TABLE_OCTAVES
    slopes = np.zeros_like(table)
    slopes[:, :-1] = table[:, 1:] * np.arange(1, LANES) * np.ldexp(1.0, TABLE_BITS + 1 - octaves)[:, None]
    return slopes


@inlined
def six_from(array: Floats, start: int) -> tuple[float, ...]:
    """Load six numbers into registers, so that a store inside a loop cannot force them to be read again."""
    a, b, c = item(array, start), item(array, start + 1), item(array, start + 2)
    return a, b, c, item(array, start + 3), item(array, start + 4), item(array, start + 5)


@inlined
def _in_ranges(metric: tuple[float, ...], dx: Lanes, dy: Lanes, dz: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    u = fma(metric[0], dx, fma(metric[1], dy, metric[2] * dz))
    return u, fma(metric[3], dy, metric[4] * dz), metric[5] * dz


@inlined
def squared_distance(metric: tuple[float, ...], dx: Lanes, dy: Lanes, dz: Lanes) -> Lanes:
    u, v, w = _in_ranges(metric, dx, dy, dz)
    return fma(u, u, fma(v, v, w * w))


@inlined
def cubic(terms: tuple[float, ...], squared: Lanes) -> Lanes:
    distance = sqrt(np.minimum(squared, 1.0))
    return fma(fma(fma(terms[3], distance, terms[2]), distance, terms[1]), distance, terms[0])


@inlined
def exponential(distance: Lanes) -> Lanes:
    return power_of_two(distance * -_HALVINGS)


@inlined
def correlation(covariance: Covariance, structure: int, squared: Lanes) -> Lanes:
    """One structure's correlation at squared distances in units of its range."""
    form = covariance.forms[structure]
    if form == EXPONENTIAL_FORM:
        return exponential(sqrt(squared))
    if form >= 0:
        return lookup(covariance.tables, form, squared)
    distance = sqrt(np.minimum(squared, 1.0))
    value = splat(0.0)
    for power in range(LANES - 1, -1, -1):
        value = fma(value, distance, item(covariance.polynomials, structure * LANES + power))
    return value


@routine
def add_covariances(
    covariance: Covariance,
    points: Floats,
    samples: Integers,
    count: int,
    position: tuple[Lanes, Lanes, Lanes],
    weight: Lanes,
    out: Floats,
    start: int,
) -> None:
    """Add weight × the covariance between `position` and each listed sample, starting at out[start].

    The nugget is not included.
    """
    x, y, z = position
    for structure in range(len(covariance.sills)):
        metric = six_from(covariance.metrics, structure * 6)
        terms = six_from(covariance.polynomials, structure * LANES)
        share = weight * covariance.sills[structure]
        is_cubic = covariance.forms[structure] == CUBIC_FORM
        for row in range(count):
            at = 3 * samples[row]
            dx, dy, dz = item(points, at) - x, item(points, at + 1) - y, item(points, at + 2) - z
            squared = squared_distance(metric, dx, dy, dz)
            value = cubic(terms, squared) if is_cubic else correlation(covariance, structure, squared)
            store(out, start + row, fma(share, value, load(out, start + row)))


@inlined
def load_point(array: Floats, index: int) -> tuple[Lanes, Lanes, Lanes]:
    """The x, y and z vectors of entry `index` of an array (..., 3, 8)."""
    return load(array, 3 * index), load(array, 3 * index + 1), load(array, 3 * index + 2)


@inlined
def _squared_between(lag: tuple[Lanes, ...], node: tuple[Lanes, ...]) -> Lanes:
    u, v, w = lag[0] - node[0], lag[1] - node[1], lag[2] - node[2]
    return fma(u, u, fma(v, v, w * w))


@routine
def add_four_nodes(
    covariance: Covariance,
    points: Floats,
    samples: Integers,
    count: int,
    centre: tuple[Lanes, Lanes, Lanes],
    offsets: Floats,
    weights: Floats,
    node: int,
    out: Floats,
) -> None:
    """Like `add_covariances`, for four nodes of a block. Each sample's lag is scaled once for all four."""
    x, y, z = centre
    for structure in range(len(covariance.sills)):
        metric = six_from(covariance.metrics, structure * 6)
        terms = six_from(covariance.polynomials, structure * LANES)
        is_cubic = covariance.forms[structure] == CUBIC_FORM
        p, q = (
            _in_ranges(metric, *load_point(offsets, node)),
            _in_ranges(metric, *load_point(offsets, node + 1)),
        )
        r, s = (
            _in_ranges(metric, *load_point(offsets, node + 2)),
            _in_ranges(metric, *load_point(offsets, node + 3)),
        )
        for row in range(count):
            at = 3 * samples[row]
            lag = _in_ranges(metric, item(points, at) - x, item(points, at + 1) - y, item(points, at + 2) - z)
            a, b = _squared_between(lag, p), _squared_between(lag, q)
            c, d = _squared_between(lag, r), _squared_between(lag, s)
            if is_cubic:
                a, b, c, d = cubic(terms, a), cubic(terms, b), cubic(terms, c), cubic(terms, d)
            else:
                a, b = correlation(covariance, structure, a), correlation(covariance, structure, b)
                c, d = correlation(covariance, structure, c), correlation(covariance, structure, d)
            total = fma(a, load(weights, node), b * load(weights, node + 1))
            total = total + fma(c, load(weights, node + 2), d * load(weights, node + 3))
            store(out, row, fma(item(covariance.sills, structure), total, load(out, row)))


@inlined
def packed(row: int) -> int:
    """Return the index at which a row starts in a lower triangle that is stored row by row."""
    return (row * (row + 1)) >> 1


@kernel
def node_covariances(covariance: Covariance, offsets: Floats, weights: Floats, out: Floats) -> None:
    """Compute the covariances among each target's own nodes, without the nugget.

    If `out` is (batches, 1, 8), it gets their weighted mean. Otherwise it gets the packed matrix of all
    pairs.
    """
    nodes = offsets.shape[1]
    size = out.shape[1]
    for batch in range(len(out)):
        mean = splat(0.0)
        for first in range(nodes):
            x, y, z = load_point(offsets, batch * nodes + first)
            row_sum = splat(0.0)
            for second in range(first + 1):
                other = load_point(offsets, batch * nodes + second)
                value = splat(0.0)
                for structure in range(len(covariance.sills)):
                    metric = six_from(covariance.metrics, structure * 6)
                    squared = squared_distance(metric, other[0] - x, other[1] - y, other[2] - z)
                    value = fma(
                        covariance.sills[structure], correlation(covariance, structure, squared), value
                    )
                if size > 1:
                    store(out, batch * size + packed(first) + second, value)
                both_ways = 1.0 if first == second else 2.0
                row_sum = fma(value * both_ways, load(weights, batch * nodes + second), row_sum)
            mean = fma(row_sum, load(weights, batch * nodes + first), mean)
        if size == 1:
            store(out, batch, mean)


@kernel
def cross_covariances(
    covariance: Covariance, points: Floats, samples: Integers, positions: Floats, out: Floats
) -> None:
    """Add the covariances between positions (batches, 3, 8) and samples to `out` (batches, samples, 8).

    The nugget is not included.
    """
    count = len(samples)
    for batch in range(len(positions)):
        position = load_point(positions, batch)
        add_covariances(covariance, points, samples, count, position, splat(1.0), out, batch * count)
