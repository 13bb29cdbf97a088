"""What a run computes for each band, and the layers that come of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from geokrige.base.running import Progress
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.indicators import ClassJob, Indicators, ThresholdJob
from geokrige.kriging.jobs import Job, KrigingJob
from geokrige.kriging.layers import Axis, Layer, OutputLayers
from geokrige.kriging.simulation.classes import ClassSimulationJob
from geokrige.kriging.simulation.conditioning import SimulationJob


class Band(NamedTuple):
    """Everything that estimating one variable at one date needs."""

    #: The estimator of the values. For classes, it is that of the first indicator.
    estimator: Estimator
    #: The estimators of the classes, or of the thresholds in indicator kriging.
    indicators: Indicators | None = None
    #: Bands with different numbers get independent realisations.
    stream: int = 0

    @property
    def settings(self) -> dict[str, Any]:
        return self.estimator.settings | (self.indicators.settings if self.indicators else {})

    def settled_indicators(self, progress: Progress | None) -> Indicators:
        assert self.indicators is not None  # nosec B101
        return self.indicators.with_search_of(self.estimator, progress)


class Task(Protocol):
    @property
    def layers(self) -> dict[str, Layer]:
        """The layers of one band, without the status."""

    def job(self, band: Band, progress: Progress | None) -> Job: ...


@dataclass(frozen=True)
class Prediction:
    wanted: OutputLayers

    @property
    def layers(self) -> dict[str, Layer]:
        return {name: Layer(name.replace("_", " ")) for name in self.wanted.layer_names}

    def job(self, band: Band, progress: Progress | None) -> Job:
        if band.indicators is None:
            return KrigingJob(band.estimator, self.wanted)
        return ThresholdJob(band.estimator, self.wanted, band.settled_indicators(progress))


@dataclass(frozen=True)
class Classification:
    #: The label of each code, in the order of the indicators.
    legend: Mapping[int, str]

    @property
    def layers(self) -> dict[str, Layer]:
        classes = Axis("class", list(self.legend.values()))
        return {
            "prediction": Layer(legend=self.legend),
            "probability": Layer(axis=classes, stem="probability"),
        }

    def job(self, band: Band, progress: Progress | None) -> Job:
        return ClassJob(band.settled_indicators(progress), self.legend)


@dataclass(frozen=True)
class Simulation:
    realizations: int
    seed: int
    conditional: bool
    #: With a legend, the realisations are classes.
    legend: Mapping[int, str] | None = None

    @property
    def layers(self) -> dict[str, Layer]:
        numbers = Axis("realization", [str(number + 1) for number in range(self.realizations)])
        return {"realizations": Layer("realisation", numbers, "realization", self.legend)}

    def job(self, band: Band, progress: Progress | None) -> Job:
        options = self.realizations, self.seed, self.conditional, progress, band.stream
        if self.legend is None:
            return SimulationJob(band.estimator, *options)
        return ClassSimulationJob(band.settled_indicators(progress), self.legend, *options)
