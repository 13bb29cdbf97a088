"""Grids of cells, and the grid that suits a set of samples."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.base.display import html_table
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.base.notices import option, silenced
from geokrige.data.crs import crs_label, horizontal, parse_crs, plural_unit, reproject
from geokrige.data.longitudes import in_one_piece, is_in_degrees, near_longitude
from geokrige.data.misfit import complete
from geokrige.data.samples import Samples, require_samples
from geokrige.data.spacing import typical_spacing
from geokrige.io.assumed_crs import require_no_degrees
from geokrige.io.raster_objects import raster_as_path
from geokrige.io.rasters import open_raster, raster_crs

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Bounds = tuple[float, float, float, float]

MAX_CELLS = 4_000_000_000
# By default there are this many cells per sample spacing. The number of cells along the longer side is kept
# within the limits below.
_CELLS_PER_SPACING = 4
_FEWEST_ACROSS, _MOST_ACROSS = 150, 2000


class Window(NamedTuple):
    """A rectangle of cells."""

    row: int
    column: int
    height: int
    width: int

    @property
    def size(self) -> int:
        return self.height * self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)

    def overlap(self, other: Window) -> Window:
        """The cells that are in both. There may be none."""
        top, left = max(self.row, other.row), max(self.column, other.column)
        bottom = min(self.row + self.height, other.row + other.height)
        right = min(self.column + self.width, other.column + other.width)
        return Window(top, left, max(bottom - top, 0), max(right - left, 0))

    def within(self, other: Window) -> Window:
        """The same cells, counted from the corner of another window."""
        return Window(self.row - other.row, self.column - other.column, self.height, self.width)

    def widened(self, margin: int) -> Window:
        top, left, height, width = self
        return Window(top - margin, left - margin, height + 2 * margin, width + 2 * margin)


@dataclass(frozen=True)
class Grid:
    """The cells of a raster. Use it to say where a map is estimated.

    Make one with `from_bounds`, `like` or `around`.

    Attributes:
        transform: Converts (column, row) to the (x, y) of that cell's corner, as in rasterio.
        crs: The CRS of those coordinates. None means the samples' working CRS.
        width: The number of columns.
        height: The number of rows.

    Examples:
        >>> gk.Grid.from_bounds(0, 0, 100, 50, cell_size=10, crs="EPSG:32631").shape
        (5, 10)
    """

    transform: Affine
    width: int
    height: int
    crs: CRS | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "crs", parse_crs(self.crs))
        object.__setattr__(self, "width", require_count("width", self.width))
        object.__setattr__(self, "height", require_count("height", self.height))
        if not isinstance(self.transform, Affine) or not 0 < abs(self.transform.determinant) < math.inf:
            raise GeokrigeError("A grid's transform must be an affine.Affine whose cells have an area.")
        _require_few_cells(self.width, self.height, self.cell_size[0], self.crs)

    def __repr__(self) -> str:
        return (
            f"<Grid: {self.width:,} × {self.height:,} cells of {self.cell_size[0]:g}, {crs_label(self.crs)}>"
        )

    def _repr_html_(self) -> str:
        facts = {
            "cells": f"{self.width:,} × {self.height:,}",
            "cell size": " × ".join(f"{size:g}" for size in self.cell_size),
            "bounds": ", ".join(f"{edge:.10g}" for edge in self.bounds),
            "CRS": crs_label(self.crs),
        }
        return html_table("Grid", facts)

    @classmethod
    def from_bounds(
        cls,
        west: float,
        south: float,
        east: float,
        north: float,
        *,
        cell_size: float | Sequence[float],
        crs: Any = None,
    ) -> Grid:
        """Make a north-up grid with the given edges. Use it when you know the extent of the map.

        The grid starts at the north-west corner. It is extended to the east and south to fit whole cells.

        In degrees, a positive `west` with a negative `east` gives a grid that crosses 180°.

        Args:
            cell_size: The side of a cell, or its width and height.
            crs: The coordinate reference system, in any form that pyproj reads.
            west, south, east, north: The edges.

        Returns:
            The `Grid`.
        """
        crs = parse_crs(crs)
        west, south, east, north = checked_bounds((west, south, east, north), crs)
        dx, dy = _checked_cell_size(cell_size, crs)
        _require_few_cells((east - west) / dx, (north - south) / dy, dx, crs)
        # A millionth of a cell is a rounding error, and must not add a row or column.
        width, height = math.ceil((east - west) / dx - 1e-6), math.ceil((north - south) / dy - 1e-6)
        return cls(Affine(dx, 0.0, west, 0.0, -dy, north), max(width, 1), max(height, 1), crs)

    @classmethod
    def like(cls, raster: Any) -> Grid:
        """Copy the cells and the CRS of a raster. Use it to make a map that lines up with that raster.

        Args:
            raster: A file, an xarray DataArray or an open rasterio dataset.

        Returns:
            The `Grid`.
        """
        with open_raster(raster_as_path(raster)) as dataset:
            return grid_of(dataset)

    @classmethod
    def around(
        cls,
        samples: Samples | GeoDataFrame,
        *,
        cell_size: float | Sequence[float] | None = None,
        bounds: ArrayLike | GeoDataFrame | None = None,
        crs: Any = None,
    ) -> Grid:
        """Make a grid on round coordinates that covers the samples.

        Args:
            samples: `Samples`, or a layer of their points.
            cell_size: The side of a cell. Default: chosen from the spacing of the samples.
            bounds: An area to cover instead of the samples. Give west, south, east and north, or a layer in
                any CRS.
            crs: The CRS of the grid, of its cell size, and of bounds that are numbers. Default: the working
                CRS.

        Returns:
            The `Grid`.
        """
        with silenced():
            samples = _places_of(samples) if hasattr(samples, "geometry") else samples
            require_samples(samples, "Grid.around")
            crs = grid_crs_of(samples, crs)
            if hasattr(bounds, "geometry"):
                bounds = _extent_of_layer(bounds, crs)
            elif bounds is not None:
                corners, remedy = np.reshape(checked_bounds(bounds, crs), (2, 2)), "Give their CRS as crs=."
                require_no_degrees(corners, crs, samples, "The bounds", remedy)
        west, south, east, north = (
            sample_extent(samples, crs) if bounds is None else checked_bounds(bounds, crs)
        )
        if cell_size is None:
            cell_size = default_cell_size(samples, (west, south, east, north), crs)
        dx, dy = _checked_cell_size(cell_size, crs)
        _require_few_cells((east - west) / dx, (north - south) / dy, dx, crs)
        # A point on the east or south edge belongs to the cell beyond it.
        margin = 1e-5 if bounds is None else 0.0
        east, south = east + margin * dx, south - margin * dy
        west, south = math.floor(west / dx) * dx, math.floor(south / dy) * dy
        east, north = max(math.ceil(east / dx) * dx, west + dx), max(math.ceil(north / dy) * dy, south + dy)
        if is_in_degrees(crs):
            east, north = min(east, west + 360), min(north, 90.0)
            south = max(south, north - dy * math.floor((north + 90) / dy + 1e-6))
        return cls.from_bounds(west, south, east, north, cell_size=(dx, dy), crs=crs)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and the number of columns."""
        return self.height, self.width

    @property
    def cell_size(self) -> tuple[float, float]:
        """A cell's width and height."""
        return math.hypot(self.transform.a, self.transform.d), math.hypot(self.transform.b, self.transform.e)

    @property
    def bounds(self) -> Bounds:
        """The west, south, east and north edges."""
        x, y = self.position(np.array([0, 0, 1, 1]) * self.width, np.array([0, 1, 0, 1]) * self.height)
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def position(self, columns: NDArray[Any], rows: NDArray[Any]) -> tuple[Floats, Floats]:
        """Convert columns and rows to coordinates. Use it to find the centres or corners of cells.

        Args:
            columns, rows: Positions in the grid, which may be fractional. The centre of the first cell is at
                0.5, 0.5.

        Returns:
            The x and the y coordinates, in the CRS of the grid.
        """
        a, b, c, d, e, f = self.transform[:6]
        if b == 0 and d == 0:
            return a * columns + c, e * rows + f
        return a * columns + b * rows + c, d * columns + e * rows + f


