"""The targets of `at`, and the table that they are written back to with their results."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import about, by_band, notify, option, renamed
from geokrige.data.longitudes import in_one_piece
from geokrige.io.tables.gslib import is_gslib
from geokrige.io.tables.table_reader import (
    matching_columns,
    read_table,
    rows_in,
    text_column,
    with_numbers_typed,
)
from geokrige.io.tables.table_writer import require_room, table_path, with_columns, write_table
from geokrige.io.tables.value_columns import class_column, numeric_column
from geokrige.kriging.jobs import compute_targets
from geokrige.kriging.layers import Layers, labels_of, table_columns
from geokrige.kriging.stack import Stack, of_all_bands, summed_reports
from geokrige.kriging.target_setup import TargetOptions, prepare_features
from geokrige.kriging.tasks import Band, Task
from geokrige.output.profile import SETTINGS_TAG
from geokrige.report.results_section import TargetEstimates
from geokrige.targets.status import Status, status_column
from geokrige.targets.target_reader import as_frame, coordinates_from, read_targets
from geokrige.workflow.run import Run
from geokrige.workflow.settings import Gridding, OtherTargets, RasterFormat, Reaching, Reading, Support


class TargetTable:
    """The targets of a run. They are read once, and are checked before the fit."""

    def __init__(self, run: Run, task: Task) -> None:
        self.task = task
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
        own = sum(len(layer.columns("")) for layer in task.layers.values()) + 1
        require_room(run.output, frame, own * len(run.bands.names))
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

    def write(self, stack: Stack) -> tuple[dict[str, Any], dict[str, TargetEstimates]]:
        """Run the task for each band. Return the summary, and the estimates by the name of their band."""
        found, summaries, centres = list[Layers](), [], np.empty(0)
        with by_band(stack.names) as in_band:
            for name, band in zip(stack.names, stack.bands, strict=True):
                with in_band(name):
                    layers, centres, own = self._compute(band) if band else (self._blank(), centres, None)
                found.append(layers)
                summaries += [own] if own else []
        named = {f"{name}_" * bool(name): layers for name, layers in zip(stack.names, found, strict=True)}
        if stack.axes:
            summary = {
                **stack.settings,
                **of_all_bands(summaries[0][1]),
                **summed_reports([own for _, own in summaries]),
            }
            named |= self._of_own_labels(stack, found)
        else:
            summary = {**summaries[0][0], **summaries[0][1]}
        estimates = {
            name: TargetEstimates(centres, self._numbers(own))
            for name, own in zip(stack.names, found, strict=True)
        }
        columns, legends = dict[str, Any](), dict[str, Mapping[int, str]]()
        for start, layers in named.items():
            for column, (numbers, layer) in table_columns(self.task.layers, layers).items():
                columns[start + column] = labels_of(numbers, layer.legend) if layer.legend else numbers
                legends |= {start + column: layer.legend} if layer.legend else {}
            columns[f"{start}status"] = status_column(layers["status"], self.run.output)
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
        return {**summary, "outputs": {"table": os.fspath(self.run.output)}}, estimates

    def _compute(self, band: Band) -> tuple[Layers, Floats, tuple[dict[str, Any], dict[str, Any]]]:
        """The layers, the centres of the targets, and the settings of the estimator and of the job."""
        covariates = {name: self.covariates[name] for name in band.estimator.problem.mean.columns}
        options, progress, samples = (
            replace(self.target_options, covariates=covariates),
            self.run.progress,
            self.run.samples,
        )
        estimator, targets = prepare_features(band.estimator, self.rows, options, progress)
        job = self.task.job(band._replace(estimator=estimator), progress)
        layers, counts = compute_targets(job, targets, progress)
        summary = {
            **job.settings,
            "support": "point" if targets.is_point else "block",
            "nodes": len(targets.offsets),
            "block_size": None if options.block_size is None else np.ravel(options.block_size).tolist(),
            "max_distance": None if options.max_distance is None else float(options.max_distance),
            **job.diagnostics.report(counts),
        }
        centres = in_one_piece(samples.space.leave(targets.centres.T, None), samples.crs)
        return layers, centres, (estimator.settings, summary)

    def _blank(self) -> Layers:
        count = len(self.rows.frame)
        layers = {
            name: np.full((len(layer.axis.labels), count) if layer.axis else count, np.nan)
            for name, layer in self.task.layers.items()
        }
        return {**layers, "status": np.full(count, Status.TOO_FEW_SAMPLES, dtype=np.uint8)}

    def _numbers(self, layers: Layers) -> dict[str, Floats]:
        """The numbers of each column."""
        return {column: numbers for column, (numbers, _) in table_columns(self.task.layers, layers).items()}

    def _of_own_labels(self, stack: Stack, found: Sequence[Layers]) -> dict[str, Layers]:
        """If the targets have dates too, the layers at each target's own date, for each variable."""
        labelling, frame = self.run.bands.labelling, self.rows.frame
        if labelling is None or len(matching_columns(frame, labelling.by)) != 1:
            return {}
        try:
            label_of = labelling.places_of(text_column(frame, labelling.by))
        except GeokrigeError:  # The column has the same name, but holds something else.
            return {}
        chosen, count = {}, len(labelling.labels)
        for index, variable in enumerate(stack.variables if (label_of >= 0).any() else ()):
            chosen[f"{variable}_" * (len(stack.variables) > 1)] = own = self._blank()
            for label in np.unique(label_of[label_of >= 0]):
                for name, layer in own.items():
                    layer[..., label_of == label] = found[index * count + label][name][..., label_of == label]
        if chosen and len(rows := np.flatnonzero(label_of < 0)):
            notify(
                "targets-unestimated",
                f"No sample has the {labelling.by!r} of the targets in {rows_in(frame, rows)}. So they "
                "have no estimate for their own band.",
                rows,
            )
        return chosen
