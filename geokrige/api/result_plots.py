"""What the `plot` methods of results draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geokrige.api.estimate import Background, Estimate
from geokrige.base.errors import require_choice
from geokrige.data.longitudes import in_one_piece
from geokrige.data.spacing import typical_spacing
from geokrige.fitting.model_fit import FitResult
from geokrige.kriging.validation.cross_validation import Validation
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Structure
from geokrige.report.canvas import axis_or_new
from geokrige.report.distributions import observed_against_predicted
from geokrige.report.maps import ERROR_COLOURS, VALUE_COLOURS, draw_places, draw_preview
from geokrige.report.raster_preview import preview_of_estimate
from geokrige.report.text import short_name
from geokrige.report.variogram_plots import variogram
from geokrige.variogram.direction import Direction
from geokrige.variogram.empirical import LAGS, estimate_variogram
from geokrige.variogram.model_lags import axis_directions, close_ups, reach_of
from geokrige.variogram.pair_sampling import diagonal, sorted_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_estimate(
    estimate: Estimate,
    background: Background,
    layer: str,
    with_samples: bool,
    cmap: str | None,
    ends: tuple[float | None, float | None],
    ax: Axes | None,
) -> Axes:
    layers, samples = {**estimate.layers, "standard_error": estimate.standard_error}, background.samples
    require_choice("layer", layer, *layers)
    values = layers[layer]
    label = short_name(samples.name) + f": {layer.replace('_', ' ')}" * (layer != "prediction")
    cmap = cmap or (VALUE_COLOURS if layer.startswith(("prediction", "quantile")) else ERROR_COLOURS)
    ax = axis_or_new(ax)
    earlier = {*ax.images, *ax.collections}
    if background.centres is not None:
        draw_places(in_one_piece(background.centres, samples.crs), values, samples.crs, label, cmap, ax)
    else:
        preview = preview_of_estimate(replace(estimate, prediction=values), "prediction")
        draw_preview(preview, samples if with_samples else None, label, cmap, ax)
    for drawn in {*ax.images, *ax.collections} - earlier:
        if drawn.colorbar:
            drawn.set_clim(*ends)
    return ax


def plot_fit(fit: FitResult, ax: Axes | None) -> Axes:
    """Plot the variogram up to where the model levels off. A structure too short to see gets an inset."""
    model, residuals = (
        fit.model.marginal(0) if isinstance(fit.model, Coregionalization) else fit.model,
        fit.residuals,
    )
    columns, reach = sorted_columns(residuals), reach_of(model, None, diagonal(residuals) / 3)

    def draw(structure: Structure | None, longest: float, on: Axes | None) -> Axes:
        directions: Sequence[Direction | None] = axis_directions(structure, residuals.dimension) or [None]
        found = [estimate_variogram(columns, np.linspace(0, longest, LAGS + 1), one) for one in directions]
        return variogram(
            found, model, error=float(residuals.error.mean()), counts=False, unit=residuals.space.unit, ax=on
        )

    ax = draw(model.main_structure, reach, ax)
    if (transform := fit.model.transform) and transform.name != "none":
        ax.set_ylabel(f"{ax.get_ylabel()}, after the {transform.name} transform")
    for structure, own in close_ups(model, reach, typical_spacing(residuals.cartesian))[-1:]:
        inset = draw(structure, own, ax.inset_axes((0.58, 0.09, 0.39, 0.33)))
        inset.set(xlabel="", ylabel="")
        inset.tick_params(labelsize="x-small")
        inset.legend().remove()
    return ax


def plot_validation(validation: Validation, ax: Axes | None) -> Axes:
    return observed_against_predicted(validation, ax=ax)
