"""From the outcome of a run to its public summary, which keeps only what its plots need."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from geokrige.api.results import (
    BandMaps,
    FitSummary,
    MapSummary,
    ValidationSummary,
    summary_of,
    summary_of_fit,
)
from geokrige.api.validation import public_validation
from geokrige.base.errors import as_list
from geokrige.kriging.stack import Stack
from geokrige.kriging.tasks import Task
from geokrige.report.maps import MOST_MARKS
from geokrige.report.results_section import TargetEstimates
from geokrige.workflow.pipeline import Outcome, task_of
from geokrige.workflow.reporting import band_rasters


def map_summary(outcome: Outcome) -> MapSummary:
    modelling = outcome.modelling
    return summary_of_maps(outcome.summary, modelling.stack, task_of(modelling.run), outcome.estimates)


def summary_of_maps(
    summary: Mapping[str, Any],
    stack: Stack,
    task: Task,
    estimates: Mapping[str, TargetEstimates] | None = None,
) -> MapSummary:
    layers = task.layers
    # The working directory may change before the plot is drawn.
    outputs = {name: os.path.abspath(path) for name, path in summary["outputs"].items()}
    rasters = {name: found for name in layers if (found := band_rasters(stack, outputs, name))}
    kept = {}
    for index, (name, estimator) in enumerate(zip(stack.names, stack.estimators, strict=True)):
        samples = estimator.problem.samples if estimator else None
        kept[name] = BandMaps(
            stack.variables[index * len(stack.variables) // len(stack.names)],
            layers,
            {layer: found[index] for layer, found in rasters.items()},
            (estimates or {}).get(name),
            samples if samples and len(samples) <= MOST_MARKS else None,
        )
    return summary_of(MapSummary, summary, kept)


def fit_summary(outcome: Outcome) -> FitSummary:
    given = outcome.modelling.run.settings.given.values()
    uses_own_function = any(callable(one) for value in given for one in as_list(value))
    return summary_of_fit(outcome.summary, outcome.modelling.fit, uses_own_function)


def validation_summary(outcome: Outcome) -> ValidationSummary:
    run = outcome.modelling.run
    kept = {
        run.bands.name(*place): public_validation(found.errors, run.notices)
        for place, found in (outcome.validations or {}).items()
        if found.errors
    }
    return summary_of(ValidationSummary, outcome.summary, kept)
