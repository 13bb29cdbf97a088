"""The report of a run with several bands."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from geokrige.base.notices import Notice
from geokrige.base.phrases import counted
from geokrige.data.samples import Samples
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.stack import CONSTANT_MODEL, Stack
from geokrige.kriging.validation.cross_validation import Validation, coverage_of, pooled_scores
from geokrige.report.maps import VALUE_COLOURS, draw_preview
from geokrige.report.page import Chart, Page
from geokrige.report.raster_preview import preview_of_file
from geokrige.report.settings_section import settings_in_words
from geokrige.report.text import MISSING, number, percent, short_name
from geokrige.report.validation_section import add_coverage
from geokrige.report.variogram_section import add_variography

_MOST_MAPS = 6


def stack_report(
    stack: Stack,
    summary: Mapping[str, Any],
    validations: Mapping[str, Validation],
    rasters: Sequence[tuple[str, int]],
    notices: Sequence[Notice],
    command: str,
) -> str:
    """Return the page. `rasters` has the file and the band of each prediction, if any were written."""
    subject = f"{stack.places.name} by {stack.by}" if stack.by else ", ".join(stack.names)
    page = Page(
        f"Kriging report: {short_name(subject, 120)}",
        f"{counted(summary['samples_used'], 'sample')} in {counted(len(stack.names), 'band')} · "
        f"{stack.places.location}",
    )
    _add_verdict(page, stack, validations)
    page.notices(notices)
    bands = {name: one for name, one in zip(stack.names, stack.estimators, strict=True) if one}
    shown = list(bands)[:: math.ceil(len(bands) / _MOST_MAPS)]
    if rasters:
        page.section("Maps")
        page.figures(
            *(_map(name, rasters[stack.names.index(name)], bands[name].problem.samples) for name in shown)
        )
    page.section("Bands")
    page.table(
        ["Band", "Samples", "Mean", "Sill", "RMSE", "RMSE of the plain mean", "In the 95% interval"],
        [_row(name, bands.get(name), validations.get(name)) for name in stack.names],
        note="The last three columns are from cross-validation.",
    )
    if stack.by and validations:
        add_coverage(page, coverage_of(validations.values()))
    varying = [name for name in shown if bands[name].model is not CONSTANT_MODEL]
    for name in varying[: 1 if stack.by else None]:
        page.section(f"Variogram model of {short_name(name)}")
        if stack.has_one_shape:
            page.paragraph("The other bands have a model of the same shape.")
        add_variography(page, bands[name].problem.detrended(), bands[name].model)
    page.section("Settings")
    page.facts(settings_in_words({key: value for key, value in summary.items() if key != "bands"}))
    page.section("Repeat this run")
    page.command(command)
    return page.html()


def _add_verdict(page: Page, stack: Stack, validations: Mapping[str, Validation]) -> None:
    if not validations:
        page.verdict("The predictions were not tested by cross-validation.")
        return
    better = sum(one.scores["rmse"] < one.baselines["mean"]["rmse"] for one in validations.values())
    lines = []
    if stack.by:
        pooled = pooled_scores(validations.values())
        lines.append(
            f"Over all bands, the typical error (RMSE) is {number(pooled['rmse'])}. With the plain mean of "
            f"each band, it is {number(pooled['baselines']['mean']['rmse'])}. The 95% intervals contain "
            f"{percent(pooled['coverage_95'])} of the samples."
        )
    page.verdict(
        f"Kriging predicts better than the plain mean in {better:,} of "
        f"{counted(len(validations), 'tested band')}.",
        lines,
    )


def _map(name: str, raster: tuple[str, int], samples: Samples) -> Chart:
    preview = preview_of_file(*raster)
    return Chart(
        short_name(name),
        lambda ax: draw_preview(preview, samples, short_name(samples.name, 28), VALUE_COLOURS, ax),
        "Each map has its own colour scale.",
        height=4.0,
    )


def _row(name: str, estimator: Estimator | None, validation: Validation | None) -> list[object]:
    scores = [MISSING] * 3
    if validation:
        errors = validation.scores["rmse"], validation.baselines["mean"]["rmse"]
        scores = [*map(number, errors), percent(validation.scores["coverage_95"])]
    if estimator is None:
        return [name, "too few", MISSING, MISSING, *scores]
    values, sill = (
        estimator.problem.samples.values,
        0 if estimator.model is CONSTANT_MODEL else estimator.model.total_sill,
    )
    return [name, f"{len(values):,}", number(float(values.mean())), number(sill), *scores]
