"""From a run's settings to its grid and its raster files."""

from __future__ import annotations

import numpy as np

from geokrige.core.crs import reproject, same_crs, unit_name
from geokrige.core.samples import Samples
from geokrige.io.assumed_crs import likely_crs
from geokrige.notices import log, option
from geokrige.raster.journal import Journal
from geokrige.raster.streaming import Writing, layer_paths
from geokrige.solving.aiming import Placing
from geokrige.targets.clipping import means_hull, read_mask, with_reach
from geokrige.targets.grid import Bounds, Grid, checked_bounds, default_cell_size
from geokrige.targets.mask import Mask
from geokrige.workflow.run import Run
from geokrige.workflow.settings import Gridding, OtherTargets, RasterFormat, Reaching, Support


def prepare_rasters(run: Run, layers: list[str], bands: int = 1) -> tuple[Grid, Placing, Writing]:
    """The grid, what its cells are, and how they are written."""
    settings = run.settings
    settings[OtherTargets].refuse(f"it describes the targets of {option('at')}")
    paths = layer_paths(run.output, layers)
    writing = Writing(**settings[RasterFormat].given, overwrite=run.overwrite, progress=run.progress)
    run.overwrite = Journal(paths[0]).may_overwrite(writing.overwrite, writing.resume)
    run.check_outputs(paths)
    if writing.scheduler is not None:
        from geokrige.raster.cluster import connected

        # A wrong address is told before the fit, not after it.
        writing.scheduler = run.enter_context(connected(writing.scheduler))
    grid, mask = make_grid(run.samples, settings[Gridding])
    crs, distance = grid.crs or run.samples.crs, settings[Reaching].max_distance
    if means_hull(settings[Gridding].mask):
        # Samples at which a drift has no value are not used, so they do not widen the hull.
        mask = read_mask("hull", run.problem.samples, crs)
    megabytes = writing.bytes_of(grid.width * grid.height * len(layers) * bands) / 1e6
    log.info(
        f"Grid of {grid.width:,} × {grid.height:,} cells of {grid.cell_size[0]:g} {unit_name(grid.crs)}s: "
        f"{grid.width * grid.height:,} cells, {megabytes:,.1f} MB before compression."
    )
    writing.require_space(paths, grid, with_reach(mask, run.samples, distance, crs), bands)
    return grid, Placing(**settings[Support].given, mask=mask, max_distance=distance), writing


def make_grid(samples: Samples, given: Gridding) -> tuple[Grid, Mask | None]:
    if given.like is not None:
        given.refuse(f"{option('like')} gives the whole grid", "cell_size", "bounds")
        grid = given.like if isinstance(given.like, Grid) else Grid.like(given.like)
        return grid, read_mask(given.mask, samples, grid.crs or samples.crs)
    mask = read_mask(given.mask, samples, samples.crs)
    if given.bounds is None:
        return Grid.around(samples, cell_size=given.cell_size, bounds=mask.bounds if mask else None), mask
    bounds = _working_bounds(checked_bounds(given.bounds), samples)
    cell_size = default_cell_size(samples, bounds) if given.cell_size is None else given.cell_size
    return Grid.from_bounds(*bounds, cell_size=cell_size, crs=samples.crs), mask


def _working_bounds(bounds: Bounds, samples: Samples) -> Bounds:
    crs = likely_crs(np.reshape(bounds, (2, 2)), samples, "The bounds")
    if same_crs(crs, samples.crs):
        return bounds
    x, y = np.meshgrid(np.linspace(bounds[0], bounds[2], 33), np.linspace(bounds[1], bounds[3], 33))
    points = reproject(np.column_stack([x.ravel(), y.ravel()]), crs, samples.crs)
    return checked_bounds([*points.min(axis=0), *points.max(axis=0)])
