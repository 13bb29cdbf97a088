"""The estimates of several dates, labels or values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from geokrige.api.estimate import ClassEstimate, Estimate, count_of_targets
from geokrige.api.exports import Background, Contents, InMemory, map_of
from geokrige.api.result_plots import plot_maps
from geokrige.base.errors import as_list
from geokrige.base.notices import Notice
from geokrige.base.phrases import quoted
from geokrige.kriging.layers import Axis
from geokrige.targets.grid import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AnyEstimate = TypeVar("AnyEstimate", Estimate, ClassEstimate)


@dataclass(frozen=True, eq=False, repr=False)
class Bands(InMemory, Mapping[str, AnyEstimate]):
    """The result of `interpolate` with `by` or with several values. It maps each name to its estimate.

    A band is named after its date or label, such as "2024-05", or after its value. With both, the name is
    "rain 2024-05", and `bands["rain", "2024-05"]` finds it too. Each band is an `Estimate`, or with `classes`
    a `ClassEstimate`. A band with too few samples has no value at any target.

    Attributes:
        grid: The grid of all bands, or None for other targets.
        notices: What was skipped, merged, guessed or regularised in all bands.

    Examples:
        >>> points = "sample_rasters/meuse.gpkg"
        >>> metals = gk.interpolate(points, ["zinc", "lead"], kind="exponential", structures=1, cell_size=200)
        >>> list(metals)
        ['zinc', 'lead']
        >>> panels = metals.plot()
    """

    _estimates: Mapping[str, AnyEstimate]
    _axes: Sequence[Axis]
    _background: Background
    grid: Grid | None = None
    notices: tuple[Notice, ...] = ()

    def __getitem__(self, name: object) -> AnyEstimate:
        # A number or a date finds the band that it spells.
        key = " ".join(map(str, as_list(name)))
        if key not in self._estimates:
            raise KeyError(f"There is no band {key!r}. The bands are {quoted(self, 5)}.")
        return self._estimates[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def _facts(self) -> Mapping[str, object]:
        names, settings = list(self), self._background.settings
        return {
            "value": quoted(as_list(settings["value"]), 4),
            "by": settings["by"],
            "bands": f"{len(names):,}, from {names[0]!r} to {names[-1]!r}" if settings["by"] else None,
            "targets": count_of_targets(self[names[0]]),
        }

    def plot(
        self,
        layer: str = "prediction",
        *,
        samples: bool = True,
        cmap: str | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
    ) -> dict[str, Axes]:
        """Draw a map of each band in a new figure. The maps of one value share a colour scale.

        Of more than 12 bands, 12 are chosen at even steps. To draw another one, use `bands[name].plot()`.

        Args:
            layer, samples, cmap, vmin, vmax: As for `Estimate.plot`.

        Returns:
            The axis of each band that was drawn, by its name.
        """
        return plot_maps(list(self), lambda name: map_of(self[name], layer, samples), cmap, (vmin, vmax))

    def _contents(self) -> Contents:
        each = {name: estimate._contents() for name, estimate in self.items()}
        layers = next(iter(each.values())).layers
        return Contents(layers, {name: own.bands[""] for name, own in each.items()}, self._axes)
