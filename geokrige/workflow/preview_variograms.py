"""The variograms of an interactive client, as plain lists and numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import silenced
from geokrige.data.samples import Samples
from geokrige.data.spacing import typical_spacing
from geokrige.model.covariance.model import Model, Structure
from geokrige.report.variogram_plots import direction_name, has_variogram, model_curve, range_outline
from geokrige.variogram.direction import Direction
from geokrige.variogram.empirical import LAGS, estimate_variogram
from geokrige.variogram.lag_map import lags_to_draw, variogram_map
from geokrige.variogram.model_lags import axis_directions, close_ups, reach_of, round_step
from geokrige.variogram.pair_sampling import diagonal, sorted_columns

# The number of pairs is limited, so that the plots update while the user changes a spin box.
_PAIRS = 3_000_000


class Variograms:
    """The variograms of one set of residuals.

    The empirical variograms are cached, because most edits change only the model.
    """

    def __init__(self, residuals: Samples) -> None:
        self.residuals, self.longest = residuals, diagonal(residuals) / 3
        self.spacing = typical_spacing(residuals.cartesian)
        self._counted = lru_cache(maxsize=32)(partial(_count, sorted_columns(residuals)))

    def against(self, model: Model, lag: float | None, direction: float | str | None) -> dict[str, Any]:
        """A plot for the long and for the short structure, and the variogram map with the model's ellipse.

        Args:
            lag: The width of a bin. If it is given, there is only one plot.
            direction: An azimuth, or "all". By default each plot follows the axes of its structure.
        """
        reach, main = reach_of(model, None, self.longest), model.main_structure
        shown = [*close_ups(model, reach, self.spacing)[-1:], (_longest_structure(model), reach)]
        plots = (
            [(main, lag)]
            if lag
            else [
                (part, min(round_step(own / LAGS), float(f"{self.longest / LAGS:.1g}")))
                for part, own in shown
            ]
        )
        return {
            "plots": [self._plot(model, width, self._directions(part, direction)) for part, width in plots],
            "unit": self.residuals.space.unit,
            **self._map,
            "ellipse": range_outline(main).T.tolist() if main else [],
        }

    def _directions(
        self, structure: Structure | None, asked: float | str | None
    ) -> Sequence[Direction | None]:
        # The sphere has no fixed directions.
        if asked == "all" or self.residuals.on_sphere:
            return [None]
        if asked is None:
            return axis_directions(structure, 2) or [None]
        return [Direction(float(asked) % 180), Direction((float(asked) + 90) % 180)]

    def _plot(self, model: Model, lag: float, directions: Sequence[Direction | None]) -> dict[str, Any]:
        distances, series = lag * LAGS * np.linspace(1e-4, 1, 80) ** 2, []
        for direction in directions:
            curve = model_curve(model, direction, distances) + self.residuals.error.mean()
            series.append(
                {
                    "name": direction_name(direction),
                    "bins": self._counted(lag, direction),
                    "curve": np.column_stack([distances, curve]).tolist() if has_variogram(model) else [],
                }
            )
        return {"lag": lag, "reach": lag * LAGS, "directions": series}

    @cached_property
    def _map(self) -> dict[str, Any]:
        if self.residuals.on_sphere:
            return {"map": [], "reach": 0.0}
        with silenced():
            found = variogram_map(self.residuals, lags=lags_to_draw(len(self.residuals)), max_pairs=_PAIRS)
        cells = [[None if math.isnan(cell) else cell for cell in row] for row in found.semivariance.tolist()]
        return {"map": cells, "reach": found.offsets[-1] + (found.offsets[1] - found.offsets[0]) / 2}


def _longest_structure(model: Model) -> Structure | None:
    return max(model.structures, key=lambda part: max(part.ranges), default=None)


def _count(columns: Floats, lag: float, direction: Direction | None) -> list[list[float]]:
    """The distance, the semivariance and the number of pairs, for each bin that has any."""
    found = estimate_variogram(columns, lag * np.arange(LAGS + 1.0), direction, _PAIRS)
    return list(np.column_stack([found.distance, found.semivariance, found.pairs])[found.pairs > 0].tolist())
