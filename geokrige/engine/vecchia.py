"""Each sample's distribution given a few others, with its derivatives, for eight samples at once.

With b the simple kriging weights of the neighbours and w = (−b, 1), a column y of the data has the
innovation e = w'y, whose variance is d = w'Kw. For a change ∂K, with α = K⁻¹y over the neighbours,

    ∂d = w'(∂K w)        ∂e = −α'(∂K w)
"""

from __future__ import annotations

from typing import NamedTuple

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, kernel, routine
from geokrige.engine.covariance import exponential, load_point, packed, six_from, squared_distance
from geokrige.engine.lanes import (
    LANES,
    Lanes,
    aligned_empty,
    fma,
    load,
    lookup,
    lookup_with_slope,
    negative,
    splat,
    sqrt,
    store,
)

#: The number of derivatives of one structure. They are with respect to its partial sill, its shape parameter,
#: and the entries xx, xy, yy, xz, yz and zz of the symmetric matrix M. Here h'Mh is the squared distance in
#: ranges.
SLOTS = 8
#: Each structure has three tables: its correlation, and the derivatives of the correlation with respect to
#: the shape parameter and to the squared distance.
TABLES = 3


class Differentiable(NamedTuple):
    """A model, with the arrays that are needed for its derivatives."""

    nugget: float
    sills: Floats
    metrics: Floats
    #: (structures × TABLES, pieces, 8)
    tables: Floats
    #: 1 for a structure that has a shape parameter.
    has_shape: Integers
    #: 1 for exp(−3h), which is faster without its table.
    is_exponential: Integers


class Conditionals(NamedTuple):
    """Samples with their neighbours, gathered into lanes. The sample itself is the last of its rows."""

    #: (batches, rows, 3, 8)
    points: Floats
    #: (batches, rows, 8): measurement error. Padding rows get a huge error, so that they have no effect.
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
    """Return total − Σ first[start + i] · second[other + i], summed in two independent chains for speed."""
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


@inlined
def _eliminate_four(lower: Floats, row: int, column: int, reciprocal: Lanes) -> None:
    """Eliminate four rows together. They share the loads of the pivot's row, and are independent."""
    at, p, q, r, s = packed(column), packed(row), packed(row + 1), packed(row + 2), packed(row + 3)
    a, b, c, d = (
        load(lower, p + column),
        load(lower, q + column),
        load(lower, r + column),
        load(lower, s + column),
    )
    for index in range(column):
        shared = negative(load(lower, at + index))
        a, b = fma(shared, load(lower, p + index), a), fma(shared, load(lower, q + index), b)
        c, d = fma(shared, load(lower, r + index), c), fma(shared, load(lower, s + index), d)
    store(lower, p + column, a * reciprocal)
    store(lower, q + column, b * reciprocal)
    store(lower, r + column, c * reciprocal)
    store(lower, s + column, d * reciprocal)


@routine
def solve_conditional(
    given: Conditionals, batch: int, work: Scratch, values: Floats, with_weights: bool
) -> None:
    """From K in `work.lower`, fill one batch of `values`. With `with_weights`, also fill `work.solved`."""
    lower, reciprocals, solved, _ = work
    rows, results = given.points.shape[1], values.shape[1]
    last = rows - 1
    for column in range(rows):
        at = packed(column)
        pivot = less_products(load(lower, at + column), lower, at, lower, at, column)
        store(values, batch * results, pivot)
        reciprocal = 1.0 / sqrt(pivot)
        store(reciprocals, column, reciprocal)
        row = column + 1
        while row + 4 <= rows:
            _eliminate_four(lower, row, column, reciprocal)
            row += 4
        for rest in range(row, rows):
            start = packed(rest)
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


@routine
def _fill_matrix(model: Differentiable, given: Conditionals, batch: int, lower: Floats, kept: Floats) -> None:
    """Fill in K.

    Unless `kept` is empty, also store each pair's correlation and its derivative there. The derivative is
    with respect to the squared distance.
    """
    points, tables, rows = given.points, model.tables, given.points.shape[1]
    for structure in range(len(model.sills)):
        metric, sill = six_from(model.metrics, structure * 6), model.sills[structure]
        is_exponential = model.is_exponential[structure]
        for row in range(rows):
            (x, y, z), start = load_point(points, batch * rows + row), packed(row)
            for other in range(row):
                point = load_point(points, batch * rows + other)
                squared = squared_distance(metric, point[0] - x, point[1] - y, point[2] - z)
                if is_exponential:
                    distance = sqrt(squared)
                    value = exponential(distance)
                    slope = -1.5 * value / (distance + 1e-150) if len(kept) else value
                else:
                    value, slope = lookup_with_slope(tables, structure * TABLES, squared)
                store(
                    lower,
                    start + other,
                    fma(sill, value, load(lower, start + other) if structure else splat(0.0)),
                )
                if len(kept):
                    at = 2 * (structure * packed(rows) + start + other)
                    store(kept, at, value)
                    store(kept, at + 1, sill * slope)
    whole = model.nugget + model.sills.sum()
    for row in range(rows):
        for other in range(0 if len(model.sills) else row):
            store(lower, packed(row) + other, 0.0)
        store(lower, packed(row) + row, load(given.errors, batch * rows + row) + whole)


