"""The part of a Cholesky factorisation that a group of targets shares.

The group's samples are its *core*, which every target uses, followed by its *fringe*, which only some targets
use. They form the first rows of the symmetric matrix

    K    F   z   r
    F'  −Q   0   0
    z'   0   0   0
    r'   0   0   0

Eliminating the core leaves its Cholesky factor L in the core's columns, and the Schur complement in the
rest. Nothing is ever updated or downdated, so this is as stable as a fresh factorisation for each target.

Rows are stored in panels of eight. A panel has one vector for each column, which holds that column of the
eight rows. So a panel is computed in exactly the same way as a batch of eight targets.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, routine
from geokrige.engine.coupling import add_coupled
from geokrige.engine.covariance import add_covariances, correlation, load_point, six_from, squared_distance
from geokrige.engine.lanes import LANES, Lanes, aligned_empty, fma, item, lane, load, negative, splat, store
from geokrige.engine.layout import System

#: Indices are eliminated four at a time, so the core's size is a multiple of this.
BLOCK = 4
# For a generalised covariance K, the matrix K + A·FF' gives exactly the same kriging result, and it is
# positive definite if A is large enough. We call A the lift. It is this many times the size of K's entries.
_LIFT = 50.0
# A drift term counts as a combination of the earlier terms if less than this share of it is independent of
# them.
_DEPENDENT = 1e-12

Four = tuple[Lanes, Lanes, Lanes, Lanes]


class Factor(NamedTuple):
    """Storage for one group."""

    samples: Integers
    #: (vectors, 8): the panels, one after another.
    panels: Floats
    #: The reciprocal of each diagonal entry of L.
    reciprocals: Floats
    #: (terms + 2, capacity): the samples' `System.columns`, with the drift terms made orthonormal.
    columns: Floats
    #: (terms, terms): the orthonormal terms are the given terms times this matrix.
    basis: Floats
    #: (3, 8): scratch for a panel's coordinates.
    position: Floats
    #: (1 + structures, variables, 8): scratch for a panel's `Coupling.sills`.
    sills: Floats


class Group(NamedTuple):
    """What `factorise` has put into a `Factor`."""

    core: int
    size: int
    lift: float
    #: The size of K's diagonal, without measurement error.
    scale: float


def factor_space(capacity: int, system: System) -> Factor:
    """Allocate a factor for up to `capacity` samples."""
    terms = len(system.precision)
    panels = -(-(capacity + terms + 2) // LANES)
    return Factor(
        np.empty(capacity, dtype=np.int64),
        aligned_empty(LANES * panels * (panels + 1) // 2, LANES),
        np.empty(capacity),
        np.zeros((terms + 2, panels * LANES)),
        np.empty((terms, terms)),
        aligned_empty(3, LANES),
        aligned_empty(*system.coupling.of_targets.shape),
    )


@inlined
def row_start(row: int) -> int:
    """Return the flat index of a row's first column. Each later column is eight entries further on."""
    panel = row >> 3
    return 32 * panel * (panel + 1) + (row & 7)


@inlined
def subtract_products(
    panels: Floats, rows: tuple[int, int, int, int], columns: int, vectors: Floats, start: int, sums: Four
) -> Four:
    """Subtract from each of four sums the product of a row of the factor and the vectors from `start` on."""
    a, b, c, d = sums
    for column in range(columns):
        known = negative(load(vectors, start + column))
        step = LANES * column
        a = fma(item(panels, rows[0] + step), known, a)
        b = fma(item(panels, rows[1] + step), known, b)
        c = fma(item(panels, rows[2] + step), known, c)
        d = fma(item(panels, rows[3] + step), known, d)
    return a, b, c, d


@inlined
def load_four(vectors: Floats, at: int) -> Four:
    return load(vectors, at), load(vectors, at + 1), load(vectors, at + 2), load(vectors, at + 3)


@inlined
def store_four(vectors: Floats, at: int, values: Four) -> None:
    store(vectors, at, values[0])
    store(vectors, at + 1, values[1])
    store(vectors, at + 2, values[2])
    store(vectors, at + 3, values[3])


@inlined
def _divide(reciprocals: Floats, row: int, own: int, value: Lanes, vectors: Floats, start: int) -> Lanes:
    """Finish one row of a substitution, and return minus its result."""
    if row >= own:
        reciprocals[row] = 1.0 / math.sqrt(lane(value, row - own))
    value = value * item(reciprocals, row)
    store(vectors, start + row, value)
    return negative(value)


