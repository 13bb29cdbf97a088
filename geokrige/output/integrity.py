"""Checking that GDAL really wrote a file.

GDAL writes much of a file while closing it, and only logs a failure at that point.
"""

from __future__ import annotations

import errno
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import rasterio

# rasterio raises this from public calls, such as `shutil.copy`, but offers no public name for it.
from rasterio._err import CPLE_BaseError


@contextmanager
def gdal_failures() -> Iterator[None]:
    """Convert GDAL's errors to OSError, because an error during writing comes from the file system."""
    try:
        yield
    except (CPLE_BaseError, rasterio.errors.RasterioError) as problem:
        raise OSError(errno.EIO, f"{problem.__cause__ or problem} (is the disk full?)") from None


def require_complete(path: Path, tag: str, overviews: int = 0) -> None:
    size = path.stat().st_size
    with rasterio.open(path) as file:
        levels = len(file.overviews(1))
        is_whole = tag in file.tags() and levels >= overviews
    for level in (None, *range(levels)):
        with rasterio.open(path, overview_level=level) as file:
            height, width = file.block_shapes[0]
            for band, row, column in itertools.product(
                file.indexes, range(-(-file.height // height)), range(-(-file.width // width))
            ):
                offset, length = (
                    file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", band)
                    for item in ("OFFSET", "SIZE")
                )
                is_whole &= bool(offset and length and int(offset) + int(length) <= size)
    if not is_whole:
        raise OSError(errno.ENOSPC, "Part of it is missing, as when the disk is full")
