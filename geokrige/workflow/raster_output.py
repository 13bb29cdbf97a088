"""From a run's settings to its grid and its raster files."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import log, option, silenced
from geokrige.checks.targets import report_ignored
from geokrige.data.crs import crs_label, plural_unit, reproject, same_crs
from geokrige.data.datums import report_missing_shift
from geokrige.data.longitudes import is_in_degrees
from geokrige.data.misfit import mostly_degrees
from geokrige.data.samples import Samples
from geokrige.io.assumed_crs import likely_crs, remoteness, require_no_degrees
from geokrige.kriging.target_setup import TargetOptions, cells_for, require_drift_on
from geokrige.kriging.tasks import Task
from geokrige.output.journal import Journal
from geokrige.output.streaming import Writing, layer_paths
from geokrige.targets.clipping import means_hull, read_mask, with_reach
from geokrige.targets.grid import (
    Bounds,
    Grid,
    as_four_numbers,
    checked_bounds,
    default_cell_size,
    extent_of,
    grid_crs_of,
)
from geokrige.targets.mask import Mask
from geokrige.workflow.modelling import Modelling
from geokrige.workflow.settings import Gridding, OtherTargets, RasterFormat, Reaching, Support


def prepare_rasters(modelling: Modelling, task: Task) -> tuple[Grid, TargetOptions, Writing]:
    """Return the grid, the support and mask of its cells, and the settings for writing them."""
    run, settings = modelling.run, modelling.settings
    paths = layer_paths(run.output, list(task.layers))
    writing = Writing(**settings[RasterFormat].given, overwrite=run.overwrite, progress=run.progress)
    run.overwrite = Journal(paths[0]).may_overwrite(writing.overwrite, writing.resume)
    run.check_outputs(paths)
    if writing.scheduler is not None:
        from geokrige.output.cluster import connected

        # Connect now, so that a wrong address is reported before the fit.
        writing.scheduler = run.enter_context(connected(writing.scheduler))
    grid, options = prepare_grid(modelling)
    bands = len(run.bands.names) * sum(len(layer.titles("")) for layer in task.layers.values())
    megabytes = writing.bytes_of(grid.width * grid.height * bands) / 1e6
    log.info(
        f"Grid of {grid.width:,} × {grid.height:,} cells of {grid.cell_size[0]:g} {plural_unit(grid.crs)}: "
        f"{grid.width * grid.height:,} cells, {megabytes:,.1f} MB before compression."
    )
    area = with_reach(options.mask, run.samples, options.max_distance, grid.crs or run.samples.crs)
    writing.require_space(paths, grid, area, bands)
    writing.require_format(paths[0], grid)
    return grid, options, writing


def prepare_grid(modelling: Modelling) -> tuple[Grid, TargetOptions]:
    run, settings = modelling.run, modelling.settings
    settings[OtherTargets].refuse(f"it describes the targets of {option('at')}")
    grid, mask = make_grid(run.samples, settings[Gridding])
    if means_hull(settings[Gridding].mask):
        mask = read_mask("hull", modelling.used_places, grid.crs or run.samples.crs)
    support = settings[Support].given
    if settings.command == "simulate" and run.legend:
        if support.get("support") == "block":
            report_ignored("support", "a simulated class is that of the cell's centre")
        support["support"] = "point"
    target_options = TargetOptions(**support, mask=mask, max_distance=settings[Reaching].max_distance)
    # Check the covariates now, because the fit can take a while.
    if run.mean.covariates:
        with silenced():
            require_drift_on(cells_for(run.samples, run.mean, grid, target_options), run.samples, run.mean)
    return grid, target_options


def make_grid(samples: Samples, given: Gridding) -> tuple[Grid, Mask | None]:
    if given.like is not None:
        given.refuse(
            f"{option('like')} gives the whole grid", "cell_size", "bounds", "bounds_crs", "grid_crs"
        )
        grid = given.like if isinstance(given.like, Grid) else Grid.like(given.like)
        return grid, read_mask(given.mask, samples, grid.crs or samples.crs)
    crs = grid_crs_of(samples, given.grid_crs)
    mask = read_mask(given.mask, samples, crs)
    if given.bounds is None:
        given.refuse(f"it goes with {option('bounds')}", "bounds_crs")
        grid = Grid.around(samples, cell_size=given.cell_size, bounds=mask.bounds if mask else None, crs=crs)
    else:
        bounds = _bounds_in(crs, given, samples)
        cell_size = default_cell_size(samples, bounds, crs) if given.cell_size is None else given.cell_size
        grid = Grid.from_bounds(*bounds, cell_size=cell_size, crs=crs)
    if (
        given.cell_size is not None
        and is_in_degrees(crs)
        and grid.shape == (1, 1)
        and min(grid.cell_size) >= 2
    ):
        raise GeokrigeError(
            f"The raster is in degrees, so a cell size of {grid.cell_size[0]:g} makes it one cell. Give "
            f"{option('cell_size')} in degrees."
        )
    return grid, mask


def _bounds_in(crs: CRS | None, given: Gridding, samples: Samples) -> Bounds:
    """The bounds in the CRS of the grid."""
    remedy = (
        f"For a raster in degrees, give {option('grid_crs', 'EPSG:4326')}. For only the bounds in degrees, "
        f"give {option('bounds_crs', 'EPSG:4326')}."
    )
    # Whether they cross 180° depends on their CRS, which is not known yet.
    corners, own = np.reshape(as_four_numbers(given.bounds), (2, 2)), crs
    if given.bounds_crs is not None:
        own = grid_crs_of(samples, given.bounds_crs)
    elif given.grid_crs is None:
        own = likely_crs(corners, samples, "The bounds", remedy)
    else:
        require_no_degrees(corners, crs, samples, "The bounds", remedy)
    if crs is None and mostly_degrees(corners) and remoteness(corners, samples.coords) > 100:
        raise GeokrigeError(
            "The bounds look like longitudes and latitudes, and lie far from the samples, which have no "
            f"CRS. Give the CRS of the samples with {option('crs')}. {remedy}"
        )
    bounds = checked_bounds(given.bounds, own)
    if same_crs(own, crs):
        return bounds
    report_missing_shift("The bounds", crs, own, corners, is_working=False)
    x, y = np.meshgrid(np.linspace(bounds[0], bounds[2], 33), np.linspace(bounds[1], bounds[3], 33))
    if (extent := extent_of(reproject(np.column_stack([x.ravel(), y.ravel()]), own, crs), crs)) is None:
        raise GeokrigeError(
            f"The bounds reach beyond the area of {crs_label(crs)}. Give smaller ones, or another "
            f"{option('grid_crs')}."
        )
    return extent
