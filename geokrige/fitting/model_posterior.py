"""How uncertain a fitted model is: draws from the approximate posterior of its parameters.

The density is the likelihood times the priors of the fit. Apart from those priors, it is flat in the
logarithms of the nugget and the ranges, and in the square root of each partial sill. With many samples, we
use the Laplace approximation. With few samples, the posterior is far from Gaussian. We then draw from wider
distributions, weight the draws by the true density, and resample them.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.fitting.fisher_scoring import jacobian_of
from geokrige.fitting.likelihood import Summed
from geokrige.fitting.parameters import (
    ANGLES,
    ANISOTROPY,
    COMMON,
    RATIOS,
    Candidate,
    JointParameters,
    Key,
    Parameters,
    Scales,
)
from geokrige.fitting.priors import Penalty, nugget_offset
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model

# Importance sampling is used for up to this many samples and parameters.
_MOST_SAMPLES, _MOST_PARAMETERS = 300, 8
_ROUNDS = 200, 200, 400
_DEGREES = 6
# The true value of a variance that was fitted as nearly zero can still be well above zero. So its first draws
# are spread as if its square root were this share of the standard deviation of the values.
_LEAST_ROOT = 0.03
# In the Laplace approximation, the standard deviation of a logarithm or an angle is at most this.
_WIDEST = 1.5
# The logarithm of a shape parameter is rounded to this step, because each new value needs a new table.
_SHAPE_STEP = 0.1


class ModelPosterior:
    """The approximate posterior of a model's parameters. It is computed only when it is first needed.

    Args:
        describe: Adds the record of what a model was fitted to.
    """

    def __init__(
        self,
        deviance: Summed,
        priors: Callable[[Any, Floats], Penalty],
        parameters: Parameters | JointParameters,
        model: Model,
        describe: Callable[[Model], Model],
    ) -> None:
        self.deviance, self.priors, self.parameters, self.describe = deviance, priors, parameters, describe
        self.best = parameters.vector(model)
        self.keys = parameters.keys if isinstance(parameters, Parameters) else parameters.shapes.keys
        # The fit uses the nugget itself, so that it can be zero. The posterior uses its logarithm.
        self.offset = (
            nugget_offset(parameters.scales)
            if isinstance(parameters, Parameters) and ("nugget", None) in self.keys
            else None
        )

    def draw(self, count: int, seed: int = 0) -> list[Model]:
        return [self.describe(self.parameters.model(vector)) for vector in self._vectors(count, seed)]

    def intervals(self, share: float) -> dict[str, tuple[float, float]]:
        draws = [named_parameters(self.parameters.model(vector)) for vector in self._vectors(_ROUNDS[-1], 0)]
        columns = {name: np.array([one[name] for one in draws]) for name in draws[0]}
        found = {}
        for name, column in columns.items():
            first = re.sub(r"_\d$", "", name)
            # A fixed parameter has no interval. A parameter that structures share is reported only once.
            if np.ptp(column) > 1e-9 * np.abs(column).max() and (
                first == name or not np.allclose(column, columns.get(first, np.nan), atol=0)
            ):
                low, high = np.quantile(column, [(1 - share) / 2, (1 + share) / 2]).tolist()
                found[name] = low, high
        return found

    def _vectors(self, count: int, seed: int) -> Floats:
        generator = np.random.default_rng(seed)
        if not len(self.best):
            return np.empty((count, 0))
        if self._weighted is None:
            normal = generator.standard_normal((count, len(self.best))) @ np.linalg.cholesky(self._laplace).T
            return self._rounded(
                self._to_vectors(np.clip(self._to_points(self.best) + normal, *self._bounds))
            )
        vectors, weights = self._weighted
        # Systematic resampling, sorted by the first parameter, covers the posterior evenly even with few
        # draws.
        order = np.argsort(vectors[:, 0], kind="stable")
        chosen = np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + generator.random()) / count)
        return vectors[order[generator.permutation(chosen.clip(max=len(order) - 1))]]

    def _to_points(self, vectors: Floats) -> Floats:
        points = np.array(vectors)
        if self.offset is not None:
            points[..., 0] = np.log(points[..., 0] + self.offset)
        return points

    def _to_vectors(self, points: Floats) -> Floats:
        vectors = np.array(points)
        if self.offset is not None:
            vectors[..., 0] = np.maximum(np.exp(points[..., 0]) - self.offset, 0.0)
        return vectors

    def _rounded(self, vectors: Floats) -> Floats:
        for index, (name, _) in enumerate(self.keys):
            if name not in COMMON and self.deviance.count <= _MOST_SAMPLES:
                steps = np.round((vectors[:, index] - self.best[index]) / _SHAPE_STEP)
                vectors[:, index] = self.best[index] + _SHAPE_STEP * steps
        return np.clip(vectors, self.parameters.low, self.parameters.high)

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        low, high = self._to_points(self.parameters.low), self._to_points(self.parameters.high)
        for index, (name, _) in enumerate(self.keys):
            if name in ANGLES:
                low[index], high[index] = self.best[index] - math.pi / 2, self.best[index] + math.pi / 2
        return low, high

    @cached_property
    def _laplace(self) -> Floats:
        """The covariance of the points."""
        model = self.parameters.model(self.best)
        jacobian = jacobian_of(self.parameters, self.best, model)
        curvature = (
            jacobian @ self.deviance(model).information @ jacobian.T
            + self.priors(self.parameters, self.best).curvature
        )
        if self.offset is not None:
            curvature[0] *= self.best[0] + self.offset
            curvature[:, 0] *= self.best[0] + self.offset
        precisions, axes = np.linalg.eigh(curvature / 2)
        return np.asarray((axes / np.maximum(precisions, _WIDEST**-2)) @ axes.T)

    @cached_property
    def _weighted(self) -> tuple[Floats, Floats] | None:
        """Return vectors and their weights. Each round draws around the weighted draws of all earlier rounds.

        We draw the square roots of the variances, because their logarithms have long lower tails.
        """
        # Imported here because every command would otherwise wait for it.
        from scipy.stats import multivariate_t

        if (
            self.deviance.count > _MOST_SAMPLES
            or len(self.best) > _MOST_PARAMETERS
            or not isinstance(self.parameters, Parameters)
        ):
            return None
        is_root = np.array([name in ("nugget", "partial_sill") for name, _ in self.keys])

        def rooted(points: Floats) -> Floats:
            return np.where(is_root, np.exp(np.where(is_root, points, 0.0) / 2), points)

        def vectors_of(roots: Floats) -> Floats:
            return self._rounded(
                self._to_vectors(np.where(is_root, 2 * np.log(np.where(is_root, roots, 1.0)), roots))
            )

        generator, centre, (low, high) = (
            np.random.default_rng(0),
            rooted(self._to_points(self.best)),
            map(rooted, self._bounds),
        )
        derivatives = np.where(is_root, np.maximum(centre, _LEAST_ROOT) / 2, 1.0)
        spread = laplace = self._laplace * derivatives * derivatives[:, None]
        proposals, roots, objectives = [], np.empty((0, len(centre))), np.empty(0)
        for count in _ROUNDS:
            proposals.append(multivariate_t(centre, 1.2 * spread, _DEGREES))
            drawn = np.reshape(proposals[-1].rvs(count, generator), (count, -1))
            drawn = drawn[((drawn >= low) & (drawn <= high)).all(axis=1)]
            roots, objectives = (
                np.vstack([roots, drawn]),
                np.append(objectives, self._objectives(vectors_of(drawn))),
            )
            if not np.isfinite(objectives).any():
                return None
            mixture = sum(
                size * np.atleast_1d(one.pdf(roots)) for size, one in zip(_ROUNDS, proposals, strict=False)
            )
            weights = (
                np.exp((objectives.min() - objectives) / 2)
                / mixture
                / (1.0 if self.offset is None else roots[:, 0])
            )
            weights /= weights.sum()
            # A few effective draws estimate the covariance poorly, so it is mixed with the Laplace
            # covariance.
            trust, centre = 1 / (1 + 10 * np.sum(weights**2)), weights @ roots
            spread = trust * ((roots - centre).T * weights) @ (roots - centre) + (1 - trust) * laplace
        return vectors_of(roots), weights

    def _objectives(self, vectors: Floats) -> Floats:
        found = np.empty(len(vectors))
        shapes = [vectors[:, index] for index, (name, _) in enumerate(self.keys) if name not in COMMON]
        # In this order, models that need the same table follow one another.
        for row in np.lexsort([np.arange(len(vectors)), *shapes]):
            found[row] = self.deviance(self.parameters.model(vectors[row]), derivatives=False).value
            found[row] += self.priors(self.parameters, vectors[row]).value
        return found


def parameters_of(model: Model, scales: Scales, fixed: Mapping[Key, float]) -> Parameters:
    """Return the parameters that were free when the model was fitted."""
    shapes = {
        (*np.round(np.divide(one.ranges, one.ranges[0]), 6), *np.round(one.angles, 4))
        for one in model.structures
    }
    is_anisotropic = any(len(one.ranges) > 1 for one in model.structures)
    round_ones = [
        index for index, one in enumerate(model.structures) if is_anisotropic and len(one.ranges) == 1
    ]
    held: dict[Key, float] = {
        (name, index): float(name in RATIOS) for index in round_ones for name in ANISOTROPY
    }
    candidate = Candidate(tuple(one.kind for one in model.structures), is_anisotropic, len(shapes) > 1)
    return Parameters(candidate, scales, {**held, **fixed})


def named_parameters(model: Model) -> dict[str, float]:
    """Return the model's parameters, under the names that `fixed` accepts."""
    found = {"nugget": model.nugget}
    for index, one in enumerate(model.structures):
        own = {"partial_sill": one.partial_sill, "range": one.ranges[0], **one.shape}
        own |= dict(zip(RATIOS, np.divide(one.ranges[1:], one.ranges[0]).tolist(), strict=False))
        own |= dict(zip(ANGLES, one.angles, strict=False))
        found |= {name + (f"_{index + 1}" if index else ""): value for name, value in own.items()}
    if isinstance(model, Coregionalization):
        found |= {
            f"correlation with {name}": float(value)
            for name, value in zip(model.variables[1:], model.correlations[0, 1:], strict=True)
        }
    return found
