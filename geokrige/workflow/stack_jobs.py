"""Kriging and validating several bands."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

import numpy as np

from geokrige.api.geotiff import write_stack
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import by_band
from geokrige.io.tables.table_writer import table_path
from geokrige.kriging.jobs import KrigingJob
from geokrige.kriging.layers import Layers, OutputLayers
from geokrige.kriging.stack import summed_reports
from geokrige.kriging.validation.cross_validation import pooled_scores
from geokrige.targets.clipping import means_hull
from geokrige.targets.status import Status, status_column
from geokrige.workflow.raster_output import prepare_rasters
from geokrige.workflow.residuals import describe_validation, write_residuals
from geokrige.workflow.settings import FurtherLayers, Gridding, OtherTargets
from geokrige.workflow.stack_run import StackRun
from geokrige.workflow.table_output import TargetTable


def krige_stack(run: StackRun) -> dict[str, Any]:
    wanted = OutputLayers.checked(**run.settings[FurtherLayers].given)
    if run.settings[OtherTargets].at is not None:
        return run.finish_stack(_to_table(run, wanted))
    grid, target_options, how = prepare_rasters(run, wanted.layer_names, len(run.bands.names))
    has_hull = means_hull(run.settings[Gridding].mask)
    return run.finish_stack(write_stack(run.stack, grid, target_options, has_hull, wanted, run.output, how))


def _to_table(run: StackRun, wanted: OutputLayers) -> dict[str, Any]:
    table = TargetTable(run, len(run.bands.names) * (len(wanted.layer_names) + 1))
    columns, summaries = dict[str, Any](), []
    stack, count = run.stack, len(table.rows.frame)
    with by_band(stack.names) as band:
        for name, estimator in zip(stack.names, stack.estimators, strict=True):
            layers: Layers = dict.fromkeys(wanted.layer_names, np.full(count, np.nan))
            layers["status"] = np.full(count, Status.TOO_FEW_SAMPLES, dtype=np.uint8)
            if estimator:
                with band(name):
                    layers, _, summary = table.compute(estimator, partial(KrigingJob, wanted=wanted))
                summaries.append(summary)
            columns |= {f"{name}_{layer}": layers[layer] for layer in wanted.layer_names}
            columns[f"{name}_status"] = status_column(layers["status"], run.output)
    placed = {
        key: summaries[0][key] for key in ("observation_error", "support", "block_size", "max_distance")
    }
    return table.write(columns, {**stack.settings, **placed, **summed_reports(summaries)})


def validate_stack(run: StackRun) -> dict[str, Any]:
    run.check_outputs([table_path(run.output)] if run.output else [])
    summary, validations = run.stack.settings, run.validations()
    if not validations:
        raise GeokrigeError("The values of each band are all equal, so there is nothing to validate.")
    run.check_bands(validations)
    described = {name: describe_validation(one) for name, one in validations.items()}
    summary["bands"] = [{**band, **described.get(band["name"], {})} for band in summary["bands"]]
    if run.stack.by:
        # By default, each band chooses its own size of blocks.
        sizes = {one.fold_size for one in validations.values()}
        summary |= {
            "scheme": next(iter(validations.values())).scheme,
            "fold_size": sizes.pop() if len(sizes) == 1 else None,
            **pooled_scores(validations.values()),
        }
    if run.output:
        write_residuals(validations, run.stack.by or "value", run.output, run.overwrite)
    return run.finish_stack(
        {**summary, "outputs": {"residuals": os.fspath(run.output)} if run.output else {}}, validations
    )
