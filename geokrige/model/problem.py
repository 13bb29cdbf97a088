"""The prepared problem: what fitting, kriging, validation, simulation and mining all start from."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices, Integers, in_three_dimensions
from geokrige.base.errors import GeokrigeError
from geokrige.data.ordering import coordinate_order
from geokrige.data.samples import Samples, origin_of
from geokrige.model.covariance.local_anisotropy import LocalAnisotropy
from geokrige.model.marginal.despiking import despiked_scores
from geokrige.model.marginal.limits import NO_LIMITS, Limits
from geokrige.model.marginal.noisy_scores import noisy_scores
from geokrige.model.marginal.transforms import BoxCox, NormalScore, Transform, fitted_transform
from geokrige.model.mean import Covariate, Mean


class GradientRows(NamedTuple):
    """Measured components of the gradient of the scores. The fields mean the same as those of `Problem`."""

    points: Floats
    #: (components, 3): a component is the product of the gradient with this vector.
    directions: Floats
    errors: Floats
    terms: Floats
    residuals: Floats


class Problem:
    """The samples as they enter the kriging system.

    They are transformed, the known mean is subtracted, and their drift terms are computed.

    The values are k columns that share the locations, the measurement errors and the drift terms. The arrays
    are sorted by x, then y, then z, so that nothing computed from them depends on row order. The drift terms
    are centred and scaled, so that nothing depends on the origin or the units either.

    Args:
        covariates: (covariates, samples): the values of `Mean.covariates`.
        values: (samples, k). Default: the values of the samples.
        limits: The limits of the results. They affect neither the kriging system nor the fit.

    Attributes:
        order: The index of the sample in each row of the arrays.
        values, scores, residuals: (samples, k): as measured, transformed, and transformed minus `base`.
        transforms: The fitted transform of each column.
        errors: The error variances of the scores.
        terms: (samples, terms): the drift F.
        to_given: (terms, terms): converts coefficients of `terms` to those of the user's unscaled terms.
        expected: (terms, k): the coefficients in `base`. They are the mean of the prior. Without a prior, the
            constant is the median of the scores.
        precision: The prior's precision Q for coefficients of `terms`.
        secondaries: For cokriging, the problem of each secondary variable.
        gradients: Measured gradients of the field, if there are any.
        local_anisotropy: How the direction of the anisotropy varies from place to place, or None.
        reaches: For each row, the search distance beyond which the sample is not used, or None.
    """

    def __init__(
        self,
        samples: Samples,
        mean: Mean,
        transform: Transform,
        covariates: Floats,
        values: Floats | None = None,
        limits: Limits = NO_LIMITS,
    ) -> None:
        limits.require_inside(samples)
        self.samples, self.mean, self.limits = samples, mean, limits
        self.secondaries: tuple[Problem, ...] = ()
        self.gradients: GradientRows | None = None
        self.local_anisotropy: LocalAnisotropy | None = None
        self.reaches: Floats | None = None
        self.order = coordinate_order(samples.cartesian.T)
        self.coords, self.covariates = samples.cartesian[self.order], covariates[:, self.order]
        variables = np.vstack([self.coords.T, *mean.drift_columns(self.covariates)])
        self._centres = variables.mean(axis=1)
        spreads = variables.std(axis=1)
        # A spread that is only rounding error must not be scaled up into a drift term.
        self._spreads = np.where(
            spreads > 1e-14 * np.abs(self._centres), spreads, np.maximum(np.abs(self._centres), 1)
        )
        self.terms = self.drift_terms(self.coords.T, self.covariates).T
        self.to_given = self._expansion()

        self.values = (samples.values[:, None] if values is None else values)[self.order]
        self.transforms = [
            fitted_transform(
                transform, column, samples.name, lambda wrong: samples.named_rows(self.order[wrong])
            )
            for column in self.values.T
        ]
        scores, errors = zip(*map(self._scored, self.transforms, self.values.T), strict=True)
        if any((other != errors[0]).any() for other in errors[1:]):
            raise GeokrigeError(
                "With a transform and a measurement error, each column needs a run of its own."
            )
        self.scores, self.errors = np.column_stack(scores), errors[0]

        self.expected = np.zeros((len(self.to_given), self.columns))
        self.precision = np.zeros_like(self.to_given)
        if mean.prior is not None:
            self.expected[:] = np.linalg.solve(self.to_given, mean.prior.mean)[:, None]
            whitened = np.linalg.solve(np.linalg.cholesky(mean.prior.covariance), self.to_given)
            self.precision = whitened.T @ whitened
        elif mean.known is None:
            self.expected[0] = np.median(self.scores, axis=0)
        self.residuals = self.scores - self.base(self.terms.T, self.covariates).T

    def __len__(self) -> int:
        return len(self.order)

    @property
    def variables(self) -> tuple[Problem, ...]:
        return self, *self.secondaries

    @property
    def size(self) -> int:
        """The total number of measurements, including secondary samples and components of gradients."""
        return sum(map(len, self.variables)) + (len(self.gradients.points) if self.gradients else 0)

    @property
    def parts(self) -> tuple[Problem | GradientRows, ...]:
        """All measurements, in the order of the rows of the kriging system."""
        return *self.variables, *([self.gradients] if self.gradients else [])

    @property
    def all_residuals(self) -> Floats:
        """(size, k), each row in its own unit. A secondary variable with one column serves every column."""
        shapes = [(len(part.points), self.columns) for part in self.parts]
        return np.vstack([*map(np.broadcast_to, (part.residuals for part in self.parts), shapes)])

    @property
    def is_univariate(self) -> bool:
        """Whether its own samples are the only measurements."""
        return self.size == len(self)

    @property
    def is_per_target(self) -> bool:
        """Whether each target needs a search and a system of its own."""
        return self.local_anisotropy is not None or self.reaches is not None

    def localised(self, local_anisotropy: LocalAnisotropy | None, reaches: Floats | None = None) -> Problem:
        """The same problem with these local rules. `reaches` are in the order of the samples."""
        other = copy.copy(self)
        other.local_anisotropy, other.reaches = (
            local_anisotropy,
            None if reaches is None or np.isinf(reaches).all() else reaches[self.order],
        )
        return other

    def joined_by(
        self, secondaries: Sequence[Problem] = (), gradients: GradientRows | None = None
    ) -> Problem:
        """A copy with these secondary variables and gradients, which replace any that it had."""
        other = copy.copy(self)
        other.secondaries, other.gradients = tuple(secondaries), gradients
        return other

    @property
    def columns(self) -> int:
        return self.values.shape[1]

    @property
    def dimension(self) -> int:
        """The number of axes of `coords`. On the sphere it is three."""
        return self.coords.shape[1]

    @property
    def is_transformed(self) -> bool:
        return type(self.transforms[0]) is not Transform

    @cached_property
    def points(self) -> Floats:
        """The coordinates, with a z of zero in 2D."""
        return in_three_dimensions(self.coords)

    @property
    def coincident(self) -> float:
        """A target within this distance of a sample counts as being at the sample."""
        return origin_of(self.samples).tolerance / 2

    @cached_property
    def _x(self) -> Floats:
        return self.coords[:, 0].copy()

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points, balanced_tree=False)

    def sample_under(self, points: Floats) -> Indices:
        """The row of the sample that each point (3, n) is on, or -1."""
        # The rows are sorted by x, which rules out most points without a search.
        x, rows = self._x, np.full(points.shape[1], -1)
        after = np.minimum(np.searchsorted(x, points[0] - self.coincident), len(x) - 1)
        if len(near := np.flatnonzero(np.abs(x[after] - points[0]) <= self.coincident)):
            distance, nearest = self._tree.query(points[:, near].T, distance_upper_bound=self.coincident)
            rows[near] = np.where(np.isfinite(distance), nearest, -1)
        return rows

    @cached_property
    def groups(self) -> Integers | None:
        """The group of each row, numbered from 0."""
        if self.samples.groups is None:
            return None
        return np.unique(self.samples.groups[self.order].astype(str), return_inverse=True)[1].astype(np.int64)

    def part(self, rows: Indices) -> Problem:
        """A subset with the same scores and the same scaling of the drift.

        `rows` must be in ascending order.
        """
        part = object.__new__(Problem)
        vars(part).update({name: value for name, value in vars(self).items() if not hasattr(Problem, name)})
        part.samples, part.order, part.covariates = (
            self.samples.subset(self.order[rows]),
            np.arange(len(rows)),
            self.covariates[:, rows],
        )
        for name in ("coords", "terms", "values", "scores", "errors", "residuals"):
            setattr(part, name, getattr(self, name)[rows])
        return part

    def detrended(self, column: int = 0) -> Samples:
        """The samples with the values that a variogram describes: transformed, minus the fitted drift."""
        residuals = self.residuals[:, column]
        values = self.scores[:, column] if self.terms.shape[1] == 1 else residuals
        if self.terms.shape[1] > 1:
            values = values - self.terms @ np.linalg.lstsq(self.terms, values, rcond=1e-10)[0]
            if np.abs(values).max() < 1e-12 * np.abs(residuals).max():
                raise GeokrigeError(
                    "The drift explains the values exactly, so there is no variogram left to fit. "
                    "Check that the value column is not among the drifts."
                )
        return self.samples.subset(self.order).with_values(values, error=self.errors)

    def base(self, terms: Floats, covariates: Floats) -> Floats:
        """The known or expected mean, which is subtracted before solving. Its shape is (k or 1, ...)."""
        shape = (-1, *[1] * (terms.ndim - 1))
        if self.mean.known is not None:
            return (
                covariates[:1]
                if isinstance(self.mean.known, Covariate)
                else np.reshape(self.mean.known, shape)
            )
        if self.mean.prior is None:
            return self.expected[0].reshape(shape)
        return reduce(
            np.add, (row.reshape(shape) * term for row, term in zip(self.expected, terms, strict=True))
        )

    def drift_terms(self, coords: Floats, covariates: Floats) -> Floats:
        """The scaled drift (terms, ...) from coordinates (axes, ...) and `Mean.covariates` (count, ...)."""
        factors = self._factors()
        variables = [*coords[: self.dimension], *self.mean.drift_columns(covariates)]
        terms = np.ones((len(factors), *coords.shape[1:]))
        for term, indices in zip(terms, factors, strict=True):
            for index in indices:
                term *= (variables[index] - self._centres[index]) / self._spreads[index]
        return terms

    def _factors(self) -> list[tuple[int, ...]]:
        """For each term, the variables that it multiplies: the axes first, then the covariates."""
        return [
            *self.mean.monomials,
            *(
                (self.dimension + index,)
                for index in range(sum(len(drift.terms) for drift in self.mean.drifts))
            ),
        ]

    def _expansion(self) -> Floats:
        """Multiply out each product of (variable − centre) / spread."""
        factors = self._factors()
        expansion = np.zeros((len(factors), len(factors)))
        for column, indices in enumerate(factors):
            products: list[tuple[tuple[int, ...], float]] = [((), 1.0)]
            for index in indices:
                choices = [
                    ((index,), 1 / self._spreads[index]),
                    ((), -self._centres[index] / self._spreads[index]),
                ]
                products = [(old + new, size * factor) for old, size in products for new, factor in choices]
            for product, size in products:
                expansion[factors.index(product), column] += size
        return expansion

    def _scored(self, transform: Transform, values: Floats) -> tuple[Floats, Floats]:
        """The scores of one column, and their error variances."""
        errors = self.samples.error[self.order]
        if isinstance(transform, BoxCox) and errors.any():
            if (is_zero := (values == 0) & (errors > 0)).any():
                raise GeokrigeError(
                    f"A measurement error cannot be carried through the {transform.name} transform at a "
                    f"value of zero, as in {self.samples.named_rows(self.order[is_zero])}. Set those values "
                    "to a small positive number."
                )
            return noisy_scores(transform, values, errors)
        if isinstance(transform, NormalScore):
            carried = errors * transform.slope(values, np.sqrt(errors)) ** 2 if errors.any() else errors
            return despiked_scores(transform, self.coords, values), carried
        return transform.forward(values), errors
