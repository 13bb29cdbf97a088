"""From a run's options to its grid."""

from __future__ import annotations

from typing import Any

import numpy as np

from geokrige.core.crs import reproject, same_crs, unit_name
from geokrige.core.samples import Samples
from geokrige.io.assumed_crs import likely_crs
from geokrige.io.polygon_layers import Mask
from geokrige.raster.journal import Journal
from geokrige.raster.streaming import Writing, layer_paths
from geokrige.targets.grid import Bounds, Grid, checked_bounds, default_cell_size
from geokrige.workflow.command_line import Options
from geokrige.workflow.run import Run, log


def prepare_rasters(run: Run, layers: list[str], bands: int = 1) -> tuple[Grid, dict[str, Any]]:
    """The grid, and the keywords that the writers of rasters share."""
    run.options.refuse(("at_crs", "block_size"), "it describes the targets of --at")
    paths, writing = layer_paths(run.output, layers), Writing(**run.options.pick("Raster", "Run"))
    run.overwrite = Journal(paths[0]).may_overwrite(writing.overwrite, writing.resume)
    run.check_outputs(paths)
    if writing.scheduler is not None:
        from geokrige.raster.cluster import connected

        # A wrong address is told before the fit, not after it.
        writing.scheduler = run.enter_context(connected(writing.scheduler))
    grid, mask = make_grid(run.samples, run.options, len(layers) * bands)
    writing.require_space(paths, grid, mask, bands)
    how = run.options.pick("support", "discretize", "elevation", "Raster", "Run")
    return grid, {**how, "mask": mask, "scheduler": writing.scheduler, "progress": run.progress}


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
    megabytes = Writing(**options.pick("dtype")).bytes_of(grid.width * grid.height * layers) / 1e6
    log.info(
        f"Grid of {grid.width:,} × {grid.height:,} cells of {grid.cell_size[0]:g} {unit_name(grid.crs)}s: "
        f"{grid.width * grid.height:,} cells, {megabytes:,.1f} MB before compression."
    )
    return grid, mask


def _working_bounds(bounds: Bounds, samples: Samples) -> Bounds:
    crs = likely_crs(np.reshape(bounds, (2, 2)), samples, "The bounds")
    if same_crs(crs, samples.crs):
        return bounds
    x, y = np.meshgrid(np.linspace(bounds[0], bounds[2], 33), np.linspace(bounds[1], bounds[3], 33))
    points = reproject(np.column_stack([x.ravel(), y.ravel()]), crs, samples.crs)
    return checked_bounds([*points.min(axis=0), *points.max(axis=0)])
