"""Filling a raster of classes: each gap cell gets the class whose kriged indicator is highest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.checks.results import Diagnostics
from geokrige.data.classes import AS_NUMBERS
from geokrige.kriging.indicators import class_probabilities
from geokrige.kriging.jobs import KrigingJob
from geokrige.kriging.layers import Layers, blank_failures
from geokrige.targets.targets import Targets

_MOST_CLASSES = 256


def typical_indicator(codes: Floats) -> Floats:
    """The indicator of the most common class. Its variogram serves for all classes."""
    classes, counts = np.unique(codes, return_counts=True)
    if len(classes) > _MOST_CLASSES:
        raise GeokrigeError(
            f"The raster has more than {_MOST_CLASSES} classes, which is too many to fill. Group them into "
            f"fewer classes. If it holds measurements, end its name with {AS_NUMBERS}."
        )
    return (codes == classes[counts.argmax()]).astype(float)


@dataclass(frozen=True)
class LikeliestClass(KrigingJob):
    """The estimator has a column for each of the codes. `variance` is the chance that the class is wrong."""

    codes: Floats

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return replace(self.estimator.diagnostics, lowest=-np.inf, highest=np.inf)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"prediction": (), "variance": ()}

    def compute(self, targets: Targets) -> Layers:
        kriged = self.estimator.estimate(targets, self.wanted)
        chances = class_probabilities(kriged["prediction"].reshape(len(self.codes), -1))
        layers = {"prediction": self.codes[chances.argmax(axis=0)], "variance": 1 - chances.max(axis=0)}
        return blank_failures(layers, kriged["status"])
