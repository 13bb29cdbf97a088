"""Samples as the linear system sees them: transformed, less the known mean, with their drift terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geokrige.arrays import Floats
from geokrige.core.ordering import coordinate_order
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, notify
from geokrige.model.mean import Covariate, Mean
from geokrige.model.transforms.definitions import BoxCox, NormalScore, Transform
from geokrige.model.transforms.despiking import despiked_scores
from geokrige.model.transforms.noisy_scores import noisy_scores
from geokrige.phrases import counted, row_list


class Observations:
    """What fitting and kriging both start from.

    The arrays are sorted by x, then y, then z, so that nothing computed from them depends on row order.
    The drift terms are centred and scaled, so that nothing depends on the origin or the units either.

    Attributes:
        samples: The usable samples, in their own order.
        order: The sample in each row of the arrays.
        residuals: The transformed values, less `base`.
        terms: (samples, terms): the drift F.
        to_given: (terms, terms): takes coefficients of `terms` to those of the terms as the user has them.
        expected: The coefficients in `base`: the prior's mean, or else just the level of the values.
        precision: The prior's precision Q for coefficients of `terms`.
    """

    def __init__(self, samples: Samples, mean: Mean, transform: Transform) -> None:
        self.mean = mean
        self.samples, covariates = _with_covariates(samples, mean.covariates)
        self.order = coordinate_order(self.samples.coords.T)
        self.coords, covariates = self.samples.coords[self.order], covariates[:, self.order]
        self.transform = _fitted(transform, self.samples)
        self.covariates = covariates
        variables = np.vstack([self.coords.T, covariates])
        self._centres = variables.mean(axis=1)
        spreads = variables.std(axis=1)
        # A spread that is only rounding must not be blown up into a drift term.
        self._spreads = np.where(
            spreads > 1e-14 * np.abs(self._centres), spreads, np.maximum(np.abs(self._centres), 1)
        )
        self.terms = self.drift_terms(self.coords.T, covariates).T
        self.to_given = self._expansion()

        values, errors = self.samples.values[self.order], self.samples.error[self.order]
        if isinstance(self.transform, BoxCox) and errors.any():
            self.scores, self.errors = noisy_scores(self.transform, values, errors)
        elif isinstance(self.transform, NormalScore):
            self.scores = despiked_scores(self.transform, self.coords, values)
            self.errors = (
                errors * self.transform._slope(values, np.sqrt(errors)) ** 2 if errors.any() else errors
            )
        else:
            self.scores, self.errors = self.transform.forward(values), errors
        if self.is_transformed and errors.any():
            notify(
                "The measurement error is a variance of the original values, and is carried through the "
                f"{self.transform.name} transform approximately, by its mean slope around each sample."
            )

        self.expected: NDArray[Any] = np.zeros(len(self.to_given))
        self.precision = np.zeros_like(self.to_given)
        if mean.prior is not None:
            self.expected = np.linalg.solve(self.to_given, mean.prior.mean)
            whitened = np.linalg.solve(np.linalg.cholesky(mean.prior.covariance), self.to_given)
            self.precision = whitened.T @ whitened
        elif mean.known is None:
            self.expected[0] = np.median(self.scores)
        base = self.base(self.terms.T, covariates)
        self.residuals = self.scores - base
        self._check_mean(float(np.mean(base)))

    def __len__(self) -> int:
        return len(self.order)

    @property
    def is_transformed(self) -> bool:
        return type(self.transform) is not Transform

    def detrended(self) -> Samples:
        """The samples with the values that a variogram describes: transformed, less the fitted drift."""
        values = self.scores if self.terms.shape[1] == 1 else self.residuals
        if self.terms.shape[1] > 1:
            values = values - self.terms @ np.linalg.lstsq(self.terms, values, rcond=1e-10)[0]
            if np.abs(values).max() < 1e-12 * np.abs(self.residuals).max():
                raise GeokrigeError(
                    "The drift explains the values exactly, so there is no variogram left to fit. "
                    "Check that the value column is not among the drifts."
                )
        return self.samples.subset(self.order).with_values(values, error=self.errors)

    def drift_terms(self, coords: Floats, covariates: Floats) -> Floats:
        """The scaled drift (terms, ...) from coordinates (axes, ...) and `Mean.covariates` (count, ...)."""
        factors = self._factors()
        variables = [*coords[: self.mean.dimension], *covariates]
        terms = np.ones((len(factors), *coords.shape[1:]))
        for term, indices in zip(terms, factors, strict=True):
            for index in indices:
                term *= (variables[index] - self._centres[index]) / self._spreads[index]
        return terms

    def base(self, terms: Floats, covariates: Floats) -> Floats | float:
        """What is taken from the values before solving and added back after: the known or expected mean."""
        if self.mean.known is not None:
            return covariates[0] if isinstance(self.mean.known, Covariate) else self.mean.known
        if self.mean.prior is None:
            return float(self.expected[0])
        return sum(coefficient * term for coefficient, term in zip(self.expected, terms, strict=True))

    def _factors(self) -> list[tuple[int, ...]]:
        """For each term, the variables that it multiplies: the axes first, then the covariates."""
        return [
            *self.mean.monomials,
            *((self.mean.dimension + index,) for index in range(len(self.mean.drifts))),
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

    def _check_mean(self, level: float) -> None:
        if self.mean.known is not None:
            low, high = float(self.scores.min()), float(self.scores.max())
            beyond = max(low - level, level - high)
            span = (
                f"The known mean, {level:.4g}, is outside the values, which run from {low:.4g} to {high:.4g}"
            )
            if self.is_transformed and beyond > max(high - low, 3.0):
                raise GeokrigeError(
                    f"{span} after the {self.transform.name} transform. Give the transformed mean."
                )
            if beyond > high - low > 0:
                notify(f"{span}. Check its units.")
        elif self.mean.prior is not None:
            row = np.linalg.solve(self.to_given.T, self.terms.mean(axis=0))
            allowance = max(np.ptp(self.scores), 3.0, 3 * np.sqrt(row @ self.mean.prior.covariance @ row))
            if self.is_transformed and abs(level - self.scores.mean()) > allowance:
                raise GeokrigeError(
                    f"The prior expects a mean of {level:.4g}, but after the {self.transform.name} transform "
                    f"the values average {self.scores.mean():.4g}. Give the prior for the transformed values."
                )
            if self.is_transformed and self.terms.shape[1] > 1:
                self._check_prior_slopes()
        elif self.terms.shape[1] > 1:
            novelty = np.abs(np.diag(np.linalg.qr(self.terms, mode="r"))) / np.sqrt(len(self))
            novelty = np.pad(novelty, (0, self.terms.shape[1] - len(novelty)))
            if unknown := [
                name for name, share in zip(self.mean.names, novelty, strict=True) if share < 1e-9
            ]:
                notify(
                    f"At the samples, the drift term {', '.join(unknown)} is constant or follows from the "
                    "other terms, so it cannot be estimated and targets that need it are nodata. Leave it "
                    "out."
                )

    def _check_prior_slopes(self) -> None:
        """Refuse slopes in the original units, which a vague constant hides from the check of the level.

        The prior's drift is set against the least-squares one. They may differ by what the prior's own
        covariance allows, and besides by about the whole range of the scores.
        """
        scale = 3 / max(np.ptp(self.scores), 3.0) / np.sqrt(len(self))
        basis, factor = np.linalg.qr(self.terms * scale)
        gap = basis.T @ self.residuals * scale
        assert self.mean.prior is not None
        root = factor @ np.linalg.solve(self.to_given, np.linalg.cholesky(self.mean.prior.covariance))
        directions, deviations, _ = np.linalg.svd(root, full_matrices=False)
        if np.sum((directions.T @ gap) ** 2 / (1 + deviations**2)) > special.chdtri(len(gap), 1e-4):
            expected = self.scores - self.residuals
            raise GeokrigeError(
                f"The prior's drift runs from {expected.min():.4g} to {expected.max():.4g} at the samples, "
                f"but after the {self.transform.name} transform the values run from {self.scores.min():.4g} "
                f"to {self.scores.max():.4g}. Give the prior for the transformed values."
            )


def _with_covariates(samples: Samples, covariates: Sequence[Covariate]) -> tuple[Samples, Floats]:
    """The samples at which every covariate is known, and the covariates there."""
    values = np.empty((len(covariates), len(samples)))
    for row, covariate in zip(values, covariates, strict=True):
        row[:] = covariate.at(samples.coords) if covariate.function else samples.covariates[covariate.name]
        missing = np.isnan(row)
        where = (
            f"{int(missing.sum()):,} of {counted(len(samples), 'sample')} ({row_list(samples.rows[missing])})"
        )
        if missing.mean() >= 0.5:
            raise GeokrigeError(
                f"{covariate.name} has no value at {where}: they lie outside it or on its nodata. "
                "Check its extent and CRS, and the CRS of the samples."
            )
        if missing.any():
            notify(f"Skipped {where}, at which {covariate.name} has no value.")
    usable = ~np.isnan(values).any(axis=0)
    if usable.all():
        return samples, values
    skipped = samples.skipped + int(np.count_nonzero(~usable))
    return samples.subset(usable)._replace(skipped=skipped), values[:, usable]


def _fitted(transform: Transform, samples: Samples) -> Transform:
    if transform._needs_positive_values and (wrong := samples.values <= 0).any():
        raise GeokrigeError(
            f"The {transform.name} transform needs values above zero, but {samples.name!r} is zero or "
            f"negative in {row_list(samples.rows[wrong])}. Use --transform normal-score, or --nodata 0 if "
            "zero means no data."
        )
    return transform._fitted(samples.values)
