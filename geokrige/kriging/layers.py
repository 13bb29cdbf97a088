"""The arrays that a job computes for its targets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.base.notices import option
from geokrige.targets.status import Status, is_estimated

#: Arrays by name: "prediction", "variance", "status", and any that were asked for besides.
Layers = dict[str, NDArray[Any]]


class Axis(NamedTuple):
    """What the bands of a layer stand for."""

    #: The name of the dimension. With None, each entry is a variable of its own in NetCDF.
    name: str | None
    labels: Sequence[str]
    times: Sequence[datetime] | None = None


class Layer(NamedTuple):
    """What one layer holds for one variable at one date. Every output format is written from this."""

    #: The words that follow the name of the variable.
    title: str = ""
    #: The classes or the realisations.
    axis: Axis | None = None
    #: The start of the name of each of their columns in a table.
    stem: str = ""
    #: The label of each code, if the layer holds classes.
    legend: Mapping[int, str] | None = None

    def titles(self, variable: str, band: str = "") -> list[str]:
        """The description of each of its bands in a raster."""
        if self.axis is None:
            return [band or f"{variable} {self.title}".strip()]
        start = band or variable * bool(self.title)
        return [" ".join(filter(None, (start, self.title, label))) for label in self.axis.labels]

    def columns(self, name: str) -> list[str]:
        return [f"{self.stem}_{label}" for label in self.axis.labels] if self.axis else [name]


def table_columns(layers: Mapping[str, Layer], arrays: Layers) -> dict[str, tuple[Floats, Layer]]:
    """The numbers of each column of a table, and the layer that they belong to."""
    return {
        column: (array, layer)
        for name, layer in layers.items()
        for column, array in zip(
            layer.columns(name), arrays[name] if layer.axis else [arrays[name]], strict=True
        )
    }


def labels_of(codes: Floats, legend: Mapping[int, str]) -> NDArray[np.object_]:
    """The label of each class code, or None for NaN."""
    labels = np.full(codes.shape, None, dtype=object)
    for code, label in legend.items():
        labels[codes == code] = label
    return labels


def blank_failures(layers: Layers, status: NDArray[np.uint8]) -> Layers:
    """Add the status layer. A target then has either finite values in all layers, or NaN and a reason."""
    finite = np.logical_and.reduce(
        [np.isfinite(layer).reshape(-1, len(status)).all(axis=0) for layer in layers.values()]
    )
    if status.any() or not finite.all():
        status[is_estimated(status) & ~finite] = Status.OVERFLOW
        blank = ~is_estimated(status)
        for layer in layers.values():
            layer[..., blank] = np.nan
    return {**layers, "status": status}


@dataclass(frozen=True)
class OutputLayers:
    """What to compute besides the prediction and the variance of the field."""

    quantiles: tuple[float, ...] = ()
    thresholds: tuple[float, ...] = ()
    observation_error: float = 0.0
    standard_error: bool = False

    @classmethod
    def checked(
        cls,
        quantiles: Iterable[float] | float = (),
        thresholds: Iterable[float] | float = (),
        observation_error: float = 0.0,
        standard_error: bool = False,
    ) -> OutputLayers:
        def distinct(name: str, values: Iterable[float] | float) -> tuple[float, ...]:
            listed = values if isinstance(values, Iterable) else [values]
            return tuple(dict.fromkeys(require_number(name, value) for value in listed))

        shares = distinct("A quantile", quantiles)
        if outside := [share for share in shares if not 0 < share < 1]:
            raise GeokrigeError(
                f"A quantile must lie between 0 and 1, such as 0.5 for the median, not {outside[0]:g}."
            )
        error = require_number(option("observation_error"), observation_error, least=0)
        return cls(shares, distinct("A threshold", thresholds), error, bool(standard_error))

    @property
    def layer_names(self) -> list[str]:
        """The names of the numeric layers, in order."""
        return [
            "prediction",
            "variance",
            *(["standard_error"] if self.standard_error else []),
            *map(quantile_name, self.quantiles),
            *map(exceedance_name, self.thresholds),
        ]


def quantile_name(share: float) -> str:
    return f"quantile_{share!r}"


def exceedance_name(threshold: float) -> str:
    return f"exceedance_{threshold!r}".removesuffix(".0")
