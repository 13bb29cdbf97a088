"""The part of a report that holds the model against the samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from geokrige.data.samples import Samples
from geokrige.errors import silenced
from geokrige.model.model import Model
from geokrige.report import variogram_plots
from geokrige.report.model_words import add_model_table, add_ranking_table
from geokrige.report.page import Chart, Page
from geokrige.report.text import number, percent, unit_symbol
from geokrige.variogram.empirical import LAGS, EmpiricalVariogram, estimate_variogram
from geokrige.variogram.fit import Fit, axis_variograms
from geokrige.variogram.lag_map import variogram_map
from geokrige.variogram.pair_sampling import sorted_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_SAMPLES = 3
_SIGNIFICANT = 0.05
# Enough for a smooth picture, and far quicker than the default on a large set.
_PAIRS = 5_000_000
_AXIS_NAMES = {
    1: ["Variogram"],
    2: ["Major axis", "Minor axis"],
    3: ["Major axis", "Second axis", "Third axis"],
}


def add_variography(page: Page, residuals: Samples, model: Model, fit: Fit | None = None) -> None:
    """The model's table, the variograms and their map, and if it was fitted the evidence for it."""
    unit = unit_symbol(residuals.crs)
    if fit is not None:
        page.paragraph(_independence_in_words(fit.independence.ratio, fit.independence.p_value))
    add_model_table(page, model, unit, residuals.dimension)
    if len(residuals) < _FEWEST_SAMPLES:
        page.paragraph("There are too few samples for a variogram.")
        return
    variograms = fit.variograms if fit is not None else axis_variograms(residuals, model)
    variograms = tuple(_spread_out(variogram, residuals) for variogram in variograms)
    error = float(residuals.error.mean())
    page.figures(*_variogram_charts(variograms, model, error, unit), _map_chart(residuals, model, unit))
    if fit is not None:
        add_ranking_table(page, fit, unit)


def _independence_in_words(ratio: float, p_value: float) -> str:
    finding = "more than chance would give" if p_value <= _SIGNIFICANT else "which chance alone could give"
    likeness = "are alike to a degree" if p_value > _SIGNIFICANT else "are alike,"
    return (
        f"Neighbouring samples {likeness} {finding} (p = {p_value:.2g} in a permutation test): "
        f"their semivariance is {percent(ratio)} of the overall variance."
    )


def _spread_out(variogram: EmpiricalVariogram, residuals: Samples) -> EmpiricalVariogram:
    """Bin again over shorter lags if the pairs end early, as they do down through a thin deposit."""
    filled = np.flatnonzero(variogram.pairs)
    if not filled.size or filled[-1] >= len(variogram.pairs) // 2:
        return variogram
    edges = np.linspace(0, variogram.edges[filled[-1] + 1], LAGS + 1)
    return estimate_variogram(sorted_columns(residuals), edges, variogram.direction, _PAIRS)


def _variogram_charts(
    variograms: Sequence[EmpiricalVariogram], model: Model, error: float, unit: str
) -> list[Chart]:
    # One scale for all, so that the directions can be compared by eye.
    highest = max(float(np.nanmax(each.semivariance, initial=0.0)) for each in variograms)

    def chart(title: str, variogram: EmpiricalVariogram, is_first: bool) -> Chart:
        def draw(ax: Axes) -> None:
            variogram_plots.variogram(variogram, model, error=error, unit=unit, ax=ax)
            ax.set_ylim(top=max(ax.get_ylim()[1], 1.12 * highest))

        caption = "Pairs in all directions."
        if variogram.direction is not None:
            caption = f"Pairs within {variogram.direction.tolerance:g}° of the axis."
        if variogram.sampled_fraction.min() < 1:
            caption += " A random share of them was counted."
        return Chart(title, draw, caption + (" " + _reading_guide(model, error) if is_first else ""))

    titles = _AXIS_NAMES[len(variograms)]
    return [chart(titles[index], variogram, index == 0) for index, variogram in enumerate(variograms)]


def _reading_guide(model: Model, error: float) -> str:
    guide = "Dots show how much samples differ by distance, with the number of pairs above each."
    if not variogram_plots.has_variogram(model):
        return guide + " A thin-plate model has no variogram to draw."
    if error:
        guide += f" The line is raised by the mean measurement error, {number(error)}."
    return guide + " The line matters most at short distances."


def _map_chart(residuals: Samples, model: Model, unit: str) -> Chart:
    with silenced():
        # Few samples need large cells to put enough pairs in each.
        lag_map = variogram_map(residuals, lags=7 if len(residuals) < 400 else 10, max_pairs=_PAIRS)
    return Chart(
        "Variogram map" + (", level slice" if residuals.dimension == 3 else ""),
        lambda ax: variogram_plots.variogram_map(lag_map, model, unit=unit, ax=ax),
        "Dark where samples that far apart, in that direction, are alike. A long dark patch means that "
        "values carry farther along it. Grey cells have no pairs.",
    )
