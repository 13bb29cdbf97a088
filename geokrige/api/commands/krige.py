"""The main job, which kriges a point layer into rasters or a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from geopandas import GeoDataFrame
from numpy.typing import ArrayLike, DTypeLike
from pandas import DataFrame
from shapely import Geometry

from geokrige.api.commands.whole_job import whole_job
from geokrige.api.results import MapSummary
from geokrige.api.summaries import map_summary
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
from geokrige.targets.grid import Grid
from geokrige.workflow import pipeline
from geokrige.workflow.run import Run
from geokrige.workflow.settings import FilePath, Settings


@whole_job
def krige(
    source: FilePath | DataFrame | Samples,
    value: str | Sequence[str] | None = None,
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
    report: FilePath | None = None,
    resume: bool = False,
    scheduler: Any = None,
    dtype: DTypeLike = "float32",
    tile_size: int | None = None,
    cog: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> MapSummary:
    """Read the samples, fit a variogram, krige, and write the result to files.

    Use it for a map of any size, as the command `geokrige krige` does. For a map in memory, use
    `interpolate`. Where the command takes a file, you can also give an object: a `Model`, a `Grid`, a
    GeoDataFrame, an xarray DataArray or a function.

    Args:
        source: A file of points, a (Geo)DataFrame, or `Samples`.
        value: The column to krige. With a list of columns, each becomes a band.
        output: The file to write. For a .tif, the variance goes to a second file, whose name ends in
            `_variance`. A .nc file holds all layers. With `at`, give a .csv or .gpkg file.
        search: A `Search`, in place of the keywords from `max_samples` to `min_groups`.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.

    Returns:
        A `MapSummary`. It is the dictionary that `--json` prints, with attributes and a `plot` method.

    Examples:
        >>> summary = gk.krige("sample_rasters/meuse.gpkg", "zinc", "zinc.tif", cell_size=100)
        >>> summary["outputs"]["variance"]
        'zinc_variance.tif'
    """
    with Run(Settings("krige", locals()), source, value, output, progress) as run:
        return map_summary(pipeline.estimate(run))
