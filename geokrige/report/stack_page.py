"""The report of a run with several bands."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from geokrige.base.notices import Notice
from geokrige.base.phrases import counted
from geokrige.data.samples import Samples
from geokrige.kriging.estimator import CONSTANT_MODEL, Estimator
from geokrige.kriging.stack import Stack
from geokrige.kriging.validation.cross_validation import Validation, coverage_of, pooled_scores
from geokrige.report.maps import VALUE_COLOURS, draw_classes, draw_preview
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
    scores: Mapping[str, Mapping[str, Any]],
    validations: Mapping[str, Validation],
    legend: Mapping[int, str] | None,
    rasters: Sequence[tuple[str, int]],
    notices: Sequence[Notice],
    command: str,
) -> str:
    """Return the page. `rasters` has the file and the band of each prediction, if any were written.

    `scores` are those of each band's cross-validation. Classes have a `legend`, and no `validations`.
    """
    subject = ", ".join(stack.variables) + f" by {stack.by}" * bool(stack.by)
    is_pooled = len(stack.variables) == 1 and bool(validations)
    page = Page(
        f"Kriging report: {short_name(subject, 120)}",
        f"{counted(summary['samples_used'], 'sample')} in {counted(len(stack.names), 'band')} · "
        f"{stack.places.location}",
    )
    _add_verdict(page, scores, validations if is_pooled else {})
    page.notices(notices)
    bands = {name: one for name, one in zip(stack.names, stack.estimators, strict=True) if one}
    shown = list(bands)[:: math.ceil(len(bands) / _MOST_MAPS)]
    if rasters:
        page.section("Maps")
        page.figures(
            *(
                _map(name, rasters[stack.names.index(name)], bands[name].problem.samples, legend)
                for name in shown
            )
        )
    page.section("Bands")
    measures = (
        ["Correct class", "Brier score"]
        if legend
        else ["RMSE", "RMSE of the plain mean", "In the 95% interval"]
    )
    header = ["Band", "Samples", *["Mean", "Sill"] * (not legend), *measures]
    rows = [_row(name, bands.get(name), scores.get(name), bool(legend)) for name in stack.names]
    page.table(
        header,
        [[*row, *[MISSING] * (len(header) - len(row))] for row in rows],
        note=f"The last {len(measures)} columns are from cross-validation.",
    )
    if is_pooled:
        add_coverage(page, coverage_of(validations.values()))
    varying = [name for name in shown if bands[name].model is not CONSTANT_MODEL and not legend]
    for name in varying[: 1 if len(stack.variables) == 1 else None]:
        page.section(f"Variogram model of {short_name(name)}")
        if stack.has_one_shape:
            page.paragraph("The other bands have a model of the same shape.")
        add_variography(page, bands[name].problem.detrended(), bands[name].model)
    page.section("Settings")
    page.facts(settings_in_words({key: value for key, value in summary.items() if key != "bands"}))
    page.section("Repeat this run")
    page.command(command)
    return page.html()


def _is_better(scores: Mapping[str, Any]) -> bool:
    measure, baseline = ("brier", "class_shares") if "brier" in scores else ("rmse", "mean")
    return bool(scores[measure] < scores["baselines"][baseline][measure])


def _add_verdict(
    page: Page, scores: Mapping[str, Mapping[str, Any]], validations: Mapping[str, Validation]
) -> None:
    """`validations` are those that can be pooled."""
    if not scores:
        page.verdict("The predictions were not tested by cross-validation.")
        return
    better, lines = sum(map(_is_better, scores.values())), []
    if validations:
        pooled = pooled_scores(validations.values())
        lines.append(
            f"Over all bands, the typical error (RMSE) is {number(pooled['rmse'])}. With the plain mean of "
            f"each band, it is {number(pooled['baselines']['mean']['rmse'])}. The 95% intervals contain "
            f"{percent(pooled['coverage_95'])} of the samples."
        )
    page.verdict(
        f"Kriging predicts better than the plain mean in {better:,} of "
        f"{counted(len(scores), 'tested band')}.",
        lines,
    )


def _map(name: str, raster: tuple[str, int], samples: Samples, legend: Mapping[int, str] | None) -> Chart:
    preview = preview_of_file(*raster)
    if legend:
        crs = preview.grid.crs or samples.crs
        return Chart(
            short_name(name), lambda ax: draw_classes(preview, preview.values, legend, crs, ax), height=4.0
        )
    return Chart(
        short_name(name),
        lambda ax: draw_preview(preview, samples, short_name(samples.name, 28), VALUE_COLOURS, ax),
        "Each map has its own colour scale.",
        height=4.0,
    )


def _row(
    name: str, estimator: Estimator | None, scores: Mapping[str, Any] | None, are_classes: bool
) -> list[object]:
    if estimator is None:
        return [name, "too few"]
    values = estimator.problem.samples.values
    row: list[object] = [name, f"{len(values):,}"]
    if are_classes:
        return [*row, percent(scores["accuracy"]), number(scores["brier"])] if scores else row
    row += [
        number(float(values.mean())),
        number(0 if estimator.model is CONSTANT_MODEL else estimator.model.total_sill),
    ]
    if scores:
        row += [
            number(scores["rmse"]),
            number(scores["baselines"]["mean"]["rmse"]),
            percent(scores["coverage_95"]),
        ]
    return row
