"""The distribution of the true block grades, according to the discrete Gaussian model.

A composite's grade is an increasing function of a standard normal score. A block has a score of its own,
whose correlation with the composite's score is r. The block's grade is the mean of the function, given the
block's score. The value of r is chosen so that the blocks have the right variance. The function is a step
function, so its mean is a sum of normal probabilities.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special
from scipy.optimize import brentq

from geokrige.base.arrays import Floats

_SCORES = np.linspace(-6, 6, 1201)


class BlockGrades:
    """The true block grades. `variance_share` is the variance of blocks divided by that of composites."""

    def __init__(self, values: Floats, weights: Floats, variance_share: float) -> None:
        order = np.argsort(values)
        values, weights = values[order], weights[order] / weights.sum()
        scores = special.ndtri(np.cumsum(weights)[:-1].clip(1e-9, 1 - 1e-9))
        # Each step is shared between the two nearest scores of the grid.
        below, part = np.divmod(np.interp(scores, _SCORES[:-1], np.arange(len(_SCORES) - 1)), 1)
        self._steps = sum(
            np.bincount(below.astype(int) + side, np.diff(values) * share, len(_SCORES))
            for side, share in enumerate((1 - part, part))
        )
        self._lowest, self._chances = values[0], np.exp(-(_SCORES**2) / 2)
        self._chances /= self._chances.sum()
        self.mean = float(weights @ values)
        target, most = variance_share * float(weights @ (values - self.mean) ** 2), 0.9999

        def excess(r: float) -> float:
            grades = self._grades(r)
            return float(self._chances @ (grades - self._chances @ grades) ** 2) - target

        self.r = (
            0.0
            if excess(0.0) >= 0
            else most
            if excess(most) <= 0
            else float(brentq(excess, 0.0, most, xtol=1e-6))
        )

    def _grades(self, r: float) -> Floats:
        return np.asarray(
            self._lowest + special.ndtr((r * _SCORES[:, None] - _SCORES) / math.sqrt(1 - r * r)) @ self._steps
        )

    def above(self, cutoffs: Floats) -> tuple[Floats, Floats]:
        """The share of the blocks at or above each cutoff, and their mean grade."""
        grades = self._grades(self.r)
        # Half of the probability of each score lies on either side of it.
        shares, metal = (
            np.interp(cutoffs, grades, np.cumsum(part[::-1])[::-1] - part / 2, left=part.sum(), right=0.0)
            for part in (self._chances, self._chances * grades)
        )
        is_all = cutoffs <= grades[0]
        shares, metal = np.where(is_all, 1.0, shares), np.where(is_all, self.mean, metal)
        return shares, metal / np.where(shares > 1e-6, shares, np.nan)
