"""Raster files as input: templates, and surfaces that are read at points."""

from __future__ import annotations

import copy
import os
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.arrays import Flags, Floats
from geokrige.core.crs import parse_crs
from geokrige.core.nodata import HUGE, USUAL_CODES, holds_code, likely_codes
from geokrige.core.samples import Samples, origin_of
from geokrige.errors import GeokrigeError
from geokrige.io.assumed_crs import notify_of_assumed_crs
from geokrige.notices import notify, option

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

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", rasterio.errors.NotGeoreferencedWarning)
            dataset = rasterio.open(path)
    except rasterio.errors.NotGeoreferencedWarning:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path) as container:
                parts = container.subdatasets
        if parts:
            raise GeokrigeError(
                f"{path} holds several rasters. Name one of them: {', '.join(parts[:8])}."
            ) from None
        raise GeokrigeError(f"The raster {path} has no position. Georeference it first.") from None
    except (rasterio.errors.RasterioError, OSError, TypeError) as problem:
        raise GeokrigeError(f"Cannot read {path} as a raster: {problem}") from None
    with dataset:
        yield dataset


def source_files(path: str) -> list[str]:
    """Return the file and, for a virtual raster, all the files that it reads."""
    with open_raster(path) as dataset:
        sources = dataset.files[1:] if dataset.driver == "VRT" else []
    # A viewer may add overviews and statistics at any time.
    sources = [name for name in sources if not name.lower().endswith((".ovr", ".aux.xml"))]
    return [
        path,
        *(
            file
            for name in sources
            for file in (source_files(name) if name.lower().endswith(".vrt") else [name])
        ),
    ]


def class_labels(dataset: Any) -> dict[float, str]:
    """The label of each code, from our own tags or from the flags of the CF conventions."""
    tags = dataset.tags(1)
    if "flag_meanings" in tags and "flag_values" in tags:
        return dict(
            zip(
                map(float, re.findall(r"-?\d+", tags["flag_values"])),
                tags["flag_meanings"].split(),
                strict=False,
            )
        )
    return {
        float(found[1]): label
        for key, label in tags.items()
        if (found := re.fullmatch(CLASS_TAG + r"(\d+)", key))
    }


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
    of the interpolation.
    """

    def __init__(self, path: str | os.PathLike[str], samples: Samples) -> None:
        self.path, self.space = os.fspath(path), samples.space
        self._excerpt: Excerpt | None = None
        self._is_stepped = False
        self._mapping: Callable[[Floats], Floats] = np.asarray
        with open_raster(path) as dataset:
            self.crs, self.shape = raster_crs(dataset), dataset.shape
            self.to_cells = tuple(~dataset.transform)[:6]
            self.west = min(dataset.bounds.left, dataset.bounds.right)
            self.codes = undeclared_codes(dataset, 1) if origin_of(samples).nodata.guesses else []
            #: The label of each code, if the raster names its classes.
            self.labels = class_labels(dataset)
            report_first_band(dataset)
        notify_of_assumed_crs(f"The raster {self.path}", self.crs, samples.crs, samples.coords)

    def _cells_of(self, coords: Floats) -> tuple[Floats, Floats]:
        """Fractional rows and columns."""
        x, y = self.space.leave(coords, self.crs).T[:2]
        if self.crs is not None and self.crs.is_geographic:
            x = np.where(x < self.west, x + 360.0, x)
        a, b, c, d, e, f = self.to_cells
        return d * x + e * y + f, a * x + b * y + c

    def _read(self, top: int, bottom: int, left: int, right: int) -> Floats:
        """Cells in their true units, with NaN for nodata."""
        import rasterio

        if self._excerpt is not None:
            return self._excerpt.cut(top, bottom, left, right)
        try:
            with rasterio.open(self.path) as dataset:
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
        return self.stepped() if np.hypot(rows[1:] - rows[0], columns[1:] - columns[0]).min() > 0.9 else self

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
    import rasterio

    cells, blocks = [], list(dataset.block_windows(band))
    try:
        for _, window in blocks[:: len(blocks) // _GLANCED_BLOCKS + 1]:
            block = dataset.read(band, window=window, masked=True).compressed()
            cells.append(block[:: len(block) // 4096 + 1].astype(float))
    except (rasterio.errors.RasterioError, OSError) as problem:
        raise GeokrigeError(
            f"Cannot read the raster {dataset.name}: {problem.__cause__ or problem}"
        ) from None
    seen = np.unique(np.concatenate(cells))
    seen = seen[np.isfinite(seen)]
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
