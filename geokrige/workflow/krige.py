"""The main job: a point layer in; rasters or a table out."""

from __future__ import annotations

import os
from typing import Any

from geokrige.kriging.estimate import Wanted
from geokrige.raster.geotiff import write_geotiff
from geokrige.running import Progress
from geokrige.solving.jobs import KrigingJob
from geokrige.workflow.raster_output import prepare_rasters
from geokrige.workflow.run import Run
from geokrige.workflow.table_output import run_to_table


def krige(
    source: Any,
    value: str | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Do the whole job as `geokrige krige` does: read, fit, krige and write.

    Args:
        source: A file of points, a (Geo)DataFrame, or `Samples`.
        value: The column to krige.
        output: A .tif, beside which its `_variance` is written; or with `at`, a .csv or .gpkg.
        progress: Called with a stage, the work done and its total. It may raise `Cancelled`.
        options: Any option of the command, with underscores: `cell_size=5, mask="field.gpkg"`. Where the
            command takes a file, an object serves too: a `Model`, a `Grid`, a GeoDataFrame, a function.

    Returns:
        The summary that `--json` prints.
    """
    with Run("krige", source, value, output, options, progress) as run:
        further = run.options.pick("Further layers")
        wanted = Wanted.checked(**further)
        if "at" in run.options:
            summary = run_to_table(
                run,
                lambda kriging: KrigingJob(kriging._estimator, wanted),
                lambda layers: {name: layers[name] for name in wanted.layer_names},
            )
        else:
            grid, how = prepare_rasters(run, wanted.layer_names)
            summary = write_geotiff(run.kriging, grid, run.output, **how, **further)
        return run.finish(summary)
