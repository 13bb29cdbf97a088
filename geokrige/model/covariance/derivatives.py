"""Covariances between a field and its gradients.

Let q = h'Mh be the squared distance in units of the range, and let g(q) be the correlation. Then the gradient
of the covariance is 2g'Mh. Its matrix of second derivatives is 2g'M + 4g''Mh(Mh)'.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial
from scipy import special
from scipy.spatial.distance import cdist

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.matern import matern, matern_scale
from geokrige.model.covariance.model import Model, Structure, depends_on_lag_only, scaled_points
from geokrige.model.covariance.structures import Gaussian, Matern, Stable


def _by_distance(structure: Structure, r: Floats, is_second: bool = False) -> Floats:
    """2g', or with `is_second` 4qg'', at the distance r = √q. Both stay finite at 0."""
    if not depends_on_lag_only(type(structure)):
        raise GeokrigeError(
            f"The derivatives of the {structure.kind} family are not known. Leave out the gradients."
        )
    if len(structure.polynomial) > 2 and structure.polynomial[1] == 0:
        terms = polynomial.polyder(structure.polynomial)[1:]
        terms = polynomial.polyder(structure.polynomial, 2) - terms if is_second else terms
        return np.where(r < 1, polynomial.polyval(np.minimum(r, 1), terms), 0.0)
    if type(structure) is Gaussian or (type(structure) is Stable and structure.exponent == 2):
        return (36 * r**2 if is_second else -6) * np.exp(-3 * r**2)
    if type(structure) is Matern and (order := structure.smoothness) > 1:
        scale = matern_scale(order)
        x = np.minimum(r * scale, 1e4)
        if not is_second:
            return -(scale**2) / (2 * order - 2) * matern(x, order - 1)
        with np.errstate(over="ignore", invalid="ignore"):
            curved = 2 * scale**2 / special.gamma(order) * (x / 2) ** order * special.kv(order - 2, x)
        return np.where(np.isfinite(curved), curved, 0.0)
    raise GeokrigeError(
        f"A field with this {structure.kind} structure is too rough to have slopes. With gradients, use only "
        "Gaussian, Cubic, or Matern with a smoothness above 1. A nugget is allowed."
    )


def require_differentiable(model: Model) -> None:
    if not any(structure.partial_sill for structure in model.structures):
        raise GeokrigeError(
            "A pure nugget has no slopes. With gradients, add a smooth structure such as Cubic."
        )
    gradient_variances(model, np.eye(3))


def gradient_variances(model: Model, directions: Floats) -> Floats:
    """Return the variance of the gradient's component along each direction (n, 3)."""
    total = np.zeros(len(directions))
    for structure in model.structures:
        if structure.partial_sill:
            along = directions @ scaling_matrix(structure.ranges, structure.angles).T
            total -= structure.partial_sill * _by_distance(structure, np.zeros(1)) * (along**2).sum(axis=1)
    return total


def gradient_correlations(
    structure: Structure, points: Floats, directions: Floats, others: Floats, their: Floats | None = None
) -> Floats:
    """Return the covariances (points, others) for a partial sill of 1.

    The first set are components of the gradient along `directions`. The `others` are values, or components
    along `their` if those are given.
    """
    scaling = scaling_matrix(structure.ranges, structure.angles)
    (points, others), along = scaled_points(structure, points, others), directions @ scaling.T
    r, ahead = cdist(points, others), (points * along).sum(axis=1)[:, None] - along @ others.T
    if their is None:
        return _by_distance(structure, r) * ahead
    across = their @ scaling.T
    radial = ahead * (points @ across.T - (others * across).sum(axis=1)) / np.where(r > 0, r**2, 1.0)
    return -_by_distance(structure, r) * (along @ across.T) - _by_distance(structure, r, True) * radial
