"""Fitting a model to samples, and the evidence for it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.base.notices import Notice, collect_notices, option, repeat, silenced
from geokrige.base.running import Progress, no_progress, using_threads
from geokrige.checks.fit import report_held, report_secondary_gain, report_spread, report_weaknesses
from geokrige.checks.transform import report_bias
from geokrige.data.samples import Samples
from geokrige.fitting.joint_fitter import JointFitter
from geokrige.fitting.joint_parameters import JointParameters
from geokrige.fitting.left_out import LeftOut, leave_out, without_overconfidence
from geokrige.fitting.model_posterior import ModelPosterior, parameters_of
from geokrige.fitting.parameters import ANGLES, ANISOTROPY, Key, parse_fixed
from geokrige.fitting.selection import (
    Choices,
    Fitter,
    LeastSquaresFitter,
    LikelihoodFitter,
    RankedModel,
    rank_candidates,
)
from geokrige.fitting.transform_trial import helpful_transforms
from geokrige.fitting.usable_samples import anisotropy_options, likelihood_data, scales_of, usable_samples
from geokrige.io.model_file import model_to_dict
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.local_anisotropy import unrotation, usual_angles
from geokrige.model.covariance.model import Model
from geokrige.model.covariance.structures import fitted_families, require_valid_family
from geokrige.model.problem import Problem
from geokrige.variogram.directional_bins import directional_bins
from geokrige.variogram.empirical import EmpiricalVariogram, axis_variograms
from geokrige.variogram.independence import Independence, independence_test

METHODS = ("auto", "penalized-reml", "reml", "ml", "least-squares")
MOST_STRUCTURES = 3

_DEFAULT_KINDS = ("exponential", "spherical", "matern")
# A smooth family can follow the bins closely and still make the kriging variance far too small. Least squares
# cannot detect that.
_LEAST_SQUARES_KINDS = ("spherical", "exponential")
# These notices about the primary variable's own fit do not apply to a model with secondary variables.
_ON_THE_MODEL = {
    "model-pure-nugget",
    "model-no-gain",
    "residuals-pure-nugget",
    "range-beyond-data",
    "fixed-first-only",
}


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Displayed):
    """A fitted model, and the evidence for it. The public `Fit` describes the attributes."""

    model: Model
    method: str
    ranking: tuple[RankedModel, ...]
    independence: Independence
    residuals: Samples
    notices: tuple[Notice, ...] = ()
    alone: FitResult | None = None
    _posterior: ModelPosterior | None = field(default=None, repr=False)

    def _facts(self) -> Mapping[str, object]:
        return {"model": self.model, "method": self.method, "candidates": len(self.ranking)}

    def intervals(self, share: float = 0.95) -> dict[str, tuple[float, float]]:
        """Return a central posterior interval for each fitted parameter.

        Use it to see how well the data determine the model. The parameter names are those that `fixed`
        accepts. The model families, and whether there is an anisotropy, are treated as known. A least-squares
        fit has no intervals.

        Args:
            share: The probability that each interval contains, between 0 and 1.

        Returns:
            A dictionary from each parameter's name to the lower and upper ends of its interval.
        """
        if not 0 < require_number("share", share) < 1:
            raise GeokrigeError(f"share must lie between 0 and 1, such as 0.95, not {share:g}.")
        with using_threads(None):
            return self._required_posterior().intervals(share)

    def draw(self, count: int = 1, *, seed: int = 0) -> list[Model]:
        """Draw random models from the approximate posterior of the parameters.

        Use it to see how the uncertainty of the model affects a result. With few samples, the same model can
        be drawn more than once. A least-squares fit has no posterior to draw from.

        Args:
            count: The number of models.
            seed: The random seed. The same seed gives the same result.

        Returns:
            A list of models.
        """
        count, seed = require_count("count", count, most=1_000_000), require_count("seed", seed, least=0)
        with using_threads(None):
            return self._required_posterior().draw(count, seed)

    def _required_posterior(self) -> ModelPosterior:
        if self._posterior is None:
            raise GeokrigeError(
                f"A least-squares fit has no posterior distribution. Leave out {option('method')}, and fit "
                "again."
            )
        return self._posterior

    def describe(self) -> dict[str, Any]:
        """Return the evidence for the model as plain data. Use it to save or log the details of a fit.

        Returns:
            A dictionary with the keys "method", "independence" and "ranking", as in a run's summary.
        """
        ranking = [
            {"description": str(entry.model), **vars(entry), "model": model_to_dict(entry.model)}
            for entry in self.ranking
        ]
        return {"method": self.method, "independence": vars(self.independence).copy(), "ranking": ranking}

    @cached_property
    def variograms(self) -> tuple[EmpiricalVariogram, ...]:
        """The empirical variograms along the model's axes, with the major axis first.

        For an isotropic model, there is one variogram over all directions.
        """
        return axis_variograms(self.residuals, self.model)


Fit = FitResult


class Advice(NamedTuple):
    """The remedies that the user could still apply, and that the fit's notices may therefore suggest."""

    calibration: bool = False
    transform: bool = True


