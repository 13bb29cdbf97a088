"""Streaming a job's tiles into GeoTIFFs, one for each layer."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import rasterio
from rasterio.enums import Resampling

from geokrige import __version__
from geokrige.data.crs import crs_text
from geokrige.data.grid import Grid, Window
from geokrige.errors import GeokrigeError
from geokrige.kriging.cells import Cells
from geokrige.kriging.estimate import Wanted
from geokrige.kriging.jobs import Job, KrigingJob, Tile, compute_tile, tile_size_for, with_progress
from geokrige.kriging.kriging import Kriging
from geokrige.outputs import staged
from geokrige.raster.statistics import Statistics
from geokrige.running import Progress, no_progress, ordered_map, thread_count

DTYPES = ("float32", "float64")
#: The tag that holds the resolved settings, as JSON.
SETTINGS_TAG = "GEOKRIGE_SETTINGS"
# Up to this many cells along a side, a viewer reads a raster quickly without overviews.
_WITHOUT_OVERVIEWS = 2048
# GDAL's default cache grows to a twentieth of the machine's memory.
_CACHE_BYTES = 64 << 20


def write_geotiff(
    kriging: Kriging,
    grid: Grid,
    path: str | os.PathLike[str],
    *,
    support: str = "block",
    discretize: int | Sequence[int] | None = None,
    mask: Any = None,
    elevation: float | None = None,
    quantiles: Iterable[float] | float = (),
    thresholds: Iterable[float] | float = (),
    standard_error: bool = False,
    observation_error: float = 0.0,
    dtype: str = "float32",
    overwrite: bool = False,
    threads: int | None = None,
    tile_size: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Krige a grid of any size into `path`, and its variance into the same name with `_variance`.

    Every further layer gets a file likewise. The files take their names only once all are complete.
    Arguments are as for `Kriging.predict`.

    Returns:
        A summary: the resolved settings, the count of each status, and the `outputs` by layer.
    """
    wanted = Wanted.checked(quantiles, thresholds, observation_error, standard_error)
    cells = grid_cells(kriging, grid, support=support, discretize=discretize, mask=mask, elevation=elevation)
    job = KrigingJob(kriging._estimator, wanted)
    bands = {name: [f"{kriging.samples.name} {name.replace('_', ' ')}"] for name in wanted.layer_names}
    output = RasterOutput(path, bands, {**kriging.settings, **job.settings}, dtype, overwrite)
    return output.write(job, cells, threads, tile_size, progress)


def grid_cells(kriging: object, grid: object, **placing: Any) -> Cells:
    if not isinstance(kriging, Kriging):
        raise GeokrigeError(f"A raster is written from a Kriging, not {type(kriging).__name__}.")
    if not isinstance(grid, Grid):
        raise GeokrigeError(
            f"A raster needs a Grid, such as Grid.around(samples); not {type(grid).__name__}."
        )
    return cast(Cells, kriging._places(grid, **placing))


def layer_paths(path: str | os.PathLike[str], layers: Sequence[str]) -> list[Path]:
    """The first layer takes the path itself, and each other one adds its name."""
    path = Path(path)
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise GeokrigeError(f"A raster is written as a GeoTIFF, so its name must end in .tif, unlike {path}.")
    return [path, *(path.with_name(f"{path.stem}_{name}{path.suffix}") for name in layers[1:])]


def checked_dtype(dtype: Any) -> str:
    name = getattr(dtype, "__name__", str(dtype))
    if name not in DTYPES:
        raise GeokrigeError(f"dtype is {' or '.join(DTYPES)}, not {dtype!r}.")
    return name


class _Ready(NamedTuple):
    """A tile in the file's number type, with the statistics of each layer's bands."""

    tile: Tile
    statistics: dict[str, list[Statistics]]

    @property
    def window(self) -> Window:
        return self.tile.window


def _ready_tile(job: Job, cells: Cells, dtype: str, window: Window) -> _Ready:
    tile = compute_tile(job, cells, window)
    if tile.layers is None:
        return _Ready(tile, {})
    layers, statistics = {}, {}
    for name in job.shapes:
        with np.errstate(over="ignore", invalid="ignore"):
            layers[name] = tile.layers[name].astype(dtype).reshape(-1, window.height, window.width)
            statistics[name] = [Statistics.of(band) for band in layers[name]]
        largest = max(max(-band.lowest, band.highest) for band in statistics[name])
        vanished = 0 <= largest < 1e-37 and np.nanmax(np.abs(tile.layers[name])) > 0 and name == "variance"
        if dtype == "float32" and (largest == np.inf or vanished):
            raise GeokrigeError(
                f"The {name} is beyond the numbers that float32 can hold. Give --dtype float64."
            )
    return _Ready(tile._replace(layers=layers), statistics)


