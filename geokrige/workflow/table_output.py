"""The targets of `at`, and the table that they are written back to with their results."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geokrige.core.longitudes import in_one_piece
from geokrige.io.tables.table_reader import read_table
from geokrige.io.tables.table_writer import table_path, with_columns, write_table
from geokrige.io.tables.value_columns import numeric_column
from geokrige.notices import option, renamed
from geokrige.raster.profile import SETTINGS_TAG
from geokrige.report.results_section import TargetEstimates
from geokrige.solving.aiming import Placing, aim_at_features
from geokrige.solving.estimator import Estimator
from geokrige.solving.jobs import Job, compute_targets
from geokrige.solving.layers import Layers
from geokrige.targets.status import status_column
from geokrige.targets.target_reader import as_frame, coordinates_from, read_targets
from geokrige.workflow.run import Run
from geokrige.workflow.settings import Gridding, OtherTargets, RasterFormat, Reaching, Reading, Support


def run_to_table(
    run: Run, make_job: Callable[[Estimator], Job], columns_of: Callable[[Layers], Mapping[str, Any]]
) -> dict[str, Any]:
    """Run a job at the targets, and write them with its columns and the status."""
    settings, output, given = run.settings, run.output, run.settings[OtherTargets]
    for group in (Gridding, RasterFormat):
        settings[group].refuse(f"with {option('at')} the output is a table, not a grid")
    run.check_outputs([table_path(output)])
    reading, support, samples = settings[Reading], settings[Support], run.samples
    if isinstance(given.at, str | os.PathLike):
        frame = read_table(given.at, encoding=reading.encoding, decimal=reading.decimal)
    elif (frame := as_frame(given.at)) is None:
        coords = coordinates_from(given.at, samples.dimension if support.elevation is None else 2)
        frame = pd.DataFrame(coords, columns=list("xyz")[: coords.shape[1]])
    with renamed(crs="at_crs"):
        rows = read_targets(frame, samples, given.at_crs, is_slice=support.elevation is not None)
    covariates = {
        name: numeric_column(frame, name, non_numeric=reading.non_numeric)
        for name in run.problem.mean.columns
    }
    distance = settings[Reaching].max_distance
    placing = Placing(
        **support.given, block_size=given.block_size, covariates=covariates, max_distance=distance
    )
    estimator, targets = aim_at_features(run.estimator, rows, placing, run.progress)
    job = make_job(estimator)
    layers, counts = compute_targets(job, targets, run.progress)
    summary = {
        **estimator.settings,
        **job.settings,
        "support": "point" if targets.is_point else "block",
        "nodes": len(targets.offsets),
        "block_size": None if given.block_size is None else np.ravel(given.block_size).tolist(),
        "max_distance": None if distance is None else float(distance),
        **job.audit.report(counts),
    }
    write_table(
        with_columns(frame, {**columns_of(layers), "status": status_column(layers["status"], output)}),
        output,
        overwrite=run.overwrite,
        coords=rows.coords,
        crs=rows.crs,
        metadata={SETTINGS_TAG: json.dumps(summary)},
    )
    estimates = TargetEstimates(
        in_one_piece(samples.space.leave(targets.centres.T, None), samples.crs), columns_of(layers)
    )
    return run.finish({**summary, "outputs": {"table": os.fspath(output)}}, estimates=estimates)
