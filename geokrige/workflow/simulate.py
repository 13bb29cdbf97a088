"""Simulating realisations from a point layer, into a raster or a table."""

from __future__ import annotations

import os
from typing import Any

from geokrige.errors import require_count
from geokrige.raster.geotiff import write_realizations
from geokrige.running import Progress
from geokrige.simulation.conditioning import MAX_REALIZATIONS, SimulationJob
from geokrige.workflow.raster_output import prepare_rasters
from geokrige.workflow.run import Run
from geokrige.workflow.table_output import run_to_table


def simulate(
    source: Any,
    value: str | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Do the whole job as `geokrige simulate` does. Arguments and result are as for `krige`."""
    with Run("simulate", source, value, output, options, progress) as run:
        given = run.options
        count = require_count("realizations", given.get("realizations", 1), most=MAX_REALIZATIONS)
        seed, conditional = given.get("seed", 0), given.get("conditional", True)
        if "at" in given:
            summary = run_to_table(
                run,
                lambda kriging: SimulationJob(kriging._estimator, count, seed, conditional, None, progress),
                lambda layers: {f"realization_{n}": row for n, row in enumerate(layers["realizations"], 1)},
            )
        else:
            grid, how = prepare_rasters(run, ["realizations"], count)
            summary = write_realizations(
                run.kriging, grid, run.output, count, seed=seed, conditional=conditional, **how
            )
        return run.finish(summary)
