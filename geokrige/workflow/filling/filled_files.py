"""Writing a filled raster and its variance."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.enums import Resampling

from geokrige import __version__
from geokrige.base.arrays import Flags
from geokrige.base.errors import GeokrigeError
from geokrige.base.running import Progress
from geokrige.checks.results import Diagnostics
from geokrige.io.raster_band import RasterBand
from geokrige.io.raster_legend import Legend
from geokrige.io.rasters import CLASS_TAG
from geokrige.kriging.layers import Layers
from geokrige.output.band_statistics import Statistics
from geokrige.output.integrity import gdal_failures, require_complete
from geokrige.output.profile import SETTINGS_TAG, geotiff_profile
from geokrige.output.sidecar import write_sidecar
from geokrige.output.streaming import overview_factors
from geokrige.targets.bitmap import BLOCK_SIDE, block_keys, block_window
from geokrige.targets.grid import Window
from geokrige.workflow.filling.spool import Spool
from geokrige.workflow.filling.survey import Survey


def output_type(band: RasterBand) -> str:
    """The smallest floating-point type that holds every number of the band's own type."""
    return "float32" if np.can_cast(band.stored_type, "float32") else "float64"


def write_filled(
    survey: Survey,
    spool: Spool,
    diagnostics: Diagnostics,
    drafts: Sequence[Path],
    settings: dict[str, Any],
    progress: Progress,
) -> dict[str, Any]:
    """Write both layers, and return the settings with the count of each status among the gap cells."""
    band, grid, factors = survey.band, survey.grid, overview_factors(survey.grid)
    layout: dict[str, Any] = {"tiled": True, "blockxsize": BLOCK_SIDE, "blockysize": BLOCK_SIDE, "zlevel": 1}
    profiles = [geotiff_profile(grid, 1, output_type(band)) | layout for _ in drafts]
    # The filled raster holds the same quantity as the input, so it alone keeps a vertical CRS.
    profiles[0] |= {"crs": band.dataset.crs, **_coding_of_classes(survey)}
    counts: Counter[str] = Counter()
    statistics = [Statistics()] * len(drafts)
    with rasterio.Env(ZLEVEL_OVERVIEW=1), gdal_failures():
        with ExitStack() as stack:
            files = [
                stack.enter_context(rasterio.open(draft, "w", **profile))
                for draft, profile in zip(drafts, profiles, strict=True)
            ]
            _describe(band, *files)
            for top, left, cells, known in band.parts(BLOCK_SIDE):
                progress("writing", top, grid.height)
                part = Window(top, left, *cells.shape)
                for key in block_keys(part):
                    tile = block_window(*key).overlap(part)
                    inside = tile.within(part).slices
                    layers = _tile(
                        band, cells[inside], known[inside], spool.blended(key), diagnostics, counts
                    )
                    for number, (file, layer) in enumerate(zip(files, layers, strict=True)):
                        stored = np.nan_to_num(layer, nan=file.nodata).astype(file.dtypes[0])
                        file.write(stored, 1, window=rasterio.windows.Window.from_slices(*tile.slices))
                        statistics[number] = statistics[number].joined(Statistics.of(layer))
            summary = {**settings, **diagnostics.report(counts)}
            for file, found in zip(files, statistics, strict=True):
                file.update_tags(
                    **{SETTINGS_TAG: json.dumps(summary)}, TIFFTAG_SOFTWARE=f"geokrige {__version__}"
                )
                file.update_tags(1, **found.tags(survey.whole.size))
                if factors:
                    are_codes = band.legend and file is files[0]
                    file.build_overviews(factors, Resampling.mode if are_codes else Resampling.average)
        for draft in drafts:
            require_complete(draft, SETTINGS_TAG, len(factors))
    if band.legend:
        write_sidecar(drafts[0], profiles[1]["crs"], whole_codes(band.legend))
    progress("writing", grid.height, grid.height)
    return summary


def _coding_of_classes(survey: Survey) -> dict[str, Any]:
    """Classes keep their whole numbers, which a colour table needs."""
    band = survey.band
    if (
        not band.legend
        or np.dtype(band.stored_type).kind not in "iu"
        or np.dtype(band.stored_type).itemsize > 4
    ):
        return {}
    dtype, nodata = np.dtype(band.stored_type), band.dataset.nodatavals[band.index - 1]
    if nodata is None:
        dtype = (
            dtype if survey.highest < np.iinfo(dtype).max else np.dtype(f"{dtype.kind}{2 * dtype.itemsize}")
        )
        nodata = min(np.iinfo(dtype).max, 2**32)
    return {"dtype": dtype.name, "nodata": nodata, "predictor": 1}


def whole_codes(legend: Legend) -> dict[int, str]:
    return {int(code): label for code, label in legend.labels.items() if code.is_integer()}


def _tile(
    band: RasterBand,
    cells: NDArray[Any],
    known: Flags,
    estimates: Layers | None,
    diagnostics: Diagnostics,
    counts: Counter[str],
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The two layers of a tile. Its gap cells are added to `counts`."""
    filled, variance, gaps = cells.astype(output_type(band)), np.zeros(cells.shape, output_type(band)), ~known
    if estimates is None:
        filled[gaps] = variance[gaps] = np.nan
        counts["masked"] += int(gaps.sum())
        return filled, variance
    found = {name: layer[: len(gaps), : gaps.shape[1]][gaps] for name, layer in estimates.items()}
    # Rounding in the blend can put a value slightly beyond a limit.
    found["prediction"] = diagnostics.limits.clip(found["prediction"])
    counts.update(diagnostics.count(found))
    with np.errstate(over="ignore"):
        filled[gaps], variance[gaps] = (found["prediction"] - band.offset) / band.scale, found["variance"]
    if np.isinf(filled).any() or np.isinf(variance).any():
        raise GeokrigeError(
            "The estimates are outside the range that float32 can hold. Convert the raster to float64."
        )
    return filled, variance


def _describe(band: RasterBand, filled: Any, variance: Any) -> None:
    """The known cells keep their stored numbers, so the filled raster keeps their scale and offset too."""
    source = band.dataset
    if (band.scale, band.offset) != (1, 0):
        filled.scales, filled.offsets = [band.scale], [band.offset]
    if unit := source.units[band.index - 1]:
        filled.units = [unit]
    if band.legend:
        filled.update_tags(
            1, **{f"{CLASS_TAG}{code}": text for code, text in whole_codes(band.legend).items()}
        )
        if band.legend.colours and filled.dtypes[0] in ("uint8", "uint16"):
            filled.write_colormap(1, band.legend.colours)
    doubt = "chance of a wrong class" if band.legend else "variance"
    for file, name in ((filled, band.name), (variance, f"{band.name} {doubt}")):
        file.set_band_description(1, name)
        if meaning := source.tags().get("AREA_OR_POINT"):
            file.update_tags(AREA_OR_POINT=meaning)
