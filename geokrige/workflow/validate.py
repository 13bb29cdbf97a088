"""Cross-validating a point layer, and writing the residuals."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas import DataFrame

from geokrige.core.crs import reproject
from geokrige.core.samples import Samples
from geokrige.io.drift_sources import PriorLike
from geokrige.io.model_file import ModelLike
from geokrige.io.tables.row_choice import Assignments
from geokrige.io.tables.table_writer import table_path, write_table
from geokrige.model.limits import LimitsLike
from geokrige.model.mean import Source
from geokrige.model.transforms.definitions import Transform
from geokrige.running import Progress
from geokrige.targets.status import status_column
from geokrige.validation.cross_validation import Validation, validate_estimator
from geokrige.workflow.run import Run
from geokrige.workflow.settings import FilePath, Settings, Validating
from geokrige.workflow.whole_job import whole_job


@whole_job
def validate(
    source: FilePath | DataFrame | Samples,
    value: str | None = None,
    output: FilePath | None = None,
    *,
    scheme: str = "leave-one-out",
    folds: int | None = None,
    fold_size: float | None = None,
    seed: int = 0,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: Any = None,
    to_crs: Any = None,
    layer: str | None = None,
    error: str | float | None = None,
    group: str | None = None,
    nodata: float | str | Sequence[float | str] | None = None,
    non_numeric: str | None = None,
    substitute: Assignments | None = None,
    where: Assignments | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    summary_rows: str | None = None,
    repeats: str | None = None,
    model: ModelLike | None = None,
    transform: str | Transform | None = None,
    boxcox_power: float | None = None,
    limits: LimitsLike | None = None,
    method: str = "auto",
    kind: str | Sequence[str] | None = None,
    structures: int | None = None,
    anisotropy: bool | None = None,
    fixed: Mapping[str, Any] | None = None,
    mean: float | Source | None = None,
    trend: int = 0,
    drift: Source | Sequence[Source] = (),
    prior: PriorLike | None = None,
    max_samples: int | Literal["all", "auto"] | None = None,
    min_samples: int | None = None,
    radius: float | None = None,
    sectors: int | None = None,
    search_ranges: float | Sequence[float] | None = None,
    search_angles: float | Sequence[float] | None = None,
    max_per_group: int | None = None,
    min_groups: int | None = None,
    report: FilePath | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Do the whole job as `geokrige validate` does, and return the summary that `--json` prints.

    `output` takes the residuals. Other arguments are as for `krige`. For arrays, see `cross_validate`.
    """
    with Run(Settings("validate", locals()), source, value, output, progress) as run:
        run.check_outputs([table_path(output)] if output else [])
        validation = validate_estimator(run.estimator, **run.settings[Validating].given, progress=progress)
        summary = {
            **run.estimator.settings,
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
