"""Jobs: a way to compute layers, applied to a list of targets or tile by tile to a grid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from geokrige.errors import GeokrigeError
from geokrige.kriging.estimate import Audit, Layers, Status, Wanted
from geokrige.running import Progress, no_progress, ordered_map
from geokrige.solving.estimator import Estimator
from geokrige.targets.cells import Cells, checked_tile_size
from geokrige.targets.features import compact_runs
from geokrige.targets.grid import Window
from geokrige.targets.targets import Targets

MAX_NUMBERS_IN_MEMORY = 1_000_000_000


class Job(Protocol):
    """Computes layers, whose last axis runs over targets."""

    @property
    def stage(self) -> str:
        """What progress calls the work."""

    @property
    def audit(self) -> Audit: ...

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The leading axes of each layer but the status."""

    @property
    def settings(self) -> dict[str, Any]:
        """What decides the result, beyond the estimator and the targets."""

    def run_length(self, nodes: int) -> int:
        """How many targets to compute at once. Refuses targets that cannot be computed."""

    def compute(self, targets: Targets) -> Layers: ...


@dataclass(frozen=True)
class KrigingJob:
    estimator: Estimator
    wanted: Wanted
    stage = "kriging"

    @property
    def audit(self) -> Audit:
        return self.estimator.audit

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(self.wanted.layer_names, ())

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


class _Windowed(Protocol):
    @property
    def window(self) -> Window: ...


Tiled = TypeVar("Tiled", bound=_Windowed)


def tile_size_for(job: Job, tile_size: int | None) -> int:
    return checked_tile_size(tile_size, sum(math.prod(leading) for leading in job.shapes.values()))


def _blank(job: Job, shape: tuple[int, ...]) -> Layers:
    numbers = sum(int(np.prod((*leading, *shape), dtype=float)) for leading in job.shapes.values())
    if numbers > MAX_NUMBERS_IN_MEMORY:
        raise GeokrigeError(
            f"The result would take {numbers * 8 / 1e9:,.0f} GB of memory, and the limit is "
            f"{MAX_NUMBERS_IN_MEMORY * 8 / 1e9:.0f}. Write it to a GeoTIFF, which streams, or take fewer "
            "targets."
        )
    layers: Layers = {name: np.empty((*leading, *shape)) for name, leading in job.shapes.items()}
    return {**layers, "status": np.empty(shape, dtype=np.uint8)}


def compute_tile(job: Job, cells: Cells, window: Window) -> Tile:
    centres = cells.centres(window)
    if centres is None:
        return Tile(window, None, Counter(masked=window.height * window.width))
    length = job.run_length(cells.counts[0] * cells.counts[1])
    runs = [
        job.compute(cells.targets(centres.take(slice(start, start + length))))
        for start in range(0, len(centres), length)
    ]
    joined = (
        runs[0]
        if len(runs) == 1
        else {name: np.concatenate([run[name] for run in runs], -1) for name in runs[0]}
    )
    layers = {name: layer.take(cells.places(window), axis=-1) for name, layer in joined.items()}
    return Tile(window, layers, job.audit.count(layers))


def with_progress(
    job: Job, cells: Cells, tiles: Generator[Tiled, None, None], progress: Progress | None, done: int = 0
) -> Generator[Tiled, None, None]:
    """Pass tiles on, and report each once its consumer has dealt with it."""
    progress, total = progress or no_progress, cells.grid.width * cells.grid.height
    with closing(tiles):
        progress(job.stage, done, total)
        for tile in tiles:
            yield tile
            done += tile.window.height * tile.window.width
            progress(job.stage, done, total)


def run_on_grid(
    job: Job, cells: Cells, threads: int | None, tile_size: int | None, progress: Progress | None
) -> Layers:
    """The layers of a whole grid, in memory."""
    whole = _blank(job, cells.grid.shape)

    def fill(window: Window) -> Tile:
        tile = compute_tile(job, cells, window)
        for name, layer in whole.items():
            blank = Status.MASKED if name == "status" else np.nan
            layer[(..., *window.slices)] = blank if tile.layers is None else tile.layers[name]
        return tile

    tiles = ordered_map(fill, cells.grid._windows(tile_size_for(job, tile_size)), threads)
    job.audit.report(sum((tile.counts for tile in with_progress(job, cells, tiles, progress)), Counter()))
    return whole


def run_on_targets(
    job: Job, targets: Targets, threads: int | None, progress: Progress | None
) -> tuple[Layers, dict[str, Any]]:
    """The layers of a list of targets, and the counts for a summary."""
    progress = progress or no_progress
    # Shorter than a tile, so that a list of moderate length still keeps every thread busy.
    length = min(job.run_length(len(targets.offsets)), 4096)
    whole = _blank(job, (len(targets),))
    for name, layer in whole.items():
        layer[...] = targets.status if name == "status" else np.nan

    def fill(run: Any) -> tuple[int, Counter[str]]:
        layers = job.compute(targets.take(run))
        for name, layer in whole.items():
            layer[..., run] = layers[name]
        return len(run), job.audit.count(layers)

    done = int(np.count_nonzero(targets.status))
    counts = job.audit.count({"status": targets.status[targets.status != 0]})
    progress(job.stage, done, len(targets))
    with closing(ordered_map(fill, compact_runs(targets, length), threads)) as runs:
        for count, found in runs:
            done, counts = done + count, counts + found
            progress(job.stage, done, len(targets))
    return whole, job.audit.report(counts)
