"""Streaming a job's tiles into GeoTIFFs, one for each layer."""

from __future__ import annotations

import glob
import itertools
import json
import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling

from geokrige import __version__
from geokrige.base.errors import GeokrigeError, as_list, require_path
from geokrige.base.notices import log, notify, option
from geokrige.base.running import Progress, no_progress, thread_count, with_progress
from geokrige.data.crs import crs_text
from geokrige.data.samples import Samples
from geokrige.io.drift_sources import input_files
from geokrige.io.rasters import CACHE_BYTES
from geokrige.io.staging import GEOTIFF_ENDINGS, NETCDF_ENDING, draft_of, require_apart, require_space
from geokrige.kriging.layers import Axis, Layer
from geokrige.output.band_statistics import Statistics
from geokrige.output.class_raster import write_codes
from geokrige.output.integrity import gdal_failures, require_complete
from geokrige.output.journal import Journal
from geokrige.output.netcdf import require_north_up, write_netcdf
from geokrige.output.profile import (
    COG_CODING,
    SETTINGS_TAG,
    holds_heights,
    is_in_unit_of_values,
    report_vertical_crs,
)
from geokrige.output.sidecar import write_sidecar
from geokrige.output.tiff_blocks import BlockFile, block_side
from geokrige.output.tile_sources import TileSource
from geokrige.output.tiles import PackedTile
from geokrige.targets.grid import Grid, tile_windows
from geokrige.targets.mask import Mask

DTYPES = ("float32", "float64")
# Up to this many cells along a side, a viewer reads a raster quickly without overviews.
_WITHOUT_OVERVIEWS = 2048
# The share of its raw size that a rough map keeps after compression.
_COMPRESSED = 0.8


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() == NETCDF_ENDING


def layer_paths(
    path: str | os.PathLike[str], layers: Sequence[str], *, takes_netcdf: bool = True
) -> list[Path]:
    """The path of each layer.

    The first layer gets `path`, and the others add their name to it. A NetCDF file holds all layers.
    """
    require_path("The output", path)
    path = Path(path)
    if takes_netcdf and is_netcdf(path):
        return [path]
    if path.suffix.lower() not in GEOTIFF_ENDINGS:
        raise GeokrigeError(
            "A raster is written as a GeoTIFF, so its name must end in "
            f".tif{' (or .nc for NetCDF)' * takes_netcdf}. The given name is {path}."
        )
    return [path, *(path.with_name(f"{path.stem}_{name}{path.suffix}") for name in layers[1:])]


def describe_grid(grid: Grid) -> dict[str, Any]:
    return {
        "width": grid.width,
        "height": grid.height,
        "transform": grid.transform[:6],
        "crs": crs_text(grid.crs),
    }


@dataclass
class Writing:
    """The settings for how rasters are written. They do not affect what is estimated."""

    dtype: Any = "float32"
    cog: bool = False
    overwrite: bool = False
    resume: bool = False
    tile_size: int | None = None
    scheduler: Any = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        self.dtype = getattr(self.dtype, "__name__", str(self.dtype))
        if self.dtype not in DTYPES:
            raise GeokrigeError(f"{option('dtype')} must be {' or '.join(DTYPES)}, not {self.dtype!r}.")

    def require_format(self, path: Path, grid: Grid) -> None:
        if is_netcdf(path):
            require_north_up(grid)
            if self.cog:
                raise GeokrigeError(f"{option('cog', True)} is for GeoTIFFs, so it does not go with {path}.")

    def bytes_of(self, cells: float) -> float:
        """The size in bytes before compression."""
        return cells * np.dtype(self.dtype).itemsize

    def require_space(self, paths: Sequence[Path], grid: Grid, mask: Mask | None, bands: int) -> None:
        """Check the free disk space. `bands` is the total number of bands in all layers."""
        cells = min(
            grid.width * grid.height, mask.area / abs(grid.transform.determinant) if mask else float("inf")
        )
        size = self.bytes_of(cells * bands / len(paths)) * _COMPRESSED
        size *= 2 if is_netcdf(paths[0]) else 7 / 3 if self.cog else 4 / 3 if overview_factors(grid) else 1
        # An unfinished run's drafts are either continued or removed.
        require_space(
            {
                path: size - (draft.stat().st_size if (draft := draft_of(path)).exists() else 0)
                for path in paths
            }
        )


