"""Covariances between a field and its slopes.

Let q = h'Mh be the squared distance in units of the range, and let g(q) be the correlation. Then the gradient
of the covariance is 2g'Mh. Its matrix of second derivatives is 2g'M + 4g''Mh(Mh)'.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.matern import matern, matern_scale
from geokrige.model.covariance.model import Model, Structure
from geokrige.model.covariance.structures import Gaussian, Matern, Stable


def _by_distance(structure: Structure, r: Floats) -> tuple[Floats, Floats]:
    """2g' and 4qg'' at the distance r = √q. Both stay finite at 0."""
    if len(structure.polynomial) > 2 and structure.polynomial[1] == 0:
        first = polynomial.polyval(np.minimum(r, 1), polynomial.polyder(structure.polynomial)[1:])
        second = polynomial.polyval(np.minimum(r, 1), polynomial.polyder(structure.polynomial, 2))
        return np.where(r < 1, first, 0.0), np.where(r < 1, second - first, 0.0)
    if type(structure) is Gaussian or (type(structure) is Stable and structure.exponent == 2):
        return -6 * np.exp(-3 * r**2), 36 * r**2 * np.exp(-3 * r**2)
    if type(structure) is Matern and (order := structure.smoothness) > 1:
        scale = matern_scale(order)
        x = np.minimum(r * scale, 1e4)
        with np.errstate(over="ignore", invalid="ignore"):
            curved = 2 * scale**2 / special.gamma(order) * (x / 2) ** order * special.kv(order - 2, x)
        return -(scale**2) / (2 * order - 2) * matern(x, order - 1), np.where(
            np.isfinite(curved), curved, 0.0
        )
    raise GeokrigeError(
        f"A field with this {structure.kind} structure is too rough to have slopes. With gradients, use only "
        "Gaussian, Cubic, or Matern with a smoothness above 1. A nugget is allowed."
    )


def require_differentiable(model: Model) -> None:
    if not any(structure.partial_sill for structure in model.structures):
        raise GeokrigeError(
            "A pure nugget has no slopes. With gradients, add a smooth structure such as Cubic."
        )
    for structure in model.structures:
        _by_distance(structure, np.zeros(1))


def slope_covariances(
    model: Model, points: Floats, directions: Floats, others: Floats, their: Floats | None = None
) -> Floats:
    """Return the covariances between slopes at `points` and values at `others`, as (points, others).

    The slopes are along `directions`. If `their` is given, `others` have slopes along `their` instead of
    values.
    """
    lags, total = points[:, None] - others, np.zeros((len(points), len(others)))
    for structure in model.structures:
        scaling = scaling_matrix(structure.ranges, structure.angles)
        scaled, along = lags @ scaling.T, directions @ scaling.T
        r = np.linalg.norm(scaled, axis=-1)
        first, second = _by_distance(structure, r)
        ahead = np.einsum("ijk,ik->ij", scaled, along)
        if their is None:
            total += structure.partial_sill * first * ahead
        else:
            across = their @ scaling.T
            radial = ahead * np.einsum("ijk,jk->ij", scaled, across) / np.where(r > 0, r**2, 1.0)
            total -= structure.partial_sill * (first * (along @ across.T) + second * radial)
    return total
