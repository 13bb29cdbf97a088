"""Advice on a fitted model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from geokrige.base.notices import Notice, if_offered, notify, option, repeat, wording
from geokrige.checks.intervals import report_intervals
from geokrige.checks.samples import HEAVY_SKEW, check_repeats, skewness
from geokrige.data.samples import Samples
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import AUTO
from geokrige.model.problem import Problem
from geokrige.variogram.directional_bins import DirectionalBins
from geokrige.variogram.independence import Independence
from geokrige.variogram.pair_sampling import diagonal

_FEW_SAMPLES = 30
# A plane that explains this share of the variance is a strong trend.
_STRONG_TREND = 0.5
# The model is no real gain if its leave-one-out error exceeds this share of the error of the plain mean.
_NO_GAIN = 0.97
# Secondary variables are harmful if they raise the leave-one-out error by this factor.
_HARMFUL = 1.02


def report_held(
    model: Model, held: Mapping[tuple[str, int | None], float], variance: float, *, may_nest: bool
) -> None:
    """Give a notice if fixing a parameter has probably not had the intended effect."""
    names = {name for name, _ in held}
    if (nugget := held.get(("nugget", None), 0.0)) > variance:
        notify(
            "fixed-nugget-large",
            f"The nugget is fixed at {nugget:g}, above the variance of the values ({variance:.4g}). Check "
            "that it is in the squared unit of the values.",
        )
    owners = {index for _, index in held if index is not None}
    if may_nest and owners == {0} and len(model.structures) > 1:
        notify(
            "fixed-first-only",
            "The fixed parameters apply only to the first structure, and the fit added a second. To prevent "
            f"that, give {option('structures', 1)}.",
        )
    if "azimuth" in names and any(max(entry.ranges) > entry.ranges[0] for entry in model.structures):
        notify(
            "fixed-axis-minor",
            "The range along the fixed azimuth is not the longest. The major axis lies across that "
            "direction.",
        )


def report_weaknesses(
    model: Model,
    independence: Independence,
    error_share: float,
    problem: Problem,
    residuals: Samples,
    bins: DirectionalBins,
) -> None:
    """Give a notice for each reason not to trust the fitted model.

    `error_share` is the cross-validation error of the model with its drift, divided by that of the plain
    mean.
    """
    if len(residuals) < _FEW_SAMPLES:
        notify(
            "samples-few",
            f"A variogram fitted to only {len(residuals)} samples is uncertain, and so is the kriging "
            "variance.",
        )
    # A good drift can leave only the measurement error, so compare the error with the total variance.
    variance = problem.scores.var() if problem.mean.varying_terms else bins.variance
    if bins.noise >= variance:
        notify(
            "error-too-large",
            f"The mean measurement error variance ({bins.noise:.4g}) is at least as large as the variance "
            f"of the values ({variance:.4g}). Check that the error is a variance, in the squared unit of "
            "the values.",
        )
    check_repeats(residuals)
    has_trend = _report_trend(problem, residuals)
    shared = sum(
        structure.partial_sill * float(structure.correlation(np.array(bins.spacing / structure.ranges[0])))
        for structure in model.structures
    )
    test = f"a test of independence gives p = {independence.p_value:.2g}"
    remedy = f"Look for outliers. You can also give a model of your own with {option('model')}."
    is_flat = shared < 0.1 * (model.total_sill + bins.noise)
    if is_flat and problem.mean.varying_terms and error_share <= _NO_GAIN:
        notify(
            "residuals-pure-nugget",
            f"The map follows {', '.join(problem.mean.varying_terms)}. What remains of the values has "
            "almost no spatial pattern, so the fitted model is pure nugget, or nearly so. In "
            f"cross-validation, the error is {max(error_share, 0.01):.0%} of the error of the plain mean.",
        )
        return
    if is_flat:
        notify(
            "model-pure-nugget",
            "The fitted model is pure nugget, or nearly so. This means that nearby samples are hardly more "
            f"alike than distant ones ({test}). The map will be no better than the plain mean. {remedy}",
        )
        return
    if error_share > _NO_GAIN:
        notify(
            "model-no-gain",
            "The model predicts left-out samples no better than their plain mean does. Its error is "
            f"{error_share:.0%} of the error of the mean, and {test}. The map's detail may be noise. "
            f"{remedy}",
        )
    main, extent = model.main_structure, diagonal(residuals)
    if main is not None and main.ranges[0] > extent and not has_trend:
        notify(
            "range-beyond-data",
            f"The fitted range ({residuals.space.length(main.ranges[0])}) is beyond the data, which span "
            f"{residuals.space.length(extent)}. The variogram is still rising at the longest distances, as "
            "it does with a trend. Estimates between the samples are reliable. The range, the sill and the "
            "variance far from the samples are extrapolated.",
        )


def report_secondary_gain(
    alone: float, joint: float, at_target: float, doubts: Iterable[Notice], *, is_transformed: bool
) -> None:
    """Report whether the secondary variables reduce the cross-validation error.

    `alone` is the error without them, and `joint` is the error with them. `at_target` is the error when they
    are also known at the target.

    `doubts` are the notices on the model of the primary variable alone.
    """
    if not alone:
        return
    text = (
        "At left-out places, the error of cokriging is "
        f"{joint / alone:.0%} of that without the secondary variables."
    )
    if abs(at_target - joint) > 0.005 * alone:
        text += f" Where they are measured at the target itself, it is {at_target / alone:.0%}."
    text += " These are errors of the transformed values." * is_transformed
    if min(joint, at_target) > _HARMFUL * alone:
        notify("secondary-no-gain", f"{text} They do not help, so leave out {option('secondary')}.")
    else:
        notify("secondary-gain", text)
    if joint > _NO_GAIN:
        repeat(notice for notice in doubts if notice.level == "warning")


def report_spread(residuals: Samples, finding: str, transform_helps: Callable[[], bool]) -> None:
    """Give at most one warning about the uncertainty. `finding` says what is wrong with the intervals.

    A transform is advised only if it does better in cross-validation.
    """
    is_skewed, can_transform = (
        abs(skew := skewness(residuals.values)) > HEAVY_SKEW,
        "transform" not in wording().lacking,
    )
    helps = bool(is_skewed or finding) and can_transform and transform_helps()
    if finding:
        report_intervals(finding, transform_helps=helps)
    if not is_skewed:
        return
    text = f"The values are heavily skewed (skewness {skew:.1f}), so a few extreme values dominate the model."
    doubt = "The kriging variance is likely too low near those values, and too high elsewhere."
    if helps and not finding:
        notify(
            "values-skewed",
            f"{text} {doubt} Try {option('transform', AUTO)}, which did better in a quick cross-validation.",
        )
    elif not can_transform:
        notify("values-skewed", f"{text} {doubt} Check the cap and the domains.")
    else:
        notify("values-extreme", f"{text} Check that the extreme values are right.")


def _report_trend(problem: Problem, residuals: Samples) -> bool:
    """Return whether there was a trend to report."""
    if problem.mean.trend:
        return False
    coords, values = (
        residuals.cartesian - residuals.cartesian.mean(axis=0),
        residuals.values - residuals.values.mean(),
    )
    left = values - coords @ np.linalg.lstsq(coords, values, rcond=1e-10)[0]
    if (explained := 1 - left.var() / values.var()) > _STRONG_TREND:
        notify(
            "trend-strong",
            f"The values{', minus the drift,' * bool(problem.mean.varying_terms)} have a strong trend: a "
            f"plane explains {explained:.0%} of their variance. Beyond the samples the map will level off "
            "instead of following it. "
            + if_offered(
                "trend",
                f"To follow the trend, give {option('trend', 1)}.",
                "Limit the passes to drilled ground, or split the domain.",
            ),
        )
    return bool(explained > _STRONG_TREND)
