"""A smooth local mean of values at scattered points, over an area that shrinks where they are dense.

The values are spread onto successively finer lattices by quadratic B-splines. Each lattice corrects the
estimate of the previous one, to the extent that it has samples nearby. So the result has continuous slopes,
and does not depend on the tiling.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from geokrige.base.arrays import Floats

# The estimate of the coarser lattice counts as this many samples.
_COARSER = 16.0
# Refinement stops when the samples have on average fewer neighbours than this on a lattice.
_FEWEST_NEIGHBOURS = 1.0
_LEAST_NODES, _NODES_A_SAMPLE = 1 << 18, 4
# The mean weight of a sample at its own place, along one axis.
_OWN_WEIGHT = 0.55
_MARGIN = 2


class _Lattice(NamedTuple):
    step: float
    #: The sums of the values as the real part, and of their weights as the imaginary part.
    sums: NDArray[np.complex128]


class LocalMean:
    """The local mean of positive values at points (axes, n), relative to their overall mean.

    It is 1 far from all points.
    """

    def __init__(self, points: Floats, values: Floats) -> None:
        self.origin, spans = points.min(axis=1, keepdims=True), np.ptp(points, axis=1)
        self.lattices, terms = list[_Lattice](), values / (values.mean() or 1.0) + 1j
        #: The local mean at each point, computed without that point's own value.
        self.left_out = np.ones(len(values))
        for step in spans.max() / 2.0 ** np.arange(1, 30 if spans.max() else 1):
            shape = tuple((spans / step).astype(int) + 2 * _MARGIN + 2)
            if np.prod(shape) > max(_LEAST_NODES, _NODES_A_SAMPLE * len(values)):
                break
            sums, own = _spread((points - self.origin) / step + _MARGIN, terms, shape)
            others = self._sums_at(lattice := _Lattice(step, sums), points) - own * terms
            if others.imag.mean() < _FEWEST_NEIGHBOURS:
                break
            self.lattices.append(lattice)
            self.left_out = _corrected(self.left_out, others)

    def at(self, points: Floats) -> Floats:
        found = np.ones(points.shape[1])
        for lattice in self.lattices:
            found = _corrected(found, self._sums_at(lattice, points))
        return found

    def _sums_at(self, lattice: _Lattice, points: Floats) -> NDArray[np.complex128]:
        # The outermost nodes hold zeros, so that a point beyond them can be moved onto them.
        places = np.clip(
            np.nan_to_num((points - self.origin) / lattice.step + _MARGIN),
            -1,
            np.array(lattice.sums.shape)[:, None],
        )
        return np.asarray(
            ndimage.map_coordinates(lattice.sums, places, order=2, mode="nearest", prefilter=False)
        )


def _corrected(coarser: Floats, sums: NDArray[np.complex128]) -> Floats:
    return (_COARSER * coarser + sums.real) / (_COARSER + sums.imag)


def _spread(
    places: Floats, terms: NDArray[np.complex128], shape: tuple[int, ...]
) -> tuple[NDArray[np.complex128], Floats]:
    """The sums at the nodes, and the weight of each point at its own place."""
    nodes = np.floor(places + 0.5).astype(np.intp)
    offsets, scale, axes = places - nodes, _OWN_WEIGHT ** len(places), range(len(places))
    splines = np.array([(0.5 - offsets) ** 2 / 2, 0.75 - offsets**2, (0.5 + offsets) ** 2 / 2])
    sums = np.zeros(int(np.prod(shape)), dtype=complex)
    for corner in itertools.product(range(3), repeat=len(places)):
        flat = np.ravel_multi_index(tuple(nodes + np.array(corner)[:, None] - 1), shape)
        weights = splines[corner, axes].prod(axis=0) / scale
        sums += np.bincount(flat, weights * terms.real, len(sums)) + 1j * np.bincount(
            flat, weights, len(sums)
        )
    return sums.reshape(shape), (splines**2).sum(axis=0).prod(axis=0) / scale
