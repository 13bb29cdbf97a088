"""The one model that all gaps of a raster are kriged with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices, notify, option, repeat, silenced
from geokrige.base.running import Progress
from geokrige.data.misfit import within_degrees
from geokrige.data.samples import Samples
from geokrige.fitting.model_fit import FitResult, fit_problem
from geokrige.io.drift_sources import read_mean
from geokrige.kriging.preparation import prepare_problem
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import Transform
from geokrige.model.problem import Problem
from geokrige.workflow.filling.class_gaps import typical_indicator
from geokrige.workflow.filling.fitting_cells import fitting_cells
from geokrige.workflow.filling.survey import Survey

#: The notices that also apply to a raster. The others mention table rows, or options that filling does not
#: have.
_RELEVANT = {
    *("reprojected", "distortion-large", "distortion-moderate", "model-pure-nugget"),
    *("fixed-nugget-large", "fixed-first-only", "fixed-axis-minor"),
}


def sampled_problem(survey: Survey, model: Model | None, to_crs: Any) -> Problem:
    """Prepare a problem from cells spread over the raster. It determines the working CRS and the mean."""
    if model and model.transform not in (None, Transform()):
        raise GeokrigeError(
            f"The model describes transformed values, but gaps are filled without a transform. Leave out "
            f"{option('model')}, or fit it to the values as they are."
        )
    if to_crs is not None and survey.grid.crs is None:
        raise GeokrigeError(f"The raster has no CRS to transform from. Leave out {option('to_crs')}.")
    if to_crs is None and model and survey.grid.crs is not None:
        to_crs = model.crs
    if (
        survey.grid.crs is None
        and survey.grid.cell_size[0] < 1
        and within_degrees(np.reshape(survey.grid.bounds, (2, 2))).all()
    ):
        notify(
            "crs-missing",
            "The raster has no CRS, so its coordinates are taken as planar. If they are degrees, assign it a "
            "CRS first.",
        )
    numbers = fitting_cells(survey)
    values = survey.values(numbers)
    with _only_relevant_notices():
        samples = Samples(
            survey.centres(numbers),
            typical_indicator(values) if survey.band.legend else values,
            survey.grid.crs,
            to_crs=to_crs,
            name=survey.band.name,
            nodata=(),
        )
        # A thin-plate model is valid only with a linear trend.
        mean = read_mean(samples, trend=max(model.drift_degree, 0) if model else 0)
        return prepare_problem(samples, mean, Transform())


def fit_cells(problem: Problem, options: Mapping[str, Any], progress: Progress) -> FitResult:
    with _only_relevant_notices():
        return fit_problem(problem, **options, progress=progress)


@contextmanager
def _only_relevant_notices() -> Iterator[None]:
    with silenced(), collect_notices() as notices:
        yield
    repeat(notice for notice in notices if notice.code in _RELEVANT)
