"""Add secondary variables, gradients or azimuths to a problem, and reject incompatible options."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geokrige.base.errors import GeokrigeError, require_type
from geokrige.base.notices import about, notify, option, silenced
from geokrige.checks.targets import check_remoteness
from geokrige.data.gradients import Gradients, working_slopes
from geokrige.data.samples import Samples
from geokrige.io.assumed_crs import notify_of_assumed_crs, remoteness
from geokrige.io.azimuths import Azimuths
from geokrige.io.drift_sources import read_mean, with_classes
from geokrige.kriging.preparation import agreed_transform, prepare_problem
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.derivatives import require_differentiable
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import Transform, means_auto
from geokrige.model.mean import Mean, Source
from geokrige.model.problem import Problem
from geokrige.model.secondary import Secondary
from geokrige.solvers.search import MAX_GLOBAL_SAMPLES, Search


def with_secondaries(problem: Problem, secondaries: Sequence[Secondary], model: Model | None) -> Problem:
    """Add secondary variables. `model` is the user's model, if any, with its variables in the same order."""
    if secondaries and problem.mean.prior is not None:
        raise GeokrigeError(
            f"Cokriging does not support {option('prior')}. Leave it out, or give {option('mean')}."
        )
    found = []
    for index, secondary in enumerate(secondaries, 1):
        samples = secondary.samples
        with about(samples.name):
            _require_beside(samples, problem.samples)
            if model is None and np.ptp(samples.values) == 0:
                raise GeokrigeError(
                    "All values are equal, so this variable cannot improve the estimate. Leave it out of "
                    f"{option('secondary')}."
                )
            own = model.marginal(index) if isinstance(model, Coregionalization) else Model()
            transform = _transform(secondary, own, problem.transforms[0])
            found.append(prepare_problem(samples, _mean(secondary, transform, problem.mean), transform))
    return problem.joined_by(found) if found else problem


def _require_beside(samples: Samples, primary: Samples) -> None:
    notify_of_assumed_crs("It", samples.source_crs, primary.crs, primary.coords)
    gaps = remoteness(samples.coords, primary.coords), remoteness(primary.coords, samples.coords)
    if min(gaps) > 1 or not np.isfinite(samples.cartesian).all():
        raise GeokrigeError(
            f"Its samples lie far from those of {primary.name!r}, which are at {primary.location}. Check its "
            "coordinates and its CRS."
        )


def _transform(secondary: Secondary, model: Model, primary: Transform) -> Transform:
    if model.transform is not None or not (secondary.transform is None or means_auto(secondary.transform)):
        with silenced():
            return agreed_transform(model, secondary.transform)
    # A Box-Cox power is fitted to each variable, unless zeros rule that out.
    for transform in (type(primary)(), primary):
        if not transform.cannot_take(secondary.samples.values).any():
            return transform
    notify(
        "secondary-untransformed",
        f"This variable has zero or negative values, so it is used without the {primary.name} transform.",
    )
    return Transform()


def _mean(secondary: Secondary, transform: Transform, primary: Mean) -> Mean:
    """Return the mean of a secondary variable.

    It is either a known mean, or the primary variable's trend plus each of its drifts that these samples
    have.
    """
    samples, known = secondary.samples, secondary.mean
    if known is None and primary.known is not None:
        with silenced():
            known = float(prepare_problem(samples, read_mean(samples), transform).scores.mean())
        notify(
            "secondary-mean-assumed",
            f"Simple cokriging needs the mean of this variable, so it uses the sample mean, {known:.6g}.",
        )
    if known is not None:
        return read_mean(samples, known)
    drifts = [
        drift if drift.column in samples.covariates else replace(drift, column=None)
        for drift in primary.drifts
        if drift.function is not None or drift.name in samples.covariates
    ]
    return replace(
        primary, drifts=tuple(with_classes(drift, samples) if drift.classes else drift for drift in drifts)
    )


def with_gradients(
    problem: Problem, gradients: Gradients | None, model: Model, search: Search | None
) -> Problem:
    if gradients is None:
        return problem
    require_type(gradients, Gradients, "gradients must be Gradients(coords, gradients)")
    obstacles = {
        "secondary variables": problem.secondaries,
        "a transform": problem.is_transformed,
        "a drift, or a mean that varies": problem.mean.covariates,
        "a moving search": search not in (None, Search(), Search("all")),
    }
    if obstacle := next((name for name, applies in obstacles.items() if applies), None):
        raise GeokrigeError(f"Gradients cannot be combined with {obstacle}. Leave out one of the two.")
    require_differentiable(model)
    slopes = working_slopes(gradients, problem.samples)
    check_remoteness(slopes.points[:, : problem.dimension], problem.samples, "The gradients")
    joined = problem.joined_by(slopes=slopes)
    if joined.size > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"With gradients, all measurements are used at once. There are {joined.size:,}, but the limit is "
            f"{MAX_GLOBAL_SAMPLES:,}. Use a subset."
        )
    return joined


def with_azimuths(problem: Problem, source: Source | None, model: Model | None = None) -> Problem:
    if source is None:
        return problem
    if problem.dimension != 2 or not problem.is_univariate:
        raise GeokrigeError(
            f"{option('azimuths')} applies only to 2D maps of one variable without gradients. Leave it out."
        )
    if model is not None and all(len(set(structure.ranges)) == 1 for structure in model.structures):
        raise GeokrigeError(
            f"The model has no anisotropy for {option('azimuths')} to rotate. Give the model two ranges, or "
            "fit an anisotropic model."
        )
    return problem.localised(Azimuths(source, problem.samples))
