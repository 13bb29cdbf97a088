"""The families of variogram structure. Each formula stands here once; the engine tabulates it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError, require_number
from geokrige.model.anisotropy import checked_ellipsoid, require_dimension, scaling_matrix

if TYPE_CHECKING:
    from geokrige.model.model import Model

# Beyond this the Matérn is the Gaussian for any practical purpose, and its Bessel function overflows.
MAX_SMOOTHNESS = 50.0


@dataclass(frozen=True, init=False)
class Structure:
    """One term of a variogram model. Add structures and a `Nugget` to nest them.

    Args:
        partial_sill: The variance of this term alone.
        ranges: The practical range: one number, (major, minor), or (major, second, third).
        angles: Degrees, as GSLIB has them: the azimuth of the major axis, then in 3D its dip and the rake.
    """

    partial_sill: float
    ranges: tuple[float, ...]
    angles: tuple[float, ...] = ()

    kind: ClassVar[str]
    #: Degree of the polynomial drift that makes the structure valid; -1 if it has a sill and needs none.
    _order: ClassVar[int] = -1
    #: For a structure that reaches its sill: the correlation's coefficients in rising powers of h/a.
    _polynomial: ClassVar[tuple[float, ...]] = ()

    def __init__(self, partial_sill: float, ranges: ArrayLike, angles: ArrayLike = ()) -> None:
        if not hasattr(self, "kind"):
            raise TypeError("Structure is the base of the families. Make one of them, such as Spherical.")
        lengths, turns = checked_ellipsoid(ranges, angles)
        object.__setattr__(self, "partial_sill", require_number("partial_sill", partial_sill, least=0))
        object.__setattr__(self, "ranges", lengths)
        object.__setattr__(self, "angles", turns)

    def _correlation(self, distance: Floats) -> Floats:
        """The covariance over the partial sill, at distances in units of the range."""
        inside = np.polynomial.polynomial.polyval(np.minimum(distance, 1.0), self._polynomial)
        return np.where(distance < 1.0, inside, 0.0)

    @property
    def _shape(self) -> dict[str, float]:
        """The parameters beyond sill, ranges and angles, such as a Matérn's smoothness."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)[3:]}

    @property
    def _unit(self) -> Structure:
        """The same family and shape, with a partial sill and a range of 1."""
        return replace(self, partial_sill=1.0, ranges=(1.0,), angles=())

    def _scaled_distance(self, lags: Floats) -> Floats:
        """The length of lag vectors (..., 2 or 3) in units of the range in their direction."""
        dimension = lags.shape[-1]
        require_dimension(self.ranges, dimension, f"The {self.kind} structure")
        scaled = lags @ scaling_matrix(self.ranges, self.angles)[:, :dimension].T
        return np.sqrt(np.einsum("...i,...i->...", scaled, scaled))

    def covariance(self, lags: ArrayLike) -> Floats:
        """As for a `Model` of this structure alone."""
        return self._alone.covariance(lags)

    def semivariance(self, lags: ArrayLike) -> Floats:
        """As for a `Model` of this structure alone."""
        return self._alone.semivariance(lags)

    def to_skgstat(self, samples: Any) -> Any:
        """As for a `Model` of this structure alone."""
        return self._alone.to_skgstat(samples)

    @property
    def _alone(self) -> Model:
        from geokrige.model.model import Model

        return Model(structures=(self,))

    def __add__(self, other: Model | Structure) -> Model:
        return self._alone + other


class Spherical(Structure):
    """Correlation 1 − 1.5 r + 0.5 r³ for r = h/a below 1, and none beyond."""

    kind = "spherical"
    _polynomial = (1.0, -1.5, 0.0, 0.5)


class Cubic(Structure):
    """Correlation 1 − 7 r² + 8.75 r³ − 3.5 r⁵ + 0.75 r⁷ for r = h/a below 1, and none beyond."""

    kind = "cubic"
    _polynomial = (1.0, 0.0, -7.0, 8.75, 0.0, -3.5, 0.0, 0.75)


class Exponential(Structure):
    """Correlation exp(−3 h/a)."""

    kind = "exponential"

    def _correlation(self, distance: Floats) -> Floats:
        return np.exp(-3.0 * distance)


class Gaussian(Structure):
    """Correlation exp(−3 h²/a²). Give it a nugget: without one, close samples make it unstable."""

    kind = "gaussian"

    def _correlation(self, distance: Floats) -> Floats:
        return np.exp(-3.0 * distance**2)


