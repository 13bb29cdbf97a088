"""Running a task for each band of a stack, with the results in memory."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from geokrige.api.bands import Bands
from geokrige.api.estimate import estimate_from
from geokrige.api.exports import Background
from geokrige.base.notices import Notice, by_band
from geokrige.base.running import Progress
from geokrige.kriging.jobs import run_job, run_on_grid
from geokrige.kriging.layers import Layers
from geokrige.kriging.stack import Stack
from geokrige.kriging.target_setup import TargetOptions, prepare_features
from geokrige.kriging.tasks import Classification, Prediction
from geokrige.output.raster_jobs import grid_job
from geokrige.targets.grid import Grid
from geokrige.targets.status import Status
from geokrige.targets.target_reader import read_targets


def estimate_at(
    stack: Stack,
    task: Prediction | Classification,
    targets: Any,
    options: TargetOptions,
    tile_size: int | None = None,
    progress: Progress | None = None,
    has_hull: bool = False,
) -> Any:
    """Return an `Estimate` or a `ClassEstimate`, or `Bands` of them. They have no notices yet."""
    found: list[tuple[Layers, dict[str, Any]] | None] = []
    if isinstance(targets, Grid):
        stack, job, cells = grid_job(stack, task, targets, options, progress, has_hull)
        whole = run_on_grid(job, cells, tile_size, progress, (len(stack.bands),) * bool(stack.axes))
        grid, shared = cells.grid, job.settings | cells.describe()
        background = Background(stack.places, stack.settings | shared)
        for index, band in enumerate(stack.bands):
            layers = {name: array[index] for name, array in whole.items()} if stack.axes else whole
            found.append((layers, band.estimator.settings | shared if band else {}))
    else:
        grid, rows = (
            None,
            read_targets(targets, stack.places, options.crs, is_slice=options.elevation is not None),
        )
        with by_band(stack.names) as about:
            for name, band in zip(stack.names, stack.bands, strict=True):
                if band is None:
                    found.append(None)
                    continue
                with about(name):
                    estimator, places = prepare_features(band.estimator, rows, options, progress)
                    job = task.job(band._replace(estimator=estimator), progress)
                    found.append(
                        (run_job(job, places, tile_size, progress), estimator.settings | job.settings)
                    )
        centres = stack.places.space.leave(places.centres.T, None)
        background = Background(stack.places, stack.settings if stack.axes else {}, rows, centres)
    estimates, count = {}, len(stack.names) // len(stack.variables)
    for index, (name, band, own) in enumerate(zip(stack.names, stack.bands, found, strict=True)):
        layers, settings = own or (_blank(next(filter(None, found))[0]), {})
        samples = band.estimator.problem.samples if band else stack.places
        settings = {"value": stack.variables[index // count], **settings}
        estimates[name] = estimate_from(
            task, layers, grid, background._replace(samples=samples, settings=settings)
        )
    return Bands(estimates, stack.axes, background, grid) if stack.axes else estimates[""]


def with_notices(found: Any, notices: Iterable[Notice]) -> Any:
    """Each band gets the notices of the whole run, because one notice can be about several bands."""
    changes: dict[str, Any] = {"notices": tuple(notices)}
    if isinstance(found, Bands):
        changes["_estimates"] = {name: replace(one, **changes) for name, one in found.items()}
    return replace(found, **changes)


def _blank(like: Layers) -> Layers:
    return {
        name: np.full_like(array, Status.TOO_FEW_SAMPLES if name == "status" else np.nan)
        for name, array in like.items()
    }
