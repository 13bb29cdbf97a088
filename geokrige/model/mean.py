"""The mean of the field: a known part, and drift terms whose coefficients are estimated."""

from __future__ import annotations

import inspect
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geokrige.arrays import Floats
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, require_count, require_number
from geokrige.io.rasters import Surface
from geokrige.io.settings_files import read_json, require_keys
from geokrige.phrases import quoted

#: A raster's path, the name of one of the samples' covariates, or a function of (n, 2 or 3) coordinates.
Source = str | os.PathLike[str] | Callable[[Floats], ArrayLike]

MAX_DRIFT_TERMS = 64


@dataclass(frozen=True, init=False, eq=False)
class Prior:
    """A Gaussian prior on the drift coefficients: the constant, then the trend terms, then the drifts.

    The trend terms are x, y (and z), then x², xy, ..., in the coordinates of the working CRS.
    """

    mean: Floats
    covariance: Floats

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        try:
            centre, spread = np.array(mean, dtype=float, ndmin=1), np.array(covariance, dtype=float, ndmin=2)
        except (TypeError, ValueError, OverflowError):
            raise GeokrigeError("A prior's mean is a list of numbers, and its covariance a matrix.") from None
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
                "The prior's covariance must be symmetric and positive definite. "
                "For a mean that is known exactly, give --mean."
            )
        for name, array in (("mean", centre), ("covariance", spread)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)


PriorLike = Prior | Mapping[str, Any] | str | os.PathLike[str]


def as_prior(prior: PriorLike) -> Prior:
    if isinstance(prior, Prior):
        return prior
    contents = read_json(prior, "prior file") if isinstance(prior, str | os.PathLike) else prior
    if not isinstance(contents, Mapping):
        raise GeokrigeError('A prior has the form {"mean": [...], "covariance": [[...]]}.')
    require_keys(contents, "the prior", ("mean", "covariance"))
    return Prior(contents["mean"], contents["covariance"])


@dataclass(frozen=True)
class Covariate:
    """Something known at every sample and target: a function of position, or else a column of both."""

    name: str
    function: Callable[[Floats], ArrayLike] | None

    @classmethod
    def from_source(cls, source: Source, samples: Samples) -> Covariate:
        if callable(source):
            _require_one_argument(source)
            return cls(getattr(source, "__name__", type(source).__name__), source)
        if isinstance(source, str) and source in samples.covariates:
            return cls(source, None)
        if not isinstance(source, str | os.PathLike):
            raise GeokrigeError(
                "A drift or mean is a raster's path, a covariate's name or a function, not "
                f"{type(source).__name__}. "
                "Give arrays to Samples(covariates={...}), and name them here."
            )
        if not Path(source).exists() and not Path(source).suffix:
            known = (
                f"Their covariates are {quoted(samples.covariates)}."
                if samples.covariates
                else "They have none."
            )
            raise GeokrigeError(
                f"{quoted([source])} is neither a raster file nor a covariate of the samples. {known}"
            )
        return cls(os.fspath(source), Surface(source, samples.crs))

    def at(self, coords: Floats) -> Floats:
        """The function's values; NaN where it has none."""
        assert self.function is not None
        values: Floats = np.ma.filled(np.ma.asarray(self.function(coords), dtype=float), np.nan)
        if values.shape not in ((), (len(coords),), (len(coords), 1)):
            raise GeokrigeError(
                f"The function {self.name} must return one number for each of the {len(coords)} rows of its "
                f"coordinates, not an array of shape {values.shape}. Give several terms as a list of "
                "functions."
            )
        return np.broadcast_to(np.where(np.isfinite(values), values, np.nan).ravel(), len(coords))


def _require_one_argument(function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise GeokrigeError(
            "A drift or mean function takes one array of coordinates (n, 2 or 3), as in lambda at: at[:, 0]."
        ) from None
    except ValueError:
        pass  # Some built-in functions have no signature.


@dataclass(frozen=True)
class Mean:
    """What is assumed of the mean. It decides the kind of kriging."""

    known: float | Covariate | None
    trend: int
    drifts: tuple[Covariate, ...]
    prior: Prior | None
    dimension: int

    @classmethod
    def from_options(
        cls,
        samples: Samples,
        mean: float | Source | None,
        trend: int,
        drift: Source | Sequence[Source],
        prior: PriorLike | None,
    ) -> Mean:
        sources = list(drift) if isinstance(drift, list | tuple) else [drift]
        trend = require_count("trend", trend, least=0, most=2)
        require_count("The number of drifts", len(sources), least=0, most=MAX_DRIFT_TERMS)
        known: float | Covariate | None = None
        if mean is not None:
            if trend or sources or prior is not None:
                raise GeokrigeError(
                    "--mean is a mean that is known in full, so it does not go with --trend, --drift or "
                    "--prior. To have a raster's coefficient estimated, give it as --drift."
                )
            is_source = not isinstance(mean, numbers.Real)
            known = Covariate.from_source(mean, samples) if is_source else require_number("mean", mean)  # type: ignore[arg-type]
        drifts = tuple(Covariate.from_source(source, samples) for source in sources)  # type: ignore[arg-type]
        made = cls(known, trend, drifts, None if prior is None else as_prior(prior), samples.dimension)
        if made.prior is not None and len(made.prior.mean) != len(made.names):
            raise GeokrigeError(
                f"The prior is for {len(made.prior.mean)} coefficient(s), but the drift has "
                f"{len(made.names)}: {', '.join(made.names)}. Give one mean for each, in that order."
            )
        return made

    @property
    def monomials(self) -> list[tuple[int, ...]]:
        """The polynomial terms, each as the axes that it multiplies; the constant is ()."""
        degrees = range(self.trend + 1 if self.known is None else 0)
        return [
            axes
            for degree in degrees
            for axes in combinations_with_replacement(range(self.dimension), degree)
        ]

    @property
    def names(self) -> list[str]:
        """The drift terms, in order."""
        powers = ["*".join("xyz"[axis] for axis in axes) or "constant" for axes in self.monomials]
        return powers + [drift.name for drift in self.drifts]

    @property
    def varying_terms(self) -> list[str]:
        """The parts of the mean that differ from place to place, with files under their bare names."""
        names = [self.known.name] if isinstance(self.known, Covariate) else self.names[1:]
        return [os.path.basename(name) for name in names]

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        """Whatever must be looked up at samples and targets: the drifts, or the known mean."""
        return (self.known,) if isinstance(self.known, Covariate) else self.drifts

    @property
    def surfaces(self) -> list[Surface]:
        """The covariates that are rasters."""
        return [
            covariate.function for covariate in self.covariates if isinstance(covariate.function, Surface)
        ]

    @property
    def columns(self) -> list[str]:
        """The covariates that targets must bring with them."""
        return [covariate.name for covariate in self.covariates if covariate.function is None]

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
        """The settings, as JSON holds them."""
        prior = self.prior and {
            "mean": self.prior.mean.tolist(),
            "covariance": self.prior.covariance.tolist(),
        }
        return {
            "kriging": self.method,
            "mean": self.known.name if isinstance(self.known, Covariate) else self.known,
            "trend": self.trend,
            "drift": [drift.name for drift in self.drifts],
            "prior": prior,
        }
