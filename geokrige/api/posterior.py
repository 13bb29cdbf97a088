"""The joint distribution of a small set of targets, exact draws from it, and its leading modes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.base.notices import Notice, option
from geokrige.kriging.estimator import Estimator, solve_with_weights
from geokrige.kriging.jobs import MAX_NUMBERS_IN_MEMORY
from geokrige.model.marginal.limits import Limits
from geokrige.model.marginal.transforms import Transform
from geokrige.solvers.dense_system import require_one_field
from geokrige.solvers.matrices import covariance_matrix
from geokrige.solvers.measurements import measurements_of
from geokrige.targets.targets import Targets

MAX_POSTERIOR_TARGETS = 10_000
_SAMPLES_AT_ONCE = 1024


@dataclass(frozen=True, eq=False, repr=False)
class KarhunenLoeve(Displayed):
    """The main patterns of uncertainty in a `Posterior`, as `Posterior.karhunen_loeve` returns them.

    Use it to describe the uncertainty of many targets with a few random numbers. The field is mean + Σ
    √variance · ξ · mode, where each ξ is standard normal.

    Attributes:
        mean: The prediction at each target.
        modes: Orthonormal patterns over the targets, as an array (modes, ...).
        variances: The variance along each mode, in descending order.
        share: The share of the total variance that these modes keep.
    """

    mean: Floats
    modes: Floats
    variances: Floats
    share: float
    _to_values: Callable[[Floats], Floats] = field(repr=False)

    def draw(self, realizations: int = 1, *, seed: int = 0) -> Floats:
        """Draw realisations from these modes only.

        Args:
            realizations: The number of realisations.
            seed: The seed of the random numbers. The same seed gives the same result.

        Returns:
            An array of (realisations, targets) or (realisations, rows, columns), in the original units.
        """
        count = require_count(
            "realizations", realizations, most=MAX_NUMBERS_IN_MEMORY // max(self.mean.size, 1)
        )
        normal = np.random.default_rng(require_count(option("seed"), seed, least=0)).standard_normal(
            (count, len(self.variances))
        )
        return self._to_values(self.mean + np.tensordot(normal * np.sqrt(self.variances), self.modes, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Displayed):
    """The predictions at some targets and the covariance of their errors, from `Kriging.posterior`.

    Use it when the errors of several targets matter together. With a transform, the mean and the covariance
    describe the transformed values.

    With all samples as neighbours this is the Gaussian process posterior. With a moving search it is the
    exact covariance of that search's errors. Limits apply only to the draws.

    Attributes:
        mean: The prediction at each target, or NaN if there is none. For a grid, its shape is (rows,
            columns).
        covariance: A matrix (targets, targets). The cells of a grid are listed row by row.
    """

    mean: Floats
    covariance: Floats
    _to_values: Callable[[Floats], Floats] = field(repr=False)
    notices: tuple[Notice, ...] = ()

    @cached_property
    def _eigen(self) -> tuple[Floats, Floats]:
        known = np.isfinite(self.mean.ravel())
        variances, vectors = np.linalg.eigh(self.covariance[np.ix_(known, known)])
        # The sign of a mode is arbitrary. Fix it, so that it does not depend on the version of LAPACK.
        vectors *= np.where(np.arange(1, len(vectors) + 1) @ vectors < 0, -1.0, 1.0)
        modes = np.full((len(variances), len(known)), np.nan)
        modes[:, known] = vectors.T[::-1]
        return np.maximum(variances[::-1], 0.0), modes.reshape(len(modes), *self.mean.shape)

    def karhunen_loeve(self, modes: int | None = None, *, share: float | None = None) -> KarhunenLoeve:
        """Find the main patterns (modes) of the errors. Use it to describe them with few numbers.

        Give `modes` or `share`, but not both. By default all modes are kept.

        Args:
            modes: The number of modes to keep, starting with the largest variance.
            share: Keep the fewest modes that explain this share of the variance, such as 0.95.

        Returns:
            The `KarhunenLoeve` expansion.
        """
        variances, patterns = self._eigen
        kept = np.cumsum(variances)
        count = len(variances)
        if modes is not None and share is not None:
            raise GeokrigeError("Give the number of modes or the share of variance, not both.")
        if modes is not None:
            count = require_count("modes", modes, most=count)
        elif share is not None and count:
            if require_number("share", share, above=0) > 1:
                raise GeokrigeError(f"The share of variance must be at most 1, such as 0.95, not {share:g}.")
            count = int(np.searchsorted(kept, share * kept[-1])) + 1
        reached = float(kept[count - 1] / kept[-1]) if count and kept[-1] > 0 else 1.0
        return KarhunenLoeve(self.mean, patterns[:count], variances[:count], reached, self._to_values)

    def draw(self, realizations: int = 1, *, seed: int = 0) -> Floats:
        """Draw exact realisations. For more targets than a `Posterior` can hold, use `Kriging.simulate`.

        Args:
            realizations: The number of realisations.
            seed: The seed of the random numbers. The same seed gives the same result.

        Returns:
            An array of (realisations, targets) or (realisations, rows, columns), in the original units.
        """
        return self.karhunen_loeve().draw(realizations, seed=seed)


def require_few_targets(count: int) -> None:
    if count > MAX_POSTERIOR_TARGETS:
        raise GeokrigeError(
            f"This needs a matrix over all targets, and {count:,} targets exceed the limit of "
            f"{MAX_POSTERIOR_TARGETS:,}. Use fewer targets, or use Kriging.simulate, which makes "
            "realisations on any number."
        )


def posterior_of(estimator: Estimator, targets: Targets, shape: tuple[int, ...]) -> Posterior:
    """Cov(e₁, e₂) = c₁₂ − w₁'c₂ − w₂'c₁ + w₁'Kw₂, plus a term for the prior. This is true for any weights."""
    problem, model = estimator.problem, estimator.model
    require_one_field(problem, "The posterior")
    require_few_targets(len(targets))
    if problem.is_transformed and not targets.is_point:
        raise GeokrigeError(
            "The mean of back-transformed values over a block is not a function of one Gaussian score. "
            'Take points (support="point"), or use Kriging.simulate.'
        )
    prepared, solved = solve_with_weights(estimator, targets)
    mean = (solved.prediction + prepared.base)[0, 0]
    estimator.diagnostics.report(estimator.diagnostics.count({"status": solved.status}))
    known = np.flatnonzero(np.isfinite(mean))
    covariance = np.full((len(targets), len(targets)), np.nan)
    if len(known):
        targets, neighbours = targets.take(known), solved.neighbours[known]
        rows, places = np.nonzero(neighbours >= 0)
        used, columns = np.unique(neighbours[rows, places], return_inverse=True)
        measured = measurements_of(problem, model).take(used)
        scaled = solved.weights[known][rows, places] / measured.scales[columns]
        weights = sparse.csc_array((scaled, (rows, columns)), shape=(len(known), len(used)))
        half = _among(estimator, targets) / 2
        for start in range(0, len(used), _SAMPLES_AT_ONCE):
            some = slice(start, start + _SAMPLES_AT_ONCE)
            part = measured.take(np.arange(len(used))[some])
            weighted = weights @ measured.with_rows(model, part) + weights[:, some].toarray() * part.errors
            half += weights[:, some] @ (weighted.T / 2 - part.with_targets(model, targets, 1))
        if problem.mean.prior is not None:
            # f − F'w = −Qμ, so the coefficients' own spread adds (f − F'w)'Q⁻¹(f − F'w) = μ'Qμ.
            multipliers = solved.multipliers[0][:, known]
            half += multipliers.T @ problem.precision @ multipliers / 2
        covariance[np.ix_(known, known)] = half + half.T
        covariance[known, known] = np.maximum(covariance[known, known], 0.0)
    return Posterior(
        mean.reshape(shape), covariance, partial(_as_values, problem.transforms[0], problem.limits)
    )


def _as_values(transform: Transform, limits: Limits, scores: Floats) -> Floats:
    return limits.clip(transform.inverse(scores))


def _with_points(estimator: Estimator, targets: Targets, points: Floats) -> Floats:
    """The covariances between the targets and the points, as (targets, points)."""
    nodes = targets.node_positions().transpose(1, 2, 0)
    matrix = np.zeros((len(targets), len(points)))
    for share, node in zip(targets.weights, nodes, strict=True):
        matrix += share[:, None] * covariance_matrix(estimator.model, node, points)
    if targets.is_point:
        pairs = KDTree(nodes[0]).sparse_distance_matrix(
            KDTree(points), estimator.problem.coincident, output_type="ndarray"
        )
        matrix[pairs["i"], pairs["j"]] += estimator.model.nugget
    return matrix


def _among(estimator: Estimator, targets: Targets) -> Floats:
    """The covariances between the targets, as (targets, targets)."""
    matrix = np.zeros((len(targets), len(targets)))
    for share, node in zip(targets.weights, targets.node_positions().transpose(1, 2, 0), strict=True):
        matrix += share * _with_points(estimator, targets, node)
    return matrix
