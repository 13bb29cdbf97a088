"""Kriging of one batch of eight targets, from the factor that its group shares.

Each target adds the row (c', f', 0, 0, c00) to the group's matrix. After the core is eliminated, the
remainder is small: the batch's fringe, the drift, the values and the target. All eight lanes eliminate it at
once, and each lane skips the fringe samples that it does not use. The last row then holds minus the
prediction, and the variance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, routine
from geokrige.engine.coupling import add_coupled
from geokrige.engine.covariance import add_covariances, add_four_nodes, load_point, packed
from geokrige.engine.factor import (
    BLOCK,
    Factor,
    Group,
    load_four,
    row_start,
    store_four,
    substitute,
    subtract_products,
)
from geokrige.engine.lanes import (
    ALL_LANES,
    LANES,
    Lanes,
    aligned_empty,
    fma,
    item,
    lane,
    load,
    magnitude,
    negative,
    splat,
    store,
    where,
)
from geokrige.engine.layout import ILL_CONDITIONED, SINGULAR_DRIFT, SOLVED, Batches, Solutions, System

# The neighbours cannot determine a drift term whose pivot has shrunk to this share of its original size.
_VANISHED_PIVOT = 1e-11
# An undetermined term is harmless if the target needs less than this amount of it, as when a covariate is
# constant nearby.
_NEGLIGIBLE_TERM = 1e-7
# A term that multiplies the variance of the mean by more than this is determined only by rounding errors.
_WILD_EXTRAPOLATION = 1e12


class Remainder(NamedTuple):
    """Scratch space for one batch."""

    #: The core's samples, then those of the batch's fringe.
    samples: Integers
    #: The factor's rows for those fringe samples in increasing order, then for the drift terms, the value and
    #: the probe.
    rows: Integers
    #: The lanes that use each fringe sample.
    lanes: Integers
    #: (outputs, length, 8): the targets' rows of the matrix.
    targets: Floats
    #: (outputs × terms, 8): the targets' drift terms in the group's basis.
    drift: Floats
    #: The packed lower triangle that is left after the core, and four columns of it.
    matrix: Floats
    columns: Floats
    #: (terms, 8): the drift's pivots after the samples have been eliminated.
    pivots: Floats


def remainder_space(capacity: int, fringe: int, terms: int, outputs: int) -> Remainder:
    """Allocate for up to `capacity` samples, of which `fringe` are not in the core."""
    order = fringe + terms + 2 + outputs
    return Remainder(
        np.empty(capacity, dtype=np.int64),
        np.empty(order + BLOCK, dtype=np.int64),
        np.empty(order, dtype=np.int64),
        aligned_empty(outputs, capacity + terms + 2 + BLOCK, LANES),
        aligned_empty(outputs * terms, LANES),
        aligned_empty(order * (order + 1) // 2, LANES),
        aligned_empty(BLOCK * order, LANES),
        aligned_empty(terms, LANES),
    )


@routine
def fill_target(
    system: System,
    factor: Factor,
    group: Group,
    batches: Batches,
    batch: int,
    output: int,
    count: int,
    work: Remainder,
) -> None:
    """Write one output's row of the matrix: its covariances with `count` samples, then its drift."""
    targets, points = work.targets, system.points
    outputs, terms = len(targets), len(factor.basis)
    start = output * targets.shape[1]
    for row in range(count + terms + 2 + BLOCK):
        store(targets, start + row, 0.0)
    x, y, z = load_point(batches.centres, batch)
    nodes = batches.offsets.shape[1]
    first = batch * nodes if len(batches.offsets) > 1 else 0
    coupling = system.coupling
    is_coupled = len(coupling.variables) > 0
    in_fours = nodes - nodes % 4 if outputs == 1 and not is_coupled else 0
    for node in range(first, first + in_fours, 4):
        add_four_nodes(
            system.covariance,
            points,
            work.samples,
            count,
            (x, y, z),
            batches.offsets,
            batches.weights,
            node,
            targets,
        )
    for node in range(in_fours + output, nodes if outputs == 1 else output + 1):
        dx, dy, dz = load_point(batches.offsets, first + node)
        weight = load(batches.weights, first + node) if outputs == 1 else splat(1.0)
        position = x + dx, y + dy, z + dz
        if is_coupled:
            within = system.coincident if batches.is_point else -1.0
            add_coupled(
                system.covariance,
                coupling.variables,
                points,
                work.samples,
                count,
                position,
                weight,
                coupling.of_targets,
                within,
                targets,
                start,
            )
        else:
            add_covariances(system.covariance, points, work.samples, count, position, weight, targets, start)
    if batches.is_point and system.covariance.nugget > 0 and not is_coupled:
        for row in range(count):
            at = 3 * work.samples[row]
            dx = item(points, at) - x
            if not dx * dx <= system.coincident:
                continue
            dy, dz = item(points, at + 1) - y, item(points, at + 2) - z
            on_sample = fma(dx, dx, fma(dy, dy, dz * dz)) <= system.coincident
            if on_sample:
                store(
                    targets,
                    start + row,
                    load(targets, start + row) + where(on_sample, system.covariance.nugget, 0.0),
                )
    first = ((batch if len(batches.drift) > 1 else 0) * outputs + output) * terms
    for term in range(terms):
        value = splat(0.0)
        for given in range(term + 1):
            value = fma(factor.basis[given, term], load(batches.drift, first + given), value)
        store(targets, start + count + term, value)
        store(work.drift, output * terms + term, value)
        if term < system.intrinsic_terms:
            for row in range(count):
                place = row if row < group.core else work.rows[row - group.core]
                lifted = group.lift * factor.columns[term, place]
                store(targets, start + row, fma(lifted, value, load(targets, start + row)))


