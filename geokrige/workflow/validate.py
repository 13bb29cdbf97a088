"""Cross-validating a point layer, and writing the residuals."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from geokrige.core.crs import reproject
from geokrige.io.tables.table_writer import table_path, write_table
from geokrige.kriging.estimate import status_column
from geokrige.running import Progress
from geokrige.validation.cross_validation import Validation, cross_validate
from geokrige.workflow.run import Run


def validate(
    source: Any,
    value: str | None = None,
    output: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Do the whole job as `geokrige validate` does, and return the summary that `--json` prints.

    `output` takes the residuals. Other arguments are as for `krige`. For arrays, see `cross_validate`.
    """
    with Run("validate", source, value, output, options, progress) as run:
        run.check_outputs([table_path(output)] if output else [])
        validation = cross_validate(run.kriging, progress=progress, **run.options.pick("Validation"))
        summary = {
            **run.kriging.settings,
            "scheme": validation.scheme,
            "folds": len(np.unique(validation.fold)),
            "fold_size": validation.fold_size,
            **validation.scores,
            "baselines": validation.baselines,
            "outputs": {"residuals": os.fspath(output)} if output else {},
        }
        if output:
            _write_residuals(validation, output, run.overwrite)
        return run.finish(summary, validation)


def _write_residuals(validation: Validation, output: str | os.PathLike[str], overwrite: bool) -> None:
    samples = validation.samples
    # In the CRS that the samples came in, so that the table lies over them.
    coords = reproject(samples.coords, samples.crs, samples.source_crs)
    columns = ("observed", "prediction", "variance", "residual", "standardized")
    table = {
        "row": samples.rows + 1,
        **dict(zip("xyz", coords.T, strict=False)),
        **({} if samples.groups is None else {"group": samples.groups}),
        "fold": validation.fold + 1,
        **{name: getattr(validation, name) for name in columns},
        "status": status_column(validation.status, output),
    }
    write_table(
        pd.DataFrame(table), output, overwrite=overwrite, coords=coords, crs=samples.source_crs or samples.crs
    )
