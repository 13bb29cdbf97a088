"""One run of a command on points: from its settings to samples, a model, an estimator and a report."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from geokrige.api.kriging import Kriging
from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, as_list, require_path
from geokrige.base.notices import collect_notices, log, notice_keys, notify, option, silenced
from geokrige.base.phrases import counted
from geokrige.base.running import Progress, using_threads
from geokrige.checks.targets import report_ignored
from geokrige.data.classes import declared_classes
from geokrige.data.samples import Samples
from geokrige.data.space import Space
from geokrige.fitting.indicator_models import fit_indicators
from geokrige.fitting.model_fit import Advice, Fit, fit_problem, fits_directions
from geokrige.fitting.transform_trial import auto_transform
from geokrige.io.drift_sources import column_and_raster, needed_columns, read_mean
from geokrige.io.model_file import any_model
from geokrige.io.raster_objects import raster_as_path
from geokrige.io.samples_reader import read_samples
from geokrige.io.staging import (
    GEOTIFF_ENDINGS,
    NETCDF_ENDING,
    PAGE_ENDINGS,
    require_apart,
    require_writable,
    staged,
)
from geokrige.kriging.calibration import calibrated, model_draws, wants_calibration
from geokrige.kriging.estimator import CONSTANT_MODEL, Estimator
from geokrige.kriging.indicators import Indicators
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.preparation import (
    agreed_transform,
    prepare_estimator,
    prepare_problem,
    suited_samples,
    with_azimuths,
    with_secondaries,
)
from geokrige.kriging.validation.cross_validation import Validation, check_intervals, validate_estimator
from geokrige.kriging.validation.probabilities import threshold_scores
from geokrige.model.covariance.coregionalization import for_variables
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.limits import Limits
from geokrige.model.marginal.transforms import BoxCox, Transform, as_transform, means_auto
from geokrige.model.mean import Mean
from geokrige.model.problem import Problem
from geokrige.model.secondary import Secondary, as_secondaries
from geokrige.output.streaming import is_netcdf
from geokrige.report.kriging_page import kriging_report
from geokrige.report.results_section import TargetEstimates
from geokrige.solvers.search import Search, takes_all, within_limit
from geokrige.targets.reach import checked_distance
from geokrige.targets.targets import node_counts
from geokrige.workflow.command_line import command_words, shell_line
from geokrige.workflow.secondaries import read_secondary, secondary_files
from geokrige.workflow.settings import (
    Cokriging,
    Fitting,
    GivenModel,
    Indicating,
    Limiting,
    LocalAnisotropySettings,
    MeanSettings,
    OtherTargets,
    Reaching,
    Reading,
    Reporting,
    Running,
    Scoring,
    Searching,
    Settings,
    Stacking,
    Support,
    Transforming,
    Uncertainty,
    Validating,
)

#: The output of a run that writes nothing.
IN_MEMORY = "<memory>"

AnyRun = TypeVar("AnyRun", bound="Run")


class Run(ExitStack):
    """One run. Each step is computed once, when first needed. The `with` block collects the notices."""

    def __init__(
        self, settings: Settings, source: Any, value: Any, output: Any, progress: Progress | None
    ) -> None:
        super().__init__()
        self.settings, self.source, self.value, self.output, self.progress = (
            settings,
            source,
            value,
            output,
            progress,
        )
        self.overwrite = settings[Running].overwrite
        if isinstance(source, Kriging):
            raise GeokrigeError(
                "This function takes a layer or Samples. Pass a Kriging to cross_validate or write_geotiff "
                "instead."
            )
        if isinstance(source, Samples) and value not in (None, source.name):
            raise GeokrigeError(
                f"The Samples hold {source.name!r}, so value={value!r} cannot apply. Leave it out. To name "
                "a file to write, use output=."
            )
        if output is not None:
            require_path(option("output"), output)
        if not output and settings.command in ("krige", "simulate"):
            raise GeokrigeError(
                'Name the file to write, as in output="map.tif". For a map in memory, see interpolate.'
            )

    def __enter__(self: AnyRun) -> AnyRun:
        self.enter_context(using_threads(self.settings[Running].threads))
        self.notices = self.enter_context(
            collect_notices(self.source.notices if isinstance(self.source, Samples) else ())
        )
        return self

    def check_outputs(self, paths: Sequence[Path]) -> None:
        """Check the output paths now, so that the run does not fail after the work is done."""
        if (report := self.settings[Reporting].report) is not None:
            require_path(option("report"), report)
            if Path(report).suffix.lower() not in PAGE_ENDINGS:
                raise GeokrigeError(
                    f"The report is a web page, so its name must end in .html. The given name is {report}."
                )
            paths = [*paths, Path(report)]
        named = "model", "mean", "drift", "prior", "like", "mask", "at", "azimuths"
        inputs = [raster_as_path(one) for name in named for one in as_list(self.settings.given.get(name))]
        inputs += [column_and_raster(declared_classes(one)[0])[1] for one in inputs if isinstance(one, str)]
        require_apart(
            paths, [self.source, *inputs, *secondary_files(as_list(self.settings[Cokriging].secondary))]
        )
        require_writable(paths, overwrite=self.overwrite)

    @cached_property
    def samples(self) -> Samples:
        return self.suited(self.read())

    def suited(self, samples: Samples) -> Samples:
        fitting, mean = self.settings[Fitting], self.settings[MeanSettings]
        if not samples.on_sphere:
            return samples
        is_anisotropic = fits_directions(samples, fitting.anisotropy, fitting.fixed) or bool(
            self.settings[LocalAnisotropySettings].given
        )
        return suited_samples(
            samples, self.given_model, self.search, is_anisotropic, mean.trend and mean.prior
        )

    @property
    def search(self) -> Search:
        given = self.settings[Searching].given
        return Search(**{name.removeprefix("search_"): value for name, value in given.items()})

    @property
    def reading_options(self) -> dict[str, Any]:
        mean = self.settings[MeanSettings]
        return {
            **self.settings[Reading].given,
            "covariates": needed_columns([*as_list(mean.drift), mean.mean]),
        }

    def read(self) -> Samples:
        reading = self.settings[Reading]
        if isinstance(self.source, Samples):
            reading.refuse("Samples have been read already")
            return self.source
        if self.value is None:
            raise GeokrigeError("Name the column to krige with value=.")
        samples = read_samples(self.source, self.value, **self.reading_options)
        log.info("Read %s of %r at %s.", counted(len(samples), "sample"), samples.name, samples.location)
        return samples

    @cached_property
    def given_model(self) -> Model | None:
        if (model := self.settings[GivenModel].model) is None:
            return None
        self.settings[Fitting].refuse(f"with {option('model')} nothing is fitted")
        self.settings[Stacking].refuse(f"with {option('model')} nothing is fitted", "fit_each")
        return any_model(model)

    @cached_property
    def secondaries(self) -> list[Secondary]:
        entries = as_list(self.settings[Cokriging].secondary)
        if len({entry for entry in entries if isinstance(entry, str)}) < sum(
            isinstance(entry, str) for entry in entries
        ):
            raise GeokrigeError(f"{option('secondary')} names a variable twice. Give each one once.")
        found = [read_secondary(entry, self.source, self.samples, self.reading_options) for entry in entries]
        return as_secondaries(found, self.samples)

    @cached_property
    def suited_model(self) -> Model | None:
        """The given model, matched to the variables of this run."""
        names = [self.samples.name, *(secondary.samples.name for secondary in self.secondaries)]
        return self.given_model and for_variables(self.given_model, names)

    @cached_property
    def mean(self) -> Mean:
        return read_mean(self.samples, **self.settings[MeanSettings].given)

    @cached_property
    def transform(self) -> Transform:
        given = self.settings[Transforming]
        transform = None if means_auto(given.transform) else given.transform
        if transform is not None and as_transform(transform) == BoxCox():
            transform = BoxCox(given.boxcox_power)
        else:
            given.refuse(f"it goes with {option('transform', 'boxcox')}", "boxcox_power")
        return agreed_transform(self.suited_model or Model(), transform)

    @property
    def chooses_transform(self) -> bool:
        """Whether the transform is chosen automatically. A given model already has its transform."""
        return means_auto(self.settings[Transforming].transform) and self.given_model is None

    def transform_for(self, samples: Samples) -> Transform:
        given = self.transform
        return auto_transform([samples], self.mean) if self.chooses_transform else given

    @property
    def is_calibrated(self) -> bool:
        return wants_calibration(self.settings[Uncertainty].variance)

    def fitted(self, problem: Problem, progress: Progress | None) -> Fit:
        advice = Advice(
            self.settings.command != "simulate" and not self.is_calibrated, not self.chooses_transform
        )
        return fit_problem(problem, **self.settings[Fitting].given, progress=progress, advice=advice)

    def estimator_for(
        self, problem: Problem, model: Model, fit: Fit | None, progress: Progress | None
    ) -> Estimator:
        estimator = prepare_estimator(problem, model, self.search)
        if self.is_calibrated and model is not CONSTANT_MODEL:
            return calibrated(estimator, model_draws(fit), progress)
        return estimator

    def check_validations(self, validations: Iterable[Validation]) -> None:
        """Warn about wrong intervals, unless the fit has already done so."""
        if not self.is_calibrated and all(notice.code != "intervals-wrong" for notice in self.notices):
            check_intervals(validations)

    def is_constant(self, samples: Samples) -> bool:
        """Values that are all equal need no model, and give a constant map."""
        is_mapped = (
            self.settings.command == "krige"
            or isinstance(self.value, list | tuple)
            or self.settings[Stacking].by
        )
        return (
            bool(is_mapped) and self.given_model is None and len(samples) > 1 and np.ptp(samples.values) == 0
        )

    def problem_of(self, samples: Samples) -> Problem:
        limits = Limits.parse(self.settings[Limiting].limits)
        if self.is_constant(samples):
            return prepare_problem(samples, read_mean(samples), Transform(), limits=limits)
        return prepare_problem(samples, self.mean, self.transform_for(samples), limits=limits)

    @cached_property
    def problem(self) -> Problem:
        problem = self.problem_of(self.samples)
        if self.is_constant(self.samples):
            for group in (MeanSettings, Transforming, LocalAnisotropySettings, Cokriging):
                for name in self.settings[group].given:
                    report_ignored(name, "all values are equal")
            return problem
        problem = with_secondaries(problem, self.secondaries, self.suited_model)
        return with_azimuths(problem, self.settings[LocalAnisotropySettings].azimuths, self.suited_model)

    @property
    def used_places(self) -> Samples:
        """The samples in use, without those at which a drift has no value."""
        return self.problem.samples

    @cached_property
    def fit(self) -> Fit | None:
        """None if a model was given, or if none is needed."""
        if self.given_model is not None or self.is_constant(self.samples):
            return None
        fit = self.fitted(self.problem, self.progress)
        log.info("Fitted %s%s.", fit.model, ranges_unit(fit.model, self.samples.space))
        return fit

    @cached_property
    def estimator(self) -> Estimator:
        search = self.search
        # Check the options before the fit, which can take a while.
        if search.max_samples == "all" and takes_all(search, len(self.samples)):
            within_limit(len(self.samples))
        has_blocks = self.settings[OtherTargets].block_size is not None
        node_counts(self.settings[Support].discretize, self.samples.dimension if has_blocks else 2)
        if (distance := self.settings[Reaching].max_distance) is not None:
            checked_distance(distance)
        model = self.fit.model if self.fit else self.suited_model or CONSTANT_MODEL
        return self.estimator_for(self.problem, model, self.fit, self.progress)

    def indicators_of(self, samples: Samples, columns: Floats) -> Indicators:
        return fit_indicators(
            samples,
            columns,
            self.mean,
            self.search,
            self.suited_model,
            self.settings[Fitting].given,
            self.settings[Stacking].fit_each,
            self.progress,
        )

    @cached_property
    def thresholds(self) -> tuple[float, ...]:
        return OutputLayers.checked(thresholds=self.settings[Scoring].thresholds).thresholds

    @cached_property
    def indicators(self) -> Indicators | None:
        """The indicators of the thresholds, or None without indicator kriging."""
        if not self.settings[Indicating].indicator:
            return None
        samples = self.problem.samples
        if samples.error.any():
            report_ignored("error", "indicators have no measurement error, though the prediction uses it")
        return self.indicators_of(
            samples, np.where(samples.values[:, None] > np.sort(self.thresholds), 1.0, 0.0)
        )

    def validation(self) -> Validation:
        alone = self.fit.alone.model if self.fit and self.fit.alone else None
        return validate_estimator(
            self.estimator, **self.settings[Validating].given, progress=self.progress, alone=alone
        )

    def scores_at_thresholds(self, validation: Validation) -> list[dict[str, float]]:
        if not self.thresholds:
            return []
        with silenced():
            return threshold_scores(
                self.estimator, self.indicators, self.thresholds, validation.fold[self.problem.order]
            )

    def finish(
        self,
        summary: dict[str, Any],
        validation: Validation | None = None,
        estimates: TargetEstimates | None = None,
    ) -> dict[str, Any]:
        """Complete the summary, and write the report if one is wanted."""
        if self.fit:
            summary = {**summary, "fit": self.fit.describe()}
            # The intervals take about a second, so they are skipped for a map without a report.
            if model_draws(self.fit) and (self.settings.command == "fit" or self.settings[Reporting].report):
                summary["fit"]["intervals"] = {
                    name: list(ends) for name, ends in self.fit.intervals().items()
                }
        return self.with_report(summary, lambda: self._report(summary, validation, estimates))

    def with_report(self, summary: dict[str, Any], make_page: Callable[[], str]) -> dict[str, Any]:
        if (report := self.settings[Reporting].report) is not None:
            page = make_page()
            with staged([Path(report)], overwrite=self.overwrite) as (draft,):
                draft.write_text(page, encoding="utf-8")
            summary = {**summary, "outputs": {**summary["outputs"], "report": os.fspath(Path(report))}}
        return summary | notice_keys(self.notices)

    @property
    def words(self) -> list[str]:
        """The command that repeats the run. It overwrites, because the outputs will exist by then."""
        again = Settings(self.settings.command, {**self.settings.given, "overwrite": True})
        return command_words(again, self.source, self.value, self.output)

    def _report(
        self, summary: dict[str, Any], validation: Validation | None, estimates: TargetEstimates | None
    ) -> str:
        estimator = self.estimator
        try:
            with silenced():
                validation = validation or self.validation()
            self.check_validations([validation])
        except GeokrigeError as refusal:
            notify("validation-failed", f"The report has no cross-validation. {refusal}")
        rasters, words = raster_sources(summary["outputs"]), self.words
        return kriging_report(
            summary={**estimator.settings, **summary},
            samples=self.problem.samples,
            residuals=self.fit.residuals if self.fit else self.problem.detrended(),
            model=estimator.model,
            fit=self.fit,
            validation=validation,
            secondaries=self.problem.secondaries,
            at_thresholds=self.scores_at_thresholds(validation) if validation else (),
            rasters=rasters or None,
            estimates=estimates,
            notices=list(self.notices),
            command=shell_line(words),
            is_typable=not any(re.fullmatch(r"<\w+>", word) for word in words if word != self.value),
        )


def ranges_unit(model: Model, space: Space) -> str:
    return f", with ranges in {space.unit}" if model.structures and space.unit else ""


def raster_sources(outputs: Mapping[str, str]) -> dict[str, str]:
    """The name under which GDAL opens each layer."""
    return {
        name: f'NETCDF:"{path}":{name}' if is_netcdf(Path(path)) else path
        for name, path in outputs.items()
        if path.lower().endswith((*GEOTIFF_ENDINGS, NETCDF_ENDING))
    }
