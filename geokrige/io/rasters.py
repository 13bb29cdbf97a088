"""Raster files as input: templates, and surfaces that are read at points."""

from __future__ import annotations

import copy
import math
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option, silenced
from geokrige.data.classes import code_of
from geokrige.data.crs import parse_crs
from geokrige.data.longitudes import columns_around_globe, is_in_degrees, near_longitude
from geokrige.data.nodata import HUGE, USUAL_CODES, holds_code, likely_codes
from geokrige.data.samples import Samples, origin_of
from geokrige.io.assumed_crs import notify_of_assumed_crs
from geokrige.io.netcdf_rasters import by_its_axes
from geokrige.io.staging import file_of

# Points are looked up in one square window of this width at a time, so that any raster fits in memory.
_WINDOW = 1024
_GLANCED_BLOCKS = 256
_CELLS_AT_ONCE = 1 << 22
#: GDAL's default cache grows to a twentieth of the machine's memory.
CACHE_BYTES = 64 << 20
#: This prefix plus the code of a class is the name of the band's tag that holds the label of that class.
CLASS_TAG = "CLASS_"


@contextmanager
def open_raster(path: str | os.PathLike[str]) -> Iterator[Any]:
    """Open a raster. Refuse it if it is not georeferenced."""
    import rasterio

    with ExitStack() as stack:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                dataset = stack.enter_context(by_its_axes(stack.enter_context(rasterio.open(path))))
        except (rasterio.errors.RasterioError, OSError, TypeError) as problem:
            raise GeokrigeError(f"Cannot read {path} as a raster: {problem}") from None
        require_position(dataset)
        yield dataset


def require_position(dataset: Any) -> None:
    # GDAL gives the identity to a raster that has no transform.
    if dataset.transform != Affine.identity():
        return
    if not dataset.count and (parts := dataset.subdatasets):
        raise GeokrigeError(
            f"{dataset.name} holds several rasters. Name one of them: {', '.join(parts[:8])}."
        )
    if dataset.gcps[0] or dataset.rpcs:
        raise GeokrigeError(
            f"The raster {dataset.name} is placed only by control points or a sensor model. Warp it to a "
            "regular grid first, with gdalwarp or with Warp in QGIS."
        )
    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("error", rasterio.errors.NotGeoreferencedWarning)
        try:
            dataset.read_transform()
        except rasterio.errors.NotGeoreferencedWarning:
            raise GeokrigeError(
                f"The raster {dataset.name} has no position. Georeference it first."
            ) from None


def source_files(path: str) -> list[str]:
    """Return the file and, for a virtual raster, all the files that it reads."""
    with silenced(), open_raster(path) as dataset:
        sources = dataset.files[1:] if dataset.driver == "VRT" else []
    # A viewer may add overviews and statistics at any time.
    sources = [name for name in sources if not name.lower().endswith((".ovr", ".aux.xml"))]
    return [
        file_of(path),
        *(
            file
            for name in sources
            for file in (source_files(name) if name.lower().endswith(".vrt") else [name])
        ),
    ]


def _numbers_in_tag(dataset: Any, band: int, key: str) -> list[float]:
    """GDAL writes a NetCDF attribute that holds several numbers as {1,2}."""
    numbers = map(code_of, re.split(r"[\s,{}\[\]]+", dataset.tags(band).get(key, "")))
    return [number for number in numbers if not math.isnan(number)]


def flag_codes(dataset: Any, band: int) -> list[float]:
    """The flag values of the CF conventions. They are classes, or special cells among measurements."""
    return _numbers_in_tag(dataset, band, "flag_values")


def raster_crs(dataset: Any) -> CRS | None:
    return parse_crs(dataset.crs.to_wkt()) if dataset.crs else None


def read_cells(
    dataset: Any, band: int, top: int, left: int, height: int, width: int
) -> tuple[NDArray[Any], Flags]:
    """Return the stored numbers in a window, and which are not nodata. It is clipped to the raster."""
    import rasterio

    window = (top, min(top + height, dataset.height)), (left, min(left + width, dataset.width))
    try:
        cells = dataset.read(band, window=window, masked=True)
        known = ~np.ma.getmaskarray(cells) & np.isfinite(cells.data)
        # GDAL applies only one of the mask band, the nodata value and the alpha band. It also ignores some
        # alpha bands.
        if (nodata := dataset.nodatavals[band - 1]) is not None:
            known &= cells.data != nodata
        # In a NetCDF file that has a _FillValue, GDAL ignores the missing_value.
        if codes := _numbers_in_tag(dataset, band, "missing_value"):
            known &= ~holds_code(cells.data.ravel().astype(float), codes).reshape(known.shape)
        for alpha in set(_alpha_bands(dataset)) - {band}:
            known &= dataset.read(alpha, window=window) != 0
    except (rasterio.errors.RasterioError, OSError) as problem:
        raise GeokrigeError(
            f"Cannot read the raster {dataset.name}: {problem.__cause__ or problem}"
        ) from None
    return cells.data, known


