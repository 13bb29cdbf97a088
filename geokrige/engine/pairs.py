"""Sums over pairs of samples, by bin: the arithmetic of every empirical variogram.

Pairs pass through a small buffer in three stages: `_gather` takes their differences, a classifier gives
each a length and a sector, and `_accumulate` adds them up. The first two are plain loops that vectorise.
An estimator that needs the differences themselves replaces the last stage alone.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Integers
from geokrige.engine.compiler import inlined, kernel, routine

# The kinds of binning.
RINGS, CONE, SECTORS, CELLS = range(4)

# The sums that each bin holds. SECTORS adds the sums of xx, yy, zz, xy, xz and yz of the lag vectors,
# starting at index MOMENTS.
COUNT, LENGTH, SQUARE, MOMENTS = range(4)

_DX, _DY, _DZ, _DIFFERENCE, _LAG = range(5)
_BUFFER = 512
_TABLE = 4096
# Successive pairs often fall in the same bin. We alternate between copies of its sums, so that one addition
# does not wait for the previous one.
_LANES = 4
# The work is split by its size and not by the number of threads, so that sums are always added in the same
# order.
_PAIRS_PER_TASK = 1 << 20


class Binning(NamedTuple):
    """How pairs are sorted into bins, in addition to their length.

    Attributes:
        kind: RINGS takes every pair, and CONE those near a direction. SECTORS splits each ring by direction.
            CELLS bins lag vectors on a grid, and measures a lag by its largest component.
        parameters: For CONE the unit vector, the squared sine of the tolerance and the squared bandwidth.
            For SECTORS the divisions of a cube's side. For CELLS the cell size and the cells on either side
            of the centre. For SECTORS and CELLS, the last parameter is the dimension.
        sectors: The number of sectors or cells.
    """

    kind: int = RINGS
    parameters: tuple[float, ...] = ()
    sectors: int = 1


def sum_pairs(columns: Floats, blocks: Integers, edges: Floats, binning: Binning, threads: int) -> Floats:
    """The sums of each bin, of shape (rings, sectors, sums); CELLS has one ring.

    Args:
        columns: The rows x, y, z and value, of shape (4, n).
        blocks: Indices (a, b, c, d), each standing for the pairs i < j with a <= i < b and c <= j < d.
        edges: Ring k takes the lags above `edges[k]`, up to and including `edges[k + 1]`.
        binning: How pairs are sorted, in addition to their length.
    """
    # The first and last rings collect the unwanted pairs, which avoids a branch in the inner loop.
    bounds = np.append(edges, np.inf)
    table = np.searchsorted(edges, (np.arange(_TABLE + 1) - 0.01) * (edges[-1] / _TABLE)).astype(np.uint32)
    parameters = np.array(binning.parameters, dtype=float)
    rings = 3 if binning.kind == CELLS else len(bounds)
    shape = (rings, binning.sectors, MOMENTS + 6 * (binning.kind == SECTORS))

    def run(part: Integers) -> Floats:
        sums = np.zeros((rings * binning.sectors, _LANES, shape[2]))
        buffer, slots = np.empty((5, _BUFFER)), np.zeros((2, _BUFFER), dtype=np.uint32)
        _sum_blocks(columns, part, bounds, table, binning.kind, parameters, buffer, slots, sums)
        return sums.sum(axis=1).reshape(shape)

    task = np.cumsum((blocks[:, 1] - blocks[:, 0]) * (blocks[:, 3] - blocks[:, 2])) // _PAIRS_PER_TASK
    parts = np.split(blocks, np.flatnonzero(np.diff(task)) + 1)
    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(run, parts), np.zeros(shape))[1:-1]


@kernel
def _sum_blocks(
    columns: Floats,
    blocks: Integers,
    bounds: Floats,
    table: NDArray[np.uint32],
    kind: int,
    parameters: Floats,
    buffer: Floats,
    slots: NDArray[np.uint32],
    sums: Floats,
) -> None:
    filled = 0
    for block in range(len(blocks)):
        stop = blocks[block, 3]
        for tail in range(blocks[block, 0], blocks[block, 1]):
            head = max(blocks[block, 2], tail + 1)
            while head < stop:
                count = min(stop - head, _BUFFER - filled)
                _gather(columns, tail, head, count, buffer, filled)
                head += count
                filled += count
                if filled == _BUFFER:
                    _flush(buffer, filled, bounds, table, kind, parameters, slots, sums)
                    filled = 0
    _flush(buffer, filled, bounds, table, kind, parameters, slots, sums)


@inlined
def _gather(columns: Floats, tail: int, head: int, count: int, buffer: Floats, filled: int) -> None:
    for row in range(4):
        origin, source, target = columns[row, tail], columns[row, head:], buffer[row, filled:]
        for pair in range(count):
            target[pair] = source[pair] - origin


@routine
def _flush(
    buffer: Floats,
    count: int,
    bounds: Floats,
    table: NDArray[np.uint32],
    kind: int,
    parameters: Floats,
    slots: NDArray[np.uint32],
    sums: Floats,
) -> None:
    slot, sector = slots[0], slots[1]
    dx, dy, dz, lag = buffer[_DX], buffer[_DY], buffer[_DZ], buffer[_LAG]
    if kind == CELLS:
        _classify_cells(buffer, count, bounds[0], bounds[-2], parameters, slot)
    else:
        for pair in range(count):
            lag[pair] = math.sqrt(dx[pair] * dx[pair] + dy[pair] * dy[pair] + dz[pair] * dz[pair])
        if kind == CONE:
            _keep_cone(buffer, count, parameters)
        _classify_rings(lag, count, bounds, table, slot)
    if kind == SECTORS:
        _classify_sectors(buffer, count, parameters, sector)
        for pair in range(count):
            slot[pair] = slot[pair] * (len(sums) // len(bounds)) + sector[pair]
        _accumulate_moments(buffer, count, slot, sums)
    _accumulate(buffer, count, slot, sums)


@inlined
def _keep_cone(buffer: Floats, count: int, parameters: Floats) -> None:
    """Give the pairs outside the cone or the band a lag of 0, which no ring takes."""
    dx, dy, dz, lag = buffer[_DX], buffer[_DY], buffer[_DZ], buffer[_LAG]
    east, north, up = parameters[0], parameters[1], parameters[2]
    sine_squared, band_squared = parameters[3], parameters[4]
    for pair in range(count):
        along = dx[pair] * east + dy[pair] * north + dz[pair] * up
        squared = lag[pair] * lag[pair]
        # The margin keeps the pairs of a lattice that lie on the boundary, whichever way they round.
        allowed = min(sine_squared * squared, band_squared) + 1e-12 * squared
        lag[pair] = lag[pair] if squared - along * along <= allowed else 0.0


@inlined
def _classify_rings(
    lag: Floats, count: int, bounds: Floats, table: NDArray[np.uint32], slot: NDArray[np.uint32]
) -> None:
    """Find each lag's ring. The table gives the first possible ring, which is nearly always correct."""
    scale, beyond = _TABLE / bounds[-2], np.uint32(len(bounds) - 1)
    for pair in range(count):
        slot[pair] = np.int32(min(lag[pair] * scale, _TABLE + 1.0))
    for pair in range(count):
        ring = table[slot[pair]] if slot[pair] <= _TABLE else beyond
        while lag[pair] > bounds[ring]:
            ring = np.uint32(ring + 1)
        slot[pair] = ring


