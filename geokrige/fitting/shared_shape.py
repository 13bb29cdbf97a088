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
from geokrige.fitting.usable_samples import FEWEST_SAMPLES, Variable, chosen_bands, variables_of
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.model import Model, scaled_model
from geokrige.model.problem import Problem

# The shape is fitted to a random choice of bands that have about this many samples together.
_POOLED_SAMPLES = 4000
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
    found = {index: _sills_of(problem, options, nugget) for index, problem in enumerate(problems)}
    bands = {index: sills for index, sills in found.items() if sills}
    alone, shape = _shapes(_pooled(list(bands.values())), options, progress, is_scaled)
    factors = np.ones((len(problems), len(problems[0].variables)))
    for place in range(factors.shape[1] * is_scaled):
        own = shape.marginal(place) if isinstance(shape, Coregionalization) else shape
        for band in bands.values():
            band[place].measure(own)
        factors[:, place] = usual = np.median([band[place].size for band in bands.values()])
        for index, band in bands.items():
            factors[index, place] *= (band[place].size / usual) ** min(band[place].degrees / _FEW_DEGREES, 1)
    models = [
        described_by(_scaled(shape, row, nugget), problem)
        for problem, row in zip(problems, factors, strict=True)
    ]
    return models, {
        index: FittedBand(
            problems[index],
            band[0].given,
            models[index],
            _scaled(alone, factors[index, :1] * shape.total_sill / alone.total_sill, nugget),
            band[0].excess,
        )
        for index, band in bands.items()
    }


class _Sill:
    """The factor that scales a shape to one variable in one band."""

    def __init__(self, given: Variable, nugget: float) -> None:
        # To the likelihood, a fixed nugget is the same as a measurement error.
        self.given, self.data = given, given.data._replace(errors=given.data.errors + nugget)
        values, coords = self.data.columns[:, -1], self.data.coords
        self.nearest = KDTree(coords).query(coords, k=[2])[1][:, 0]
        #: At first it is a rough estimate. The plain variance would be dominated by a trend or a long range.
        self.size = float(np.mean((values - values[self.nearest]) ** 2) / 2 or values.var())
        self.degrees, self.excess = 0, -math.inf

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


def _sills_of(problem: Problem, options: FitOptions, nugget: float) -> list[_Sill]:
    """Return one for each variable, or none if a variable has no variation left after removing the drift."""
    try:
        sills = [_Sill(one, nugget) for one in variables_of(problem, options, is_pooled=True)]
    except GeokrigeError:
        return []
    if options.of_indicators:
        # Only neighbours that differ carry information. If a share p of them differ, their differences
        # have the kurtosis κ = 1/p, and the Gaussian likelihood overstates the evidence by (κ − 1) / 2.
        first = sills[0]
        share = max(float(np.mean(problem.values != problem.values[first.nearest])), 2 / len(problem))
        first.data = first.data._replace(weight=2 * share / max(1 - share, 2 * share))
        first.given = first.given._replace(data=first.given.data._replace(weight=first.data.weight))
    return sills if all(sill.size > 0 for sill in sills) else []


def _pooled(bands: list[list[_Sill]]) -> list[list[_Sill]]:
    sizes = np.array([len(band[0].data.coords) for band in bands])
    if sizes.sum() < 2 * FEWEST_SAMPLES and sizes.max(initial=0) < FEWEST_SAMPLES:
        raise GeokrigeError(
            f"There are too few samples to fit a variogram. Add samples, or give {option('model')}."
        )
    return [bands[index] for index in chosen_bands(sizes, _POOLED_SAMPLES)]


def _shapes(
    bands: list[list[_Sill]], options: FitOptions, progress: Progress, is_scaled: bool
) -> tuple[Model, Model]:
    """Return the shape of the primary variable alone, and that of all variables."""
    if not is_scaled:
        shape = rank_models([[band[0].given] for band in bands], options, progress).candidates[0].model
        return shape, shape
    for sills in zip(*bands, strict=True):
        pilot = rank_models([[sill.scaled()] for sill in sills], _PILOT, no_progress).candidates[0].model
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


def fit_shared_shape(
    problems: Sequence[Problem], options: Mapping[str, Any], progress: Progress | None
) -> tuple[Model, list[float]]:
    if not can_share_shape(problems[0], options):
        raise GeokrigeError(f"Leave out any fixed sill or nugget, or give {option('fit_each', True)}.")
    models = shared_models(problems, checked_options(problems[0], **options), progress or no_progress)[0]
    return scaled_model(models[0], 1 / models[0].total_sill), [model.total_sill for model in models]


def check_shared_model(model: Model, problem: Problem, is_calibrated: bool) -> None:
    options = checked_options(problem)
    band = FittedBand(problem, variables_of(problem, options, is_pooled=True)[0], model, model)
    check_fit([band], options, Advice(not is_calibrated, False))
