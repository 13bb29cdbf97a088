"""The result of kriging, and what is counted and said about it."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Flags, Floats
from geokrige.engine import layout
from geokrige.errors import GeokrigeError, notify, require_number
from geokrige.io.tables.gslib import is_gslib
from geokrige.kriging.xarray_export import as_dataset
from geokrige.targets.grid import Grid

#: Arrays by name: "prediction", "variance", "status", and any that were asked for besides.
Layers = dict[str, NDArray[Any]]
#: A layer that is only counted: 1 where the back-transform cannot correct for an extrapolated drift.
OVERREACHED = "overreached"


class Status(IntEnum):
    """What became of a target. Only OK and REGULARIZED targets have an estimate."""

    OK = layout.SOLVED
    #: Outside the mask.
    MASKED = 1
    #: The search found fewer samples, or groups, than it requires.
    TOO_FEW_SAMPLES = layout.TOO_FEW_SAMPLES
    #: The neighbours cannot determine the drift.
    SINGULAR_DRIFT = layout.SINGULAR_DRIFT
    #: The system could not be solved even when regularised.
    ILL_CONDITIONED = layout.ILL_CONDITIONED
    #: Estimated, after a little was added to the diagonal of a nearly singular system.
    REGULARIZED = 5
    #: A drift or the known mean has no value at the target.
    NO_COVARIATE = 6
    #: The target has no coordinates, no area in a layer of polygons, or no place in the working CRS.
    NO_LOCATION = 7
    #: The result is too large for a floating-point number.
    OVERFLOW = 8


_REASONS = {
    Status.TOO_FEW_SAMPLES: "the search found too few samples. Widen --radius or lower --min-samples",
    Status.SINGULAR_DRIFT: "their neighbours cannot determine the drift, being too few, in line, or alike "
    "in a covariate. Raise --max-samples or simplify the drift",
    Status.ILL_CONDITIONED: "their systems are singular. Add a nugget to the model",
    Status.NO_COVARIATE: "a drift or the mean has no value there",
    Status.NO_LOCATION: "they have no usable coordinates, or no area in a layer of polygons",
    Status.OVERFLOW: "the result overflows. Check that the model was fitted to the transformed values",
}


def is_estimated(status: NDArray[np.uint8]) -> Flags:
    return (status == int(Status.OK)) | (status == int(Status.REGULARIZED))


def status_names(status: NDArray[np.uint8]) -> NDArray[np.object_]:
    return np.array([Status(code).name.lower() for code in range(len(Status))], dtype=object)[status]


def status_column(status: NDArray[np.uint8], path: str | os.PathLike[str]) -> NDArray[Any]:
    """The names, or the codes for a file that holds only numbers."""
    return status if is_gslib(path) else status_names(status)


def blank_failures(layers: Layers, status: NDArray[np.uint8]) -> Layers:
    """Add the status, so that a target has finite numbers in all layers, or else NaN and a reason."""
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
class Wanted:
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
    ) -> Wanted:
        def distinct(name: str, values: Iterable[float] | float) -> tuple[float, ...]:
            listed = values if isinstance(values, Iterable) else [values]
            return tuple(dict.fromkeys(require_number(name, value) for value in listed))

        shares = distinct("A quantile", quantiles)
        if outside := [share for share in shares if not 0 < share < 1]:
            raise GeokrigeError(
                f"A quantile lies between 0 and 1, such as 0.5 for the median; not {outside[0]:g}."
            )
        error = require_number("observation_error", observation_error, least=0)
        return cls(shares, distinct("A threshold", thresholds), error, bool(standard_error))

    @property
    def layer_names(self) -> list[str]:
        """The layers of numbers, in order."""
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


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays with one entry for each target; for a grid, (rows, columns). NaN where there is no estimate.

    Attributes:
        variance: The variance of the error.
        status: A `Status` code for each target.
        quantiles: An array for each share that was asked for.
        exceedance: For each threshold that was asked for, the probability of a value above it.
        grid: The grid, if the targets were one.
    """

    prediction: Floats
    variance: Floats
    status: NDArray[np.uint8]
    quantiles: Mapping[float, Floats] = field(default_factory=dict)
    exceedance: Mapping[float, Floats] = field(default_factory=dict)
    grid: Grid | None = None

    @classmethod
    def _from_layers(cls, layers: Layers, wanted: Wanted, grid: Grid | None = None) -> Estimate:
        quantiles = {share: layers[quantile_name(share)] for share in wanted.quantiles}
        exceedance = {level: layers[exceedance_name(level)] for level in wanted.thresholds}
        return cls(layers["prediction"], layers["variance"], layers["status"], quantiles, exceedance, grid)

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


@dataclass(frozen=True)
class Audit:
    """Counts what deserves a notice, tile by tile, and gives the notices at the end."""

    lowest: float
    highest: float
    #: How nearly singular systems are regularised, in words.
    regularisation: str

    def count(self, layers: Layers) -> Counter[str]:
        status = layers["status"].ravel()
        found = np.bincount(status) if status.any() else [len(status)]
        counts = Counter({Status(code).name.lower(): int(count) for code, count in enumerate(found) if count})
        if "prediction" in layers:
            prediction, span = layers["prediction"], self.highest - self.lowest
            span = max(span, 1e-6 * abs(self.highest)) if span else np.inf
            counts["negative"] = int(np.count_nonzero(prediction < 0)) if self.lowest >= 0 else 0
            counts["wild"] = int(
                np.count_nonzero((prediction < self.lowest - span) | (prediction > self.highest + span))
            )
        if OVERREACHED in layers:
            counts[OVERREACHED] = int(np.count_nonzero(layers[OVERREACHED] == 1))
        return counts

    def report(self, counts: Counter[str]) -> dict[str, Any]:
        """Give the notices, and return the counts as a summary holds them."""
        statuses = {status.name.lower(): counts[status.name.lower()] for status in Status}
        total = sum(statuses.values())

        def share(name: str) -> str:
            return f"{counts[name]:,} of {total:,} targets"

        for status, reason in _REASONS.items():
            if counts[status.name.lower()]:
                notify(f"{share(status.name.lower())} are nodata, because {reason}.")
        if counts["masked"] == total > 0:
            notify("The mask covers no cell's centre, so every cell is nodata.")
        if counts["regularized"]:
            notify(
                f"{share('regularized')} had nearly singular systems, which were regularised by "
                f"{self.regularisation}. The model is too smooth for samples this close: add a nugget."
            )
        if counts[OVERREACHED]:
            notify(
                f"At {share(OVERREACHED)} the drift is extrapolated so far that the mean in the original "
                "units is unreliable, and can lie outside its quantiles. Simplify the drift, or use "
                "--quantile 0.5."
            )
        if counts["negative"]:
            notify(
                f"{share('negative')} have a negative estimate, though no sample is negative. Nothing was "
                "clipped. A transform avoids this: --transform log, or normal-score if there are zeros."
            )
        if counts["wild"]:
            notify(
                f"{share('wild')} have an estimate far outside the samples' values ({self.lowest:.4g} to "
                f"{self.highest:.4g}). A trend is being extrapolated, or the model is too smooth and needs a "
                "nugget."
            )
        return {
            "statuses": {name: count for name, count in statuses.items() if count},
            "negative_estimates": counts["negative"],
        }
