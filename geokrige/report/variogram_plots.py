"""Plots of empirical variograms and the variogram map, with a model over them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.io.model_file import ModelLike, any_model
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model, Structure
from geokrige.report.canvas import (
    GREY,
    INK,
    SERIES,
    add_colour_bar,
    axis_or_new,
    colour_limits,
    corner_note,
    label_axes,
    require_type,
)
from geokrige.report.text import number, with_unit
from geokrige.variogram.direction import Direction
from geokrige.variogram.empirical import EmpiricalVariogram
from geokrige.variogram.lag_map import VariogramMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COUNTED_BINS = 30
# The sill is not drawn if it is this many times as high as every point, because it would flatten the plot.
_HIGHEST_SILL = 1.5
_HEADROOM = 1.25


def variogram(
    variograms: EmpiricalVariogram | Iterable[EmpiricalVariogram],
    model: ModelLike | None = None,
    *,
    error: float = 0.0,
    counts: bool = True,
    unit: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Draw empirical variograms as dots, and a model as a line. Use it to see how well the model fits.

    Larger dots have more pairs. The model is drawn in the direction of each variogram.

    Args:
        variograms: One or several empirical variograms, such as `Fit.variograms`.
        model: The model to draw. For a variogram over all directions, an anisotropic model is averaged over
            all directions.
        error: The mean variance of the measurement error. The dots include it, so it is added to the model.
        counts: Whether each dot is labelled with its number of pairs.
        unit: The unit of distance, for the label of the axis.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> ax = gk.plot.variogram(gk.empirical_variogram(samples), gk.Spherical(150_000, 900))
    """
    listed = list(variograms) if isinstance(variograms, Iterable) else [variograms]
    if not listed:
        raise GeokrigeError("There is no variogram to plot.")
    for empirical in listed:
        require_type(empirical, EmpiricalVariogram, "empirical_variogram")
    error = require_number("error", error, least=0)
    model = None if model is None else any_model(model)
    ax = axis_or_new(ax)
    most_pairs = max(1, *(int(empirical.pairs.max()) for empirical in listed))
    for index, empirical in enumerate(listed):
        colour = SERIES[index % len(SERIES)]
        _draw_bins(ax, empirical, colour, most_pairs, counts)
        if model is not None and has_variogram(model):
            distances, curve = _curve_across(empirical, model, error)
            name = "Model + error" if error else "Model"
            ax.plot(distances, curve, color=colour, linewidth=1.8, label=None if index else name)
    top = axis_top(listed, model, error)
    if model is not None and model.drift_degree < 0:
        sill = model.total_sill + error
        if _HEADROOM * sill <= top:
            ax.axhline(sill, color=GREY, linewidth=0.9, linestyle=":", label="Sill")
    ax.set_xlim(0, 1.02 * max(empirical.edges[-1] for empirical in listed))
    # A cross-variogram can be negative.
    ax.set_ylim(_HEADROOM * min(float(np.nanmin(each.semivariance, initial=0.0)) for each in listed), top)
    ax.legend(loc="upper left", ncols=3, frameon=False, borderaxespad=0.2, columnspacing=1.2)
    label_axes(ax, with_unit("Distance", unit), "Semivariance")
    return ax


def axis_top(variograms: Sequence[EmpiricalVariogram], model: Model | None, error: float) -> float:
    """The semivariance at the top of a plot, with room for the counts and the legend."""
    highest = max(float(np.nanmax(each.semivariance, initial=0.0)) for each in variograms)
    if model is not None and has_variogram(model):
        highest = max(highest, *(float(_curve_across(each, model, error)[1].max()) for each in variograms))
        if model.drift_degree < 0 and model.total_sill + error <= _HIGHEST_SILL * highest:
            highest = max(highest, model.total_sill + error)
    return _HEADROOM * highest or 1.0


def cross_plot(
    empirical: EmpiricalVariogram, curve: Callable[[Floats], Floats], label: str, unit: str, ax: Axes
) -> None:
    """Draw a cross-variogram, whose dots may be negative, and the curve of its model."""
    distances = empirical.edges[-1] * np.linspace(1e-4, 1, 200) ** 2
    _draw_bins(ax, empirical, SERIES[0], max(1, int(empirical.pairs.max())), True)
    ax.plot(distances, curve(distances), color=SERIES[0], linewidth=1.8)
    ax.axhline(0, color=GREY, linewidth=0.9)
    ax.margins(y=0.12)
    ax.set_xlim(0, 1.02 * empirical.edges[-1])
    label_axes(ax, with_unit("Distance", unit), label)


def _curve_across(empirical: EmpiricalVariogram, model: Model, error: float) -> tuple[Floats, Floats]:
    distances = empirical.edges[-1] * np.linspace(1e-4, 1, 200) ** 2
    return distances, model_curve(model, empirical.direction, distances) + error


def has_variogram(model: Model) -> bool:
    """Whether the model has a curve to draw. A generalised covariance of order 1 has none."""
    return model.drift_degree < 1


