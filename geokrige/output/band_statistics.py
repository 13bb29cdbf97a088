"""Band statistics, gathered tile by tile so that no raster is read back."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Statistics(NamedTuple):
    cells: int = 0
    lowest: float = math.inf
    highest: float = -math.inf
    mean: float = 0.0
    #: The sum of squared deviations from the mean.
    squares: float = 0.0

    @classmethod
    def of(cls, band: NDArray[Any]) -> Statistics:
        lowest = float(band.min())
        if math.isnan(lowest):
            band = band[~np.isnan(band)]
            return cls.of(band) if band.size else cls()
        deviations = band.astype(float).ravel()
        mean = float(deviations.mean())
        deviations -= mean
        return cls(
            band.size, lowest, float(band.max()), mean, float(np.einsum("i,i", deviations, deviations))
        )

    def joined(self, other: Statistics) -> Statistics:
        if not other.cells:
            return self
        cells, step = self.cells + other.cells, other.mean - self.mean
        return Statistics(
            cells,
            min(self.lowest, other.lowest),
            max(self.highest, other.highest),
            self.mean + step * other.cells / cells,
            self.squares + other.squares + step * step * self.cells * other.cells / cells,
        )

    def tags(self, all_cells: int) -> dict[str, str]:
        """The tags from which GDAL, and so QGIS, takes a band's statistics."""
        tags = {"STATISTICS_VALID_PERCENT": f"{100 * self.cells / all_cells:.6g}"}
        if self.cells:
            tags["STATISTICS_MINIMUM"], tags["STATISTICS_MAXIMUM"] = repr(self.lowest), repr(self.highest)
            # The last digits of these two depend on the tile size.
            tags["STATISTICS_MEAN"] = f"{self.mean:.10g}"
            tags["STATISTICS_STDDEV"] = f"{math.sqrt(self.squares / self.cells):.10g}"
        return tags
