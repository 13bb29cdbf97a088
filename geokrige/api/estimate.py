"""The result of kriging one variable, or one set of classes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geokrige.api.exports import Background, Contents, InMemory, known, map_of
from geokrige.api.result_plots import plot_map
from geokrige.base.arrays import Floats
from geokrige.base.display import range_of
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import Notice
from geokrige.base.phrases import quoted
from geokrige.io.model_file import model_from_dict
from geokrige.kriging.layers import Layer, Layers, exceedance_name, labels_of, quantile_name
from geokrige.kriging.tasks import Classification, Prediction
from geokrige.model.covariance.model import Model
from geokrige.targets.grid import Grid
from geokrige.targets.status import is_estimated

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(InMemory):
    """The result of `interpolate` or `Kriging.predict`. Use it to read, plot or export the estimates.

    Each array has one entry for each target. For a grid, its shape is (rows, columns). Targets without an
    estimate are NaN.

    Attributes:
        prediction: The estimated values.
        variance: The variance of the estimation error.
        status: A `Status` code for each target.
        quantiles: An array for each quantile that you asked for.
        exceedance: For each threshold that you asked for, the probability that the value exceeds it.
        grid: The grid, or None for other targets.
        notices: What was skipped, merged, guessed or regularised in all steps, including reading the samples.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> grid = gk.Grid.around(samples, cell_size=200)
        >>> estimate = kriging.predict(grid, thresholds=500)
        >>> list(estimate.to_geodataframe())
        ['prediction', 'variance', 'exceedance_500', 'status', 'geometry']
    """

    prediction: Floats
    variance: Floats
    status: NDArray[np.uint8]
    quantiles: Mapping[float, Floats] = field(default_factory=dict)
    exceedance: Mapping[float, Floats] = field(default_factory=dict)
    grid: Grid | None = None
    notices: tuple[Notice, ...] = ()
    _background: Background | None = None
    _exports_standard_error: bool = False

    def _facts(self) -> Mapping[str, object]:
        return {
            **_facts_of_targets(self),
            "prediction": range_of(self.prediction),
            "standard error": range_of(self.standard_error),
        }

    @property
    def standard_error(self) -> Floats:
        """The square root of the variance. It has the same unit as the values."""
        return np.sqrt(self.variance)

    @property
    def model(self) -> Model:
        """The variogram model that was used. Give it to `Kriging` to cross-validate the map."""
        if (model := known(self._background).settings.get("model")) is None:
            raise GeokrigeError("This band has too few samples for an estimate, so it has no model.")
        return model_from_dict(model)

    @property
    def layers(self) -> dict[str, Floats]:
        """The prediction, the variance, the quantiles and the probabilities, by their names in outputs."""
        return {
            "prediction": self.prediction,
            "variance": self.variance,
            **({"standard_error": self.standard_error} if self._exports_standard_error else {}),
            **{quantile_name(share): layer for share, layer in self.quantiles.items()},
            **{exceedance_name(level): layer for level, layer in self.exceedance.items()},
        }

    def plot(
        self,
        layer: str = "prediction",
        *,
        samples: bool = True,
        cmap: str | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a map of one layer.

        Args:
            layer: "standard_error", or a name in `layers`, such as "prediction" or "exceedance_500".
            samples: Whether to mark the samples on the map of a grid.
            cmap: A matplotlib colour map.
            vmin, vmax: The ends of the colour scale. Give both to compare maps. Default: they suit the
                values.
            ax: The matplotlib axis to draw on. Default: a new figure.

        Returns:
            The axis.
        """
        return plot_map(map_of(self, layer, samples), cmap, (vmin, vmax), ax)

    def _contents(self) -> Contents:
        layers = self.layers
        described = {name: Layer(name.replace("_", " ")) for name in layers}
        return Contents(described, {"": {**layers, "status": self.status}})


@dataclass(frozen=True, eq=False, repr=False)
class ClassEstimate(InMemory):
    """The result of `interpolate` with `classes`: the most likely class, and the probability of each.

    Each array has one entry for each target. For a grid, its shape is (rows, columns).

    Attributes:
        codes: The code of the most likely class, as in a raster. It is NaN for a target without an estimate.
        probability: An array for each class, by its label. They add up to 1.
        status: A `Status` code for each target.
        classes: The code of each class, by its label.
        grid: The grid, or None for other targets.
        notices: What was skipped, merged, guessed or regularised in all steps, including reading the samples.

    Examples:
        >>> model = gk.Nugget(0.1) + gk.Spherical(1, 900)
        >>> soil = gk.interpolate("sample_rasters/meuse.gpkg", "soil", classes=True, model=model)
        >>> list(soil.probability)
        ['1', '2', '3']
    """

    codes: Floats
    probability: Mapping[str, Floats]
    status: NDArray[np.uint8]
    classes: Mapping[str, int]
    grid: Grid | None = None
    notices: tuple[Notice, ...] = ()
    _background: Background | None = None

    def _facts(self) -> Mapping[str, object]:
        return {**_facts_of_targets(self), "classes": quoted(self.classes, 6)}

    @cached_property
    def prediction(self) -> NDArray[np.object_]:
        """The label of the most likely class. It is None for a target without an estimate."""
        return labels_of(self.codes, self._legend)

    @property
    def _legend(self) -> dict[int, str]:
        return {code: label for label, code in self.classes.items()}

    def plot(
        self,
        layer: str = "prediction",
        *,
        samples: bool = True,
        cmap: str | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a map of the most likely class, or of the probability of one class.

        Args:
            layer: "prediction", or the probability of a class, such as "probability_sand".
            samples, cmap, vmin, vmax: As for `Estimate.plot`. They apply to a probability.
            ax: The matplotlib axis to draw on. Default: a new figure.

        Returns:
            The axis.
        """
        return plot_map(map_of(self, layer, samples), cmap, (vmin, vmax), ax)

    def _contents(self) -> Contents:
        probability = np.stack(list(self.probability.values()))
        arrays: Layers = {"prediction": self.codes, "probability": probability, "status": self.status}
        return Contents(Classification(self._legend).layers, {"": arrays})


def _facts_of_targets(estimate: Estimate | ClassEstimate) -> dict[str, object]:
    missing = int((~is_estimated(estimate.status)).sum())
    return {
        "value": estimate._background and estimate._background.settings["value"],
        "targets": count_of_targets(estimate),
        "without a value": f"{missing:,}" if missing else None,
    }


def count_of_targets(estimate: Estimate | ClassEstimate) -> str:
    return " × ".join(f"{size:,}" for size in estimate.status.shape[::-1]) + " cells" * bool(estimate.grid)


def estimate_from(
    task: Prediction | Classification, layers: Layers, grid: Grid | None, background: Background
) -> Any:
    """The public form of the layers that the task gave for one band."""
    if isinstance(task, Classification):
        classes = {label: code for code, label in task.legend.items()}
        probability = dict(zip(classes, layers["probability"], strict=True))
        return ClassEstimate(
            layers["prediction"], probability, layers["status"], classes, grid, (), background
        )
    return Estimate(
        layers["prediction"],
        layers["variance"],
        layers["status"],
        {share: layers[quantile_name(share)] for share in task.wanted.quantiles},
        {level: layers[exceedance_name(level)] for level in task.wanted.thresholds},
        grid,
        (),
        background,
        task.wanted.standard_error,
    )
