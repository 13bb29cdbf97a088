"""A permutation test of whether the values depend on place at all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.errors import GeokrigeError, require_count
from geokrige.data.ordering import coordinate_order
from geokrige.data.samples import Samples

_PROBES = 2000
_NEAREST = 4


@dataclass(frozen=True)
class Independence:
    """The result of `independence_test`.

    Attributes:
        ratio: The semivariance of the first lag divided by the variance. It is about 1 for independent
            values, and lower if nearby values are alike.
        p_value: The fraction of shuffles that give a ratio at least as low. A small value is evidence of
            spatial correlation.
    """

    ratio: float
    p_value: float


def independence_test(samples: Samples, *, permutations: int = 999, seed: int = 0) -> Independence:
    """Test whether nearby samples are more alike than expected by chance. If not, kriging cannot help.

    The test computes the semivariance of the first lag. It then shuffles the values among the places many
    times, and compares the results. The first lag pairs each sample with its nearest few neighbours within
    twice the usual spacing. In a large data set, this is done for 2,000 of the samples.

    Args:
        samples: The `Samples`.
        permutations: The number of shuffles.
        seed: The same seed gives the same result.

    Returns:
        An `Independence`.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> gk.independence_test(samples).p_value < 0.01
        True
    """
    permutations = require_count("permutations", permutations, most=1_000_000)
    if not isinstance(samples, Samples) or len(samples) < 3 or np.ptp(samples.values) == 0:
        raise GeokrigeError("The test of independence takes Samples: at least three, and not all equal.")
    generator = np.random.default_rng(require_count("seed", seed, least=0))
    order = coordinate_order(samples.cartesian.T)
    coords, values = samples.cartesian[order], samples.values[order]
    # Add a tiny random offset to break ties between equal distances. Otherwise rounding would break them, and
    # the result would depend on the units.
    coords = coords + generator.uniform(0, 1e-7 * np.ptp(coords, axis=0).max(), coords.shape)
    probes = generator.choice(len(values), min(len(values), _PROBES), replace=False)
    distance, near = KDTree(coords, balanced_tree=False).query(
        coords[probes], k=min(_NEAREST + 1, len(values))
    )
    rows, columns = np.nonzero(distance[:, 1:] <= 2.003 * np.median(distance[:, 1]))
    pairs = np.unique(np.sort([probes[rows], near[rows, columns + 1]], axis=0), axis=1)
    involved, places = np.unique(pairs, return_inverse=True)
    first, second = places.reshape(2, -1)
    variance = values.var(ddof=1)

    def ratio(some: np.ndarray) -> float:
        return float(((some[first] - some[second]) ** 2).sum()) / len(first) / 2 / float(variance)

    observed = ratio(values[involved])
    shuffled = (
        values[generator.choice(len(values), len(involved), replace=False)] for _ in range(permutations)
    )
    as_low = sum(ratio(some) <= observed * (1 + 1e-9) for some in shuffled)
    return Independence(observed, (1 + as_low) / (1 + permutations))
