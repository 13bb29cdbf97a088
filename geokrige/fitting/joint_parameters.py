"""A linear model of coregionalisation as a vector: the shapes of its structures, then its matrices of sills.

Each matrix is written as L L', so every vector gives a valid model. L is measured in standard deviations of
each variable. The vector holds the logarithms of its diagonal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from geokrige.base.arrays import Floats
from geokrige.fitting.parameters import NUGGET_FLOOR, Parameters
from geokrige.fitting.priors import Penalty, weak_priors
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model

# The prior penalises very small variances. Dividing a variance by e adds this much to the deviance. For a
# structure, the weight is only large enough to keep L away from its bounds.
_NUGGET_WEIGHT, _STRUCTURE_WEIGHT = 2.0, 0.25
_NO_VARIANCE = 1e-3
_LEAST_SHARE = 0.05


class JointParameters:
    """The vector of one candidate. `covariance` is a rough covariance matrix of the variables at lag zero."""

    def __init__(self, single: Parameters, names: Sequence[str], covariance: Floats) -> None:
        self.names, self.deviations = list(names), np.sqrt(np.diag(covariance))
        self.correlations = covariance / self.deviations / self.deviations[:, None]
        self.shapes = Parameters(
            single.candidate,
            single.scales,
            {**single.fixed, ("nugget", None): 0.0, ("partial_sill", None): 1.0},
        )
        #: The parts that have a matrix. The nugget is part 0, and can be fixed at zero.
        self.parts = list(range(("nugget", None) in single.fixed, 1 + len(single.candidate.kinds)))
        self.places = np.tril_indices(len(names))
        self.is_diagonal = np.tile(np.equal(*self.places), len(self.parts))
        self.low = np.append(self.shapes.low, np.where(self.is_diagonal, math.log(NUGGET_FLOOR) / 2, -1e3))
        self.high = np.append(self.shapes.high, np.where(self.is_diagonal, math.log(1e3), 1e3))

    def __len__(self) -> int:
        return len(self.low)

    def vector(self, model: Model) -> Floats:
        """Return the vector of a model.

        A model of one variable supplies only the shapes and the sill shares.
        """
        if isinstance(model, Coregionalization):
            sills = model.sills / self.deviations / self.deviations[:, None]
        else:
            shares = (
                np.array([model.nugget, *(one.partial_sill for one in model.structures)]) / model.total_sill
            )
            sills = np.maximum(shares, _LEAST_SHARE)[:, None, None] * self.correlations
            # Start the nugget's cross terms at zero. Without collocated samples, the fit would never change
            # them.
            sills[0] *= np.eye(len(self.names))
        roots = np.linalg.cholesky(sills[self.parts] + 1e-9 * np.eye(len(self.names)))[
            (..., *self.places)
        ].ravel()
        roots[self.is_diagonal] = np.log(roots[self.is_diagonal])
        return np.clip(np.append(self.shapes.vector(model), roots), self.low, self.high)

    def roots(self, vector: Floats) -> Floats:
        """Return the entries of each L, with the shape (parts, entries)."""
        roots = vector[len(self.shapes) :].copy()
        roots[self.is_diagonal] = np.exp(roots[self.is_diagonal])
        return roots.reshape(len(self.parts), -1)

    def model(self, vector: Floats) -> Model:
        structures = self.shapes.model(vector[: len(self.shapes)]).structures
        lower = np.zeros((1 + len(structures), len(self.names), len(self.names)))
        lower[(np.array(self.parts)[:, None], *self.places)] = self.roots(vector)
        lower *= self.deviations[:, None]
        nugget, *sills = lower @ lower.transpose(0, 2, 1)
        return Coregionalization(self.names, nugget, zip(structures, sills, strict=True))


def joint_priors(parameters: JointParameters, vector: Floats, weight: float) -> Penalty:
    """Apply the usual priors to the shapes, and a weak Wishart prior to each sill matrix."""
    count, roots, diagonal = len(parameters.shapes), parameters.roots(vector), parameters.is_diagonal
    weights = (
        np.repeat(
            [_STRUCTURE_WEIGHT if part else _NUGGET_WEIGHT for part in parameters.parts], roots.shape[1]
        )
        * weight
    )
    roots = roots.ravel()
    squares, inside = roots**2, roots**2 / (roots**2 + _NO_VARIANCE)
    value = weights @ (squares - diagonal * (1 + np.log(squares + _NO_VARIANCE)))
    gradient = weights * np.where(diagonal, 2 * (squares - inside), 2 * roots)
    curvature = weights * np.where(diagonal, 4 * squares + 0.5, 2.0)
    shapes = weak_priors(parameters.shapes, vector[:count], weight)
    return Penalty(
        shapes.value + float(value),
        np.append(shapes.gradient, gradient),
        linalg.block_diag(shapes.curvature, np.diag(curvature)),
    )
