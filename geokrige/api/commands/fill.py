"""Filling the gaps of a raster, and writing the filled raster and its variance."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from geopandas import GeoDataFrame
from shapely import Geometry

from geokrige import __version__
from geokrige.api.commands.whole_job import whole_job
from geokrige.api.results import BandMaps, MapSummary, summary_of
from geokrige.base.errors import require_path
from geokrige.base.notices import collect_notices, log, notice_keys, notify, option, silenced
from geokrige.base.phrases import counted
from geokrige.base.running import Progress, no_progress, using_threads
from geokrige.checks.results import Diagnostics
from geokrige.data.classes import AS_NUMBERS, declared_classes
from geokrige.data.crs import crs_text
from geokrige.data.samples import Samples
from geokrige.io.model_file import ModelLike, as_model, model_to_dict
from geokrige.io.raster_band import RasterBand
from geokrige.io.raster_legend import report_likely_codes
from geokrige.io.raster_objects import raster_as_path
from geokrige.io.rasters import CACHE_BYTES, open_raster, source_files
from geokrige.io.staging import require_apart, require_space, require_writable
from geokrige.kriging.layers import Layer
from geokrige.kriging.preparation import prepare_estimator
from geokrige.model.marginal.limits import Limits, LimitsLike
from geokrige.output.journal import Journal, digests_of, stamps
from geokrige.output.streaming import describe_grid, layer_paths
from geokrige.targets.bitmap import Bitmap, block_keys, block_window
from geokrige.targets.clipping import means_hull, read_mask
from geokrige.targets.grid import grid_of
from geokrige.targets.hull import hull_mask
from geokrige.targets.reach import checked_distance
from geokrige.workflow.filling.filled_files import output_type, whole_codes, write_filled
from geokrige.workflow.filling.gap_kriging import GapKriging
from geokrige.workflow.filling.gap_model import fit_cells, sampled_problem
from geokrige.workflow.filling.pieces import Division
from geokrige.workflow.filling.spool import RECORD_BYTES, Spool
from geokrige.workflow.filling.survey import Survey
from geokrige.workflow.filling.wanted_gaps import wanted_gaps
from geokrige.workflow.settings import (
    FilePath,
    Filling,
    Fitting,
    GivenModel,
    Limiting,
    Running,
    Settings,
    Streaming,
)

_LAYERS = "prediction", "variance"


@whole_job
def fill(
    source: FilePath,
    output: FilePath,
    *,
    band: int | None = None,
    nodata: float | str | Sequence[float | str] | None = None,
    to_crs: Any = None,
    mask: FilePath | GeoDataFrame | Geometry | None = None,
    max_distance: float | None = None,
    model: ModelLike | None = None,
    limits: LimitsLike | None = None,
    method: str = "auto",
    kind: str | Sequence[str] | None = None,
    structures: int | None = None,
    anisotropy: bool | None = None,
    fixed: Mapping[str, Any] | None = None,
    resume: bool = False,
    scheduler: Any = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> MapSummary:
    """Fill the nodata cells of a raster by kriging from its other cells, as `geokrige fill` does.

    Use it for the voids of an elevation model or the clouds of an image. The other cells keep their values.

    Args:
        source: A raster file. Add `|classes` or `|numbers` to its name to say what its cells are. Otherwise
            its colour table and its class names decide. A gap among classes gets the most likely class.
        output: The .tif file to write, on the same grid. The variance goes to a second file, whose name ends
            in `_variance`.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.

    Returns:
        A `MapSummary`, which is the dictionary that `--json` prints. Its `statuses` count only the cells that
        were nodata.

    Examples:
        >>> raster, model = "sample_rasters/meuse_distance.tif", gk.Exponential(0.05, 2000)
        >>> summary = gk.fill(raster, "full.tif", model=model, max_distance=80)
    """
    source, mask = raster_as_path(source), raster_as_path(mask)
    settings = Settings("fill", locals())
    given, running, report = settings[Filling], settings[Running], progress or no_progress
    require_path("The raster to fill", source)
    source, are_classes = declared_classes(os.fspath(source))
    paths, checked_limits = (
        layer_paths(output, _LAYERS, takes_netcdf=False),
        Limits.parse(settings[Limiting].limits),
    )
    require_apart(paths, [*source_files(source), mask, model])
    journal, streaming = Journal(paths[0]), settings[Streaming]
    require_writable(paths, overwrite=journal.may_overwrite(running.overwrite, streaming.resume))
    if max_distance is not None:
        max_distance = checked_distance(max_distance)
    if model is not None:
        settings[Fitting].refuse(f"with {option('model')} nothing is fitted")
    with (
        using_threads(running.threads),
        collect_notices() as notices,
        rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES),
        open_raster(source) as dataset,
        journal.drafts(paths, running.overwrite, streaming.resume) as drafts,
        ExitStack() as stack,
    ):
        # Connect now, so that a wrong address is reported before the fit.
        client = None if scheduler is None else stack.enter_context(_connected(scheduler))
        grid = grid_of(dataset)
        cells = RasterBand(dataset, given.band, given.nodata, are_classes)
        if cells.legend is None and are_classes is None:
            report_likely_codes(dataset, cells.index)
        if cells.legend:
            settings[Limiting].refuse(
                f"the raster holds classes. If it holds measurements, end its name with {AS_NUMBERS}"
            )
        survey = Survey(cells, checked_limits, report)
        summary = {
            "geokrige": __version__,
            "value": survey.band.name,
            "band": survey.band.index,
            "holds_classes": cells.legend is not None,
            "cells_known": survey.known.count,
            "crs": None,
            "model": None,
            "limits": checked_limits.describe(),
            "max_distance": max_distance,
            "support": "point",
            "grid": describe_grid(grid),
        }
        # Class codes have no range to check.
        ends = (-np.inf, np.inf) if cells.legend else (survey.lowest, survey.highest)
        diagnostics = Diagnostics(*ends, "", checked_limits)
        gaps: GapKriging | Bitmap | None = None
        if survey.gaps.count:
            found, diagnostics, gaps = _plan_gaps(survey, settings, diagnostics, paths, report)
            summary |= found
        else:
            notify(
                "gaps-none",
                f"{source} has no nodata cell, so it is copied as it is. If a number in it means no data, "
                f"give it with {option('nodata')}.",
            )
        fit = {"fit": summary.pop("fit")} if "fit" in summary else {}
        wanted = gaps.wanted if isinstance(gaps, GapKriging) else gaps
        inputs = {
            "raster": stamps([source]),
            "gaps": _digest(survey.gaps, survey),
            "mask": _digest(wanted, survey),
        }
        is_resumed = journal.begin(digests_of(inputs, summary)) and isinstance(gaps, GapKriging)
        (scratch := drafts[0].with_name("spool")).touch()
        spool = Spool(stack.enter_context(scratch.open("r+b" if is_resumed else "w+b")))
        if isinstance(gaps, GapKriging):
            journal.is_worth_keeping = True
            gaps.run(spool, report, client)
        elif gaps is not None:
            spool.add_constant(survey.lowest, gaps, survey.whole)
        summary = write_filled(survey, spool, diagnostics, drafts, summary, report) | fit
    outputs = dict(zip(_LAYERS, map(str, paths), strict=True))
    layers = {"prediction": Layer(legend=cells.legend and whole_codes(cells.legend)), "variance": Layer()}
    maps = BandMaps(cells.name, layers, {name: (os.path.abspath(path), 1) for name, path in outputs.items()})
    return summary_of(MapSummary, {**summary, "outputs": outputs, **notice_keys(notices)}, {"": maps})


def _connected(scheduler: Any) -> AbstractContextManager[Any]:
    from geokrige.output.cluster import connected

    return connected(scheduler)


def _digest(cells: Bitmap | None, survey: Survey) -> bytes:
    digest = hashlib.sha256()
    if cells is not None:
        for key in block_keys(survey.whole):
            digest.update(np.packbits(cells.read(block_window(*key))).tobytes())
    return digest.digest()


def _plan_gaps(
    survey: Survey,
    settings: Settings,
    diagnostics: Diagnostics,
    paths: Sequence[Path],
    progress: Progress,
) -> tuple[dict[str, Any], Diagnostics, GapKriging | Bitmap]:
    """Return the entries of the summary, the diagnostics, and the work.

    For a constant raster, the work is only the cells that get its value.
    """
    given = settings[GivenModel].model
    model = None if given is None else as_model(given)
    problem = sampled_problem(survey, model, settings[Filling].to_crs)
    space, division = problem.samples.space, Division(survey)
    wanted = _wanted(survey, settings[Filling], problem.samples)
    log.info(f"Filling {counted(wanted.count, 'cell')} from {counted(survey.known.count, 'known cell')}.")
    # Compression roughly halves the size of a raster, and the variance is zero outside the gaps.
    size = np.dtype(output_type(survey.band)).itemsize
    require_space({paths[0]: survey.known.count * size / 2 + wanted.count * (2 * size + RECORD_BYTES)})
    found: dict[str, Any] = {"crs": crs_text(space.crs), "on_sphere": space.is_sphere}
    if model is None and survey.lowest == survey.highest:
        notify("values-constant", f"Every known cell holds {survey.lowest:.7g}, so the gaps get that value.")
        return found, diagnostics, wanted
    is_fitted = model is None
    if model is None:
        fit = fit_cells(problem, settings[Fitting].given, progress)
        model, found["fit"] = fit.model, fit.describe()
        log.info("Fitted %s.", model)
    # This also refuses a model that does not suit the raster. Its notices are for a model from elsewhere. One
    # that was fitted to the cells around the gaps need not describe the whole raster.
    with silenced() if is_fitted else nullcontext():
        regularisation = prepare_estimator(problem, model, None).diagnostics.regularisation
    work = GapKriging(survey, division, wanted, model, problem.mean, diagnostics.limits, space)
    return found | {"model": model_to_dict(model)}, replace(diagnostics, regularisation=regularisation), work


def _wanted(survey: Survey, given: Filling, samples: Samples) -> Bitmap:
    crs, mask = survey.grid.crs, given.mask
    if means_hull(mask):
        coords = samples.space.enter(survey.centres(survey.outermost), crs)
        mask = hull_mask(coords[np.isfinite(coords[:, 0])], samples.space, crs)
    return wanted_gaps(survey, read_mask(mask, samples, crs), given.max_distance, samples.space)
