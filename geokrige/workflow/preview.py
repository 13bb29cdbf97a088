"""Quick answers for an interactive client: what the samples, a model and a grid would look like."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from geokrige.advice.on_model import agreed_transform
from geokrige.core.crs import crs_label, unit_name
from geokrige.core.samples import Samples, describe_samples
from geokrige.errors import silenced
from geokrige.fitting.model_fit import axis_variograms
from geokrige.io.model_file import model_from_dict
from geokrige.model.mean import Mean
from geokrige.problem import Observations
from geokrige.raster.streaming import Writing
from geokrige.report.variogram_plots import direction_name, has_variogram, model_curve, range_outline
from geokrige.variogram.lag_map import lags_to_draw, variogram_map
from geokrige.workflow.command_line import Options
from geokrige.workflow.raster_output import make_grid
from geokrige.workflow.run import Run

# Few enough for the plots to follow a spin box.
_PAIRS = 3_000_000


class Preview:
    """One layer and mean, read once. Its answers are plain lists and numbers."""

    def __init__(self, source: str, value: str, options: Mapping[str, Any]) -> None:
        with Run("fit", source, value, None, options, None) as run:
            self.samples, given = run.samples, run.options
            mean = Mean.from_options(
                self.samples, given.get("mean"), given.get("trend", 0), given.listed("drift"), None
            )
            self.transform = run.transform
            self.residuals = Observations(self.samples, mean, run.transform).detrended()
        self.notices = run.notices
        self._map: dict[str, Any] | None = None

    def describe(self) -> dict[str, Any]:
        values = self.samples.values
        return {
            **describe_samples(self.samples),
            "crs_label": crs_label(self.samples.crs),
            "unit": unit_name(self.samples.crs),
            "lowest": values.min(),
            "mean": values.mean(),
            "highest": values.max(),
            "notices": self.notices,
        }

    def variograms(self, model: Mapping[str, Any]) -> dict[str, Any]:
        """The variograms along the model's axes with its curves, and the variogram map with its ellipse."""
        given, error = model_from_dict(model), self.residuals.error.mean()
        agreed_transform(given, self.transform)
        directions = []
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
        given = Options("krige", options)
        with silenced():
            grid, _ = make_grid(self.samples, given, 2)
        return {
            "width": grid.width,
            "height": grid.height,
            "cell_size": grid.cell_size[0],
            "unit": unit_name(grid.crs),
            "bytes": Writing(**given.pick("dtype")).bytes_of(2 * grid.width * grid.height),
        }


def _lag_map(residuals: Samples) -> dict[str, Any]:
    with silenced():
        found = variogram_map(residuals, lags=lags_to_draw(len(residuals)), max_pairs=_PAIRS)
    cells = [[None if math.isnan(cell) else cell for cell in row] for row in found.semivariance.tolist()]
    return {"map": cells, "reach": found.offsets[-1] + (found.offsets[1] - found.offsets[0]) / 2}