def direction_name(direction: Direction | None) -> str:
    if direction is None:
        return "All directions"
    dip = round(direction.dip)
    if abs(dip) == 90:
        return "Vertical"
    return f"Azimuth {round(direction.azimuth)}°" + (
        f", dip {abs(dip)}° {'up' if dip > 0 else 'down'}" if dip else ""
    )


def _draw_bins(ax: Axes, empirical: EmpiricalVariogram, colour: str, most_pairs: int, counts: bool) -> None:
    filled = (empirical.pairs > 0) & np.isfinite(empirical.semivariance)
    x, y, pairs = empirical.distance[filled], empirical.semivariance[filled], empirical.pairs[filled]
    name = direction_name(empirical.direction)
    ax.scatter(x, y, 12 + 48 * pairs / most_pairs, color=colour, edgecolors="white", zorder=3, label=name)
    if not counts or len(x) > _MOST_COUNTED_BINS:
        return
    for distance, semivariance, count in zip(x, y, pairs, strict=True):
        ax.annotate(
            _short_count(int(count)),
            (distance, semivariance),
            xytext=(0, 6),
            textcoords="offset points",
            ha="center",
            color=INK,
            fontsize="x-small",
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.4},
        )


def _short_count(count: int) -> str:
    if count < 1000:
        return str(count)
    return f"{number(count / 1e3, 2)}k" if count < 999_500 else f"{number(count / 1e6, 2)}M"


def model_curve(model: Model, direction: Direction | None, distances: Floats) -> Floats:
    dimension = max((len(structure.ranges) for structure in model.structures), default=1)
    if dimension == 1:
        vectors = np.array([[1.0, 0.0]])
    elif direction is not None:
        vectors = direction.vector[None, :dimension]
    else:
        vectors = _even_directions(dimension)
    return model.semivariance(distances[:, None, None] * vectors).mean(axis=1)


def _even_directions(dimension: int, count: int = 128) -> Floats:
    """Unit vectors spread over half a circle, or on a golden spiral over half a sphere."""
    shares = (np.arange(count) + 0.5) / count
    if dimension == 2:
        return np.column_stack([np.sin(np.pi * shares), np.cos(np.pi * shares)])
    turns, level = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.sqrt(1 - shares**2)
    return np.column_stack([level * np.sin(turns), level * np.cos(turns), shares])


def variogram_map(
    variogram: VariogramMap, model: ModelLike | None = None, *, unit: str = "", ax: Axes | None = None
) -> Axes:
    """Draw the semivariance by distance and direction. Use it to look for anisotropy.

    In 3D, the horizontal slice through the centre is drawn. The ellipse shows the range of the model's main
    structure. If the ellipse is too large for the plot, it is dashed and scaled down to show its shape.

    Args:
        variogram: The result of `geokrige.variogram_map`.
        model: A model whose range is drawn as an ellipse.
        unit: The unit of distance, for the labels of the axes.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> ax = gk.plot.variogram_map(gk.variogram_map(samples))
    """
    require_type(variogram, VariogramMap, "variogram_map")
    main = None if model is None else any_model(model).main_structure
    ax, values = axis_or_new(ax), variogram.semivariance
    if values.ndim == 3:
        values = values[len(values) // 2]
    reach = float(variogram.offsets[-1] + (variogram.offsets[1] - variogram.offsets[0]) / 2)
    image = ax.imshow(
        values,
        cmap="YlGnBu_r",
        origin="upper",
        extent=(-reach, reach, -reach, reach),
        interpolation="nearest",
    )
    image.set_clim(*colour_limits(values))
    # A cell without pairs must not look like the pale end of the colour scale.
    ax.set_facecolor("#d5d9de")
    add_colour_bar(ax, image, "Semivariance")
    if main is not None:
        _draw_ellipse(ax, main, reach)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    ax.grid(False)
    ax.locator_params(nbins=5)
    label_axes(ax, with_unit("Lag east", unit), with_unit("Lag north", unit))
    return ax


def range_outline(structure: Structure) -> Floats:
    """Return the outline of the range as an array (2, points).

    In 3D, it is the horizontal cross-section of the ellipsoid, not its projection.
    """
    turns = np.linspace(0, 2 * np.pi, 721)
    rays = np.array([np.sin(turns), np.cos(turns)])
    return rays / np.linalg.norm(scaling_matrix(structure.ranges, structure.angles)[:, :2] @ rays, axis=0)


def _draw_ellipse(ax: Axes, structure: Structure, reach: float) -> None:
    from matplotlib.patheffects import withStroke

    outline = range_outline(structure)
    size = float(np.abs(outline).max())
    is_true_size = structure.drift_degree < 0 and size <= reach
    if is_true_size:
        corner_note(ax, "Outline: the model's range")
    else:
        outline *= 0.85 * reach / size
        why = "it has no range" if structure.drift_degree >= 0 else "its range is larger"
        corner_note(ax, f"Outline: the model's shape; {why}")
    halo = withStroke(linewidth=3, foreground="white")
    ax.plot(*outline, color="#c2301c", linewidth=1.5, ls="-" if is_true_size else "--", path_effects=[halo])
