"""The estimated coefficients of the drift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.display import Displayed
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.dense_system import regression


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients(Displayed):
    """The coefficients of the drift, as `Kriging.coefficients` returns them.

    Use them to see how the mean depends on each term. They are estimated by generalised least squares. With a
    prior, they are the posterior.

    A model without a sill cannot separate its own polynomial terms from the field, so their coefficients are
    NaN.

    Attributes:
        names: The name of each drift term.
        mean: The estimated coefficient of each term.
        covariance: The covariance matrix of the coefficients.
    """

    names: tuple[str, ...]
    mean: Floats
    covariance: Floats


def drift_coefficients(problem: Problem, model: Model) -> Coefficients:
    fitted, to_given = regression(problem, model), problem.to_given
    mean = to_given @ (problem.expected[:, 0] + fitted.coefficients)
    covariance = to_given @ fitted.covariance @ to_given.T
    unknown = problem.mean.terms_up_to(model.drift_degree)
    mean[:unknown] = covariance[:unknown] = covariance[:, :unknown] = np.nan
    return Coefficients(tuple(problem.mean.names), mean, covariance)
