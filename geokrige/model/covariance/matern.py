"""The Matérn correlation function, and its scale for a practical range."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import special

from geokrige.base.arrays import Floats


def matern(x: Floats, smoothness: float) -> Floats:
    x = np.minimum(x, 1e4)
    with np.errstate(over="ignore", invalid="ignore"):
        value = 2.0 / special.gamma(smoothness) * (x / 2) ** smoothness * special.kv(smoothness, x)
    # K_ν overflows only so near to 0 that two terms of the series are exact.
    near_zero = 1.0 - x**2 / (4 * (smoothness - 1)) if smoothness > 2 else 1.0
    return np.where(np.isfinite(value), np.minimum(value, 1.0), near_zero)


@lru_cache(maxsize=256)
def matern_scale(smoothness: float) -> float:
    """The argument x at which the Matérn correlation is e⁻³: the practical range divided by the scale."""
    from scipy.optimize import brentq

    def excess(x: float) -> float:
        return float(matern(np.asarray(x), smoothness)) - math.exp(-3.0)

    return float(brentq(excess, 1e-6, 100.0, xtol=1e-300, rtol=1e-15))
