"""A raster of classes: whole numbers with a colour and a name for each."""

from __future__ import annotations

import colorsys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import rasterio

from geokrige.io.rasters import CLASS_TAG

# The first eight can be told apart with any kind of colour blindness (Okabe and Ito).
_COLOURS = "e69f00", "56b4e9", "009e73", "f0e442", "0072b2", "d55e00", "cc79a7", "777777"
_LARGEST_CODE = 65_534


def class_legend(labels: Sequence[str]) -> dict[int, str]:
    """The label of each code.

    Labels that are whole numbers are their own codes. Otherwise codes count from 1.
    """
    is_coded = all(
        label.isascii() and label.isdigit() and str(int(label)) == label and int(label) <= _LARGEST_CODE
        for label in labels
    )
    return dict(zip(map(int, labels) if is_coded else range(1, len(labels) + 1), labels, strict=True))


def class_colours(count: int) -> list[tuple[int, ...]]:
    """Red, green and blue, from 0 to 255."""
    further = (
        colorsys.hsv_to_rgb(0.382 * index % 1, (0.35, 0.8)[index % 2], (0.95, 0.55, 0.75)[index % 3])
        for index in range(count)
    )
    return [
        *(tuple(bytes.fromhex(text)) for text in _COLOURS),
        *(tuple(int(255 * part) for part in one) for one in further),
    ][:count]


def write_codes(source: Path, path: Path, legend: Mapping[int, str]) -> None:
    """Copy a finished draft, whose codes are floats, into a GeoTIFF of whole numbers."""
    dtype = "uint8" if max(legend) < 255 else "uint16"
    nodata = np.iinfo(dtype).max
    with rasterio.open(source) as floats:
        profile = {**floats.profile, "dtype": dtype, "nodata": nodata, "predictor": 1, "bigtiff": "if_safer"}
        if floats.count > 1:  # GDAL would take three or four bands of bytes as red, green, blue and alpha.
            profile["photometric"] = "minisblack"
        with rasterio.open(path, "w", **profile) as codes:
            if codes.count == 1:  # A GeoTIFF of several bands cannot have a colour table.
                colours = zip(legend, class_colours(len(legend)), strict=True)
                codes.write_colormap(1, {code: (*colour, 255) for code, colour in colours})
            for band in codes.indexes:
                codes.update_tags(band, **{f"{CLASS_TAG}{code}": label for code, label in legend.items()})
            for _, window in floats.block_windows(1):
                codes.write(
                    np.nan_to_num(floats.read(window=window), nan=nodata).astype(dtype), window=window
                )
