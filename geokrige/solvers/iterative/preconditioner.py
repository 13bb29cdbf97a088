"""An approximate inverse of the samples' covariance matrix, which makes conjugate gradients converge fast."""

from __future__ import annotations

from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices
from geokrige.base.running import ordered_map
from geokrige.engine.inverse_factor import InverseFactor, apply_inverse, regress
from geokrige.engine.lanes import LANES
from geokrige.model.covariance.model import Model
from geokrige.solvers.engine_model import engine_covariance

_WIDTH = 32
# Each new tree has this share more samples than the last, so most of a sample's neighbours in its tree come
# earlier in the order.
_GROWTH = 0.25
_SAMPLES_A_TASK = 8192


def earlier_neighbours(places: Floats) -> NDArray[np.int32]:
    """Return each sample's nearby earlier samples (samples, width), in an order from coarse to fine.

    Rows are padded with the sample's own index.
    """
    order = _coarse_to_fine(places)
    points, found = places.T[order], np.empty((len(order), _WIDTH), dtype=np.int32)

    def search(tree: KDTree, start: int) -> None:
        ranks = np.arange(start, min(start + _SAMPLES_A_TASK, tree.n))
        near = tree.query(points[ranks], k=range(2, _WIDTH + 2))[1]
        found[order[ranks]] = order[np.minimum(near, ranks[:, None])]

    start = 0
    while start < len(order):
        stop = min(max(int(start * (1 + _GROWTH)), _WIDTH + 1), len(order))
        tree = KDTree(points[:stop], balanced_tree=False)
        list(ordered_map(partial(search, tree), range(start, stop, _SAMPLES_A_TASK)))
        start = stop
    return found


def _coarse_to_fine(places: Floats) -> Indices:
    """Order the samples from coarse to fine.

    Take a random sample from each of a few large cells, then from each smaller cell that has none yet, and so
    on.
    """
    order = np.random.default_rng(0).permutation(places.shape[1])
    unit, levels = places[:, order] / (1.001 * places.max() or 1.0), np.full(len(order), 30)
    for level in range(bits := 60 // len(places)):
        cells = (unit * 2**level).astype(np.int64)
        firsts = np.unique(reduce(lambda key, axis: key << bits | axis, cells), return_index=True)[1]
        levels[firsts] = np.minimum(levels[firsts], level)
        if len(firsts) > 0.9 * len(order):
            break
    return order[np.argsort(levels, kind="stable")]


def inverse_factor(
    model: Model, points: Floats, noise: Floats, neighbours: NDArray[np.int32]
) -> InverseFactor:
    factor = InverseFactor(neighbours, np.empty(neighbours.shape, dtype=np.float32), np.empty(len(points)))
    covariance = engine_covariance(model)

    def fill(start: int) -> None:
        scratch = np.empty((_WIDTH + 1, 3, LANES)), np.empty(((_WIDTH + 1) * (_WIDTH + 2) // 2, LANES))
        regress(
            covariance,
            points,
            noise,
            model.drift_degree,
            factor,
            start,
            min(start + _SAMPLES_A_TASK, len(points)),
            *scratch,
        )

    list(ordered_map(fill, range(0, len(points), _SAMPLES_A_TASK)))
    if model.drift_degree >= 0:
        # Without a sill, a sample that has no neighbour has no bound on its variance.
        is_first = (neighbours == np.arange(len(points))[:, None]).all(axis=1)
        factor.weights[is_first], factor.variances[is_first] = 0.0, 1e4 * factor.variances[~is_first].max()
    return factor


def times_inverse(factor: InverseFactor, vector: Floats) -> Floats:
    out = np.zeros(len(vector))
    apply_inverse(factor, np.ascontiguousarray(vector), out)
    return out
