"""The part of a report that compares the model with the samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import silenced
from geokrige.data.samples import Samples
from geokrige.data.spacing import typical_spacing
from geokrige.fitting.model_fit import FitResult
from geokrige.model.covariance.model import Model, Structure
from geokrige.report import variogram_plots
from geokrige.report.model_words import add_model_table, add_ranking_table
from geokrige.report.page import Chart, Page
from geokrige.report.text import number, percent
from geokrige.variogram.direction import Direction
from geokrige.variogram.empirical import LAGS, EmpiricalVariogram, estimate_variogram
from geokrige.variogram.lag_map import lags_to_draw, variogram_map
from geokrige.variogram.model_lags import axis_directions, close_ups, reach_of
from geokrige.variogram.pair_sampling import diagonal, sorted_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_SAMPLES = 3
_SIGNIFICANT = 0.05
# This many pairs give a smooth picture. On a large set, they are much faster than the default.
PAIRS = 5_000_000
# A bin with fewer pairs is too noisy to be worth showing.
_FEWEST_PAIRS = 30
_AXIS_NAMES = {2: ["Major axis", "Minor axis"], 3: ["Major axis", "Second axis", "Third axis"]}
# The directions to draw for an isotropic model, so that the reader can see whether they really agree.
_COMPASS = {
    2: {
        "North–south": Direction(0),
        "East–west": Direction(90),
        "North-east to south-west": Direction(45),
        "North-west to south-east": Direction(135),
    },
    3: {"North–south": Direction(0), "East–west": Direction(90), "Vertical": Direction(0, 90)},
}


def add_variography(page: Page, residuals: Samples, model: Model, fit: FitResult | None = None) -> None:
    """Add the model's table, the variograms and the variogram map.

    For a fitted model, add the evidence for it.
    """
    unit = residuals.space.unit
    if fit is not None:
        page.paragraph(_independence_in_words(fit.independence.ratio, fit.independence.p_value))
    add_model_table(page, model, unit, residuals.dimension)
    if len(residuals) < _FEWEST_SAMPLES:
        page.paragraph("There are too few samples for a variogram.")
        return
    columns, longest = sorted_columns(residuals), diagonal(residuals) / 3
    reach = reach_of(model, None, longest)
    # In 3D the ranges differ too much for one scale of distance.
    is_3d = residuals.dimension == 3
    directions = _named_axes(model.main_structure, residuals.dimension) or _COMPASS[residuals.dimension]
    variograms = {
        title: _binned(columns, direction, reach_of(model, direction, longest) if is_3d else reach)
        for title, direction in directions.items()
        if not residuals.on_sphere
    }
    error = float(residuals.error.mean())
    page.paragraph(_reading_guide(model, fit, error))
    close = _short_structures(residuals, columns, model, reach)
    page.figures(
        *_variogram_charts(close, model, error, unit),
        *_variogram_charts(variograms, model, error, unit),
        # In 3D, close pairs lie mostly along holes, so the model's average over all directions would not
        # match them.
        *([] if is_3d else [_overall_chart(columns, model, error, unit, reach, may_magnify=not close)]),
        *([] if residuals.on_sphere else [_map_chart(residuals, model, unit, reach)]),
    )
    if fit is not None:
        add_ranking_table(page, fit, unit)


def _independence_in_words(ratio: float, p_value: float) -> str:
    finding = "more alike than" if p_value <= _SIGNIFICANT else "no more alike than"
    limit = " The test ignores direction, so it can miss thin layers or streaks." * (p_value > _SIGNIFICANT)
    return (
        f"Neighbouring samples are {finding} expected by chance (p = {p_value:.2g} in a permutation test). "
        f"Their semivariance is {percent(ratio)} of the overall variance.{limit}"
    )


def _named_axes(structure: Structure | None, dimension: int) -> dict[str, Direction]:
    return dict(zip(_AXIS_NAMES[dimension], axis_directions(structure, dimension), strict=False))


def _binned(columns: Floats, direction: Direction | None, reach: float) -> EmpiricalVariogram:
    """Compute a variogram up to `reach`.

    Shorter lags are used if the pairs end early, as they do vertically in a thin deposit.
    """
    variogram = estimate_variogram(columns, np.linspace(0, reach, LAGS + 1), direction, PAIRS)
    filled = np.flatnonzero(variogram.pairs)
    if not filled.size or filled[-1] >= LAGS // 2:
        return variogram
    edges = np.linspace(0, variogram.edges[filled[-1] + 1], LAGS + 1)
    return estimate_variogram(columns, edges, direction, PAIRS)


def _short_structures(
    residuals: Samples, columns: Floats, model: Model, reach: float
) -> dict[str, EmpiricalVariogram]:
    """The variograms that show each structure whose range is short beside the others, by their titles."""
    found = {}
    for part, own in reversed(close_ups(model, reach, typical_spacing(residuals.cartesian))):
        directions: Mapping[str, Direction | None] = _named_axes(part, residuals.dimension)
        if not directions and residuals.dimension == 3:
            directions = _COMPASS[3]
        for name, direction in (directions or {"All directions": None}).items():
            found[f"{name}, first {residuals.space.length(own)}"] = _binned(columns, direction, own)
    return found


def _variogram_charts(
    variograms: Mapping[str, EmpiricalVariogram], model: Model, error: float, unit: str
) -> list[Chart]:
    # One scale for all, so that the directions can be compared by eye.
    top = max((variogram_plots.axis_top([each], model, error) for each in variograms.values()), default=0)

    def chart(title: str, variogram: EmpiricalVariogram) -> Chart:
        def draw(ax: Axes) -> None:
            variogram_plots.variogram(variogram, model, error=error, unit=unit, ax=ax)
            ax.set_ylim(top=top)

        return Chart(title, draw, _pairs_in_words(variogram))

    return [chart(title, variogram) for title, variogram in variograms.items()]


def _overall_chart(
    columns: Floats, model: Model, error: float, unit: str, reach: float, *, may_magnify: bool
) -> Chart:
    """Chart all directions together.

    If the samples are dense enough, zoom in on short distances, because near samples get the most weight.
    """
    title, variogram = "All directions", _binned(columns, None, reach)
    for magnification in (16, 8, 4) * may_magnify:
        close = _binned(columns, None, reach / magnification)
        if np.count_nonzero(close.pairs >= _FEWEST_PAIRS) >= 0.8 * LAGS:
            title, variogram = "All directions, close up", close
            break
    return Chart(
        title,
        lambda ax: variogram_plots.variogram(variogram, model, error=error, unit=unit, ax=ax),
        _pairs_in_words(variogram),
    )


def _pairs_in_words(variogram: EmpiricalVariogram) -> str:
    direction = variogram.direction
    where = "in any direction" if direction is None else f"within {direction.tolerance:g}° of this direction"
    if not variogram.pairs.any():
        return f"There are no pairs {where}."
    sampled = " A random subset of them was counted." if variogram.sampled_fraction.min() < 1 else ""
    return f"Pairs {where}.{sampled}"


def _reading_guide(model: Model, fit: FitResult | None, error: float) -> str:
    guide = (
        "In the plots below, the dots show how much samples differ at each distance. The number above a dot "
        "is its number of pairs."
    )
    if not variogram_plots.has_variogram(model):
        return guide + " A thin-plate model has no variogram to draw."
    guide += " The line is the model, and matters most at short distances."
    if fit is not None and fit.method != "least-squares":
        guide += " It was fitted to the samples themselves, so it need not pass through the dots."
    if error:
        guide += f" It is raised by the mean measurement error, {number(error)}."
    return guide


def _map_chart(residuals: Samples, model: Model, unit: str, reach: float) -> Chart:
    with silenced():
        lag_map = variogram_map(residuals, lags=lags_to_draw(len(residuals)), max_lag=reach, max_pairs=PAIRS)
    return Chart(
        "Variogram map" + (", horizontal slice" if residuals.dimension == 3 else ""),
        lambda ax: variogram_plots.variogram_map(lag_map, model, unit=unit, ax=ax),
        "A cell is dark if samples at that distance and in that direction are alike. A long dark patch "
        "means that values stay alike over longer distances in its direction. Grey cells have no pairs.",
    )
