"""GeoTIFF copies of rasters that GDAL cannot open as they are. They last until the program ends."""

from __future__ import annotations

import atexit
import hashlib
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS

from geokrige.data.crs import crs_text


@cache
def _folder() -> Path:
    folder = tempfile.mkdtemp(prefix="geokrige-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def temporary_raster(
    name: str,
    identity: bytes,
    bands: Iterable[Any],
    count: int,
    transform: Affine,
    crs: CRS | None,
    tags: Mapping[str, str],
) -> str:
    """Write `count` masked arrays as bands, unless the same raster has been written already.

    `identity` must change whenever the cells do.
    """
    import rasterio

    digest = hashlib.sha256(f"{count} {transform[:6]} {crs_text(crs)} {tags}".encode())
    digest.update(identity)
    path = _folder() / f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:40]}-{digest.hexdigest()[:12]}.tif"
    if path.exists():
        return str(path)
    draft, rest = path.with_suffix(f".{threading.get_ident()}"), iter(bands)
    height, width = (cells := next(rest)).shape
    dtype = np.result_type(cells.dtype, np.float32)
    layout = {"tiled": True, "interleave": "band", "bigtiff": "if_safer"}
    with rasterio.open(
        draft, "w", "GTiff", width, height, count, crs_text(crs), transform, dtype, np.nan, **layout
    ) as file:
        for band in file.indexes:
            file.write((cells if band == 1 else next(rest)).astype(dtype).filled(np.nan), band)
        file.update_tags(1, **tags)
    # GDAL keeps some CRSs in a second file.
    for ending in (".aux.xml", ""):
        if os.path.exists(f"{draft}{ending}"):
            os.replace(f"{draft}{ending}", f"{path}{ending}")
    return str(path)
