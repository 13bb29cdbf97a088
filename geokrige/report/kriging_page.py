"""The report of a run of krige, fit or validate."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geokrige.data.crs import crs_label
from geokrige.data.samples import Samples
from geokrige.data.wording import counted
from geokrige.kriging.validation import Validation
from geokrige.model.model import Model
from geokrige.report.distributions import histogram
from geokrige.report.maps import ERROR_COLOURS, VALUE_COLOURS, draw_preview, samples_map
from geokrige.report.model_words import model_in_words
from geokrige.report.page import Chart, Page
from geokrige.report.raster_preview import preview_of_file
from geokrige.report.settings import settings_in_words
from geokrige.report.text import number, short_name, unit_symbol
from geokrige.report.validation_section import add_validation
from geokrige.report.variogram_section import add_variography
from geokrige.report.verdict import headline_numbers, judge
from geokrige.variogram.fit import Fit

_METHODS = {
    "penalized-reml": "restricted maximum likelihood with weak priors",
    "reml": "restricted maximum likelihood",
    "ml": "maximum likelihood",
    "least-squares": "weighted least squares",
}
_TRANSFORMED = {"log": "logarithms", "boxcox": "Box-Cox transforms", "normal-score": "normal scores"}
_MOST_MAPS = 6


def kriging_report(
    *,
    summary: Mapping[str, Any],
    samples: Samples,
    residuals: Samples,
    model: Model,
    fit: Fit | None = None,
    validation: Validation | None = None,
    rasters: Mapping[str, str | os.PathLike[str]] | None = None,
    notices: Sequence[str],
    command: str,
) -> str:
    """One self-contained HTML page.

    Args:
        summary: What `--json` prints.
        residuals: The samples with the values that the model describes: transformed, less the drift.
        fit: None if the model was given.
        rasters: The path of each layer, by its name.
        command: The command that repeats the run.
    """
    place = "local grid" if samples.crs is None else crs_label(samples.crs)
    page = Page(
        f"Kriging report: {short_name(samples.name, 120)}",
        f"{counted(len(samples), 'sample')} in {samples.dimension}D · {place}",
    )
    modelled = _modelled_values(summary, model, samples, residuals)
    _add_verdict(page, samples, model, modelled, validation)
    page.section(f"Warnings ({len(notices)})" if notices else "Warnings")
    if notices:
        page.notices(notices)
    else:
        page.paragraph("The run gave no warnings.")
    if rasters:
        page.section("Maps")
        page.figures(*_map_charts(rasters, samples, summary))
    page.section("Data")
    _add_data(page, samples, residuals, modelled)
    page.section("Variogram model")
    origin = "given, not fitted" if fit is None else f"fitted by {_METHODS.get(fit.method, fit.method)}"
    page.paragraph(f"The model was {origin}. It describes the {modelled or 'values as they are'}.")
    add_variography(page, residuals, model, fit)
    if validation is not None:
        page.section("Cross-validation")
        add_validation(page, validation)
    page.section("Settings")
    page.facts(settings_in_words(summary))
    page.section("Repeat this run")
    page.command(command)
    return page.html()


def _modelled_values(summary: Mapping[str, Any], model: Model, samples: Samples, residuals: Samples) -> str:
    """What the model describes; nothing if that is just the values."""
    transformed = _TRANSFORMED.get(summary.get("transform", model.transform and model.transform.name))
    if summary.get("trend") or summary.get("drift") or isinstance(summary.get("mean"), str):
        removed = "drift" if summary.get("drift") else "trend" if summary.get("trend") else "known mean"
        return f"{transformed or 'values'} less the {removed}"
    if transformed:
        return f"{transformed} of the values"
    # A summary need not name the mean, but taking anything but a constant away changes the spread.
    return "" if np.isclose(residuals.values.std(), samples.values.std(), atol=0) else "values less the drift"


def _add_verdict(
    page: Page, samples: Samples, model: Model, modelled: str, validation: Validation | None
) -> None:
    extent = float(np.linalg.norm(np.ptp(samples.coords, axis=0)))
    description = model_in_words(model, unit_symbol(samples.crs), extent)
    if modelled:
        description += f" It describes the {modelled}."
    if validation is None:
        page.verdict("The predictions were not tested by cross-validation.", [description])
        return
    headline, paragraphs, tone = judge(validation)
    page.verdict(headline, [*paragraphs, description], tone)
    page.tiles(headline_numbers(validation))


def _map_charts(
    rasters: Mapping[str, str | os.PathLike[str]], samples: Samples, summary: Mapping[str, Any]
) -> list[Chart]:
    # The variance is drawn as the standard error, which would otherwise appear twice.
    layers = [name for name in rasters if name != "standard_error" or "variance" not in rasters]
    return [
        _map_chart(layer, rasters[layer], samples, summary.get("elevation")) for layer in layers[:_MOST_MAPS]
    ]


def _map_chart(layer: str, path: str | os.PathLike[str], samples: Samples, elevation: float | None) -> Chart:
    preview, name, file = preview_of_file(path), short_name(samples.name, 28), os.path.basename(path)
    kind, _, level = layer.partition("_")
    title, label, colours, caption = (
        layer.replace("_", " ").capitalize(),
        name,
        VALUE_COLOURS,
        f"From {file}.",
    )
    if layer == "prediction":
        caption += " Dots mark the samples" + (", at every depth." if samples.dimension == 3 else ".")
    elif layer in ("variance", "standard_error"):
        title, label, colours = "Uncertainty", f"Standard error of {name}", ERROR_COLOURS
        if layer == "variance":
            preview = preview._replace(values=np.sqrt(preview.values.clip(0)))
            caption = f"The square root of the kriging variance in {file}."
        caption += " The darker, the less certain the prediction."
    elif kind == "exceedance":
        title, label, colours = f"Probability of a value above {level}", "Probability", ERROR_COLOURS
    if elevation is not None:
        title += f" at z = {elevation:g}"
    west, south, east, north = preview.grid.bounds
    return Chart(
        title,
        lambda ax: draw_preview(preview, samples, label, colours, ax),
        caption,
        wide=east - west > 2.2 * (north - south),
        height=4.4,
    )


def _add_data(page: Page, samples: Samples, residuals: Samples, modelled: str) -> None:
    low, lower, median, upper, high = np.quantile(samples.values, [0, 0.25, 0.5, 0.75, 1])
    statistics = {
        "Minimum": low,
        "Lower quartile": lower,
        "Median": median,
        "Mean": samples.values.mean(),
        "Upper quartile": upper,
        "Maximum": high,
        "Standard deviation": samples.values.std(ddof=1) if len(samples) > 1 else None,
    }
    page.table(
        ["Samples", *statistics],
        [[f"{len(samples):,}", *(number(value, 4) for value in statistics.values())]],
    )
    charts = [Chart("Histogram", lambda ax: histogram(samples, ax=ax), "The values as they were measured.")]
    if modelled:
        charts.append(
            Chart(
                "Histogram of what is modelled",
                lambda ax: histogram(residuals, label=modelled[0].upper() + modelled[1:], ax=ax),
                "The more like a bell this is, the more the stated intervals can be trusted.",
            )
        )
    charts.append(
        Chart(
            "Samples",
            lambda ax: samples_map(samples, ax=ax),
            f"Each sample, coloured by its value{', seen from above' if samples.dimension == 3 else ''}.",
            wide=bool(modelled),
            height=4.0 if modelled else 3.4,
        )
    )
    page.figures(*charts)
