"""Quick answers for an interactive client: what the samples, a model, a grid and the map would look like."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from affine import Affine

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import Notice, collect_notices, heard_by, notice_keys, repeat, silenced
from geokrige.base.running import Progress
from geokrige.data.crs import plural_unit, reproject
from geokrige.data.samples import describe_samples
from geokrige.io.band_reader import BandSamples
from geokrige.io.model_file import model_from_dict, model_to_dict
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.jobs import KrigingJob, run_job
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.preparation import prepare_problem
from geokrige.kriging.target_setup import TargetOptions, prepare_cells
from geokrige.model.marginal.transforms import Transform
from geokrige.model.problem import Problem
from geokrige.output.streaming import Writing
from geokrige.solvers.default_search import is_default_search, sketch_of_default
from geokrige.targets.clipping import means_hull, read_mask
from geokrige.targets.grid import Grid
from geokrige.targets.mask import Mask
from geokrige.variogram.model_lags import round_step
from geokrige.workflow.modelling import Modelling, Place
from geokrige.workflow.preview_variograms import Variograms
from geokrige.workflow.raster_output import make_grid
from geokrige.workflow.run import IN_MEMORY, Run
from geokrige.workflow.settings import Gridding, RasterFormat, Settings

# The map has about this many cells.
_CELLS = 30_000
# With more samples, the variance from all of them is too slow to follow a spin box. A moving search gives it.
_MOST_AT_ONCE = 500
_QUICK_NEIGHBOURS = 48
_MOST_DRAWN = 3_000
_MOST_EXTREMES = 20
# Tukey's "far out": this many interquartile ranges beyond a quartile.
_FAR_OUT = 3


class Preview:
    """One layer and mean, read once. Its answers are plain lists and numbers.

    With a column of dates or other labels, each answer is about the band that was last chosen.
    """

    def __init__(self, source: str, value: str, options: Mapping[str, Any]) -> None:
        self._source, self._value, self._options = source, value, options
        with collect_notices() as self._notices:
            self._whole = Run(Settings("krige", options), source, value, IN_MEMORY, None)
            found = self._whole.bands
            own = found.samples[0] if self._whole.has_bands else [self._whole.samples]
        self._bands = {name: one for name, one in zip(found.names, own, strict=True) if one}
        self._band: str | None = None
        #: The options of the last fit of all bands, with its estimators and notices.
        self._fitted: tuple[Mapping[str, Any], dict[str, Estimator | None], list[Notice]] | None = None
        self._variograms: dict[Transform, Variograms] = {}

    def choose(self, band: str) -> Preview:
        """Turn to this band or, if there is none of that name, to the first."""
        band = band if band in self._bands else next(iter(self._bands))
        if band != self._band:
            self._band, self.samples = None, self._bands[band]
            with collect_notices() as self._band_notices:
                self._base = self._run({})
                self._problem = Modelling(self._base).problems[Place(0, 0)]
            self._band, self._variograms = band, {}
        return self

    def _run(self, further: Mapping[str, Any]) -> Run:
        """A run on the samples that were read already."""
        options = {
            **self._options,
            **further,
            "by": None,
            "date_order": None,
            "period": None,
            "fit_each": None,
        }
        run = Run(Settings("krige", options), self._source, self._value, IN_MEMORY, None)
        run.bands = BandSamples.of(self.samples)
        if self._band is not None and run.samples is self._base.samples:
            run.mean = self._base.mean
        return run

    def describe(self) -> dict[str, Any]:
        samples, problem = self.samples, self._problem
        return {
            **describe_samples(samples),
            "crs_label": samples.space.label,
            "units": "metres" if samples.on_sphere else plural_unit(samples.crs),
            "lowest": samples.values.min(),
            "mean": samples.values.mean(),
            "highest": samples.values.max(),
            "bands": list(self._bands) if self._whole.has_bands else [],
            "band": self._band,
            "histogram": _histogram(problem),
            **notice_keys([*self._notices, *self._band_notices]),
        }

    def rows_between(self, low: float, high: float) -> list[int]:
        """The rows of the samples in a bar of the histogram."""
        scores = self._problem.scores[:, 0]
        inside = (scores >= low) & (scores < high)
        return list(self._problem.samples.rows[self._problem.order[inside]].tolist())

    def fit(self, options: Mapping[str, Any], progress: Progress) -> dict[str, Any]:
        """The model that a run would take for this band, and the number of candidates for it."""
        if self._whole.has_bands:
            return self._shared_fit(options, progress)
        with self._run(options) as run:
            run.progress, modelling = progress, Modelling(run)
            modelling.problems = {Place(0, 0): self._problem}
            model, fit = modelling.stack.typical.estimator.model, modelling.fit
        return {
            "model": model_to_dict(model),
            "candidates": len(fit.ranking) if fit else 0,
            **notice_keys(run.notices),
        }

    def _shared_fit(self, options: Mapping[str, Any], progress: Progress) -> dict[str, Any]:
        if self._fitted is None or self._fitted[0] != options:
            settings = Settings("krige", {**self._options, **options})
            with Run(settings, self._source, self._value, IN_MEMORY, progress) as run:
                run.bands = self._whole.bands
                stack = Modelling(run).stack
            self._fitted = options, dict(zip(stack.names, stack.estimators, strict=True)), run.notices
        _, estimators, notices = self._fitted
        if (estimator := estimators[str(self._band)]) is None:
            raise GeokrigeError(f"The band {self._band} has too few samples to krige. Show another one.")
        return {"model": model_to_dict(estimator.model), "candidates": 0, **notice_keys(notices)}

    def variograms(
        self, model: Mapping[str, Any], lag: float | None = None, direction: float | str | None = None
    ) -> dict[str, Any]:
        given = model_from_dict(model)
        # A model brings its own transform where none is given.
        with silenced():
            transform = Modelling(self._base).transform_with(given)
            if transform not in self._variograms:
                problem = prepare_problem(self._base.samples, self._base.mean, transform)
                self._variograms[transform] = Variograms(problem.detrended())
        return self._variograms[transform].against(given, lag, direction)

    def _grid(self, options: Mapping[str, Any]) -> tuple[Grid, Mask | None]:
        places = self._whole.samples
        with silenced():
            return make_grid(places, Settings("krige", options)[Gridding])

    def grid(self, options: Mapping[str, Any]) -> dict[str, Any]:
        grid, cell = self._grid(options)[0], Writing(Settings("krige", options)[RasterFormat].dtype)
        return {
            "width": grid.width,
            "height": grid.height,
            "cell_size": grid.cell_size[0],
            "units": plural_unit(grid.crs),
            "bytes": cell.bytes_of(2 * grid.width * grid.height * len(self._bands)),
        }

    def map(self, model: Mapping[str, Any], options: Mapping[str, Any], progress: Progress) -> dict[str, Any]:
        """The prediction and its standard error at the centres of coarse cells."""
        (fine, mask), run = self._grid(options), self._run({**options, "model": model_from_dict(model)})
        is_quick = (is_default_search(run.search) or run.search.max_samples == "all") and len(
            self.samples
        ) > _MOST_AT_ONCE
        if is_quick:
            run = self._run(
                {
                    **options,
                    "model": run.given_model,
                    "max_samples": _QUICK_NEIGHBOURS,
                    "sectors": 1 if self.samples.on_sphere else 8,
                }
            )
        grid = _coarse(fine)
        with heard_by(lambda notice: None), run:
            estimator = Modelling(run).stack.typical.estimator
            if is_quick:
                estimator = estimator.solved_by(sketch_of_default(estimator.solver, progress))
            with silenced(), collect_notices() as heard:
                if means_hull(options.get("mask")):
                    mask = read_mask("hull", estimator.problem.samples, grid.crs or self.samples.crs)
                target_options = TargetOptions("point", mask=mask, max_distance=options.get("max_distance"))
                cells = prepare_cells(estimator, grid, target_options, progress)
                layers = run_job(KrigingJob(estimator, OutputLayers.checked()), cells, 64, progress)
            # What else holds for these coarse cells need not hold for the real ones.
            repeat(notice for notice in heard if notice.code == "targets-remote")
        drawn = self.samples.coords[:: len(self.samples) // _MOST_DRAWN + 1, :2]
        x, y = reproject(drawn, self.samples.crs, grid.crs or self.samples.crs).T
        places = (np.reshape((~grid.transform)[:6], (2, 3)) @ [x, y, np.ones(len(x))]).T
        return {
            "width": grid.width,
            "height": grid.height,
            "aspect": grid.height * grid.cell_size[1] / (grid.width * grid.cell_size[0]),
            "layers": {
                "prediction": _shades(layers["prediction"]),
                "standard_error": _shades(np.sqrt(layers["variance"])),
            },
            "samples": places[np.isfinite(places).all(axis=1)].round(2).tolist(),
            "neighbours": _QUICK_NEIGHBOURS if is_quick else None,
            "is_prediction_quick": is_quick and estimator.solver.is_exact,
            **notice_keys(run.notices),
        }


def _coarse(grid: Grid) -> Grid:
    factor = max(math.sqrt(grid.width * grid.height / _CELLS), 1.0)
    width, height = math.ceil(grid.width / factor), math.ceil(grid.height / factor)
    (a, b, west, d, e, north), across, down = grid.transform[:6], grid.width / width, grid.height / height
    return Grid(Affine(a * across, b * down, west, d * across, e * down, north), width, height, grid.crs)


def _shades(values: Floats) -> dict[str, Any]:
    """A byte for each cell: 0 for nodata, and 1 to 255 from `low` to `high`."""
    known = np.isfinite(values)
    # One outlier must not wash out the map.
    low, high = np.quantile(values[known], [0.002, 0.998]) if known.any() else (0.0, 0.0)
    shades = np.where(known, 1.5 + 254 * np.clip((values - low) / (high - low or 1.0), 0, 1), 0)
    return {"low": low, "high": high, "cells": base64.b64encode(shades.astype(np.uint8).tobytes()).decode()}


def _histogram(problem: Problem) -> dict[str, Any]:
    """Of the values as they are kriged, so after a transform. The extreme samples come farthest first."""
    scores, transform = problem.scores[:, 0], problem.transforms[0]
    # Measurements are often rounded, and bars of an odd width would catch those numbers unevenly.
    width = round_step(
        (max(np.ptp(scores), 1e-6 * abs(scores[0])) or 1.0) / np.clip(math.sqrt(len(scores)) * 1.5, 5, 40)
    )
    edges = width * np.arange(scores.min() // width - 1, scores.max() // width + 3)
    edges = edges[
        np.searchsorted(edges, scores.min(), "right") - 1 : np.searchsorted(edges, scores.max(), "right") + 1
    ]
    counts = np.histogram(scores, edges)[0]
    lower, upper = np.quantile(scores, [0.25, 0.75])
    beyond = np.maximum(lower - scores, scores - upper)
    extreme = np.flatnonzero(beyond > _FAR_OUT * ((upper - lower) or scores.std()))
    listed = extreme[np.argsort(-beyond[extreme], kind="stable")[:_MOST_EXTREMES]]
    rows = problem.samples.rows[problem.order]
    return {
        "label": problem.samples.name + f", after the {transform.name} transform" * problem.is_transformed,
        "edges": edges.tolist(),
        "counts": counts.tolist(),
        "extreme_count": len(extreme),
        "extremes": [
            {"row": int(rows[one]), "value": problem.values[one, 0], "score": scores[one]} for one in listed
        ],
    }
