"""Generalised least squares on all samples at once: the drift coefficients, and the likelihoods."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.matrices import covariance_matrix
from geokrige.solvers.measurements import joint_matrix, require_alone
from geokrige.solvers.search import MAX_GLOBAL_SAMPLES


class Regression(NamedTuple):
    """The fit of `Problem.terms` to one column of `Problem.residuals`."""

    coefficients: Floats
    covariance: Floats
    log_likelihood: float
    restricted_log_likelihood: float


def sample_matrix(problem: Problem, model: Model) -> Floats:
    """K, the covariance matrix of all measurements with their errors."""
    count = problem.size
    if count > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"This calculation uses all samples at once, and {count:,} samples exceed the limit of "
            f"{MAX_GLOBAL_SAMPLES:,}. Select fewer with Samples.subset."
        )
    if not problem.is_univariate:
        return joint_matrix(problem, model)
    matrix = covariance_matrix(model, problem.points, problem.points)
    matrix[np.diag_indices(count)] += model.nugget + problem.errors
    if lifted := problem.mean.terms_up_to(model.drift_degree):
        # As in the engine, this makes a generalised covariance positive definite without changing any
        # contrast.
        polynomials = np.linalg.qr(problem.terms[:, :lifted])[0]
        matrix += 100 * count * np.abs(matrix).max() * polynomials @ polynomials.T
    return matrix


def regression(problem: Problem, model: Model, column: int = 0) -> Regression:
    require_alone(problem, "Computing the drift coefficients or the likelihood")
    (count, terms), matrix = problem.terms.shape, sample_matrix(problem, model)
    try:
        lower = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        raise GeokrigeError(
            "The samples' covariance matrix is singular. Add a nugget to the model."
        ) from None
    given = np.column_stack([problem.terms, problem.residuals[:, column]])
    whitened = linalg.solve_triangular(lower, given, lower=True, check_finite=False)
    drift, values = whitened[:, :terms], whitened[:, terms]
    has_prior = problem.mean.prior is not None
    if terms and not has_prior and np.linalg.matrix_rank(problem.terms, tol=1e-9 * math.sqrt(count)) < terms:
        raise GeokrigeError(
            "The drift terms are linearly dependent at the samples. Leave out the terms that repeat the "
            "information in others."
        )
    precision = problem.precision + drift.T @ drift
    covariance = np.linalg.inv(precision)
    coefficients = covariance @ (drift.T @ values)
    misfit = np.sum((values - drift @ coefficients) ** 2) + coefficients @ problem.precision @ coefficients
    deviance = count * math.log(2 * math.pi) + 2 * np.log(np.diag(lower)).sum() + misfit
    if has_prior:
        deviance += np.linalg.slogdet(precision)[1] - np.linalg.slogdet(problem.precision)[1]
        return Regression(coefficients, covariance, -deviance / 2, -deviance / 2)
    # The last term makes it the density of orthonormal contrasts, whatever the units of the drift.
    restricted = deviance - terms * math.log(2 * math.pi) + np.linalg.slogdet(precision)[1]
    restricted -= np.linalg.slogdet(problem.terms.T @ problem.terms)[1]
    return Regression(coefficients, covariance, -deviance / 2, -restricted / 2)
