"""Estimate from cross-validation the factor by which the real errors differ from the kriging errors.

The logarithm of that factor is linear in five features: a constant, the level of the prediction, its square,
the kriging variance, and the size of the errors nearby. The coefficients and the shape of the errors maximise
a likelihood with priors. The priors were chosen on simulated fields.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize, special

from geokrige.base.arrays import Floats, Indices, Integers, weighted_mean
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.error_shape import ErrorShape
from geokrige.targets.targets import Targets

# The priors of the five features, then of the tail and the skew.
_PRIOR_MEANS = np.array([0.0, 0.0, 0.0, 0.0, 0.5, 0.35, 0.0])
_PRIOR_DEVIATIONS = np.array([0.5, 0.25, 0.07, 0.15, 0.25, 0.35, 0.7])
_MOST_FITTED = 20_000
# The factor is itself an estimate. That adds this many times 1/n to the variance.
_OWN_UNCERTAINTY = 2.0
_LEVELS = np.linspace(0.025, 0.975, 11)
# Predictions that differ by less than this share of the samples' standard deviation count as about the same
# level.
_SAME_LEVEL = 0.05
# In a local mean, the estimate of the coarser lattice counts as this many samples.
_COARSER = 16.0
# Refinement stops when the samples have on average fewer neighbours than this on a lattice.
_FEWEST_NEIGHBOURS = 1.0
_LEAST_NODES, _NODES_A_SAMPLE = 1 << 18, 4
# The mean weight of a sample at its own place, along one axis.
_OWN_WEIGHT = 0.55
_MARGIN = 2


class Inflation(NamedTuple):
    """A factor on the variance, as a smooth function of the logarithm of the kriging variance."""

    centre: float = 0.0
    width: float = 1.0
    #: The coefficients of the factor's logarithm, in increasing powers of `bounded`.
    coefficients: tuple[float, ...] = (0.0,)

    def bounded(self, variances: Floats) -> Floats:
        """Map variances to between −1 and 1, to prevent extrapolation far beyond the observed variances."""
        return np.tanh((np.log(np.maximum(variances, 1e-300)) - self.centre) / self.width)

    def __call__(self, variances: Floats) -> Floats:
        return np.exp(np.polynomial.polynomial.polyval(self.bounded(variances), self.coefficients))

    @classmethod
    def around(cls, variances: Floats) -> Inflation:
        logarithms = np.log(np.maximum(variances, 1e-300))
        low, centre, high = np.quantile(logarithms, [0.1, 0.5, 0.9]).tolist()
        return cls(centre, max(high - low, 0.01))


class Residuals(NamedTuple):
    """Left-out samples, in the units of the scores."""

    #: The samples' rows in the problem, in increasing order.
    rows: Indices
    #: (axes, n)
    points: Floats
    predictions: Floats
    #: The kriging variances, without the measurement error.
    variances: Floats
    #: The errors divided by their standard deviations, which include the measurement error.
    standardized: Floats


class Calibration:
    """The fitted factor and shape of the errors. It needs at least one residual.

    Args:
        spread: The standard deviation of the scores.
        inflations: What the uncertainty of the model adds, for points (True) and for blocks (False).
    """

    def __init__(
        self, residuals: Residuals, model: Model, spread: float, inflations: Mapping[bool, Inflation]
    ) -> None:
        self.nugget, self.inflations, count = model.nugget, inflations, len(residuals.standardized)
        main, axes = model.main_structure, len(residuals.points)
        self.scaling = scaling_matrix(main.ranges, main.angles)[:axes, :axes] if main else np.eye(axes)
        self.knots = np.quantile(residuals.predictions, _LEVELS)
        self.widths = np.maximum(np.gradient(self.knots) / 2, _SAME_LEVEL * spread + 1e-300)
        self.variances = Inflation.around(residuals.variances)
        features = self._features(residuals.predictions, residuals.variances, np.ones(count))
        # Fit the level first, so that the local term contains only what the level does not explain.
        sizes = np.abs(residuals.standardized) / np.exp(
            _fitted(features, residuals.standardized)[0] @ features
        )
        self.sizes, self.local = sizes, LocalMean(self._scaled(residuals.points), sizes)
        features[-1] = np.log(self.local.left_out)
        self.coefficients, self.shape = _fitted(features, residuals.standardized)
        self.coefficients[0] += math.log1p(_OWN_UNCERTAINTY / count) / 2
        self.residuals = residuals

    def factors(self, targets: Targets, predictions: Floats, variances: Floats) -> Floats:
        """Return the factor on the standard deviation of each target's score."""
        axes = len(self.scaling)
        if targets.cell_edges is None:
            positions = targets.node_positions()[:axes]
            local = self.local.at(self._scaled(positions.reshape(axes, -1))).reshape(positions.shape[1:])
            local = weighted_mean(local, targets.weights)
        else:
            local = self.local.at(self._scaled(targets.centres[:axes]))
        return self._factors(predictions, variances, local, targets.is_point)

    def left_out_factors(self, held_out: Residuals, folds: Integers) -> Floats:
        """Return the factors for a cross-validation.

        The local term excludes the errors of a sample's own fold.
        """
        rows = np.searchsorted(self.residuals.rows, held_out.rows).clip(max=len(self.sizes) - 1)
        rows[self.residuals.rows[rows] != held_out.rows] = -1
        points, known = self._scaled(held_out.points), self._scaled(self.residuals.points)
        local = np.where(rows >= 0, self.local.left_out[rows], self.local.at(points))
        labels, sizes = np.unique(folds, return_counts=True)
        for fold in labels[sizes > 1]:
            others = np.ones(len(self.sizes), dtype=bool)
            others[rows[(folds == fold) & (rows >= 0)]] = False
            local[folds == fold] = (
                LocalMean(known[:, others], self.sizes[others]).at(points[:, folds == fold])
                if others.any()
                else 1.0
            )
        return self._factors(held_out.predictions, held_out.variances, local, True)

    def _factors(self, predictions: Floats, variances: Floats, local: Floats, is_point: bool) -> Floats:
        features = self._features(predictions, variances + (0.0 if is_point else self.nugget), local)
        # Sum in a fixed order, so that the result is bit-identical for any number of targets.
        logarithm = reduce(np.add, self.coefficients[:, None] * features)
        return np.exp(logarithm) * np.sqrt(self.inflations.get(is_point, Inflation())(variances))

    def _features(self, predictions: Floats, variances: Floats, local: Floats) -> Floats:
        rank = reduce(
            np.add, special.expit((predictions - self.knots[:, None]) / self.widths[:, None])
        ) / len(self.knots)
        level = special.ndtri(0.025 + 0.95 * rank)
        by_variance = self.variances.width * self.variances.bounded(variances)
        return np.array([np.ones(len(level)), level, level**2 - 0.8, by_variance, np.log(local)])

    def _scaled(self, points: Floats) -> Floats:
        return np.array([reduce(np.add, row[:, None] * points) for row in self.scaling])


