"""Quick answers for an interactive client: what the samples, a model and a grid would look like."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from geokrige.core.crs import unit_name
from geokrige.core.samples import Samples, describe_samples
from geokrige.io.model_file import model_from_dict
from geokrige.model.transforms.definitions import AUTO
from geokrige.notices import notice_keys, silenced
from geokrige.raster.streaming import Writing
from geokrige.report.variogram_plots import direction_name, has_variogram, model_curve, range_outline
from geokrige.solving.preparation import agreed_transform, prepare_problem
from geokrige.variogram.empirical import axis_variograms
from geokrige.variogram.lag_map import lags_to_draw, variogram_map
from geokrige.workflow.raster_output import make_grid
from geokrige.workflow.run import Run
from geokrige.workflow.settings import Gridding, RasterFormat, Settings, Transforming

# Few enough for the plots to follow a spin box.
_PAIRS = 3_000_000


class Preview:
    """One layer and mean, read once. Its answers are plain lists and numbers."""

    def __init__(self, source: str, value: str, options: Mapping[str, Any]) -> None:
        with Run(Settings("fit", options), source, value, None, None) as run:
            self.samples, self.problem = run.samples, run.problem
            self.residuals = self.problem.detrended()
        self.notices, self.given_transform = run.notices, run.settings[Transforming].transform
        self._map: dict[str, Any] | None = None

    def describe(self) -> dict[str, Any]:
        values = self.samples.values
        return {
            **describe_samples(self.samples),
            "crs_label": self.samples.space.label,
            "unit": "metre" if self.samples.on_sphere else unit_name(self.samples.crs),
            "lowest": values.min(),
            "mean": values.mean(),
            "highest": values.max(),
            **notice_keys(self.notices),
        }

    def variograms(self, model: Mapping[str, Any]) -> dict[str, Any]:
        """The variograms along the model's axes with its curves, and the variogram map with its ellipse."""
        given = model_from_dict(model)
        with silenced():
            # A model brings its own transform where none is given.
            transform = agreed_transform(given, self.given_transform)
            if self.given_transform in (None, AUTO) and transform != self.problem.transforms[0]:
                self.problem = prepare_problem(self.samples, self.problem.mean, transform)
                self.residuals, self._map = self.problem.detrended(), None
        directions, error = [], self.residuals.error.mean()
        for empirical in axis_variograms(self.residuals, given, _PAIRS):
            distances = empirical.edges[-1] * np.linspace(1e-4, 1, 80) ** 2
            curve = np.column_stack([distances, model_curve(given, empirical.direction, distances) + error])
            bins = np.column_stack([empirical.distance, empirical.semivariance, empirical.pairs])
            directions.append(
                {
                    "name": direction_name(empirical.direction),
                    "bins": bins[empirical.pairs > 0].tolist(),
                    "curve": curve.tolist() if has_variogram(given) else [],
                }
            )
        self._map = self._map or _lag_map(self.residuals)
        main = given.main_structure
        return {
            "directions": directions,
            **self._map,
            "ellipse": range_outline(main).T.tolist() if main else [],
        }

    def grid(self, options: Mapping[str, Any]) -> dict[str, Any]:
        given = Settings("krige", options)
        with silenced():
            grid, _ = make_grid(self.samples, given[Gridding])
        return {
            "width": grid.width,
            "height": grid.height,
            "cell_size": grid.cell_size[0],
            "unit": unit_name(grid.crs),
            "bytes": Writing(given[RasterFormat].dtype).bytes_of(2 * grid.width * grid.height),
        }


def _lag_map(residuals: Samples) -> dict[str, Any]:
    if residuals.on_sphere:
        return {"map": [], "reach": 0.0}
    with silenced():
        found = variogram_map(residuals, lags=lags_to_draw(len(residuals)), max_pairs=_PAIRS)
    cells = [[None if math.isnan(cell) else cell for cell in row] for row in found.semivariance.tolist()]
    return {"map": cells, "reach": found.offsets[-1] + (found.offsets[1] - found.offsets[0]) / 2}
