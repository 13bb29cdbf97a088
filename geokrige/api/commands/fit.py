"""Fitting a model to a point layer, and writing its file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pandas import DataFrame

from geokrige.api.commands.whole_job import whole_job
from geokrige.api.results import FitSummary
from geokrige.api.summaries import fit_summary
from geokrige.base.running import Progress
from geokrige.data.samples import Samples
from geokrige.io.drift_sources import PriorLike
from geokrige.io.tables.row_choice import Assignments
from geokrige.model.marginal.transforms import Transform
from geokrige.model.mean import Source
from geokrige.model.secondary import Secondary
from geokrige.workflow import pipeline
from geokrige.workflow.run import Run
from geokrige.workflow.settings import FilePath, Settings


@whole_job
def fit(
    source: FilePath | DataFrame | Samples,
    value: str | None = None,
    output: FilePath | None = None,
    *,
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
    secondary: str | Samples | Secondary | Sequence[str | Samples | Secondary] = (),
    transform: str | Transform | None = None,
    boxcox_power: float | None = None,
    azimuths: Source | None = None,
    method: str = "auto",
    kind: str | Sequence[str] | None = None,
    structures: int | None = None,
    anisotropy: bool | None = None,
    fixed: Mapping[str, Any] | None = None,
    mean: float | Source | None = None,
    trend: int = 0,
    drift: Source | Sequence[Source] = (),
    prior: PriorLike | None = None,
    report: FilePath | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> FitSummary:
    """Fit a variogram and write it to a model file, as `geokrige fit` does.

    Use it to look at the model, or to keep it for later runs. The result can be their `model`.

    Args:
        source: A file of points, a DataFrame, a GeoDataFrame or `Samples`.
        value: The column that holds the measurements.
        output: The model file to write. Default: no file is written.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.

    Returns:
        A `FitSummary`. It is the dictionary that `--json` prints, with attributes and a `plot` method.

    Examples:
        >>> points = "sample_rasters/meuse.gpkg"
        >>> summary = gk.fit(points, "zinc", "model.json", kind="exponential", structures=1)
        >>> gk.read_model("model.json").structures[0].kind
        'exponential'
    """
    with Run(Settings("fit", locals()), source, value, output, progress) as run:
        return fit_summary(pipeline.fit(run))
