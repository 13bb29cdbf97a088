"""Compare the errors of `geokrige fill` and GDAL's fillnodata, on gaps that are cut from real rasters."""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from numpy.typing import NDArray
from rasterio.fill import fillnodata

import geokrige as gk
from holdouts import add_data_option, satellite_pixels
from jobs import Array

Flags = NDArray[np.bool_]


def gridded(coords: Array, values: Array) -> Array:
    """Arrange the points in a north-up grid, with NaN where there is no point."""
    column, row = (np.unique(axis.round(6), return_inverse=True)[1] for axis in coords.T)
    cells = np.full((row.max() + 1, column.max() + 1), np.nan)
    cells[row, column] = values
    return np.flipud(cells)


def dem(data: Path) -> Array:
    with rasterio.open(data / "esrp_groundwater/esrp_dem.tif") as raster:
        return raster.read(1).astype(float)


def walker(data: Path) -> Array:
    table = pd.read_csv(data / "walker/walker_exhaustive.csv.gz")
    return gridded(table[["x", "y"]].to_numpy(), table["v"].to_numpy())


def discs(shape: tuple[int, ...], count: int, radii: tuple[float, float]) -> Flags:
    random, (rows, columns) = np.random.default_rng(0), np.indices(shape)
    gaps = np.zeros(shape, dtype=bool)
    for row, column in random.uniform(0, shape, (count, 2)):
        gaps |= np.hypot(rows - row, columns - column) <= random.uniform(*radii)
    return gaps


def stripes(shape: tuple[int, ...]) -> Flags:
    """Return striped gaps, like those from a satellite with a failed scan-line corrector."""
    rows, columns = np.indices(shape)
    return (rows + columns // 8) % 32 < 6


def clouds(shape: tuple[int, ...], data: Path) -> Flags:
    """The satellite image's own gaps, mirrored so that they fall on known cells."""
    return np.flipud(np.isnan(gridded(*satellite_pixels(data))))[: shape[0], : shape[1]]


RASTERS: dict[str, Callable[[Path], Array]] = {
    "dem": dem,
    "satellite": lambda data: gridded(*satellite_pixels(data)),
    "walker": walker,
}
GAPS: dict[str, Callable[[tuple[int, ...], Path], Flags]] = {
    "small-holes": lambda shape, data: discs(shape, 150, (1, 4)),
    "large-holes": lambda shape, data: discs(shape, 10, (12, 28)),
    "stripes": lambda shape, data: stripes(shape),
    "clouds": clouds,
}


def by_geokrige(cells: Array, folder: Path, name: str) -> tuple[Array, Array]:
    source, (height, width) = folder / f"{name}_gaps.tif", cells.shape
    place = Affine(1, 0, 0, 0, -1, height)
    with rasterio.open(source, "w", "GTiff", width, height, 1, None, place, "float64", np.nan) as raster:
        raster.write(cells, 1)
    outputs = gk.fill(source, folder / f"{name}.tif", overwrite=True)["outputs"]
    with rasterio.open(outputs["prediction"]) as filled, rasterio.open(outputs["variance"]) as variance:
        return filled.read(1), variance.read(1)


def by_gdal(cells: Array, smoothing: int) -> Array:
    known = np.isfinite(cells)
    return fillnodata(np.where(known, cells, 0).astype("float32"), known, sum(cells.shape), smoothing)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    parser.add_argument("--rasters", nargs="+", choices=RASTERS, default=list(RASTERS))
    parser.add_argument("--gaps", nargs="+", choices=GAPS, default=list(GAPS))
    parser.add_argument("--keep", type=Path, help="a folder to keep the rasters in")
    given = parser.parse_args()
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    print("| Raster | Gaps | Cells | RMSE | GDAL | GDAL, smoothed | Ratio | In 95% interval | Seconds |")
    print("|---|---|" + "---:|" * 7)
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.rasters:
            truth = RASTERS[name](given.data)
            for kind in given.gaps:
                cut = GAPS[kind](truth.shape, given.data) & np.isfinite(truth)
                cells, start = np.where(cut, np.nan, truth), time.perf_counter()
                filled, variance = by_geokrige(cells, given.keep or Path(scratch), f"{name}_{kind}")
                seconds = time.perf_counter() - start
                errors = [(found - truth)[cut] for found in (filled, by_gdal(cells, 0), by_gdal(cells, 10))]
                ours, plain, smoothed = (np.sqrt(np.mean(error**2)) for error in errors)
                inside = np.mean(np.abs(errors[0]) <= 1.96 * np.sqrt(variance[cut]))
                print(
                    f"| {name} | {kind} | {cut.sum():,} | {ours:.4g} | {plain:.4g} | {smoothed:.4g} | "
                    f"{ours / min(plain, smoothed):.2f} | {inside:.0%} | {seconds:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
