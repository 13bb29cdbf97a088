"""Two charts that cover the sphere. In each, the variance is found as in a plane.

A chart only decides which samples count as near. All covariances use chord distances.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats

# A chart is stereographic, but its radius levels off at this value, so that the opposite pole also has a
# finite position.
_RADIUS = 4.0
# The charts overlap between these sines of the latitude.
_OVERLAP = 0.1


class Chart(NamedTuple):
    #: (3, 3): maps a point to the unit sphere, with the chart's centre at z = 1.
    turn: Floats

    @classmethod
    def pair(cls, points: Floats, radii: Floats) -> tuple[Chart, Chart]:
        """Return one chart centred on the samples, and one centred on the opposite side of the sphere."""
        middle = (points / radii).mean(axis=0) + np.array([0, 0, 1e-9])
        frame = np.linalg.svd(middle[None])[2][::-1]
        frame = frame * np.sign(frame[2] @ middle)
        return cls(frame / radii), cls(-frame / radii)

    @property
    def matrix(self) -> Floats:
        """The chart's largest scale in the area where it is used."""
        return np.eye(2) * np.linalg.norm(self.turn[0]) / (1 - _OVERLAP)

    def _on_unit_sphere(self, positions: Floats) -> Floats:
        x, y, z = (a * positions[0] + b * positions[1] + c * positions[2] for a, b, c in self.turn)
        return np.array([x, y, z]) / np.maximum(np.sqrt(x * x + y * y + z * z), 1e-300)

    def place(self, positions: Floats) -> Floats:
        x, y, z = self._on_unit_sphere(positions)
        x = np.where((x == 0) & (y == 0), 1e-12, x)
        return np.array([x, y]) / np.sqrt((1 + z) ** 2 + (x * x + y * y) / _RADIUS**2) + _RADIUS

    def position(self, places: Floats) -> Floats:
        plain = places - _RADIUS
        plain = plain / np.sqrt(np.maximum(1 - (plain**2).sum(axis=1, keepdims=True) / _RADIUS**2, 1e-12))
        square = (plain**2).sum(axis=1, keepdims=True)
        return np.linalg.solve(self.turn, (np.hstack([2 * plain, 1 - square]) / (1 + square)).T).T

    def weight(self, positions: Floats) -> Floats:
        """Return the chart's weight in the variance at positions (3, n).

        The two charts' weights add up to 1.
        """
        t = np.clip(self._on_unit_sphere(positions)[2] / (2 * _OVERLAP) + 0.5, 0.0, 1.0)
        return t**3 * (t * (6 * t - 15) + 10)

    def serves(self, places: Floats) -> Flags:
        return self.weight(self.position(places).T) > 0
