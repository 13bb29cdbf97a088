"""Building a `Mean` from the mean, the drift and the prior that the user gives."""

from __future__ import annotations

import inspect
import math
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, as_list, require_count, require_number
from geokrige.base.notices import notify, option, silenced
from geokrige.base.phrases import counted, quoted
from geokrige.data.classes import AS_CLASSES, AS_NUMBERS, code_of, declared_classes
from geokrige.data.samples import Samples, classes_of
from geokrige.data.space import Space
from geokrige.io.raster_legend import Legend, read_legend, report_likely_codes, special_codes
from geokrige.io.raster_objects import raster_as_path
from geokrige.io.rasters import Surface, open_raster, source_files
from geokrige.io.settings_files import read_json, require_keys
from geokrige.io.staging import file_and_layer, file_of
from geokrige.model.mean import Covariate, Mean, Prior, Source

MAX_DRIFT_TERMS = 64
# Any map of classes is wrong at some samples. If it is wrong at more than this fraction, it may use different
# codes.
_OFTEN = 0.2
_RASTER_ENDINGS = (".tif", ".tiff", ".vrt", ".asc", ".img", ".nc", ".grd")

PriorLike = Prior | Mapping[str, Any] | str | os.PathLike[str]


def as_prior(prior: PriorLike) -> Prior:
    if isinstance(prior, Prior):
        return prior
    contents = read_json(prior, "prior file") if isinstance(prior, str | os.PathLike) else prior
    if not isinstance(contents, Mapping):
        raise GeokrigeError('A prior has the form {"mean": [...], "covariance": [[...]]}.')
    require_keys(contents, "the prior", ("mean", "covariance"))
    return Prior(contents["mean"], contents["covariance"])