@routine
def substitute(
    panels: Floats, reciprocals: Floats, core: int, vectors: Floats, start: int, rows: int, own: int
) -> None:
    """Eliminate the core from `rows` vectors.

    This gives L⁻¹c in the core's rows, and the Schur complement in the other rows.

    When the vectors are a panel of the factor itself, `own` is its first row; otherwise it is `rows`.
    """
    for row in range(0, rows, BLOCK):
        at = row_start(row)
        sums = load_four(vectors, start + row)
        a, b, c, d = subtract_products(
            panels, (at, at + 1, at + 2, at + 3), min(row, core), vectors, start, sums
        )
        if row >= core:
            store_four(vectors, start + row, (a, b, c, d))
            continue
        at += LANES * row
        a = _divide(reciprocals, row, own, a, vectors, start)
        b = _divide(reciprocals, row + 1, own, fma(item(panels, at + 1), a, b), vectors, start)
        c = fma(item(panels, at + LANES + 2), b, fma(item(panels, at + 2), a, c))
        c = _divide(reciprocals, row + 2, own, c, vectors, start)
        d = fma(item(panels, at + LANES + 3), b, fma(item(panels, at + 3), a, d))
        _divide(reciprocals, row + 3, own, fma(item(panels, at + 2 * LANES + 3), c, d), vectors, start)


@inlined
def add_products(panels: Floats, at: int, known: Lanes, sums: Four) -> Four:
    """Add a column of four rows times a vector to four sums. To subtract, give the negated vector."""
    a, b = fma(item(panels, at), known, sums[0]), fma(item(panels, at + 1), known, sums[1])
    return a, b, fma(item(panels, at + 2), known, sums[2]), fma(item(panels, at + 3), known, sums[3])


@routine
def substitute_three(
    panels: Floats, reciprocals: Floats, core: int, first: Floats, second: Floats, third: Floats
) -> None:
    """Like `substitute`, with identical rounding, but for three batches that share each load from L.

    Its 24 sums fill the registers of AVX-512, as the inner loop of a matrix product does.
    """
    for row in range(0, core, LANES):
        at = row_start(row)
        a, b = load_four(first, row), load_four(first, row + BLOCK)
        c, d = load_four(second, row), load_four(second, row + BLOCK)
        e, f = load_four(third, row), load_four(third, row + BLOCK)
        for column in range(row):
            upper, lower = at + LANES * column, at + LANES * column + BLOCK
            u, v, w = (
                negative(load(first, column)),
                negative(load(second, column)),
                negative(load(third, column)),
            )
            a, c, e = (
                add_products(panels, upper, u, a),
                add_products(panels, upper, v, c),
                add_products(panels, upper, w, e),
            )
            b, d, f = (
                add_products(panels, lower, u, b),
                add_products(panels, lower, v, d),
                add_products(panels, lower, w, f),
            )
        _finish_panel(panels, reciprocals, core, first, row, a, b)
        _finish_panel(panels, reciprocals, core, second, row, c, d)
        _finish_panel(panels, reciprocals, core, third, row, e, f)


@inlined
def _finish_panel(
    panels: Floats, reciprocals: Floats, core: int, vectors: Floats, row: int, upper: Four, lower: Four
) -> None:
    store_four(vectors, row, upper)
    if row + BLOCK < core:
        store_four(vectors, row + BLOCK, lower)
    for place in range(row, min(row + LANES, core)):
        value, at = load(vectors, place), row_start(place)
        for column in range(row, place):
            value = fma(item(panels, at + LANES * column), negative(load(vectors, column)), value)
        store(vectors, place, value * item(reciprocals, place))


@inlined
def _mean_product(columns: Floats, first: int, second: int, size: int) -> float:
    total = 0.0
    for row in range(size):
        total += columns[first, row] * columns[second, row]
    return total / size


