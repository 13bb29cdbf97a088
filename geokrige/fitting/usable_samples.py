"""Check that samples are suitable for fitting a model, and convert them to the form that the fit uses."""

from __future__ import annotations

import math

import numpy as np

from geokrige.base.arrays import Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.data.samples import Samples
from geokrige.fitting.likelihood import Data
from geokrige.fitting.parameters import Scales
from geokrige.model.problem import Problem
from geokrige.variogram.directional_bins import DirectionalBins
from geokrige.variogram.pair_sampling import diagonal

FEWEST_SAMPLES = 10

_FEWEST_FOR_ANISOTROPY = 40


def usable_samples(samples: Samples) -> tuple[Samples, Indices]:
    """Return the samples that are useful for a fit, and their indices.

    Raise an error if they are too few or do not vary.
    """
    _require_enough(samples)
    used = np.arange(len(samples))
    # One huge error variance would dominate the mean error, and so distort the nugget.
    typical = np.median(samples.error)
    spread = samples.values[samples.error <= typical].var()
    vague = samples.error > 10 * (spread + typical)
    if spread > 0 and vague.any():
        notify(
            "vague-samples-not-fitted",
            f"{vague.sum():,} sample(s) were left out of the variogram fit, because their measurement error "
            "is far larger than the variance of the values. Kriging still uses them.",
        )
        used = np.flatnonzero(~vague)
    if len(used) < len(samples):
        samples = samples.subset(used)
        _require_enough(samples)
    return samples, used


def _require_enough(samples: Samples) -> None:
    if len(samples) < FEWEST_SAMPLES:
        raise GeokrigeError(
            f"Fitting a variogram needs at least {FEWEST_SAMPLES} samples, but the data have "
            f"{len(samples)}. Add samples. You can also give a model of your own with {option('model')}."
        )
    if np.ptp(samples.values) <= 1e-14 * np.abs(samples.values).max():
        raise GeokrigeError(
            f"All {len(samples):,} values are equal ({samples.values[0]:g}), so there is no variogram to "
            "fit and the map would be constant. Check the input. You can also give a model of your own with "
            f"{option('model')}."
        )


def anisotropy_options(samples: Samples, anisotropy: bool | None) -> tuple[bool, ...]:
    """Whether to try isotropic candidates (False), anisotropic ones (True), or both."""
    if samples.on_sphere or (anisotropy is not None and not anisotropy):
        return (False,)
    centred = samples.cartesian - samples.cartesian.mean(axis=0)
    _, spreads, principal = np.linalg.svd(centred, full_matrices=False)
    # Distant clusters also form a long, thin shape. Unlike a line, they are wider than the steps between
    # their samples.
    step = np.median(np.diff(np.sort(centred @ principal[0])))
    if spreads[1] < 1e-3 * spreads[0] and spreads[1] / math.sqrt(len(samples)) <= step:
        notify(
            "samples-on-line",
            "The samples lie on one line, so they give no information about other directions. The fitted "
            "model is isotropic, and estimates away from the line depend on that assumption.",
        )
        return (False,)
    if samples.dimension == 3 and spreads[2] < 1e-6 * spreads[0]:
        notify(
            "samples-in-plane",
            "The 3D samples lie in one plane, so the fitted range across that plane is a guess.",
        )
    enough = len(samples) >= _FEWEST_FOR_ANISOTROPY
    if anisotropy and not enough:
        notify(
            "anisotropy-uncertain",
            f"The anisotropy is fitted to only {len(samples)} samples, so its angle and ratio are uncertain.",
        )
    if anisotropy is None and not enough and samples.dimension == 3:
        notify(
            "anisotropy-not-tried",
            "There are too few samples to detect an anisotropy. If the ground is layered, give "
            f"{option('anisotropy', True)}.",
        )
    return (True,) if anisotropy else (False, True) if enough else (False,)


def scales_of(residuals: Samples, bins: DirectionalBins) -> Scales:
    noise = float(np.median(residuals.error))
    return Scales(bins.variance, diagonal(residuals), bins.spacing, bins.dimension, noise)


def likelihood_data(
    problem: Problem, residuals: Samples, used: Indices, *, restricted: bool, spare: int = 5
) -> Data:
    """Build the data for the likelihood.

    `residuals` belong to the problem's rows `used`. There must be at least `spare` more of them than drift
    terms.
    """
    terms = problem.terms[used]
    if terms.shape[1]:
        # Only the span of the drift matters. Linearly dependent terms would make the system singular.
        basis, sizes, _ = np.linalg.svd(terms, full_matrices=False)
        terms = basis[:, sizes > 1e-9 * sizes[0]]
    if len(terms) - terms.shape[1] < spare:
        raise GeokrigeError(
            f"{terms.shape[1]} drift terms are too many to fit a variogram to {len(terms)} samples. "
            "Simplify the drift, or add samples."
        )
    values = residuals.values - terms @ (terms.T @ residuals.values)
    return Data(
        residuals.cartesian - residuals.cartesian.min(axis=0),
        np.column_stack([terms, values]),
        residuals.error,
        restricted,
    )
