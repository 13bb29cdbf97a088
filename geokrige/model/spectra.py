"""Random plane waves whose sum has a structure's covariance.

A field Σ √(2v) cos(ω·x + φ), with uniform phases and directions, has the covariance Σ v sinc(|ω|h) in 3D,
and so in any plane. Each family below turns stratified numbers into frequencies |ω| and variances v for
which that is its own covariance on average.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import special

from geokrige.arrays import Floats
from geokrige.model.anisotropy import scaling_matrix
from geokrige.model.structures import Structure, matern_scale

WAVES = 1000
# Per range. A shorter wave is a nugget on any map, and would lose its phase to rounding.
_HIGHEST_FREQUENCY = 1e7
# A structure without a sill has waves from this many times the extent of the data down to that share of it.
_LONGEST, _SHORTEST = 1e3, 1e-6


def draw_waves(structure: Structure, extent: float, random: np.random.Generator) -> Floats:
    """(WAVES, 5), as the engine takes them. `extent` matters only to a structure without a sill."""
    strata = (np.arange(WAVES) + 1 - random.random(WAVES)) / WAVES
    if structure._order < 0:
        # Short waves carry little variance but all of the texture, so they are drawn more often and weaker.
        tail, variances = strata**3, 3 * strata**2 / WAVES
        exponent = structure._shape.get("exponent", 2.0)
        if exponent < 2:
            # A stable spectrum has a second source of short waves, which is favoured likewise.
            other = random.permutation(strata)
            frequencies, variances = _stable(exponent, tail, other**2, random), 2 * other * variances
        else:
            frequencies = _frequencies(structure, tail)
        frequencies = np.minimum(frequencies, _HIGHEST_FREQUENCY)
    else:
        frequencies, variances = _without_sill(structure, strata, extent / structure.ranges[0])
    directions = random.standard_normal((WAVES, 3))
    directions *= (frequencies / np.linalg.norm(directions, axis=1) / (2 * np.pi))[:, None]
    turns = np.einsum("wi,ij->wj", directions, scaling_matrix(structure.ranges, structure.angles))
    return np.column_stack([turns, random.random(WAVES), np.sqrt(2 * structure.partial_sill * variances)])


def _frequencies(structure: Structure, tail: Floats) -> Floats:
    """Frequencies that have the structure's spectrum when `tail` is uniform, and are high where it is low."""
    shape = structure._shape
    if structure._polynomial:
        return _compact(1 if structure.kind == "spherical" else 2, tail)
    if structure.kind in ("exponential", "matern"):
        smoothness = shape.get("smoothness", 0.5)
        share = np.maximum(special.betaincinv(smoothness, 1.5, tail), 1e-100)
        return matern_scale(smoothness) * np.sqrt(1 / share - 1)
    return np.sqrt(6 * special.chdtri(3, tail))


def _stable(exponent: float, tail: Floats, other: Floats, random: np.random.Generator) -> Floats:
    """A stable structure mixes Gaussian ones by a positive stable law, which Kanter's formula draws."""
    half, angle = exponent / 2, np.pi * np.clip(1 - other, 1e-15, 1 - 1e-15)
    exponential = -np.log1p(-np.minimum(tail, 1 - 1e-16))
    log_mix = half * np.log(np.sin(half * angle)) - np.log(np.sin(angle))
    log_mix += (1 - half) * np.log(np.sin((1 - half) * angle) / exponential) + math.log(3)
    return np.sqrt(2 * random.chisquare(3, len(tail)) * np.exp(np.minimum(log_mix / half, 200)))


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


def _compact(order: int, tail: Floats) -> Floats:
    tails, frequencies = _compact_tails(order)
    far = frequencies[0] * (tails[0] / tail) ** (1 / (2 * order - 1))
    return np.where(tail < tails[0], far, np.interp(tail, tails, frequencies))


def _without_sill(structure: Structure, strata: Floats, extent: float) -> tuple[Floats, Floats]:
    """The density is a power of the frequency, so each octave gets the same number of waves."""
    span = math.log(_LONGEST / _SHORTEST)
    frequencies = np.exp(span * strata) / (_LONGEST * extent)
    if structure._order == 1:
        return frequencies, 6 * frequencies**-2.0 * span / WAVES
    power = structure._shape.get("exponent", 1.0)
    widths = np.full(WAVES, span / WAVES)
    # The outermost two stand in for all longer waves, which act as a slope, and for all shorter ones.
    frequencies[[0, -1]] = np.exp(span * np.array([1, WAVES - 1]) / WAVES) / (_LONGEST * extent)
    widths[[0, -1]] = 1 / (2 - power), 1 / power
    density = 2 / np.pi * math.gamma(2 + power) * math.sin(np.pi * power / 2)
    return frequencies, density * frequencies**-power * widths