def _require_one_argument(function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise GeokrigeError(
            "A drift or mean function takes one array of coordinates (n, 2 or 3), as in lambda at: at[:, 0]."
        ) from None
    except ValueError:
        pass  # Some built-in functions have no signature.


def names_a_raster(name: str) -> bool:
    """Whether a name refers to a raster and not a column: it has a raster's extension, or GDAL opens it."""
    if os.path.exists(name):
        import rasterio

        with suppress(rasterio.errors.RasterioError, OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            rasterio.open(name).close()
            return True
    # GDAL names a part of a file by the driver, the file and the part, as in GPKG:maps.gpkg:soil.
    is_part = name.lower().startswith(("netcdf:", "gpkg:")) or file_of(name) != file_and_layer(name)[0]
    return is_part or name.lower().endswith(_RASTER_ENDINGS)


def column_and_raster(source: str) -> tuple[str | None, str | None]:
    """Split COL, RASTER or COL=RASTER into the column and the raster."""
    column, _, raster = source.partition("=")
    if column and raster and not os.path.exists(source) and names_a_raster(raster):
        return column, raster
    return (None, source) if names_a_raster(source) else (source, None)


def _at_working_coords(function: Callable[[Floats], ArrayLike], space: Space, points: Floats) -> ArrayLike:
    return function(space.leave(points, None))


def needed_columns(sources: Iterable[object]) -> list[str]:
    """The covariates to read with the samples. Those that hold classes get the `AS_CLASSES` suffix."""
    columns = []
    for name, is_declared in (declared_classes(source) for source in sources if isinstance(source, str)):
        column, raster = column_and_raster(name)
        if column and raster:
            with silenced(), open_raster(raster) as dataset:
                is_declared = read_legend(dataset, 1, is_declared) is not None
        if column:
            columns.append(column + AS_CLASSES * bool(is_declared))
    return columns


def _drift(source: Any, samples: Samples) -> Covariate:
    drift, holds_classes = _covariate(source, samples)
    return with_classes(drift, samples) if holds_classes else drift


def _known_mean(source: Any, samples: Samples) -> Covariate:
    known, holds_classes = _covariate(source, samples)
    if holds_classes:
        raise GeokrigeError(
            f"Classes cannot be a known mean. Give them as {option('drift')}.{_as_numbers(known)}"
        )
    return known


def _as_numbers(covariate: Covariate) -> str:
    """How to overrule the guess that a raster holds classes."""
    is_raster = isinstance(covariate.function, Surface)
    return f" If the raster holds measurements, add {AS_NUMBERS} to its name." * is_raster


def with_classes(drift: Covariate, samples: Samples) -> Covariate:
    """The drift as a categorical one, with the classes that occur at these samples."""
    codes: list[float] = []
    if not isinstance(surface := drift.function, Surface):
        labels = classes_of(samples, drift.name).present
    else:
        surface = surface.stepped()
        if drift.column:
            labels, numbers = (
                classes_of(samples, drift.column).present,
                {label: code for code, label in surface.labels.items()},
            )
            codes = [numbers.get(label, code_of(label)) for label in labels]
        else:
            found = surface(samples.cartesian)
            codes = np.unique(found[~np.isnan(found)]).tolist()
            labels = tuple(surface.labels.get(code, f"{code:.10g}") for code in codes)
        if unknown := [label for label, code in zip(labels, codes, strict=True) if math.isnan(code)]:
            raise GeokrigeError(
                f"The column {drift.column!r} has classes such as {unknown[0]!r}, but {surface.path} holds "
                "numbers. Use a column with the same numbers, or only the raster: "
                f"{option('drift', surface.path + AS_CLASSES)}."
            )
    if len(labels) > MAX_DRIFT_TERMS:
        raise GeokrigeError(
            f"{drift.name} has {len(labels):,} classes at the samples, and a drift takes at most "
            f"{MAX_DRIFT_TERMS}. Group them into fewer classes.{_as_numbers(drift)}"
        )
    drift = replace(drift, function=surface, classes=labels, codes=tuple(codes))
    if drift.column and isinstance(surface, Surface):
        is_covered = ~np.isnan(surface(samples.cartesian))
        if (
            differs := is_covered & (drift.at(samples.cartesian) != drift.of(samples))
        ).sum() > _OFTEN * is_covered.sum():
            notify(
                "classes-differ",
                f"At {differs.sum():,} of {counted(int(is_covered.sum()), 'sample')}, the class in "
                f"{drift.column!r} differs from the class in {surface.path}: {samples.named_rows(differs)}. "
                "Check that both use the same codes.",
                samples.rows[differs],
            )
    return drift


def _covariate(source: Any, samples: Samples) -> tuple[Covariate, bool]:
    """Return the covariate, and whether it holds classes."""
    source, is_declared = declared_classes(source) if isinstance(source, str) else (source, None)
    if callable(source):
        _require_one_argument(source)
        function = partial(_at_working_coords, source, samples.space) if samples.on_sphere else source
        return Covariate(getattr(source, "__name__", type(source).__name__), function), False
    if isinstance(source, str) and source in samples.covariates:
        return Covariate(source, None), bool(is_declared) or source in samples.classes
    column, raster = column_and_raster(source) if isinstance(source, str) else (None, None)
    if column and raster:
        if column not in samples.covariates:
            raise GeokrigeError(
                f"The samples have no covariate {column!r}. Read them with covariates=[{column!r}]."
            )
        surface, legend = _surface(raster, samples, True if column in samples.classes else is_declared)
        return Covariate(source, surface, column), legend is not None
    if not isinstance(source, str | os.PathLike):
        raise GeokrigeError(
            "A drift or mean is a raster's path, a covariate's name or a function, not "
            f"{type(source).__name__}. Give arrays to Samples(covariates={{...}}), and name them here."
        )
    if not Path(source).suffix and not names_a_raster(os.fspath(source)):
        known = (
            f"Their covariates are {quoted(samples.covariates)}." if samples.covariates else "They have none."
        )
        raise GeokrigeError(
            f"{quoted([source])} is neither a raster file nor a covariate of the samples. {known}"
        )
    surface, legend = _surface(source, samples, is_declared)
    return Covariate(os.fspath(source), surface), legend is not None


def _surface(
    path: str | os.PathLike[str], samples: Samples, is_declared: bool | None
) -> tuple[Surface, Legend | None]:
    with open_raster(path) as dataset:
        legend = read_legend(dataset, 1, is_declared)
        gaps = []
        if legend is None and is_declared is None:
            gaps = special_codes(dataset, 1)
            report_likely_codes(dataset, 1)
    return Surface(path, samples, gaps, legend.labels if legend else {}), legend


def read_mean(
    samples: Samples,
    mean: float | Source | None = None,
    trend: int = 0,
    drift: Source | Sequence[Source] = (),
    prior: PriorLike | None = None,
) -> Mean:
    sources, mean = raster_as_path(as_list(drift)), raster_as_path(mean)
    trend = require_count(option("trend"), trend, least=0, most=2)
    require_count("The number of drifts", len(sources), least=0, most=MAX_DRIFT_TERMS)
    known: float | Covariate | None = None
    if mean is not None:
        if trend or sources or prior is not None:
            raise GeokrigeError(
                f"{option('mean')} is a mean that is known exactly, so it cannot be used with "
                f"{option('trend')}, {option('drift')} or {option('prior')}. To have a raster's coefficient "
                f"estimated, give it as {option('drift')}."
            )
        known = (
            require_number(option("mean"), mean)
            if isinstance(mean, numbers.Real)
            else _known_mean(mean, samples)
        )
    drifts = tuple(_drift(source, samples) for source in sources)
    made = Mean(
        known,
        trend,
        drifts,
        None if prior is None else as_prior(prior),
        samples.cartesian.shape[1],
        samples.on_sphere,
    )
    if made.prior is not None and len(made.prior.mean) != len(made.names):
        raise GeokrigeError(
            f"The prior is for {len(made.prior.mean)} coefficient(s), but the drift has "
            f"{len(made.names)}: {', '.join(made.names)}. Give one mean for each, in that order."
        )
    return made


def drift_rasters(mean: Mean) -> dict[str, Surface]:
    """Return the rasters that the mean uses, keyed by the name of their covariate."""
    return {one.name: one.function for one in mean.covariates if isinstance(one.function, Surface)}


def input_files(settings: Mapping[str, Any]) -> list[str]:
    """The files of the rasters that an estimator reads, found from the settings that it records."""
    means = (one.get("mean") for one in (settings, *settings.get("secondary", ())))
    names = [*means, *settings.get("drift", ()), settings.get("turned_by")]
    rasters = (column_and_raster(name)[1] for name in names if isinstance(name, str))
    return [file for path in rasters if path and os.path.exists(file_of(path)) for file in source_files(path)]
