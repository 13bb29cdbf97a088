"""Maps of samples, of cross-validation's residuals, and of rasters."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_choice
from geokrige.data.crs import unit_symbol
from geokrige.data.longitudes import is_in_degrees
from geokrige.data.samples import Samples
from geokrige.io.raster_objects import raster_as_path
from geokrige.kriging.validation.cross_validation import Validation
from geokrige.output.class_raster import class_colours
from geokrige.report.canvas import (
    GREY,
    INK,
    LITERAL,
    add_colour_bar,
    axis_or_new,
    colour_limits,
    corner_note,
    label_axes,
    require_type,
)
from geokrige.report.raster_preview import Preview, preview_of_array, preview_of_file
from geokrige.report.text import short_name, with_unit
from geokrige.targets.grid import Grid, on_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

VALUE_COLOURS, ERROR_COLOURS = "viridis", "magma_r"
# More dots than these would hide each other, or the raster beneath them.
_MOST_DOTS, MOST_MARKS = 10_000, 3000
_MOST_CELLS_ACROSS = 250


@runtime_checkable
class EstimateLike(Protocol):
    """What a map needs of an `Estimate`."""

    @property
    def grid(self) -> Grid | None: ...

    @property
    def layers(self) -> Mapping[str, Floats]: ...


def named_layer(layers: Mapping[str, Floats], name: str) -> Floats:
    """Return one of the layers. The standard error is offered wherever there is a variance."""
    require_choice("layer", name, *dict.fromkeys([*layers, *["standard_error"] * ("variance" in layers)]))
    return layers[name] if name in layers else np.sqrt(layers["variance"])


def colours_of(layer: str) -> str:
    return VALUE_COLOURS if layer.startswith(("prediction", "quantile", "realization")) else ERROR_COLOURS


def samples_map(samples: Samples, *, ax: Axes | None = None) -> Axes:
    """Draw a map of the samples, coloured by value. Large sets of samples are averaged in cells.

    Args:
        samples: The `Samples`.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> ax = gk.plot.samples_map(samples)
    """
    require_type(samples, Samples, "read_samples")
    ax = axis_or_new(ax)
    return draw_places(
        samples.coords, samples.values, samples.crs, short_name(samples.name), VALUE_COLOURS, ax
    )


def draw_places(coords: Floats, values: Floats, crs: CRS | None, label: str, cmap: str, ax: Axes) -> Axes:
    """Draw values at places, seen from above. NaN values are left out."""
    known = np.isfinite(values)
    if known.any():
        add_colour_bar(ax, _draw_points(ax, coords[known], values[known], cmap), label)
    else:
        _say_empty(ax, "No target has a value")
    _frame(ax, crs)
    return ax


def residual_map(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw a map of the observations minus their predictions. Use it to see where the map is poor.

    Args:
        validation: The result of `cross_validate`.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> ax = gk.plot.residual_map(gk.cross_validate(kriging))
    """
    require_type(validation, Validation, "cross_validate")
    ax, residual = axis_or_new(ax), validation.residual
    known = np.isfinite(residual)
    artist = _draw_points(ax, validation.samples.coords[known], residual[known], "RdBu_r", centred=True)
    add_colour_bar(ax, artist, "Observed − predicted")
    _frame(ax, validation.samples.crs)
    return ax


def raster_map(
    source: str | os.PathLike[str] | EstimateLike,
    samples: Samples | None = None,
    *,
    layer: str | None = None,
    label: str | None = None,
    cmap: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a raster in its own CRS, and mark the samples on it. Use it for a quick look at a result.

    Args:
        source: A raster file, whose first band is drawn, or an estimate on a grid.
        samples: `Samples` to mark on the map.
        layer: The layer of an estimate, as for `Estimate.plot`. Default: "prediction".
        label: The label of the colour bar. Default: the name of the band, file or layer.
        cmap: A matplotlib colour map.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> ax = gk.plot.raster_map("sample_rasters/meuse_distance.tif")
    """
    if samples is not None:
        require_type(samples, Samples, "read_samples")
    if isinstance(source := raster_as_path(source), EstimateLike):
        if source.grid is None:
            raise GeokrigeError("Only an estimate on a Grid can be mapped. Give a Grid to predict.")
        name = layer or "prediction"
        preview = preview_of_array(named_layer(source.layers, name), source.grid, name.replace("_", " "))
    elif not isinstance(source, str | os.PathLike):
        raise GeokrigeError(f"This plot takes a raster's path or an Estimate, not {type(source).__name__}.")
    elif layer is not None:
        raise GeokrigeError(
            "A file holds one layer. Leave out layer, and give the file of the layer that you want."
        )
    else:
        preview = preview_of_file(source)
    colours = cmap or colours_of(layer or "prediction")
    return draw_preview(preview, samples, label or short_name(preview.name), colours, axis_or_new(ax))


def draw_preview(preview: Preview, samples: Samples | None, label: str, cmap: str, ax: Axes) -> Axes:
    from matplotlib.transforms import Affine2D

    grid = preview.grid
    # The image is drawn in columns and rows. The grid's transform then places it, and may rotate or flip it.
    placement = Affine2D(np.reshape(grid.transform[:9], (3, 3))) + ax.transData
    image = ax.imshow(
        preview.values,
        cmap=cmap,
        origin="upper",
        extent=(0, grid.width, grid.height, 0),
        interpolation="nearest",
        transform=placement,
    )
    image.set_clim(*colour_limits(preview.values))
    if np.isfinite(preview.values).any():
        add_colour_bar(ax, image, label)
    else:
        _say_empty(ax, "No cell has a value")
    if samples is not None:
        _mark_places(ax, samples, grid)
    west, south, east, north = grid.bounds
    ax.set(xlim=(west, east), ylim=(south, north))
    _frame(ax, grid.crs or (None if samples is None else samples.crs))
    return ax


def draw_classes(
    source: Preview | Floats, codes: Floats, legend: Mapping[int, str], crs: CRS | None, ax: Axes
) -> None:
    """Draw a raster of classes, or places (n, 2 or 3) with their class codes.

    Each class has the same colour as in the raster file.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch
    from matplotlib.transforms import Affine2D

    colours = np.array(class_colours(len(legend))) / 255
    places = np.select([codes == code for code in legend], list(range(len(legend))), np.nan)
    style: dict[str, Any] = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(legend) - 0.5}
    if isinstance(source, Preview):
        grid = source.grid
        placement = Affine2D(np.reshape(grid.transform[:9], (3, 3))) + ax.transData
        ax.imshow(
            places,
            extent=(0, grid.width, grid.height, 0),
            interpolation="nearest",
            transform=placement,
            **style,
        )
        ax.set(xlim=grid.bounds[::2], ylim=grid.bounds[1::2])
    else:
        size = float(np.clip(9000 / len(places), 2, 30))
        ax.scatter(
            source[:, 0],
            source[:, 1],
            size,
            places,
            edgecolors=GREY,
            linewidths=0.3 * (size > 8),
            rasterized=True,
            **style,
        )
    handles = [Patch(facecolor=colour) for colour in colours]
    labels = [" " + short_name(label, 18) for label in legend.values()]
    shown = ax.legend(
        handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(legend) // 19
    )
    for text in shown.get_texts():
        text.set(**LITERAL)
    _frame(ax, crs)


