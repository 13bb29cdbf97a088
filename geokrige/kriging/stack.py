"""The bands of a run, on one grid. A plain run is a stack of one band."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geokrige.base.arrays import Floats
from geokrige.base.notices import by_band
from geokrige.base.running import stop_if_abandoned
from geokrige.checks.results import Diagnostics
from geokrige.data.samples import Samples
from geokrige.kriging.estimator import CONSTANT_MODEL, Estimator
from geokrige.kriging.jobs import Job
from geokrige.kriging.layers import Axis, Layers
from geokrige.kriging.tasks import Band
from geokrige.model.problem import Problem
from geokrige.solvers.default_search import is_default_search, plain_search
from geokrige.solvers.search import Search
from geokrige.solvers.sharing import sharing_solvers
from geokrige.targets.cells import Cells
from geokrige.targets.mask import Mask
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets

# The settings that are reported for each band only.
_OF_A_BAND = (
    *("samples_used", "samples_skipped", "samples_merged", "model", "transform", "boxcox_power"),
    *("search", "solver", "indicators"),
)


@dataclass(frozen=True)
class Stack:
    """The bands run through the labels of the first variable, then through those of the next."""

    #: A plain run has one band, whose name is empty.
    names: list[str]
    #: None for a band with too few samples.
    bands: list[Band | None]
    #: The sample locations of all bands.
    places: Samples
    variables: Sequence[str]
    #: The dates or other labels, named after their column.
    labels: Axis | None = None
    #: Whether the models of bands that vary differ only by a factor.
    has_one_shape: bool = False
    #: The period that the dates were grouped into.
    period: str | None = None

    @classmethod
    def of(cls, band: Band) -> Stack:
        samples = band.estimator.problem.samples
        return cls([""], [band], samples, [samples.name])

    @property
    def axes(self) -> list[Axis]:
        return [*[Axis(None, self.variables)] * (len(self.variables) > 1), *filter(None, [self.labels])]

    @property
    def by(self) -> str | None:
        return self.labels.name if self.labels else None

    @property
    def estimators(self) -> list[Estimator | None]:
        return [band.estimator if band else None for band in self.bands]

    @cached_property
    def typical(self) -> Band:
        """The first band that varies, if there is one. A constant band has no drift and no transform."""
        return min(filter(None, self.bands), key=lambda band: band.estimator.model is CONSTANT_MODEL)

    @property
    def problems(self) -> list[Problem]:
        """Every problem that the results depend on, with that of the typical band first."""
        bands = [self.typical, *(band for band in self.bands if band and band is not self.typical)]
        estimators = (
            one
            for band in bands
            for one in (band.estimator, *(band.indicators.estimators if band.indicators else ()))
        )
        return [problem for estimator in estimators for problem in estimator.problems]

    @property
    def settings(self) -> dict[str, Any]:
        if not self.axes:
            return self.typical.settings
        each = [band.settings if band else {"samples_used": 0} for band in self.bands]
        if any("secondary" in own for own in each):
            each = [{"secondary": [], **own} for own in each]
        times = [{"time": time.isoformat()} for time in (self.labels and self.labels.times) or ()]
        return {
            **of_all_bands(self.typical.estimator.settings),
            "value": list(self.variables) if len(self.variables) > 1 else self.variables[0],
            "by": self.by,
            **({"period": self.period} if self.period else {}),
            "location": self.places.location,
            "samples_used": sum(settings["samples_used"] for settings in each),
            "bands": [
                {"name": name, **time, **{key: own[key] for key in (*_OF_A_BAND, "secondary") if key in own}}
                for name, time, own in zip(
                    self.names, times * len(self.variables) or [{}] * len(each), each, strict=True
                )
            ],
        }

    def sharing_work(self, cells: Cells) -> Stack:
        """The same stack, with solvers that share their work for these cells where that is possible."""
        varying = {
            index: band
            for index, band in enumerate(self.bands)
            if band and band.estimator.model is not CONSTANT_MODEL
        }
        if not self.has_one_shape or len(varying) < 2:
            return self
        estimators = [band.estimator for band in varying.values()]
        first, asked, bands = estimators[0], estimators[0].asked, list(self.bands)
        if not (is_default_search(asked) or asked == Search("all")) or asked.min_samples > 1:
            return self
        search = plain_search(replace(asked, max_samples="all"), first.problem, first.model)
        solvers = sharing_solvers(
            [one.problem for one in estimators], [one.model for one in estimators], search, cells
        )
        for (index, band), solver in zip(varying.items(), solvers, strict=True):
            bands[index] = band._replace(estimator=band.estimator.solved_by(solver)) if solver else band
        return replace(self, bands=bands)


def of_all_bands(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of one band that hold for all bands."""
    return {key: value for key, value in settings.items() if key not in _OF_A_BAND}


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
    """Diagnostics that count each cell of each band. The variables are kept apart, as their units differ."""

    #: The name and the diagnostics of each variable.
    variables: tuple[tuple[str, Diagnostics], ...] = ()
    labels: int = 1

    def masked(self, cells: int) -> Counter[str]:
        return Counter({f"{index} masked": cells * self.labels for index in range(len(self.variables))})

    def count(self, layers: Mapping[str, NDArray[Any]]) -> Counter[str]:
        counts = Counter[str]()
        for band in range(len(layers["status"])):
            index = band // self.labels
            own = self.variables[index][1].count({name: layer[band] for name, layer in layers.items()})
            counts.update({f"{index} {kind}": count for kind, count in own.items()})
        return counts

    def report(self, counts: Counter[str]) -> dict[str, Any]:
        found = []
        with by_band([name for name, _ in self.variables]) as band:
            for index, (name, diagnostics) in enumerate(self.variables):
                own = {
                    key.partition(" ")[2]: count
                    for key, count in counts.items()
                    if key.startswith(f"{index} ")
                }
                with band(name):
                    found.append(diagnostics.report(Counter(own)))
        return summed_reports(found)


