"""What the `plot` methods of results draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.data.longitudes import in_one_piece
from geokrige.data.samples import Samples
from geokrige.data.spacing import typical_spacing
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model, Structure
from geokrige.report.canvas import axis_or_new
from geokrige.report.maps import colours_of, draw_places, draw_preview
from geokrige.report.raster_preview import Preview
from geokrige.report.text import short_name
from geokrige.report.variogram_plots import variogram
from geokrige.variogram.direction import Direction
from geokrige.variogram.empirical import LAGS, estimate_variogram
from geokrige.variogram.model_lags import axis_directions, close_ups, reach_of
from geokrige.variogram.pair_sampling import diagonal, sorted_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Places(NamedTuple):
    """Values at targets that are not a grid."""

    values: Floats
    centres: Floats
    crs: CRS | None


def plot_layer(
    source: Preview | Places,
    value: str,
    layer: str,
    samples: Samples | None,
    cmap: str | None,
    ends: tuple[float | None, float | None],
    ax: Axes | None,
) -> Axes:
    """Map one layer of the variable `value`. The samples are marked only on a grid."""
    label = short_name(value) + f": {layer.replace('_', ' ')}" * (layer != "prediction")
    ax, cmap = axis_or_new(ax), cmap or colours_of(layer)
    earlier = {*ax.images, *ax.collections}
    if isinstance(source, Preview):
        draw_preview(source, samples, label, cmap, ax)
    else:
        draw_places(in_one_piece(source.centres, source.crs), source.values, source.crs, label, cmap, ax)
    for drawn in {*ax.images, *ax.collections} - earlier:
        if drawn.colorbar:
            drawn.set_clim(*ends)
    return ax


def plot_fit(model: Model, residuals: Samples, ax: Axes | None) -> Axes:
    """Plot the variogram up to where the model levels off. A structure too short to see gets an inset."""
    transform = model.transform
    model = model.marginal(0) if isinstance(model, Coregionalization) else model
    columns, reach = sorted_columns(residuals), reach_of(model, None, diagonal(residuals) / 3)

    def draw(structure: Structure | None, longest: float, on: Axes | None) -> Axes:
        directions: Sequence[Direction | None] = axis_directions(structure, residuals.dimension) or [None]
        found = [estimate_variogram(columns, np.linspace(0, longest, LAGS + 1), one) for one in directions]
        return variogram(
            found, model, error=float(residuals.error.mean()), counts=False, unit=residuals.space.unit, ax=on
        )

    ax = draw(model.main_structure, reach, ax)
    if transform and transform.name != "none":
        ax.set_ylabel(f"{ax.get_ylabel()}, after the {transform.name} transform")
    for structure, own in close_ups(model, reach, typical_spacing(residuals.cartesian))[-1:]:
        inset = draw(structure, own, ax.inset_axes((0.58, 0.09, 0.39, 0.33)))
        inset.set(xlabel="", ylabel="")
        inset.tick_params(labelsize="x-small")
        inset.legend().remove()
    return ax