def _fitted(features: Floats, errors: Floats) -> tuple[Floats, ErrorShape]:
    rows = np.random.default_rng(0).permutation(len(errors))[:_MOST_FITTED]
    features, errors = features[:, rows], errors[rows]

    def objective(steps: Floats) -> float:
        *coefficients, tail, skew = _PRIOR_MEANS + _PRIOR_DEVIATIONS * steps
        logarithm = np.array(coefficients) @ features
        misfit = ErrorShape(tail, skew).misfit(errors * np.exp(-logarithm)) + logarithm
        return float(misfit.sum() + steps @ steps / 2) / len(errors)

    # Only the constant may be far from its prior, for example when a given model is in another unit.
    bounds = [(-40, 40), *[(-5, 5)] * 4, (-0.95, 3), (-4, 4)]
    start = np.zeros(len(bounds))
    start[0] = np.clip(math.log(np.abs(errors).mean() / 0.8 + 1e-9) / _PRIOR_DEVIATIONS[0], *bounds[0])
    found = (
        _PRIOR_MEANS
        + _PRIOR_DEVIATIONS * optimize.minimize(objective, start, method="L-BFGS-B", bounds=bounds).x
    )
    return found[:-2], ErrorShape(*found[-2:].tolist())


class _Lattice(NamedTuple):
    step: float
    #: The sums of the values as the real part, and of their weights as the imaginary part.
    sums: NDArray[np.complex128]


class LocalMean:
    """The local mean of positive values at points (axes, n), relative to their overall mean.

    It is 1 far from all points. Its area shrinks where they are dense.

    The values are spread onto successively finer lattices by quadratic B-splines. Each lattice corrects the
    estimate of the previous one, to the extent that it has samples nearby. So the result has continuous
    slopes, and does not depend on the tiling.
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
