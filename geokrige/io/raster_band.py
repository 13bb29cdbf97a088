"""One band of an open raster, whose cells are the data."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.base.errors import GeokrigeError, require_count
from geokrige.base.notices import option
from geokrige.data.nodata import NodataRule, holds_code
from geokrige.io.raster_legend import read_legend, special_codes
from geokrige.io.rasters import read_cells, read_in_parts, report_first_band, undeclared_codes


class RasterBand:
    """One band of a raster, which threads can share.

    `index` counts from 1. The codes in `nodata` are used in addition to those of the file. `are_classes`
    says whether the cells are class codes. With None, the file decides.
    """

    def __init__(
        self, dataset: Any, index: int | None, nodata: object, are_classes: bool | None = False
    ) -> None:
        if not dataset.count:
            raise GeokrigeError(f"{dataset.name} has no band of its own. Name one of its subdatasets.")
        if index is None:
            report_first_band(dataset, f" Choose one with {option('band')}.")
        self.dataset, self._lock = dataset, threading.Lock()
        self.index = 1 if index is None else require_count(option("band"), index, most=dataset.count)
        self.stored_type = dataset.dtypes[self.index - 1]
        if self.stored_type.startswith("complex"):
            raise GeokrigeError(
                f"{dataset.name} holds complex numbers. Save their real or imaginary part as a raster."
            )
        self.scale, self.offset = dataset.scales[self.index - 1], dataset.offsets[self.index - 1]
        self.name = dataset.descriptions[self.index - 1] or f"band {self.index}"
        #: It is None unless the cells are classes.
        self.legend = read_legend(dataset, self.index, are_classes)
        rule = NodataRule.parse(nodata)
        self._codes = [*rule.codes, *(undeclared_codes(dataset, self.index) if rule.guesses else [])]
        if self.legend is None and are_classes is None:
            self._codes += special_codes(dataset, self.index)

    def in_true_units(self, stored: NDArray[Any]) -> Floats:
        return np.asarray(stored.astype(float) * self.scale + self.offset)

    def parts(self, side: int) -> Iterator[tuple[int, int, NDArray[Any], Flags]]:
        """Like `read_in_parts`, but cells that hold a nodata code also count as unknown."""
        for top, left, cells, known in read_in_parts(self.dataset, self.index, side):
            if self._codes:
                known &= ~holds_code(cells.ravel().astype(float), self._codes).reshape(cells.shape)
            yield top, left, cells, known

    def at(self, rows: Indices, columns: Indices) -> Floats:
        """Read cells that lie close together, and apply the band's scale and offset."""
        top, left = int(rows.min()), int(columns.min())
        rows, columns = rows - top, columns - left
        with self._lock:
            cells, _ = read_cells(self.dataset, self.index, top, left, rows.max() + 1, columns.max() + 1)
        return self.in_true_units(cells[rows, columns])
