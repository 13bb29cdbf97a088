"""Kriging a point layer in memory."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from geopandas import GeoDataFrame
from numpy.typing import ArrayLike
from pandas import DataFrame
from shapely import Geometry

from geokrige.api.commands.whole_job import whole_job
from geokrige.api.in_memory import estimate_at, with_notices
from geokrige.base.notices import option, renamed
from geokrige.base.running import Progress
from geokrige.data.samples import Samples
from geokrige.io.drift_sources import PriorLike
from geokrige.io.model_file import ModelLike
from geokrige.io.tables.row_choice import Assignments
from geokrige.io.tables.table_reader import read_table
from geokrige.kriging.target_setup import TargetOptions
from geokrige.kriging.tasks import Classification, Prediction
from geokrige.model.marginal.limits import LimitsLike
from geokrige.model.marginal.transforms import Transform
from geokrige.model.mean import Source
from geokrige.model.secondary import Secondary
from geokrige.solvers.search import Search
from geokrige.targets.clipping import means_hull
from geokrige.targets.grid import Grid
from geokrige.targets.target_reader import read_targets
from geokrige.workflow import pipeline
from geokrige.workflow.modelling import Modelling
from geokrige.workflow.raster_output import prepare_grid
from geokrige.workflow.run import IN_MEMORY, Run
from geokrige.workflow.settings import FilePath, Gridding, OtherTargets, Settings, Support


@whole_job
def interpolate(
    source: FilePath | DataFrame | Samples,
    value: str | Sequence[str] | None = None,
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
    cell_size: float | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    bounds_crs: Any = None,
    grid_crs: Any = None,
    like: FilePath | Grid | None = None,
    mask: FilePath | GeoDataFrame | Geometry | None = None,
    at: FilePath | DataFrame | ArrayLike | None = None,
    at_crs: Any = None,
    block_size: float | Sequence[float] | None = None,
    max_distance: float | None = None,
    support: str | None = None,
    discretize: int | Sequence[int] | None = None,
    elevation: float | None = None,
    standard_error: bool = False,
    quantiles: float | Sequence[float] = (),
    thresholds: float | Sequence[float] = (),
    observation_error: float = 0.0,
    tile_size: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Read the samples, fit a variogram and krige, all in memory. Use it in a notebook.

    It takes the same options as `krige`, except those for output files. Use `krige` for a map that is too
    large for memory.

    Args:
        source: A GeoDataFrame, a DataFrame, a file of points, or `Samples`.
        value: The column to krige. With a list of columns, each becomes a band.
        search: A `Search`, in place of the keywords from `max_samples` to `min_groups`.
        progress: A function that is called with the name of the stage, the work done and the total work.

    Returns:
        An `Estimate` on a grid around the samples, or at the targets of `at` if you give them. With
        `classes`, it is a `ClassEstimate`. With `by` or with several values, it is `Bands` of these.

    Examples:
        >>> estimate = gk.interpolate("sample_rasters/meuse.gpkg", "zinc", cell_size=100, mask="hull")
        >>> estimate.prediction.shape == estimate.grid.shape
        True
    """
    with Run(settings := Settings("krige", locals()), source, value, IN_MEMORY, progress) as run:
        modelling, task = Modelling(run), pipeline.task_of(run)
        assert isinstance(task, Prediction | Classification)  # nosec B101
        targets: Any = settings[OtherTargets].at
        if targets is None:
            targets, options = prepare_grid(modelling)
        else:
            settings[Gridding].refuse(f"with {option('at')} the targets are not a grid")
            if isinstance(targets, str | os.PathLike):
                targets = read_table(targets, encoding=encoding, decimal=decimal)
            with renamed(crs="at_crs"):
                targets = read_targets(targets, run.samples, at_crs, is_slice=elevation is not None)
            options = TargetOptions(
                **settings[Support].given, block_size=block_size, max_distance=max_distance
            )
        found = estimate_at(modelling.stack, task, targets, options, tile_size, progress, means_hull(mask))
    return with_notices(found, run.notices)
