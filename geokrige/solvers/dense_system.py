"""The dense kriging system of some measurements, and the likelihood of all of them."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.interface import regularisation
from geokrige.solvers.linear_algebra import (
    LeastSquares,
    cholesky,
    independent_part,
    inverse_of_lower,
    solve_factored,
    solve_lower,
)
from geokrige.solvers.measurements import Measurements, measurements_of
from geokrige.solvers.search import MAX_GLOBAL_SAMPLES

# Rounding errors cannot explain a matrix that needs more than this share of its diagonal.
_MOST_ADDED = 1e-3


class DenseSystem:
    """The factor of K and the fitted drift. A nearly singular K is regularised by the engine's rule.

    Attributes:
        lower: L, with LL' = K.
        inverse: L⁻¹ if `keeps_inverse` is set. It is empty otherwise.
        added: What was added to the diagonal of K.
        lifting: See `_positive_matrix`.
        dual: `LeastSquares.dual` of the residuals.
    """

    def __init__(self, rows: Measurements, model: Model, keeps_inverse: bool = False) -> None:
        limit, jitter = regularisation(model)
        self.rows, self.added = rows, 0.0
        while True:
            matrix, self.lifting = _positive_matrix(rows, model)
            scale = float((np.diag(matrix) - rows.errors)[: rows.value_count].max())
            matrix.flat[:: len(matrix) + 1] += self.added
            if (lower := cholesky(matrix)) is not None:
                inverse = inverse_of_lower(lower)
                if self.added or np.einsum("ij,ij->", inverse, inverse) * scale < limit:
                    break
                del inverse
            self.added = 10 * self.added or jitter * scale
            if not 0 < self.added <= _MOST_ADDED * scale:
                raise GeokrigeError(
                    "The model's covariances between the samples are not positive definite, so they would "
                    "give negative variances. Check the formula of its family."
                )
        self.lower, self.inverse = lower, inverse if keeps_inverse else np.empty(0)
        self.drift = LeastSquares(rows.terms, rows.precision, partial(solve_factored, lower))
        self.dual = self.drift.dual(rows.residuals)


def _positive_matrix(rows: Measurements, model: Model) -> tuple[Floats, Floats]:
    """Return K + (FG)(FG)' and G. G has columns only for a model without a sill.

    As in the engine, this makes a generalised covariance positive definite. It changes no weight, but it adds
    |G'f|² to the variance and subtracts GG'f from the multipliers.
    """
    count, terms = rows.terms.shape
    if count > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"This calculation uses all samples at once, and {count:,} samples exceed the limit of "
            f"{MAX_GLOBAL_SAMPLES:,}. Select fewer with Samples.subset."
        )
    matrix = rows.matrix(model)
    if not rows.polynomials:
        return matrix, np.empty((terms, 0))
    lifting = np.eye(terms, rows.polynomials) @ independent_part(rows.terms[:, : rows.polynomials])[0]
    lifting *= math.sqrt(100 * count * (np.abs(matrix).max() or model.total_sill))
    lifted = rows.terms @ lifting
    matrix += lifted @ lifted.T
    return matrix, lifting


class Regression(NamedTuple):
    """The fit of `Problem.terms` to one column of `Problem.residuals`, with the help of all measurements."""

    coefficients: Floats
    covariance: Floats
    log_likelihood: float
    restricted_log_likelihood: float


def require_one_field(problem: Problem, work: str) -> None:
    if problem.is_per_target:
        raise GeokrigeError(
            f"{work} needs one model for the whole area, but with {option('azimuths')} each target has its "
            "own. Create the Kriging object without them."
        )


def regression(problem: Problem, model: Model, column: int = 0) -> Regression:
    require_one_field(problem, "Computing the drift coefficients or the likelihood")
    rows = measurements_of(problem, model)
    if (lower := cholesky(_positive_matrix(rows, model)[0])) is None:
        raise GeokrigeError("The samples' covariance matrix is singular. Add a nugget to the model.")
    drift = LeastSquares(rows.terms, rows.precision, partial(solve_factored, lower))
    if drift.undetermined.size:
        raise GeokrigeError(
            "The drift terms are linearly dependent at the samples. Leave out the terms that repeat the "
            "information in others."
        )
    values, has_prior = rows.residuals[:, column], np.diag(rows.precision) > 0
    coefficients = drift.root @ (drift.weighted.T @ values)
    whitened = solve_lower(
        lower, np.column_stack([values - rows.terms @ coefficients, rows.terms[:, has_prior]])
    )
    misfit, with_prior = whitened[:, 0], whitened[:, 1:]
    prior, free = (
        rows.precision[np.ix_(has_prior, has_prior)],
        rows.terms[:, ~has_prior] / rows.scales[:, None],
    )
    deviance = len(values) * math.log(2 * math.pi) + 2 * np.log(np.diag(lower) / rows.scales).sum()
    deviance += misfit @ misfit + coefficients @ rows.precision @ coefficients - _log_determinant(prior)
    # Coefficients with a prior are integrated out. The restricted likelihood does so with the others too. Its
    # last term makes it the density of orthonormal contrasts, whatever the units of the drift.
    full = deviance + _log_determinant(prior + with_prior.T @ with_prior)
    restricted = deviance - 2 * _log_determinant(drift.root) - free.shape[1] * math.log(2 * math.pi)
    restricted -= _log_determinant(free.T @ free)
    own = drift.root[: problem.terms.shape[1]]
    return Regression(
        coefficients[: len(own)], own @ own.T, -full / 2, -(restricted if free.size else full) / 2
    )


def _log_determinant(matrix: Floats) -> float:
    return float(np.linalg.slogdet(matrix)[1])
