"""The estimated coefficients of the drift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geokrige.arrays import Floats
from geokrige.display import Displayed
from geokrige.model.model import Model
from geokrige.problem import Problem
from geokrige.solving.regression import regression


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients(Displayed):
    """The drift's coefficients: estimated by generalised least squares, or with a prior their posterior.

    A model without a sill cannot tell its own polynomial terms from the field, so those are NaN.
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
