"""The variograms of indicators, and the estimators that follow from them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from geokrige.base.arrays import Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import about, by_band, collect_notices, option, repeat, silenced
from geokrige.base.running import Progress, no_progress
from geokrige.checks.samples import check_repeats
from geokrige.fitting.fit_checks import Advice, FittedBand, check_fit
from geokrige.fitting.model_fit import described_by
from geokrige.fitting.options import FitOptions, checked_options
from geokrige.fitting.shared_shape import shared_models
from geokrige.kriging.estimator import CONSTANT_MODEL, Estimator
from geokrige.kriging.indicators import Indicators
from geokrige.kriging.preparation import prepare_estimator
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import Transform
from geokrige.model.problem import Problem
from geokrige.solvers.search import Search

# If the share of ones or of zeros is below this, an indicator gives little information about the shared
# shape.
_RARE = 0.05

#: The index of a band, and that of one of its indicators.
_Key = tuple[int, int]


def indicator_estimators(
    problems: Sequence[Problem],
    columns: Sequence[Floats],
    search: Search,
    given: Model | None,
    options: Mapping[str, Any],
    fits_each: bool,
    progress: Progress | None,
    *,
    names: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> list[Indicators]:
    """Fit the variograms of the indicators of each band, check them, and return their estimators.

    The kriging weights depend only on the shape of a model, so the indicators of a band that share a shape
    also share one estimator. With secondary variables, each indicator has its own cross-covariances. It then
    has a shape of its own, which the bands share.

    Args:
        problems: The samples of each band, with their drift, secondary variables and local anisotropy.
        columns: For each band, (samples, indicators). The indicators are classes if each row adds up to 1.
        options: The keywords of `fit_problem`.
        fits_each: Whether each indicator of each band is fitted by itself.
        names, labels: The name of each band and of each indicator, for notices.
    """
    count, is_joint = columns[0].shape[1], bool(problems[0].secondaries)
    are_classes = all(np.allclose(own.sum(axis=1), 1) for own in columns) and count > 1
    names = names or [f"band {number + 1}" for number in range(len(problems))]
    if given is not None and is_joint and are_classes:
        raise GeokrigeError(
            "Each class is related to the secondary variables in its own way, so one model cannot describe "
            f"them all. Leave out {option('model')} or {option('secondary')}."
        )
    with by_band(names) as named:
        for name, problem, own in zip(names, problems, columns, strict=True):
            with named(name):
                check_repeats(problem.samples, own.argmax(axis=1) if are_classes else None)

    are_apart = is_joint or fits_each
    singles = {
        (band, index): _problem_of(problems[band], own[:, [index]])
        for band, own in enumerate(columns)
        for index in (range(count) if are_apart else _informative(own) if given is None else ())
    }
    varying = {key: one for key, one in singles.items() if np.ptp(one.values) > 0}
    if given is not None:
        models = {key: _for_indicator(given, one) for key, one in varying.items()}
    elif varying:
        checked = checked_options(problems[0], **options)._replace(of_indicators=True)
        models, fitted = _fitted(varying, checked, fits_each, progress or no_progress)
        labels = labels or [f"Indicator {number + 1}" for number in range(count)]
        labelled = [(names[band], one._replace(label=labels[index])) for (band, index), one in fitted.items()]
        with nullcontext() if are_classes or fits_each else about("Indicators"):
            _check(labelled, checked, fits_each)
    else:
        models = {}

    def estimators_of(band: int) -> list[Estimator]:
        keys = [(band, index) for index in range(count)]
        if are_apart:
            return [
                prepare_estimator(singles[key], models[key], search)
                if key in models
                else _constant_estimator(singles[key], search)
                for key in keys
            ]
        whole, own = (
            _problem_of(problems[band], columns[band]),
            [models[key] for key in keys if key in models],
        )
        if given is None and not own:
            return [_constant_estimator(whole, search)]
        return [prepare_estimator(whole, given or described_by(_mean_model(own), whole), search)]

    with silenced(), collect_notices() as heard:
        found = [Indicators(estimators_of(band)) for band in range(len(problems))]
    # A given model need not have the sill of an indicator, and an indicator may be constant.
    repeat(notice for notice in heard if notice.code not in ("model-scale-wrong", "values-constant"))
    return found


def _problem_of(problem: Problem, columns: Floats) -> Problem:
    """The problem of some indicators. What is in the unit of the values does not apply to them."""
    mean, covariates = problem.mean, problem.covariates[:, np.argsort(problem.order)]
    if mean.known is not None:
        covariates = covariates[:0]
    samples = problem.samples.with_values(columns[:, 0], error=0.0)
    own = Problem(samples, replace(mean, known=None, prior=None), Transform(), covariates, columns)
    return own.joined_by(problem.secondaries).localised(problem.local_anisotropy)


def _informative(columns: Floats) -> Indices:
    """The indicators of a band that the shared shape is fitted to."""
    shares, varies = columns.mean(axis=0), np.ptp(columns, axis=0) > 0
    is_common = varies & (np.minimum(shares, 1 - shares) >= _RARE)
    chosen = np.flatnonzero(is_common if is_common.any() else varies)
    # With two classes, each indicator is 1 minus the other. Using both would count the same evidence twice.
    return chosen[np.sort(np.unique(np.abs(columns - columns[0])[:, chosen], axis=1, return_index=True)[1])]


def _fitted(
    problems: Mapping[_Key, Problem], options: FitOptions, fits_each: bool, progress: Progress
) -> tuple[dict[_Key, Model], dict[_Key, FittedBand]]:
    groups: dict[object, list[_Key]] = {}
    for key, problem in problems.items():
        groups.setdefault(key if fits_each else key[1] if problem.secondaries else None, []).append(key)
    models, fitted = dict[_Key, Model](), dict[_Key, FittedBand]()
    for keys in groups.values():
        found, bands = shared_models([problems[key] for key in keys], options, progress)
        models |= zip(keys, found, strict=True)
        fitted |= {keys[index]: band for index, band in bands.items()}
    return models, fitted


def _check(fitted: Sequence[tuple[str, FittedBand]], options: FitOptions, fits_each: bool) -> None:
    """`fitted` has each indicator with the name of its band."""
    names, bands = zip(*fitted, strict=True)
    if not fits_each:
        check_fit(bands, options, Advice(), names)
        return
    with by_band(list(dict.fromkeys(names))) as named:
        for name, band in fitted:
            with named(name), about(band.label):
                check_fit([band], options, Advice())


def _mean_model(models: Sequence[Model]) -> Model:
    """The mean of models that differ only in their sills."""
    structures = (
        replace(same[0], partial_sill=float(np.mean([one.partial_sill for one in same])))
        for same in zip(*(model.structures for model in models), strict=True)
    )
    return Model(float(np.mean([model.nugget for model in models])), tuple(structures))


def _for_indicator(model: Model, problem: Problem) -> Model:
    """Convert a model of the values to one of an indicator of them. Only cokriging depends on the sill.

    Let the values be Gaussian with variance 1, and let a share p exceed the threshold z. The indicator then
    has the variance p (1 − p). Its covariance with any other variable is φ(z) times that of the values.
    """
    if not isinstance(model, Coregionalization):
        return model
    share, sills = float(problem.values.mean()), model.sills.copy()
    factor = math.exp(-(special.ndtri(share) ** 2) / 2) / math.sqrt(2 * math.pi * model.total_sill)
    sills[:, 0, 0] *= share * (1 - share) / model.total_sill
    sills[:, 0, 1:] *= factor
    sills[:, 1:, 0] *= factor
    pairs = zip(unit_sills(model), sills[1:], strict=True)
    return Coregionalization(model.variables, sills[0], pairs, crs=model.crs, residuals_of=model.residuals_of)


def _constant_estimator(problem: Problem, search: Search) -> Estimator:
    return prepare_estimator(problem.joined_by().localised(None), CONSTANT_MODEL, search)
