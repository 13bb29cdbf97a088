"""The report of a run of krige, fit or validate."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geokrige.base.notices import Notice
from geokrige.base.phrases import counted
from geokrige.data.samples import Samples
from geokrige.fitting.model_fit import FitResult
from geokrige.io.model_file import model_to_dict
from geokrige.kriging.validation.cross_validation import Validation
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.report.distributions import histogram
from geokrige.report.maps import samples_map
from geokrige.report.model_words import add_intervals_table, model_in_words
from geokrige.report.page import Chart, Page
from geokrige.report.results_section import TargetEstimates, raster_charts, target_charts
from geokrige.report.secondary_section import add_secondaries, gain_in_words
from geokrige.report.settings_section import settings_in_words
from geokrige.report.text import number, short_name
from geokrige.report.validation_section import add_threshold_scores, add_validation
from geokrige.report.variogram_section import add_variography
from geokrige.report.verdict import headline_numbers, judge

_METHODS = {
    "penalized-reml": "restricted maximum likelihood with weak priors",
    "reml": "restricted maximum likelihood",
    "ml": "maximum likelihood",
    "least-squares": "weighted least squares",
}
_TRANSFORMED = {"log": "logarithms", "boxcox": "Box-Cox transforms", "normal-score": "normal scores"}


def kriging_report(
    *,
    summary: Mapping[str, Any],
    samples: Samples,
    residuals: Samples,
    model: Model,
    fit: FitResult | None = None,
    validation: Validation | None = None,
    secondaries: Sequence[Problem] = (),
    at_thresholds: Sequence[Mapping[str, float]] = (),
    rasters: Mapping[str, str | os.PathLike[str]] | None = None,
    estimates: TargetEstimates | None = None,
    notices: Sequence[Notice],
    command: str,
    is_typable: bool = True,
) -> str:
    """Return the report as one self-contained HTML page.

    Args:
        summary: What `--json` prints, with all of `Kriging.settings`.
        residuals: The samples with the values that the model describes: transformed, minus the drift.
        fit: The fit, or None if the model was given.
        at_thresholds: The cross-validation scores of the probabilities at each threshold.
        rasters: The path of each layer, by its name.
        estimates: The estimates at listed targets, for a run without rasters.
        command: The command that repeats the run.
        is_typable: False if the command contains placeholders for Python objects.
    """
    place = (
        "local grid" if samples.crs is None else "on the sphere" if samples.on_sphere else samples.space.label
    )
    page = Page(
        f"Kriging report: {short_name(samples.name, 120)}",
        f"{counted(len(samples), 'sample')} in {samples.dimension}D · {samples.location} · {place}",
    )
    modelled = _modelled_values(summary)
    _add_verdict(page, samples, model, modelled, validation)
    page.notices(notices)
    maps = raster_charts(rasters or {}, samples, summary.get("elevation"))
    if maps := maps + (target_charts(estimates, samples) if estimates else []):
        page.section("Maps")
        page.figures(*maps)
    page.section("Data")
    _add_data(page, samples, residuals, modelled)
    page.section("Variogram model")
    origin = "given, not fitted" if fit is None else f"fitted by {_METHODS.get(fit.method, fit.method)}"
    page.paragraph(f"The model was {origin}. It describes the {modelled or 'values as they are'}.")
    add_variography(page, residuals, model, fit)
    add_intervals_table(page, summary.get("fit", {}).get("intervals", {}), model)
    if isinstance(model, Coregionalization):
        page.section("Secondary variables")
        add_secondaries(page, residuals, secondaries, model, validation)
    if validation is not None:
        page.section("Cross-validation")
        add_validation(page, validation, is_transformed=summary["transform"] in _TRANSFORMED)
        add_threshold_scores(page, at_thresholds)
    page.section("Settings")
    page.facts(settings_in_words(summary))
    page.section("Repeat this run")
    _add_repeat(page, command, is_typable, fit)
    return page.html()


def _modelled_values(summary: Mapping[str, Any]) -> str:
    """Say what the model describes. The text is empty if it describes the values as they are."""
    transformed = _TRANSFORMED.get(summary["transform"])
    if summary.get("trend") or summary.get("drift") or isinstance(summary.get("mean"), str):
        removed = "drift" if summary.get("drift") else "trend" if summary.get("trend") else "known mean"
        return f"{transformed or 'values'} minus the {removed}"
    if transformed:
        return f"{transformed} of the values"
    return ""


def _add_verdict(
    page: Page, samples: Samples, model: Model, modelled: str, validation: Validation | None
) -> None:
    extent = float(np.linalg.norm(np.ptp(samples.cartesian, axis=0)))
    description = model_in_words(model, samples.space.unit, extent)
    if modelled:
        description += f" It describes the {modelled}."
    if validation is None:
        page.verdict("The predictions were not tested by cross-validation.", [description])
        return
    headline, paragraphs, tone = judge(validation)
    page.verdict(headline, [*paragraphs, *filter(None, [gain_in_words(validation)]), description], tone)
    page.tiles(headline_numbers(validation))


def _add_repeat(page: Page, command: str, is_typable: bool, fit: FitResult | None) -> None:
    if is_typable:
        page.paragraph("Run this in the same folder. It replaces the outputs of this run.")
    else:
        page.paragraph("This run was given Python objects. Replace each name in <brackets> with a file.")
    page.command(command)
    if fit is not None:
        page.paragraph(
            "Another version of geokrige may fit a different model. To keep this one, save the text below "
            "as model.json. Then give --model model.json to krige or validate, instead of any fitting "
            "options."
        )
        page.command(json.dumps(model_to_dict(fit.model)))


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
    page.statistics(
        [("Samples", f"{len(samples):,}"), *((name, number(value, 4)) for name, value in statistics.items())]
    )
    charts = [Chart("Histogram", lambda ax: histogram(samples, ax=ax), "The values as they were measured.")]
    if modelled:
        charts.append(
            Chart(
                "Histogram of what is modelled",
                lambda ax: histogram(residuals, label=modelled[0].upper() + modelled[1:], ax=ax),
                "The closer this is to a bell shape, the more you can trust the prediction intervals.",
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
