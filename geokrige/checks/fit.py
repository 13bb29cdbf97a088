"""Checks of a fitted model and of its samples. Each takes the evidence, and gives the notice."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from geokrige.base.notices import if_offered, notify, option, wording
from geokrige.checks.intervals import report_intervals
from geokrige.checks.samples import HEAVY_SKEW
from geokrige.data.samples import Samples
from geokrige.data.space import Space
from geokrige.data.spacing import typical_spacing
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import AUTO
from geokrige.model.mean import Mean

FEW_SAMPLES, FEWEST_FOR_ANISOTROPY = 30, 40
# A plane that explains this share of the variance is a strong trend.
STRONG_TREND = 0.5
# The model is no real gain if its leave-one-out error exceeds this share of the error of the plain mean.
NO_GAIN = 0.97
# Secondary variables are harmful if they raise the leave-one-out error by this factor.
_HARMFUL = 1.02
# The model is nearly pure nugget if the correlation of neighbouring samples is below this.
_FLAT = 0.1


def spanned_axes(samples: Samples) -> int:
    """Return 1 if the samples lie on a line, 2 if they lie in a plane, and otherwise 3."""
    centred = samples.cartesian - samples.cartesian.mean(axis=0)
    _, spreads, principal = np.linalg.svd(centred, full_matrices=False)
    # Distant clusters also form a long, thin shape. Unlike a line, they are wider than the steps between
    # their samples.
    step = np.median(np.diff(np.sort(centred @ principal[0])))
    if spreads[1] < 1e-3 * spreads[0] and spreads[1] / math.sqrt(len(samples)) <= step:
        return 1
    return 2 if len(spreads) == 2 or spreads[2] < 1e-6 * spreads[0] else 3


def report_layout(samples: Samples, anisotropy: bool | None, count: int) -> None:
    """Say what the places of the samples cannot tell about an anisotropy. All bands have `count` samples."""
    if samples.on_sphere or (anisotropy is not None and not anisotropy):
        return
    if (axes := spanned_axes(samples)) == 1:
        notify(
            "samples-on-line",
            "The samples lie on one line, so they give no information about other directions. The fitted "
            "model is isotropic, and estimates away from the line depend on that assumption.",
        )
        return
    if axes < samples.dimension:
        notify(
            "samples-in-plane",
            "The 3D samples lie in one plane, so the fitted range across that plane is a guess.",
        )
    if anisotropy and count < FEWEST_FOR_ANISOTROPY:
        notify(
            "anisotropy-uncertain",
            f"The anisotropy is fitted to only {count} samples, so its angle and ratio are uncertain.",
        )
    if anisotropy is None and len(samples) < FEWEST_FOR_ANISOTROPY and samples.dimension == 3:
        notify(
            "anisotropy-not-tried",
            "There are too few samples to detect an anisotropy. If the ground is layered, give "
            f"{option('anisotropy', True)}.",
        )


def report_vague(count: int) -> None:
    if count:
        notify(
            "vague-samples-not-fitted",
            f"{count:,} sample(s) were left out of the variogram fit, because their measurement error "
            "is far larger than the variance of the values. Kriging still uses them.",
        )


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


def report_few(count: int) -> None:
    if count < FEW_SAMPLES:
        notify(
            "samples-few",
            f"A variogram fitted to only {count} samples is uncertain, and so is the kriging variance.",
        )


def report_error(noise: float, variance: float) -> None:
    if noise >= variance:
        notify(
            "error-too-large",
            f"The mean measurement error variance ({noise:.4g}) is at least as large as the variance "
            f"of the values ({variance:.4g}). Check that the error is a variance, in the squared unit of "
            "the values.",
        )


def neighbour_correlation(model: Model, residuals: Samples, spacing: float) -> float:
    """The correlation that the model gives to samples at their usual spacing. That is measured if it is 0."""
    spacing = spacing or typical_spacing(residuals.cartesian)
    shared = sum(
        structure.partial_sill * float(structure.correlation(np.array(spacing / structure.ranges[0])))
        for structure in model.structures
    )
    return shared / (model.total_sill + float(residuals.error.mean()))


def report_weakness(
    correlation: float, error_share: float, mean: Mean, p_value: Callable[[], float], *, is_indicator: bool
) -> bool:
    """Warn if the model cannot give a useful map. Return whether it is pure nugget, or nearly so.

    `correlation` is that of neighbouring samples. `error_share` is the cross-validation error of the model
    with its drift, divided by that of the plain mean. `p_value` runs a test of independence.
    """
    remedy = f"Look for outliers. You can also give a model of your own with {option('model')}."
    if is_indicator:
        remedy = "More samples, or samples closer together, may show a pattern."
    is_flat = correlation < _FLAT
    if is_flat and mean.varying_terms and error_share <= NO_GAIN:
        notify(
            "residuals-pure-nugget",
            f"The map follows {', '.join(mean.varying_terms)}. What remains of the values has "
            "almost no spatial pattern, so the fitted model is pure nugget, or nearly so. In "
            f"cross-validation, the error is {max(error_share, 0.01):.0%} of the error of the plain mean.",
        )
    elif is_flat:
        notify(
            "model-pure-nugget",
            "The fitted model is pure nugget, or nearly so. This means that nearby samples are hardly more "
            f"alike than distant ones (a test of independence gives p = {p_value():.2g}). The map will be no "
            f"better than the plain mean. {remedy}",
        )
    elif error_share > NO_GAIN:
        notify(
            "model-no-gain",
            "The model predicts left-out samples no better than their plain mean does. Its error is "
            f"{error_share:.0%} of the error of the mean, and a test of independence gives "
            f"p = {p_value():.2g}. The map's detail may be noise. {remedy}",
        )
    return is_flat


def report_range(model: Model, extent: float, space: Space) -> None:
    if (main := model.main_structure) is not None and main.ranges[0] > extent:
        notify(
            "range-beyond-data",
            f"The fitted range ({space.length(main.ranges[0])}) is beyond the data, which span "
            f"{space.length(extent)}. The variogram is still rising at the longest distances, as "
            "it does with a trend. Estimates between the samples are reliable. The range, the sill and the "
            "variance far from the samples are extrapolated.",
        )


def report_secondary_gain(alone: float, joint: float, at_target: float, *, is_transformed: bool) -> None:
    """Report whether the secondary variables reduce the cross-validation error.

    `alone` is the error without them, and `joint` is the error with them. `at_target` is the error when they
    are also known at the target.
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


def report_spread(skew: float, finding: str, transform_helps: Callable[[], bool]) -> None:
    """Give at most one warning about the uncertainty. `finding` says what is wrong with the intervals.

    A transform is advised only if it does better in cross-validation.
    """
    is_skewed, can_transform = abs(skew) > HEAVY_SKEW, "transform" not in wording().lacking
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


def plane_share(residuals: Samples) -> float:
    """The share of the variance that a plane explains."""
    coords, values = (
        residuals.cartesian - residuals.cartesian.mean(axis=0),
        residuals.values - residuals.values.mean(),
    )
    left = values - coords @ np.linalg.lstsq(coords, values, rcond=1e-10)[0]
    return float(1 - left.var() / values.var())


def report_trend(explained: float, mean: Mean) -> None:
    notify(
        "trend-strong",
        f"The values{', minus the drift,' * bool(mean.varying_terms)} have a strong trend: a plane explains "
        f"{explained:.0%} of their variance. Beyond the samples the map will level off instead of following "
        "it. "
        + if_offered(
            "trend",
            f"To follow the trend, give {option('trend', 1)}.",
            "Limit the passes to drilled ground, or split the domain.",
        ),
    )
