"""A job computes layers. This module runs a job on a list of targets, or tile by tile on a grid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from geokrige.base.arrays import Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.running import Progress, ordered_map, with_progress
from geokrige.checks.results import Diagnostics
from geokrige.checks.targets import report_ignored
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.io.rasters import Surface
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.layers import Layers, OutputLayers
from geokrige.targets.cells import Cells, checked_tile_size
from geokrige.targets.grid import Window, tile_windows
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets, compact_runs

MAX_NUMBERS_IN_MEMORY = 1_000_000_000


class Job(Protocol):
    """Computes layers, whose last axis runs over targets."""

    @property
    def stage(self) -> str:
        """The name of the work in progress reports."""

    @property
    def diagnostics(self) -> Diagnostics: ...

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The leading axes of each layer except the status."""

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that affect the result, apart from the estimator and the targets."""

    def run_length(self, nodes: int) -> int:
        """Return how many targets to compute at once. Raise an error if such targets cannot be computed."""

    def compute(self, targets: Targets) -> Layers: ...


@dataclass(frozen=True)
class KrigingJob:
    estimator: Estimator
    wanted: OutputLayers
    stage = "kriging"

    def __post_init__(self) -> None:
        # The solver is built here, before the threads share it.
        self.run_length(1)

    @property
    def diagnostics(self) -> Diagnostics:
        return self.estimator.diagnostics

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        columns = self.estimator.problem.columns
        return dict.fromkeys(self.wanted.layer_names, (columns,) * (columns > 1))

    @property
    def settings(self) -> dict[str, Any]:
        return {"observation_error": self.wanted.observation_error}

    def run_length(self, nodes: int) -> int:
        self.estimator.check(nodes, self.wanted)
        return self.estimator.run_length(nodes)

    def compute(self, targets: Targets) -> Layers:
        return self.estimator.estimate(targets, self.wanted)


class Tile(NamedTuple):
    window: Window
    #: None if the whole tile is masked.
    layers: Layers | None
    counts: Counter[str]


def tile_size_for(job: Job, tile_size: int | None) -> int:
    return checked_tile_size(tile_size, sum(math.prod(leading) for leading in job.shapes.values()))


def _blank(job: Job, shape: tuple[int, ...], bands: tuple[int, ...] = ()) -> Layers:
    numbers = sum(int(np.prod((*leading, *shape), dtype=float)) for leading in job.shapes.values())
    if numbers > MAX_NUMBERS_IN_MEMORY:
        raise GeokrigeError(
            f"The result would need {numbers * 8 / 1e9:,.0f} GB of memory, but the limit is "
            f"{MAX_NUMBERS_IN_MEMORY * 8 / 1e9:.0f} GB. Write it to a GeoTIFF, which is written tile by "
            "tile, or use fewer targets."
        )
    layers: Layers = {name: np.empty((*leading, *shape)) for name, leading in job.shapes.items()}
    return {**layers, "status": np.empty((*bands, *shape), dtype=np.uint8)}


def _compute_kept(job: Job, targets: Targets) -> Layers:
    """The layers of a run, with nodata at the clipped targets.

    The targets of a patch share work, so leaving some out would change the last bits of the others.
    Therefore a patch is either skipped or solved as a whole.
    """
    clipped = targets.clipped
    if clipped is None or not clipped.any():
        return job.compute(targets)
    unwanted = np.logical_and.reduceat(clipped | (targets.status != 0), range(0, len(targets), PATCH_TARGETS))
    skipped = clipped & np.repeat(unwanted, PATCH_TARGETS)[: len(targets)]
    layers = job.compute(replace(targets, clipped=skipped).without_clipped())
    for name, layer in layers.items():
        layer[..., clipped] = Status.MASKED if name == "status" else np.nan
    return layers


def compute_tile(
    job: Job, cells: Cells, window: Window, lookups: Mapping[str, Surface] | None = None
) -> Tile:
    """Compute one tile. `lookups` replace the drift rasters on a worker that cannot open their files."""
    centres = cells.centres(window)
    if centres is None:
        return Tile(window, None, job.diagnostics.masked(window.size))
    centres, length = (
        replace(centres, lookups=lookups or cells.lookups),
        job.run_length(math.prod(cells.counts)),
    )
    runs = [
        _compute_kept(job, cells.targets(centres.take(slice(start, start + length))))
        for start in range(0, len(centres), length)
    ]
    joined = (
        runs[0]
        if len(runs) == 1
        else {name: np.concatenate([run[name] for run in runs], -1) for name in runs[0]}
    )
    layers = {name: layer.take(cells.places(window), axis=-1) for name, layer in joined.items()}
    return Tile(window, layers, job.diagnostics.count(layers))


def run_on_grid(
    job: Job, cells: Cells, tile_size: int | None, progress: Progress | None, bands: tuple[int, ...] = ()
) -> Layers:
    """The layers of a whole grid, in memory. `bands` is the leading axis of the status of a stack."""
    whole = _blank(job, cells.grid.shape, bands)

    def fill(window: Window) -> Tile:
        tile = compute_tile(job, cells, window)
        for name, layer in whole.items():
            blank = Status.MASKED if name == "status" else np.nan
            layer[(..., *window.slices)] = blank if tile.layers is None else tile.layers[name]
        return tile

    tiles = ordered_map(fill, tile_windows(cells.grid, tile_size_for(job, tile_size)))
    tiles = with_progress(
        tiles, lambda tile: tile.window.size, job.stage, math.prod(cells.grid.shape), progress
    )
    job.diagnostics.report(sum((tile.counts for tile in tiles), Counter()))
    return whole


def compute_targets(
    job: Job, targets: Targets, progress: Progress | None = None
) -> tuple[Layers, Counter[str]]:
    """The layers of a list of targets, and what `Diagnostics` counts in them."""
    # A run is shorter than a tile, so that a list of moderate length still keeps every thread busy.
    length = min(job.run_length(len(targets.offsets)), 4096)
    whole = _blank(job, (len(targets),))
    for name, layer in whole.items():
        layer[...] = targets.status if name == "status" else np.nan

    def fill(run: Indices) -> tuple[int, Counter[str]]:
        layers = _compute_kept(job, targets.take(run))
        for name, layer in whole.items():
            layer[..., run] = layers[name]
        return len(run), job.diagnostics.count(layers)

    failed = targets.status[targets.status != 0]
    runs = ordered_map(fill, compact_runs(targets, length))
    runs = with_progress(runs, lambda run: run[0], job.stage, len(targets), progress, len(failed))
    return whole, sum((counts for _, counts in runs), job.diagnostics.count({"status": failed}))


def run_job(job: Job, places: Cells | Targets, tile_size: int | None, progress: Progress | None) -> Layers:
    """The layers of a grid or of a list of targets, in memory, with their notices."""
    if isinstance(places, Cells):
        return run_on_grid(job, places, tile_size, progress)
    if tile_size is not None:
        checked_tile_size(tile_size, 1)
        report_ignored("tile_size", "only a grid has tiles")
    layers, counts = compute_targets(job, places, progress)
    job.diagnostics.report(counts)
    return layers
