"""Kriging and validating classes."""

from __future__ import annotations

import os
from functools import cached_property
from typing import Any

import numpy as np

from geokrige.api.geotiff import write_classes
from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import log, notify, option, silenced
from geokrige.base.phrases import counted
from geokrige.data.samples import Samples
from geokrige.io.class_reader import ClassSamples, read_classes
from geokrige.io.tables.table_writer import table_path, with_columns
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.indicators import ClassJob, Indicators, class_probabilities
from geokrige.kriging.preparation import prepare_problem
from geokrige.kriging.validation.folds import chosen_folds
from geokrige.kriging.validation.probabilities import HeldOutIndicators, class_scores, hold_out_indicators
from geokrige.model.marginal.transforms import Transform
from geokrige.model.problem import Problem
from geokrige.output.class_raster import class_legend
from geokrige.report.class_page import class_report
from geokrige.report.results_section import TargetEstimates
from geokrige.targets.status import status_column
from geokrige.workflow.command_line import shell_line
from geokrige.workflow.raster_output import prepare_rasters
from geokrige.workflow.residuals import sample_table, write_sample_table
from geokrige.workflow.run import Run, ranges_unit, raster_sources
from geokrige.workflow.settings import OtherTargets, Validating
from geokrige.workflow.table_output import TargetTable


class ClassRun(Run):
    @cached_property
    def classes(self) -> ClassSamples:
        if isinstance(self.source, Samples) or self.value is None:
            raise GeokrigeError(
                "Classes are read from a table or a layer. Give one as the source, and name its column with "
                f"{option('value')}."
            )
        found = read_classes(self.source, self.value, **self.reading_options)
        log.info(
            "Read %s in %s classes at %s.",
            counted(len(found.samples), "sample"),
            len(found.labels),
            found.samples.location,
        )
        return found

    def read(self) -> Samples:
        return self.classes.samples

    @cached_property
    def problem(self) -> Problem:
        with silenced():
            return prepare_problem(self.samples, self.mean, Transform())

    @cached_property
    def indicators(self) -> Indicators:
        if self.suited_model and self.suited_model.transform not in (None, Transform()):
            raise GeokrigeError(
                "The model was fitted to transformed values, so it does not describe classes. Leave it out."
            )
        found = self.indicators_of(self.samples, self.classes.indicators)
        if self.given_model is None and len(found.estimators) == 1:
            model = found.estimators[0].model
            log.info("Fitted %s%s.", model, ranges_unit(model, self.samples.space))
            if not model.structures or model.nugget > 0.9 * model.total_sill:
                notify(
                    "model-pure-nugget",
                    "The fitted model is pure nugget, or nearly so. Nearby samples have the same class "
                    "hardly more often than distant ones. The map will mostly show the most common class.",
                )
        return found

    @cached_property
    def estimator(self) -> Estimator:
        return self.indicators.estimators[0]

    @property
    def legend(self) -> dict[int, str]:
        return class_legend(self.classes.labels)

    def validated(self) -> tuple[dict[str, Any], HeldOutIndicators, Integers]:
        """Cross-validate. Returns the scores for the summary, the estimates and the folds."""
        given = self.settings[Validating]
        labels, fold_size = chosen_folds(self.estimator.problem, **given.given)
        held_out = hold_out_indicators(self.indicators, labels, self.progress)
        scores = {
            "scheme": given.scheme,
            "folds": int(labels.max()) + 1,
            "fold_size": fold_size,
            **class_scores(held_out),
        }
        return scores, held_out, labels

    def finish_classes(
        self, summary: dict[str, Any], estimates: TargetEstimates | None = None
    ) -> dict[str, Any]:
        def page() -> str:
            scores = summary if "accuracy" in summary else None
            try:
                with silenced():
                    scores = scores or self.validated()[0]
            except GeokrigeError as refusal:
                notify("validation-failed", f"The report has no cross-validation. {refusal}")
            rasters = raster_sources(summary["outputs"])
            return class_report(
                self.indicators,
                self.legend,
                summary,
                scores,
                rasters,
                estimates,
                list(self.notices),
                shell_line(self.words),
            )

        return self.with_report(summary, page)


def _class_columns(run: ClassRun, probability: Floats) -> dict[str, Any]:
    likeliest = np.array(run.classes.labels, dtype=object)[probability.argmax(axis=0)]
    likeliest[np.isnan(probability[0])] = None
    columns = {
        f"probability_{label}": row for label, row in zip(run.classes.labels, probability, strict=True)
    }
    return {"prediction": likeliest, **columns}


def krige_classes(run: ClassRun) -> dict[str, Any]:
    if run.settings[OtherTargets].at is None:
        grid, target_options, how = prepare_rasters(
            run, ["prediction", "probability"], len(run.legend) // 2 + 1
        )
        return run.finish_classes(
            write_classes(run.indicators, run.legend, grid, target_options, run.output, how)
        )
    table = TargetTable(run, len(run.legend) + 2)
    layers, targets, summary = table.compute(
        run.estimator,
        lambda prepared_estimator: ClassJob(
            run.indicators.with_search_of(prepared_estimator, run.progress), run.legend
        ),
    )
    columns = {
        **_class_columns(run, layers["probability"]),
        "status": status_column(layers["status"], run.output),
    }
    summary = table.write(columns, summary, {"prediction": run.legend})
    return run.finish_classes(summary, TargetEstimates(table.centres(targets), layers))


def validate_classes(run: ClassRun) -> dict[str, Any]:
    run.check_outputs([table_path(run.output)] if run.output else [])
    scores, held_out, labels = run.validated()
    summary = {
        **run.estimator.settings,
        **ClassJob(run.indicators, run.legend).settings,
        **scores,
        "outputs": {},
    }
    if run.output:
        problem = run.estimator.problem
        back = np.argsort(problem.order)
        columns = {
            "fold": labels[back] + 1,
            "observed": _class_columns(run, held_out.observed[:, back])["prediction"],
            **_class_columns(run, class_probabilities(held_out.kriged[:, back])),
            "status": status_column(held_out.status[back], run.output),
        }
        table = with_columns(sample_table(problem.samples, {}), columns)
        legends = dict.fromkeys(("observed", "prediction"), run.legend)
        write_sample_table(table, problem.samples, run.output, run.overwrite, legends)
        summary["outputs"] = {"residuals": os.fspath(run.output)}
    return run.finish_classes(summary)
