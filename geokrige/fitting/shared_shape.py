"""One shape of variogram for many bands, such as dates, with a sill for each."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option, silenced
from geokrige.base.running import Progress, no_progress
from geokrige.checks.fit import report_spread, report_weaknesses
from geokrige.fitting.left_out import leave_out
from geokrige.fitting.likelihood import Data, Exact, Vecchia
from geokrige.fitting.model_fit import checked_options
from geokrige.fitting.selection import EXACT_SAMPLES, Choices, LikelihoodFitter, rank_candidates
from geokrige.fitting.usable_samples import FEWEST_SAMPLES, anisotropy_options, likelihood_data, scales_of
from geokrige.model.covariance.model import Model, scaled_model
from geokrige.model.problem import Problem
from geokrige.variogram.directional_bins import directional_bins
from geokrige.variogram.independence import independence_test

# The shape is fitted to a random choice of bands that have about this many samples together.
_POOLED_SAMPLES, _MOST_POOLED = 4000, 40
# With fewer degrees of freedom than this, a band's sill is shrunk towards the median sill.
_FEW_DEGREES = 8
_ROUNDS_WITH_ERRORS = 6


class SharedShape(NamedTuple):
    #: Its total sill is 1.
    shape: Model
    sills: list[float]


class _Band:
    def __init__(self, problem: Problem, is_indicator: bool) -> None:
        self.residuals = problem.detrended()
        self.data = likelihood_data(
            problem, self.residuals, np.arange(len(problem)), restricted=True, spare=1
        )
        values, coords = self.data.columns[:, -1], self.data.coords
        nearest = KDTree(coords).query(coords, k=[2])[1][:, 0]
        #: A first estimate of the sill. The plain variance would be dominated by a trend or a long range.
        self.sill = float(np.mean((values - values[nearest]) ** 2) / 2 or values.var())
        if is_indicator:
            # Only neighbours that differ carry information. If a share p of them differ, their differences
            # have the kurtosis κ = 1/p, and the Gaussian likelihood overstates the evidence by (κ − 1) / 2.
            share = max(float(np.mean(problem.values != problem.values[nearest])), 2 / len(problem))
            self.data = self.data._replace(weight=2 * share / max(1 - share, 2 * share))

    def scaled(self) -> Data:
        columns = self.data.columns.copy()
        columns[:, -1] /= math.sqrt(self.sill)
        return self.data._replace(columns=columns, errors=self.data.errors / self.sill)

    def measure_sill(self, shape: Model) -> int:
        """Set the sill to its maximum likelihood estimate for a shape, and return its degrees of freedom."""
        is_small = len(self.data.coords) <= EXACT_SAMPLES
        deviance = Exact(self.data) if is_small else Vecchia(self.data, np.eye(self.data.coords.shape[1]))
        degrees = deviance.count - self.data.columns.shape[1] + 1
        # The deviance is a + degrees × log s + q / s. That is exact without measurement errors.
        for _ in range(_ROUNDS_WITH_ERRORS if self.data.errors.any() else 1):
            one, two = (
                deviance(scaled_model(shape, times * self.sill), slopes=False).value for times in (1, 2)
            )
            if math.isfinite(one + two):
                self.sill *= max(2 * (one - two + degrees * math.log(2)) / degrees, 1e-3)
        return degrees


def fit_shared_shape(
    problems: Sequence[Problem],
    options: Mapping[str, Any],
    progress: Progress | None,
    *,
    are_indicators: bool = False,
) -> SharedShape:
    """Fit one shape to all problems, and a sill to each.

    `options` are the keywords of `fit_problem`. The values of each problem must vary.
    """
    method, asked, anisotropy = checked_options(problems[0], **options)
    if not can_share_shape(problems[0], options):
        raise GeokrigeError(
            "The variogram of an indicator, or a variogram shape that bands share, must be fitted by "
            f"restricted likelihood with a free sill. Leave out {option('method')} and any fixed sill or "
            f"nugget. To fit each band separately, use {option('fit_each', True)}."
        )
    bands = [_usable(problem, are_indicators) for problem in problems]
    pooled = _pooled([band for band in bands if band])
    # The first shape is used only to put the bands on one scale.
    pilot = Choices(("exponential",), range(1, 2), (False,), {})
    shape = _fitted(pooled, pilot, True, no_progress)
    for band in pooled:
        band.measure_sill(shape)
    with silenced():
        directions = anisotropy_options(pooled[0].residuals, anisotropy)
    shape = _fitted(
        pooled, asked._replace(anisotropy=directions), method == "penalized-reml", progress or no_progress
    )
    degrees = [band.measure_sill(shape) if band else 0 for band in bands]
    usual = float(np.median([band.sill for band in bands if band]))
    sills = [
        usual * (band.sill / usual) ** min(count / _FEW_DEGREES, 1) if band else usual
        for band, count in zip(bands, degrees, strict=True)
    ]
    return SharedShape(shape, sills)


def can_share_shape(problem: Problem, options: Mapping[str, Any]) -> bool:
    method, asked, _ = checked_options(problem, **options)
    return method not in ("ml", "least-squares") and not any(
        name in ("nugget", "partial_sill") and size for (name, _), size in asked.fixed.items()
    )


def check_shared_model(model: Model, problem: Problem, is_calibrated: bool) -> None:
    """Give the notices that a fit of this band alone would give about such a model."""
    residuals, left_out = problem.detrended(), leave_out(model, problem)
    report_weaknesses(
        model,
        independence_test(residuals),
        left_out.error_share,
        problem,
        residuals,
        directional_bins(residuals),
    )
    # No transform is advised, because it would break the sum of shares.
    report_spread(residuals, "" if is_calibrated else left_out.finding, lambda: False)


def _usable(problem: Problem, is_indicator: bool) -> _Band | None:
    """Return the band, or None if no variation is left to estimate a sill from after removing the drift."""
    try:
        band = _Band(problem, is_indicator)
    except GeokrigeError:
        return None
    return band if band.sill > 0 else None


def _pooled(bands: list[_Band]) -> list[_Band]:
    """The bands to fit to, with the largest first."""
    sizes = np.array([len(band.residuals) for band in bands])
    if sizes.sum() < 2 * FEWEST_SAMPLES and sizes.max(initial=0) < FEWEST_SAMPLES:
        raise GeokrigeError(
            f"There are too few samples to fit a variogram. Add samples, or give {option('model')}."
        )
    order = np.random.default_rng(0).permutation(np.flatnonzero(sizes >= sizes.max() / 4))[:_MOST_POOLED]
    order = order[: max(np.searchsorted(np.cumsum(sizes[order]), _POOLED_SAMPLES) + 1, 3)]
    return [bands[index] for index in order[np.argsort(-sizes[order], kind="stable")]]


def _fitted(bands: list[_Band], choices: Choices, with_priors: bool, progress: Progress) -> Model:
    first, *others = (band.scaled() for band in bands)
    residuals = bands[0].residuals.with_values(first.columns[:, -1], error=first.errors)
    bins = directional_bins(residuals)
    scales = scales_of(residuals, bins)
    fitter = LikelihoodFitter(first, bins, scales, choices.anisotropy[-1], with_priors, others)
    model = rank_candidates(fitter, choices, scales, progress)[0].model
    # Measurement error can account for everything.
    return scaled_model(model, 1 / model.total_sill) if model.total_sill > 0 else Model(1.0)
