"""Several bands on one grid, each with an estimator of its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geokrige.base.arrays import Floats
from geokrige.base.notices import by_band
from geokrige.base.running import stop_if_abandoned
from geokrige.checks.results import Diagnostics
from geokrige.data.samples import Samples
from geokrige.kriging.estimator import CONSTANT_MODEL as CONSTANT_MODEL
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.layers import Layers, OutputLayers
from geokrige.model.problem import Problem
from geokrige.solvers.default_search import is_default_search, plain_search
from geokrige.solvers.search import Search
from geokrige.solvers.sharing import MOST_SHARED_PLACES, sharing_solvers
from geokrige.targets.mask import Mask
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets

# The settings that are reported for each band. The other settings are the same for all bands.
_OF_A_BAND = (
    "samples_used",
    "samples_skipped",
    "samples_merged",
    "model",
    "transform",
    "boxcox_power",
    "search",
    "solver",
)


@dataclass(frozen=True)
class Stack:
    names: list[str]
    #: None for a band with too few samples.
    estimators: list[Estimator | None]
    #: The sample locations of all bands.
    places: Samples
    #: The column of labels, or None if the bands are columns.
    by: str | None = None
    times: list[datetime] | None = None
    #: Whether the models of bands that vary differ only by a factor.
    has_one_shape: bool = False
    #: The period that the dates were grouped into.
    period: str | None = None

    @cached_property
    def problems(self) -> list[Problem]:
        """The problems of the bands.

        Constant bands come last, because they have no drift and no transform.
        """
        ranked = sorted(
            filter(None, self.estimators), key=lambda estimator: estimator.model is CONSTANT_MODEL
        )
        return [estimator.problem for estimator in ranked]

    @property
    def settings(self) -> dict[str, Any]:
        each = [estimator.settings if estimator else {"samples_used": 0} for estimator in self.estimators]
        first = next(
            own
            for own, one in zip(each, self.estimators, strict=True)
            if one and one.problem is self.problems[0]
        )
        times = [{"time": time.isoformat()} for time in self.times or ()] or [{}] * len(self.names)
        return {
            **{key: value for key, value in first.items() if key not in _OF_A_BAND},
            "value": self.places.name if self.by else self.names,
            "by": self.by,
            **({"period": self.period} if self.period else {}),
            "location": self.places.location,
            "samples_used": sum(settings["samples_used"] for settings in each),
            "bands": [
                {"name": name, **time, **{key: settings[key] for key in _OF_A_BAND if key in settings}}
                for name, time, settings in zip(self.names, times, each, strict=True)
            ],
        }

    def for_cells(self) -> Stack:
        """The same stack, with solvers that share their work where that is possible."""
        bands = {
            index: one for index, one in enumerate(self.estimators) if one and one.model is not CONSTANT_MODEL
        }
        if not self.has_one_shape or not bands:
            return self
        asked = next(iter(bands.values())).asked
        if not (is_default_search(asked) or asked == Search("all")) or asked.min_samples > 1:
            return self
        first, estimators = next(iter(bands.values())), list(self.estimators)
        search = plain_search(replace(asked, max_samples="all"), first.problem, first.model)
        solvers = sharing_solvers(
            [one.problem for one in bands.values()], [one.model for one in bands.values()], search
        )
        for (index, estimator), solver in zip(bands.items(), solvers, strict=True):
            estimators[index] = estimator.solved_by(solver) if solver else estimator
        return replace(self, estimators=estimators)


class _Remembered:
    """A drift function that caches its latest result, so that the next band can reuse it."""

    def __init__(self, function: Callable[[Floats], ArrayLike]) -> None:
        self.function, self.coords = function, np.empty(0)

    def __call__(self, coords: Floats) -> ArrayLike:
        if not np.array_equal(coords, self.coords):
            self.coords, self.values = coords, self.function(coords)
        return self.values


@dataclass(frozen=True)
class StackDiagnostics(Diagnostics):
    """Diagnostics that count each cell of each band.

    Columns are checked separately, because their units differ.
    """

    bands: int = 1
    #: The name and the diagnostics of each column. It is empty if the bands come from labels.
    columns: tuple[tuple[str, Diagnostics], ...] = ()

    def masked(self, cells: int) -> Counter[str]:
        return Counter(
            {f"{index} masked": cells for index in range(len(self.columns))} or {"masked": cells * self.bands}
        )

    def count(self, layers: Mapping[str, NDArray[Any]]) -> Counter[str]:
        if not self.columns:
            return super().count(layers)
        return Counter(
            {
                f"{index} {kind}": count
                for index, (_, diagnostics) in enumerate(self.columns)
                for kind, count in diagnostics.count(
                    {name: layer[index] for name, layer in layers.items()}
                ).items()
            }
        )

    def report(self, counts: Counter[str]) -> dict[str, Any]:
        if not self.columns:
            return super().report(counts)
        found = []
        with by_band([name for name, _ in self.columns]) as band:
            for index, (name, diagnostics) in enumerate(self.columns):
                with band(name):
                    own = {
                        key.partition(" ")[2]: count
                        for key, count in counts.items()
                        if key.startswith(f"{index} ")
                    }
                    found.append(diagnostics.report(Counter(own)))
        return summed_reports(found)


def summed_reports(reports: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Add up several results of `Diagnostics.report`."""
    return {
        "statuses": dict(sum((Counter(one["statuses"]) for one in reports), Counter[str]())),
        "negative_estimates": sum(one["negative_estimates"] for one in reports),
    }