def summed_reports(reports: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Add up several results of `Diagnostics.report`."""
    return {
        "statuses": dict(sum((Counter(one["statuses"]) for one in reports), Counter[str]())),
        "negative_estimates": sum(one["negative_estimates"] for one in reports),
    }


class StackJob:
    """Runs the job of each band on a grid's cells. Each layer gets a leading axis for the bands.

    Args:
        masks: For each band, the area within its own hull or maximum distance, in the working CRS.
    """

    def __init__(self, stack: Stack, jobs: Sequence[Job | None], masks: Sequence[Mask | None]) -> None:
        self.stack, self.jobs, self.masks = stack, jobs, masks
        first, count = next(filter(None, jobs)), len(jobs) // len(stack.variables)
        self.stage, self.settings = first.stage, of_all_bands(first.settings)
        self.shapes = {name: (len(jobs), *shape) for name, shape in first.shapes.items()}
        variables = tuple(
            (
                name * (len(stack.variables) > 1),
                Diagnostics.pooled(
                    [job.diagnostics for job in jobs[index * count :][:count] if job] or [first.diagnostics]
                ),
            )
            for index, name in enumerate(stack.variables)
        )
        self.diagnostics = StackDiagnostics(np.nan, np.nan, "", variables=variables, labels=count)

    def run_length(self, nodes: int) -> int:
        return min(job.run_length(nodes) for job in self.jobs if job)

    def compute(self, targets: Targets) -> Layers:
        layers: Layers = {
            name: np.full((*shape, len(targets)), np.nan) for name, shape in self.shapes.items()
        }
        statuses = np.tile(
            np.where(targets.status == 0, np.uint8(Status.TOO_FEW_SAMPLES), targets.status),
            (len(self.jobs), 1),
        )
        covariates = self.stack.typical.estimator.problem.mean.covariates
        lookups = {
            one.name: targets.lookups.get(one.name, one.function) for one in covariates if one.function
        }
        targets = replace(targets, lookups={name: _Remembered(one) for name, one in lookups.items()})
        for index, (job, mask) in enumerate(zip(self.jobs, self.masks, strict=True)):
            stop_if_abandoned()
            if job is None:
                continue
            found = job.compute(targets)
            statuses[index] = found.pop("status")
            for name, layer in found.items():
                if name not in layers:  # It is counted, but not written.
                    layers[name] = np.zeros(statuses.shape)
                layers[name][index] = layer
            if mask is not None:
                outside = ~mask.covers(*self.stack.places.space.leave(targets.centres.T, None).T[:2])
                statuses[index, outside] = Status.MASKED
                for layer in layers.values():
                    layer[index][..., outside] = np.nan
        return {**layers, "status": statuses}
