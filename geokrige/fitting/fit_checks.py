"""The checks that follow every fit. They gather the evidence, and `checks.fit` words the notices.

Bands of one variable, such as dates, are judged together. One of many bands will always look odd by chance.
So a band gets a notice of its own only if it differs from the shared model by more than chance allows.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from geokrige.base.notices import about, by_band
from geokrige.checks.fit import (
    FEW_SAMPLES,
    NO_GAIN,
    STRONG_TREND,
    neighbour_correlation,
    plane_share,
    report_error,
    report_few,
    report_held,
    report_layout,
    report_range,
    report_secondary_gain,
    report_spread,
    report_trend,
    report_vague,
    report_weakness,
)
from geokrige.checks.samples import HEAVY_SKEW, check_repeats, skewness
from geokrige.checks.transform import bias_finding, report_bias
from geokrige.fitting.fitters import plain_deviance
from geokrige.fitting.left_out import LeftOut, leave_out
from geokrige.fitting.options import FitOptions
from geokrige.fitting.transform_trial import helpful_transforms
from geokrige.fitting.usable_samples import Variable, chosen_bands
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.variogram.independence import independence_test
from geokrige.variogram.pair_sampling import diagonal

# The bands that are cross-validated have about this many samples together.
_VALIDATED_SAMPLES = 1000
# The probability that a test picks out any band, although the shared model describes them all.
_FALSE_ALARM = 0.01
# A trial of transforms needs several fits for each band, so only this many bands take part.
_TRANSFORMED_BANDS = 2


class Advice(NamedTuple):
    """The remedies that the user could still apply, and that the fit's notices may therefore suggest."""

    calibration: bool = False
    transform: bool = True


class FittedBand(NamedTuple):
    problem: Problem
    primary: Variable
    model: Model
    #: The model of the primary variable, fitted without any secondary ones.
    alone: Model
    #: The deviance of the primary variable under the model, minus that under a pure nugget.
    excess: float = -math.inf
    #: Which indicator it is, if it is one.
    label: str = ""
    #: The usual distance between neighbouring samples, if the fit has measured it.
    spacing: float = 0.0


class Trial(NamedTuple):
    """The cross-validation of a band."""

    band: FittedBand
    #: Without the secondary variables, with them, and with them also known at the target.
    alone: LeftOut
    joint: LeftOut
    at_target: LeftOut

    @classmethod
    def of(cls, band: FittedBand, alone: LeftOut | None = None, joint: LeftOut | None = None) -> Trial:
        """Complete the results that the fit has found. If it has found none, use a quick search."""
        problem, quickly = band.problem, alone is None
        alone = alone or leave_out(band.alone, problem.joined_by(), quickly=True)
        if not problem.secondaries:
            return cls(band, alone, alone, alone)
        joint = joint or leave_out(band.model, problem, quickly=True)
        return cls(band, alone, joint, leave_out(band.model, problem, whole_places=False, quickly=quickly))


