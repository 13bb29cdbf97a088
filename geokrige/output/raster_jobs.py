"""Running a task for all bands of a stack on a grid, into raster files."""

from __future__ import annotations

import os
from typing import Any

from geokrige.base.notices import by_band
from geokrige.base.running import Progress
from geokrige.checks.targets import check_remoteness
from geokrige.data.samples import Samples
from geokrige.kriging.jobs import Job
from geokrige.kriging.stack import Stack, StackJob
from geokrige.kriging.target_setup import TargetOptions, cells_for, check_against_cells
from geokrige.kriging.tasks import Prediction, Task
from geokrige.output.streaming import RasterContents, RasterOutput, Writing
from geokrige.output.tile_sources import ComputedTiles
from geokrige.targets.cells import Cells
from geokrige.targets.clipping import read_mask, with_reach
from geokrige.targets.grid import Grid
from geokrige.targets.mask import Mask


def write_rasters(
    stack: Stack,
    task: Task,
    grid: Grid,
    options: TargetOptions,
    path: str | os.PathLike[str],
    how: Writing,
    has_hull: bool = False,
) -> dict[str, Any]:
    """Return the summary."""
    stack, job, cells = grid_job(stack, task, grid, options, how.progress, has_hull)
    settings = {**stack.settings, **job.settings, **cells.describe()}
    contents = RasterContents(
        task.layers, stack.names, stack.axes, cells.grid, stack.problems[0].samples, settings
    )
    return RasterOutput(contents, ComputedTiles(job, cells, stack.problems), path, how).write()


def grid_job(
    stack: Stack, task: Task, grid: Grid, options: TargetOptions, progress: Progress | None, has_hull: bool
) -> tuple[Stack, Job, Cells]:
    """One job for all bands. With `has_hull`, each band is clipped to the hull of its own samples."""
    cells = cells_for(stack.places, stack.typical.estimator.problem.mean, grid, options)
    if isinstance(task, Prediction):
        stack = stack.sharing_work(cells)
    jobs, masks, outline = list[Job | None](), list[Mask | None](), cells.outline()
    with by_band(stack.names) as about:
        for name, band in zip(stack.names, stack.bands, strict=True):
            job, mask = None, None
            with about(name):
                if band and stack.axes:
                    check_remoteness(outline, band.estimator.problem.samples, "The grid's cells")
                    mask = _own_mask(band.estimator.problem.samples, options, has_hull)
                if band:
                    check_against_cells(band.estimator, cells, progress)
                    job = task.job(band, progress)
            jobs.append(job)
            masks.append(mask)
    whole = StackJob(stack, jobs, masks) if stack.axes else next(filter(None, jobs))
    return stack, whole, cells


def _own_mask(samples: Samples, options: TargetOptions, has_hull: bool) -> Mask | None:
    hull = read_mask("hull", samples, samples.crs) if has_hull else None
    return with_reach(hull, samples, options.max_distance, samples.crs, options.elevation or 0.0)
