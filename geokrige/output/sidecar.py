"""The small file beside a GeoTIFF, in which GDAL looks for what the GeoTIFF itself cannot hold."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree  # nosec B405  # It only writes here, and parses nothing.

import rasterio
from affine import Affine

# Category names are a list, whose places are the codes.
_LARGEST_NAMED_CODE = 65_535


@lru_cache(maxsize=16)
def needs_sidecar(crs: str | None) -> bool:
    """Whether the keys of a GeoTIFF cannot describe this CRS, as with a rotated pole."""
    with rasterio.MemoryFile() as memory:
        memory.open("GTiff", 1, 1, 1, crs, Affine.scale(2, -2), "uint8").close()
        with memory.open() as trial:
            return len(trial.files) > 1


def write_sidecar(path: Path, crs: str | None, labels: Mapping[int, str] | None, bands: int = 1) -> None:
    """Write the CRS if that is needed, and the names of the classes if there are any."""
    root = ElementTree.Element("PAMDataset")
    if needs_sidecar(crs):
        ElementTree.SubElement(root, "SRS").text = rasterio.CRS.from_user_input(crs).to_wkt(
            version="WKT2_2019"
        )
    if labels and min(labels) >= 0 and max(labels) <= _LARGEST_NAMED_CODE:
        for number in range(1, bands + 1):
            band = ElementTree.SubElement(root, "PAMRasterBand", band=str(number))
            names = ElementTree.SubElement(band, "CategoryNames")
            for code in range(max(labels) + 1):
                ElementTree.SubElement(names, "Category").text = labels.get(code, "")
    if len(root):
        ElementTree.ElementTree(root).write(f"{path}.aux.xml", encoding="utf-8")
