"""The weighted least-squares fit of one candidate model to directional bins.

Residuals are relative to the model, as with Cressie's weights, but in the form of a gamma deviance, which
does not reward a model for being too high. Anisotropy is the logarithm of the ellipsoid's matrix: unlike
angles, that is smooth through isotropy and has no period, so that one start finds any direction.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from geokrige.arrays import Floats
from geokrige.fitting.log_ellipsoid import LOG_SHAPE_BASIS, ranges_and_angles
from geokrige.model.anisotropy import scaling_matrix
from geokrige.model.model import Model
from geokrige.model.structures import KINDS, Structure
from geokrige.variogram.directional_bins import DirectionalBins

#: The families that can be fitted.
FAMILIES = ("spherical", "exponential", "gaussian", "cubic", "matern", "stable")

#: The least nugget, as a share of the partial sills of structures that are smooth at the origin.
#: It bounds the condition number of k samples by about k / NUGGET_FLOOR, however close they are.
NUGGET_FLOOR = 1e-5


class _Shape(NamedTuple):
    """A family's own parameter."""

    name: str
    least: float
    start: float
    most: float
    smooth_above: float


SHAPES = {
    "matern": _Shape("smoothness", 0.2, 0.8, 5.0, smooth_above=0.5),
    "stable": _Shape("exponent", 0.3, 1.2, 2.0, smooth_above=1.0),
}
_ALWAYS_SMOOTH = ("gaussian", "cubic")

# Semivariances below this share of the variance count as equal: a relative residual cannot take a zero.
_RESOLUTION = 1e-4
# A bin more than about this many times the model pulls no harder, so that odd pairs cannot set the nugget.
# The price is that a bin of N pairs reads low by about 2 / (N × this).
_OUTLYING = 20.0
# Standard deviations of weak priors, on logarithms. They settle what the data leave open.
_ANISOTROPY_SPREAD = {2: 0.6, 3: 1.0}
_RANGE_SPREAD = 3.0
_SHAPE_SPREAD = 1.0
_MOST_LOG_ANISOTROPY = {2: 2.0, 3: 4.0}
_LONGEST_RANGE = 5.0  # In units of the longest lag.


@dataclass(frozen=True)
class Candidate:
    """The form of a model: a nugget, one structure for each of `kinds`, and an anisotropy or none."""

    kinds: tuple[str, ...]
    anisotropic: bool = False
    #: Whether each structure has an anisotropy of its own.
    separate: bool = False


@dataclass(frozen=True)
class CandidateFit:
    """A fitted candidate.

    Attributes:
        candidate: What was fitted.
        model: The result, without measurement error and without a CRS.
        misfit: The minimised sum of squares. It has no unit, and compares fits to the same bins.
        parameters: How many numbers were fitted.
    """

    candidate: Candidate
    model: Model
    misfit: float
    parameters: int


def fit_candidate(bins: DirectionalBins, candidate: Candidate) -> CandidateFit:
    """Fit the nugget, sills, ranges, shape parameters and anisotropy of one candidate."""
    problem = _Problem(bins, candidate)
    # A spherical range has local minima, so several starts are tried briefly before the best is refined.
    trials = [problem.solve(start, tolerance=1e-3) for start in problem.starts()]
    best, misfit = problem.solve(min(trials, key=lambda trial: round(trial[1], 4))[0], tolerance=1e-11)
    return CandidateFit(candidate, problem.model(best), misfit, len(best))


def refit_with_fixed(
    bins: DirectionalBins, model_at: Callable[[Floats], Model], start: Floats, bounds: tuple[Floats, Floats]
) -> tuple[Model, float]:
    """The best of the models that a vector describes, and its misfit."""

    def residuals(vector: Floats) -> Floats:
        model = model_at(vector)
        expected = np.full(len(bins.distance), model.nugget + bins.noise)
        for structure in model.structures:
            scaling = scaling_matrix(structure.ranges, structure.angles)[:, : bins.dimension]
            distance = bins.distance * np.sqrt(np.einsum("bij,ij->b", bins.orientation, scaling.T @ scaling))
            expected += structure.partial_sill * (1 - structure._correlation(distance))
        floor = _RESOLUTION * bins.variance
        return np.sqrt(bins.weight) * _deviance_residual((bins.semivariance + floor) / (expected + floor) - 1)

    best = least_squares(residuals, start, bounds=bounds, ftol=1e-10, max_nfev=150).x if len(start) else start
    return model_at(best), float(np.sum(residuals(best) ** 2))


