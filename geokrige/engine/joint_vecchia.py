"""Like `vecchia.py`, but for samples of several variables under a linear model of coregionalisation."""

from __future__ import annotations

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, kernel
from geokrige.engine.covariance import load_point, packed, six_from, squared_distance
from geokrige.engine.lanes import ALL_LANES, Lanes, fma, load, lookup, negative, splat, store, where
from geokrige.engine.vecchia import (
    SLOTS,
    TABLES,
    Conditionals,
    Differentiable,
    Scratch,
    add_pair,
    less_products,
    solve_conditional,
)


@inlined
def _lag(points: Floats, start: int, row: int, other: int) -> tuple[Lanes, Lanes, Lanes]:
    one, two = load_point(points, start + row), load_point(points, start + other)
    return two[0] - one[0], two[1] - one[1], two[2] - one[2]


@inlined
def _same_place(dx: Lanes, dy: Lanes, dz: Lanes, coincident: float) -> Lanes:
    return where(fma(dx, dx, fma(dy, dy, dz * dz)) <= coincident, 1.0, 0.0)


@kernel
def condition_jointly(
    model: Differentiable,
    sills: Floats,
    variables: Integers,
    coincident: float,
    given: Conditionals,
    work: Scratch,
    values: Floats,
    slopes: Floats,
) -> None:
    """Like `condition`. `variables` gives the variable of each row, which is the same in every lane.

    `sills` is (1 + structures, k, k), with the nugget first. For each of these parts, the derivatives are
    first with respect to the SLOTS of its correlation, and then to the lower triangle of its matrix. The
    first slot is unused. `work.changes` needs SLOTS + k slots.
    """
    lower, _, solved, changes = work
    rows, results, count = given.points.shape[1], values.shape[1], sills.shape[1]
    for batch in range(len(values)):
        start = batch * rows
        for row in range(rows):
            own = variables[row]
            for other in range(row):
                dx, dy, dz = _lag(given.points, start, row, other)
                nugget = _same_place(dx, dy, dz, coincident) * sills[0, own, variables[other]]
                store(lower, packed(row) + other, nugget)
            store(lower, packed(row) + row, load(given.errors, start + row) + sills[:, own, own].sum())
        for structure in range(len(sills) - 1):
            metric = six_from(model.metrics, structure * 6)
            for row in range(rows):
                for other in range(row):
                    dx, dy, dz = _lag(given.points, start, row, other)
                    value = lookup(model.tables, structure * TABLES, squared_distance(metric, dx, dy, dz))
                    sill, at = sills[1 + structure, variables[row], variables[other]], packed(row) + other
                    store(lower, at, fma(sill, value, load(lower, at)))
        solve_conditional(given, batch, work, values, len(slopes) > 0)

        for part in range(len(sills) if len(slopes) else 0):
            # Slot SLOTS + b holds R w, where w is restricted to the rows of variable b.
            for at in range((SLOTS + count) * rows):
                store(changes, at, 0.0)
            table = (part - 1) * TABLES
            for row in range(rows):
                w_row, own = load(solved, row), (SLOTS + variables[row]) * rows
                store(changes, own + row, load(changes, own + row) + w_row)
                for other in range(row):
                    dx, dy, dz = _lag(given.points, start, row, other)
                    w_other, theirs = load(solved, other), (SLOTS + variables[other]) * rows
                    if part:
                        squared = squared_distance(six_from(model.metrics, (part - 1) * 6), dx, dy, dz)
                        value, sill = (
                            lookup(model.tables, table, squared),
                            sills[part, variables[row], variables[other]],
                        )
                        if model.has_shape[part - 1]:
                            by_shape = sill * lookup(model.tables, table + 1, squared)
                            add_pair(changes, rows, row, other, by_shape, w_row, w_other)
                        slope = sill * lookup(model.tables, table + 2, squared)
                        add_pair(changes, 2 * rows, row, other, slope * dx * dx, w_row, w_other)
                        add_pair(changes, 3 * rows, row, other, slope * dx * dy, w_row, w_other)
                        add_pair(changes, 4 * rows, row, other, slope * dy * dy, w_row, w_other)
                        if ~(dz == 0.0) & ALL_LANES:
                            add_pair(changes, 5 * rows, row, other, slope * dx * dz, w_row, w_other)
                            add_pair(changes, 6 * rows, row, other, slope * dy * dz, w_row, w_other)
                            add_pair(changes, 7 * rows, row, other, slope * dz * dz, w_row, w_other)
                    else:
                        value = _same_place(dx, dy, dz, coincident)
                    store(changes, theirs + row, fma(value, w_other, load(changes, theirs + row)))
                    store(changes, own + other, fma(value, w_row, load(changes, own + other)))
            first = (batch * len(sills) + part) * (SLOTS + packed(count))
            for result in range(results):
                for slot in range(SLOTS):
                    value = less_products(splat(0.0), solved, result * rows, changes, slot * rows, rows)
                    store(slopes, (first + slot) * results + result, negative(value))
                for entry in range(packed(count)):
                    store(slopes, (first + SLOTS + entry) * results + result, 0.0)
                for row in range(rows):
                    for other in range(count):
                        entry = packed(max(variables[row], other)) + min(variables[row], other)
                        at = (first + SLOTS + entry) * results + result
                        moved = load(changes, (SLOTS + other) * rows + row)
                        store(slopes, at, fma(load(solved, result * rows + row), moved, load(slopes, at)))
