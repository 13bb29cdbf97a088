"""What all of our GeoTIFFs have in common."""

from __future__ import annotations

from typing import Any

import numpy as np

from geokrige.core.crs import crs_text
from geokrige.targets.grid import Grid

#: The tag that holds the resolved settings, as JSON.
SETTINGS_TAG = "GEOKRIGE_SETTINGS"
#: For GDAL's COG driver, which has other names for the same compression settings.
COG_CODING = {"compress": "deflate", "level": 1, "predictor": "floating_point", "bigtiff": "if_safer"}


def geotiff_profile(grid: Grid, bands: int, dtype: str) -> dict[str, Any]:
    """The keywords for `rasterio.open`, apart from the shape of the blocks."""
    return {
        "driver": "GTiff",
        "width": grid.width,
        "height": grid.height,
        "count": bands,
        "crs": crs_text(grid.crs),
        "transform": grid.transform,
        "dtype": dtype,
        "nodata": np.nan,
        "interleave": "band",
        "compress": "deflate",
        "predictor": 3,
        "bigtiff": "if_safer",
    }
