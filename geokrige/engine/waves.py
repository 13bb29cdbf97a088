"""Sums of plane waves, which make a random field a function of position."""

from __future__ import annotations

import math

from geokrige.base.arrays import Floats
from geokrige.engine.compiler import inlined, kernel
from geokrige.engine.covariance import load_point
from geokrige.engine.lanes import Lanes, fma, item, magnitude, nearest_integer, splat, store

#: A wave has five numbers: its frequencies along x, y and z, its phase, and its amplitude. Frequencies and
#: phase are in cycles.
WAVE_NUMBERS = 5
# The Taylor series of sin(2πt) / t, in decreasing powers of t². It is accurate to 1e-9 within a quarter
# cycle.
_SINE = tuple((-1) ** n * (2 * math.pi) ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(6, -1, -1))


@inlined
def _cosine(turns: Lanes) -> Lanes:
    angle = 0.25 - magnitude(turns - nearest_integer(turns))
    square = angle * angle
    series = fma(fma(fma(_SINE[0], square, _SINE[1]), square, _SINE[2]), square, _SINE[3])
    return fma(fma(fma(series, square, _SINE[4]), square, _SINE[5]), square, _SINE[6]) * angle


@kernel
def sum_waves(waves: Floats, positions: Floats, out: Floats) -> None:
    """Sum waves (fields, count, 5) at positions (batches, 3, 8) into (batches, fields, 8)."""
    fields, count = waves.shape[:2]
    for field in range(fields):
        for batch in range(len(positions)):
            x, y, z = load_point(positions, batch)
            total = splat(0.0)
            for at in range(field * count * WAVE_NUMBERS, (field + 1) * count * WAVE_NUMBERS, WAVE_NUMBERS):
                turns = fma(item(waves, at + 2), z, item(waves, at + 3))
                turns = fma(item(waves, at), x, fma(item(waves, at + 1), y, turns))
                total = fma(item(waves, at + 4), _cosine(turns), total)
            store(out, batch * fields + field, total)
