"""The time and memory of `geokrige fill` on 10,000 × 10,000 cells with holes of many sizes."""

from __future__ import annotations

import multiprocessing
import tempfile
from pathlib import Path

import machine
from commands import timed_command

SIDE = 10_000


def write_input(path: Path) -> None:
    import numpy as np
    import rasterio
    from affine import Affine
    from scipy import ndimage

    random = np.random.default_rng(0)
    cells = random.normal(0, 0.1, (SIDE, SIDE)).astype("float32")
    for side in (20, 200, 2000):
        knots = random.normal(0, 2000 / side, (side, side)).astype("float32")
        cells += ndimage.zoom(knots, SIDE // side, order=1)
    for radius in [1000, *[100] * 20, *[5] * 2000]:
        row, column = random.integers(SIDE - 2 * radius, size=2)
        is_hole = np.hypot(*np.ogrid[-radius:radius, -radius:radius]) < radius
        cells[row : row + 2 * radius, column : column + 2 * radius][is_hole] = np.nan
    place = Affine(1, 0, 0, 0, -1, SIDE)
    with rasterio.open(
        path, "w", "GTiff", SIDE, SIDE, 1, None, place, "float32", np.nan, tiled=True
    ) as raster:
        raster.write(cells, 1)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        source = Path(name) / "in.tif"
        # A child's peak memory starts at its parent's, so another process makes the raster.
        writer = multiprocessing.get_context("spawn").Process(target=write_input, args=(source,))
        writer.start()
        writer.join()
        run = timed_command("fill", source, "-o", Path(name) / "out.tif")
    print(f"{run.seconds:.0f} seconds, {run.megabytes:,.0f} MB")
    print(machine.description())


if __name__ == "__main__":
    main()
