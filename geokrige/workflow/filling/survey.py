"""One pass over a raster, to learn where its known cells and its gaps are."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.base.running import Progress
from geokrige.data.longitudes import columns_around_globe
from geokrige.io.raster_band import RasterBand
from geokrige.model.marginal.limits import Limits
from geokrige.targets.bitmap import BLOCK_SIDE, Bitmap, by_block
from geokrige.targets.grid import Window, grid_of

#: The work is planned on squares of 2 ** SQUARE_LEVEL cells a side, so that the plan fits in memory.
SQUARE_LEVEL = 3
SQUARE = 1 << SQUARE_LEVEL


def squares_of(window: Window) -> Window:
    """The squares that a window of cells touches."""
    top, left = window.row // SQUARE, window.column // SQUARE
    bottom, right = -(-(window.row + window.height) // SQUARE), -(-(window.column + window.width) // SQUARE)
    return Window(top, left, bottom - top, right - left)


def _grouped(array: NDArray[Any], side: int, padding: object) -> NDArray[Any]:
    """(rows, columns, side²): the entries of each square of an array."""
    height, width = array.shape
    padded = np.pad(array, ((0, -height % side), (0, -width % side)), constant_values=np.array(padding))
    squares = padded.reshape(len(padded) // side, side, -1, side).swapaxes(1, 2)
    return squares.reshape(*squares.shape[:2], -1)


class Survey:
    """Where the known cells and the gaps of a raster are.

    A cell is identified by its number, which is its row times the width, plus its column.

    Attributes:
        known, gaps: The cells with a value, and those without.
        has_gap: For each square, whether it holds a gap cell.
        examples: For each square, the number of one of its known cells, or −1.
        lowest, highest: The range of the known values.
        extremes: The numbers of two cells that hold those values.
        period: The number of columns around the globe, or None if the raster does not span it.
    """

    def __init__(self, band: RasterBand, limits: Limits, progress: Progress) -> None:
        dataset = band.dataset
        self.band, self.grid = band, grid_of(dataset)
        self.period = columns_around_globe(self.grid.transform, self.grid.shape, self.grid.crs)
        self.whole = Window(0, 0, *self.grid.shape)
        self.known, self.gaps = Bitmap(), Bitmap()
        self.has_gap = np.zeros(squares_of(self.whole)[2:], dtype=bool)
        self.examples = np.empty(self.has_gap.shape, dtype=np.int64)
        self.lowest, self.highest = np.inf, -np.inf
        self.extremes = np.zeros(2, dtype=np.int64)
        self._row_ends: list[Indices] = []
        for top, left, cells, known in band.parts(BLOCK_SIDE):
            progress("reading", top, self.grid.height)
            self._add(Window(top, left, *known.shape), known)
            if known.any():
                self._check(top, left, cells, known, limits)
        progress("reading", self.grid.height, self.grid.height)
        if not self.known.count:
            raise GeokrigeError(
                f"Every cell of {dataset.name} is nodata, so there is nothing to fill it from. Check "
                f"{option('band')} and {option('nodata')}."
            )

    def _add(self, window: Window, known: Flags) -> None:
        top, left, height, width = window
        self.known.add(top, left, known)
        self.gaps.add(top, left, ~known)
        squares, inside = squares_of(window).slices, _grouped(known, SQUARE, False)
        self.has_gap[squares] = _grouped(~known, SQUARE, False).any(axis=2)
        down, across = np.divmod(inside.argmax(axis=2), SQUARE)
        rows, columns = np.ogrid[top : top + height : SQUARE, left : left + width : SQUARE]
        self.examples[squares] = np.where(inside.any(axis=2), self.numbers(rows + down, columns + across), -1)
        rows = np.flatnonzero(known.any(axis=1))
        for ends in (known.argmax(axis=1), width - 1 - known[:, ::-1].argmax(axis=1)):
            self._row_ends.append(self.numbers(top + rows, left + ends[rows]))

    def _check(self, top: int, left: int, cells: NDArray[Any], known: Flags, limits: Limits) -> None:
        stored = cells[known]
        extremes = np.array([stored.min(), stored.max()])
        if cells.dtype.kind in "iu" and max(abs(int(end)) for end in extremes) > 2**53:
            raise GeokrigeError(
                f"{self.band.dataset.name} holds whole numbers that are too large to store exactly as "
                f"floating-point numbers. If they mean no data, declare them with {option('nodata')}."
            )
        ends = self.band.in_true_units(extremes)
        for side, is_beyond in enumerate((ends.min() < self.lowest, ends.max() > self.highest)):
            if is_beyond:
                place = (known & (cells == extremes[ends.argsort()[side]])).argmax()
                self.extremes[side] = self.numbers(*np.add(divmod(place, cells.shape[1]), (top, left)))
        self.lowest, self.highest = min(self.lowest, float(ends.min())), max(self.highest, float(ends.max()))
        # A cell that is on a limit can be slightly beyond it, after scaling or in single precision.
        slack = 1e-7 * np.abs(ends).max()
        loose = Limits(limits.low - slack, limits.high + slack)
        if loose.exclude(ends).any():
            values = self.band.in_true_units(cells)
            row, column = np.argwhere(known & loose.exclude(values))[0]
            raise GeokrigeError(
                f"The limits allow {limits}, but the cell in row {top + row + 1}, column {left + column + 1} "
                f"holds {values[row, column]:.7g}. Declare it with {option('nodata')}, or widen "
                f"{option('limits')}."
            )

    def numbers(self, rows: Indices, columns: Indices) -> Indices:
        return rows.astype(np.int64) * self.grid.width + columns

    def wrapped(self, columns: Indices, level: int = 0) -> Indices:
        """Continue beyond the edges of a raster that spans the globe. A column is 2 ** level cells wide."""
        if self.period is None:
            return columns
        width, period = (-(-count >> level) for count in (self.grid.width, self.period))
        return np.where((columns < 0) | (columns >= width), columns % period, columns)

    def across_seam(self, squares: NDArray[Any], margin: int, step: Callable[[Any], Any]) -> NDArray[Any]:
        """Apply a filter to the squares. Around the globe, it sees `margin` squares beyond each side."""
        if self.period is None:
            return np.asarray(step(squares))
        return np.asarray(step(np.pad(squares, ((0, 0), (margin, margin)), "wrap"))[:, margin:-margin])

    def known_among(self, rows: Indices, columns: Indices) -> Indices:
        """The numbers of those cells that are in the raster and have a value."""
        columns = self.wrapped(columns)
        inside = (rows >= 0) & (columns >= 0)
        rows, columns = rows[inside], columns[inside]
        return self.numbers(rows, columns)[self.known.at(rows, columns)]

    def centres(self, numbers: Indices) -> Floats:
        """(cells, 2), in the raster's CRS."""
        rows, columns = np.divmod(numbers, self.grid.width)
        return np.column_stack(self.grid.position(columns + 0.5, rows + 0.5))

    def values(self, numbers: Indices) -> Floats:
        rows, columns = np.divmod(numbers, self.grid.width)
        values = np.empty(len(numbers))
        for _, members in by_block(rows, columns):
            values[members] = self.band.at(rows[members], columns[members])
        return values

    @property
    def outermost(self) -> Indices:
        """Known cells that have the same convex hull as all of them."""
        return np.concatenate(self._row_ends)

    @cached_property
    def depth(self) -> NDArray[np.float32]:
        """For each square, the distance in squares to one with a known cell."""
        half = squares_of(self.whole).width // 2 + 1
        return self.across_seam(self.examples < 0, half, ndimage.distance_transform_edt).astype(np.float32)

    @cached_property
    def pyramid(self) -> list[Indices]:
        """`examples`, and the same for squares of twice the side, and so on until one holds the raster."""
        return list(self._levels())

    def _levels(self) -> Iterator[Indices]:
        yield (level := self.examples)
        while level.size > 1:
            quarters = _grouped(level, 2, -1)
            yield (
                level := np.take_along_axis(quarters, (quarters >= 0).argmax(axis=2)[..., None], 2)[..., 0]
            )


def edge_of(flags: Flags) -> Flags:
    """The set cells that have an unset neighbour. The array's own border is only used as neighbours."""
    return flags[1:-1, 1:-1] & ~(flags[:-2, 1:-1] & flags[2:, 1:-1] & flags[1:-1, :-2] & flags[1:-1, 2:])