def grid_of(dataset: Any) -> Grid:
    """The grid of an open raster."""
    if dataset.width * dataset.height > MAX_CELLS:
        raise GeokrigeError(
            f"{dataset.name} has {dataset.width:,} × {dataset.height:,} cells, and the limit is "
            f"{MAX_CELLS:,}. Cut it into smaller rasters, with gdal_translate or with Clip Raster in QGIS."
        )
    return Grid(dataset.transform, dataset.width, dataset.height, raster_crs(dataset))


def cf_attributes(grid: Grid) -> tuple[dict[str, Any], dict[str, dict[str, str]]]:
    """The CF attributes of the grid mapping, and of the axes "X" and "Y" if the grid has a CRS.

    A vertical CRS is left out, because it would declare the values of every layer to be heights.
    """
    mapping = {"GeoTransform": " ".join(map(repr, grid.transform.to_gdal()))}
    if grid.crs is None:
        return mapping, {}
    crs = horizontal(grid.crs)
    return mapping | crs.to_cf(), {entry.get("axis", ""): entry for entry in crs.cs_to_cf()}


def net_over(grid: Grid, window: Window, side: int) -> Floats:
    """(side², 2): the x and y of evenly spaced points that span a window."""
    top, left, height, width = window
    across, down = np.indices((side, side)).reshape(2, -1) / (side - 1)
    return np.column_stack(grid.position(left + across * width, top + down * height))


