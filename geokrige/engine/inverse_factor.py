"""Vecchia's sparse factor of an inverse covariance matrix: each sample is regressed on a few earlier ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats
from geokrige.engine.compiler import kernel
from geokrige.engine.covariance import Covariance, correlation, load_point, packed, six_from, squared_distance
from geokrige.engine.lanes import LANES, fma, lane, load, magnitude, negative, splat, sqrt, store, where

# A padding neighbour gets an error of this many times the variance, so that its weight is zero.
_ABSENT = 1e30
# A generalised covariance is lifted by this many times its size, which leaves its polynomial terms almost
# unconstrained.
_LIFT = 1e4


class InverseFactor(NamedTuple):
    #: (samples, width), padded with the sample itself.
    neighbours: NDArray[np.int32]
    weights: NDArray[np.float32]
    #: (samples,): the variance of each sample given its neighbours. NaN where their matrix is singular.
    variances: Floats


@kernel
def regress(
    covariance: Covariance,
    points: Floats,
    noise: Floats,
    drift_degree: int,
    factor: InverseFactor,
    first: int,
    stop: int,
    places: Floats,
    matrix: Floats,
) -> None:
    """Fill in some rows of the factor. `places` (width + 1, 3, 8) and the packed `matrix` are scratch."""
    width = factor.neighbours.shape[1]
    for start in range(first, stop, LANES):
        for index in range(LANES):
            own = min(start + index, stop - 1)
            for row in range(width + 1):
                other = own if row == width else factor.neighbours[own, row]
                places[row, 0, index], places[row, 1, index] = (
                    points[other, 0] - points[own, 0],
                    points[other, 1] - points[own, 1],
                )
                places[row, 2, index] = -1.0 if other == own and row < width else noise[other]
        largest, reach = splat(1e-280), splat(1e-280)
        for row in range(width + 1):
            x, y, _ = load_point(places, row)
            reach = np.maximum(reach, fma(x, x, y * y))
            for column in range(row + 1):
                dx, dy, value = load(places, 3 * column) - x, load(places, 3 * column + 1) - y, splat(0.0)
                for structure in range(len(covariance.sills)):
                    squared = squared_distance(
                        six_from(covariance.metrics, structure * 6), dx, dy, splat(0.0)
                    )
                    value = fma(
                        covariance.sills[structure], correlation(covariance, structure, squared), value
                    )
                store(matrix, packed(row) + column, value)
                largest = np.maximum(largest, magnitude(value))
        for row in range(width + 1):
            x, y, error = load_point(places, row)
            for column in range(row + 1):
                value = load(matrix, packed(row) + column)
                if drift_degree >= 0:
                    slopes = fma(x, load(places, 3 * column), y * load(places, 3 * column + 1)) / reach
                    value = fma(_LIFT * largest, fma(slopes, float(drift_degree), 1.0), value)
                for k in range(column):
                    value = fma(
                        negative(load(matrix, packed(row) + k)), load(matrix, packed(column) + k), value
                    )
                if column < row:
                    value = value * load(matrix, packed(column) + column)
                else:
                    value = 1.0 / sqrt(value + where(error < 0.0, _ABSENT * largest, error))
                store(matrix, packed(row) + column, value)
        for row in range(width - 1, -1, -1):
            weight = load(matrix, packed(width) + row) * load(matrix, packed(row) + row)
            for k in range(row):
                store(
                    matrix,
                    packed(width) + k,
                    fma(negative(weight), load(matrix, packed(row) + k), load(matrix, packed(width) + k)),
                )
            for index in range(min(LANES, stop - start)):
                factor.weights[start + index, row] = lane(weight, index)
        for index in range(min(LANES, stop - start)):
            factor.variances[start + index] = lane(load(matrix, packed(width) + width), index) ** -2


@kernel
def apply_inverse(factor: InverseFactor, vector: Floats, out: Floats) -> None:
    """Add the approximate K⁻¹ times a vector to `out`."""
    for sample in range(len(vector)):
        innovation = vector[sample]
        for slot in range(factor.neighbours.shape[1]):
            innovation -= factor.weights[sample, slot] * vector[factor.neighbours[sample, slot]]
        innovation /= factor.variances[sample]
        out[sample] += innovation
        for slot in range(factor.neighbours.shape[1]):
            out[factor.neighbours[sample, slot]] -= factor.weights[sample, slot] * innovation