@inlined
def _classify_sectors(buffer: Floats, count: int, parameters: Floats, sector: NDArray[np.uint32]) -> None:
    """Find each lag's sector, which is the tile where the lag crosses a cube's surface (a square in 2D)."""
    dx, dy, dz = buffer[_DX], buffer[_DY], buffer[_DZ]
    divisions = parameters[0]
    layers = divisions if parameters[1] == 3 else 1.0
    for pair in range(count):
        x, y, z = dx[pair], dy[pair], dz[pair]
        # The factors move the boundaries slightly off a lattice's directions, where rounding would decide the
        # sector.
        face, main, second, third = (0.0, x, y, z) if abs(x) * 1.00001 > abs(y) else (1.0, y, x, z)
        if abs(z) > abs(main) * 1.00002:
            face, main, second, third = 2.0, z, x, y
        scale = 0.4999 / main if main != 0 else 0.0
        column = np.floor((0.5 + second * scale) * divisions)
        layer = np.floor((0.5 + third * scale) * layers)
        sector[pair] = np.int32((face * divisions + column) * layers + layer)


@inlined
def _classify_cells(
    buffer: Floats, count: int, shortest: float, longest: float, parameters: Floats, slot: NDArray[np.uint32]
) -> None:
    dx, dy, dz, lag = buffer[_DX], buffer[_DY], buffer[_DZ], buffer[_LAG]
    size, half = parameters[0], parameters[1]
    side = 2 * half + 1
    middle, cells = (half, side**3) if parameters[2] == 3 else (0.0, side**2)
    for pair in range(count):
        lag[pair] = max(abs(dx[pair]), abs(dy[pair]), abs(dz[pair]))
        column = half + _nearest_step(dx[pair] / size, half)
        row = half + _nearest_step(dy[pair] / size, half)
        level = middle + _nearest_step(dz[pair] / size, half)
        wanted = shortest < lag[pair] <= longest
        slot[pair] = np.int32(cells + (level * side + row) * side + column if wanted else 0.0)


@inlined
def _nearest_step(steps: float, most: float) -> float:
    """Round halves towards zero, as the rings do, so that a lag and its opposite mirror each other."""
    return math.copysign(min(np.ceil(abs(steps) - 0.5), most), steps)


@inlined
def _accumulate(buffer: Floats, count: int, slot: NDArray[np.uint32], sums: Floats) -> None:
    difference, lag = buffer[_DIFFERENCE], buffer[_LAG]
    for pair in range(count):
        length, square = lag[pair], difference[pair] * difference[pair]
        total = sums[slot[pair], pair & (_LANES - 1)]
        total[COUNT] += 1.0
        total[LENGTH] += length
        total[SQUARE] += square


@inlined
def _accumulate_moments(buffer: Floats, count: int, slot: NDArray[np.uint32], sums: Floats) -> None:
    for pair in range(count):
        x, y, z = buffer[_DX, pair], buffer[_DY, pair], buffer[_DZ, pair]
        total = sums[slot[pair], pair & (_LANES - 1)]
        total[MOMENTS] += x * x
        total[MOMENTS + 1] += y * y
        total[MOMENTS + 2] += z * z
        total[MOMENTS + 3] += x * y
        total[MOMENTS + 4] += x * z
        total[MOMENTS + 5] += y * z