def _alpha_bands(dataset: Any) -> list[int]:
    return [band for band, role in enumerate(dataset.colorinterp, 1) if role.name == "alpha"]


def report_first_band(dataset: Any, remedy: str = "") -> None:
    if (count := dataset.count - len(_alpha_bands(dataset))) > 1:
        notify("raster-first-band", f"{dataset.name} has {count} bands; the first is used.{remedy}")


def read_in_parts(dataset: Any, band: int, side: int) -> Iterator[tuple[int, int, NDArray[Any], Flags]]:
    """Read a band in windows that start at multiples of `side`.

    For each window, yield its top row, its left column and the results of `read_cells`.
    """
    import rasterio

    # Wide windows suit files that are stored in strips as well as tiled ones.
    width = _CELLS_AT_ONCE // side // side * side
    for top in range(0, dataset.height, side):
        for left in range(0, dataset.width, width):
            with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
                cells, known = read_cells(dataset, band, top, left, side, width)
            yield top, left, cells, known


def glance(dataset: Any, band: int) -> Iterator[tuple[NDArray[Any], Flags]]:
    """Yield the results of `read_cells` for a limited number of blocks, from all over the raster."""
    blocks = list(dataset.block_windows(band))
    for _, window in blocks[:: len(blocks) // _GLANCED_BLOCKS + 1]:
        # With two rows or more, the cells have neighbours in both directions.
        yield read_cells(dataset, band, window.row_off, window.col_off, max(window.height, 2), window.width)


class Excerpt(NamedTuple):
    """Some of a raster's cells, for a worker that cannot open its file."""

    top: int
    left: int
    cells: Floats

    def cut(self, top: int, bottom: int, left: int, right: int) -> Floats:
        cells = self.cells[top - self.top : bottom - self.top, left - self.left : right - self.left]
        if top < self.top or left < self.left or cells.shape != (bottom - top, right - left):
            raise GeokrigeError(
                f"A tile is too distorted in a drift raster's CRS. Give a smaller {option('tile_size')}."
            )
        return cells


class Surface:
    """The first band of a raster as a function of Cartesian points, bilinear between cell centres.

    A point has a value if the cell that it lies in has one. Neighbouring cells without one are left out
    of the interpolation. In a raster that spans the globe, the first column follows the last.

    Args:
        gaps: Further stored numbers that count as nodata.
        labels: The label of each code, if the raster names its classes.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        samples: Samples,
        gaps: Sequence[float] = (),
        labels: Mapping[float, str] | None = None,
    ) -> None:
        self.labels = labels or {}
        self.path, self.space = os.fspath(path), samples.space
        self._excerpt: Excerpt | None = None
        self._is_stepped = False
        self._mapping: Callable[[Floats], Floats] = np.asarray
        with open_raster(path) as dataset:
            self.crs, (height, self._width) = raster_crs(dataset), dataset.shape
            self._cells_path = getattr(dataset, "cells_path", self.path)
            self._period = columns_around_globe(dataset.transform, dataset.shape, self.crs)
            # Around the globe, the first column is repeated after the last.
            self.shape = height, max(self._width, (self._period or 0) + 1)
            self.to_cells = tuple(~dataset.transform)[:6]
            a, b, c = dataset.transform[:3]
            self._middle = a * self._width / 2 + b * height / 2 + c
            self.codes = [*gaps, *(undeclared_codes(dataset, 1) if origin_of(samples).nodata.guesses else [])]
            report_first_band(dataset)
        notify_of_assumed_crs(f"The raster {self.path}", self.crs, samples.crs, samples.coords)

    def _cells_of(self, coords: Floats) -> tuple[Floats, Floats]:
        """Fractional rows and columns."""
        x, y = self.space.leave(coords, self.crs).T[:2]
        if is_in_degrees(self.crs):
            x = near_longitude(x, self._middle)
        a, b, c, d, e, f = self.to_cells
        columns = a * x + b * y + c
        return d * x + e * y + f, (columns - 0.5) % self._period + 0.5 if self._period else columns

    def _read(self, top: int, bottom: int, left: int, right: int) -> Floats:
        """Cells in their true units, with NaN for nodata."""
        import rasterio

        if self._excerpt is not None:
            return self._excerpt.cut(top, bottom, left, right)
        if right > self._width:
            first = self._read(top, bottom, 0, 1)
            return np.hstack([self._read(top, bottom, left, right - 1), first]) if left < right - 1 else first
        try:
            with rasterio.open(self._cells_path) as dataset:
                stored, known = read_cells(dataset, 1, top, left, bottom - top, right - left)
                cells = stored.astype(float)
                cells[~known | holds_code(cells.ravel(), self.codes).reshape(cells.shape)] = np.nan
                return self._mapping(cells * dataset.scales[0] + dataset.offsets[0])
        except (rasterio.errors.RasterioError, OSError) as problem:
            raise GeokrigeError(
                f"Cannot read the raster {self.path}: {problem.__cause__ or problem}"
            ) from None

    def mapped(self, mapping: Callable[[Floats], Floats]) -> Surface:
        """A copy that interpolates a function of the cells."""
        other = copy.copy(self)
        other._mapping = mapping
        return other

    def stepped(self) -> Surface:
        """A copy that gives each point the value of its cell, as classes need."""
        other = copy.copy(self)
        other._is_stepped = True
        return other

    def for_blocks(self, middle: Floats, edges: Floats) -> Surface:
        """Return the surface to use for blocks like this one. `edges` are two sides of the block, as vectors.

        A block that is at least as large as a cell takes the mean of the cells under it. Interpolation would
        blur those cells with their neighbours.
        """
        rows, columns = self._cells_of(np.vstack([middle, middle + edges]))
        across = np.abs(columns[1:] - columns[0])
        across = np.minimum(across, self._period - across) if self._period else across
        return self.stepped() if np.hypot(rows[1:] - rows[0], across).min() > 0.9 else self

    def excerpt(self, outline: Floats) -> Surface:
        """Return a copy that needs no file, because it holds the cells under the points of `outline`."""
        ends = []
        for places, size in zip(self._cells_of(outline), self.shape, strict=True):
            places = places[np.isfinite(places)]
            # The margin is for interpolation, and for edges that curve between the points.
            margin = 2 + 0.05 * np.ptp(places) if len(places) else 0
            ends += (
                np.clip(
                    [places.min() - margin, places.max() + margin + 1] if len(places) else [0, 0], 0, size
                )
                .astype(int)
                .tolist()
            )
        if (
            self._period and ends[3] - ends[2] > self._period / 2
        ):  # The points may lie on both sides of the seam.
            ends[2:] = 0, self.shape[1]
        top, bottom, left, right = ends
        part = copy.copy(self)
        part._excerpt = Excerpt(
            top, left, self._read(*ends) if top < bottom and left < right else np.empty((0, 0))
        )
        return part

    def __call__(self, coords: Floats) -> Floats:
        (rows, columns), (height, width) = self._cells_of(coords), self.shape
        inside = np.flatnonzero((columns >= 0) & (columns <= width) & (rows >= 0) & (rows <= height))
        if self._is_stepped:
            rows, columns = np.floor(rows) + 0.5, np.floor(columns) + 0.5
        down, across = ((places[inside] / _WINDOW).astype(np.int64) for places in (rows, columns))
        squares = down * width + across
        order = np.argsort(squares, kind="stable")
        values = np.full(len(coords), np.nan)
        for members in np.split(inside[order], np.flatnonzero(np.diff(squares[order])) + 1):
            if len(members):
                values[members] = _interpolate(self._read, self.shape, rows[members], columns[members])
        return values


def undeclared_codes(dataset: Any, band: int) -> list[float]:
    """Return the usual nodata codes that cannot be real values, judging by a subset of the raster's cells."""
    blocks = (cells[known] for cells, known in glance(dataset, band))
    seen = np.unique(np.concatenate([block[:: len(block) // 4096 + 1].astype(float) for block in blocks]))
    found = likely_codes(seen)
    # A raster has many more values than a set of samples, so a smaller gap is enough to reveal a high code.
    if len(seen) > 100 and seen[-1] >= 9999 and seen[-1] > 2 * abs(seen[-2]):
        found[-1] |= seen[-1] in USUAL_CODES
    if found.any():
        notify(
            "nodata-guessed",
            f"{dataset.name} holds {seen[found][0]:g}, which is taken as nodata although the file does not "
            f"declare it as nodata. To keep such numbers, give {option('nodata', 'none')}.",
        )
    if found.all():
        return list(seen)
    codes = np.array([*USUAL_CODES, -HUGE, HUGE])
    return [*seen[found], *codes[likely_codes(np.append(codes, seen[~found][[0, -1]]))[:-2]]]


def _interpolate(
    read: Callable[..., Floats], shape: tuple[int, int], rows: Floats, columns: Floats
) -> Floats:
    height, width = shape
    rows, columns = np.clip(rows - 0.5, 0, height - 1), np.clip(columns - 0.5, 0, width - 1)
    row, column = rows.astype(np.intp), columns.astype(np.intp)
    down, across = rows - row, columns - column
    top, left = int(row.min()), int(column.min())
    cells = read(top, min(int(row.max()) + 2, height), left, min(int(column.max()) + 2, width))
    cells = np.pad(cells, (0, 1), mode="edge")
    known = np.isfinite(cells)
    cells[~known] = 0.0
    stride = cells.shape[1]
    first = (row - top) * stride + column - left
    total, weight = np.zeros(len(rows)), np.zeros(len(rows))
    for step, share in (
        (0, (1 - down) * (1 - across)),
        (1, (1 - down) * across),
        (stride, down * (1 - across)),
        (stride + 1, down * across),
    ):
        total += share * cells.take(first + step)
        weight += share * known.take(first + step)
    has_value = known.take(first + (down >= 0.5) * stride + (across >= 0.5))
    return np.divide(total, weight, out=np.full(len(rows), np.nan), where=has_value)
