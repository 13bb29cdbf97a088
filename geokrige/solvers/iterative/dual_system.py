"""The dual kriging system of a whole map: Ka + Fb = z and F'a = Qb. The prediction is c'a + f'b."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Indices
from geokrige.base.running import Progress, no_progress, stop_if_abandoned
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.interface import regularisation
from geokrige.solvers.iterative.covariance_sums import CovarianceSums
from geokrige.solvers.iterative.preconditioner import earlier_neighbours, inverse_factor, times_inverse
from geokrige.solvers.iterative.sphere_sums import SphereSums

Sums = CovarianceSums | SphereSums

_MOST_STEPS = 600
# The target errors of the sums and of the iteration, as shares of a small standard error.
_SUM_ERROR, _ITERATION_ERROR = 0.003, 0.002
# The final check with exact sums allows an error of this share.
_CHECKED_ERROR = 0.02
_PROBES = 256


class OutOfTolerance(Exception):
    """The fast method cannot guarantee its tolerance. The message says why."""


class Dual(NamedTuple):
    """The solution for some columns of values."""

    #: (columns, samples): a.
    weights: Floats
    #: (columns, terms): b.
    coefficients: Floats
    #: The allowed error of each covariance in a sum.
    error: float


class DualSystem:
    """Preconditioned conjugate gradients that preserve the drift constraint.

    Args:
        terms: Linearly independent drift terms. Those that the model requires come first.
        places: (axes, samples): non-negative coordinates that are used to find nearby samples.
    """

    def __init__(
        self, problem: Problem, model: Model, terms: Floats, precision: Floats, places: Floats
    ) -> None:
        self.problem, self.model, self.terms, self.precision = problem, model, terms, precision
        self.sums: Sums = (SphereSums if problem.samples.on_sphere else CovarianceSums)(model, problem.coords)
        self.noise = model.nugget + problem.errors
        neighbours = earlier_neighbours(places)
        self.factor = inverse_factor(model, problem.points, self.noise, neighbours)
        limit, jitter = regularisation(model)
        self.is_regularized = model.drift_degree < 0 and not self._trace() * model.total_sill < limit
        if self.is_regularized:
            self.noise = self.noise + jitter * model.total_sill
            self.factor = inverse_factor(model, problem.points, self.noise, neighbours)
        if not (self.factor.variances > 0).all():
            raise OutOfTolerance("the model is too smooth for samples that are so close together")
        # All samples together determine the field much more precisely than a few neighbours do.
        smooth = np.maximum(self.factor.variances - self.noise, 1e-4 * self.factor.variances)
        self.small_error = math.sqrt(np.quantile(smooth, 0.1) / 10)

    def _trace(self) -> float:
        """Return an approximation of the trace of K⁻¹."""
        weights = self.factor.weights
        with np.errstate(all="ignore"):
            return float(np.sum((1 + np.einsum("ij,ij->i", weights, weights)) / self.factor.variances))

    def solve(self, columns: Floats, progress: Progress | None = None) -> Dual:
        """Solve for values (samples, columns), and check the result by exact sums at some samples."""
        first_guess = self._preconditioner(self.terms, self.precision)
        size = max(float(np.linalg.norm(first_guess(column)[0])) for column in columns.T)
        error = _SUM_ERROR * self.small_error / max(size, math.sqrt(self._trace()))
        self.sums.allow(error)
        extent = np.ptp(self.problem.coords, axis=0)
        spread = abs(float(self.model.semivariance(extent[None])[0])) + self.noise.min()
        prepare_targets = len(columns) * (_ITERATION_ERROR * self.small_error) ** 2 / spread
        solutions = []
        for number, column in enumerate(columns.T):
            for done, found in self._iterate(
                column, self.terms, self.precision, prepare_targets, _ITERATION_ERROR
            ):
                (progress or no_progress)("solving", int(100 * (number + done)), 100 * columns.shape[1])
                solution = found
            self._check(column, *solution)
            solutions.append(solution)
        return Dual(np.array([a for a, _ in solutions]), np.array([b for _, b in solutions]), error)

    def drift_precision(self, intrinsic: int) -> Floats:
        """Return Q + F'K⁻¹F for the terms after the first `intrinsic`, once those are eliminated.

        Call `solve` first.
        """
        needed, others, none = (
            self.terms[:, :intrinsic],
            self.terms[:, intrinsic:],
            np.zeros((intrinsic, intrinsic)),
        )
        if not others.size:
            return np.zeros((0, 0))
        guess = self._preconditioner(needed, none)
        # In this basis the matrix is near the identity, so a few correct digits are enough in every
        # direction.
        sizes, directions = np.linalg.eigh(np.array([guess(column)[0] for column in others.T]) @ others)
        sizes = np.maximum(sizes, 1e-14 * sizes[-1])
        basis = others @ (directions / np.sqrt(sizes))
        found = np.array(
            [
                deque(self._iterate(column, needed, none, 1e-4, np.inf), 1)[0][1][0] @ basis
                for column in basis.T
            ]
        )
        root = directions * np.sqrt(sizes)
        return root @ (found + found.T) / 2 @ root.T + self.precision[intrinsic:, intrinsic:]

    def error_variance(self, covariances: Floats, own: float, drift: Floats, accuracy: float) -> float:
        """Return the kriging variance of one target, with the symbols c, c₀₀ and f, to about `accuracy`."""

        def times_matrix(weights: Floats) -> Floats:
            return self.sums.at_samples(weights) + self.noise * weights

        # These weights are unbiased, and the iteration keeps them so.
        start = np.asarray(np.linalg.lstsq(self.terms.T, drift, rcond=None)[0], dtype=float)
        steps = self._iterate(covariances - times_matrix(start), self.terms, self.precision, accuracy, np.inf)
        for _, solution in steps:
            stop_if_abandoned()
            weights, multipliers = start + solution[0], solution[1]
        # This is the true error of these weights, so the rest of the iteration's error has little effect.
        from_prior = multipliers @ self.precision @ multipliers
        return float(own + weights @ (times_matrix(weights) - 2 * covariances) + from_prior)

    def _preconditioner(self, terms: Floats, precision: Floats) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Return a function that solves the system with the approximate inverse in place of K⁻¹."""
        weighted = np.array([times_inverse(self.factor, term) for term in terms.T]).reshape(terms.T.shape)
        spread = np.linalg.inv(precision + weighted @ terms)

        def solve(values: Floats) -> tuple[Floats, Floats]:
            coefficients = spread @ (weighted @ values)
            return times_inverse(self.factor, values - terms @ coefficients), coefficients

        return solve

    def _iterate(
        self, values: Floats, terms: Floats, precision: Floats, prepare_targets: float, share: float
    ) -> Iterator[tuple[float, tuple[Floats, Floats]]]:
        """Yield the share of the work that is done and the solution so far, until the residual r is small.

        That is when r'K⁻¹r is below `prepare_targets`, and `_misfit` is below `share`.
        """
        solve, has_prior = self._preconditioner(terms, precision), precision.any()
        basis = np.linalg.qr(terms)[0] if terms.size else terms
        weights, coefficients, residual = np.zeros(len(values)), np.zeros(terms.shape[1]), values.copy()
        direction, slope, before, first, last = (
            weights.copy(),
            coefficients.copy(),
            weights.copy(),
            0.0,
            np.inf,
        )
        for _ in range(_MOST_STEPS):
            step, its_slope = solve(residual)
            if not has_prior:
                # Without a prior, the drift absorbs its part of the residual immediately.
                coefficients, residual, its_slope = (
                    coefficients + its_slope,
                    residual - terms @ its_slope,
                    0 * its_slope,
                )
                # Project the step, so that rounding errors do not accumulate in the constraint F'a = 0.
                step -= basis @ (basis.T @ step)
            size = float(residual @ step)
            first = first or size
            if size <= prepare_targets and self._misfit(residual) <= share:
                yield 1.0, (weights, coefficients)
                return
            if not size > 0:
                break
            yield (
                min(max(math.log(first / size) / math.log(max(first / prepare_targets, 2.0)), 0.0), 0.99),
                (weights, coefficients),
            )
            # This form of the step tolerates sums that are not exactly symmetric.
            keep = (size - float(residual @ before)) / last
            direction, slope, before, last = step + keep * direction, its_slope + keep * slope, step, size
            change = self.sums.at_samples(direction) + self.noise * direction + terms @ slope
            if not (curvature := float(direction @ change)) > 0:
                break
            length = float(residual @ direction) / curvature
            weights, coefficients = weights + length * direction, coefficients + length * slope
            residual = residual - length * change
        raise OutOfTolerance("its equations are too close to singular")

    def _misfit(self, residual: Floats, rows: Indices | slice = slice(None)) -> float:
        """Return the RMS residual in units of `small_error`.

        A noisy sample counts less, because only a part of its residual reaches the map.
        """
        return math.sqrt(np.mean(residual**2 / (self.small_error**2 + self.noise[rows])))

    def _check(self, values: Floats, weights: Floats, coefficients: Floats) -> None:
        rows = np.arange(0, len(values), max(1, len(values) // _PROBES))
        spread, probes = self.sums.spread(weights), self.problem.coords[rows].T
        exact = self.sums.exactly(spread, probes)
        residual = values[rows] - exact - self.noise[rows] * weights[rows] - self.terms[rows] @ coefficients
        if not self._misfit(residual, rows) <= _CHECKED_ERROR:
            raise OutOfTolerance("its solution does not reproduce the samples")