@dataclass(frozen=True, init=False)
class Stable(Structure):
    """Correlation exp(−3 (h/a)^exponent), with an exponent above 0 and at most 2."""

    exponent: float = field(kw_only=True)
    kind = "stable"

    def __init__(
        self, partial_sill: float, ranges: ArrayLike, angles: ArrayLike = (), *, exponent: float
    ) -> None:
        super().__init__(partial_sill, ranges, angles)
        object.__setattr__(self, "exponent", require_number("exponent", exponent, above=0))
        if self.exponent > 2:
            raise GeokrigeError(f"A stable structure's exponent must be at most 2, not {exponent:g}.")

    def _correlation(self, distance: Floats) -> Floats:
        return np.exp(-3.0 * distance**self.exponent)


@dataclass(frozen=True, init=False)
class Matern(Structure):
    """Correlation 2^(1−ν) x^ν K_ν(x) / Γ(ν) for smoothness ν, with x ∝ h/a so that it is e⁻³ at h = a."""

    smoothness: float = field(kw_only=True)
    kind = "matern"

    def __init__(
        self, partial_sill: float, ranges: ArrayLike, angles: ArrayLike = (), *, smoothness: float
    ) -> None:
        super().__init__(partial_sill, ranges, angles)
        object.__setattr__(self, "smoothness", require_number("smoothness", smoothness, least=0.01))
        if self.smoothness > MAX_SMOOTHNESS:
            raise GeokrigeError(
                f"smoothness must be at most {MAX_SMOOTHNESS:g}, not {smoothness:g}. "
                "The Gaussian structure is the limit of a growing smoothness: use that."
            )

    def _correlation(self, distance: Floats) -> Floats:
        return _matern(distance * matern_scale(self.smoothness), self.smoothness)


def _matern(x: Floats, smoothness: float) -> Floats:
    x = np.minimum(x, 1e4)
    with np.errstate(over="ignore", invalid="ignore"):
        value = 2.0 / special.gamma(smoothness) * (x / 2) ** smoothness * special.kv(smoothness, x)
    # K_ν overflows only so near to 0 that two terms of the series are exact.
    near_zero = 1.0 - x**2 / (4 * (smoothness - 1)) if smoothness > 2 else 1.0
    return np.where(np.isfinite(value), np.minimum(value, 1.0), near_zero)


@lru_cache(maxsize=256)
def matern_scale(smoothness: float) -> float:
    """The argument x at which the Matérn correlation is e⁻³: the practical range over the scale."""
    from scipy.optimize import brentq

    def excess(x: float) -> float:
        return float(_matern(np.asarray(x), smoothness)) - math.exp(-3.0)

    return float(brentq(excess, 1e-6, 100.0, xtol=1e-300, rtol=1e-15))


@dataclass(frozen=True, init=False)
class Power(Structure):
    """Semivariance partial_sill · (h/a)^exponent, with an exponent between 0 and 2. It has no sill."""

    exponent: float = field(kw_only=True)
    kind = "power"
    _order = 0

    def __init__(
        self, partial_sill: float, ranges: ArrayLike = 1.0, angles: ArrayLike = (), *, exponent: float
    ) -> None:
        super().__init__(partial_sill, ranges, angles)
        object.__setattr__(self, "exponent", require_number("exponent", exponent, above=0))
        if self.exponent >= 2:
            raise GeokrigeError(f"A power structure's exponent must be below 2, not {exponent:g}.")

    def _correlation(self, distance: Floats) -> Floats:
        return -(distance**self.exponent)


class Linear(Structure):
    """Semivariance partial_sill · h/a. It has no sill."""

    kind = "linear"
    _order = 0

    def __init__(self, partial_sill: float, ranges: ArrayLike = 1.0, angles: ArrayLike = ()) -> None:
        super().__init__(partial_sill, ranges, angles)

    def _correlation(self, distance: Floats) -> Floats:
        return -distance


class ThinPlate(Structure):
    """Generalised covariance partial_sill · r² log r for r = h/a. It needs a linear trend."""

    kind = "thin-plate"
    _order = 1

    def __init__(self, partial_sill: float, ranges: ArrayLike = 1.0, angles: ArrayLike = ()) -> None:
        super().__init__(partial_sill, ranges, angles)

    def _correlation(self, distance: Floats) -> Floats:
        return special.xlogy(distance**2, distance)


KINDS: dict[str, type[Structure]] = {
    family.kind: family
    for family in (Spherical, Exponential, Gaussian, Cubic, Matern, Stable, Power, Linear, ThinPlate)
}
