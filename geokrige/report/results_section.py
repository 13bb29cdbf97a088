"""The part of a report that maps what was estimated: rasters, or a table of targets."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.data.samples import Samples
from geokrige.report.maps import ERROR_COLOURS, VALUE_COLOURS, draw_places, draw_preview, places_to_mark
from geokrige.report.page import Chart
from geokrige.report.raster_preview import preview_of_file
from geokrige.report.text import short_name

_MOST_MAPS = 6
# A map this many times as wide as it is tall gets the page's whole width.
_WIDE = 1.5


class TargetEstimates(NamedTuple):
    """What was estimated at listed targets."""

    #: (targets, 2 or 3), in the working CRS.
    centres: Floats
    #: By layer, NaN where a target has no estimate.
    layers: Mapping[str, Floats]


class _Look(NamedTuple):
    title: str
    label: str
    colours: str
    caption: str = ""


def raster_charts(
    rasters: Mapping[str, str | os.PathLike[str]], samples: Samples, elevation: float | None
) -> list[Chart]:
    dots = "Dots mark the samples" + (", at every depth." if samples.dimension == 3 else ".")
    if places_to_mark(samples) is None:
        dots = ""

    def chart(layer: str) -> Chart:
        preview, look = preview_of_file(rasters[layer]), _look(layer, samples)
        preview = preview._replace(values=_as_drawn(layer, preview.values))
        west, south, east, north = preview.grid.bounds
        return Chart(
            look.title + ("" if elevation is None else f" at z = {elevation:g}"),
            lambda ax: draw_preview(preview, samples, look.label, look.colours, ax),
            f"From {os.path.basename(rasters[layer])}. {look.caption or dots}".rstrip(),
            wide=east - west > _WIDE * (north - south),
            height=4.4,
        )

    return [chart(layer) for layer in _shown(rasters)]


def target_charts(estimates: TargetEstimates, samples: Samples) -> list[Chart]:
    def chart(layer: str) -> Chart:
        look, values = _look(layer, samples), _as_drawn(layer, estimates.layers[layer])
        return Chart(
            look.title,
            lambda ax: draw_places(estimates.centres, values, samples.crs, look.label, look.colours, ax),
            look.caption or "There is a dot at the centre of each target that has an estimate.",
            height=4.4,
        )

    return [chart(layer) for layer in _shown(estimates.layers) if np.isfinite(estimates.layers[layer]).any()]


def _shown(layers: Mapping[str, object]) -> list[str]:
    # The variance is drawn as the standard error, which would otherwise appear twice.
    return [name for name in layers if name != "standard_error"][:_MOST_MAPS]


def _as_drawn(layer: str, values: Floats) -> Floats:
    return np.sqrt(values.clip(0)) if layer == "variance" else values


def _look(layer: str, samples: Samples) -> _Look:
    name, (kind, _, level) = short_name(samples.name, 28), layer.partition("_")
    if layer == "variance":
        caption = (
            "The map shows the square root of the variance. The prediction is less certain in darker areas."
        )
        return _Look("Uncertainty", f"Standard error of {name}", ERROR_COLOURS, caption)
    if kind == "exceedance":
        return _Look(f"Probability of a value above {level.removesuffix('.0')}", "Probability", ERROR_COLOURS)
    if kind == "quantile":
        caption = f"The true value lies below this with a probability of {100 * float(level):g}%."
        return _Look(f"Quantile {level}", name, VALUE_COLOURS, caption)
    return _Look(layer.replace("_", " ").capitalize(), name, VALUE_COLOURS)
