"""The targets of --at, and the table that they are written back to with their results."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geokrige.core.samples import Samples
from geokrige.errors import silenced
from geokrige.io.assumed_crs import likely_crs
from geokrige.io.samples_reader import locate_rows
from geokrige.io.tables.table_reader import has_geometry, numeric_column, read_table
from geokrige.io.tables.table_writer import table_path, with_columns, write_table
from geokrige.kriging.estimate import Layers, status_column
from geokrige.kriging.kriging import Kriging
from geokrige.raster.streaming import SETTINGS_TAG
from geokrige.solving.aiming import Placing
from geokrige.solving.jobs import Job, run_on_targets
from geokrige.targets.features import as_frame, has_polygons
from geokrige.targets.targets import Targets
from geokrige.workflow.command_line import Options
from geokrige.workflow.run import Run


def run_to_table(
    run: Run, make_job: Callable[[Kriging], Job], columns_of: Callable[[Layers], Mapping[str, Any]]
) -> dict[str, Any]:
    """Run a job at the targets of --at, and write them with its columns and the status."""
    options, output = run.options, run.output
    options.refuse(
        ("cell_size", "bounds", "like", "mask", "Raster"), "with --at the output is a table, not a grid"
    )
    run.check_outputs([table_path(output)])
    frame, places, crs = _read_targets(run.samples, options)
    kriging = run.kriging
    covariates = {
        name: numeric_column(frame, name, non_numeric=options.get("non_numeric"))
        for name in kriging._observations.mean.columns
    }
    shape = options.pick("support", "discretize", "block_size", "elevation")
    kriging, targets = kriging._aimed_at(places, Placing(crs=crs, covariates=covariates, **shape))
    assert isinstance(targets, Targets)
    job = make_job(kriging)
    layers, counts = run_on_targets(job, targets, None, run.progress)
    run.estimates = targets.centres.T, columns_of(layers)
    summary = {
        **kriging.settings,
        **job.settings,
        "support": "point" if targets.is_point else "block",
        "nodes": len(targets.offsets),
        "block_size": np.ravel(options.get("block_size", [])).tolist() or None,
        **counts,
    }
    write_table(
        with_columns(frame, {**columns_of(layers), "status": status_column(layers["status"], output)}),
        output,
        overwrite=run.overwrite,
        coords=places if isinstance(places, np.ndarray) else None,
        crs=crs,
        metadata={SETTINGS_TAG: json.dumps(summary)},
    )
    return {**summary, "outputs": {"table": os.fspath(output)}}


def _read_targets(samples: Samples, options: Options) -> tuple[Any, Any, Any]:
    """The table of --at, its polygons or coordinates, and their CRS."""
    at = options.get("at")
    if isinstance(at, str | os.PathLike):
        frame = read_table(at, **options.pick("encoding", "decimal"))
    elif (frame := as_frame(at)) is None:
        coords = np.atleast_2d(at)
        frame = pd.DataFrame(coords, columns=list("xyz")[: coords.shape[1]])
    crs = options.get("at_crs")
    if has_polygons(frame):
        return frame, frame, crs
    # The samples' coordinate columns serve the targets too, if these have them.
    names = {str(name).strip().lower() for name in frame.columns}
    columns = {
        axis: name for axis, name in options.pick("x", "y", "z").items() if name.strip().lower() in names
    }
    if len(columns.keys() & {"x", "y"}) < 2 or has_geometry(frame):
        columns = {axis: name for axis, name in columns.items() if axis == "z"}
    if samples.dimension == 2 or "elevation" in options:
        columns.pop("z", None)
    else:
        columns.setdefault("z", "z" if "z" in names or has_geometry(frame) else options.get("z", "z"))
    if crs is None and not has_geometry(frame) and samples.source_crs is None:
        crs = "none"
    if crs is None and not has_geometry(frame) and samples.source_crs and samples.source_crs.is_geographic:
        # Columns of degrees are on the samples' datum, not on WGS 84.
        with silenced():
            crs = locate_rows(frame, **columns)[1] and samples.source_crs
    coords, found = locate_rows(frame, crs=crs, **columns)
    if found is None:
        found = likely_crs(coords, samples, "The targets", as_given=True)
    return frame, coords, found
