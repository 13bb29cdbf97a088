"""The summaries that the one-call functions return. Each is the dictionary of `--json`, and an object too."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from affine import Affine

from geokrige.api.result_plots import (
    LayerMap,
    Places,
    new_panels,
    plot_confusion,
    plot_fit,
    plot_map,
    plot_maps,
)
from geokrige.api.validation import Validation
from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError, as_list, require_choice
from geokrige.base.notices import Notice
from geokrige.base.phrases import quoted
from geokrige.data.crs import parse_crs
from geokrige.data.samples import Samples
from geokrige.fitting.model_fit import FitResult
from geokrige.fitting.selection import RankedModel
from geokrige.io.model_file import model_from_dict
from geokrige.kriging.layers import Layer
from geokrige.model.covariance.model import Model
from geokrige.report.canvas import axis_or_new
from geokrige.report.distributions import draw_predictions
from geokrige.report.raster_preview import Preview, preview_of_file
from geokrige.report.results_section import TargetEstimates
from geokrige.targets.grid import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AnySummary = TypeVar("AnySummary", bound="Summary")

# The summary of one band takes these keys from that of its run. Counts and scores are not the band's own.
_OF_ALL_BANDS = ("geokrige", "crs", "grid", "classes", "outputs", "notices", "notice_details")


class Summary(Displayed, dict[str, Any]):
    """The summary of a run. It is the dictionary that `--json` prints, and each key is an attribute too.

    The attributes `model`, `grid`, `notices` and `bands` give objects, where their keys hold plain data. To
    see all keys, print `dict(summary)`.

    Attributes:
        value: The name of the column, or a list of the names.
        crs: The working CRS, as text.
        outputs: The path of each file that was written.
    """

    value: Any
    crs: str | None
    outputs: dict[str, str]
    #: What the plots need, by the name of the band. The only band of a plain run has an empty name.
    _kept: Mapping[str, Any] = MappingProxyType({})

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"This summary has no {name!r}. Its keys are {quoted(self, 60)}.")
        return self[name]

    def __dir__(self) -> Iterable[str]:
        return {*super().__dir__(), *(key for key in self if isinstance(key, str))}

    @property
    def model(self) -> Model:
        """The variogram model. A run with several bands has one for each of `bands`."""
        if "bands" in self:
            raise GeokrigeError(
                "Each band has a model of its own. Choose one, as in "
                f"summary.bands[{self['bands'][0]['name']!r}].model."
            )
        if self._has_model_for_each_class:
            raise GeokrigeError("Each class has a model of its own. They are in summary.indicators.")
        if self.get("model") is None:
            raise GeokrigeError("There is no model, because there are too few different values.")
        return model_from_dict(self["model"])

    @property
    def _has_model_for_each_class(self) -> bool:
        return "classes" in self and any(
            one["model"] != self.get("model") for one in self.get("indicators", ())
        )

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What was skipped, merged, guessed or regularised, and any warnings about the result."""
        return tuple(Notice(**one | {"rows": tuple(one["rows"])}) for one in self.get("notice_details", ()))

    @property
    def bands(self: AnySummary) -> dict[str, AnySummary]:
        """The summary of each band, by its name. It is empty for a run without bands."""
        shared, bands = {key: self[key] for key in _OF_ALL_BANDS if key in self}, self.get("bands", ())
        values = as_list(self.get("value"))
        return {
            band["name"]: summary_of(
                type(self),
                {**shared, "value": values[index * len(values) // len(bands)], **band},
                {"": self._kept.get(band["name"])},
            )
            for index, band in enumerate(bands)
        }

    def _facts(self) -> Mapping[str, object]:
        has_model = self.get("model") and not self._has_model_for_each_class
        return {
            "value": quoted(as_list(self["value"]), 4) if "value" in self else None,
            "band": self.get("name"),
            "samples": f"{self['samples_used']:,}" if "samples_used" in self else None,
            "bands": f"{len(self['bands']):,}" if "bands" in self else None,
            "classes": quoted(self["classes"], 6) if "classes" in self else None,
            "model": self.model if has_model else None,
            **self._own_facts(),
            "output": next(iter(self.get("outputs", {}).values()), None),
        }

    def _own_facts(self) -> Mapping[str, object]:
        return {}

    def _evidence(self, band: str = "") -> Any:
        if (found := self._kept.get(band)) is None:
            raise GeokrigeError("There is nothing to draw, because there are too few different values.")
        return found

    def _drawn_bands(self, ax: Axes | None) -> list[str]:
        if ax is not None:
            raise GeokrigeError(
                "Several bands need a figure of their own. Leave out ax, or draw one band, as in "
                f"summary.bands[{self['bands'][0]['name']!r}].plot(ax=ax)."
            )
        return list(self._kept)


def summary_of(kind: type[AnySummary], contents: Mapping[str, Any], kept: Mapping[str, Any]) -> AnySummary:
    summary = kind(contents)
    summary._kept = kept
    return summary


class BandMaps(NamedTuple):
    """Where the results of one band are."""

    value: str
    layers: Mapping[str, Layer]
    #: For each layer, the name under which GDAL opens it, and the number of this band among the bands there.
    rasters: Mapping[str, tuple[str, int]]
    #: A run into a table has these in place of rasters.
    estimates: TargetEstimates | None = None
    #: None if they are too many to mark.
    samples: Samples | None = None


class MapSummary(Summary):
    """The `Summary` of a function that writes a map. Use it to find the files, or to look at the map.

    Attributes:
        statuses: The number of targets with each `Status`.

    Examples:
        >>> model = gk.Nugget(25_000) + gk.Spherical(135_000, 830)
        >>> summary = gk.krige("sample_rasters/meuse.gpkg", "zinc", "zinc.tif", model=model, cell_size=100)
        >>> summary.samples_used, summary.grid.cell_size
        (155, (100.0, 100.0))
        >>> ax = summary.plot("standard_error")
    """

    statuses: dict[str, int]

    @property
    def grid(self) -> Grid | None:
        """The grid of the rasters, or None for a table."""
        if (grid := self.get("grid")) is None:
            return None
        return Grid(Affine(*grid["transform"]), grid["width"], grid["height"], parse_crs(grid["crs"]))

    def _own_facts(self) -> Mapping[str, object]:
        grid = self.get("grid")
        return {
            "realisations": self.get("realizations"),
            "grid": grid and f"{grid['width']:,} × {grid['height']:,} cells",
        }

    def plot(
        self,
        layer: str | None = None,
        *,
        samples: bool = True,
        cmap: str | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        ax: Axes | None = None,
    ) -> Any:
        """Draw a map of one layer. A raster is read from its file, at the resolution of a screen.

        Args:
            layer: A name such as "standard_error", "exceedance_500", "probability_sand" or "realization_2".
                Default: the prediction, or the first realisation.
            samples, cmap, vmin, vmax, ax: As for `Estimate.plot`.

        Returns:
            The axis. Several bands are drawn as by `Bands.plot`, and give a dictionary of axes.
        """
        if "bands" not in self:
            return plot_map(self._map("", layer, samples), cmap, (vmin, vmax), ax)
        return plot_maps(
            self._drawn_bands(ax), lambda band: self._map(band, layer, samples), cmap, (vmin, vmax)
        )

    def _map(self, band: str, column: str | None, with_samples: bool) -> LayerMap:
        kept: BandMaps = self._evidence(band)
        places = {
            own: (name, index)
            for name, layer in kept.layers.items()
            for index, own in enumerate(layer.columns(name))
        }
        if "variance" in places:
            places["standard_error"] = places["variance"]
        require_choice("layer", column := column or next(iter(places)), *places)
        name, index = places[column]
        source: Preview | Places
        if kept.estimates:
            values = kept.estimates.layers[kept.layers[name].columns(name)[index]]
            source = Places(values, kept.estimates.centres, parse_crs(self["crs"]))
        else:
            path, number = kept.rasters[name]
            source = preview_of_file(path, (number - 1) * len(kept.layers[name].columns(name)) + index + 1)
        if column == "standard_error":
            source = source._replace(values=np.sqrt(source.values))
        return LayerMap(
            source, kept.value, column, kept.samples if with_samples else None, kept.layers[name].legend
        )


class FitSummary(Summary):
    """The `Summary` that `fit` returns. Pass it as the `model` of any function, or plot it.

    Examples:
        >>> points = "sample_rasters/meuse.gpkg"
        >>> fit = gk.fit(points, "zinc", kind="exponential", structures=1)
        >>> ax = fit.plot()
        >>> estimate = gk.interpolate(points, "zinc", model=fit, cell_size=200)
    """

    _uses_own_function = False

    def __getstate__(self) -> dict[str, Any]:
        # The dictionary must always survive pickling, but a user's function often cannot.
        return {} if self._uses_own_function else vars(self)

    @property
    def method(self) -> str:
        """The fitting method that was used."""
        return self["fit"]["method"]

    @property
    def ranking(self) -> tuple[RankedModel, ...]:
        """Every candidate that was fitted, best first."""
        return self._fit.ranking

    def intervals(self, share: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return an interval for each fitted parameter, as `Fit.intervals` does."""
        return self._fit.intervals(share)

    def draw(self, count: int = 1, *, seed: int = 0) -> list[Model]:
        """Draw random models that suit the samples, as `Fit.draw` does."""
        return self._fit.draw(count, seed=seed)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the model over the empirical variogram, as `Fit.plot` does."""
        return plot_fit(self._fit.model, self._fit.residuals, ax)

    @property
    def _fit(self) -> FitResult:
        if "" not in self._kept:
            raise GeokrigeError(
                "This copy of the summary has the model, but not the rest of the fit. A copy leaves out a "
                "fit that uses your own function. Use summary.model, or fit again."
            )
        return self._kept[""]


def summary_of_fit(contents: Mapping[str, Any], fit: FitResult | None, uses_own_function: bool) -> FitSummary:
    summary = summary_of(FitSummary, contents, {"": fit})
    summary._uses_own_function = uses_own_function
    return summary


class ValidationSummary(Summary):
    """The `Summary` that `validate` returns. Use it to compare settings, or to look at the errors.

    Classes have `accuracy`, `brier` and `confusion` in place of the scores below. With several values, the
    scores are in `bands`.

    Attributes:
        rmse, mae, bias, msse, crps, coverage_95: As in `Validation.scores`.
        baselines: The scores of simpler methods, as in `Validation`.

    Examples:
        >>> model = gk.Nugget(25_000) + gk.Spherical(135_000, 830)
        >>> summary = gk.validate("sample_rasters/meuse.gpkg", "zinc", model=model)
        >>> round(summary.rmse), summary.validation.residual.shape
        (225, (155,))
        >>> ax = summary.plot()
    """

    rmse: float
    mae: float
    bias: float
    msse: float
    crps: float
    coverage_95: float
    baselines: dict[str, dict[str, float]]

    @property
    def validation(self) -> Validation | None:
        """The error at each sample. It is None for classes. With several bands, each of `bands` has one."""
        return self._kept.get("")

    def _own_facts(self) -> Mapping[str, object]:
        shown = {
            "scheme": ("scheme", ""),
            "RMSE": ("rmse", ".4g"),
            "bias": ("bias", ".3g"),
            "inside the 95% intervals": ("coverage_95", ".1%"),
            "accuracy": ("accuracy", ".1%"),
        }
        return {title: format(self[key], style) for title, (key, style) in shown.items() if key in self}

    def plot(self, ax: Axes | None = None) -> Any:
        """Plot the observed values or classes against their predictions, for all dates together.

        Args:
            ax: The matplotlib axis to draw on. Default: a new figure.

        Returns:
            The axis. With several values, each band gets a panel, and they give a dictionary of axes.
        """
        if "confusion" in self:
            return plot_confusion(self["confusion"], list(self["classes"]), ax)
        if isinstance(self["value"], list):
            return {
                name: self.bands[name].plot(own) for name, own in new_panels(self._drawn_bands(ax)).items()
            }
        each = [self._evidence(name) for name in self._kept]
        predicted, observed = np.hstack([[one.prediction, one.observed] for one in each])
        return draw_predictions(predicted, observed, self["value"], axis_or_new(ax))
