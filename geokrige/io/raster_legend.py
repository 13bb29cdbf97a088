"""Deciding whether the cells of a raster are class codes or measured numbers."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree import ElementTree  # nosec B405  # It parses only what GDAL has just written.

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import notify
from geokrige.data.classes import AS_CLASSES, AS_NUMBERS, code_of
from geokrige.io.netcdf_rasters import Placed
from geokrige.io.rasters import CLASS_TAG, flag_codes, glance

# More values than this are measurements if they change gradually, whatever the file says about them.
_MOST_ORDERED_CLASSES = 64
_FEW_CLASSES = 5
_MOST_PAIRS_IN_A_BLOCK = 4096
# The field type "string" and the field usage "minimum" of GDAL's attribute tables.
_TEXT_FIELD, _LOWER_END = "2", "3"


class Legend(NamedTuple):
    """What a raster of classes says about its codes. Both parts may be empty."""

    labels: dict[float, str]
    #: The red, green, blue and alpha of each code.
    colours: dict[int, tuple[int, ...]]


def read_legend(dataset: Any, band: int = 1, is_declared: bool | None = None) -> Legend | None:
    """Return the legend of a raster of classes, or None for a raster of numbers.

    Args:
        is_declared: Whether the user said that the cells are classes. With None, the file decides.
    """
    if is_declared is False:
        return None
    tags, colours = dataset.tags(band), {}
    with suppress(ValueError):
        colours = dataset.colormap(band)
    if own := {
        float(found[1]): label
        for key, label in tags.items()
        if (found := re.fullmatch(CLASS_TAG + r"(-?\d+)", key))
    }:
        return Legend(own, colours)
    sign, labels = _labels(dataset, band)
    legend = Legend(_distinct(labels), colours)
    if is_declared or not (labels or colours):
        return legend if is_declared else None
    values, pairs = _some_cells(dataset, band)
    is_whole = len(values) > 0 and (values == np.rint(values)).all()
    is_whole &= (dataset.scales[band - 1], dataset.offsets[band - 1]) == (1, 0)
    # Names for only a few of the values mark special cells, such as clouds or land.
    if labels:
        fits = is_whole and 2 * np.isin(values, list(labels)).sum() >= len(values)
    else:
        sign, fits = "a colour table", is_whole
    # Named classes may well be ordered, and coloured with a ramp.
    fits = fits and not _shows_a_measurement(values, pairs, {} if labels else colours)
    reading, other, suffix = (
        ("classes", "numbers", AS_NUMBERS) if fits else ("numbers", "classes", AS_CLASSES)
    )
    reason = "and its values fit that" if fits else "but its values look like measurements"
    notify(
        "raster-classes",
        f"{dataset.name} has {sign}, {reason}. So its cells are read as {reading}. If they are {other}, add "
        f"{suffix} to its name.",
    )
    return legend if fits else None


def special_codes(dataset: Any, band: int) -> list[float]:
    """The flag values in a raster of measurements. They mark cells that have no measurement."""
    if codes := flag_codes(dataset, band):
        notify(
            "raster-classes",
            f"The flag values of {dataset.name} ({', '.join(f'{code:.10g}' for code in codes)}) are taken as "
            f"nodata. To keep them, add {AS_NUMBERS} to its name.",
        )
    return codes


def _labels(dataset: Any, band: int) -> tuple[str, dict[float, str]]:
    """The names that another program gave to the codes, and a phrase for where they are."""
    import rasterio.shutil

    if codes := flag_codes(dataset, band):
        meanings = dataset.tags(band).get("flag_meanings", "").split()
        return "flag values", dict.fromkeys(codes, "") | dict(zip(codes, meanings, strict=False))
    if isinstance(dataset, Placed) or dataset.driver == "netCDF":
        return "", {}
    # rasterio reads neither category names nor attribute tables, but GDAL copies both into a virtual raster.
    with rasterio.MemoryFile(ext="vrt") as memory:
        rasterio.shutil.copy(dataset, memory.name, driver="VRT")
        described = ElementTree.fromstring(memory.read()).find(f"VRTRasterBand[{band}]")  # nosec B314
    if described is None:
        return "", {}
    names = described.findall("CategoryNames/Category")
    if labels := {float(code): name.text for code, name in enumerate(names) if name.text}:
        return "category names", labels
    return "an attribute table", _gdal_table(described) or _esri_table(f"{dataset.name}.vat.dbf")


def _gdal_table(band: ElementTree.Element) -> dict[float, str]:
    table = band.find("GDALRasterAttributeTable")
    if table is None or any(usage.text == _LOWER_END for usage in table.iter("Usage")):
        return {}  # Rows that stand for ranges only divide a measurement into steps.
    rows = [[cell.text or "" for cell in row] for row in table.iter("Row")]
    fields = {
        field.findtext("Name", ""): (field.findtext("Type") == _TEXT_FIELD, [row[place] for row in rows])
        for place, field in enumerate(table.iter("FieldDefn"))
    }
    usages = {field.findtext("Usage"): field.findtext("Name", "") for field in table.iter("FieldDefn")}
    # The usage 5 marks the field of codes, and 2 that of names.
    key = usages.get("5") or next((name for name in fields if name.lower() == "value"), None)
    first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    codes = list(map(code_of, fields[key][1])) if key else [first + step * row for row in range(len(rows))]
    texts = sorted((name for name in fields if fields[name][0]), key=lambda name: name != usages.get("2"))
    return _named(codes, [fields[name][1] for name in texts])


def _esri_table(path: str) -> dict[float, str]:
    if not os.path.isfile(path):
        return {}
    import pyogrio

    with suppress(pyogrio.errors.DataSourceError, KeyError):
        table = pyogrio.read_dataframe(path, read_geometry=False).rename(columns=str.lower)
        texts = table.select_dtypes(exclude="number").fillna("").astype(str)
        return _named(table["value"].astype(float).tolist(), [texts[name].tolist() for name in texts])
    return {}


def _named(codes: Sequence[float], columns: Sequence[Sequence[str]]) -> dict[float, str]:
    """The first column that holds text. A table without one is a histogram, which any raster may have."""
    found = ({code: text for code, text in zip(codes, column, strict=True) if text} for column in columns)
    return next(filter(None, found), {})


def _distinct(labels: Mapping[float, str]) -> dict[float, str]:
    """Leave out empty labels, and add the code to those that several classes share."""
    counts = Counter(labels.values())
    return {
        code: label if counts[label] == 1 else f"{label} ({code:.10g})"
        for code, label in labels.items()
        if label
    }


def _some_cells(dataset: Any, band: int) -> tuple[Floats, Floats]:
    """The distinct values in a part of the raster, and the values of neighbouring cells as (2, pairs)."""
    values, pairs = [], []
    for cells, known in glance(dataset, band):
        values.append(np.unique(cells[known]))
        for lines, is_known in ((cells, known), (cells.T, known.T)):
            both = is_known[1:] & is_known[:-1]
            step = int(both.sum()) // _MOST_PAIRS_IN_A_BLOCK + 1
            pairs.append([lines[1:][both][::step], lines[:-1][both][::step]])
    return np.unique(np.concatenate(values)).astype(float), np.hstack(pairs).astype(float)


def _shows_a_measurement(values: Floats, pairs: Floats, colours: Mapping[int, tuple[int, ...]]) -> bool:
    """Whether the colour table is a ramp over a continuous surface.

    Along a ramp, a colour is much more like the next one than like any other. On a continuous surface, the
    same is true of a cell and its neighbour. Classes form patches, between which the codes jump.
    """
    shades = np.array([colours.get(int(value), (0, 0, 0))[:3] for value in values], dtype=float)
    if len(shades) < 2:
        return False
    shuffled = np.random.default_rng(0).integers(len(shades), size=(2, 4096))
    to_next = np.abs(np.diff(shades, axis=0)).mean()
    to_any = np.abs(np.subtract(*shades[shuffled[:, shuffled[0] != shuffled[1]]])).mean()
    is_ramp = to_next < to_any / 2
    ranks = np.searchsorted(values, pairs)
    steps, random_steps = (
        np.abs(ranks[0] - other)[ranks[0] != other]
        for other in (ranks[1], np.random.default_rng(0).permutation(ranks[1]))
    )
    if len(steps) and len(random_steps) and steps.mean() < random_steps.mean() / 2:
        return bool(is_ramp or len(values) > _MOST_ORDERED_CLASSES)
    return bool(is_ramp and len(steps) > ranks.shape[1] / 2)


def report_likely_codes(dataset: Any, band: int) -> None:
    """Warn if a raster that is read as numbers consists of patches of a few whole numbers."""
    values, pairs = _some_cells(dataset, band)
    if not 2 < len(values) <= _MOST_ORDERED_CLASSES or (values % 1).any() or not pairs.size:
        return
    steps = np.abs(np.subtract(*np.searchsorted(values, pairs)))
    # A rounded surface has many levels, and moves from each to the next.
    is_surface = len(values) > _FEW_CLASSES and steps[steps > 0].sum() < 1.5 * np.count_nonzero(steps)
    if np.mean(steps == 0) > 0.5 and not is_surface:
        notify(
            "values-classes",
            f"{dataset.name} holds patches of only {len(values)} whole numbers, which may be class codes. "
            f"They are read as measurements. If they are classes, add {AS_CLASSES} to its name. If they are "
            f"not, add {AS_NUMBERS}.",
        )
