"""The steps that the commands share: from options to samples, a model, an estimator and a grid."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from geokrige.data.areas import Mask
from geokrige.data.crs import crs_label, reproject, same_crs, unit_name
from geokrige.data.grid import Bounds, Grid, checked_bounds, default_cell_size
from geokrige.data.placing import likely_crs
from geokrige.data.reading import read_samples
from geokrige.data.samples import Samples
from geokrige.data.wording import counted
from geokrige.errors import GeokrigeError
from geokrige.files import require_writable
from geokrige.kriging.kriging import Kriging
from geokrige.kriging.search import Search
from geokrige.model.file import as_model
from geokrige.model.transforms import BoxCox, Transform, as_transform
from geokrige.raster.geotiff import layer_paths
from geokrige.running import Progress
from geokrige.variogram.fit import Fit, fit_model
from geokrige.workflow.options import Options

#: Says what is being done, at the INFO level. The command line shows it.
log = logging.getLogger("geokrige")


def check_outputs(paths: Sequence[Path], source: Any, options: Options) -> None:
    inputs = [*options.input_files(), *([source] if isinstance(source, str | os.PathLike) else [])]
    for path in paths:
        if path.exists() and any(os.path.exists(other) and path.samefile(other) for other in inputs):
            raise GeokrigeError(f"{path} is an input of this run. Give the output another name.")
    require_writable(paths, overwrite=options.get("overwrite", False))


def load_samples(source: Any, value: str | None, options: Options) -> Samples:
    if isinstance(source, Samples):
        options.refuse(("Input",), "Samples have been read already")
        return source
    if value is None:
        raise GeokrigeError("Name the column to krige with value=.")
    # A name is a column's unless it is a file's, or looks like one.
    columns = [
        name
        for name in (*options.listed("drift"), *options.listed("mean"))
        if isinstance(name, str) and not os.path.exists(name) and not _looks_like_raster(name)
    ]
    samples = read_samples(source, value, covariates=columns, **options.pick("Input"))
    log.info("Read %s of %r; %s.", counted(len(samples), "sample"), samples.name, crs_label(samples.crs))
    return samples


def _looks_like_raster(name: str) -> bool:
    return Path(name).suffix.lower() in (
        ".tif",
        ".tiff",
        ".vrt",
        ".asc",
        ".img",
        ".nc",
        ".grd",
    ) or name.startswith("/")


def chosen_transform(options: Options) -> Transform:
    transform = as_transform(options.get("transform"))
    if transform == BoxCox():
        return BoxCox(options.get("boxcox_power"))
    options.refuse(("boxcox_power",), "it goes with --transform boxcox")
    return transform


def chosen_search(options: Options) -> Search | None:
    given = {name.removeprefix("search_"): value for name, value in options.pick("Search").items()}
    assert given.keys() <= {entry.name for entry in fields(Search)}
    return Search(**given) if given else None


def fitted(samples: Samples, options: Options, progress: Progress | None) -> Fit:
    fit = fit_model(samples, transform=chosen_transform(options), **options.pick("Fit", "Mean"))
    log.info("Fitted %s.", fit.model)
    return fit


def make_kriging(samples: Samples, options: Options, progress: Progress | None) -> tuple[Kriging, Fit | None]:
    search, fit = chosen_search(options), None
    if "model" in options:
        options.refuse(("Fit",), "with --model nothing is fitted")
        model = as_model(options.get("model"))
    else:
        fit = fitted(samples, options, progress)
        model = fit.model
    return Kriging(
        samples, model, search=search, transform=chosen_transform(options), **options.pick("Mean")
    ), fit


def make_grid(samples: Samples, options: Options, layers: int) -> tuple[Grid, Mask | None]:
    """The grid and its mask. Its size is told before any work is spent on it."""
    if "like" in options:
        options.refuse(("cell_size", "bounds"), "--like gives the whole grid")
        like = options.get("like")
        grid = like if isinstance(like, Grid) else Grid.like(like)
        mask = Mask(options.get("mask"), grid.crs or samples.crs) if "mask" in options else None
    else:
        mask = Mask(options.get("mask"), samples.crs) if "mask" in options else None
        if "bounds" in options:
            bounds = _working_bounds(checked_bounds(options.get("bounds")), samples)
            cell_size = (
                options.get("cell_size") if "cell_size" in options else default_cell_size(samples, bounds)
            )
            grid = Grid.from_bounds(*bounds, cell_size=cell_size, crs=samples.crs)
        else:
            grid = Grid.around(
                samples, cell_size=options.get("cell_size"), bounds=mask.bounds if mask else None
            )
    megabytes = grid.width * grid.height * layers * (8 if options.get("dtype") == "float64" else 4) / 1e6
    log.info(
        f"Grid of {grid.width:,} × {grid.height:,} cells of {grid.cell_size[0]:g} {unit_name(grid.crs)}s: "
        f"{grid.width * grid.height:,} cells, {megabytes:,.1f} MB before compression."
    )
    return grid, mask


def prepare_rasters(
    source: Any,
    value: str | None,
    output: Any,
    options: Options,
    layers: list[str],
    progress: Progress | None,
    bands: int = 1,
) -> tuple[Kriging, Grid, dict[str, Any]]:
    """All but the writing of rasters: the estimator, the grid, and the keywords that the writers share."""
    options.refuse(("at_crs", "block_size"), "it describes the targets of --at")
    check_outputs(layer_paths(output, layers), source, options)
    samples = load_samples(source, value, options)
    grid, mask = make_grid(samples, options, len(layers) * bands)
    kriging, _ = make_kriging(samples, options, progress)
    how = options.pick("support", "discretize", "elevation", "Raster", "Run")
    return kriging, grid, {**how, "mask": mask, "progress": progress}


def _working_bounds(bounds: Bounds, samples: Samples) -> Bounds:
    crs = likely_crs(np.reshape(bounds, (2, 2)), samples, "The bounds")
    if same_crs(crs, samples.crs):
        return bounds
    x, y = np.meshgrid(np.linspace(bounds[0], bounds[2], 33), np.linspace(bounds[1], bounds[3], 33))
    points = reproject(np.column_stack([x.ravel(), y.ravel()]), crs, samples.crs)
    return checked_bounds([*points.min(axis=0), *points.max(axis=0)])
