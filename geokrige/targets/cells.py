"""The cells of a grid as targets, one tile at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.base.arrays import Floats, Indices
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.base.notices import option
from geokrige.data.crs import same_crs
from geokrige.data.samples import Samples
from geokrige.io.assumed_crs import notify_of_assumed_crs
from geokrige.io.rasters import Surface
from geokrige.targets.clipping import read_mask, with_reach
from geokrige.targets.grid import Grid, Window, net_over, on_grid
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets, as_blocks, checked_support, node_counts

#: The number of cells along the side of one of the engine's patches. Patches are anchored to the grid, and
#: tiles consist of whole patches, so the tile size cannot change the result.
PATCH_SIDE = 16
DEFAULT_TILE_SIZE = 256
MAX_TILE_SIZE = 4096


def checked_tile_size(tile_size: int | None, bands: int) -> int:
    """The tile size, rounded up to whole patches. With many bands the default is smaller, to limit memory."""
    if tile_size is not None:
        return (
            -(-require_count(option("tile_size"), tile_size, most=MAX_TILE_SIZE) // PATCH_SIDE) * PATCH_SIDE
        )
    size = DEFAULT_TILE_SIZE
    while size * size * bands > 1 << 20 and size > PATCH_SIDE:
        size //= 2
    return size


def checked_elevation(elevation: float | None, dimension: int, subject: str) -> float:
    """The z of flat targets."""
    if dimension == 3 and elevation is None:
        raise GeokrigeError(
            f"The samples are 3D, and {subject} flat. Give {option('elevation')} for a horizontal slice, or "
            f"estimate points or blocks with {option('at')}."
        )
    if dimension == 2 and elevation is not None:
        raise GeokrigeError(
            f"{option('elevation')} places a slice through 3D samples, but these are 2D. Give {option('z')} "
            "as well."
        )
    return 0.0 if elevation is None else require_number(option("elevation"), elevation)


def cells_of_a_patch() -> tuple[Indices, Indices]:
    """The row and the column of each cell of a patch, in Z order."""
    within = np.arange(PATCH_SIDE**2)
    row, column = (
        np.sum([(within >> 2 * bit + odd & 1) << bit for bit in range(4)], axis=0) for odd in (1, 0)
    )
    return row, column


@lru_cache(maxsize=8)
def _engine_order(height: int, width: int) -> tuple[Floats, Floats, NDArray[np.uint8], Indices]:
    """Cell centres (rows, columns) patch by patch, in Z order inside each so that every run is compact.

    It also returns the status of each cell, and its position in that order. The status is MASKED where a
    patch extends beyond the tile.
    """
    row, column = cells_of_a_patch()
    tops, lefts = np.mgrid[0:height:PATCH_SIDE, 0:width:PATCH_SIDE].reshape(2, -1, 1)
    rows, columns = (tops + row).ravel(), (lefts + column).ravel()
    inside = (rows < height) & (columns < width)
    places = np.empty((height, width), dtype=np.intp)
    places[rows[inside], columns[inside]] = np.flatnonzero(inside)
    return (
        rows.astype(float) + 0.5,
        columns.astype(float) + 0.5,
        np.where(inside, Status.OK, Status.MASKED).astype(np.uint8),
        places,
    )


class Cells:
    """A grid with its support and mask."""

    def __init__(
        self,
        grid: Grid,
        samples: Samples,
        *,
        support: str | None = None,
        discretize: int | Sequence[int] | None = None,
        mask: Any = None,
        elevation: float | None = None,
        max_distance: float | None = None,
    ) -> None:
        self.space = samples.space
        if grid.crs is not None:
            notify_of_assumed_crs("The grid", grid.crs, samples.crs, samples.coords)
        self.grid = grid if grid.crs is not None else replace(grid, crs=samples.crs)
        self.support = checked_support("block" if support is None else support)
        self.counts = node_counts(discretize if self.support == "block" else 1, 2)
        self.elevation = elevation
        #: Replacements for the functions of some covariates, as in `Targets.lookups`.
        self.lookups: dict[str, Surface] = {}
        self._z = checked_elevation(elevation, samples.dimension, "a raster is")
        self.mask = read_mask(mask, samples, self.grid.crs)
        self._is_reprojected = samples.on_sphere or (
            samples.crs is not None and not same_crs(self.grid.crs, samples.crs)
        )
        if self.mask is not None and not self._touches_mask(Window(0, 0, *grid.shape)):
            raise GeokrigeError(
                f"The mask lies outside the grid. Check its CRS, and {option('bounds')} or {option('like')}."
            )
        self.mask = with_reach(self.mask, samples, max_distance, self.grid.crs, self._z)
        self.max_distance = None if max_distance is None else float(max_distance)
        if max_distance is not None and not self._touches_mask(Window(0, 0, *grid.shape)):
            raise GeokrigeError(
                f"No cell of the grid lies within {max_distance:g} of a sample. Raise "
                f"{option('max_distance')}, or check {option('bounds')} or {option('like')}."
            )

    def outline(self, window: Window | None = None, side: int = 9) -> Floats:
        """A lattice of points that spans the grid or a window of it, in the space of the samples."""
        return self._to_working(*net_over(self.grid, window or Window(0, 0, *self.grid.shape), side).T).T

    @cached_property
    def middle_edges(self) -> Floats:
        """(2, 2): two edges of the middle cell, in the working CRS. On the sphere, only their lengths."""
        if not self._is_reprojected:
            a, b, _, d, e, _ = self.grid.transform[:6]
            return np.array([[a, d], [b, e]])
        corners = self._middle_corners()
        with np.errstate(invalid="ignore"):
            edges = np.nan_to_num(corners[[2, 1]] - corners[0])
        return np.diag(np.linalg.norm(edges, axis=1)) if self.space.is_sphere else edges

    def _middle_corners(self) -> Floats:
        return self.outline(Window(self.grid.height // 2, self.grid.width // 2, 1, 1), side=2)

    def take_cell_means(self, name: str, surface: Surface) -> None:
        """Let large enough blocks read this covariate directly from the raster's cells."""
        if self.support == "block":
            corners = self._middle_corners()
            self.lookups[name] = surface.for_blocks(corners[0], corners[[1, 2]] - corners[0])

    def holds_any(self, coords: Floats, crs: CRS | None) -> bool:
        (x, y), (west, south, east, north) = on_grid(self.grid, coords, crs).T[:2], self.grid.bounds
        return bool(((x >= west) & (x <= east) & (y >= south) & (y <= north)).any())

    def describe(self) -> dict[str, Any]:
        """The settings, in a form that can be written as JSON."""
        return {
            "support": self.support,
            "discretize": list(self.counts),
            "elevation": self.elevation,
            "max_distance": self.max_distance,
        }

    def _touches_mask(self, window: Window) -> bool:
        return self.mask is None or self.mask.touches(*net_over(self.grid, window, 9).T)

    def _to_working(self, x: Floats, y: Floats) -> Floats:
        points = np.column_stack([x.ravel(), y.ravel()])
        return self.space.enter(points, self.grid.crs).T.reshape(-1, *x.shape)

    def places(self, window: Window) -> Indices:
        """(rows, columns): where each of the window's cells is among its targets."""
        return _engine_order(window.height, window.width)[3]

    def centres(self, window: Window) -> Targets | None:
        """The window's cell centres in the grid's own CRS, or None if all of it is masked."""
        if not self._touches_mask(window):
            return None
        centres = self._centres(window)
        return None if centres.clipped is not None and centres.clipped[centres.status == 0].all() else centres

    def _centres(self, window: Window) -> Targets:
        rows, columns, status, _ = _engine_order(window.height, window.width)
        centres = np.empty((3, len(rows)))
        centres[0], centres[1] = self.grid.position(columns + window.column, rows + window.row)
        centres[2] = self._z
        clipped = None if self.mask is None else ~self.mask.covers(centres[0], centres[1])
        return Targets(centres, status, lookups=self.lookups, clipped=clipped, cell_edges=self.middle_edges)

    def all_targets(self) -> Targets:
        """Every cell of a small grid, row by row."""
        whole = Window(0, 0, *self.grid.shape)
        return self.targets(self._centres(whole).without_clipped().take(self.places(whole).ravel()))

    def targets(self, centres: Targets) -> Targets:
        """Turn cell centres into targets, in the space of the samples."""
        a, b, _, d, e, _ = self.grid.transform[:6]
        cells = centres
        if self.support == "block":
            cells = as_blocks(centres, np.array([[a, d, 0.0], [b, e, 0.0]]), self.counts)
        if not self._is_reprojected:
            return cells
        moved = cells.centres.copy()
        axes = 2 + self.space.is_sphere
        moved[:axes] = self._to_working(*cells.centres[:2])
        offsets = cells.offsets
        if len(offsets) > 1:
            offsets = np.zeros((len(offsets), 3, len(cells)))
            offsets[:, :axes] = (
                self._to_working(*cells.node_positions()[:2]).transpose(1, 0, 2) - moved[:axes]
            )
        lost = (cells.status == 0) & ~(np.isfinite(moved).all(axis=0) & np.isfinite(offsets).all(axis=(0, 1)))
        status = np.where(lost, np.uint8(Status.NO_LOCATION), cells.status)
        return replace(cells, centres=moved, offsets=offsets, status=status)
