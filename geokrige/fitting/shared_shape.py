"""One shape of variogram for many bands, such as dates, with a sill for each variable in each band."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import by_band, option
from geokrige.base.running import Progress, no_progress
from geokrige.fitting.fit_checks import Advice, FittedBand, check_fit
from geokrige.fitting.fitters import plain_deviance
from geokrige.fitting.model_fit import described_by, rank_models
from geokrige.fitting.options import FitOptions, checked_options
from geokrige.fitting.selection import Choices
from geokrige.fitting.usable_samples import FEWEST_BANDS, FEWEST_SAMPLES, Variable, chosen_bands, variable_of
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.model import Model, scaled_model
from geokrige.model.problem import Problem

# The shape is fitted to a random choice of bands that have about this many samples together. Fewer bands
# are used if their secondary variables have more samples than the second number.
_POOLED_SAMPLES, _POOLED_SECONDARY = 4000, 30_000
# With fewer degrees of freedom than this, a band's sill is shrunk towards the median sill.
_FEW_DEGREES = 8
# With measurement errors, the logarithm of a sill is sought between these changes, to this precision.
_LOG_CHANGES, _LOG_PRECISION = (-14.0, 10.0), 0.02
# This first shape is used only to put the bands on one scale.
_PILOT = FitOptions("penalized-reml", Choices(("exponential",), range(1, 2), (), {}), False)


def fit_bands(
    problems: Sequence[Problem],
    options: Mapping[str, Any],
    progress: Progress | None,
    advice: Advice | None = None,
    names: Sequence[str] = (),
) -> list[Model]:
    """Fit one shape to all problems, check it, and return a model for each.

    `options` are the keywords of `fit_problem`. All problems have the same secondary variables. If their
    samples have one name, as dates do, they are checked together. Otherwise each is checked by itself.
    """
    checked, advice = checked_options(problems[0], **options), advice or Advice()
    names = names or [f"band {number + 1}" for number in range(len(problems))]
    models, bands = shared_models(problems, checked, progress or no_progress)
    if len({problem.samples.name for problem in problems}) == 1:
        check_fit(list(bands.values()), checked, advice, [names[index] for index in bands])
        return models
    with by_band(names) as named:
        for index, band in bands.items():
            with named(names[index]):
                check_fit([band], checked, advice)
    return models


def can_share_shape(problem: Problem, options: Mapping[str, Any]) -> bool:
    """Whether `fit_bands` gives models that differ only by a factor, and that suit each band."""
    return not checked_options(problem, **options).fixes_a_variance


def shared_models(
    problems: Sequence[Problem], options: FitOptions, progress: Progress
) -> tuple[list[Model], dict[int, FittedBand]]:
    """Return a model for each problem, and what the checks need for those that have enough variation.

    A fixed nugget is the same in every band, and the rest of the model is scaled. A fixed partial sill sets
    the scale, so all bands then get the same model.
    """
    is_scaled = not options.fixed_variances("partial_sill")
    nugget = sum(options.fixed_variances("nugget")) * is_scaled
    if nugget:
        held = {**options.choices.fixed, ("nugget", None): 0.0}
        options = options._replace(choices=options.choices._replace(fixed=held))
    found = [[_sill_of(problem, own, options, nugget) for own in problem.variables] for problem in problems]
    complete = [list(filter(None, band)) for band in found if all(band)]
    alone, shape = _shapes(_pooled(complete), options, progress, is_scaled)
    factors = np.ones((len(found), len(found[0])))
    if is_scaled:
        for place, sills in enumerate(zip(*found, strict=True)):
            factors[:, place] = _factors(
                sills, shape.marginal(place) if isinstance(shape, Coregionalization) else shape
            )
    models = [
        described_by(_scaled(shape, row, nugget), problem)
        for problem, row in zip(problems, factors, strict=True)
    ]
    return models, {
        index: FittedBand(
            problems[index],
            sill.given,
            models[index],
            _scaled(alone, factors[index, :1] * shape.total_sill / alone.total_sill, nugget),
            sill.excess,
        )
        for index, (sill, *_) in enumerate(found)
        if sill
    }


class _Sill:
    """The factor that scales a shape to one variable in one band."""

    def __init__(self, given: Variable, nugget: float, indicator: Floats | None) -> None:
        data, values = given.data, given.data.columns[:, -1]
        nearest = KDTree(data.coords).query(data.coords, k=[2])[1][:, 0]
        #: At first it is a rough estimate. The plain variance would be dominated by a trend or a long range.
        self.size = float(np.mean((values - values[nearest]) ** 2) / 2 or values.var())
        self.degrees, self.excess = 0, -math.inf
        if indicator is not None:
            # Only neighbours that differ carry information. If a share p of them differ, their differences
            # have the kurtosis κ = 1/p, and the Gaussian likelihood overstates the evidence by (κ − 1) / 2.
            share = max(float(np.mean(indicator != indicator[nearest])), 2 / len(values))
            data = data._replace(weight=2 * share / max(1 - share, 2 * share))
        # To the likelihood, a fixed nugget is the same as a measurement error.
        self.given, self.data = given._replace(data=data), data._replace(errors=data.errors + nugget)

    def scaled(self) -> Variable:
        return self.given._replace(data=self.data).divided(self.size)

    def measure(self, shape: Model) -> None:
        """Set the size to its maximum likelihood estimate."""
        data, deviance = self.data, plain_deviance(self.data)
        self.degrees = degrees = deviance.count - (data.columns.shape[1] - 1) * data.restricted
        if data.errors.any():
            best = minimize_scalar(
                lambda log: deviance(scaled_model(shape, self.size * math.exp(log)), derivatives=False).value,
                bounds=_LOG_CHANGES,
                options={"xatol": _LOG_PRECISION},
            )
            factor, lowest = math.exp(best.x), best.fun
        else:
            # The deviance is a + degrees × log(factor) + squares / factor.
            found = deviance(scaled_model(shape, self.size), derivatives=False)
            factor = max(found.squares / degrees, 1e-12)
            lowest = found.value - found.squares + degrees * (1 + math.log(factor))
        if math.isfinite(lowest):
            self.size *= factor
            variance = np.mean(data.columns[:, -1] ** 2) * deviance.count / degrees
            self.excess = data.weight * (lowest - degrees * (1 + math.log(2 * math.pi * variance)))


def _sill_of(problem: Problem, own: Problem, options: FitOptions, nugget: float) -> _Sill | None:
    """Return None if the variable has no variation left after removing the drift."""
    try:
        variable = variable_of(problem, own, options, is_pooled=True)
    except GeokrigeError:
        return None
    sill = _Sill(variable, nugget, own.values if options.of_indicators and own is problem else None)
    return sill if sill.size > 0 else None


def _factors(sills: Sequence[_Sill | None], shape: Model) -> list[float]:
    """Measure the sill of one variable in each band. A band without enough samples gets the median."""
    for sill in filter(None, sills):
        sill.measure(shape)
    usual = float(np.median([sill.size for sill in sills if sill]))
    return [
        usual * (sill.size / usual) ** min(sill.degrees / _FEW_DEGREES, 1) if sill else usual
        for sill in sills
    ]


def _pooled(bands: list[list[_Sill]]) -> list[list[_Sill]]:
    sizes = np.array([len(band[0].data.coords) for band in bands])
    if sizes.sum() < 2 * FEWEST_SAMPLES and sizes.max(initial=0) < FEWEST_SAMPLES:
        raise GeokrigeError(
            f"There are too few samples to fit a variogram. Add samples, or give {option('model')}."
        )
    chosen = [bands[index] for index in chosen_bands(sizes, _POOLED_SAMPLES)]
    others = np.cumsum([sum(len(sill.data.coords) for sill in band[1:]) for band in chosen])
    return chosen[: max(int(np.sum(others <= _POOLED_SECONDARY)), FEWEST_BANDS)]


def _shapes(
    bands: list[list[_Sill]], options: FitOptions, progress: Progress, is_scaled: bool
) -> tuple[Model, Model]:
    """Return the shape of the primary variable alone, and that of all variables."""
    if not is_scaled:
        shape = rank_models([[band[0].given] for band in bands], options, progress).candidates[0].model
        return shape, shape
    for sills in zip(*bands, strict=True):
        by_size = sorted(sills, key=lambda sill: -len(sill.data.coords))
        pilot = rank_models([[sill.scaled()] for sill in by_size], _PILOT, no_progress).candidates[0].model
        for sill in sills:
            sill.measure(scaled_model(pilot, 1 / pilot.total_sill))
    scaled = [[sill.scaled() for sill in band] for band in bands]
    alone = rank_models([band[:1] for band in scaled], options, progress).candidates[0].model
    if len(scaled[0]) > 1:
        return alone, rank_models(scaled, options, progress, alone).candidates[0].model
    shape = scaled_model(alone, 1 / alone.total_sill)
    return shape, shape


def _scaled(shape: Model, factors: Floats, nugget: float) -> Model:
    """Multiply the variance of each variable by its factor, and add a fixed nugget."""
    if not isinstance(shape, Coregionalization):
        model = scaled_model(shape, float(factors[0]))
        return replace(model, nugget=model.nugget + nugget)
    first, *sills = shape.sills * np.outer(np.sqrt(factors), np.sqrt(factors))
    return Coregionalization(shape.variables, first, zip(unit_sills(shape), sills, strict=True))
