"""The middle of the pipeline, in which each band gets a problem, a model and an estimator."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import by_band, log, notify, option, silenced
from geokrige.base.phrases import counted, quoted
from geokrige.base.running import Progress, no_progress
from geokrige.checks.samples import check_repeats
from geokrige.checks.targets import report_ignored
from geokrige.data.samples import Samples
from geokrige.fitting.fit_checks import Advice
from geokrige.fitting.indicator_models import indicator_estimators
from geokrige.fitting.model_fit import FitResult, fit_problem
from geokrige.fitting.shared_shape import fit_bands
from geokrige.fitting.transform_trial import auto_transform
from geokrige.fitting.usable_samples import FEWEST_SAMPLES
from geokrige.io.drift_sources import read_mean
from geokrige.io.share_columns import Shares
from geokrige.kriging.calibration import Fitted, calibrated, model_draws
from geokrige.kriging.estimator import CONSTANT_MODEL, Estimator
from geokrige.kriging.indicators import Indicators
from geokrige.kriging.layers import Axis
from geokrige.kriging.preparation import (
    agreed_transform,
    prepare_estimator,
    prepare_problem,
    with_azimuths,
    with_secondaries,
)
from geokrige.kriging.stack import Stack
from geokrige.kriging.tasks import Band
from geokrige.model.covariance.coregionalization import Coregionalization, for_variables
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.limits import Limits
from geokrige.model.marginal.transforms import Transform, means_auto, with_power
from geokrige.model.problem import Problem
from geokrige.model.secondary import Secondary, as_secondaries
from geokrige.solvers.search import takes_all, within_limit
from geokrige.targets.reach import checked_distance
from geokrige.targets.targets import node_counts
from geokrige.workflow.run import Run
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
    Stacking,
    Support,
    Transforming,
)
from geokrige.workflow.share_sums import needs_own_fits, report_shares

# A label needs at least this many samples, and more samples than its drift has terms.
_FEWEST_IN_A_BAND = 3

Item = TypeVar("Item")


class Place(NamedTuple):
    """Where a band is in its stack."""

    variable: int
    label: int


class Modelling:
    """The stages that lead from a run's samples to its stack. Each is computed once, when first needed."""

    def __init__(self, run: Run) -> None:
        self.run, self.settings = run, run.settings
        #: The fit of each band that was fitted by itself.
        self.fits: dict[Place, FitResult] = {}
        self._has_one_shape = False
        # Independent realisations of several variables would lose their correlation.
        self._is_joint = self.settings.command == "simulate" and len(run.values) > 1

    @property
    def fit(self) -> FitResult | None:
        """The fit of a plain run. It is None if a model was given, or if none is needed."""
        is_fitted = not self.run.has_bands and not self.run.bands.classes and self.models
        return self.fits.get(Place(0, 0)) if is_fitted else None

    def each(
        self, places: Iterable[Place], work: Callable[[Place], Item], stage: str = ""
    ) -> dict[Place, Item]:
        """Do some work for each band. Its notices name the band, and similar ones are combined."""
        names, found = {place: self.run.bands.name(*place) for place in places}, {}
        progress = self.run.progress if self.run.progress and stage and self.run.has_bands else no_progress
        with by_band(list(names.values())) as band:
            for done, (place, name) in enumerate(names.items()):
                progress(stage, done, len(names))
                with band(name):
                    found[place] = work(place)
                progress(stage, done + 1, len(names))
        return found

    @property
    def progress_in_a_band(self) -> Progress | None:
        # The callback of a stack counts bands. This one only lets the work see that it was cancelled.
        return (lambda *_: None) if self.run.has_bands else self.run.progress

    @cached_property
    def _samples(self) -> dict[Place, Samples]:
        """The samples of each band that has enough."""
        bands = self.run.bands
        if not self.run.has_bands:
            return {Place(0, 0): self.run.samples}
        fewest = max(_FEWEST_IN_A_BAND, len(self.run.mean.names) + 1) if bands.labelling else 1
        with silenced():
            return {
                Place(variable, label): self.run.suited(samples)
                for variable, own in enumerate(bands.samples)
                for label, samples in enumerate(own)
                if samples and len(samples) >= fewest
            }

    def _is_constant(self, samples: Samples) -> bool:
        """Values that are all equal need no model, and give a constant map."""
        is_mapped = (self.settings.command == "krige" or self.run.has_bands) and not self.run.bands.classes
        return is_mapped and self.run.given_model is None and len(samples) > 1 and np.ptp(samples.values) == 0

    def transform_with(self, model: Model | None) -> Transform:
        given = self.settings[Transforming]
        return agreed_transform(model or Model(), with_power(given.transform, given.boxcox_power))

    @cached_property
    def _chosen_transforms(self) -> dict[int, Transform]:
        """With `auto`, the transform of each variable. All its labels share it. A given model has its own."""
        if not means_auto(self.settings[Transforming].transform) or self.run.given_model is not None:
            return {}
        chosen, variables = {}, self.run.bands.variables
        with by_band(variables if len(variables) > 1 else [""]) as band:
            for index, name in enumerate(variables):
                own = [one for place, one in self._samples.items() if place.variable == index]
                if varying := [one for one in own if not self._is_constant(one)]:
                    with band(name if len(variables) > 1 else ""):
                        chosen[index] = auto_transform(varying, self.run.mean)
        return chosen

    def _joined_with(self, place: Place) -> list[Place]:
        """The bands that are simulated together with this one, itself included. The first one is fitted."""
        if not self._is_joint or self._is_constant(self._samples[place]):
            return [place]
        others = (Place(variable, place.label) for variable in range(len(self.run.values)))
        return [one for one in others if one in self._samples and not self._is_constant(self._samples[one])]

    def _secondaries(self, place: Place) -> list[Secondary]:
        samples, found = self._samples[place], self.run.secondaries[place.label]
        if self._is_joint:
            known = self.run.mean.known if isinstance(self.run.mean.known, float) else None
            found = [*(Secondary(self._samples[one], mean=known) for one in self._joined_with(place)), *found]
        if len(self.run.values) > 1:
            found = [one for one in found if one.samples.name != samples.name]
        if self.run.bands.labelling and self.run.given_model is None:
            if useless := [
                one for one in found if len(one.samples) < _FEWEST_IN_A_BAND or not np.ptp(one.samples.values)
            ]:
                names = quoted(one.samples.name for one in useless)
                notify("secondary-skipped", f"{names} has too few different values here, so it is not used.")
            found = [one for one in found if not any(one is other for other in useless)]
        return as_secondaries(found, samples)

    def _matched(self, model: Model, names: Sequence[str]) -> Model:
        """The model of these variables. A band may lack the secondary variables that the others have."""
        if (
            self.run.has_bands
            and isinstance(model, Coregionalization)
            and len(names) == 1
            and names[0] in model.variables
        ):
            return model.marginal(names[0])
        return for_variables(model, names)

    def _model_for(self, model: Model, problem: Problem) -> Model:
        return self._matched(model, [one.samples.name for one in problem.variables])

    def _problem(self, place: Place, model: Model | None) -> Problem:
        samples, limits = self._samples[place], Limits.parse(self.settings[Limiting].limits)
        if self._is_constant(samples):
            for group in (
                () if self.run.has_bands else (MeanSettings, Transforming, LocalAnisotropySettings, Cokriging)
            ):
                for name in self.settings[group].given:
                    report_ignored(name, "all values are equal")
            return prepare_problem(samples, read_mean(samples), Transform(), limits=limits)
        secondaries = self._secondaries(place)
        if model and len(self._joined_with(place)) > 1 and not isinstance(model, Coregionalization):
            raise GeokrigeError(
                "Several columns are simulated together, so the model must describe them all. Leave out "
                f"{option('model')}, or fit the first column with the others as its secondary variables."
            )
        model = model and self._matched(model, [samples.name, *(one.samples.name for one in secondaries)])
        if self.run.bands.classes and model and model.transform not in (None, Transform()):
            raise GeokrigeError(
                "The model was fitted to transformed values, so it does not describe classes. Leave it out."
            )
        transform = (model is None and self._chosen_transforms.get(place.variable)) or self.transform_with(
            model
        )
        problem = prepare_problem(samples, self.run.mean, transform, limits=limits)
        problem = with_secondaries(problem, secondaries, model)
        return with_azimuths(problem, self.settings[LocalAnisotropySettings].azimuths, model)

    @cached_property
    def problems(self) -> dict[Place, Problem]:
        """Of the bands that are simulated together, only the first is here. Its model is that of all."""
        # These come first, because their errors and notices do not belong to a single band.
        _ = (
            self.run.given_model,
            self.run.secondaries,
            self.run.mean,
            self.transform_with(None),
            self._chosen_transforms,
        )
        places = (place for place in self._samples if self._joined_with(place)[0] == place)
        return self.each(places, lambda place: self._problem(place, self.run.given_model))

    @property
    def used_places(self) -> Samples:
        """The samples in use, without those at which a drift has no value. A stack gives all its places."""
        return self.run.samples if self.run.has_bands else self.problems[Place(0, 0)].samples

    def _check_options(self) -> None:
        """Check the options that are needed after the fit, which can take a while."""
        search, most = self.run.search, max(map(len, self._samples.values()), default=0)
        if search.max_samples == "all" and takes_all(search, most):
            within_limit(most)
        has_blocks = self.settings[OtherTargets].block_size is not None
        node_counts(self.settings[Support].discretize, self.run.samples.dimension if has_blocks else 2)
        if (distance := self.settings[Reaching].max_distance) is not None:
            checked_distance(distance)

    @cached_property
    def models(self) -> dict[Place, Model]:
        """The model of the values of each band. A band that is too small for a fit of its own has none."""
        self._check_options()
        varying = {place: one for place, one in self.problems.items() if not self._is_constant(one.samples)}
        models = dict.fromkeys(self.problems.keys() - varying, CONSTANT_MODEL)
        shares = self._shares(varying)
        if (given := self.run.given_model) is not None:
            self._has_one_shape = not isinstance(given, Coregionalization)
            models |= {place: self._model_for(given, problem) for place, problem in varying.items()}
        else:
            groups = self._sharing_a_shape(varying, [places for _, places in shares])
            self._has_one_shape = len(groups) == 1 and len(groups[0]) == len(varying)
            for group in groups:
                models |= self._shared_models(group)
            alone = (place for place in varying if place not in models and self._suits_a_fit(place))
            self.fits = self.each(alone, self._own_fit, "fitting")
            models |= {place: fit.model for place, fit in self.fits.items()}
        for found, places in shares:
            report_shares(self.run, found, [varying[place] for place in places])
        return models

    def _suits_a_fit(self, place: Place) -> bool:
        """A label with too few samples for a fit of its own is left empty, so that the others go on."""
        fewest = max(FEWEST_SAMPLES, len(self.run.mean.names) + 5)
        return self.run.bands.labelling is None or len(self.problems[place]) >= fewest

    @property
    def _advice(self) -> Advice:
        return Advice(not self.run.is_calibrated, not means_auto(self.settings[Transforming].transform))

    def _own_fit(self, place: Place) -> FitResult:
        fit = fit_problem(
            self.problems[place],
            **self.settings[Fitting].given,
            progress=self.progress_in_a_band,
            advice=self._advice,
        )
        if not self.run.has_bands:
            self._log_fit("Fitted", fit.model)
        return fit

    def _shared_models(self, places: Sequence[Place]) -> dict[Place, Model]:
        problems, names = (
            [self.problems[one] for one in places],
            [self.run.bands.name(*one) for one in places],
        )
        # A transform would break the sum of shares.
        advice = self._advice._replace(transform=False) if self.run.bands.shares else self._advice
        models = fit_bands(problems, self.settings[Fitting].given, self.run.progress, advice, names)
        self._log_fit(
            f"Fitted one shape to {counted(len(names), 'band')}. The model of {names[0]} is", models[0]
        )
        return dict(zip(places, models, strict=True))

    def _log_fit(self, start: str, model: Model) -> None:
        unit = self.run.samples.space.unit
        log.info("%s %s%s.", start, model, f", with ranges in {unit}" if model.structures and unit else "")

    def _shares(self, places: Collection[Place]) -> list[tuple[Shares, list[Place]]]:
        """Each set of columns that add up to a whole, with its bands."""
        variables = self.run.bands.variables
        found = [
            (shares, [place for place in places if variables[place.variable] in shares.names])
            for shares in self.run.bands.shares
        ]
        return [
            (shares, own)
            for shares, own in found
            if self._is_joint or len({place.variable for place in own}) == len(shares.names)
        ]

    def _sharing_a_shape(
        self, problems: Mapping[Place, Problem], shares: Iterable[list[Place]]
    ) -> list[list[Place]]:
        """The sets of bands that have one shape of variogram. Every other band gets a fit of its own."""
        groups = [own for own in shares if not needs_own_fits(self.run, [problems[place] for place in own])]
        if self.run.bands.labelling and not self.settings[Stacking].fit_each:
            groups += self._alike(problems.keys() - {place for own in groups for place in own})
        return groups

    def _alike(self, places: Iterable[Place]) -> list[list[Place]]:
        """Group the bands that have the same variables."""
        groups: dict[tuple[str, ...], list[Place]] = {}
        for place in sorted(places):
            groups.setdefault(tuple(one.samples.name for one in self.problems[place].variables), []).append(
                place
            )
        return list(groups.values())

    def _indicators(self, places: Iterable[Place]) -> dict[Place, Indicators]:
        """The indicators of the classes, or of the thresholds."""
        run, found = self.run, dict[Place, Indicators]()
        fits_each = self.settings[Stacking].fit_each
        labels = [f"Class {one}" for one in run.bands.classes] or [
            f"Above {one:g}" for one in sorted(run.thresholds)
        ]
        for group in self._alike(place for place in places if not fits_each or self._suits_a_fit(place)):
            problems = [self.problems[place] for place in group]
            if run.bands.classes:
                columns = [run.bands.indicators(one.samples) for one in problems]
            else:
                columns = [
                    (one.samples.values[:, None] > np.sort(run.thresholds)).astype(float) for one in problems
                ]
                if problems[0].samples.error.any():
                    report_ignored(
                        "error", "indicators have no measurement error, though the prediction uses it"
                    )
            given = run.given_model and self._model_for(run.given_model, problems[0])
            options = run.search, given, self.settings[Fitting].given, fits_each, run.progress
            names = [run.bands.name(*place) for place in group]
            found |= zip(
                group,
                indicator_estimators(problems, columns, *options, names=names, labels=labels),
                strict=True,
            )
            if run.bands.classes and given is None and len(estimators := found[group[0]].estimators) == 1:
                self._log_fit(f"The model of {names[0]} is" if names[0] else "Fitted", estimators[0].model)
        return found

    def _estimator(self, place: Place) -> Estimator:
        first = self._joined_with(place)[0]
        problem, model = self.problems[first], self.models[first]
        if first != place:
            model = self.run.given_model or model
            problem = self._problem(place, model)
            model = self._model_for(model, problem)
        if self.run.given_model is not None:  # A fit has made this check already.
            check_repeats(problem.samples)
        estimator = prepare_estimator(problem, model, self.run.search)
        if not self.run.is_calibrated or model is CONSTANT_MODEL:
            return estimator
        given = self.settings[GivenModel].model
        fit = self.fits.get(place, given if isinstance(given, Fitted) else None)
        return calibrated(estimator, model_draws(fit), None if self.run.has_bands else self.run.progress)

    @cached_property
    def ready(self) -> dict[Place, Band]:
        """Each band that can be estimated."""
        if self.run.bands.classes:
            self._check_options()
            indicators = self._indicators(self.problems)
            estimators = {place: own.estimators[0] for place, own in sorted(indicators.items())}
        else:
            places = [place for place in self._samples if self._joined_with(place)[0] in self.models]
            estimators = self.each(places, self._estimator, "calibrating" * self.run.is_calibrated)
            indicators = self._indicators(estimators) if self.settings[Indicating].indicator else {}
        return {place: Band(one, indicators.get(place), place.label) for place, one in estimators.items()}

    @cached_property
    def stack(self) -> Stack:
        found, labelling = self.run.bands, self.run.bands.labelling
        bands = [
            self.ready.get(Place(*index)) for index in np.ndindex(len(found.variables), len(found.samples[0]))
        ]
        self._report_empty([name for name, band in zip(found.names, bands, strict=True) if band is None])
        labels = labelling and Axis(labelling.by, labelling.labels, labelling.times)
        period = labelling and labelling.period
        return Stack(
            found.names, bands, self.used_places, found.variables, labels, self._has_one_shape, period
        )

    def _report_empty(self, empty: Sequence[str]) -> None:
        names, labelling = self.run.bands.names, self.run.bands.labelling
        if len(empty) == len(names):
            raise GeokrigeError(
                f"No band has enough samples to krige. Check {option('by')}."
                + f" To group the dates, give {option('period')}."
                * bool(labelling and labelling.times and not labelling.period)
            )
        if empty:
            notify(
                "bands-empty",
                f"{len(empty):,} of {counted(len(names), 'band')} have too few samples, and are nodata: "
                f"{quoted(empty, 5)}.",
            )
