"""Each sample's distribution given a few others, with its derivatives, for eight samples at once.

With b the simple kriging weights of the neighbours and w = (−b, 1), a column y of the data has the
innovation e = w'y, whose variance is d = w'Kw. For a change ∂K, with α = K⁻¹y over the neighbours,

    ∂d = w'(∂K w)        ∂e = −α'(∂K w)
"""

from __future__ import annotations

from typing import NamedTuple

from geokrige.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, kernel, routine
from geokrige.engine.covariance import load_point, packed, six_from, squared_distance
from geokrige.engine.lanes import LANES, Lanes, aligned_empty, fma, load, lookup, negative, splat, sqrt, store

#: The derivatives of one structure: by its partial sill, by its own parameter, and by the entries xx, xy,
#: yy, xz, yz and zz of the symmetric matrix M for which h'Mh is the squared distance in ranges.
SLOTS = 8
#: Each structure has three tables: its correlation, and that by its own parameter and by squared distance.
TABLES = 3


class Differentiable(NamedTuple):
    """A model with what its derivatives need."""

    nugget: float
    sills: Floats
    metrics: Floats
    #: (structures × TABLES, pieces, 8)
    tables: Floats
    #: 1 for a structure that has a parameter of its own.
    has_shape: Integers


class Conditionals(NamedTuple):
    """Samples with their neighbours, gathered into lanes. The sample itself is the last of its rows."""

    #: (batches, rows, 3, 8)
    points: Floats
    #: (batches, rows, 8): measurement error. A vast one makes a row of padding count for nothing.
    errors: Floats
    #: (batches, columns, rows, 8): the drift terms and the values.
    columns: Floats


class Scratch(NamedTuple):
    lower: Floats
    reciprocals: Floats
    #: (1 + columns, rows, 8): w, then each column's −α.
    solved: Floats
    #: (SLOTS, rows, 8): ∂K w.
    changes: Floats


