"""The result of kriging."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError
from geokrige.kriging.xarray_export import as_dataset
from geokrige.notices import Notice
from geokrige.solving.layers import Layers, exceedance_name, quantile_name
from geokrige.targets.grid import Grid
from geokrige.targets.status import Status


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays with one entry for each target; for a grid, (rows, columns). NaN where there is no estimate.

    Attributes:
        variance: The variance of the error.
        status: A `Status` code for each target.
        quantiles: An array for each share that was asked for.
        exceedance: For each threshold that was asked for, the probability of a value above it.
        grid: The grid, if the targets were one.
        notices: What was skipped, merged, guessed or regularised, from reading the samples on.
    """

    prediction: Floats
    variance: Floats
    status: NDArray[np.uint8]
    quantiles: Mapping[float, Floats] = field(default_factory=dict)
    exceedance: Mapping[float, Floats] = field(default_factory=dict)
    grid: Grid | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def standard_error(self) -> Floats:
        return np.sqrt(self.variance)

    def to_xarray(self) -> Any:
        """A grid's estimate as an `xarray.Dataset`, with coordinates and a CRS that rioxarray understands."""
        if self.grid is None:
            raise GeokrigeError("Only the estimate of a Grid converts to a Dataset.")
        layers: Layers = {"prediction": self.prediction, "variance": self.variance, "status": self.status}
        layers |= {quantile_name(share): layer for share, layer in self.quantiles.items()}
        layers |= {exceedance_name(level): layer for level, layer in self.exceedance.items()}
        dataset = as_dataset(layers, self.grid)
        meanings = " ".join(status.name.lower() for status in Status)
        dataset["status"].attrs.update(flag_values=np.array(list(Status), np.uint8), flag_meanings=meanings)
        return dataset
