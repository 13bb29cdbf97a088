"""Waves for a field whose anisotropy changes direction from place to place.

All directions share one set of waves, which is drawn from the mean of their spectra. At each place, the
variance of a wave is multiplied by the local spectrum divided by that mean. So the field has the rotated
covariance wherever the direction is constant, and it stays correlated where the direction changes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices
from geokrige.model.covariance.local_anisotropy import rotated_axes, rotated_scaling
from geokrige.model.covariance.model import Structure

# The ratios between spectra come from a smoothed histogram of the logarithms of many drawn frequencies.
_DRAWN, _BIN, _SMOOTHING = 20_000, 0.002, 0.08
# The field is computed for a few fixed directions, and interpolated between them. With this many in a half
# circle for each unit of the anisotropy ratio, the interpolation loses less than 1% of the variance.
_DIRECTIONS, _MOST_DIRECTIONS = 10, {2: 180, 3: 1500}


class Rotation:
    """Turns the waves of one anisotropic structure. `extent` matters only if it has no sill."""

    def __init__(self, structure: Structure, extent: float) -> None:
        self.structure, self.dimension = structure, len(structure.ranges)
        directions = _spread_directions(max(structure.ranges) / min(structure.ranges), self.dimension)
        self.tree = KDTree(_unsigned(directions))
        self.scalings = rotated_scaling(structure.ranges, structure.angles, directions)
        self.inverses = np.linalg.inv(self.scalings).transpose(0, 2, 1).astype(float, order="C")
        # Without a sill, the longest waves have a huge amplitude. Any change of it would swamp the field.
        self.lowest = 1 / (2 * np.pi * extent) if structure.drift_degree >= 0 else 0.0
        frequencies, variances = structure.spectrum(
            _DRAWN, extent / structure.ranges[0], np.random.default_rng(0)
        )
        logarithms = np.log(np.maximum(frequencies, 1e-30) / (2 * np.pi))
        #: The logarithm of the lowest frequency in the table of densities. Both ends of the table are zero.
        self.start = logarithms.min() - 1
        bins = ((logarithms - self.start) / _BIN).astype(np.intp)
        shares = np.bincount(bins, variances, bins.max() + round(1 / _BIN))
        middles = self.start + _BIN * (np.arange(len(shares)) + 0.5)
        self.densities = ndimage.gaussian_filter1d(shares, _SMOOTHING / _BIN) * np.exp(-3 * middles)

    def spread(self, waves: Floats) -> Floats:
        """Give each of these waves (fields, count, 5) one of the directions in turn.

        The waves must be those of the structure without its anisotropy.
        """
        spread, count = waves.copy(), waves.shape[1]
        # The golden ratio spreads the directions evenly over any band of frequencies.
        turns = (np.arange(count) * (math.sqrt(5) - 1) / 2 % 1 * len(self.scalings)).astype(np.intp)
        spread[..., :3] = self.structure.ranges[0] * np.einsum(
            "fwi,wij->fwj", waves[..., :3], self.scalings[turns]
        )
        for field in spread:
            mean = self._densities(field, self.inverses).mean(axis=0)
            field[:, 4] /= np.sqrt(np.maximum(mean, 1e-300))
        return spread

    def parts(self, waves: Floats, directions: Floats) -> Iterator[tuple[Floats, Indices, Floats]]:
        """Yield the waves of each fixed direction, the places that use them, and their shares there."""
        axes = rotated_axes(self.structure.angles, directions)[:, 0 if self.dimension == 2 else 2]
        distances, nearest = self.tree.query(_unsigned(axes[:, : self.dimension]), self.dimension + 1)
        # The shares fall to zero at the farthest direction, so that the field is continuous.
        shares = distances[:, -1:] ** 2 - distances[:, :-1] ** 2 + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        for index in np.unique(nearest[:, :-1]):
            places, slots = np.nonzero(nearest[:, :-1] == index)
            turned = waves.copy()
            for field in turned:
                field[:, 4] *= np.sqrt(self._densities(field, self.inverses[[index]])[0])
            yield turned, places, shares[places, slots]

    def _densities(self, waves: Floats, inverses: Floats) -> Floats:
        """(directions, waves): the spectral densities at the waves of one field, up to a common factor."""
        unit = (inverses.reshape(-1, 3) @ waves[:, :3].T).reshape(len(inverses), 3, -1)
        logarithms = np.log(np.einsum("diw,diw->dw", unit, unit) + 1e-300) / 2
        densities = self.densities.take(((logarithms - self.start) / _BIN).astype(np.intp), mode="clip")
        if self.lowest:
            densities[:, np.linalg.norm(waves[:, :3], axis=1) < self.lowest] = 1.0
        return densities


def _spread_directions(ratio: float, dimension: int) -> Floats:
    """Directions that evenly cover a half circle or a hemisphere."""
    count = min(math.ceil((_DIRECTIONS * ratio) ** (dimension - 1)), _MOST_DIRECTIONS[dimension])
    steps = np.arange(count) / count
    if dimension == 2:
        return np.column_stack([np.sin(np.pi * steps), np.cos(np.pi * steps)])
    up, turns = 1 - steps, np.pi * (3 - math.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - up**2) * np.sin(turns), np.sqrt(1 - up**2) * np.cos(turns), up])


def _unsigned(directions: Floats) -> Floats:
    """Coordinates that are the same for a direction and its opposite."""
    return (directions[:, :, None] * directions[:, None]).reshape(len(directions), directions.shape[1] ** 2)