def scratch_space(rows: int, columns: int, slots: int = SLOTS) -> Scratch:
    return Scratch(
        aligned_empty(rows * (rows + 1) // 2, LANES),
        aligned_empty(rows, LANES),
        aligned_empty(1 + columns, rows, LANES),
        aligned_empty(slots, rows, LANES),
    )


@inlined
def less_products(total: Lanes, first: Floats, start: int, second: Floats, other: int, count: int) -> Lanes:
    """total − Σ first[start + i] · second[other + i], in two chains so that neither waits for the other."""
    even = odd = splat(0.0)
    for index in range(0, count - 1, 2):
        even = fma(load(first, start + index), load(second, other + index), even)
        odd = fma(load(first, start + index + 1), load(second, other + index + 1), odd)
    if count & 1:
        even = fma(load(first, start + count - 1), load(second, other + count - 1), even)
    return total - (even + odd)


@inlined
def add_pair(
    changes: Floats, start: int, row: int, other: int, entry: Lanes, w_row: Lanes, w_other: Lanes
) -> None:
    store(changes, start + row, fma(entry, w_other, load(changes, start + row)))
    store(changes, start + other, fma(entry, w_row, load(changes, start + other)))


@routine
def solve_conditional(
    given: Conditionals, batch: int, work: Scratch, values: Floats, with_weights: bool
) -> None:
    """From K in `work.lower`, fill one batch of `values`, and if asked `work.solved`."""
    lower, reciprocals, solved, _ = work
    rows, results = given.points.shape[1], values.shape[1]
    last = rows - 1
    for column in range(rows):
        at = packed(column)
        pivot = less_products(load(lower, at + column), lower, at, lower, at, column)
        store(values, batch * results, pivot)
        reciprocal = 1.0 / sqrt(pivot)
        store(reciprocals, column, reciprocal)
        for row in range(column + 1, rows):
            start = packed(row)
            store(
                lower,
                start + column,
                less_products(load(lower, start + column), lower, start, lower, at, column) * reciprocal,
            )

    for row in range(last):
        store(solved, row, load(lower, packed(last) + row))
    for result in range(1, results):
        for row in range(rows):
            value = load(given.columns, (batch * (results - 1) + result - 1) * rows + row)
            value = less_products(value, lower, packed(row), solved, result * rows, row)
            store(values, batch * results + result, value)
            store(solved, result * rows + row, value * load(reciprocals, row))
    if not with_weights:
        return

    for result in range(results):
        start = result * rows
        store(solved, start + last, 0.0 if result else 1.0)
        for row in range(last - 1, -1, -1):
            value = negative(load(solved, start + row) * load(reciprocals, row))
            store(solved, start + row, value)
            for other in range(row):
                store(
                    solved,
                    start + other,
                    fma(load(lower, packed(row) + other), value, load(solved, start + other)),
                )


@kernel
def condition(
    model: Differentiable, given: Conditionals, is_solid: bool, work: Scratch, values: Floats, slopes: Floats
) -> None:
    """Fill `values` (batches, 1 + columns, 8) with d and each e, and `slopes`, unless it is empty, with their
    derivatives (batches, 1 + SLOTS × structures, 1 + columns, 8). The first is by the nugget.
    """
    lower, _, solved, changes = work
    rows, results = given.points.shape[1], values.shape[1]
    for batch in range(len(values)):
        for row in range(rows):
            for other in range(row):
                store(lower, packed(row) + other, 0.0)
            store(
                lower,
                packed(row) + row,
                load(given.errors, batch * rows + row) + (model.nugget + model.sills.sum()),
            )
        for structure in range(len(model.sills)):
            metric, sill = six_from(model.metrics, structure * 6), model.sills[structure]
            for row in range(rows):
                x, y, z = load_point(given.points, batch * rows + row)
                for other in range(row):
                    point, at = load_point(given.points, batch * rows + other), packed(row) + other
                    squared = squared_distance(metric, point[0] - x, point[1] - y, point[2] - z)
                    store(
                        lower,
                        at,
                        fma(sill, lookup(model.tables, structure * TABLES, squared), load(lower, at)),
                    )

        solve_conditional(given, batch, work, values, len(slopes) > 0)
        if not len(slopes):
            continue

        first = batch * slopes.shape[1]
        for result in range(results):
            store(
                slopes,
                first * results + result,
                negative(less_products(splat(0.0), solved, result * rows, solved, 0, rows)),
            )
        for structure in range(len(model.sills)):
            metric, sill = six_from(model.metrics, structure * 6), model.sills[structure]
            table, has_shape = structure * TABLES, model.has_shape[structure]
            for at in range(SLOTS * rows):
                store(changes, at, load(solved, at) if at < rows else splat(0.0))
            for row in range(rows):
                x, y, z = load_point(given.points, batch * rows + row)
                w_row = load(solved, row)
                for other in range(row):
                    point, w_other = load_point(given.points, batch * rows + other), load(solved, other)
                    dx, dy, dz = point[0] - x, point[1] - y, point[2] - z
                    squared = squared_distance(metric, dx, dy, dz)
                    add_pair(changes, 0, row, other, lookup(model.tables, table, squared), w_row, w_other)
                    if has_shape:
                        add_pair(
                            changes,
                            rows,
                            row,
                            other,
                            sill * lookup(model.tables, table + 1, squared),
                            w_row,
                            w_other,
                        )
                    slope = sill * lookup(model.tables, table + 2, squared)
                    along_x, along_y = slope * dx, slope * dy
                    add_pair(changes, 2 * rows, row, other, along_x * dx, w_row, w_other)
                    add_pair(changes, 3 * rows, row, other, along_x * dy, w_row, w_other)
                    add_pair(changes, 4 * rows, row, other, along_y * dy, w_row, w_other)
                    if is_solid:
                        add_pair(changes, 5 * rows, row, other, along_x * dz, w_row, w_other)
                        add_pair(changes, 6 * rows, row, other, along_y * dz, w_row, w_other)
                        add_pair(changes, 7 * rows, row, other, slope * dz * dz, w_row, w_other)
            for slot in range(SLOTS):
                for result in range(results):
                    value = negative(
                        less_products(splat(0.0), solved, result * rows, changes, slot * rows, rows)
                    )
                    store(slopes, (first + 1 + structure * SLOTS + slot) * results + result, value)


@kernel
def look_up_all(tables: Floats, table: int, squared: Floats, out: Floats) -> None:
    """Evaluate a table at squared distances, whose number is a multiple of eight."""
    for index in range(squared.size // LANES):
        store(out, index, lookup(tables, table, load(squared, index)))