@routine
def _orthonormalise(columns: Floats, basis: Floats, size: int) -> None:
    """Apply Gram-Schmidt over the group. In a small neighbourhood, 1, x and x² are nearly collinear."""
    for term in range(len(basis)):
        for given in range(len(basis)):
            basis[given, term] = 1.0 if given == term else 0.0
        before = math.sqrt(_mean_product(columns, term, term, size))
        for earlier in range(term):
            overlap = _mean_product(columns, term, earlier, size)
            for row in range(size):
                columns[term, row] -= overlap * columns[earlier, row]
            for given in range(term):
                basis[given, term] -= overlap * basis[given, earlier]
        after = math.sqrt(_mean_product(columns, term, term, size)) if term else before
        is_new = after > _DEPENDENT * before
        stretch = 1.0 / after if is_new else 1.0
        for row in range(size):
            columns[term, row] *= stretch if is_new else 0.0
        for given in range(term + 1):
            basis[given, term] *= stretch


@routine
def _lift(system: System, samples: Integers, size: int) -> float:
    covariance, points = system.covariance, system.points
    total = covariance.nugget
    for structure in range(len(covariance.sills)):
        metric = six_from(covariance.metrics, structure * 6)
        farthest = splat(0.0 if size > 1 else 1.0)
        for row in range(size):
            here, first = points[samples[row]], points[samples[0]]
            dx, dy, dz = splat(here[0] - first[0]), splat(here[1] - first[1]), splat(here[2] - first[2])
            farthest = np.maximum(farthest, squared_distance(metric, dx, dy, dz))
        # Use two distances, because r² log r can be zero at one of them.
        for stretch in (1.0, 4.0):
            total += covariance.sills[structure] * abs(
                lane(correlation(covariance, structure, farthest * stretch), 0)
            )
    return _LIFT * total


@inlined
def _prior_precision(precision: Floats, basis: Floats, first: int, second: int) -> float:
    total = 0.0
    for left in range(first + 1):
        for right in range(second + 1):
            total += basis[left, first] * precision[left, right] * basis[right, second]
    return total


@routine
def factorise(system: System, factor: Factor, core: int, size: int) -> Group:
    """Eliminate the first `core` of the `size` samples in `factor.samples`."""
    samples, panels, columns = factor.samples, factor.panels, factor.columns
    terms = len(factor.basis)
    for row in range(size):
        for column in range(terms + 2):
            columns[column, row] = system.columns[samples[row], column]
    _orthonormalise(columns, factor.basis, size)
    lift = _lift(system, samples, size) if system.intrinsic_terms else 0.0
    scale = lift if lift else system.covariance.nugget + system.covariance.sills.sum()
    coupling = system.coupling
    is_coupled = len(coupling.variables) > 0
    diagonal = (0.0 if is_coupled else system.covariance.nugget) + system.jitter * scale

    for first in range(0, size + terms + 2, LANES):
        start = row_start(first) // LANES
        for column in range(first + LANES):
            store(panels, start + column, 0.0)
        if first < size:
            for index in range(LANES):
                for axis in range(3):
                    factor.position[axis, index] = system.points[samples[min(first + index, size - 1)], axis]
            count = min(first + LANES, size)
            position = load_point(factor.position, 0)
            if is_coupled:
                for index in range(LANES):
                    own = coupling.variables[samples[min(first + index, size - 1)]]
                    for part in range(factor.sills.shape[0]):
                        for other in range(factor.sills.shape[1]):
                            factor.sills[part, other, index] = coupling.sills[own, part, other]
                add_coupled(
                    system.covariance,
                    coupling.variables,
                    system.points,
                    samples,
                    count,
                    position,
                    splat(1.0),
                    factor.sills,
                    system.coincident,
                    panels,
                    start,
                )
            else:
                add_covariances(
                    system.covariance, system.points, samples, count, position, splat(1.0), panels, start
                )
            for term in range(system.intrinsic_terms):
                lifted = lift * load(columns[term], first // LANES)
                for column in range(count):
                    store(
                        panels,
                        start + column,
                        fma(columns[term, column], lifted, load(panels, start + column)),
                    )
        for index in range(min(LANES, size + terms + 2 - first)):
            row = first + index
            if row < size:
                panels[start + row, index] += diagonal + system.errors[samples[row]]
                continue
            for column in range(size):
                panels[start + column, index] = columns[row - size, column]
            if row - size < terms:
                for term in range(row - size + 1):
                    panels[start + size + term, index] = -_prior_precision(
                        system.precision, factor.basis, row - size, term
                    )
        substitute(panels, factor.reciprocals, core, panels, start, first + LANES, first)
    return Group(core, size, lift, scale)
