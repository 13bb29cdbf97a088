"""A permutation test of whether the values depend on place at all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geokrige.core.ordering import coordinate_order
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, require_count

_PROBES = 2000
_NEAREST = 4


@dataclass(frozen=True)
class Independence:
    """The result of `independence_test`.

    Attributes:
        ratio: The first lag's semivariance over the variance: about 1 for independent values, less otherwise.
        p_value: How often shuffled values give a ratio as low.
    """

    ratio: float
    p_value: float


def independence_test(samples: Samples, *, permutations: int = 999, seed: int = 0) -> Independence:
    """Test whether near samples are more alike than chance. If they are not, kriging cannot help.

    It compares the first lag with those of the same values shuffled among the places. That lag pairs each
    sample, or 2,000 of many, with its nearest few within twice the usual spacing.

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
    # A trifle decides between equal distances, so that the rounding of other units cannot.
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
        return float(np.mean((some[first] - some[second]) ** 2) / 2 / variance)

    observed = ratio(values[involved])
    shuffled = (
        values[generator.choice(len(values), len(involved), replace=False)] for _ in range(permutations)
    )
    as_low = sum(ratio(some) <= observed * (1 + 1e-9) for some in shuffled)
    return Independence(observed, (1 + as_low) / (1 + permutations))
