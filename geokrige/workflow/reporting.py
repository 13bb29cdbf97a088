"""Gathering what the report of a run shows."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, silenced
from geokrige.io.staging import GEOTIFF_ENDINGS, NETCDF_ENDING, staged
from geokrige.kriging.stack import Stack
from geokrige.output.netcdf import variable_name
from geokrige.output.streaming import is_netcdf
from geokrige.report.class_page import class_report
from geokrige.report.kriging_page import kriging_report
from geokrige.report.results_section import TargetEstimates
from geokrige.report.stack_page import stack_report
from geokrige.workflow.command_line import command_words, shell_line
from geokrige.workflow.modelling import Modelling, Place
from geokrige.workflow.settings import Settings
from geokrige.workflow.validating import BandValidation, check_coverage, validate_bands


def write_report(
    path: Path,
    modelling: Modelling,
    summary: Mapping[str, Any],
    validations: Mapping[Place, BandValidation] | None,
    estimates: TargetEstimates | None,
) -> None:
    """Without `validations`, the bands are cross-validated now."""
    run, stack = modelling.run, modelling.stack
    if validations is None:
        try:
            with silenced():
                validations = validate_bands(modelling)
            check_coverage(run, validations)
        except GeokrigeError as refusal:
            notify("validation-failed", f"The report has no cross-validation. {refusal}")
    # The command overwrites, because the outputs will exist by then.
    again = Settings(run.settings.command, {**run.settings.given, "overwrite": True})
    words = command_words(again, run.source, run.values, run.output)
    notices, command, rasters = list(run.notices), shell_line(words), raster_sources(summary["outputs"])
    by_name = {run.bands.name(*place): one for place, one in (validations or {}).items()}
    (estimator, indicators, _), own, fit = stack.typical, by_name.get(""), modelling.fit
    if stack.axes:
        errors = {name: one.errors for name, one in by_name.items() if one.errors}
        scores = {name: one.scores for name, one in by_name.items()}
        page = stack_report(
            stack,
            summary,
            scores,
            errors,
            run.legend,
            band_rasters(stack, summary["outputs"]),
            notices,
            command,
        )
    elif run.legend and indicators:
        page = class_report(
            indicators, run.legend, summary, own and own.scores, rasters, estimates, notices, command
        )
    else:
        page = kriging_report(
            summary={**estimator.settings, **summary},
            samples=estimator.problem.samples,
            residuals=fit.residuals if fit else estimator.problem.detrended(),
            model=estimator.model,
            fit=fit,
            validation=own and own.errors,
            secondaries=estimator.problem.secondaries,
            at_thresholds=own.scores.get("thresholds", ()) if own else (),
            rasters=rasters or None,
            estimates=estimates,
            notices=notices,
            command=command,
            is_typable=not any(re.fullmatch(r"<\w+>", word) for word in words if word not in run.values),
        )
    with staged([path], overwrite=run.overwrite) as (draft,):
        draft.write_text(page, encoding="utf-8")


def raster_sources(outputs: Mapping[str, str]) -> dict[str, str]:
    """The name under which GDAL opens each layer."""
    return {
        name: f'NETCDF:"{path}":{name}' if is_netcdf(Path(path)) else path
        for name, path in outputs.items()
        if path.lower().endswith((*GEOTIFF_ENDINGS, NETCDF_ENDING))
    }


def band_rasters(
    stack: Stack, outputs: Mapping[str, str], layer: str = "prediction"
) -> list[tuple[str, int]]:
    """For each band, the name under which GDAL opens a layer, and its number among the bands there."""
    if (path := outputs.get(layer)) is None:
        return []
    if is_netcdf(Path(path)) and len(stack.variables) > 1:
        count = len(stack.names) // len(stack.variables)
        sources = (f'NETCDF:"{path}":' + variable_name(f"{name}_{layer}") for name in stack.variables)
        return [(source, number + 1) for source in sources for number in range(count)]
    return [(raster_sources(outputs)[layer], number + 1) for number in range(len(stack.names))]
