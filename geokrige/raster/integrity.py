"""Whether a GeoTIFF that was just closed is whole."""

from __future__ import annotations

import errno
from pathlib import Path

import rasterio


def require_complete(path: Path) -> None:
    """GDAL writes its last blocks while it closes a file, and a failure then is only logged."""
    size = path.stat().st_size
    with rasterio.open(path) as file:
        height, width = file.block_shapes[0]
        for band in file.indexes:
            for row in range(-(-file.height // height)):
                for column in range(-(-file.width // width)):
                    offset, length = (
                        file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", band)
                        for item in ("OFFSET", "SIZE")
                    )
                    if not offset or not length or int(offset) + int(length) > size:
                        raise OSError(errno.ENOSPC, "Part of it is missing, as when the disk is full")
