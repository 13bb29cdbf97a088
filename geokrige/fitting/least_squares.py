"""The weighted least-squares fit of one candidate model to directional bins.

Residuals are relative to the model, as with Cressie's weights. They take the form of a gamma deviance, which
does not favour models that are too high.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from geokrige.base.arrays import Floats
from geokrige.fitting.log_ellipsoid import LOG_SHAPE_BASIS, ranges_and_angles
from geokrige.fitting.parameters import ANISOTROPY, Candidate, Parameters, Scales
from geokrige.fitting.priors import least_squares_priors
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model
from geokrige.variogram.directional_bins import DirectionalBins

# Semivariances below this share of the variance count as equal, because a relative residual is undefined at
# zero.
_RESOLUTION = 1e-4

# The influence of a bin stops growing when it exceeds about this many times the model, so that outlying pairs
# cannot determine the nugget. The cost is that a bin of N pairs is biased low by about 2 / (N × this).
_OUTLYING = 20.0

_MOST_LOG_ANISOTROPY = {2: 2.0, 3: 4.0}
_LONGEST_RANGE = 5.0  # In units of the longest lag.


def fit_candidate(bins: DirectionalBins, candidate: Candidate, scales: Scales) -> tuple[Model, float]:
    """Fit a model with one anisotropy for all structures and no fixed parameters. Also return its misfit."""
    space = _SearchSpace(bins, Parameters(replace(candidate, separate=False), scales, {}))
    # A spherical range has local minima, so several starts are tried briefly before the best is refined.
    trials = [space.solve(start, tolerance=1e-3) for start in space.starts()]
    best, misfit = space.solve(min(trials, key=lambda trial: round(trial[1], 4))[0], tolerance=1e-11)
    # The solver stays strictly inside its bounds, so a nugget of zero comes back as a tiny one.
    best[0] *= best[0] > 1e-7
    model = space.parameters.model(space.vector(best))
    return Model(model.nugget, tuple(sorted(model.structures, key=lambda entry: entry.ranges[0]))), misfit


def refit(bins: DirectionalBins, parameters: Parameters, start: Model) -> tuple[Model, float]:
    """Return the best model near `start` for any `Parameters`, and its misfit."""

    def residuals(vector: Floats) -> Floats:
        return _residuals(bins, parameters.model(vector))

    best, bounds = parameters.vector(start), (parameters.low, parameters.high)
    if len(best):
        best = least_squares(residuals, best, bounds=bounds, ftol=1e-10, max_nfev=150).x
    return parameters.model(best), float(np.sum(residuals(best) ** 2))


def _residuals(bins: DirectionalBins, model: Model) -> Floats:
    floor = _RESOLUTION * bins.variance
    expected = np.full(len(bins.distance), model.nugget + bins.noise + floor)
    for structure in model.structures:
        scaling = scaling_matrix(structure.ranges, structure.angles)[:, : bins.dimension]
        distance = bins.distance * np.sqrt(np.einsum("bij,ij->b", bins.orientation, scaling.T @ scaling))
        expected += structure.partial_sill * (1 - structure.correlation(distance))
    return np.sqrt(bins.weight) * _deviance_residual((bins.semivariance + floor) / expected - 1)


class _SearchSpace:
    """A reparametrisation of `Parameters` in which a single start can find any direction of anisotropy.

    Anisotropy is written as the logarithm of the ellipsoid's matrix. Unlike angles, this is smooth at
    isotropy and is not periodic. Each range is the geometric mean of the ellipsoid's ranges, in units of the
    longest lag.
    """

    def __init__(self, bins: DirectionalBins, parameters: Parameters) -> None:
        self.bins, self.parameters = bins, parameters
        names = np.array([name for name, _ in parameters.keys])
        self.sills, self.ranges, self.anisotropy = (
            names == "partial_sill",
            names == "range",
            np.isin(names, ANISOTROPY),
        )
        self.length = math.log(bins.distance.max() / parameters.scales.extent)
        self.spacing = math.log(min(bins.spacing / bins.distance.max(), 0.5))
        self.priors = least_squares_priors(parameters, self.length + self.spacing / 2)
        self.bounds = np.array([parameters.low, parameters.high])
        self.bounds[:, self.sills] = np.log([[1e-6], [1e4]])
        self.bounds[:, self.ranges] = [[self.spacing - math.log(2)], [math.log(_LONGEST_RANGE)]]
        self.bounds[:, self.anisotropy] = _MOST_LOG_ANISOTROPY[bins.dimension] * np.array([[-1], [1]])

    def starts(self) -> Iterator[Floats]:
        count = int(self.sills.sum())
        for shift in (0.3, 0.65, 1.0) if count else (1.0,):
            start = np.log([self.parameters.usual(*key) for key in self.parameters.keys])
            start[0], start[self.sills] = 0.2, math.log(0.8 / max(count, 1))
            # Ranges are spread between the sample spacing and the longest lag, on a log scale.
            start[self.ranges] = (1 - (np.arange(count) + shift) / count) * self.spacing
            yield start

    def vector(self, point: Floats, decimals: int = 5) -> Floats:
        """The vector of `Parameters` at a point of this space. The azimuth is rounded to `decimals`."""
        vector = point + self.length * self.ranges
        if self.anisotropy.any():
            logarithm = np.einsum("k,kij->ij", point[self.anisotropy], LOG_SHAPE_BASIS[self.bins.dimension])
            lengths, angles = ranges_and_angles(*np.linalg.eigh(logarithm), decimals)
            vector[self.ranges] += math.log(lengths[0])
            vector[self.anisotropy] = [*np.log(lengths[1:] / lengths[0]), *np.radians(angles)]
        return vector

    def solve(self, start: Floats, tolerance: float) -> tuple[Floats, float]:
        def residuals(point: Floats) -> Floats:
            vector, (forms, centres) = self.vector(point, decimals=15), self.priors
            return np.append(_residuals(self.bins, self.parameters.model(vector)), forms @ vector - centres)

        result = least_squares(
            residuals, start, bounds=self.bounds, ftol=tolerance, xtol=tolerance, max_nfev=150
        )
        return result.x, 2 * float(result.cost)


def _deviance_residual(excess: Floats) -> Floats:
    """Return a residual that is close to `excess` when that is small.

    Its square grows only logarithmically for large values.
    """
    excess = np.maximum(excess, 1e-15 - 1)
    half_square = _OUTLYING * np.log1p(excess / _OUTLYING) - np.log1p(excess)
    return np.sign(excess) * np.sqrt(2 * np.maximum(half_square, 0))
