"""Kriging of one batch of eight targets, from the factor that its group shares.

Each target adds the row (c', f', 0, 0, c00) to the group's matrix. After the core, what remains is small:
the batch's fringe, the drift, the values and the target. All eight lanes eliminate it at once, each passing
over the fringe samples that it does not use. The last row then holds minus the prediction, and the variance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geokrige.engine.compiler import inlined, routine
from geokrige.engine.covariance import add_covariances, load_point, packed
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
    Floats,
    Integers,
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

# The neighbours say nothing of a drift term whose pivot has shrunk to this share of its size.
_VANISHED_PIVOT = 1e-11
# That is harmless if the target needs less than this of the term, as when a covariate is constant nearby.
_NEGLIGIBLE_TERM = 1e-7
# A term that multiplies the variance of the mean by more than this rests on rounding alone.
_WILD_EXTRAPOLATION = 1e12


class Remainder(NamedTuple):
    """Scratch space for one batch."""

    #: The core's samples, then those of the batch's fringe.
    samples: Integers
    #: The factor's row for each of that fringe, then for the drift terms, the value and the probe.
    rows: Integers
    #: The lanes that use each of the fringe.
    lanes: Integers
    #: (outputs, length, 8): the targets' rows of the matrix.
    targets: Floats
    #: (outputs × terms, 8): the targets' drift terms in the group's basis.
    drift: Floats
    #: The packed lower triangle that is left after the core, and two columns of it.
    matrix: Floats
    column: Floats
    #: (terms, 8): the drift's pivots as the samples left them.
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
        aligned_empty(2 * order, LANES),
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
    for node in range(output, nodes if outputs == 1 else output + 1):
        dx, dy, dz = load_point(batches.offsets, first + node)
        weight = load(batches.weights, first + node) if outputs == 1 else splat(1.0)
        add_covariances(
            system.covariance, points, work.samples, count, (x + dx, y + dy, z + dz), weight, targets, start
        )
    if batches.is_point and system.covariance.nugget > 0:
        for row in range(count):
            at = 3 * work.samples[row]
            dx, dy, dz = item(points, at) - x, item(points, at + 1) - y, item(points, at + 2) - z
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


@routine
def _eliminate(work: Remainder, fringe: int, terms: int, order: int, has_prior: bool) -> tuple[int, int]:
    """LDL' of the fringe and drift. Return the lanes whose samples, and whose drift, are singular."""
    matrix, column = work.matrix, work.column
    bad_samples = bad_drift = 0
    for pivot in range(fringe + terms):
        diagonal = load(matrix, packed(pivot) + pivot)
        if pivot < fringe:
            used = work.lanes[pivot]
            bad_samples |= used & ~(diagonal > 0.0)
        elif has_prior:
            used = ALL_LANES
        else:
            if pivot == fringe:
                for term in range(terms):
                    store(work.pivots, term, magnitude(load(matrix, packed(fringe + term) + fringe + term)))
            level = load(work.pivots, 0)
            used = negative(diagonal) > _VANISHED_PIVOT * (level + load(work.pivots, pivot - fringe))
            for row in range(fringe + terms + 2, order):
                needed = magnitude(load(matrix, packed(row) + pivot))
                bad_drift |= ~used & (needed > _NEGLIGIBLE_TERM)
                bad_drift |= used & (needed * needed * level > _WILD_EXTRAPOLATION * magnitude(diagonal))
        reciprocal = where(used, 1.0 / diagonal, 0.0)
        # The fringe's pivots go in pairs, which halves the passes over the matrix and changes no rounding.
        is_first, is_second = pivot % 2 == 0 and pivot + 1 < fringe, pivot % 2 == 1 and pivot < fringe
        kept = order if is_first else 0
        for row in range(pivot + 1, order):
            at = packed(row)
            entry = load(matrix, at + pivot)
            store(column, kept + row, entry)
            multiple = entry * reciprocal
            store(matrix, at + pivot, multiple)
            multiple = negative(multiple)
            if is_second:
                earlier = negative(load(matrix, at + pivot - 1))
                for other in range(pivot + 1, row + 1):
                    value = fma(earlier, load(column, order + other), load(matrix, at + other))
                    store(matrix, at + other, fma(multiple, load(column, other), value))
            else:
                for other in range(pivot + 1, pivot + 2 if is_first else row + 1):
                    store(
                        matrix,
                        at + other,
                        fma(multiple, load(column, kept + other), load(matrix, at + other)),
                    )
    return bad_samples, bad_drift


@inlined
def _store_live(array: Floats, index: int, value: Lanes, live: int) -> None:
    store(array, index, where(live, value, load(array, index)))


@routine
def _back_substitute(
    factor: Factor, core: int, fringe: int, work: Remainder, batch: int, live: int, solutions: Solutions
) -> None:
    """Write the Lagrange multipliers and, if wanted, the weights."""
    outputs, terms = len(work.targets), len(factor.basis)
    matrix, solved, targets = work.matrix, work.column, work.targets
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
    """Krige the `live` lanes of a batch, whose samples and `fringe` rows and lanes are in `work`.

    If `is_substituted`, the target's row is there too, with the core eliminated.
    """
    core, panels, rows = group.core, factor.panels, work.rows
    matrix, targets = work.matrix, work.targets
    outputs, length, terms = len(targets), targets.shape[1], len(factor.basis)
    shared = fringe + terms + 2
    for extra in range(terms + 2 + BLOCK - 1):
        rows[fringe + extra] = group.size + min(extra, terms + 1)
    for first in range(shared):
        for second in range(first + 1):
            high, low = max(rows[first], rows[second]), min(rows[first], rows[second])
            store(matrix, packed(first) + second, item(panels, row_start(high) + LANES * low))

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
            for row in range(core):
                value = fma(negative(load(targets, start + row)), load(targets, other * length + row), value)
            store(matrix, at + shared + other, value)

    has_prior = terms > 0 and system.precision[0, 0] > 0
    bad_samples, bad_drift = _eliminate(work, fringe, terms, shared + outputs, has_prior)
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
