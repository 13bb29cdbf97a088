"""The distribution of a standardised error: Johnson's SU, which can have heavy tails and a skew."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Floats

# With a smaller tail the distribution is practically Gaussian, and its formulas lose precision.
_LEAST_TAIL = 0.01


class ErrorShape(NamedTuple):
    """sinh(tail · ξ + skew) for a standard normal ξ, moved and scaled to a mean of 0 and a variance of 1."""

    tail: float
    skew: float

    def _constants(self) -> tuple[float, float, float]:
        tail = max(abs(self.tail), _LEAST_TAIL)
        growth = math.exp(tail**2)
        variance = math.expm1(tail**2) * (growth * math.cosh(2 * self.skew) + 1) / 2
        return tail, math.sqrt(growth) * math.sinh(self.skew), math.sqrt(variance)

    def from_normal(self, normal: Any) -> Any:
        tail, mean, deviation = self._constants()
        return (np.sinh(tail * normal + self.skew) - mean) / deviation

    def to_normal(self, errors: Floats) -> Floats:
        tail, mean, deviation = self._constants()
        return (np.arcsinh(mean + deviation * errors) - self.skew) / tail

    def misfit(self, errors: Floats) -> Floats:
        """Minus the logarithm of the density, without its constant."""
        tail, mean, deviation = self._constants()
        return (self.to_normal(errors) ** 2 + np.log1p((mean + deviation * errors) ** 2)) / 2 - math.log(
            deviation / tail
        )
