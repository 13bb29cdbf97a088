"""Blend the error covariances of local systems, with weights that fade out around each system's box."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats, Integers
from geokrige.engine.compiler import HAS_WIDE_REGISTERS, inlined, kernel, routine
from geokrige.engine.covariance import (
    Covariance,
    add_covariances,
    add_four_nodes,
    load_point,
    packed,
    six_from,
    squared_distance,
)
from geokrige.engine.factor import BLOCK, add_products, store_four
from geokrige.engine.lanes import LANES, Lanes, fma, load, negative, splat, store, where
from geokrige.engine.layout import Batches

# These constants are typed, because Numba compiles a routine again for each literal argument.
_FIRST: Any = np.int64(0)
_ROWS_AT_A_TIME = LANES if HAS_WIDE_REGISTERS else BLOCK


class LocalSystem(NamedTuple):
    """With K = LL' and P⁻¹ = R'R, the error covariance is own − y'y + r'R'Rr, for y = L⁻¹c and r = f − Gc."""

    #: (size, 3)
    points: Floats
    #: (rows / 8, size, 8): the rows of L⁻¹, then the rows of G = F'K⁻¹, which start at a multiple of eight.
    panels: Floats
    #: (terms, terms): R.
    root: Floats
    #: (size, intrinsic terms): `lift` times the drift terms that a generalised covariance needs, at the
    #: points.
    lifted: Floats
    lift: float
    #: (2, degree + 1, degree + 1): polynomials in y and x over the support. The first scales the covariance
    #: without its nugget, and the second is added to the first multiplier.
    corrections: Floats


class FarNodes(NamedTuple):
    """Four nodes that have the same moments as a block's nodes, and replace them for distant samples."""

    #: (4, 3, 8) and (4, 8), in the same layout as in `Batches`.
    offsets: Floats
    weights: Floats
    #: For each structure, the squared distance, in ranges, beyond which the four nodes are used. Empty if
    #: they are never used.
    limits: Floats


class Blend(NamedTuple):
    """Weighted sums for each target."""

    #: (batches, 8)
    weights: Floats
    #: (batches, pairs of outputs, 8)
    covariance: Floats
    #: (batches, outputs, terms, 8)
    multipliers: Floats


@inlined
def _fading(place: Lanes, low: float, high: float, margin: float) -> Lanes:
    """Return a weight that rises from 0 outside the box to 1 inside it.

    The rise extends over `margin` on both sides of each edge, and has two continuous derivatives.
    """
    t = np.minimum(np.maximum(np.minimum(place - low, high - place) / (2 * margin) + 0.5, 0.0), 1.0)
    return t * t * t * fma(t, fma(t, 6.0, -15.0), 10.0)


@inlined
def _polynomial(powers: Floats, u: Lanes, v: Lanes) -> Lanes:
    total = splat(0.0)
    for row in range(len(powers) - 1, -1, -1):
        value = splat(0.0)
        for column in range(len(powers) - 1, -1, -1):
            value = fma(value, u, powers[row, column])
        total = fma(total, v, value)
    return total


@kernel
def touched_boxes(places: Floats, active: Integers, boxes: Floats, out: Flags) -> None:
    """Flag the boxes that contain any of the active places (batches, 2, 8)."""
    for box in range(len(boxes)):
        for batch in range(len(places)):
            x, y = load(places, 2 * batch), load(places, 2 * batch + 1)
            if (
                active[batch]
                & (x > boxes[box, 0])
                & (y > boxes[box, 1])
                & (x < boxes[box, 2])
                & (y < boxes[box, 3])
            ):
                out[box] = True
                break


@routine
def _multiply(panels: Floats, size: int, given: Floats, out: Floats) -> None:
    """Multiply all rows of the panels by eight vectors, with as many sums at a time as fit in registers."""
    for row in range(0, LANES * len(panels), _ROWS_AT_A_TIME):
        upper = lower = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
        first = (row & -LANES) * size + (row & LANES - 1)
        for column in range(min(size, row + _ROWS_AT_A_TIME)):
            value, at = load(given, column), first + LANES * column
            upper = add_products(panels, at, value, upper)
            if HAS_WIDE_REGISTERS:
                lower = add_products(panels, at + BLOCK, value, lower)
        store_four(out, row, upper)
        if HAS_WIDE_REGISTERS:
            store_four(out, row + BLOCK, lower)


@inlined
def _list_near(
    covariance: Covariance, points: Floats, limits: Floats, centre: tuple[Lanes, Lanes, Lanes], near: Integers
) -> int:
    """List the points that are near to any of eight targets, and return their number."""
    count = 0
    for row in range(len(points)):
        dx, dy, dz = points[row, 0] - centre[0], points[row, 1] - centre[1], points[row, 2] - centre[2]
        lanes = 0
        for structure in range(len(limits)):
            lanes |= (
                squared_distance(six_from(covariance.metrics, structure * 6), dx, dy, dz) < limits[structure]
            )
        near[count], count = row, count + (lanes != 0)
    return count


