"""The variogram map: semivariance on a grid of lag vectors, which shows anisotropy at a glance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.display import Displayed
from geokrige.base.errors import require_count, require_number
from geokrige.base.notices import Notice
from geokrige.data.samples import Samples, on_a_plane, require_samples
from geokrige.engine.pairs import CELLS, COUNT, SQUARE, Binning
from geokrige.variogram.empirical import checked_sampling, per_pair, read_only, report_pairs
from geokrige.variogram.pair_sampling import MAX_PAIRS, diagonal, sorted_columns, tally_pairs


@dataclass(frozen=True, eq=False, repr=False)
class VariogramMap(Displayed):
    """Semivariance by lag vector, symmetric about the centre cell. A cell without pairs holds NaN.

    Arrays are (rows, columns) with the north row first; in 3D (levels, rows, columns), top level first.

    Attributes:
        offsets: The lags at the cell centres, in increasing order. Columns are in this order. Rows and levels
            are in the reverse order.
        semivariance: The estimate of each cell.
        pairs: The number of pairs counted in each cell.
        sampled_fraction: For each cell, the probability that a pair was counted. It is 1 unless there are
            many samples.
    """

    offsets: Floats
    semivariance: Floats
    pairs: Integers
    sampled_fraction: Floats
    notices: tuple[Notice, ...] = ()


def lags_to_draw(count: int) -> int:
    """Choose the number of lags. With few samples, cells must be large to hold enough pairs."""
    return 7 if count < 400 else 10


def variogram_map(
    samples: Samples,
    *,
    lags: int = 10,
    max_lag: float | None = None,
    max_pairs: int = MAX_PAIRS,
    seed: int = 0,
) -> VariogramMap:
    """Estimate the variogram on a grid of lag vectors. Use it to look for anisotropy.

    Args:
        samples: 2D or 3D samples.
        lags: The number of cells on either side of the centre one.
        max_lag: The lag at the outermost cells' centres; by default a third of the bounding box's diagonal.
        max_pairs: The approximate limit on the number of pairs. If there are more, a random subset is used.
            Long lags are thinned the most.
        seed: The seed for that random subset.

    Returns:
        A `VariogramMap`.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> gk.variogram_map(samples, lags=5).semivariance.shape
        (11, 11)
    """
    require_samples(samples, "A variogram")
    samples = on_a_plane(samples, "a variogram map")
    extent, dimension = diagonal(samples), samples.dimension
    half = require_count("lags", lags, most=200 if dimension == 2 else 25)
    size = (extent / 3 if max_lag is None else require_number("max_lag", max_lag, above=0)) / half
    steps = np.arange(-half, half + 1)
    shape = (len(steps),) * dimension
    # The rings are squares of whole cells, so that all the pairs of a cell are sampled at the same rate.
    edges = np.append(0.0, (np.arange(half + 1) + 0.5) * size)
    binning = Binning(CELLS, (size, half, dimension), len(steps) ** dimension)
    tally = tally_pairs(sorted_columns(samples), edges, binning, *checked_sampling(max_pairs, seed))

    # A pair was counted at one of its two opposite lags. The centre cell is its own opposite.
    sums = tally.sums[0] + tally.sums[0, ::-1]
    sums[len(sums) // 2] /= 2
    sums = np.flip(sums.reshape(*shape, -1), axis=tuple(range(dimension - 1)))
    pairs = sums[..., COUNT].astype(np.int64)
    return VariogramMap(
        offsets=read_only(steps * size),
        semivariance=read_only(per_pair(sums, SQUARE) / 2),
        pairs=read_only(pairs),
        sampled_fraction=read_only(tally.fraction[np.abs(np.indices(shape) - half).max(axis=0)]),
        notices=report_pairs(samples, pairs, tally.fraction),
    )
