"""The targets of `at`, and the table that they are written back to with their results."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from geokrige.base.arrays import Floats
from geokrige.base.notices import about, option, renamed
from geokrige.data.longitudes import in_one_piece
from geokrige.io.tables.gslib import Legends, is_gslib
from geokrige.io.tables.table_reader import read_table, with_numbers_typed
from geokrige.io.tables.table_writer import require_room, table_path, with_columns, write_table
from geokrige.io.tables.value_columns import class_column, numeric_column
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.jobs import Job, compute_targets
from geokrige.kriging.layers import Layers
from geokrige.kriging.target_setup import TargetOptions, prepare_features
from geokrige.output.profile import SETTINGS_TAG
from geokrige.report.results_section import TargetEstimates
from geokrige.targets.status import status_column
from geokrige.targets.target_reader import as_frame, coordinates_from, read_targets
from geokrige.targets.targets import Targets
from geokrige.workflow.run import Run
from geokrige.workflow.settings import Gridding, OtherTargets, RasterFormat, Reaching, Reading, Support


class TargetTable:
    """The targets of a run. They are read once, and are checked before the fit.

    `added` is the number of columns that the results will take.
    """

    def __init__(self, run: Run, added: int = 0) -> None:
        self.run, settings, given = run, run.settings, run.settings[OtherTargets]
        for group in (Gridding, RasterFormat):
            settings[group].refuse(f"with {option('at')} the output is a table, not a grid")
        run.check_outputs([table_path(run.output)])
        reading, support, samples = settings[Reading], settings[Support], run.samples
        if isinstance(given.at, str | os.PathLike):
            frame = read_table(given.at, encoding=reading.encoding, decimal=reading.decimal)
        elif (frame := as_frame(given.at)) is None:
            coords = coordinates_from(given.at, samples.dimension if support.elevation is None else 2)
            frame = pd.DataFrame(coords, columns=list("xyz")[: coords.shape[1]])
        require_room(run.output, frame, added)
        with renamed(crs="at_crs"):
            self.rows = read_targets(frame, samples, given.at_crs, is_slice=support.elevation is not None)
        frame = self.rows.frame
        with about(f"The targets of {option('at')}" if run.mean.columns else ""):
            self.covariates = {
                name: class_column(frame, name)
                if classes
                else numeric_column(frame, name, non_numeric=reading.non_numeric)
                for name, classes in run.mean.columns.items()
            }
        self.target_options = TargetOptions(
            **support.given, block_size=given.block_size, max_distance=settings[Reaching].max_distance
        )

    def compute(
        self, estimator: Estimator, make_job: Callable[[Estimator], Job]
    ) -> tuple[Layers, Targets, dict[str, Any]]:
        """The layers, the targets, and the summary."""
        covariates = {name: self.covariates[name] for name in estimator.problem.mean.columns}
        target_options, progress = replace(self.target_options, covariates=covariates), self.run.progress
        estimator, targets = prepare_features(estimator, self.rows, target_options, progress)
        job = make_job(estimator)
        layers, counts = compute_targets(job, targets, progress)
        summary = {
            **estimator.settings,
            **job.settings,
            "support": "point" if targets.is_point else "block",
            "nodes": len(targets.offsets),
            "block_size": None
            if target_options.block_size is None
            else np.ravel(target_options.block_size).tolist(),
            "max_distance": None
            if target_options.max_distance is None
            else float(target_options.max_distance),
            **job.diagnostics.report(counts),
        }
        return layers, targets, summary

    def centres(self, targets: Targets) -> Floats:
        """The centres of the targets in the working CRS, for drawing a map."""
        return in_one_piece(self.run.samples.space.leave(targets.centres.T, None), self.run.samples.crs)

    def write(
        self, columns: Mapping[str, Any], summary: dict[str, Any], legends: Legends = MappingProxyType({})
    ) -> dict[str, Any]:
        frame = self.rows.frame
        if is_gslib(self.run.output) and self.rows.coords is not None:
            # One word such as "Total" would turn the numbers of its column into numbered labels.
            frame = with_numbers_typed(frame, np.isnan(self.rows.coords[:, 0]))
        write_table(
            with_columns(frame, columns),
            self.run.output,
            overwrite=self.run.overwrite,
            coords=self.rows.coords,
            crs=self.rows.crs,
            metadata={SETTINGS_TAG: json.dumps(summary)},
            legends=legends,
        )
        return {**summary, "outputs": {"table": os.fspath(self.run.output)}}


def run_to_table(
    run: Run,
    make_job: Callable[[Estimator], Job],
    columns_of: Callable[[Layers], Mapping[str, Any]],
    count: int = 0,
) -> dict[str, Any]:
    """Run a job at the targets, and write them with its `count` columns and the status."""
    table = TargetTable(run, count + 1)
    layers, targets, summary = table.compute(run.estimator, make_job)
    summary = table.write(
        {**columns_of(layers), "status": status_column(layers["status"], run.output)}, summary
    )
    return run.finish(summary, estimates=TargetEstimates(table.centres(targets), columns_of(layers)))
