"""Kriging of indicators: the probabilities of classes, and those of values above thresholds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats
from geokrige.base.notices import silenced
from geokrige.base.running import Progress
from geokrige.checks.results import Diagnostics
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.jobs import KrigingJob
from geokrige.kriging.layers import Layers, OutputLayers, blank_failures, exceedance_name
from geokrige.model.problem import Problem
from geokrige.targets.status import is_estimated
from geokrige.targets.targets import Targets


@dataclass(frozen=True)
class Indicators:
    """Estimators of indicators. Each of their columns is 1 where a condition is true, and 0 elsewhere."""

    estimators: Sequence[Estimator]

    @property
    def settings(self) -> dict[str, Any]:
        """The model and the search of each indicator."""
        return {
            "indicators": [
                {key: one.settings[key] for key in ("model", "search", "solver")}
                for one in self.estimators
                for _ in range(one.problem.columns)
            ]
        }

    @property
    def problems(self) -> list[Problem]:
        return [estimator.problem for estimator in self.estimators]

    def with_search_of(self, prepared_estimator: Estimator, progress: Progress | None) -> Indicators:
        """Prepare for the same targets as `prepared_estimator`, which is an estimator of the same samples."""
        found = [
            one if one.asked == prepared_estimator.asked else one.with_search(prepared_estimator.asked)
            for one in self.estimators
        ]
        with silenced():
            for estimator in found:
                estimator.settle(progress)
        return Indicators(found)

    def run_length(self, nodes: int) -> int:
        return min(estimator.run_length(nodes) for estimator in self.estimators)

    def estimate(self, targets: Targets) -> tuple[Floats, NDArray[np.uint8]]:
        """Return the uncorrected estimates (indicators, targets), and the statuses."""
        found = [estimator.estimate(targets, OutputLayers()) for estimator in self.estimators]
        return np.vstack([layers["prediction"] for layers in found]), worst_status(
            [layers["status"] for layers in found]
        )


def worst_status(statuses: Sequence[NDArray[np.uint8]]) -> NDArray[np.uint8]:
    """Combine the statuses of several solves. A target that fails in any solve gets that failure's status."""
    return reduce(lambda one, other: np.where(is_estimated(one) & (other != 0), other, one), statuses)


def class_probabilities(kriged: Floats) -> Floats:
    """Convert kriged indicators (classes, targets) to probabilities.

    Kriged indicators can be negative, and with several models they need not sum to 1.
    """
    shares = np.maximum(kriged, 0.0) + (kriged <= 0).all(axis=0)
    return shares / reduce(np.add, shares)


def ordered_exceedances(kriged: Floats) -> Floats:
    """Correct the order relations of exceedance probabilities, which are sorted by increasing threshold.

    The result lies between 0 and 1 and never increases. It is the mean of an upward and a downward pass.
    """
    shares = np.clip(kriged, 0.0, 1.0)
    return (np.minimum.accumulate(shares) + np.maximum.accumulate(shares[::-1])[::-1]) / 2


@dataclass(frozen=True)
class ClassJob:
    """`prediction` is the code of the most likely class, and `probability` has a row for each class."""

    indicators: Indicators
    #: The label of each code, in the order of the indicators.
    legend: Mapping[int, str]
    stage = "kriging"

    def __post_init__(self) -> None:
        # The solvers are built here, before the threads share them.
        self.run_length(1)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        # Class codes have no range to check.
        return replace(self.indicators.estimators[0].diagnostics, lowest=-np.inf, highest=np.inf)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"prediction": (), "probability": (len(self.legend),)}

    @property
    def settings(self) -> dict[str, Any]:
        return {"classes": {label: code for code, label in self.legend.items()}, **self.indicators.settings}

    def run_length(self, nodes: int) -> int:
        return self.indicators.run_length(nodes)

    def compute(self, targets: Targets) -> Layers:
        kriged, status = self.indicators.estimate(targets)
        probability = class_probabilities(kriged)
        codes = np.array(list(self.legend), dtype=float)[probability.argmax(axis=0)]
        return blank_failures({"prediction": codes, "probability": probability}, status)


@dataclass(frozen=True)
class ThresholdJob(KrigingJob):
    """Kriging whose probabilities come from an indicator for each threshold, in rising order."""

    indicators: Indicators

    @property
    def settings(self) -> dict[str, Any]:
        return {
            **super().settings,
            "indicator_thresholds": sorted(self.wanted.thresholds),
            **self.indicators.settings,
        }

    def run_length(self, nodes: int) -> int:
        return min(super().run_length(nodes), self.indicators.run_length(nodes))

    def compute(self, targets: Targets) -> Layers:
        layers = self.estimator.estimate(targets, replace(self.wanted, thresholds=()))
        kriged, status = self.indicators.estimate(targets)
        status = worst_status([layers.pop("status"), status])
        layers |= zip(
            map(exceedance_name, sorted(self.wanted.thresholds)), ordered_exceedances(kriged), strict=True
        )
        return blank_failures(layers, status)
