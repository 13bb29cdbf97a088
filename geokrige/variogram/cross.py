"""Empirical variograms of two variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import silenced
from geokrige.data.samples import Samples, on_a_plane, require_samples
from geokrige.data.shared_places import beside, shared_places
from geokrige.variogram.direction import TOLERANCE, Direction, in_direction
from geokrige.variogram.empirical import (
    LAGS,
    EmpiricalVariogram,
    empirical_variogram,
    estimate_variogram,
    read_only,
    report_pairs,
)
from geokrige.variogram.pair_sampling import sorted_columns

#: With fewer shared places than this, a cross-variogram is unreliable.
FEWEST_SHARED = 20
# A pseudo cross-variogram pairs this many samples of each variable at most.
_MOST_PAIRED = 2000


def cross_variogram(
    first: Samples,
    second: Samples,
    *,
    lags: int | ArrayLike = LAGS,
    max_lag: float | None = None,
    azimuth: float | None = None,
    dip: float = 0.0,
    tolerance: float = TOLERANCE,
    bandwidth: float | None = None,
    pseudo: bool = False,
) -> EmpiricalVariogram:
    """Measure how two variables change together at each distance. Use it before cokriging.

    The cross-variogram is half the mean product of the differences in the two variables. It uses the places
    where both were measured.

    Args:
        first: The samples of one variable.
        second: The samples of the other.
        lags: The number of equal bins, or their edges.
        pseudo: Compute the pseudo cross-variogram, for variables measured at different places. It is half the
            mean squared difference between samples of the two variables, after subtracting each variable's
            mean. Put both variables on the same scale first.
        max_lag, azimuth, dip, tolerance, bandwidth: As for `empirical_variogram`.

    Returns:
        An `EmpiricalVariogram`. It is negative where one variable rises as the other falls.

    Examples:
        >>> zinc, lead = (gk.read_samples("sample_rasters/meuse.gpkg", name) for name in ("zinc", "lead"))
        >>> bool(gk.cross_variogram(zinc, lead).semivariance[0] > 0)
        True
    """
    require_samples(first, "A cross-variogram")
    require_samples(second, "A cross-variogram")
    if first.dimension != second.dimension:
        raise GeokrigeError("One variable is 2D and the other is 3D. Give both a z column, or neither.")
    first = first if azimuth is None else on_a_plane(first, "a variogram along a direction")
    second = beside(second, first)
    with silenced():
        # This checks the options, and gives the bins and the direction.
        own = empirical_variogram(
            first,
            lags=lags,
            max_lag=max_lag,
            azimuth=azimuth,
            dip=dip,
            tolerance=tolerance,
            bandwidth=bandwidth,
            max_pairs=1,
        )
    if pseudo:
        found = _pseudo(first, second, own.edges, own.direction)
    else:
        rows, others = shared_places(first, second)
        if len(rows) < 2:
            raise GeokrigeError(
                f"{first.name!r} and {second.name!r} share fewer than two places. Give pseudo=True."
            )
        found = _at_shared_places(first.subset(rows), second.values[others], own.edges, own.direction)
    return replace(found, notices=report_pairs(first, found.pairs, found.sampled_fraction))


def _at_shared_places(
    first: Samples, other: Floats, edges: Floats, direction: Direction | None
) -> EmpiricalVariogram:
    """Compute the cross-variogram from two variograms, using 4ab = (a + b)² − (a − b)².

    Both variables are put on the same scale first, so that the subtraction does not lose precision.
    """
    scale = (first.values.std() or 1.0) / (other.std() or 1.0)
    plus, minus = (
        estimate_variogram(
            sorted_columns(first.with_values(first.values + sign * scale * other)), edges, direction
        )
        for sign in (1, -1)
    )
    return replace(plus, semivariance=read_only((plus.semivariance - minus.semivariance) / (4 * scale)))


def _pseudo(
    first: Samples, second: Samples, edges: Floats, direction: Direction | None
) -> EmpiricalVariogram:
    random, sums = np.random.default_rng(0), np.zeros((3, len(edges) + 1))
    one, other = (
        sorted_columns(samples)[:, random.permutation(len(samples))[:_MOST_PAIRED]]
        for samples in (first, second)
    )
    one[3], other[3] = one[3] - first.values.mean(), other[3] - second.values.mean()
    for sample in one.T:
        steps = other.T - sample
        steps = steps if direction is None else steps[in_direction(direction, steps[:, :3])]
        lengths = np.linalg.norm(steps[:, :3], axis=1)
        bins = np.searchsorted(edges, lengths)
        sums += [
            np.bincount(bins, weights, len(edges) + 1) for weights in (None, lengths, steps[:, 3] ** 2 / 2)
        ]
    pairs, lengths, squares = sums[:, 1:-1]
    counts, fraction = (
        np.where(pairs > 0, pairs, np.nan),
        one.shape[1] * other.shape[1] / len(first) / len(second),
    )
    distance, semivariance, fractions = map(
        read_only, (lengths / counts, squares / counts, np.full(len(pairs), fraction))
    )
    return EmpiricalVariogram(
        edges, distance, semivariance, read_only(pairs.astype(np.int64)), direction, fractions
    )
