"""Physical limits. The value of a target is its unlimited value, censored at the limits."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.base.notices import option
from geokrige.base.phrases import row_list
from geokrige.data.samples import Samples, origin_of, unmerged_values

#: A pair of numbers with None for no limit, or text such as "0,100" or "0,".
LimitsLike = tuple[float | None, float | None] | list[float | None] | str
# Beyond this many standard deviations, the normal density and its tail are exactly zero.
_FAR = 40.0


class Limits(NamedTuple):
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def parse(cls, given: Any) -> Limits:
        if given is None:
            return cls()
        try:
            low, high = (
                [float(end) if end.strip() else None for end in given.split(",")]
                if isinstance(given, str)
                else given
            )
        except (TypeError, ValueError):
            low = high = None
        if low is None and high is None:
            raise GeokrigeError(
                f"{option('limits')} takes a lower and an upper limit, and one of them may be left open. "
                f"Write {option('limits', (0, 100))} or {option('limits', (0, None))} instead of {given!r}."
            )
        limits = cls(_end("The lower limit", low, -math.inf), _end("The upper limit", high, math.inf))
        if limits.low >= limits.high:
            raise GeokrigeError(
                f"The lower limit, {limits.low:g}, must be below the upper limit, {limits.high:g}. "
                f"Check the order in {option('limits')}."
            )
        return limits

    @property
    def are_set(self) -> bool:
        return self != NO_LIMITS

    def describe(self) -> list[float | None] | None:
        """Return the limits in a form that can be saved as JSON."""
        return [end if math.isfinite(end) else None for end in self] if self.are_set else None

    def __str__(self) -> str:
        if math.isinf(self.high):
            return f"{self.low:.10g} or more"
        return f"{self.high:.10g} or less" if math.isinf(self.low) else f"{self.low:.10g} to {self.high:.10g}"

    def exclude(self, values: Floats) -> Flags:
        return (values < self.low) | (values > self.high)

    def require_inside(self, samples: Samples) -> None:
        if not self.are_set:
            return
        rows, values = unmerged_values(samples)
        if (outside := self.exclude(values)).any():
            raise GeokrigeError(
                f"The limits allow {self}, but {samples.name!r} lies outside them in "
                f"{row_list(rows[outside], origin_of(samples).numbering)}; one is {values[outside][0]:.10g}. "
                f"Correct those values, declare a code with {option('nodata')}, or widen {option('limits')}."
            )

    def clip(self, values: Floats) -> Floats:
        return np.clip(values, self.low, self.high) if self.are_set else values

    def exceedance(self, unlimited: Floats, threshold: float) -> Floats:
        """The probability of a value above the threshold, computed from that of the unlimited value."""
        if self.low <= threshold < self.high:
            return unlimited
        return np.full_like(unlimited, threshold < self.low)

    def gaussian_moments(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of a Gaussian value after censoring.

        With the limits a and b in standard units, the censored standard value Z has
            E Z  = a Φ(a) + b Φ(−b) + φ(a) − φ(b)
            E Z² = a² Φ(a) + b² Φ(−b) + Φ(b) − Φ(a) + a φ(a) − b φ(b)
        """
        if not self.are_set:
            return mean, variance
        deviation = np.sqrt(variance)
        with np.errstate(over="ignore"):
            a, b = (np.clip((end - mean) / np.maximum(deviation, 1e-300), -_FAR, _FAR) for end in self)
        below, above = special.ndtr(a), special.ndtr(-b)
        at_a, at_b = (np.exp(-end * end / 2) / math.sqrt(2 * math.pi) for end in (a, b))
        first = a * below + b * above + at_a - at_b
        second = a * a * below + b * b * above + (1 - below - above) + a * at_a - b * at_b
        return self.clip(mean + deviation * first), variance * np.maximum(second - first * first, 0.0)


NO_LIMITS = Limits()


def _end(name: str, given: object, open_end: float) -> float:
    return (
        open_end
        if given is None or (np.isscalar(given) and given == open_end)
        else require_number(name, given)
    )
