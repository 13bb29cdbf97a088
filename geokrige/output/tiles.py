"""The task that a thread or a Dask worker runs for each tile: compute it, measure it and compress it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.io.rasters import Surface
from geokrige.kriging.jobs import Job, compute_tile
from geokrige.output.band_statistics import Statistics
from geokrige.output.tiff_blocks import compress_block, compress_tile
from geokrige.targets.cells import Cells
from geokrige.targets.grid import Window


class PackedLayer(NamedTuple):
    data: bytes
    #: The size of each block.
    sizes: list[int]
    #: The statistics of each band.
    statistics: list[Statistics]


class PackedTile(NamedTuple):
    window: Window
    counts: Counter[str]
    layers: list[PackedLayer]


@lru_cache(maxsize=4)
def _blank_block(dtype: str, side: int) -> bytes:
    return compress_block(np.full((side, side), np.nan, dtype=dtype), side)


@dataclass(frozen=True)
class TileTask:
    job: Job
    cells: Cells
    dtype: str
    block_side: int

    def __call__(self, window: Window, lookups: Mapping[str, Surface] | None = None) -> PackedTile:
        tile = compute_tile(self.job, self.cells, window, lookups)
        if tile.layers is None:
            return PackedTile(
                window,
                tile.counts,
                [self._blank(window, math.prod(shape)) for shape in self.job.shapes.values()],
            )
        return PackedTile(
            window,
            tile.counts,
            [packed_layer(name, tile.layers[name], self.dtype, self.block_side) for name in self.job.shapes],
        )

    def _blank(self, window: Window, bands: int) -> PackedLayer:
        side = self.block_side
        block, count = (
            _blank_block(self.dtype, side),
            bands * -(-window.height // side) * -(-window.width // side),
        )
        return PackedLayer(block * count, [len(block)] * count, [Statistics()] * bands)


def packed_layer(name: str, exact: np.ndarray, dtype: str, block_side: int) -> PackedLayer:
    with np.errstate(over="ignore", invalid="ignore"):
        bands = exact.astype(dtype).reshape(-1, *exact.shape[-2:])
        statistics = [Statistics.of(band) for band in bands]
    largest = max(max(-band.lowest, band.highest) for band in statistics)
    vanished = 0 <= largest < 1e-37 and name == "variance" and np.nanmax(np.abs(exact)) > 0
    if dtype == "float32" and (largest == np.inf or vanished):
        raise GeokrigeError(
            f"The {name} is outside the range that float32 can hold. Give {option('dtype', 'float64')}."
        )
    blocks = compress_tile(bands, block_side)
    return PackedLayer(b"".join(blocks), list(map(len, blocks)), statistics)