@inlined
def _subtract_pivot(work: Remainder, pivot: int, reciprocal: Lanes, stop: int) -> None:
    """Eliminate one pivot from the rows before `stop`."""
    matrix, columns = work.matrix, work.columns
    for row in range(pivot + 1, stop):
        at = packed(row)
        entry = load(matrix, at + pivot)
        store(columns, row, entry)
        multiple = entry * reciprocal
        store(matrix, at + pivot, multiple)
        multiple = negative(multiple)
        for other in range(pivot + 1, row + 1):
            store(matrix, at + other, fma(multiple, load(columns, other), load(matrix, at + other)))


@inlined
def _sample_pivot(work: Remainder, pivot: int, stop: int) -> tuple[Lanes, int]:
    """Eliminate one fringe sample. Return the reciprocal of its pivot, and the lanes where it is singular."""
    diagonal, used = load(work.matrix, packed(pivot) + pivot), work.lanes[pivot]
    reciprocal = where(used, 1.0 / diagonal, 0.0)
    _subtract_pivot(work, pivot, reciprocal, stop)
    return reciprocal, used & ~(diagonal > 0.0)


@routine
def _eliminate_fringe(work: Remainder, fringe: int, order: int) -> int:
    """Factorise the fringe as LDL', four pivots per pass over the matrix. Return the singular lanes."""
    matrix, columns = work.matrix, work.columns
    singular, blocked = 0, fringe - fringe % BLOCK
    for first in range(0, blocked, BLOCK):
        stop = first + BLOCK
        p, bad_p = _sample_pivot(work, first, stop)
        q, bad_q = _sample_pivot(work, first + 1, stop)
        r, bad_r = _sample_pivot(work, first + 2, stop)
        s, bad_s = _sample_pivot(work, first + 3, stop)
        singular |= bad_p | bad_q | bad_r | bad_s
        second = negative(load(matrix, packed(first + 1) + first))
        third = load_four(matrix, packed(first + 2) + first)
        fourth = load_four(matrix, packed(first + 3) + first)
        for row in range(stop, order):
            at = packed(row)
            a, b, c, d = load_four(matrix, at + first)
            b = fma(second, a, b)
            c = fma(negative(third[1]), b, fma(negative(third[0]), a, c))
            d = fma(negative(fourth[2]), c, fma(negative(fourth[1]), b, fma(negative(fourth[0]), a, d)))
            store_four(columns, BLOCK * row, (a, b, c, d))
            a, b, c, d = a * p, b * q, c * r, d * s
            store_four(matrix, at + first, (a, b, c, d))
            a, b, c, d = negative(a), negative(b), negative(c), negative(d)
            for other in range(stop, row + 1):
                entries = load_four(columns, BLOCK * other)
                value = fma(b, entries[1], fma(a, entries[0], load(matrix, at + other)))
                store(matrix, at + other, fma(d, entries[3], fma(c, entries[2], value)))
    for pivot in range(blocked, fringe):
        singular |= _sample_pivot(work, pivot, order)[1]
    return singular


