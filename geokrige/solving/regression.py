"""Generalised least squares on all samples at once: the drift coefficients, and the likelihoods."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError
from geokrige.model.model import Model
from geokrige.problem import Observations
from geokrige.solving.matrices import covariance_matrix
from geokrige.solving.search import MAX_GLOBAL_SAMPLES
from geokrige.solving.solvers.compiled import engine_covariance, in_three_dimensions


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The drift's coefficients: estimated by generalised least squares, or with a prior their posterior.

    A model without a sill cannot tell its own polynomial terms from the field, so those are NaN.
    """

    names: tuple[str, ...]
    mean: Floats
    covariance: Floats


class Regression(NamedTuple):
    """The fit of `Observations.terms` to `Observations.residuals`."""

    coefficients: Floats
    covariance: Floats
    log_likelihood: float
    restricted_log_likelihood: float


def sample_matrix(observations: Observations, model: Model) -> Floats:
    """K, the covariance matrix of all samples with their measurement error."""
    count = len(observations)
    if count > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"This takes all samples at once, and {count:,} pass the limit of {MAX_GLOBAL_SAMPLES:,}. "
            "Use Samples.subset."
        )
    points = in_three_dimensions(observations.coords)
    matrix = covariance_matrix(engine_covariance(model), points, points)
    matrix[np.diag_indices(count)] += model.nugget + observations.errors
    if lifted := observations.mean.terms_up_to(model._order):
        # As in the engine: this makes a generalised covariance positive definite, and changes no contrast.
        polynomials = np.linalg.qr(observations.terms[:, :lifted])[0]
        matrix += 100 * count * np.abs(matrix).max() * polynomials @ polynomials.T
    return matrix


def regression(observations: Observations, model: Model) -> Regression:
    (count, terms), matrix = observations.terms.shape, sample_matrix(observations, model)
    try:
        lower = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        raise GeokrigeError(
            "The samples' covariance matrix is singular. Add a nugget to the model."
        ) from None
    given = np.column_stack([observations.terms, observations.residuals])
    whitened = linalg.solve_triangular(lower, given, lower=True, check_finite=False)
    drift, values = whitened[:, :terms], whitened[:, terms]
    has_prior = observations.mean.prior is not None
    if (
        terms
        and not has_prior
        and np.linalg.matrix_rank(observations.terms, tol=1e-9 * math.sqrt(count)) < terms
    ):
        raise GeokrigeError(
            "The samples cannot tell the drift terms apart. Leave out those that repeat others."
        )
    precision = observations.precision + drift.T @ drift
    covariance = np.linalg.inv(precision)
    coefficients = covariance @ (drift.T @ values)
    misfit = (
        np.sum((values - drift @ coefficients) ** 2) + coefficients @ observations.precision @ coefficients
    )
    deviance = count * math.log(2 * math.pi) + 2 * np.log(np.diag(lower)).sum() + misfit
    if has_prior:
        deviance += np.linalg.slogdet(precision)[1] - np.linalg.slogdet(observations.precision)[1]
        return Regression(coefficients, covariance, -deviance / 2, -deviance / 2)
    # The last term makes it the density of orthonormal contrasts, whatever the units of the drift.
    restricted = deviance - terms * math.log(2 * math.pi) + np.linalg.slogdet(precision)[1]
    restricted -= np.linalg.slogdet(observations.terms.T @ observations.terms)[1]
    return Regression(coefficients, covariance, -deviance / 2, -restricted / 2)


def drift_coefficients(observations: Observations, model: Model) -> Coefficients:
    fitted, to_given = regression(observations, model), observations.to_given
    mean = to_given @ (observations.expected + fitted.coefficients)
    covariance = to_given @ fitted.covariance @ to_given.T
    unknown = observations.mean.terms_up_to(model._order)
    mean[:unknown] = covariance[:unknown] = covariance[:, :unknown] = np.nan
    return Coefficients(tuple(observations.mean.names), mean, covariance)