def fits_directions(samples: Samples, anisotropy: bool | None, fixed: Mapping[str, Any] | None) -> bool:
    """Whether the options ask for an anisotropic model."""
    return anisotropy in (True,) or any(
        name in ANISOTROPY for name, _ in parse_fixed(fixed, samples.dimension)
    )


def fit_problem(
    problem: Problem,
    method: str = "auto",
    kind: str | Iterable[str] | None = None,
    structures: int | None = None,
    anisotropy: bool | None = None,
    fixed: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    advice: Advice | None = None,
) -> FitResult:
    if problem.local_anisotropy:
        fixed = _with_fixed_angles(problem, method, fixed)
    method, asked, anisotropy = checked_options(problem, method, kind, structures, anisotropy, fixed)
    fitting = _fit_jointly if problem.secondaries else _fit_alone
    fit, left_out = fitting(problem, method, asked, anisotropy, progress or no_progress)
    report_bias(left_out.bias)
    advice = advice or Advice()
    may_transform = advice.transform and not problem.is_transformed
    report_spread(
        fit.residuals,
        left_out.finding if advice.calibration else "",
        lambda: may_transform and any(helpful_transforms([problem])),
    )
    return fit


def _with_fixed_angles(problem: Problem, method: str, fixed: Mapping[str, Any] | None) -> dict[str, Any]:
    """Fix the angles. A locally varying anisotropy sets the orientation, so only the ranges are fitted."""
    assert problem.local_anisotropy  # nosec B101
    if method == "least-squares":
        raise GeokrigeError(
            f"A turning anisotropy cannot be fitted by least squares. Leave out {option('method')}."
        )
    held = parse_fixed(fixed, problem.dimension)
    usual = usual_angles(problem.local_anisotropy.directions(problem.points))
    return {
        **{name: angle for name, angle in zip(ANGLES, usual, strict=False) if (name, None) not in held},
        **(fixed or {}),
    }


def _fit_jointly(
    problem: Problem, method: str, asked: Choices, anisotropy: bool | None, progress: Progress
) -> tuple[FitResult, LeftOut]:
    if method == "least-squares":
        raise GeokrigeError(
            f"A model of several variables cannot be fitted by least squares. Leave out {option('method')}, "
            "or choose a likelihood method."
        )
    if any(name in ("nugget", "partial_sill") and size for (name, _), size in asked.fixed.items()):
        raise GeokrigeError(
            "With several variables, each sill is a matrix, so one number cannot fix it. Only a nugget of 0 "
            f"can be fixed. To set the sills, write a model file and give it as {option('model')}."
        )
    with silenced(), collect_notices() as heard:
        alone, single = _fit_alone(problem.joined_by(), method, asked, anisotropy, progress)
        choices = asked._replace(anisotropy=anisotropy_options(alone.residuals, anisotropy))
    repeat(notice for notice in heard if notice.code not in _ON_THE_MODEL)
    scales = scales_of(alone.residuals, directional_bins(alone.residuals))
    fitter = JointFitter(problem, method, alone.model, scales)
    ranked = rank_candidates(fitter, choices, scales, progress)
    ranking = tuple(replace(entry, model=described_by(entry.model, problem)) for entry in ranked)
    ranking, left_out = _checked_ranking(ranking, problem, method)
    errors = (
        single.error_share,
        left_out.error_share,
        leave_out(ranking[0].model, problem, whole_places=False).error_share,
    )
    report_secondary_gain(
        *errors,
        [notice for notice in heard if notice.code in _ON_THE_MODEL],
        is_transformed=problem.is_transformed,
    )
    model = ranking[0].model
    parameters = JointParameters(parameters_of(model, scales, asked.fixed), fitter.names, fitter.covariance)
    posterior = ModelPosterior(
        fitter.deviance, fitter.priors, parameters, model, partial(described_by, problem=problem)
    )
    return FitResult(
        model, method, ranking, alone.independence, alone.residuals, (), alone, posterior
    ), left_out


def _checked_ranking(
    ranking: tuple[RankedModel, ...], problem: Problem, method: str
) -> tuple[tuple[RankedModel, ...], LeftOut]:
    if method == "penalized-reml":
        return without_overconfidence(ranking, problem)
    return ranking, leave_out(ranking[0].model, problem)