@dataclass(frozen=True)
class StackJob:
    """The layers of a grid's cells, with a leading axis for the bands.

    Attributes:
        masks: For each band, the area within its own hull or maximum distance, in the working CRS.
    """

    stack: Stack
    wanted: OutputLayers
    masks: Sequence[Mask | None]
    stage = "kriging"

    def __post_init__(self) -> None:
        # The solvers are built here, before the threads share them.
        self.run_length(1)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        all_diagnostics = [estimator.diagnostics for estimator in self.stack.estimators if estimator]
        lowest, highest = (
            min(diagnostics.lowest for diagnostics in all_diagnostics),
            max(diagnostics.highest for diagnostics in all_diagnostics),
        )
        columns = () if self.stack.by else tuple(zip(self.stack.names, all_diagnostics, strict=True))
        return StackDiagnostics(
            lowest,
            highest,
            all_diagnostics[0].regularisation,
            all_diagnostics[0].limits,
            len(self.stack.names),
            columns,
        )

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(self.wanted.layer_names, (len(self.stack.names),))

    @property
    def settings(self) -> dict[str, Any]:
        return {"observation_error": self.wanted.observation_error}

    def run_length(self, nodes: int) -> int:
        estimators = [estimator for estimator in self.stack.estimators if estimator]
        for estimator in estimators:
            estimator.check(nodes, self.wanted)
        return min(
            estimator.run_length(nodes, extra=min(len(self.stack.places), MOST_SHARED_PLACES) // 4)
            for estimator in estimators
        )

    def compute(self, targets: Targets) -> Layers:
        shape, space = (len(self.stack.names), len(targets)), self.stack.places.space
        layers: Layers = {name: np.full(shape, np.nan) for name in self.wanted.layer_names}
        statuses = np.tile(
            np.where(targets.status == 0, np.uint8(Status.TOO_FEW_SAMPLES), targets.status), (shape[0], 1)
        )
        functions = {one.name: one.function for one in self.stack.problems[0].mean.covariates if one.function}
        targets = replace(
            targets,
            lookups={name: _Remembered(targets.lookups.get(name, own)) for name, own in functions.items()},
        )
        for index, (estimator, mask) in enumerate(zip(self.stack.estimators, self.masks, strict=True)):
            stop_if_abandoned()
            if estimator is None:
                continue
            found = estimator.estimate(targets, self.wanted)
            statuses[index] = found.pop("status")
            for name, layer in found.items():
                (layers[name] if name in layers else layers.setdefault(name, np.zeros(shape)))[index] = layer
            if mask is not None:
                outside = ~mask.covers(*space.leave(targets.centres.T, None).T[:2])
                statuses[index, outside] = Status.MASKED
                for layer in layers.values():
                    layer[index, outside] = np.nan
        return {**layers, "status": statuses}
