"""The mean of the field: a known part, and drift terms whose coefficients are estimated."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.data.samples import Samples, classes_of

#: A raster's path, the name of one of the samples' covariates, or a function of (n, 2 or 3) coordinates.
Source = str | os.PathLike[str] | Callable[[Floats], ArrayLike]


@dataclass(frozen=True, init=False, eq=False)
class Prior:
    """A Gaussian prior on the drift coefficients, for Bayesian kriging.

    Use it when you have an estimate of the coefficients that does not come from these samples. Their order is
    the constant, then the trend terms, then the drifts.

    The trend terms are x, y (and z), then x², xy, ..., in the coordinates of the working CRS.

    Attributes:
        mean: The expected value of each coefficient.
        covariance: The matrix of their covariances.
    """

    mean: Floats
    covariance: Floats

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        try:
            centre, spread = np.array(mean, dtype=float, ndmin=1), np.array(covariance, dtype=float, ndmin=2)
        except (TypeError, ValueError, OverflowError):
            raise GeokrigeError(
                "A prior's mean must be a list of numbers, and its covariance must be a matrix."
            ) from None
        if centre.ndim != 1 or not len(centre) or spread.shape != (len(centre), len(centre)):
            raise GeokrigeError(
                f"The prior's mean has {centre.size} numbers, so its covariance must be "
                f"{centre.size} × {centre.size}, not {' × '.join(map(str, spread.shape))}."
            )
        if not (np.isfinite(centre).all() and np.isfinite(spread).all()):
            raise GeokrigeError("The prior holds a number that is missing or not finite.")
        try:
            np.linalg.cholesky(spread)
            deviations = np.sqrt(np.diag(spread))
            is_valid = np.abs((spread - spread.T) / deviations / deviations[:, None]).max() < 1e-8
        except np.linalg.LinAlgError:
            is_valid = False
        if not is_valid:
            raise GeokrigeError(
                "The prior's covariance must be symmetric and positive definite. For a mean that is known "
                f"exactly, give {option('mean')}."
            )
        for name, array in (("mean", centre), ("covariance", spread)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)


@dataclass(frozen=True)
class Covariate:
    """A variable known at every sample and target: a function of position, or a column in both tables."""

    name: str
    function: Callable[[Floats], ArrayLike] | None
    #: A column to use instead of the function at the samples, such as station heights instead of a DEM.
    column: str | None = None
    #: The labels of a categorical drift. Its values are then indices into this list.
    classes: tuple[str, ...] = ()
    #: The number that the function gives for each of those classes.
    codes: tuple[float, ...] = ()

    @property
    def terms(self) -> list[str]:
        """The names of its drift terms. The first class has no term, because the constant represents it."""
        return [f"{self.name}: {label}" for label in self.classes[1:]] if self.classes else [self.name]

    def of(self, samples: Samples) -> Floats:
        """The values at the samples; NaN where it has none."""
        if self.function is not None and self.column is None:
            return self.at(samples.cartesian)
        key = self.column or self.name
        return classes_of(samples, key).among(self.classes) if self.classes else samples.covariates[key]

    def at(self, coords: Floats) -> Floats:
        """The function's values; NaN where it has none."""
        assert self.function is not None  # nosec B101
        values: Floats = np.ma.filled(np.ma.asarray(self.function(coords), dtype=float), np.nan)
        if values.shape not in ((), (len(coords),), (len(coords), 1)):
            raise GeokrigeError(
                f"The function {self.name} must return one number for each of the {len(coords)} rows of its "
                f"coordinates, not an array of shape {values.shape}. Give several terms as a list of "
                "functions."
            )
        if self.classes:
            order = np.argsort(self.codes)
            places = order[np.searchsorted(np.take(self.codes, order), values).clip(max=len(order) - 1)]
            values = np.where(np.take(self.codes, places) == values, places, np.nan)
        return np.broadcast_to(np.where(np.isfinite(values), values, np.nan).ravel(), len(coords))


@dataclass(frozen=True)
class Mean:
    """The assumptions about the mean. They determine the kind of kriging."""

    known: float | Covariate | None
    trend: int
    drifts: tuple[Covariate, ...]
    prior: Prior | None
    dimension: int
    #: On the sphere x² + y² + z² is constant, so a quadratic trend leaves out z².
    on_sphere: bool = False

    @property
    def monomials(self) -> list[tuple[int, ...]]:
        """The polynomial terms, each as the axes that it multiplies; the constant is ()."""
        degrees = range(self.trend + 1 if self.known is None else 0)
        return [
            axes
            for degree in degrees
            for axes in combinations_with_replacement(range(self.dimension), degree)
            if not (self.on_sphere and axes == (2, 2))
        ]

    @property
    def names(self) -> list[str]:
        """The drift terms, in order."""
        powers = ["*".join("xyz"[axis] for axis in axes) or "constant" for axes in self.monomials]
        return powers + [term for drift in self.drifts for term in drift.terms]

    def drift_columns(self, covariates: Floats) -> list[Floats]:
        """Convert the values of the covariates to one column for each drift term.

        The column of a class is 1 where that class occurs, and 0 elsewhere.
        """
        return [
            column
            for drift, values in zip(self.drifts, covariates, strict=False)
            for column in (
                [1.0 * (values == place) for place in range(1, len(drift.classes))]
                if drift.classes
                else [values]
            )
        ]

    @property
    def varying_terms(self) -> list[str]:
        """The names of the terms that vary from place to place. Files are named without their folder."""
        names = [*self.names[1 : len(self.monomials)], *(one.name for one in self.covariates)]
        return [os.path.basename(name) for name in names]

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        """Whatever must be looked up at samples and targets: the drifts, or the known mean."""
        return (self.known,) if isinstance(self.known, Covariate) else self.drifts

    @property
    def columns(self) -> dict[str, tuple[str, ...]]:
        """The covariates that the targets must have as columns, each with its classes if it has any."""
        return {one.name: one.classes for one in self.covariates if one.function is None}

    def terms_up_to(self, degree: int) -> int:
        """How many leading terms are polynomials of at most that degree."""
        return sum(len(axes) <= degree for axes in self.monomials)

    @property
    def method(self) -> str:
        if self.known is not None:
            return "simple"
        if self.prior is not None:
            return "bayesian"
        return "external drift" if self.drifts else "universal" if self.trend else "ordinary"

    def describe(self) -> dict[str, Any]:
        """Return the settings in a form that can be saved as JSON."""
        prior = self.prior and {
            "mean": self.prior.mean.tolist(),
            "covariance": self.prior.covariance.tolist(),
        }
        classes = {drift.name: list(drift.classes) for drift in self.drifts if drift.classes}
        return {
            "kriging": self.method,
            "mean": self.known.name if isinstance(self.known, Covariate) else self.known,
            "trend": self.trend,
            "drift": [drift.name for drift in self.drifts],
            **({"drift_classes": classes} if classes else {}),
            "prior": prior,
        }