def tile_windows(grid: Grid, size: int) -> Iterator[Window]:
    """Square tiles, row after row, cut off at the edges."""
    for row in range(0, grid.height, size):
        for column in range(0, grid.width, size):
            yield Window(row, column, min(size, grid.height - row), min(size, grid.width - column))


def _extent_of_layer(layer: Any, crs: CRS | None) -> Bounds:
    corners = shapely.get_coordinates(np.asarray(layer.geometry.array))
    if (extent := extent_of(reproject(corners, layer.crs, crs), crs)) is None:
        raise GeokrigeError(
            f"The layer that gives the bounds has no extent in {crs_label(crs)}. Check its CRS."
        )
    return extent


def _places_of(layer: Any) -> Samples:
    """The corners and points of a layer's geometry, as samples without values."""
    coords = shapely.get_coordinates(np.asarray(layer.geometry.array))
    return Samples(coords, np.zeros(len(coords)), layer.crs)


def grid_crs_of(samples: Samples, crs: Any) -> CRS | None:
    """The CRS that was given for a grid, or else the working CRS."""
    if (given := parse_crs(crs)) is not None and samples.crs is None:
        raise GeokrigeError(
            f"To use {crs_label(given)}, the CRS that the samples are in is needed, and they have none. Give "
            f"it with {option('crs')}."
        )
    return given or samples.crs


def extent_of(points: Floats, crs: CRS | None) -> Bounds | None:
    """The extent of the points, or None if one is outside the area of the CRS.

    That happens, for example, when a world mask is projected to a regional CRS.
    """
    if not len(points) or not np.isfinite(points).all():
        return None
    points = in_one_piece(points, crs)
    (west, south), (east, north) = points[:, :2].min(axis=0).tolist(), points[:, :2].max(axis=0).tolist()
    return west, south, east, north


def sample_extent(samples: Samples, crs: CRS | None) -> Bounds:
    if (extent := extent_of(reproject(samples.coords, samples.crs, crs), crs)) is None:
        raise GeokrigeError(
            f"Some samples lie outside the area of {crs_label(crs)}. Choose another {option('grid_crs')}, "
            f"or give {option('bounds')}."
        )
    return extent


