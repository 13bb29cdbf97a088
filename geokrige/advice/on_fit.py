"""What samples must offer before a model is fitted, and what the user should know of the result."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from geokrige.arrays import Indices
from geokrige.core.near_repeats import near_repeats, repeats_in_words
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, notify
from geokrige.fitting.left_out import LeftOut
from geokrige.fitting.parameters import Key
from geokrige.model.model import Model
from geokrige.phrases import rounded
from geokrige.problem import Observations
from geokrige.validation.cross_validation import HEAVY_SKEW, skewness
from geokrige.variogram.directional_bins import DirectionalBins
from geokrige.variogram.independence import Independence
from geokrige.variogram.pair_sampling import diagonal

FEWEST_SAMPLES = 10
_FEW_SAMPLES = 30
_FEWEST_FOR_ANISOTROPY = 40
# A plane that explains this share of the variance is a strong trend.
_STRONG_TREND = 0.5
# Leave-one-out errors above this share of the plain mean's are no gain worth a map.
_NO_GAIN = 0.97
_GIVE_A_MODEL = "give a model of your own (--model)"


def usable_samples(samples: Samples) -> tuple[Samples, Indices]:
    """The samples that can inform a fit, and which they are; a refusal if they are too few or do not vary."""
    _require_enough(samples)
    used = np.arange(len(samples))
    # One vast error variance would swamp the mean error, and so the nugget.
    typical = np.median(samples.error)
    spread = samples.values[samples.error <= typical].var()
    vague = samples.error > 10 * (spread + typical)
    if spread > 0 and vague.any():
        notify(
            f"{vague.sum():,} sample(s) were left out of the variogram fit, because their measurement error "
            "is far larger than the variance of the values. Kriging still uses them."
        )
        used = np.flatnonzero(~vague)
    if (repeats := near_repeats(samples)).any():
        notify(f"{repeats_in_words(samples, repeats)} They are left out of the variogram fit.")
        used = used[~repeats[used]]
    if len(used) < len(samples):
        samples = samples.subset(used)
        _require_enough(samples)
    return samples, used


def _require_enough(samples: Samples) -> None:
    if len(samples) < FEWEST_SAMPLES:
        raise GeokrigeError(
            f"Fitting a variogram takes at least {FEWEST_SAMPLES} samples, and the data have {len(samples)}. "
            f"Add samples, or {_GIVE_A_MODEL}."
        )
    if np.ptp(samples.values) <= 1e-14 * np.abs(samples.values).max():
        raise GeokrigeError(
            f"All {len(samples):,} values are equal ({samples.values[0]:g}), so there is no variogram to fit "
            f"and the map would be constant. Check the value column, or {_GIVE_A_MODEL}."
        )


def anisotropy_options(samples: Samples, anisotropy: bool | None) -> tuple[bool, ...]:
    """Whether to try isotropic candidates (False), anisotropic ones (True), or both."""
    if anisotropy is not None and not anisotropy:
        return (False,)
    centred = samples.coords - samples.coords.mean(axis=0)
    _, spreads, principal = np.linalg.svd(centred, full_matrices=False)
    # Clusters far apart are also long and thin, but they are wider than the steps between their samples.
    step = np.median(np.diff(np.sort(centred @ principal[0])))
    if spreads[1] < 1e-3 * spreads[0] and spreads[1] / math.sqrt(len(samples)) <= step:
        notify(
            "The samples lie on one line, so they say nothing of other directions. The fitted model is "
            "isotropic, and estimates away from the line rest on that assumption."
        )
        return (False,)
    if samples.dimension == 3 and spreads[2] < 1e-6 * spreads[0]:
        notify("The 3D samples lie in one plane, so the fitted range across that plane is a guess.")
    enough = len(samples) >= _FEWEST_FOR_ANISOTROPY
    if anisotropy and not enough:
        notify(f"An anisotropy fitted to only {len(samples)} samples is uncertain in angle and ratio.")
    if anisotropy is None and not enough and samples.dimension == 3:
        notify("The samples are too few to show an anisotropy. If the ground is layered, give --anisotropy.")
    return (True,) if anisotropy else (False, True) if enough else (False,)


def report_held(model: Model, held: Mapping[Key, float], variance: float, *, may_nest: bool) -> None:
    """Give a notice where holding a parameter has not done what was probably meant."""
    names = {name for name, _ in held}
    if (nugget := held.get(("nugget", None), 0.0)) > variance:
        notify(
            f"The nugget is held at {nugget:g}, above the variance of the values ({variance:.4g}). Check "
            "that it is in their units squared."
        )
    owners = {index for _, index in held if index is not None}
    if may_nest and owners == {0} and len(model.structures) > 1:
        notify(
            "What is held applies to the first structure, and the fit added a second. --structures 1 forbids "
            "that."
        )
    if "azimuth" in names and any(max(entry.ranges) > entry.ranges[0] for entry in model.structures):
        notify("The range along the azimuth that is held is not the longest: the major axis lies across it.")


def report_weaknesses(
    model: Model,
    independence: Independence,
    left_out: LeftOut,
    observations: Observations,
    residuals: Samples,
    bins: DirectionalBins,
) -> None:
    """Give a notice for each reason not to trust the fitted model."""
    if len(residuals) < _FEW_SAMPLES:
        notify(
            f"A variogram fitted to only {len(residuals)} samples is uncertain, and so is the kriging "
            "variance."
        )
    if bins.noise >= bins.variance:
        notify(
            f"The mean measurement error variance ({bins.noise:.4g}) is no less than the variance of the "
            f"values ({bins.variance:.4g}). Check that the error is a variance, in the values' units squared."
        )
    _report_skew(observations, residuals)
    _report_trend(observations, residuals)
    shared = sum(
        structure.partial_sill * float(structure._correlation(np.array(bins.spacing / structure.ranges[0])))
        for structure in model.structures
    )
    test = f"a test of independence gives p = {independence.p_value:.2g}"
    remedy = f"Look for outliers, try a transform, or {_GIVE_A_MODEL}."
    if shared < 0.1 * (model.total_sill + bins.noise):
        notify(
            "The fitted model is pure nugget, or nearly: it takes neighbouring samples to be hardly more "
            f"alike than distant ones ({test}), so the map will be no better than the plain mean. {remedy}"
        )
        return
    if (share := left_out.error_share) > _NO_GAIN:
        notify(
            f"The model predicts left-out samples no better than their plain mean does: its error is "
            f"{share:.0%} of the mean's, and {test}. The map's detail may be noise. {remedy}"
        )
    main, extent = model.main_structure, diagonal(residuals)
    if main is not None and main.ranges[0] > extent:
        notify(
            f"The fitted range ({rounded(main.ranges[0])}) is beyond the data, which span {rounded(extent)}: "
            "the model is still rising at the longest lags, as with a trend. Estimates among the samples are "
            "sound, but the range and sill themselves are extrapolated, and so is the variance far from the "
            "samples."
        )


def _report_skew(observations: Observations, residuals: Samples) -> None:
    if abs(skew := skewness(residuals.values)) > HEAVY_SKEW:
        positive = skew > 0 and observations.samples.values.min() > 0 and not observations.is_transformed
        notify(
            f"The values are heavily skewed (skewness {skew:.1f}), so a few extremes steer the model, and "
            "the variance is too low near them and too high elsewhere. Cap them, or try --transform "
            f"{'log' if positive else 'normal-score'}."
        )


def _report_trend(observations: Observations, residuals: Samples) -> None:
    if observations.mean.trend:
        return
    coords, values = (
        residuals.coords - residuals.coords.mean(axis=0),
        residuals.values - residuals.values.mean(),
    )
    left = values - coords @ np.linalg.lstsq(coords, values, rcond=1e-10)[0]
    if (explained := 1 - left.var() / values.var()) > _STRONG_TREND:
        notify(
            f"The values have a strong trend: a plane explains {explained:.0%} of their variance. Beyond the "
            "samples the map will level off instead of following it. If it should follow, give --trend 1."
        )
