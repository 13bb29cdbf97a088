"""Cross-validating a point layer, and writing the residuals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pandas import DataFrame

from geokrige.api.commands.whole_job import whole_job
from geokrige.api.results import ValidationSummary
from geokrige.api.summaries import validation_summary
from geokrige.base.running import Progress
from geokrige.data.samples import Samples
from geokrige.io.drift_sources import PriorLike
from geokrige.io.model_file import ModelLike
from geokrige.io.tables.row_choice import Assignments
from geokrige.model.marginal.limits import LimitsLike
from geokrige.model.marginal.transforms import Transform
from geokrige.model.mean import Source
from geokrige.model.secondary import Secondary
from geokrige.solvers.search import Search
from geokrige.workflow import pipeline
from geokrige.workflow.run import Run
from geokrige.workflow.settings import FilePath, Settings


@whole_job
def validate(
    source: FilePath | DataFrame | Samples,
    value: str | Sequence[str] | None = None,
    output: FilePath | None = None,
    *,
    scheme: str = "leave-one-out",
    folds: int | None = None,
    fold_size: float | None = None,
    seed: int = 0,
    thresholds: float | Sequence[float] = (),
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
    censored: str | Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
    where: Assignments | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    summary_rows: str | None = None,
    repeats: str | None = None,
    by: str | None = None,
    date_order: str | None = None,
    period: str | None = None,
    fit_each: bool = False,
    secondary: str | Samples | Secondary | Sequence[str | Samples | Secondary] = (),
    classes: bool = False,
    indicator: bool = False,
    model: ModelLike | None = None,
    transform: str | Transform | None = None,
    boxcox_power: float | None = None,
    variance: str = "kriging",
    azimuths: Source | None = None,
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
    search: Search | None = None,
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
) -> ValidationSummary:
    """Read the samples, fit a variogram and cross-validate it, as `geokrige validate` does.

    Use it to compare settings before you make the map. For the errors as arrays, use `cross_validate`.

    Args:
        source: A file of points, a DataFrame, a GeoDataFrame or `Samples`.
        value: The column that holds the measurements.
        output: A .csv or .gpkg file for the error at each sample. Default: no file is written.
        search: A `Search`, in place of the keywords from `max_samples` to `min_groups`.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.

    Returns:
        A `ValidationSummary`. It is the dictionary that `--json` prints, with attributes and a `plot` method.

    Examples:
        >>> model = gk.Nugget(25_000) + gk.Spherical(135_000, 830)
        >>> round(gk.validate("sample_rasters/meuse.gpkg", "zinc", model=model)["rmse"])
        225
    """
    with Run(Settings("validate", locals()), source, value, output, progress) as run:
        return validation_summary(pipeline.validate(run))