@routine
def _eliminate_drift(work: Remainder, fringe: int, terms: int, order: int, has_prior: bool) -> int:
    """Factorise the drift as LDL', after the fringe.

    Return the lanes whose neighbours cannot determine it.
    """
    matrix, singular = work.matrix, 0
    for term in range(terms):
        store(work.pivots, term, magnitude(load(matrix, packed(fringe + term) + fringe + term)))
    for pivot in range(fringe, fringe + terms):
        diagonal, used = load(matrix, packed(pivot) + pivot), ALL_LANES
        if not has_prior:
            level = load(work.pivots, 0)
            used = negative(diagonal) > _VANISHED_PIVOT * (level + load(work.pivots, pivot - fringe))
            for row in range(fringe + terms + 2, order):
                needed = magnitude(load(matrix, packed(row) + pivot))
                singular |= ~used & (needed > _NEGLIGIBLE_TERM)
                singular |= used & (needed * needed * level > _WILD_EXTRAPOLATION * magnitude(diagonal))
        _subtract_pivot(work, pivot, where(used, 1.0 / diagonal, 0.0), order)
    return singular


@inlined
def _store_live(array: Floats, index: int, value: Lanes, live: int) -> None:
    store(array, index, where(live, value, load(array, index)))


@routine
def _back_substitute(
    factor: Factor, core: int, fringe: int, work: Remainder, batch: int, live: int, solutions: Solutions
) -> None:
    """Write the Lagrange multipliers and, if wanted, the weights."""
    outputs, terms = len(work.targets), len(factor.basis)
    matrix, solved, targets = work.matrix, work.columns, work.targets
    wants_weights = len(solutions.weights) > 0
    for output in range(outputs):
        for pivot in range(fringe + terms - 1, -1 if wants_weights else fringe - 1, -1):
            value = load(matrix, packed(fringe + terms + 2 + output) + pivot)
            for row in range(pivot + 1, fringe + terms):
                value = fma(negative(load(matrix, packed(row) + pivot)), load(solved, row), value)
            store(solved, pivot, value)
        for given in range(terms):
            value = splat(0.0)
            for term in range(given, terms):
                value = fma(factor.basis[given, term], load(solved, fringe + term), value)
            _store_live(solutions.multipliers, (batch * outputs + output) * terms + given, value, live)
    if not wants_weights:
        return
    for place in range(core + fringe + terms - 1, -1, -1):
        if place < core:
            value, at = load(targets, place) * factor.reciprocals[place], row_start(place)
        else:
            value, at = load(solved, place - core), row_start(work.rows[place - core])
        store(targets, place, value)
        value = negative(value)
        for column in range(min(place, core)):
            store(
                targets, column, fma(item(factor.panels, at + LANES * column), value, load(targets, column))
            )
    for index in range(LANES):
        if live >> index & 1:
            filled = 0
            for place in range(core + fringe):
                if place < core or work.lanes[place - core] >> index & 1:
                    solutions.neighbours[batch, index, filled] = work.samples[place]
                    solutions.weights[batch, index, filled] = lane(load(targets, place), index)
                    filled += 1