@routine
def _covariances(
    covariance: Covariance,
    points: Floats,
    lists: Integers,
    batches: Batches,
    far: FarNodes,
    batch: int,
    output: int,
    out: Floats,
    spare: Floats,
) -> None:
    """Compute the covariances between one output and the system's points."""
    size, nodes = len(points), batches.offsets.shape[1]
    centre, first = load_point(batches.centres, batch), nodes * batch if len(batches.offsets) > 1 else 0
    every, near, count, own = lists[0], lists[0], size, out
    for row in range(size):
        store(out, row, 0.0)
    if len(far.limits):
        add_four_nodes(covariance, points, every, size, centre, far.offsets, far.weights, first, out)
        near, own = lists[1], spare
        count = _list_near(covariance, points, far.limits, centre, near)
        for row in range(count):
            store(own, row, 0.0)
    is_mean = batches.drift.shape[1] == 1
    node, stop = (0, nodes) if is_mean else (output, output + 1)
    while node + 4 <= stop:
        add_four_nodes(
            covariance, points, near, count, centre, batches.offsets, batches.weights, first + node, own
        )
        node += 4
    for rest in range(first + node, first + stop):
        dx, dy, dz = load_point(batches.offsets, rest)
        share = load(batches.weights, rest) if is_mean else splat(1.0)
        add_covariances(
            covariance,
            points,
            near,
            count,
            (centre[0] + dx, centre[1] + dy, centre[2] + dz),
            share,
            own,
            _FIRST,
        )
    for row in range(count if len(far.limits) else 0):
        store(out, near[row], load(own, row))


@kernel
def blend_in(
    covariance: Covariance,
    system: LocalSystem,
    box: Floats,
    batches: Batches,
    far: FarNodes,
    places: Floats,
    lists: Integers,
    work: Floats,
    blend: Blend,
) -> None:
    """Add the system's result at the targets whose `places` (batches, 2, 8) lie in or near its box.

    Args:
        box: The lowest x and y, the highest x and y, and the margin.
        lists: (2, size): the numbers from 0 to the system's size, and scratch space.
        work: (outputs + 1, rows, 8)
    """
    outputs, terms = batches.drift.shape[1], batches.drift.shape[2]
    size, pairs, given = len(system.points), packed(outputs), work[outputs]
    drift_row, nugget = -(-size // LANES) * LANES, covariance.nugget if batches.is_point else 0.0
    low_x, low_y, high_x, high_y = box[0] - box[4], box[1] - box[4], box[2] + box[4], box[3] + box[4]
    for batch in range(len(places)):
        # Most batches are far from the box, and this test is much quicker than their weights.
        x, y = load(places, 2 * batch), load(places, 2 * batch + 1)
        if not (x >= low_x) & (x <= high_x) & (y >= low_y) & (y <= high_y):
            continue
        weight = _fading(x, box[0], box[2], box[4]) * _fading(y, box[1], box[3], box[4])
        live = batches.active[batch] & (weight > 0.0)
        if not live:
            continue
        _add_live(blend.weights, batch, weight, live)
        u = (2.0 * x - (box[0] + box[2])) / (box[2] - box[0] + 2 * box[4])
        v = (2.0 * y - (box[1] + box[3])) / (box[3] - box[1] + 2 * box[4])
        scale, shift = _polynomial(system.corrections[0], u, v), _polynomial(system.corrections[1], u, v)
        drift, own = (
            batches.drift[batch if len(batches.drift) > 1 else 0],
            batches.own[batch if len(batches.own) > 1 else 0],
        )
        for output in range(outputs):
            found = work[output]
            _covariances(covariance, system.points, lists, batches, far, batch, output, given, found)
            for term in range(system.lifted.shape[1]):
                for row in range(size):
                    store(
                        given,
                        row,
                        fma(system.lifted[row, term], load(drift, output * terms + term), load(given, row)),
                    )
            _multiply(system.panels, size, given, found)
            for term in range(terms):
                store(given, term, load(drift, output * terms + term) - load(found, drift_row + term))
            for row in range(terms):
                value = splat(0.0)
                for term in range(terms):
                    value = fma(system.root[row, term], load(given, term), value)
                store(found, drift_row + row, value)
            for term in range(terms):
                value = splat(0.0) if term else shift
                for row in range(terms):
                    value = fma(-system.root[row, term], load(found, drift_row + row), value)
                _add_live(blend.multipliers, (batch * outputs + output) * terms + term, weight * value, live)
            for other in range(output + 1):
                value = load(own, packed(output) + other) - nugget
                for term in range(system.lifted.shape[1]):
                    value = fma(
                        system.lift * load(drift, output * terms + term),
                        load(drift, other * terms + term),
                        value,
                    )
                for row in range(size):
                    value = fma(negative(load(found, row)), load(work[other], row), value)
                for row in range(drift_row, drift_row + terms):
                    value = fma(load(found, row), load(work[other], row), value)
                _add_live(
                    blend.covariance,
                    batch * pairs + packed(output) + other,
                    weight * fma(scale, value, nugget),
                    live,
                )


@inlined
def _add_live(array: Floats, index: int, value: Lanes, live: int) -> None:
    store(array, index, load(array, index) + where(live, value, 0.0))
