"""Build the problem, add secondary variables, gradients or azimuths to it, and build the estimator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_type
from geokrige.base.notices import about, if_offered, notify, option, silenced
from geokrige.base.phrases import counted
from geokrige.checks.model import check_model, check_scale
from geokrige.checks.samples import check_problem
from geokrige.checks.targets import check_remoteness
from geokrige.data.crs import crs_label
from geokrige.data.gradients import Gradients, working_components
from geokrige.data.samples import Samples, on_a_plane, without
from geokrige.data.space import SPHERE, means_sphere
from geokrige.io.assumed_crs import notify_of_assumed_crs, remoteness
from geokrige.io.azimuths import Azimuths
from geokrige.io.drift_sources import read_mean, with_classes
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.gradient_rows import gradient_rows
from geokrige.model.covariance.anisotropy import require_dimension
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.derivatives import require_differentiable
from geokrige.model.covariance.model import Model, unit_structure
from geokrige.model.covariance.structures import require_valid_family
from geokrige.model.marginal.limits import NO_LIMITS, Limits
from geokrige.model.marginal.transforms import (
    BoxCox,
    Transform,
    as_transform,
    describe_transform,
    means_auto,
)
from geokrige.model.mean import Mean, Source
from geokrige.model.problem import Problem
from geokrige.model.secondary import Secondary
from geokrige.solvers.default_search import plain_search
from geokrige.solvers.search import Search


def suited_samples(
    samples: Samples,
    model: Model | None,
    search: Search | None,
    is_anisotropic: bool,
    trend_prior: object,
    has_gradients: bool = False,
) -> Samples:
    """Move the samples from the sphere to their working CRS if any option needs directions or that CRS."""
    needs = {
        "a model that was fitted in a projection": model and model.crs and not means_sphere(model.crs),
        "an anisotropic model": is_anisotropic
        or (model and any(len(one.ranges) > 1 for one in model.structures)),
        "a search with sectors or an ellipse": search
        and (search.sectors > 1 or len(search.ranges or ()) > 1),
        "a prior on a trend": trend_prior,
        "kriging with gradients": has_gradients,
    }
    need = next((need for need, applies in needs.items() if applies), None)
    return samples if need is None else on_a_plane(samples, need)


def prepare_problem(
    samples: Samples,
    mean: Mean,
    transform: Transform,
    values: Floats | None = None,
    limits: Limits = NO_LIMITS,
) -> Problem:
    """The problem of the samples at which every covariate is known. `values` are as for `Problem`."""
    covariates = np.empty((len(mean.covariates), len(samples)))
    for row, covariate in zip(covariates, mean.covariates, strict=True):
        row[:] = covariate.of(samples)
        missing = samples.rows[np.isnan(row)]
        where = f"{len(missing):,} of {counted(len(samples), 'sample')} ({samples.named_rows(np.isnan(row))})"
        if len(missing) >= len(samples) / 2:
            raise GeokrigeError(
                f"{covariate.name} has no value at {where}. They lie outside it or on its nodata cells. "
                "Check its extent and CRS, and the CRS of the samples."
            )
        if len(missing):
            notify("covariate-missing", f"Skipped {where}, at which {covariate.name} has no value.", missing)
    usable = ~np.isnan(covariates.sum(axis=0))
    problem = Problem(
        without(samples, ~usable),
        mean,
        transform,
        covariates[:, usable],
        values if values is None else values[usable],
        limits,
    )
    for column in range(problem.columns * problem.is_transformed):
        _require_transformed_mean(problem, problem.scores[:, column], problem.residuals[:, column])
    check_problem(problem)
    return problem


def prepare_estimator(problem: Problem, model: Model, search: Search | None) -> Estimator:
    _require_usable(model, problem)
    check_model(model, problem)
    for index, secondary in enumerate(problem.secondaries, 1):
        assert isinstance(model, Coregionalization)  # nosec B101
        with about(secondary.samples.name):
            check_scale(model.marginal(index), secondary)
    # Reject an invalid search now, although its missing settings are chosen later.
    plain_search(search or Search(), problem, model)
    return Estimator(problem, model, search or Search())


def agreed_transform(model: Model, given: str | Transform | None) -> Transform:
    """Return the transform to use. If the model records one, a given transform must agree with it."""
    given = None if means_auto(given) else given
    recorded, transform = model.transform, as_transform(given)
    if recorded is None or recorded == transform or (recorded == BoxCox() and type(transform) is BoxCox):
        return transform
    if given is None:
        notify(
            "transform-from-model",
            f"The model was fitted with the {recorded.name} transform, so kriging uses it too.",
        )
    elif not (transform == BoxCox() and type(recorded) is BoxCox):
        fitted, asked = (
            " ".join(option(*pair) for pair in describe_transform(one).items())
            for one in (recorded, transform)
        )
        raise GeokrigeError(
            f"The model was fitted with {fitted}, so it does not describe the values under {asked}. Leave "
            f"out {option('transform')}, or fit again."
        )
    return recorded


def _require_usable(model: Model, problem: Problem) -> None:
    mean, space = problem.mean, problem.samples.space
    for structure in model.structures:
        require_dimension(structure.ranges, problem.dimension, f"The model's {structure.kind} structure")
        require_valid_family(unit_structure(structure), problem.dimension)
    if model.total_sill == 0:
        raise GeokrigeError("The model has no variance. Give it a nugget or a structure with a partial sill.")
    if not 1e-250 < model.total_sill < 1e250:
        raise GeokrigeError(
            f"A sill of {model.total_sill:g} is too large or too small to compute with. Change the unit of "
            "the values."
        )
    if model.crs and space.crs is not None and not space.is_named(model.crs):
        fitted = f"on the {SPHERE}" if means_sphere(model.crs) else f"in {crs_label(model.crs)}"
        raise GeokrigeError(
            f"The model was fitted {fitted}, but the working CRS is {space.label}, in "
            "which its ranges and angles mean something else. "
            + if_offered(
                "to_crs", f"Give the model's CRS as {option('to_crs')}, or fit again.", "Fit it again."
            )
        )
    if model.drift_degree < 0:
        return
    kind = max(model.structures, key=lambda structure: structure.drift_degree).kind
    if mean.known is not None or mean.prior is not None:
        raise GeokrigeError(
            f"A {kind} model has no sill, so its mean must be estimated from the samples. Leave out "
            f"{option('mean')} and {option('prior')}."
        )
    if mean.trend < model.drift_degree:
        raise GeokrigeError(
            f"A {kind} model is valid only with a linear drift. Give {option('trend', model.drift_degree)}."
        )
    if model.drift_degree > 0 and problem.is_transformed:
        raise GeokrigeError(
            f"A {kind} model leaves the variance of the field undefined, and the back-transform needs it. "
            f"Leave out {option('transform')}, or use a model with a sill."
        )


def _require_transformed_mean(problem: Problem, scores: Floats, residuals: Floats) -> None:
    """Reject a known mean or a prior that is in the original units."""
    prior, expected, span = problem.mean.prior, scores - residuals, max(np.ptp(scores), 3.0)
    after = (
        f"after the {problem.transforms[0].name} transform the values run from {scores.min():.4g} to "
        f"{scores.max():.4g}"
    )
    level = expected.mean()
    if problem.mean.known is not None and max(scores.min() - level, level - scores.max()) > span:
        raise GeokrigeError(f"The known mean is {level:.4g}, but {after}. Give the transformed mean.")
    if prior is None:
        return
    row = np.linalg.solve(problem.to_given.T, problem.terms.mean(axis=0))
    is_off = abs(level - scores.mean()) > max(span, 3 * np.sqrt(row @ prior.covariance @ row))
    if not is_off and problem.terms.shape[1] > 1:
        # A vague prior on the constant can hide wrong slopes, so compare the prior's drift with the
        # least-squares drift. They may differ by what the prior's covariance allows, plus about the range of
        # the scores.
        scale = 3 / span / np.sqrt(len(problem))
        basis, factor = np.linalg.qr(problem.terms * scale)
        gap = basis.T @ residuals * scale
        root = factor @ np.linalg.solve(problem.to_given, np.linalg.cholesky(prior.covariance))
        directions, deviations, _ = np.linalg.svd(root, full_matrices=False)
        is_off = np.sum((directions.T @ gap) ** 2 / (1 + deviations**2)) > special.chdtri(len(gap), 1e-4)
    if is_off:
        raise GeokrigeError(
            f"The prior's mean runs from {expected.min():.4g} to {expected.max():.4g} at the samples, but "
            f"{after}. Give the prior for the transformed values."
        )


def with_secondaries(problem: Problem, secondaries: Sequence[Secondary], model: Model | None) -> Problem:
    """Add secondary variables. `model` is the user's model, if any, with its variables in the same order."""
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
    return problem.joined_by(found, problem.gradients) if found else problem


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
    have. A prior describes only the primary variable.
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
    drifts = [with_classes(drift, samples) if drift.classes else drift for drift in drifts]
    return replace(primary, drifts=tuple(drifts), prior=None)


def with_gradients(
    problem: Problem, gradients: Gradients | None, model: Model, search: Search | None = None
) -> Problem:
    if gradients is None:
        return problem
    require_type(gradients, Gradients, "gradients must be Gradients(coords, gradients)")
    require_differentiable(model)
    _require_usable(model, problem)
    components = working_components(gradients, problem.samples)
    check_remoteness(components.points[:, : problem.dimension], problem.samples, "The gradients")
    return problem.joined_by(problem.secondaries, gradient_rows(components, problem, model))


def with_azimuths(problem: Problem, source: Source | None, model: Model | None = None) -> Problem:
    if source is None:
        return problem
    if problem.dimension != 2:
        raise GeokrigeError(f"{option('azimuths')} applies only to 2D maps. Leave it out.")
    if model is not None and all(len(set(structure.ranges)) == 1 for structure in model.structures):
        raise GeokrigeError(
            f"The model has no anisotropy for {option('azimuths')} to rotate. Give the model two ranges, or "
            "fit an anisotropic model."
        )
    return problem.localised(Azimuths(source, problem.samples))