class RasterOutput:
    """The files of one run: for each layer, the names of its bands."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        bands: dict[str, list[str]],
        settings: dict[str, Any],
        dtype: str,
        overwrite: bool,
    ) -> None:
        self.paths = layer_paths(path, list(bands))
        self.bands, self.settings, self.dtype, self.overwrite = (
            bands,
            settings,
            checked_dtype(dtype),
            overwrite,
        )

    def write(
        self, job: Job, cells: Cells, threads: int | None, tile_size: int | None, progress: Progress | None
    ) -> dict[str, Any]:
        grid, size = cells.grid, tile_size_for(job, tile_size)
        settings = {
            "geokrige": __version__,
            **self.settings,
            **cells.describe(),
            "grid": {
                "width": grid.width,
                "height": grid.height,
                "transform": grid.transform[:6],
                "crs": crs_text(grid.crs),
            },
        }
        statistics = {name: [Statistics()] * len(names) for name, names in self.bands.items()}
        counts: Counter[str] = Counter()
        with staged(self.paths, overwrite=self.overwrite) as drafts, ExitStack() as stack:
            stack.enter_context(
                rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_NUM_THREADS=str(thread_count(threads)))
            )
            files = {
                name: stack.enter_context(
                    rasterio.open(draft, "w", **_profile(grid, len(names), self.dtype, size))
                )
                for draft, (name, names) in zip(drafts, self.bands.items(), strict=True)
            }
            tiles = ordered_map(partial(_ready_tile, job, cells, self.dtype), grid.windows(size), threads)
            for tile, found in stack.enter_context(closing(with_progress(job, cells, tiles, progress))):
                counts += tile.counts
                for name, layer in (tile.layers or {}).items():
                    files[name].write(layer, window=rasterio.windows.Window.from_slices(*tile.window.slices))
                    statistics[name] = list(map(Statistics.joined, statistics[name], found[name]))
            summary = {**settings, **job.audit.report(counts)}
            for done, (name, file) in enumerate(files.items()):
                file.update_tags(
                    **{SETTINGS_TAG: json.dumps(summary)}, TIFFTAG_SOFTWARE=f"geokrige {__version__}"
                )
                for band, (title, band_statistics) in enumerate(
                    zip(self.bands[name], statistics[name], strict=True), 1
                ):
                    file.set_band_description(band, title)
                    file.update_tags(band, **band_statistics.tags(grid.width * grid.height))
                if factors := _overview_factors(grid):
                    (progress or no_progress)("overviews", done, len(files))
                    file.build_overviews(factors, Resampling.average)
        for path in self.paths:
            # Statistics and overviews that a viewer left beside an earlier file would describe this one
            # wrongly.
            for ending in (".aux.xml", ".ovr"):
                Path(f"{path}{ending}").unlink(missing_ok=True)
        return {**summary, "outputs": dict(zip(self.bands, map(str, self.paths), strict=True))}


def _profile(grid: Grid, bands: int, dtype: str, tile_size: int) -> dict[str, Any]:
    # A tile is whole blocks, so that no compressed block is written twice.
    block = max(side for side in range(16, 513, 16) if tile_size % side == 0)
    return {
        "driver": "GTiff",
        "width": grid.width,
        "height": grid.height,
        "count": bands,
        "dtype": dtype,
        "crs": None if grid.crs is None else crs_text(grid.crs),
        "transform": grid.transform,
        "nodata": np.nan,
        "tiled": True,
        "blockxsize": block,
        "blockysize": block,
        "interleave": "band",
        "compress": "deflate",
        "zlevel": 1,
        "predictor": 3,
        "bigtiff": "if_safer",
    }


def _overview_factors(grid: Grid) -> list[int]:
    side = max(grid.shape)
    return [] if side <= _WITHOUT_OVERVIEWS else [2**level for level in range(1, 32) if side >> level >= 256]
