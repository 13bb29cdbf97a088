"""Fitting a model to samples, and the evidence for it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.base.notices import Notice, option
from geokrige.base.running import Progress, no_progress, using_threads
from geokrige.data.samples import Samples
from geokrige.fitting.fit_checks import Advice, FittedBand, Trial, check_fit
from geokrige.fitting.fitters import JointFitter, LeastSquaresFitter, LikelihoodFitter
from geokrige.fitting.left_out import LeftOut, leave_out, without_overconfidence
from geokrige.fitting.model_posterior import ModelPosterior, parameters_of
from geokrige.fitting.options import FitOptions, checked_options
from geokrige.fitting.parameters import JointParameters, Scales
from geokrige.fitting.selection import RankedModel, rank_candidates
from geokrige.fitting.usable_samples import (
    Variable,
    anisotropy_options,
    scales_of,
    variable_of,
)
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.model import Model
from geokrige.model.description import model_to_dict
from geokrige.model.problem import Problem
from geokrige.variogram.directional_bins import directional_bins
from geokrige.variogram.empirical import EmpiricalVariogram, axis_variograms
from geokrige.variogram.independence import Independence, independence_test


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
    """Fit a model to one problem, and check it."""
    options = checked_options(problem, method, kind, structures, anisotropy, fixed)
    fit, trial = unchecked_fit(problem, options, progress)
    check_fit([trial.band], options, advice or Advice(), trials=[trial])
    return fit


def unchecked_fit(
    problem: Problem, options: FitOptions, progress: Progress | None
) -> tuple[FitResult, Trial]:
    """Fit a model without any notice. Also return its cross-validation, which `check_fit` can use."""
    variables, progress = (
        [variable_of(problem, one, options) for one in problem.variables],
        progress or no_progress,
    )
    ranked = rank_models([variables[:1]], options, progress)
    fit, alone = _validated(ranked, problem.joined_by(), variables[0].residuals, options)
    band, left_out = (
        FittedBand(problem, variables[0], fit.model, fit.model, spacing=ranked.scales.spacing),
        alone,
    )
    if problem.secondaries:
        ranked = rank_models([variables], options, progress, fit.model)
        fit, left_out = _validated(ranked, problem, fit.residuals, options, fit)
    return fit, Trial.of(band._replace(model=fit.model), alone, left_out)


class Ranking(NamedTuple):
    candidates: tuple[RankedModel, ...]
    fitter: LeastSquaresFitter | LikelihoodFitter | JointFitter
    scales: Scales


def rank_models(
    bands: Sequence[Sequence[Variable]], options: FitOptions, progress: Progress, alone: Model | None = None
) -> Ranking:
    """Fit every candidate to all the bands together. The largest band comes first.

    Each band lists its variables. With several variables, `alone` is the model of the primary one.
    """
    first, with_priors = bands[0][0], options.method == "penalized-reml"
    bins, directions = (
        directional_bins(first.residuals),
        anisotropy_options(first.residuals, options.anisotropy),
    )
    scales = scales_of(first.residuals, bins)
    fitter: LeastSquaresFitter | LikelihoodFitter | JointFitter
    if alone is not None:
        sets, names = [[one.data for one in band] for band in bands], [one.residuals.name for one in bands[0]]
        fitter = JointFitter(sets, names, first.coincident, alone, scales, with_priors)
    elif options.method == "least-squares":
        fitter = LeastSquaresFitter([bins, *(directional_bins(band[0].residuals) for band in bands[1:])])
    else:
        fitter = LikelihoodFitter([band[0].data for band in bands], bins, scales, directions[-1], with_priors)
    ranked = rank_candidates(fitter, options.choices._replace(anisotropy=directions), scales, progress)
    # Measurement error can account for everything, and a model without any variance cannot be used.
    least = Model(1e-6 * bins.variance)
    candidates = (one if one.model.total_sill > 0 else replace(one, model=least) for one in ranked)
    return Ranking(tuple(candidates), fitter, scales)


def _validated(
    found: Ranking, problem: Problem, residuals: Samples, options: FitOptions, alone: FitResult | None = None
) -> tuple[FitResult, LeftOut]:
    """Cross-validate the best candidates, and complete the result."""
    ranked, fitter, scales = found
    describe = partial(described_by, problem=problem)
    ranking = tuple(replace(entry, model=describe(entry.model)) for entry in ranked)
    if options.method == "penalized-reml":
        ranking, left_out = without_overconfidence(ranking, problem)
    else:
        left_out = leave_out(ranking[0].model, problem)
    model, posterior = ranking[0].model, None
    if not isinstance(fitter, LeastSquaresFitter):
        shapes = parameters_of(model, scales, options.choices.fixed)
        parameters = (
            JointParameters(shapes, fitter.names, fitter.covariance)
            if isinstance(fitter, JointFitter)
            else shapes
        )
        posterior = ModelPosterior(fitter.approximate, fitter.priors, parameters, model, describe)
    independence = alone.independence if alone else independence_test(residuals)
    return FitResult(model, options.method, ranking, independence, residuals, (), alone, posterior), left_out


def described_by(model: Model, problem: Problem) -> Model:
    """The model with a record of what it was fitted to."""
    terms = tuple(problem.mean.varying_terms)
    if isinstance(model, Coregionalization):
        pairs, transforms = (
            zip(unit_sills(model), model.sills[1:], strict=True),
            [one.transforms[0] for one in problem.variables],
        )
        return Coregionalization(
            [one.samples.name for one in problem.variables],
            model.sills[0],
            pairs,
            crs=problem.samples.space.name,
            transforms=transforms,
            residuals_of=terms,
        )
    return replace(model, crs=problem.samples.space.name, transform=problem.transforms[0], residuals_of=terms)
