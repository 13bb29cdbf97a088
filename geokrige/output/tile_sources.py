"""Where the tiles of a raster come from: a job that computes them, or arrays in memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.running import ordered_map
from geokrige.io.drift_sources import drift_rasters
from geokrige.kriging.jobs import Job, tile_size_for
from geokrige.model.problem import Problem
from geokrige.output.journal import fingerprint
from geokrige.output.tiles import PackedTile, TileTask, packed_layer
from geokrige.targets.cells import Cells
from geokrige.targets.grid import Window


class ComputedTiles:
    """The tiles of a job, from threads or from the workers of a Dask cluster."""

    def __init__(self, job: Job, cells: Cells, problems: Sequence[Problem]) -> None:
        self.job, self.cells, self.problems = job, cells, problems
        self.stage, self.mask = job.stage, cells.mask

    def size(self, asked: int | None) -> int:
        return tile_size_for(self.job, asked)

    def fingerprint(self, settings: Mapping[str, Any]) -> dict[str, str]:
        return fingerprint(settings, self.problems, self.cells)

    def packed(
        self, windows: Iterable[Window], dtype: str, block_side: int, scheduler: Any
    ) -> Generator[PackedTile, None, None]:
        task = TileTask(self.job, self.cells, dtype, block_side)
        if scheduler is None:
            return ordered_map(task, windows)
        from geokrige.output.cluster import cluster_map

        # Each call carries the raster cells that it needs, because a worker may not have the files.
        surfaces = drift_rasters(self.problems[0].mean) | self.cells.lookups
        calls = (
            (window, {name: one.excerpt(self.cells.outline(window, 33)) for name, one in surfaces.items()})
            for window in windows
        )
        return cluster_map(task, calls, scheduler)

    def report(self, counts: Counter[str]) -> dict[str, Any]:
        return self.job.diagnostics.report(counts)


class StoredTiles:
    """The tiles of finished arrays. Each layer has an array for each band."""

    stage, mask = "writing", None

    def __init__(self, layers: Mapping[str, Sequence[Floats]]) -> None:
        self.layers = layers

    def size(self, asked: int | None) -> int:
        return asked or 256

    def fingerprint(self, settings: Mapping[str, Any]) -> dict[str, str]:
        # No job may resume from these tiles.
        return {"samples": "arrays in memory"}

    def packed(
        self, windows: Iterable[Window], dtype: str, block_side: int, scheduler: Any
    ) -> Generator[PackedTile, None, None]:
        def pack(window: Window) -> PackedTile:
            layers = [
                packed_layer(
                    name, np.stack([band[(..., *window.slices)] for band in bands]), dtype, block_side
                )
                for name, bands in self.layers.items()
            ]
            return PackedTile(window, Counter(), layers)

        return ordered_map(pack, windows)

    def report(self, counts: Counter[str]) -> dict[str, Any]:
        return {}


TileSource = ComputedTiles | StoredTiles