def places_to_mark(samples: Samples) -> Floats | None:
    """Return the distinct x and y of the samples, or None if so many would hide a raster."""
    places = np.unique(samples.coords[:, 0] + 1j * samples.coords[:, 1])
    return np.column_stack([places.real, places.imag]) if len(places) <= MOST_MARKS else None


def _say_empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", color=GREY)


def _mark_places(ax: Axes, samples: Samples, grid: Grid) -> None:
    places = places_to_mark(samples)
    if places is None:
        corner_note(ax, f"The {len(samples):,} samples are too many to mark")
        return
    x, y = on_grid(grid, places, samples.crs).T
    size = float(np.clip(2500 / len(x), 1.5, 9))
    ax.scatter(x, y, size, color="white", edgecolors=INK, linewidths=0.17 * math.sqrt(size), rasterized=True)


def _draw_points(
    ax: Axes, coords: Floats, values: Floats, cmap: str, *, centred: bool = False
) -> ScalarMappable:
    x, y = coords[:, 0], coords[:, 1]
    artist: ScalarMappable
    if len(values) > _MOST_DOTS:
        values, extent = _cell_means(x, y, values)
        artist = ax.imshow(values, cmap=cmap, origin="lower", extent=extent, interpolation="nearest")
        ax.set_facecolor("#e4e7ea")
        corner_note(ax, f"{len(x):,} points, averaged in cells")
    else:
        order = np.argsort(np.abs(values) if centred else values, kind="stable")
        size = float(np.clip(9000 / len(values), 4, 30))
        edge = 0.3 if size > 8 else 0.0
        artist = ax.scatter(
            x[order],
            y[order],
            size,
            values[order],
            cmap=cmap,
            edgecolors=GREY,
            linewidths=edge,
            rasterized=True,
        )
        # Samples along a line have no width, so give the map a minimum width.
        half = np.maximum(np.ptp(coords[:, :2], axis=0), np.ptp(coords[:, :2], axis=0).max() / 4 or 1.0) / 2
        middle = (coords[:, :2].min(axis=0) + coords[:, :2].max(axis=0)) / 2
        ax.update_datalim([middle - half, middle + half])
        ax.autoscale_view()
    artist.set_clim(*colour_limits(values, centred=centred))
    return artist


def _cell_means(x: Floats, y: Floats, values: Floats) -> tuple[Floats, tuple[float, float, float, float]]:
    """Return the mean in each square cell, south row first, and the west, east, south and north bounds."""
    # Use about four samples per cell, so that few cells are empty by chance.
    across = min(math.isqrt(len(values)) // 2, _MOST_CELLS_ACROSS)
    size = float(max(np.ptp(x), np.ptp(y))) / across or 1.0
    west, south = float(x.min()) - size / 2, float(y.min()) - size / 2
    columns, rows = ((x - west) / size).astype(np.intp), ((y - south) / size).astype(np.intp)
    width, height = int(columns.max()) + 1, int(rows.max()) + 1
    cells = rows * width + columns
    counts = np.bincount(cells, minlength=width * height)
    means = np.bincount(cells, values, width * height) / np.where(counts > 0, counts, np.nan)
    return means.reshape(height, width), (west, west + width * size, south, south + height * size)


def _frame(ax: Axes, crs: CRS | None) -> None:
    """Set the aspect ratio so that shapes are not distorted, and label the axes."""
    if is_in_degrees(crs):
        ax.set_aspect(1 / max(math.cos(math.radians(sum(ax.get_ylim()) / 2)), 0.05))
        label_axes(ax, "Longitude (°)", "Latitude (°)")
    else:
        ax.set_aspect("equal")
        x, y = ("x", "y") if crs is None else ("Easting", "Northing")
        label_axes(ax, with_unit(x, unit_symbol(crs)), with_unit(y, unit_symbol(crs)))
    ax.grid(False)
    ax.locator_params(axis="x", nbins=5 if np.ptp(ax.get_xlim()) > 0.6 * np.ptp(ax.get_ylim()) else 2)
    ax.locator_params(axis="y", nbins=5)