def check_fit(
    bands: Sequence[FittedBand],
    options: FitOptions,
    advice: Advice,
    names: Sequence[str] = (),
    trials: Sequence[Trial] = (),
) -> None:
    """Give a notice for each reason not to trust the models of these bands, which hold one variable.

    Several bands need `names`. `trials` are the cross-validations, if the fit has already made them.
    """
    samples = [band.primary.residuals for band in bands]
    sizes = np.array(list(map(len, samples)))
    trials = trials or [Trial.of(bands[index]) for index in chosen_bands(sizes, _VALIDATED_SAMPLES)]
    first, joint = trials[0].band, LeftOut.pooled([trial.joint for trial in trials])
    # The indicators of one band have the same samples.
    mean, count = first.problem.mean, int(sum(dict(zip(names or [""], sizes, strict=True)).values()))
    report_vague(sum(len(band.problem) for band in bands) - int(sizes.sum()))
    report_layout(first.primary.residuals, options.anisotropy, count)
    variance = float(np.median([one.values.var() for one in samples]))
    report_held(first.model, options.choices.fixed, variance, may_nest=len(options.choices.counts) > 1)
    report_few(count)
    if mean.varying_terms:
        # A good drift can leave only the measurement error, so compare the error with the total variance.
        variance = float(np.median([band.problem.scores.var() for band in bands]))
    report_error(float(np.median([one.error.mean() for one in samples])), variance)

    planes = np.array([0.0 if mean.trend else plane_share(one) for one in samples])
    explained = float(planes[0])
    if len(bands) > 1:
        # A plane explains much of a small band by chance, so adjust for the degrees of freedom.
        degrees = np.maximum(sizes - 1 - first.problem.dimension, 0).sum()
        explained = float(1 - (1 - planes) @ (sizes - 1) / degrees) if degrees else 0.0
    if has_trend := explained > STRONG_TREND:
        report_trend(explained, mean)
    is_weak = _check_gain(trials, has_trend)
    # Indicators are always skewed, and they have no intervals.
    skews = np.array([0.0 if options.of_indicators else skewness(one.values) for one in samples])
    skew = float(np.average(skews, weights=sizes))
    if not options.of_indicators:
        report_bias(bias_finding(*joint.compared))
        problems = [band.problem for band in bands]
        may_transform = advice.transform and not first.problem.is_transformed
        report_spread(
            skew,
            joint.coverage.finding() if joint.coverage and advice.calibration else "",
            lambda: may_transform and any(helpful_transforms(problems, _TRANSFORMED_BANDS)),
        )

    if not names:
        if not options.of_indicators:
            check_repeats(first.problem.samples)
        return
    chance = _FALSE_ALARM / len(bands)
    with by_band(list(dict.fromkeys(names))) as named:
        for name, band, plane, own_skew in zip(names, bands, planes, skews, strict=True):
            with named(name), about(band.label):
                if not options.of_indicators:
                    check_repeats(band.problem.samples)
                # If the model is right, a likelihood ratio exceeds 1 / p with a probability below p.
                if not is_weak and band.excess > -2 * math.log(chance):
                    _check_weakness([Trial.of(band)], may_be_flat=False)
                if not has_trend and plane > STRONG_TREND and _chance_of_plane(band) < chance:
                    report_trend(plane, mean)
                if abs(skew) <= HEAVY_SKEW and len(band.problem) >= FEW_SAMPLES:
                    report_spread(own_skew, "", lambda: False)


def _check_gain(trials: Sequence[Trial], has_trend: bool) -> bool:
    """Check what the model and the secondary variables gain. Return whether the model is too weak."""
    first = trials[0].band
    alone, joint, at_target = (
        LeftOut.pooled(found).error_share
        for found in zip(*((one.alone, one.joint, one.at_target) for one in trials), strict=True)
    )
    if first.problem.secondaries:
        report_secondary_gain(alone, joint, at_target, is_transformed=first.problem.is_transformed)
        if joint <= NO_GAIN:
            return False
    is_flat = _check_weakness(trials)
    if not (is_flat or has_trend or first.problem.secondaries):
        extent = max(diagonal(trial.band.primary.residuals) for trial in trials)
        report_range(first.model, extent, first.problem.samples.space)
    return is_flat or alone > NO_GAIN


def _check_weakness(trials: Sequence[Trial], *, may_be_flat: bool = True) -> bool:
    bands = [trial.band for trial in trials]

    def p_value() -> float:
        # Fisher's method combines the tests of the bands.
        samples = [band.primary.residuals for band in bands if len(band.primary.residuals) > 2]
        logs = [math.log(independence_test(one).p_value) for one in samples]
        return float(special.chdtrc(2 * len(logs), -2 * sum(logs))) if logs else 1.0

    correlations = [neighbour_correlation(band.alone, band.primary.residuals, band.spacing) for band in bands]
    return report_weakness(
        float(np.median(correlations)) if may_be_flat else 1.0,
        LeftOut.pooled([trial.joint for trial in trials]).error_share,
        bands[0].problem.mean,
        p_value,
        is_indicator=bool(bands[0].label),
    )


def _chance_of_plane(band: FittedBand) -> float:
    """The probability that the band's model alone gives a plane as clear as this one, by an F test."""
    data = band.primary.data
    places = (data.coords - data.coords.mean(axis=0)) / np.ptp(data.coords)
    terms = linalg.orth(np.column_stack([data.columns[:, :-1], places]), 1e-9)
    added, left = terms.shape[1] - data.columns.shape[1] + 1, len(terms) - terms.shape[1]
    if min(added, left) < 1:
        return 1.0
    before, after = (
        plain_deviance(one)(band.alone, derivatives=False).squares
        for one in (data, data._replace(columns=np.column_stack([terms, data.columns[:, -1]])))
    )
    ratio = data.weight * max(before - after, 0.0) / max(after, 1e-12 * before) * left / added
    return float(special.fdtrc(added, left, ratio))