class RasterContents(NamedTuple):
    """What the files of one result hold."""

    #: The layers of one band.
    layers: Mapping[str, Layer]
    #: The names of the bands, and the axes that they run through.
    names: Sequence[str]
    axes: Sequence[Axis]
    grid: Grid
    samples: Samples
    settings: Mapping[str, Any]


class RasterOutput:
    """The files of one result."""

    def __init__(
        self, contents: RasterContents, tiles: TileSource, path: str | os.PathLike[str], how: Writing
    ) -> None:
        layers, names, self.axes, grid, samples, settings = contents
        self.tiles, self.layers, self.grid, self.how = tiles, layers, grid, how
        self.paths, value = layer_paths(path, list(layers)), as_list(settings["value"])[0]
        #: The description of each band of each layer.
        self.bands = {
            name: [title for band in names for title in layer.titles(value, band)]
            for name, layer in layers.items()
        }
        how.require_format(self.paths[0], grid)
        require_apart(self.paths, [*input_files(settings), *(tiles.mask.files if tiles.mask else ())])
        self._are_heights = holds_heights(samples) and not (
            any(layer.legend for layer in layers.values()) or is_netcdf(self.paths[0])
        )
        if not self._are_heights:
            report_vertical_crs(grid)
        self.journal = Journal(self.paths[0])
        self.settings = {**settings, "grid": describe_grid(grid)}
        self._statistics = [[Statistics()] * len(names) for names in self.bands.values()]
        self._counts: Counter[str] = Counter()

    def write(self) -> dict[str, Any]:
        how = self.how
        with self.journal.drafts(self.paths, how.overwrite, how.resume) as drafts:
            how.require_space(self.paths, self.grid, self.tiles.mask, sum(map(len, self.bands.values())))
            # A NetCDF file is made at the end from GeoTIFFs, which can be streamed and resumed.
            parts = {name: drafts[0].with_name(f"{name}.tif") for name in self.bands}
            files = self._write_tiles(list(parts.values()) if is_netcdf(drafts[0]) else drafts)
            summary = {**self.settings, **self.tiles.report(self._counts)}
            if is_netcdf(drafts[0]):
                with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
                    for name, layer in self.layers.items():
                        if layer.legend:
                            parts[name] = self._as_codes(parts[name], layer.legend)
                    progress = how.progress or no_progress
                    write_netcdf(drafts[0], parts, self.layers, self.axes, self.grid, summary, progress)
            else:
                self._finish(drafts, summary)
                for file, (name, layer) in zip(files, self.layers.items(), strict=True):
                    write_sidecar(file.path, file.crs, layer.legend, len(self.bands[name]))
        _report_stale_layers(self.paths)
        return {**summary, "outputs": dict(zip(self.bands, itertools.cycle(map(str, self.paths))))}

    def _write_tiles(self, drafts: Sequence[Path]) -> list[BlockFile]:
        grid, size = self.grid, self.tiles.size(self.how.tile_size)
        digests = self.tiles.fingerprint({**self.settings, "layers": self.bands, "dtype": self.how.dtype})
        if earlier := self.journal.begin(digests, tile_size=size):
            size = int(earlier["tile_size"])
        if is_netcdf(self.paths[0]):
            grid = replace(grid, crs=None)  # Only the cells of these drafts are used.
        dtype, side = self.how.dtype, block_side(size)
        with ExitStack() as stack:
            files = []
            for draft, (name, titles) in zip(drafts, self.bands.items(), strict=True):
                are_heights = self._are_heights and is_in_unit_of_values(name)
                files.append(BlockFile(draft, grid, len(titles), dtype, side, are_heights))
                stack.enter_context(files[-1].file)
            recovered = done = 0
            for tile in self.journal.recover(files):
                self._count(tile)
                recovered, done = recovered + 1, done + tile.window.size
            if recovered:
                log.info(f"Resuming after {done:,} of {grid.width * grid.height:,} cells.")
            for file in files:
                file.file.truncate(file.end)
            windows = itertools.islice(tile_windows(grid, size), recovered, None)
            tiles = with_progress(
                self.tiles.packed(windows, dtype, side, self.how.scheduler),
                lambda tile: tile.window.size,
                self.tiles.stage,
                math.prod(grid.shape),
                self.how.progress,
                done,
            )
            for tile in stack.enter_context(closing(tiles)):
                for file, layer in zip(files, tile.layers, strict=True):
                    file.append(tile.window, layer.data, layer.sizes)
                self.journal.add(tile)
                self._count(tile)
                self.journal.is_worth_keeping = True
            for file in files:
                file.finish()
        return files

    def _count(self, tile: PackedTile) -> None:
        self._counts += tile.counts
        for bands, layer in zip(self._statistics, tile.layers, strict=True):
            bands[:] = map(Statistics.joined, bands, layer.statistics)

    def _finish(self, drafts: Sequence[Path], summary: dict[str, Any]) -> None:
        """Add tags and overviews. They go after the blocks, so a run that dies here can still be resumed."""
        grid, progress = self.grid, self.how.progress or no_progress
        factors = [] if self.how.cog else overview_factors(grid)
        threads, finished = str(thread_count()), []
        with (
            rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, GDAL_NUM_THREADS=threads, ZLEVEL_OVERVIEW=1),
            gdal_failures(),
        ):
            for done, (draft, titles, bands) in enumerate(
                zip(drafts, self.bands.values(), self._statistics, strict=True)
            ):
                if factors or self.how.cog:
                    progress("overviews", done, len(drafts))
                legend = list(self.layers.values())[done].legend
                path = self._as_codes(draft, legend) if legend else draft
                # Class codes cannot be averaged.
                resampling = Resampling.mode if legend else Resampling.average
                with rasterio.open(path, "r+") as file:
                    file.update_tags(
                        **{SETTINGS_TAG: json.dumps(summary)}, TIFFTAG_SOFTWARE=f"geokrige {__version__}"
                    )
                    for band, (title, statistics) in enumerate(zip(titles, bands, strict=True), 1):
                        file.set_band_description(band, title)
                        file.update_tags(band, **statistics.tags(grid.width * grid.height))
                    if factors:
                        file.build_overviews(factors, resampling)
                require_complete(path, SETTINGS_TAG, len(factors))
                if self.how.cog:
                    coding = {**COG_CODING, "predictor": "no"} if legend else COG_CODING
                    rasterio.shutil.copy(
                        path, f"{draft}.cog", driver="COG", overview_resampling=resampling.name, **coding
                    )
                    require_complete(path := Path(f"{draft}.cog"), SETTINGS_TAG)
                finished.append(path)
        for path, draft in zip(finished, drafts, strict=True):
            os.replace(path, draft)

    @staticmethod
    def _as_codes(draft: Path, legend: Mapping[int, str]) -> Path:
        write_codes(draft, path := Path(f"{draft}.codes"), legend)
        return path


def _report_stale_layers(paths: Sequence[Path]) -> None:
    main = paths[0]
    layer = re.compile(
        rf"{re.escape(main.stem)}_(variance|standard_error|probability|(quantile|exceedance)_[-+\d.e]+)"
    )
    beside = (
        path for path in main.parent.glob(f"{glob.escape(main.stem)}_*{main.suffix}") if path not in paths
    )
    if stale := sorted(path.name for path in beside if layer.fullmatch(path.stem)):
        notify(
            "stale-layers",
            f"An earlier run left {', '.join(stale)} beside {main.name}. Those layers do not describe this "
            "map.",
        )


def overview_factors(grid: Grid) -> list[int]:
    side = max(grid.shape)
    return [] if side <= _WITHOUT_OVERVIEWS else [2**level for level in range(1, 32) if side >> level >= 256]
