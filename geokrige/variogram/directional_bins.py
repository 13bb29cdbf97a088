"""Semivariances by lag and direction, counted once, to which any number of models can be fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.data.samples import Samples
from geokrige.data.spacing import typical_spacing
from geokrige.engine.pairs import COUNT, LENGTH, MOMENTS, SECTORS, SQUARE, Binning
from geokrige.variogram.empirical import per_pair
from geokrige.variogram.pair_sampling import diagonal, sorted_columns, tally_pairs

# 14 sectors in 2D and 75 in 3D. An odd number puts each coordinate axis in the middle of one.
_DIVISIONS = {2: 7, 3: 5}
# Rings widen in proportion to their lag. This gives detail at short lags, which matter most to kriging.
_RING_GROWTH = 1.3
_MOST_RINGS = 40
_MATRIX_FROM_MOMENTS = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


@dataclass(frozen=True, eq=False)
class DirectionalBins:
    """The bins that hold pairs, as flat arrays.

    Attributes:
        distance: The mean lag.
        orientation: The mean of h hᵀ over the lag vectors h, scaled to trace 1; (bins, dimension, dimension).
            It tells how the pairs really lie in a sector, so that the sector's width hides no anisotropy.
        semivariance: Half the mean squared difference.
        weight: Roughly the reciprocal of the relative variance of the semivariance.
        variance: The variance of the values.
        noise: The mean measurement error variance, which every semivariance includes.
        spacing: The median distance from a sample to its nearest neighbour.
    """

    distance: Floats
    orientation: Floats
    semivariance: Floats
    weight: Floats
    variance: float
    noise: float
    spacing: float

    @property
    def dimension(self) -> int:
        return self.orientation.shape[-1]


def directional_bins(samples: Samples) -> DirectionalBins:
    """Bin the pairs out to half the diagonal of the samples' bounding box."""
    extent, dimension, count = diagonal(samples), samples.cartesian.shape[1], len(samples)
    columns = sorted_columns(samples)
    spacing = typical_spacing(samples.cartesian)
    # The factors are not round, so that no edge equals a distance on a regular grid. Otherwise rounding would
    # decide the bin.
    shortest, longest = 0.7003 * spacing, max(0.5003 * extent, 2.003 * spacing)
    rings = min(math.ceil(math.log(longest / shortest, _RING_GROWTH)), _MOST_RINGS)
    edges = np.append(0.0, np.geomspace(shortest, longest, rings + 1))
    divisions = _DIVISIONS[dimension]
    binning = Binning(SECTORS, (divisions, dimension), dimension * divisions ** (dimension - 1))
    tally = tally_pairs(columns, edges, binning)

    pairs = tally.sums[..., COUNT]
    used = pairs > 0
    sums = tally.sums[used]
    moments = sums[:, MOMENTS + _MATRIX_FROM_MOMENTS[:dimension, :dimension]]
    return DirectionalBins(
        distance=per_pair(sums, LENGTH),
        orientation=moments / np.einsum("bii->b", moments)[:, None, None],
        semivariance=per_pair(sums, SQUARE) / 2,
        weight=_weights(pairs, tally.fraction, count)[used],
        variance=float(columns[3].var()),
        noise=math.fsum(samples.error) / count,
        spacing=spacing,
    )


def _weights(pairs: Floats, fraction: Floats, count: int) -> Floats:
    """Divide each ring's precision among its sectors, in proportion to their numbers of pairs.

    N independent pairs give a relative variance of 2/N. But pairs overlap. If a fraction F of all pairs is
    shorter than a lag, the data hold only about 1/F separate patches of that size. More pairs do not change
    this.
    """
    in_ring = pairs.sum(axis=1)
    shorter = np.cumsum(in_ring / fraction) / (count * (count - 1) / 2)
    return pairs / (2 + 0.5 * shorter * in_ring)[:, None]