@inlined
def _crossed(changes: Floats, at: int, entry: Lanes, w_row: Lanes, w_other: Lanes, total: Lanes) -> Lanes:
    """Like `add_pair`, but keep the row's own sum in a register."""
    store(changes, at, fma(entry, w_row, load(changes, at)))
    return fma(entry, w_other, total)


@routine
def _fill_changes(
    model: Differentiable,
    structure: int,
    points: Floats,
    batch: int,
    is_solid: bool,
    kept: Floats,
    work: Scratch,
) -> None:
    """Compute ∂K w for each slot of one structure. A row's own sum is stored before later rows add to it."""
    _, _, solved, changes = work
    rows, metric = points.shape[1], six_from(model.metrics, structure * 6)
    for row in range(rows):
        (x, y, z), w = load_point(points, batch * rows + row), load(solved, row)
        start, by_sill = 2 * (structure * packed(rows) + packed(row)), w
        shape = xx = xy = yy = xz = yz = zz = splat(0.0)
        for other in range(row):
            point, v = load_point(points, batch * rows + other), load(solved, other)
            dx, dy, dz, slope = point[0] - x, point[1] - y, point[2] - z, load(kept, start + 2 * other + 1)
            along_x, along_y = slope * dx, slope * dy
            by_sill = _crossed(changes, other, load(kept, start + 2 * other), w, v, by_sill)
            xx = _crossed(changes, 2 * rows + other, along_x * dx, w, v, xx)
            xy = _crossed(changes, 3 * rows + other, along_x * dy, w, v, xy)
            yy = _crossed(changes, 4 * rows + other, along_y * dy, w, v, yy)
            if is_solid:
                xz = _crossed(changes, 5 * rows + other, along_x * dz, w, v, xz)
                yz = _crossed(changes, 6 * rows + other, along_y * dz, w, v, yz)
                zz = _crossed(changes, 7 * rows + other, slope * dz * dz, w, v, zz)
        for other in range(row if model.has_shape[structure] else 0):
            point = load_point(points, batch * rows + other)
            squared = squared_distance(metric, point[0] - x, point[1] - y, point[2] - z)
            entry = model.sills[structure] * lookup(model.tables, structure * TABLES + 1, squared)
            shape = _crossed(changes, rows + other, entry, w, load(solved, other), shape)
        for slot, total in enumerate((by_sill, shape, xx, xy, yy, xz, yz, zz)):
            store(changes, slot * rows + row, total)


@kernel
def condition(
    model: Differentiable,
    given: Conditionals,
    is_solid: bool,
    work: Scratch,
    kept: Floats,
    values: Floats,
    slopes: Floats,
) -> None:
    """Fill `values` (batches, 1 + columns, 8) with d and each e.

    Unless `slopes` is empty, fill it with their derivatives (batches, 1 + SLOTS × structures, 1 + columns,
    8). The first derivative is with respect to the nugget.

    `kept` is scratch space for the slopes: two vectors for each structure and each entry of `work.lower`.
    """
    lower, _, solved, changes = work
    rows, results = given.points.shape[1], values.shape[1]
    for batch in range(len(values)):
        _fill_matrix(model, given, batch, lower, kept)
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
            _fill_changes(model, structure, given.points, batch, is_solid, kept, work)
            for slot in range(SLOTS):
                # In the plane, the last three slots are zero.
                count = rows if is_solid or slot < 5 else 0
                for result in range(results):
                    value = negative(
                        less_products(splat(0.0), solved, result * rows, changes, slot * rows, count)
                    )
                    store(slopes, (first + 1 + structure * SLOTS + slot) * results + result, value)


@kernel
def look_up_all(tables: Floats, table: int, squared: Floats, out: Floats) -> None:
    """Evaluate a table at squared distances, whose number is a multiple of eight."""
    for index in range(squared.size // LANES):
        store(out, index, lookup(tables, table, load(squared, index)))
