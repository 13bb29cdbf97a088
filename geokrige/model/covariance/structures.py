"""The families of variogram structure. Each has its correlation, its spectrum and its fitting bounds here."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from functools import lru_cache, partial
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.model.covariance.matern import matern, matern_scale
from geokrige.model.covariance.model import Structure, depends_on_lag_only, is_built_in, subclasses
from geokrige.model.covariance.spectra import (
    HIGHEST_FREQUENCY,
    OCTAVE_SPAN,
    bessel_frequencies,
    by_octave,
    drawn_by_tail,
    strata,
)

# Above this smoothness the Matérn is practically the Gaussian, and its Bessel function overflows.
MAX_SMOOTHNESS = 50.0

Spectrum = tuple[Floats, Floats]
Random = np.random.Generator


class Spherical(Structure):
    """The spherical structure rises almost in a straight line, and levels off at the range.

    It is common in mining and soil science.

    The correlation is 1 − 1.5 r + 0.5 r³ for r = h/a below 1, and 0 beyond.

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    polynomial = (1.0, -1.5, 0.0, 0.5)
    origin_power = 1.0

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        return drawn_by_tail(partial(bessel_frequencies, 1), count, random)


class Exponential(Structure):
    """The exponential structure suits rough fields whose correlation fades slowly. It is a safe first choice.

    The correlation is exp(−3 h/a).

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    origin_power = 1.0

    def correlation(self, distance: Floats) -> Floats:
        return np.exp(-3.0 * distance)

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        return Matern(1.0, 1.0, smoothness=0.5).spectrum(count, extent, random)


class Gaussian(Structure):
    """The Gaussian structure suits very smooth fields.

    Add a nugget to it. Otherwise samples that are close together make kriging unstable.

    The correlation is exp(−3 h²/a²).

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    origin_power = 2.0

    def correlation(self, distance: Floats) -> Floats:
        return np.exp(-3.0 * distance**2)

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        return drawn_by_tail(lambda tail: np.sqrt(6 * special.chdtri(3, tail)), count, random)


class Cubic(Structure):
    """The cubic structure suits smooth fields, and is more stable than the Gaussian.

    The correlation is 1 − 7 r² + 8.75 r³ − 3.5 r⁵ + 0.75 r⁷ for r = h/a below 1, and 0 beyond.

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    polynomial = (1.0, 0.0, -7.0, 8.75, 0.0, -3.5, 0.0, 0.75)
    origin_power = 2.0

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        return drawn_by_tail(partial(bessel_frequencies, 2), count, random)


@dataclass(frozen=True, init=False)
class Matern(Structure):
    """The Matérn structure suits both rough and smooth fields.

    A higher `smoothness` ν gives a smoother field. A smoothness of 0.5 gives the exponential structure.

    The correlation is 2^(1−ν) x^ν K_ν(x) / Γ(ν), with x ∝ h/a so that it is e⁻³ at h = a.

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    smoothness: float = field(kw_only=True)
    fit_bounds = MappingProxyType({"smoothness": (0.2, 0.8, 5.0)})

    def __init__(
        self, partial_sill: float, ranges: ArrayLike, angles: ArrayLike = (), *, smoothness: float
    ) -> None:
        super().__init__(partial_sill, ranges, angles)
        object.__setattr__(self, "smoothness", require_number("smoothness", smoothness, least=0.01))
        if self.smoothness > MAX_SMOOTHNESS:
            raise GeokrigeError(
                f"smoothness must be at most {MAX_SMOOTHNESS:g}, not {smoothness:g}. For a smoother field, "
                "use the Gaussian structure."
            )

    def correlation(self, distance: Floats) -> Floats:
        return matern(distance * matern_scale(self.smoothness), self.smoothness)

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        def frequencies(tail: Floats) -> Floats:
            share = np.maximum(special.betaincinv(self.smoothness, 1.5, tail), 1e-100)
            return matern_scale(self.smoothness) * np.sqrt(1 / share - 1)

        return drawn_by_tail(frequencies, count, random)

    @property
    def origin_power(self) -> float:
        return min(2 * self.smoothness, 2.0)


