"""The main job: a point layer in; rasters or a table out."""

from __future__ import annotations

import json
import os
from typing import Any

import numpy as np

from geokrige import __version__
from geokrige.data.placing import likely_crs
from geokrige.data.samples import Samples
from geokrige.errors import collect_notices
from geokrige.kriging.estimate import Status, Wanted
from geokrige.kriging.features import as_frame, has_polygons
from geokrige.kriging.jobs import KrigingJob, run_on_targets
from geokrige.kriging.targets import Targets
from geokrige.raster.geotiff import SETTINGS_TAG, layer_paths, write_geotiff
from geokrige.running import Progress
from geokrige.workflow import steps
from geokrige.workflow.options import Options


def krige(
    source: Any,
    value: str | None = None,
    output: str | os.PathLike[str] = "",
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
    given = Options("krige", options)
    wanted = Wanted.checked(**given.pick("Further layers"))
    with collect_notices() as notices:
        run = _to_table if "at" in given else _to_rasters
        summary = run(source, value, output, given, wanted, progress)
    return {**summary, "notices": notices}


def _to_rasters(
    source: Any, value: str | None, output: Any, options: Options, wanted: Wanted, progress: Progress | None
) -> dict[str, Any]:
    options.refuse(("at_crs", "block_size"), "they describe the targets of --at")
    steps.check_outputs(layer_paths(output, wanted.layer_names), source, options)
    samples = steps.load_samples(source, value, options)
    grid, mask = steps.make_grid(samples, options, len(wanted.layer_names))
    kriging, _ = steps.make_kriging(samples, options, progress)
    how = options.pick("support", "discretize", "elevation", "Further layers", "Raster", "Run")
    summary = write_geotiff(kriging, grid, output, mask=mask, progress=progress, **how)
    return {**summary, **steps.input_summary(samples)}


def _to_table(
    source: Any, value: str | None, output: Any, options: Options, wanted: Wanted, progress: Progress | None
) -> dict[str, Any]:
    from geokrige.data.writing import table_path, with_columns, write_table

    options.refuse(
        ("cell_size", "bounds", "like", "mask", "Raster"), "with --at the output is a table, not a grid"
    )
    steps.check_outputs([table_path(output)], source, options)
    samples = steps.load_samples(source, value, options)
    frame, places, crs = _read_targets(samples, options)
    kriging, _ = steps.make_kriging(samples, options, progress)
    columns = [entry.name for entry in kriging._observations.mean.covariates if entry.function is None]
    targets = kriging._places(
        places,
        crs=crs,
        covariates={name: _column(frame, name, options) for name in columns},
        **options.pick("support", "discretize", "block_size", "elevation"),
    )
    assert isinstance(targets, Targets)
    layers, counts = run_on_targets(
        KrigingJob(kriging._estimator, wanted), targets, options.get("threads"), progress
    )
    summary = {
        "geokrige": __version__,
        **kriging.settings,
        "observation_error": wanted.observation_error,
        "support": "point" if targets.is_point else "block",
        "nodes": len(targets.offsets),
        "block_size": np.ravel(options.get("block_size", [])).tolist() or None,
        **counts,
    }
    names = np.array([Status(code).name.lower() for code in range(len(Status))], dtype=object)
    results = {name: layers[name] for name in wanted.layer_names} | {"status": names[layers["status"]]}
    write_table(
        with_columns(frame, results),
        output,
        overwrite=options.get("overwrite", False),
        coords=places if isinstance(places, np.ndarray) else None,
        crs=crs,
        metadata={SETTINGS_TAG: json.dumps(summary)},
    )
    return {**summary, "outputs": {"table": os.fspath(output)}, **steps.input_summary(samples)}


def _column(frame: Any, name: str, options: Options) -> Any:
    from geokrige.data.table import numeric_column

    return numeric_column(frame, name, non_numeric=options.get("non_numeric"))


def _read_targets(samples: Samples, options: Options) -> tuple[Any, Any, Any]:
    """The table of --at, its polygons or coordinates, and their CRS."""
    import pandas as pd

    from geokrige.data.reading import locate_rows
    from geokrige.data.table import has_geometry, read_table

    at = options.get("at")
    if isinstance(at, str | os.PathLike):
        frame = read_table(at, **options.pick("encoding", "decimal"))
    elif (frame := as_frame(at)) is None:
        coords = np.atleast_2d(at)
        frame = pd.DataFrame(coords, columns=list("xyz")[: coords.shape[1]])
    crs = options.get("at_crs")
    if has_polygons(frame):
        return frame, frame, crs
    # The samples' coordinate columns serve the targets too, if these have them.
    names = {str(name).strip().lower() for name in frame.columns}
    columns = {
        axis: name for axis, name in options.pick("x", "y", "z").items() if name.strip().lower() in names
    }
    if len(columns.keys() & {"x", "y"}) < 2 or has_geometry(frame):
        columns = {axis: name for axis, name in columns.items() if axis == "z"}
    if samples.dimension == 2 or "elevation" in options:
        columns.pop("z", None)
    else:
        columns.setdefault("z", "z")
    if crs is None and not has_geometry(frame) and samples.source_crs is None:
        crs = "none"
    coords, found = locate_rows(frame, crs=crs, **columns)
    if found is None:
        found = likely_crs(coords, samples, "The targets", as_given=True)
    elif crs is None and not has_geometry(frame) and samples.source_crs and samples.source_crs.is_geographic:
        # Columns of degrees are on the samples' datum, not on WGS 84.
        found = samples.source_crs
    return frame, coords, found
