"""The report of a run with classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geokrige.base.notices import Notice
from geokrige.base.phrases import counted
from geokrige.data.samples import Samples
from geokrige.kriging.indicators import Indicators
from geokrige.model.covariance.model import Model, scaled_model
from geokrige.report.maps import ERROR_COLOURS, draw_classes, draw_preview
from geokrige.report.page import Chart, Page
from geokrige.report.raster_preview import preview_of_file
from geokrige.report.results_section import TargetEstimates
from geokrige.report.settings_section import settings_in_words
from geokrige.report.text import number, percent, short_name
from geokrige.report.variogram_section import add_variography

# Limits for kriging's Brier score, divided by the score of the overall class shares. Above the first, kriging
# has no skill. Above the second, it has little skill.
_NO_SKILL, _LITTLE_SKILL = 0.97, 0.8
_MOST_MAPS, _MOST_IN_A_MATRIX = 6, 12
_METHODS = {"inverse_distance": "Inverse distance", "class_shares": "The share of each class"}


def class_report(
    indicators: Indicators,
    legend: Mapping[int, str],
    summary: Mapping[str, Any],
    scores: Mapping[str, Any] | None,
    rasters: Mapping[str, str],
    estimates: TargetEstimates | None,
    notices: Sequence[Notice],
    command: str,
) -> str:
    """Return the page. `scores` come from cross-validation. `rasters` has the GDAL path of each layer."""
    first, labels = indicators.estimators[0], list(legend.values())
    samples, observed = first.problem.samples, np.hstack([problem.values for problem in indicators.problems])
    page = Page(
        f"Kriging report: {short_name(samples.name, 120)}",
        f"{counted(len(samples), 'sample')} in {len(labels)} classes · {samples.location}",
    )
    _add_verdict(page, scores)
    page.notices(notices)
    page.section("Maps")
    places, codes = (
        samples.coords[first.problem.order],
        np.array(list(legend), dtype=float)[observed.argmax(axis=1)],
    )
    charts = [Chart("Samples", lambda ax: draw_classes(places, codes, legend, samples.crs, ax), height=4.4)]
    common = np.argsort(-observed.sum(axis=0), kind="stable")[:_MOST_MAPS].tolist()
    if rasters:
        preview = preview_of_file(rasters["prediction"])
        crs = preview.grid.crs or samples.crs
        charts.append(
            Chart(
                "The most likely class",
                lambda ax: draw_classes(preview, preview.values, legend, crs, ax),
                height=4.4,
            )
        )
        charts += [
            _probability_map(rasters["probability"], index, labels[index], samples)
            for index in sorted(common)
        ]
    elif estimates:
        centres, found = estimates.centres, estimates.layers["prediction"]
        charts.append(
            Chart(
                "The most likely class",
                lambda ax: draw_classes(centres, found, legend, samples.crs, ax),
                height=4.4,
            )
        )
    page.figures(*charts)
    page.section("Classes")
    page.table(
        ["Class", "Code", "Samples", "Share"],
        [
            [label, code, f"{count:,.0f}", percent(count / len(samples), 1)]
            for (code, label), count in zip(legend.items(), observed.sum(axis=0), strict=True)
        ],
    )
    if scores:
        page.section("Cross-validation")
        _add_scores(page, scores, labels)
    page.section("Variogram model")
    shared = (
        "All classes share a model of this shape."
        if len(indicators.estimators) == 1
        else "Each class has a model of its own."
    )
    page.paragraph(
        f"The dots show the most common class, {labels[common[0]]!r}. Its samples are coded as 1, and all "
        f"others as 0. {shared}"
    )
    shown = indicators.estimators[common[0] % len(indicators.estimators)]
    residuals = shown.problem.detrended(common[0] % shown.problem.columns)
    add_variography(page, residuals, _at_scale_of(residuals, shown.model))
    page.section("Settings")
    page.facts(settings_in_words(summary))
    page.section("Repeat this run")
    page.command(command)
    return page.html()


def _at_scale_of(residuals: Samples, model: Model) -> Model:
    """Scale the model to the variance of the samples for drawing.

    The sill does not affect the probabilities.
    """
    rows = np.random.default_rng(0).permutation(len(residuals))[:5000]
    if model.drift_degree > 0:
        return model
    expected = float(model.semivariance(np.diff(residuals.cartesian[rows], axis=0)).mean())
    return scaled_model(model, float(residuals.values.var()) / expected)


def _probability_map(source: str, index: int, label: str, samples: Samples) -> Chart:
    preview = preview_of_file(source, index + 1)
    return Chart(
        f"Probability of {short_name(label)}",
        lambda ax: draw_preview(preview, samples, "Probability", ERROR_COLOURS, ax),
        height=4.4,
    )


def _add_verdict(page: Page, scores: Mapping[str, Any] | None) -> None:
    if not scores:
        page.verdict("The predictions were not tested by cross-validation.")
        return
    plain, by_distance = (scores["baselines"][name] for name in ("class_shares", "inverse_distance"))
    text = (
        f"Kriging gives the right class for {percent(scores['accuracy'])} of the samples that were hidden "
        f"from it. Inverse distance is right for {percent(by_distance['accuracy'])}, and always choosing "
        f"the most common class is right for {percent(plain['accuracy'])}."
    )
    if scores["brier"] > _NO_SKILL * plain["brier"]:
        page.verdict("Kriging predicts no better than the share of each class.", [text], "poor")
    elif scores["brier"] > _LITTLE_SKILL * plain["brier"]:
        page.verdict("Kriging predicts only a little better than the share of each class.", [text], "caution")
    else:
        page.verdict("Kriging predicts the classes better than their overall shares do.", [text], "good")


def _add_scores(page: Page, scores: Mapping[str, Any], labels: Sequence[str]) -> None:
    methods = {"Kriging": scores, **{title: scores["baselines"][name] for name, title in _METHODS.items()}}
    page.table(
        ["Method", "Correct class", "Brier score"],
        [[title, percent(one["accuracy"], 1), number(one["brier"])] for title, one in methods.items()],
        note="The Brier score is the squared error of the probabilities, summed over the classes. "
        "Lower is better.",
        marked=(0,),
    )
    if len(labels) <= _MOST_IN_A_MATRIX:
        page.table(
            ["Observed", *(short_name(label, 14) for label in labels)],
            [[label, *row] for label, row in zip(labels, scores["confusion"], strict=True)],
            title="Observed against predicted",
            note="Each row counts the samples of one class, by the class that was predicted for them.",
        )