@inlined
def _dot(vectors: Floats, first: int, second: int, count: int) -> Lanes:
    """Return a dot product, summed in four independent chains for speed. `count` is a multiple of `BLOCK`."""
    a = b = c = d = splat(0.0)
    for row in range(0, count, BLOCK):
        one, other = load_four(vectors, first + row), load_four(vectors, second + row)
        a, b = fma(one[0], other[0], a), fma(one[1], other[1], b)
        c, d = fma(one[2], other[2], c), fma(one[3], other[3], d)
    return (a + b) + (c + d)


@routine
def solve_batch(
    system: System,
    factor: Factor,
    group: Group,
    batches: Batches,
    batch: int,
    live: int,
    fringe: int,
    work: Remainder,
    solutions: Solutions,
    is_substituted: bool,
) -> None:
    """Krige the `live` lanes of a batch. `work` holds its samples, and the rows and lanes of its fringe.

    If `is_substituted` is true, `work` also holds the target's row, with the core already eliminated.
    """
    core, panels, rows = group.core, factor.panels, work.rows
    matrix, targets = work.matrix, work.targets
    outputs, length, terms = len(targets), targets.shape[1], len(factor.basis)
    shared = fringe + terms + 2
    for extra in range(terms + 2 + BLOCK - 1):
        rows[fringe + extra] = group.size + min(extra, terms + 1)
    for first in range(shared):
        at, start = packed(first), row_start(rows[first])
        for second in range(first + 1):
            store(matrix, at + second, item(panels, start + LANES * rows[second]))

    pairs = packed(outputs)
    own = batch * pairs if len(batches.own) > 1 else 0
    for output in range(outputs):
        start, at = output * length, packed(shared + output)
        if not is_substituted:
            fill_target(system, factor, group, batches, batch, output, core + fringe, work)
            substitute(panels, factor.reciprocals, core, targets, start, core, core)
        for row in range(0, shared, BLOCK):
            starts = (
                row_start(rows[row]),
                row_start(rows[row + 1]),
                row_start(rows[row + 2]),
                row_start(rows[row + 3]),
            )
            sums = subtract_products(
                panels, starts, core, targets, start, load_four(targets, start + core + row)
            )
            store_four(targets, start + core + row, sums)
        for row in range(shared):
            store(matrix, at + row, load(targets, start + core + row))
        for other in range(output + 1):
            value = load(batches.own, own + packed(output) + other)
            for term in range(system.intrinsic_terms):
                lifted = group.lift * load(work.drift, output * terms + term)
                value = fma(lifted, load(work.drift, other * terms + term), value)
            store(matrix, at + shared + other, value - _dot(targets, start, other * length, core))

    has_prior = terms > 0 and system.precision[0, 0] > 0
    bad_samples = _eliminate_fringe(work, fringe, shared + outputs)
    bad_drift = _eliminate_drift(work, fringe, terms, shared + outputs, has_prior)
    condition = magnitude(load(matrix, packed(shared) - 1)) * group.scale
    bad_samples |= ~(condition < system.condition_limit)
    for output in range(outputs):
        at = packed(shared + output)
        _store_live(
            solutions.prediction, batch * outputs + output, negative(load(matrix, at + shared - 2)), live
        )
        for other in range(output + 1):
            value = load(matrix, at + shared + other)
            _store_live(solutions.covariance, batch * pairs + packed(output) + other, value, live)
    for index in range(LANES):
        if live >> index & 1:
            status = SINGULAR_DRIFT if bad_drift >> index & 1 else SOLVED
            solutions.status[batch, index] = ILL_CONDITIONED if bad_samples >> index & 1 else status
    if len(solutions.multipliers):
        _back_substitute(factor, core, fringe, work, batch, live, solutions)
