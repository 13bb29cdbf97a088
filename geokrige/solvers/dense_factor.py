"""The Cholesky factor of all measurements, regularised by the engine's rule."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from geokrige.base.arrays import Floats
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.interface import regularisation
from geokrige.solvers.regression import sample_matrix


def _factor_and_inverse(
    problem: Problem, model: Model, *, keeps_factor: bool
) -> tuple[Floats, Floats, float]:
    limit, jitter = regularisation(model)
    added = 0.0
    while True:
        matrix = sample_matrix(problem, model)
        scale = float((np.diag(matrix)[: len(problem)] - problem.errors).max())
        matrix[np.diag_indices_from(matrix)] += added
        lower, failure = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failure:
            inverse = linalg.lapack.dpotri(lower, lower=True, overwrite_c=not keeps_factor)[0]
            if added or np.trace(inverse) * scale < limit:
                return lower, inverse, added
        added = 10 * added or jitter * scale


def regularised_factor(problem: Problem, model: Model) -> tuple[Floats, float]:
    """The lower factor of K, and what had to be added to K's diagonal."""
    lower, _, added = _factor_and_inverse(problem, model, keeps_factor=True)
    return lower, added


def regularised_inverse(problem: Problem, model: Model) -> tuple[Floats, float]:
    """K⁻¹, and what had to be added to K's diagonal."""
    _, inverse, added = _factor_and_inverse(problem, model, keeps_factor=False)
    inverse += np.tril(inverse, -1).T
    return inverse, added