def on_grid(grid: Grid, coords: Floats, crs: CRS | None) -> Floats:
    """Coordinates in the grid's CRS. A grid may run past 180°, where longitudes start again from −180°."""
    moved = reproject(coords, crs, grid.crs)
    if not is_in_degrees(grid.crs):
        return moved
    return np.column_stack([near_longitude(moved[:, 0], (grid.bounds[0] + grid.bounds[2]) / 2), moved[:, 1:]])


def as_four_numbers(bounds: Any) -> list[float]:
    if np.shape(bounds) != (4,):
        raise GeokrigeError(f"Bounds are four numbers, west, south, east and north, not {bounds!r}.")
    return [require_number("Each of the bounds", value) for value in bounds]


def checked_bounds(bounds: Any, crs: CRS | None = None) -> Bounds:
    """Return west, south, east and north as floats, or refuse them."""
    west, south, east, north = as_four_numbers(bounds)
    if is_in_degrees(crs):
        east += 360 * (west > 0 > east)
        # The cells of a world grid may be centred on the poles.
        if max(-south, north) > 100 or max(-west, east) > 540 or east - west > 380:
            raise GeokrigeError(
                f"The bounds {west:.10g} {south:.10g} {east:.10g} {north:.10g} are not degrees, but "
                f"{crs_label(crs)} is in degrees. Give the west, south, east and north in degrees, or give "
                f"their CRS as {option('grid_crs')}."
            )
    if west >= east or south >= north:
        raise GeokrigeError(
            f"The bounds {west:.10g} {south:.10g} {east:.10g} {north:.10g} enclose nothing. "
            "Their order is west, south, east, north."
        )
    return west, south, east, north


def _checked_cell_size(cell_size: float | Sequence[float], crs: CRS | None) -> tuple[float, float]:
    if np.shape(cell_size) not in ((), (1,), (2,)):
        raise GeokrigeError(f"The cell size is one number, or two for x and y, not {cell_size!r}.")
    sizes = [require_number("The cell size", size, above=0) for size in np.ravel(cell_size).tolist()]
    if is_in_degrees(crs) and max(sizes) > 90:
        raise GeokrigeError(
            f"The raster is in degrees, so a cell size of {max(sizes):g} is far too large. Give it in "
            f"degrees, or give a projected {option('grid_crs')}."
        )
    return sizes[0], sizes[-1]


def _require_few_cells(width: float, height: float, cell_size: float, crs: Any) -> None:
    if max(width, 1) * max(height, 1) > MAX_CELLS or max(width, height) >= 2**31:
        raise GeokrigeError(
            f"A cell size of {cell_size:g} (in {plural_unit(crs)}) makes {width:,.0f} × {height:,.0f} cells, "
            f"or {width * height * 8 / 1e9:,.0f} GB for the two rasters. The limit is {MAX_CELLS:,} cells: "
            f"give a larger {option('cell_size')}, or smaller {option('bounds')}."
            + f" For cells in degrees, give {option('grid_crs', 'EPSG:4326')}."
            * (cell_size < 10 and crs is not None and crs.is_projected)
        )


def default_cell_size(samples: Samples, bounds: Bounds, crs: CRS | None) -> float:
    """A round size of about a quarter of the distance from a sample to its nearest neighbour."""
    extent = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    if extent == 0:
        raise GeokrigeError(
            f"The samples are all at one place, so the map has no extent. Give {option('bounds')}."
        )
    size = typical_spacing(complete(reproject(samples.coords, samples.crs, crs))) / _CELLS_PER_SPACING
    size = min(max(size, extent / _MOST_ACROSS), extent / _FEWEST_ACROSS)
    exponent = math.floor(math.log10(size))
    candidates = [float(f"{leading}e{exponent}") for leading in (1, 2, 2.5, 5, 10)]
    return min(candidates, key=lambda candidate: abs(math.log(candidate / size)))