def _fit_alone(
    problem: Problem, method: str, asked: Choices, anisotropy: bool | None, progress: Progress
) -> tuple[FitResult, LeftOut]:
    held = asked.fixed
    residuals, used = usable_samples(problem.detrended())
    choices = asked._replace(anisotropy=anisotropy_options(residuals, anisotropy))
    bins = directional_bins(residuals)
    scales = scales_of(residuals, bins)
    fitter: Fitter
    if method == "least-squares":
        fitter = LeastSquaresFitter(bins)
    else:
        data = likelihood_data(problem, residuals, used, restricted=method != "ml")
        if problem.local_anisotropy:
            angles = [held[name, None] for name in ANGLES if (name, None) in held]
            data = data._replace(
                unrotation=unrotation(angles, problem.local_anisotropy.directions(problem.points[used]))
            )
        fitter = LikelihoodFitter(data, bins, scales, choices.anisotropy[-1], method == "penalized-reml")

    def finished(model: Model) -> Model:
        # Measurement error can account for everything, and a model without any variance cannot be used.
        model = model if model.total_sill > 0 else Model(1e-6 * bins.variance)
        return described_by(model, problem)

    ranked = rank_candidates(fitter, choices, scales, progress)
    ranking = tuple(replace(entry, model=finished(entry.model)) for entry in ranked)
    ranking, left_out = _checked_ranking(ranking, problem, method)
    fit = FitResult(ranking[0].model, method, ranking, independence_test(residuals), residuals)
    if isinstance(fitter, LikelihoodFitter):
        parameters, describe = parameters_of(fit.model, scales, held), partial(described_by, problem=problem)
        fit = replace(
            fit, _posterior=ModelPosterior(fitter.approximate, fitter.priors, parameters, fit.model, describe)
        )
    report_held(fit.model, held, bins.variance, may_nest=len(asked.counts) > 1)
    report_weaknesses(fit.model, fit.independence, left_out.error_share, problem, residuals, bins)
    return fit, left_out


def described_by(model: Model, problem: Problem) -> Model:
    """The model with a record of what it was fitted to."""
    terms = tuple(problem.mean.varying_terms)
    if isinstance(model, Coregionalization):
        pairs, transforms = (
            zip(unit_sills(model), model.sills[1:], strict=True),
            [one.transforms[0] for one in problem.variables],
        )
        return Coregionalization(
            model.variables,
            model.sills[0],
            pairs,
            crs=problem.samples.space.name,
            transforms=transforms,
            residuals_of=terms,
        )
    return replace(model, crs=problem.samples.space.name, transform=problem.transforms[0], residuals_of=terms)


def checked_options(
    problem: Problem,
    method: str = "auto",
    kind: str | Iterable[str] | None = None,
    structures: int | None = None,
    anisotropy: bool | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> tuple[str, Choices, bool | None]:
    """Check the options. Return the method, the choices apart from anisotropy, and the anisotropy option."""
    samples = problem.samples
    if not isinstance(method, str) or method not in METHODS:
        raise GeokrigeError(f"{option('method')} must be one of {', '.join(METHODS)}, not {method!r}.")
    if anisotropy is not None and not isinstance(anisotropy, bool | np.bool_):
        raise GeokrigeError(
            f"anisotropy must be True, False or None, not {anisotropy!r}. None lets the fit choose."
        )
    method = "penalized-reml" if method == "auto" else method
    held = parse_fixed(fixed, samples.dimension)
    kinds = _checked_kinds(kind, method, held)
    for family in (fitted_families()[name] for name in kinds):
        starts = {name: bounds[1] for name, bounds in family.fit_bounds.items()}
        require_valid_family(family(1.0, 1.0, **starts), problem.dimension)
    counts = _structure_counts(structures, held, may_be_flat=kind is None and not anisotropy)
    if any(name in ANISOTROPY for name, _ in held):
        if anisotropy is not None and not anisotropy:
            raise GeokrigeError(
                "An isotropic model has no angle or ratio to fix. Allow anisotropy, or do not fix them."
            )
        anisotropy = True

    return method, Choices(kinds, counts, (), held), anisotropy


def _checked_kinds(
    kind: str | Iterable[str] | None, method: str, held: Mapping[Key, float]
) -> tuple[str, ...]:
    known = fitted_families()
    if kind is None:
        implied = [
            kind for kind, family in known.items() if any(name in family.fit_bounds for name, _ in held)
        ]
        return tuple(implied) or (_LEAST_SQUARES_KINDS if method == "least-squares" else _DEFAULT_KINDS)
    names = list(kind) if isinstance(kind, Iterable) and not isinstance(kind, str) else [kind]
    if not names or any(not isinstance(name, str) or name not in known for name in names):
        raise GeokrigeError(
            f"{option('kind')} must be one or more of {', '.join(known)}, not {kind!r}. A model without a "
            f"sill cannot be fitted. To use one, give it with {option('model')}."
        )
    return tuple(family for family in known if family in names)


def _structure_counts(structures: int | None, held: Mapping[Key, float], *, may_be_flat: bool) -> range:
    named = max((1 + (index or 0) for name, index in held if name != "nugget"), default=0)
    if structures is None:
        return range(max(named, 0 if may_be_flat and not held else 1), max(named, 2) + 1)
    count = require_count(option("structures"), structures, most=MOST_STRUCTURES)
    if named > count:
        raise GeokrigeError(
            f"A parameter of structure {named} is fixed, but the number of structures is {count}. Ask for "
            "more structures, or do not fix that parameter."
        )
    return range(count, count + 1)
