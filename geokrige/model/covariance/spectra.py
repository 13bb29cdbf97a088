"""Ways to draw from a spectrum, which the families share.

A field Σ √(2v) cos(ω·x + φ), with uniform phases and directions, has the covariance Σ v sinc(|ω|h) in 3D, and
therefore in any plane. A family's spectrum is a set of frequencies |ω| and variances v for which this sum
equals the family's covariance on average.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError

#: The highest frequency, for a range of 1. A shorter wave looks like a nugget on any map, and rounding would
#: destroy its phase.
HIGHEST_FREQUENCY = 1e7
# The longest and shortest waves of a structure without a sill, as multiples of the extent of the data.
_LONGEST, _SHORTEST = 1e3, 1e-6
OCTAVE_SPAN = math.log(_LONGEST / _SHORTEST)
# A computed spectrum must reproduce the correlation this closely. For comparison, the random error with 1,000
# waves is about 0.03.
_TOLERANCE = 0.01

#: A function that takes a fraction of the variance, and returns the frequency above which that fraction lies.
Tail = Callable[[Floats], Floats]


def strata(count: int, generator: np.random.Generator) -> Floats:
    """One uniform number from each of `count` equal parts of (0, 1]."""
    return (np.arange(count) + 1 - generator.random(count)) / count


def drawn_by_tail(frequencies: Tail, count: int, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw frequencies and their variances from a spectrum.

    Short waves carry little variance but all of the texture. So they are drawn more often, each with a
    smaller variance.
    """
    shares = strata(count, generator)
    return np.minimum(frequencies(shares**3), HIGHEST_FREQUENCY), 3 * shares**2 / count


def by_octave(shares: Floats, extent: float) -> Floats:
    """Give each octave the same number of waves. Without a sill, the density is a power of the frequency."""
    return np.exp(OCTAVE_SPAN * shares) / (_LONGEST * extent)


@lru_cache(maxsize=2)
def _compact_tails(order: int) -> tuple[Floats, Floats]:
    """Half of the frequency has the density j₁(u)² for a spherical structure, and (j₂(u)/u)² for a cubic."""
    step = np.pi / 512
    edges = np.arange(512 * 128 + 1) * step
    middles = edges[1:] - step / 2
    density = (special.spherical_jn(order, middles) / middles ** (order - 1)) ** 2
    beyond = edges[-1] ** (1 - 2 * order) / (2 * (2 * order - 1))
    tails = np.append(beyond, beyond + np.cumsum(density[::-1]) * step)
    return tails / tails[-1], 2 * edges[::-1]


def bessel_frequencies(order: int, tail: Floats) -> Floats:
    tails, frequencies = _compact_tails(order)
    far = frequencies[0] * (tails[0] / tail) ** (1 / (2 * order - 1))
    return np.where(tail < tails[0], far, np.interp(tail, tails, frequencies))


_BAND_EDGES = np.concatenate([[0.0], np.geomspace(0.01, 100, 300), np.geomspace(120, 1e6, 50)])
_DISTANCES = np.concatenate([np.geomspace(1e-5, 0.02, 80), np.arange(0.04, 12, 0.02)])


def fitted_spectrum(correlation: Callable[[Floats], Floats], kind: str) -> Tail:
    """The spectrum of any correlation: the mixture of narrow bands of frequency that comes closest to it."""
    tails = _band_tails((1.0, *correlation(_DISTANCES).tolist()), kind)
    return lambda tail: np.interp(tail, tails, _BAND_EDGES[::-1])


@lru_cache(maxsize=8)
def _band_tails(wanted: tuple[float, ...], kind: str) -> Floats:
    from scipy.optimize import nnls

    # The mean of sinc(ωh) over a band of ω is a difference of sine integrals.
    phases = np.outer(_DISTANCES, _BAND_EDGES)
    bands = np.vstack([np.ones(len(_BAND_EDGES) - 1), np.diff(special.sici(phases)[0]) / np.diff(phases)])
    # A small ridge spreads the variance over neighbouring bands, where the distances cannot tell them apart.
    ridge = 1e-3 * np.eye(bands.shape[1])
    shares = nnls(np.vstack([bands, ridge]), np.append(wanted, np.zeros(len(ridge))), maxiter=100_000)[0]
    if np.abs(bands @ shares - wanted).max() > _TOLERANCE:
        raise GeokrigeError(
            f"The {kind} family cannot be simulated, because no spectrum in 3D gives its correlation. Use "
            "another family, or define its `spectrum` method."
        )
    return np.append(0.0, np.cumsum(shares[::-1])) / shares.sum()
