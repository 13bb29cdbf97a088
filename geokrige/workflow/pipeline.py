"""The one way from a run's options to its result: read, model, run the task, write and report."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

from geokrige import __version__
from geokrige.base.errors import GeokrigeError, require_count
from geokrige.base.notices import notice_keys, option
from geokrige.data.samples import describe_samples
from geokrige.io.model_file import model_to_dict, write_model
from geokrige.io.tables.table_writer import table_path
from geokrige.kriging.calibration import model_draws
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.simulation.streams import MAX_REALIZATIONS
from geokrige.kriging.stack import of_all_bands
from geokrige.kriging.tasks import Classification, Prediction, Simulation, Task
from geokrige.output.raster_jobs import write_rasters
from geokrige.report.results_section import TargetEstimates
from geokrige.targets.clipping import means_hull
from geokrige.workflow.modelling import Modelling, Place
from geokrige.workflow.raster_output import prepare_rasters
from geokrige.workflow.reporting import write_report
from geokrige.workflow.run import Run
from geokrige.workflow.settings import (
    Classifying,
    FurtherLayers,
    Gridding,
    OtherTargets,
    Reporting,
    Simulating,
)
from geokrige.workflow.table_output import TargetTable
from geokrige.workflow.validating import (
    BandValidation,
    check_coverage,
    pooled,
    validate_bands,
    write_residuals,
)


class Outcome(NamedTuple):
    summary: dict[str, Any]
    modelling: Modelling
    validations: dict[Place, BandValidation] | None = None
    #: The estimates at listed targets, by the name of their band.
    estimates: dict[str, TargetEstimates] | None = None


def task_of(run: Run) -> Task:
    settings = run.settings
    legend = run.legend if settings[Classifying].classes else None
    if settings.command == "simulate":
        given = settings[Simulating]
        count = require_count(option("realizations"), given.realizations, most=MAX_REALIZATIONS)
        return Simulation(count, given.seed, given.conditional, legend)
    return (
        Classification(legend)
        if legend
        else Prediction(OutputLayers.checked(**settings[FurtherLayers].given))
    )


def estimate(run: Run) -> Outcome:
    """Krige or simulate, into rasters or a table. The targets are checked before the fit."""
    modelling, task = Modelling(run), task_of(run)
    if run.settings[OtherTargets].at is not None:
        summary, estimates = TargetTable(run, task).write(modelling.stack)
        return _finished(Outcome(summary, modelling, estimates=estimates))
    grid, options, how = prepare_rasters(modelling, task)
    has_hull = means_hull(run.settings[Gridding].mask)
    return _finished(
        Outcome(write_rasters(modelling.stack, task, grid, options, run.output, how, has_hull), modelling)
    )


def validate(run: Run) -> Outcome:
    run.check_outputs([table_path(run.output)] if run.output else [])
    modelling = Modelling(run)
    stack, summary, validations = modelling.stack, modelling.stack.settings, validate_bands(modelling)
    if not validations:
        raise GeokrigeError("The values of each band are all equal, so there is nothing to validate.")
    check_coverage(run, validations)
    if run.legend:
        of_classes = Classification(run.legend).job(stack.typical, None).settings
        summary |= of_all_bands(of_classes) if stack.axes else of_classes
    if stack.axes:
        scores = {run.bands.name(*place): one.scores for place, one in validations.items()}
        summary["bands"] = [{**band, **scores.get(band["name"], {})} for band in summary["bands"]]
        summary |= pooled(validations.values()) if len(stack.variables) == 1 else {}
    else:
        summary |= validations[Place(0, 0)].scores
    if run.output:
        write_residuals(run, validations)
    summary["outputs"] = {"residuals": os.fspath(run.output)} if run.output else {}
    return _finished(Outcome(summary, modelling, validations))


def fit(run: Run) -> Outcome:
    run.check_outputs([Path(run.output)] if run.output else [])
    if run.has_bands:
        raise GeokrigeError("A model file describes one column. Make a run for each column.")
    modelling = Modelling(run)
    model = modelling.models[Place(0, 0)]
    if run.output:
        write_model(model, run.output, overwrite=run.overwrite)
    summary = {
        "geokrige": __version__,
        **describe_samples(modelling.used_places),
        "model": model_to_dict(model),
        "outputs": {"model": os.fspath(run.output)} if run.output else {},
    }
    return _finished(Outcome(summary, modelling))


def _finished(outcome: Outcome) -> Outcome:
    """Complete the summary, and write the report if one is wanted."""
    summary, modelling = dict(outcome.summary), outcome.modelling
    run, report = modelling.run, modelling.settings[Reporting].report
    if found := modelling.fit:
        summary["fit"] = found.describe()
        # The intervals take about a second, so they are skipped for a map without a report.
        if model_draws(found) and (run.settings.command == "fit" or report):
            summary["fit"]["intervals"] = {name: list(ends) for name, ends in found.intervals().items()}
    if report is not None:
        write_report(Path(report), modelling, summary, outcome.validations, (outcome.estimates or {}).get(""))
        summary["outputs"] = {**summary["outputs"], "report": os.fspath(Path(report))}
    return outcome._replace(summary=summary | notice_keys(run.notices))
