"""A run with several bands: from its settings to a stack of estimators."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import by_band, log, notify, option, silenced
from geokrige.base.phrases import counted, quoted
from geokrige.base.running import no_progress
from geokrige.data.samples import Samples
from geokrige.fitting.model_fit import Fit, described_by
from geokrige.fitting.shared_shape import check_shared_model, fit_shared_shape
from geokrige.fitting.transform_trial import auto_transform
from geokrige.fitting.usable_samples import FEWEST_SAMPLES
from geokrige.io.band_reader import BandSamples, read_columns, read_labelled
from geokrige.io.share_columns import Shares
from geokrige.kriging.stack import CONSTANT_MODEL, Stack
from geokrige.kriging.validation.cross_validation import Validation, check_intervals, validate_estimator
from geokrige.model.covariance.model import Model, scaled_model
from geokrige.model.marginal.transforms import Transform
from geokrige.model.problem import Problem
from geokrige.output.netcdf import variable_name
from geokrige.output.streaming import is_netcdf
from geokrige.report.stack_page import stack_report
from geokrige.workflow.combinations import only_value
from geokrige.workflow.command_line import shell_line
from geokrige.workflow.run import Run, ranges_unit, raster_sources
from geokrige.workflow.settings import Fitting, Stacking, Validating
from geokrige.workflow.share_sums import needs_own_fits, report_shares

# A band needs at least this many samples, and more samples than its drift has terms.
_FEWEST_IN_A_BAND = 3


class StackRun(Run):
    """A run with several bands. Its `samples` are the locations of all bands together."""

    @cached_property
    def bands(self) -> BandSamples:
        stacking, value = self.settings[Stacking], only_value(self.value)
        if isinstance(self.source, Samples) or value is None:
            raise GeokrigeError(
                "Bands are read from a table or a layer. Give one as the source, and name its column with "
                f"{option('value')}."
            )
        if stacking.by is None:
            found = read_columns(self.source, value, **self.reading_options)
        elif isinstance(value, list | tuple):
            raise GeokrigeError(f"{option('by')} takes one {option('value')}. Make a run for each column.")
        else:
            found = read_labelled(
                self.source, value, stacking.by, stacking.date_order, stacking.period, **self.reading_options
            )
        count = sum(len(samples) for samples in found.samples if samples)
        log.info(
            "Read %s for %s at %s.",
            counted(count, "sample"),
            counted(len(found.names), "band"),
            found.places.location,
        )
        return found

    def read(self) -> Samples:
        return self.bands.places

    @property
    def used_places(self) -> Samples:
        return self.samples

    def _suited_quietly(self, samples: Samples) -> Samples:
        with silenced():
            return self.suited(samples)

    @cached_property
    def stack(self) -> Stack:
        names, by, stacking = self.bands.names, self.bands.by, self.settings[Stacking]
        problems = self._problems()
        varying = {name: one for name, one in problems.items() if not self.is_constant(one.samples)}
        together = self._sharing_a_shape(varying)
        models = {
            name: model
            for group in together
            for name, model in self._shared_models({name: varying[name] for name in group}).items()
        }
        fits = self._own_fits({name: one for name, one in varying.items() if name not in models})
        self._check_shares(varying, models)
        models |= {name: fit.model for name, fit in fits.items()}
        progress = self.progress if self.progress and self.is_calibrated else no_progress
        estimators = {}
        with by_band(names) as band:
            for done, (name, problem) in enumerate(problems.items()):
                progress("calibrating", done, len(problems))
                if name in models or name not in varying:
                    with band(name):
                        estimators[name] = self.estimator_for(
                            problem, models.get(name, CONSTANT_MODEL), fits.get(name), None
                        )
        progress("calibrating", len(problems), len(problems))
        if not estimators:
            raise GeokrigeError(
                f"No band has enough samples to krige. Check {option('by')}."
                + f" To group the dates, give {option('period')}."
                * bool(self.bands.times and not stacking.period)
            )
        if empty := [name for name in names if name not in estimators]:
            notify(
                "bands-empty",
                f"{len(empty):,} of {counted(len(names), 'band')} have too few samples, and are nodata: "
                f"{quoted(empty, 5)}.",
            )
        bands, has_one_shape = list(map(estimators.get, names)), together == [list(varying)]
        return Stack(names, bands, self.samples, by, self.bands.times, has_one_shape, stacking.period)

    def _sharing_a_shape(self, problems: Mapping[str, Problem]) -> list[list[str]]:
        """The sets of bands that have one shape of variogram. Every other band gets a fit of its own."""
        if self.given_model is not None or (self.bands.by and not self.settings[Stacking].fit_each):
            return [list(problems)]
        return [
            shares.names for shares, parts in self._shares_among(problems) if not needs_own_fits(self, parts)
        ]

    def _shares_among(self, problems: Mapping[str, Problem]) -> list[tuple[Shares, list[Problem]]]:
        return [
            (shares, [problems[name] for name in shares.names])
            for shares in self.bands.shares
            if set(shares.names) <= problems.keys()
        ]

    def _check_shares(self, problems: Mapping[str, Problem], shared: Mapping[str, Model]) -> None:
        for shares, parts in self._shares_among(problems):
            report_shares(self, shares, parts)
        if self.bands.by is None and self.given_model is None:
            with by_band(self.bands.names) as band:
                for name, model in shared.items():
                    with band(name):
                        check_shared_model(model, problems[name], self.is_calibrated)

    @cached_property
    def _common_transform(self) -> Transform | None:
        """Bands that come from one column share a transform. Separate columns each choose their own."""
        given = self.transform
        if not self.chooses_transform or self.bands.by is None:
            return None if self.chooses_transform else given
        usable = [
            one
            for one in self.bands.samples
            if one and len(one) >= _FEWEST_IN_A_BAND and not self.is_constant(one)
        ]
        return auto_transform(list(map(self._suited_quietly, usable)), self.mean) if usable else given

    def transform_for(self, samples: Samples) -> Transform:
        return self._common_transform or super().transform_for(samples)

    def _problems(self) -> dict[str, Problem]:
        problems, fewest = {}, max(_FEWEST_IN_A_BAND, len(self.mean.names) + 1) if self.bands.by else 1
        # Compute these first, because their errors and notices do not belong to a single band.
        _ = self._common_transform, self.given_model
        with by_band(self.bands.names) as band:
            for name, samples in zip(self.bands.names, self.bands.samples, strict=True):
                if samples and len(samples) >= fewest:
                    with band(name):
                        problems[name] = self.problem_of(self._suited_quietly(samples))
        return problems

    def _shared_models(self, problems: Mapping[str, Problem]) -> dict[str, Model]:
        if self.given_model is not None or not problems:
            return dict.fromkeys(problems, self.given_model or CONSTANT_MODEL)
        shape, sills = fit_shared_shape(list(problems.values()), self.settings[Fitting].given, self.progress)
        log.info("Fitted the shape %s%s.", shape, ranges_unit(shape, self.samples.space))
        return {
            name: described_by(scaled_model(shape, sill), problem)
            for (name, problem), sill in zip(problems.items(), sills, strict=True)
        }

    def _own_fits(self, problems: Mapping[str, Problem]) -> dict[str, Fit]:
        fits, progress = {}, self.progress if self.progress and problems else no_progress
        with by_band(self.bands.names) as band:
            for done, (name, problem) in enumerate(problems.items()):
                progress("fitting", done, len(problems))
                if not self.bands.by or len(problem) >= max(FEWEST_SAMPLES, len(self.mean.names) + 5):
                    with band(name):
                        fits[name] = self.fitted(problem, lambda *_: None)
        progress("fitting", len(problems), len(problems))
        return fits

    def validations(self) -> dict[str, Validation]:
        found, progress = {}, self.progress or no_progress
        with by_band(self.stack.names) as band:
            for done, (name, estimator) in enumerate(
                zip(self.stack.names, self.stack.estimators, strict=True)
            ):
                progress("validating", done, len(self.stack.names))
                if estimator and estimator.model is not CONSTANT_MODEL:
                    with band(name):
                        try:
                            found[name] = validate_estimator(estimator, **self.settings[Validating].given)
                        except GeokrigeError as refusal:
                            if len(estimator.problem) == max(map(len, self.stack.problems)):
                                raise
                            notify("validation-failed", f"This band has no cross-validation. {refusal}")
        progress("validating", len(self.stack.names), len(self.stack.names))
        return found

    def check_bands(self, validations: Mapping[str, Validation]) -> None:
        if self.stack.by and validations:
            self.check_validations(validations.values())
        elif not self.is_calibrated and self.given_model:
            with by_band(self.stack.names) as band:
                for name, validation in validations.items():
                    with band(name):
                        check_intervals([validation])

    def finish_stack(
        self, summary: dict[str, Any], validations: Mapping[str, Validation] | None = None
    ) -> dict[str, Any]:
        def page() -> str:
            found = validations
            try:
                with silenced():
                    found = self.validations() if found is None else found
                if validations is None:
                    self.check_bands(found)
            except GeokrigeError as refusal:
                notify("validation-failed", f"The report has no cross-validation. {refusal}")
            return stack_report(
                self.stack,
                summary,
                found or {},
                self._band_rasters(summary),
                list(self.notices),
                shell_line(self.words),
            )

        return self.with_report(summary, page)

    def _band_rasters(self, summary: Mapping[str, Any]) -> list[tuple[str, int]]:
        """For each band, the name under which GDAL opens its prediction, and its band number there."""
        if (path := summary["outputs"].get("prediction")) is None:
            return []
        if is_netcdf(Path(path)) and not self.stack.by:
            return [
                (f'NETCDF:"{path}":' + variable_name(f"{name}_prediction"), 1) for name in self.stack.names
            ]
        return [
            (raster_sources(summary["outputs"])["prediction"], number + 1)
            for number in range(len(self.stack.names))
        ]