@dataclass(frozen=True, init=False)
class Stable(Structure):
    """The stable structure suits both rough and smooth fields.

    Its `exponent` must be above 0 and at most 2. An exponent of 1 gives the exponential structure, and 2
    gives the Gaussian.

    The correlation is exp(−3 (h/a)^exponent).

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    exponent: float = field(kw_only=True)
    fit_bounds = MappingProxyType({"exponent": (0.3, 1.2, 2.0)})

    def __init__(
        self, partial_sill: float, ranges: ArrayLike, angles: ArrayLike = (), *, exponent: float
    ) -> None:
        super().__init__(partial_sill, ranges, angles)
        object.__setattr__(self, "exponent", require_number("exponent", exponent, above=0))
        if self.exponent > 2:
            raise GeokrigeError(f"A stable structure's exponent must be at most 2, not {exponent:g}.")

    def correlation(self, distance: Floats) -> Floats:
        return np.exp(-3.0 * distance**self.exponent)

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        """Draw the waves as a mixture of Gaussian structures.

        The mixture follows a positive stable distribution, which is drawn with Kanter's formula.
        """
        if self.exponent == 2:
            return Gaussian(1.0, 1.0).spectrum(count, extent, random)
        # This distribution has two sources of short waves. Both are oversampled, as in `drawn_by_tail`.
        first = strata(count, random)
        second = random.permutation(first)
        half, angle = self.exponent / 2, np.pi * np.clip(1 - second**2, 1e-15, 1 - 1e-15)
        exponential = -np.log1p(-np.minimum(first**3, 1 - 1e-16))
        log_mix = half * np.log(np.sin(half * angle)) - np.log(np.sin(angle))
        log_mix += (1 - half) * np.log(np.sin((1 - half) * angle) / exponential) + math.log(3)
        frequencies = np.sqrt(2 * random.chisquare(3, count) * np.exp(np.minimum(log_mix / half, 200)))
        return np.minimum(frequencies, HIGHEST_FREQUENCY), 2 * second * (3 * first**2 / count)

    @property
    def origin_power(self) -> float:
        return self.exponent


@dataclass(frozen=True, init=False)
class Power(Structure):
    """The power structure is like `Linear`, but curved by an `exponent` between 0 and 2. It has no sill.

    The semivariance is partial_sill · (h/a)^exponent.

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    exponent: float = field(kw_only=True)
    drift_degree = 0

    def __init__(
        self, partial_sill: float, ranges: ArrayLike = 1.0, angles: ArrayLike = (), *, exponent: float
    ) -> None:
        super().__init__(partial_sill, ranges, angles)
        object.__setattr__(self, "exponent", require_number("exponent", exponent, above=0))
        if self.exponent >= 2:
            raise GeokrigeError(f"A power structure's exponent must be below 2, not {exponent:g}.")

    def correlation(self, distance: Floats) -> Floats:
        return -(distance**self.exponent)

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        power, widths = self.exponent, np.full(count, OCTAVE_SPAN / count)
        frequencies = by_octave(strata(count, random), extent)
        # The first wave represents all longer waves, which act as a slope. The last represents all shorter
        # ones.
        frequencies[[0, -1]] = by_octave(np.array([1, count - 1]) / count, extent)
        widths[[0, -1]] = 1 / (2 - power), 1 / power
        density = 2 / np.pi * math.gamma(2 + power) * math.sin(np.pi * power / 2)
        return frequencies, density * frequencies**-power * widths


class Linear(Structure):
    """The linear structure suits values whose differences keep growing with distance. It has no sill.

    The semivariance is partial_sill · h/a.

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    drift_degree = 0

    def __init__(self, partial_sill: float, ranges: ArrayLike = 1.0, angles: ArrayLike = ()) -> None:
        super().__init__(partial_sill, ranges, angles)

    def correlation(self, distance: Floats) -> Floats:
        return -distance

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        return Power(1.0, exponent=1.0).spectrum(count, extent, random)


class ThinPlate(Structure):
    """The thin-plate structure gives the thin-plate spline, a very smooth surface. It needs a linear trend.

    The generalised covariance is partial_sill · r² log r for r = h/a.

    Here h is the distance and a is the range. See `Structure` for `partial_sill`, `ranges` and `angles`.
    """

    kind = "thin-plate"
    drift_degree = 1

    def __init__(self, partial_sill: float, ranges: ArrayLike = 1.0, angles: ArrayLike = ()) -> None:
        super().__init__(partial_sill, ranges, angles)

    def correlation(self, distance: Floats) -> Floats:
        return special.xlogy(distance**2, distance)

    def spectrum(self, count: int, extent: float, random: Random) -> Spectrum:
        frequencies = by_octave(strata(count, random), extent)
        return frequencies, 6 * frequencies**-2.0 * OCTAVE_SPAN / count


def families() -> dict[str, type[Structure]]:
    """The built-in families and then those of the user, by `kind`. A later definition replaces an earlier."""
    found = {family.kind: family for family in subclasses() if is_built_in(family)}
    return found | {family.kind: family for family in subclasses() if family.kind not in found}


def fitted_families() -> dict[str, type[Structure]]:
    """The families that can be fitted: they depend on the lag, with a sill and at most one own parameter."""
    return {
        kind: family
        for kind, family in families().items()
        if depends_on_lag_only(family)
        and family.drift_degree < 0
        and len(fields(family)) - 3 == len(family.fit_bounds) <= 1
    }


@lru_cache(maxsize=64)
def require_valid_family(unit: Structure, dimension: int) -> None:
    """Refuse a user's correlation function if it is invalid, because it would give negative variances."""
    if is_built_in(type(unit)) or unit.drift_degree >= 0:
        return
    points = np.random.default_rng(0).random((300, dimension))
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    for side in (0.3, 1, 3, 10):
        with np.errstate(all="ignore"):
            matrix = np.asarray(unit.correlation(side * distances))
        if matrix.shape != distances.shape or not np.isfinite(matrix).all() or abs(matrix[0, 0] - 1) > 1e-12:
            raise GeokrigeError(
                f"The {unit.kind} family's correlation must give a finite number for each distance, and 1 "
                "at distance 0."
            )
        if np.linalg.eigvalsh(matrix)[0] < -1e-8:
            raise GeokrigeError(
                f"The {unit.kind} family's correlation is not positive definite in {dimension}D, so it "
                "would give negative variances. Check its formula."
            )
    if len(unit.polynomial) > 8 or abs(sum(unit.polynomial)) > 1e-12:
        raise GeokrigeError(
            f"The {unit.kind} family's polynomial must have at most 8 coefficients that sum to 0."
        )
