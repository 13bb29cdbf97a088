"""What the `plot` methods of results draw."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.data.longitudes import in_one_piece
from geokrige.data.samples import Samples
from geokrige.data.spacing import typical_spacing
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model, Structure
from geokrige.report.canvas import GREY, INK, LITERAL, add_colour_bar, axis_or_new, colour_limits, label_axes
from geokrige.report.maps import colours_of, draw_classes, draw_places, draw_preview
from geokrige.report.raster_preview import Preview
from geokrige.report.text import short_name
from geokrige.report.variogram_plots import variogram
from geokrige.variogram.direction import Direction
from geokrige.variogram.empirical import LAGS, estimate_variogram
from geokrige.variogram.model_lags import axis_directions, close_ups, reach_of
from geokrige.variogram.pair_sampling import diagonal, sorted_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


#: More panels than this would be too small to read.
_MOST_PANELS, _PANELS_ACROSS = 12, 4

#: The lower and the upper end of a colour scale. None leaves an end to the values.
Ends = tuple[float | None, float | None]


class Places(NamedTuple):
    """Values at targets that are not a grid."""

    values: Floats
    centres: Floats
    crs: CRS | None


class LayerMap(NamedTuple):
    """One layer of the variable `value`, ready to be drawn."""

    source: Preview | Places
    value: str
    layer: str
    #: The samples to mark. They are marked only on a grid of numbers.
    samples: Samples | None
    #: The label of each code, if the layer holds classes.
    legend: Mapping[int, str] | None = None


def plot_map(shown: LayerMap, cmap: str | None, ends: Ends, ax: Axes | None) -> Axes:
    source, value, layer, samples, legend = shown
    ax, cmap = axis_or_new(ax), cmap or colours_of(layer)
    label = short_name(value) + f": {short_name(layer.replace('_', ' '))}" * (layer != "prediction")
    earlier = {*ax.images, *ax.collections}
    if isinstance(source, Places):
        centres, known = in_one_piece(source.centres, source.crs), np.isfinite(source.values)
        if legend and known.any():
            draw_classes(centres[known], source.values[known], legend, source.crs, ax)
        else:
            draw_places(centres, source.values, source.crs, label, cmap, ax)
    elif legend:
        draw_classes(source, source.values, legend, source.grid.crs, ax)
    else:
        draw_preview(source, samples, label, cmap, ax)
    for drawn in {*ax.images, *ax.collections} - earlier:
        if drawn.colorbar:
            drawn.set_clim(*ends)
    return ax


def new_panels(names: Sequence[str]) -> dict[str, Axes]:
    """Make a figure with a titled panel for each name. Of many names, some are chosen at even steps."""
    from matplotlib import pyplot

    count = min(len(names), _MOST_PANELS)
    rows = math.ceil(count / _PANELS_ACROSS)
    columns = math.ceil(count / rows)
    figure = pyplot.figure(figsize=(0.8 + 3.2 * columns, 0.5 + 3 * rows), layout="constrained")
    if count < len(names):
        figure.suptitle(f"{count} of {len(names):,} bands", color=GREY)
    panels = {}
    for place, index in enumerate(np.linspace(0, len(names) - 1, count).round().astype(int), 1):
        panels[names[index]] = ax = figure.add_subplot(rows, columns, place)
        ax.set_title(short_name(names[index]), **LITERAL)
    return panels


def plot_maps(
    names: Sequence[str], map_of: Callable[[str], LayerMap], cmap: str | None, ends: Ends
) -> dict[str, Axes]:
    """Draw a panel for each band. Bands of the same variable share a colour scale."""
    panels = new_panels(names)
    maps = [map_of(name) for name in panels]
    for ax, shown, after in zip(panels.values(), maps, [*maps[1:], None], strict=True):
        alike = [one.source.values.ravel() for one in maps if one.value == shown.value]
        low, high = colour_limits(np.concatenate(alike))
        plot_map(shown, cmap, (low if ends[0] is None else ends[0], high if ends[1] is None else ends[1]), ax)
        place = ax.get_subplotspec()
        is_repeated = (
            after and after.value == shown.value and (after.legend or np.isfinite(after.source.values).any())
        )
        if is_repeated and place and not place.is_last_col():
            # The next panel shows the same colour bar or legend.
            for key in filter(None, [*ax.child_axes, ax.get_legend()]):
                key.set_visible(False)
        ax.label_outer()
    return panels


def plot_confusion(counts: Sequence[Sequence[int]], labels: Sequence[str], ax: Axes | None) -> Axes:
    """Draw how often each observed class was predicted as each class."""
    ax, matrix = axis_or_new(ax), np.array(counts)
    shares = 100 * matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    add_colour_bar(ax, ax.imshow(shares, cmap="Blues", vmin=0, vmax=100), "Share of the observed class (%)")
    label_axes(ax, "Predicted class", "Observed class")
    names = [short_name(label, 18) for label in labels]
    ax.set_xticks(range(len(names)), names, rotation=45, ha="right", **LITERAL)
    ax.set_yticks(range(len(names)), names, **LITERAL)
    ax.grid(False)
    # With more classes, the numbers would overlap.
    for (row, column), count in np.ndenumerate(matrix if len(names) <= 12 else []):
        colour = "white" if shares[row, column] > 60 else INK
        ax.text(column, row, f"{count:,}", ha="center", va="center", color=colour, fontsize="small")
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