class _Problem:
    """The fit in units of the values' variance and the longest lag.

    Its vector holds the nugget, then logarithms: partial sills, mean ranges, shape parameters, anisotropy.
    """

    def __init__(self, bins: DirectionalBins, candidate: Candidate) -> None:
        self.bins, self.kinds = bins, candidate.kinds
        self.length = float(bins.distance.max())
        self.distance = bins.distance / self.length
        self.spacing = min(bins.spacing / self.length, 0.5)
        self.observed = bins.semivariance / bins.variance + _RESOLUTION
        self.root_weight = np.sqrt(bins.weight)
        self.basis = LOG_SHAPE_BASIS[bins.dimension][: None if candidate.anisotropic else 0]
        self.shapes = [SHAPES[kind] for kind in self.kinds if kind in SHAPES]
        self.usual_shapes = np.log([shape.start for shape in self.shapes])

        count, stretch = len(self.kinds), _MOST_LOG_ANISOTROPY[bins.dimension]
        ends = np.cumsum([1, count, count, len(self.shapes), len(self.basis)])
        self.sills, self.ranges, self.own, self.anisotropy = map(slice, ends[:-1], ends[1:])
        limits = [
            (0.0, np.inf),
            *[(math.log(1e-6), math.log(1e4))] * count,
            *[(math.log(self.spacing / 2), math.log(_LONGEST_RANGE))] * count,
            *[(math.log(shape.least), math.log(shape.most)) for shape in self.shapes],
            *[(-stretch, stretch)] * len(self.basis),
        ]
        self.bounds = np.array(limits).T

    def starts(self) -> list[Floats]:
        count = len(self.kinds)
        sills = np.full(count, math.log(0.8 / max(count, 1)))
        # Ranges are spread between the sample spacing and the longest lag, on a log scale.
        rungs = [(np.arange(count) + shift) / count for shift in (0.3, 0.65, 1.0)] if count else [sills]
        isotropy = np.zeros(len(self.basis))
        return [
            np.concatenate([[0.2], sills, (1 - rung) * math.log(self.spacing), self.usual_shapes, isotropy])
            for rung in rungs
        ]

    def solve(self, start: Floats, tolerance: float) -> tuple[Floats, float]:
        result = least_squares(
            self.residuals,
            start,
            bounds=self.bounds,
            ftol=tolerance,
            xtol=tolerance,
            max_nfev=150,
        )
        return result.x, 2 * float(result.cost)

    def residuals(self, vector: Floats) -> Floats:
        distance = self.distance
        if len(self.basis):
            logs, directions = self._principal_axes(vector)
            metric = (directions * np.exp(-2 * logs)) @ directions.T
            distance = distance * np.sqrt(np.einsum("bij,ij->b", self.bins.orientation, metric))
        structures = self._structures(vector, np.ones(1), (), 1.0)
        expected = vector[0] + nugget_floor(structures) + self.bins.noise / self.bins.variance + _RESOLUTION
        for structure in structures:
            correlation = structure._correlation(distance / structure.ranges[0])
            expected = expected + structure.partial_sill * (1 - correlation)
        return np.concatenate(
            [
                self.root_weight * _deviance_residual(self.observed / expected - 1),
                (vector[self.ranges] - math.log(self.spacing) / 2) / _RANGE_SPREAD,
                (vector[self.own] - self.usual_shapes) / _SHAPE_SPREAD,
                vector[self.anisotropy] / _ANISOTROPY_SPREAD[self.bins.dimension],
            ]
        )

    def model(self, vector: Floats) -> Model:
        """The model in the units of the data, with its structures in order of range."""
        lengths, angles = np.ones(1), tuple[float, ...]()
        if len(self.basis):
            lengths, angles = ranges_and_angles(*self._principal_axes(vector))
        structures = self._structures(vector, lengths * self.length, angles, self.bins.variance)
        # The solver stays strictly inside its bounds, so a nugget of zero comes back as a tiny one.
        nugget = vector[0] * self.bins.variance if vector[0] > 1e-7 else 0.0
        structures.sort(key=lambda structure: structure.ranges[0])
        return Model(nugget + nugget_floor(structures), tuple(structures))

    def _principal_axes(self, vector: Floats) -> tuple[Floats, Floats]:
        return np.linalg.eigh(np.einsum("k,kij->ij", vector[self.anisotropy], self.basis))

    def _structures(
        self, vector: Floats, lengths: Floats, angles: tuple[float, ...], variance: float
    ) -> list[Structure]:
        own = iter(np.exp(vector[self.own]))
        sills, ranges = np.exp(vector[self.sills]) * variance, np.exp(vector[self.ranges])
        structures = []
        for kind, sill, mean_range in zip(self.kinds, sills, ranges, strict=True):
            family: Callable[..., Structure] = KINDS[kind]
            shape = SHAPES.get(kind)
            keywords = {shape.name: min(next(own), shape.most)} if shape else {}
            structures.append(family(sill, lengths * mean_range, angles, **keywords))
        return structures


def _deviance_residual(excess: Floats) -> Floats:
    """Close to the relative excess itself while that is small; its square grows as a logarithm far out."""
    excess = np.maximum(excess, 1e-15 - 1)
    half_square = _OUTLYING * np.log1p(excess / _OUTLYING) - np.log1p(excess)
    return np.sign(excess) * np.sqrt(2 * np.maximum(half_square, 0))


def nugget_floor(structures: Sequence[Structure]) -> float:
    return NUGGET_FLOOR * sum(structure.partial_sill * _smoothness(structure) for structure in structures)


def _smoothness(structure: Structure) -> float:
    """From 0 for a structure that is linear at the origin to 1 for a smooth one, without a jump."""
    shape = SHAPES.get(structure.kind)
    if shape is None:
        return float(structure.kind in _ALWAYS_SMOOTH)
    return min(max(2 * (getattr(structure, shape.name) / shape.smooth_above - 1), 0.0), 1.0)
