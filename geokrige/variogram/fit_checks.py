"""What samples must offer before a model is fitted, and what the user should know of the result."""

from __future__ import annotations

import math

import numpy as np

from geokrige.data.samples import Samples
from geokrige.errors import GeokrigeError, notify
from geokrige.model.model import Model
from geokrige.variogram.directional_bins import DirectionalBins
from geokrige.variogram.pair_sampling import diagonal

FEWEST_SAMPLES = 10
_FEW_SAMPLES = 30
_FEWEST_FOR_ANISOTROPY = {2: 40, 3: 80}
_GIVE_A_MODEL = "give a model of your own (--model)"


def usable_samples(samples: Samples) -> Samples:
    """The samples that can inform a fit; a refusal if they are too few or do not vary."""
    if isinstance(samples, Samples):
        _require_enough(samples)
    diagonal(samples)
    # One vast error variance would swamp the mean error, and so the nugget.
    typical = np.median(samples.error)
    spread = samples.values[samples.error <= typical].var()
    vague = samples.error > 10 * (spread + typical)
    if spread > 0 and vague.any():
        notify(
            f"{vague.sum():,} sample(s) were left out of the variogram fit, because their measurement error "
            "is far larger than the variance of the values. Kriging still uses them."
        )
        samples = samples.subset(np.flatnonzero(~vague))
        _require_enough(samples)
    return samples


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
    enough = len(samples) >= _FEWEST_FOR_ANISOTROPY[samples.dimension]
    if anisotropy and not enough:
        notify(f"An anisotropy fitted to only {len(samples)} samples is uncertain in angle and ratio.")
    return (True,) if anisotropy else (False, True) if enough else (False,)


def report_weaknesses(model: Model, bins: DirectionalBins, count: int) -> None:
    """Give a notice for each reason not to trust the fitted model."""
    if count < _FEW_SAMPLES:
        notify(f"A variogram fitted to only {count} samples is uncertain, and so is the kriging variance.")
    if bins.noise >= bins.variance:
        notify(
            f"The mean measurement error variance ({bins.noise:.4g}) is no less than the variance of the "
            f"values ({bins.variance:.4g}). Check that the error is a variance, in the values' units squared."
        )
    shared = sum(
        structure.partial_sill * float(structure.correlation(np.array(bins.spacing / structure.ranges[0])))
        for structure in model.structures
    )
    if shared < 0.1 * (model.total_sill + bins.noise):
        notify(
            "The fitted model is pure nugget, or nearly: neighbouring samples are hardly more alike than "
            "distant ones, so the map will be no better than the plain mean. Look for outliers, try a "
            f"transform, or {_GIVE_A_MODEL}."
        )
    elif min(model.structures[-1].ranges) > 1.5 * bins.distance.max():
        notify(
            "The variogram is still rising at the longest lags, which points to a trend in the values. "
            "The fitted range and sill are extrapolated, and the kriging variance deserves a check."
        )
