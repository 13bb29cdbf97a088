"""Coarse scans of models with one structure, which show where else a descent should start.

A descent uses only the local gradient, and the likelihood has plateaus. If the partial sill is zero, or the
range is below the sample spacing, then neither parameter has any effect. The angle of an isotropic model has
no effect either. A descent that starts on a plateau stays there, even if a much better model exists.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geokrige.fitting.parameters import Scales
from geokrige.model.covariance.model import Model, Structure

#: Models, grouped into regions that may each have a minimum of their own.
Scan = list[list[Model]]

_NUGGET_SHARES = 0.03, 0.25, 0.65
# Rotations in degrees from the model's own azimuth. The descent has already explored that azimuth.
_TURNS = (30, 60), (90,), (120, 150)
_RATIOS = 2.0, 9.0


def scale_scan(family: type[Structure], scales: Scales) -> Scan:
    """Return isotropic models whose ranges are short, long, or span only the closest pairs."""
    shape = {name: usual for name, (_, usual, _) in family.fit_bounds.items()}
    # Even where the measurement error could explain everything, the sill must not start at zero.
    variance = max(scales.variance - scales.noise, 0.1 * scales.variance)
    short, long = np.geomspace(1.5 * scales.spacing, scales.extent, 6).reshape(2, -1).tolist()
    return [
        [
            Model(share * variance, (family((1 - share) * variance, length, **shape),))
            for length in lengths
            for share in _NUGGET_SHARES
        ]
        for lengths in (short, long, [0.6 * scales.spacing])
    ]


def direction_scan(model: Model) -> Scan:
    """Return copies of the model with its first two axes rotated and stretched, keeping their product."""
    structure = model.structures[0]
    (major, second, *third), (azimuth, *tilts) = structure.ranges, structure.angles
    length = np.sqrt(major * second)

    def turned(turn: float, ratio: float) -> Model:
        ranges = length * np.sqrt(ratio), length / np.sqrt(ratio), *third
        return Model(model.nugget, (replace(structure, ranges=ranges, angles=(azimuth + turn, *tilts)),))

    return [[turned(turn, ratio) for turn in turns for ratio in _RATIOS] for turns in _TURNS]
