"""What all of our GeoTIFFs have in common."""

from __future__ import annotations

from typing import Any

import numpy as np

from geokrige.base.notices import notify
from geokrige.data.crs import crs_label, crs_text, horizontal
from geokrige.data.samples import Samples, origin_of
from geokrige.output.sidecar import needs_sidecar
from geokrige.targets.grid import Grid

#: The tag that holds the resolved settings, as JSON.
SETTINGS_TAG = "GEOKRIGE_SETTINGS"
#: For GDAL's COG driver, which has other names for the same compression settings.
COG_CODING = {"compress": "deflate", "level": 1, "predictor": "floating_point", "bigtiff": "if_safer"}


def holds_heights(samples: Samples) -> bool:
    """Whether the values were read from the z of the points."""
    return origin_of(samples).are_heights


def is_in_unit_of_values(layer: str) -> bool:
    return layer in ("prediction", "realizations") or layer.startswith("quantile")


def report_vertical_crs(grid: Grid) -> None:
    """Give the notice for a raster whose values are not heights."""
    if grid.crs is not None and (flat := horizontal(grid.crs)) is not grid.crs:
        notify(
            "vertical-crs-dropped",
            f"The raster is in {crs_label(flat)}, without the vertical part of {crs_label(grid.crs)}. "
            "Otherwise GDAL would take its values as heights, and change them when it reprojects the raster.",
        )


def geotiff_profile(grid: Grid, bands: int, dtype: str, *, are_heights: bool = False) -> dict[str, Any]:
    """The keywords for `rasterio.open`, apart from the shape of the blocks.

    Only heights keep a vertical CRS, because gdalwarp converts the values of a raster that has one.
    """
    crs = crs_text(grid.crs if are_heights or grid.crs is None else horizontal(grid.crs))
    if needs_sidecar(crs):
        notify(
            "crs-in-sidecar",
            f"A GeoTIFF cannot hold {crs_label(crs)}, so this CRS is written to a file beside each raster. "
            "Its name ends in .aux.xml. Keep the two files together.",
        )
    return {
        "driver": "GTiff",
        "width": grid.width,
        "height": grid.height,
        "count": bands,
        "crs": crs,
        "transform": grid.transform,
        "dtype": dtype,
        "nodata": np.nan,
        "interleave": "band",
        "compress": "deflate",
        "predictor": 3,
        "bigtiff": "if_safer",
    }
