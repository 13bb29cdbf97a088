"""Check that samples are suitable for fitting a model, and convert them to the form that the fit uses."""

from __future__ import annotations

import math
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Indices, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import about, option
from geokrige.checks.fit import FEWEST_FOR_ANISOTROPY, spanned_axes
from geokrige.data.samples import Samples
from geokrige.fitting.likelihood import Data
from geokrige.fitting.options import FitOptions
from geokrige.fitting.parameters import ANGLES, Scales
from geokrige.model.covariance.local_anisotropy import unrotation
from geokrige.model.problem import Problem
from geokrige.variogram.directional_bins import DirectionalBins
from geokrige.variogram.pair_sampling import diagonal

FEWEST_SAMPLES = 10

FEWEST_BANDS, _MOST_BANDS = 3, 40


class Variable(NamedTuple):
    """The samples of one variable, as a fit uses them."""

    residuals: Samples
    data: Data
    #: Samples of two variables within this distance are at the same place.
    coincident: float

    def divided(self, variance: float) -> Variable:
        """The same samples, in a unit in which this variance is 1."""
        columns, errors = self.data.columns.copy(), self.data.errors / variance
        columns[:, -1] /= math.sqrt(variance)
        return self._replace(
            residuals=self.residuals.with_values(columns[:, -1], error=errors),
            data=self.data._replace(columns=columns, errors=errors),
        )


def variable_of(problem: Problem, own: Problem, options: FitOptions, *, is_pooled: bool = False) -> Variable:
    """Prepare `own`, which is one of the problem's variables.

    Raise an error if it has too few samples or does not vary. A band that is pooled needs fewer.
    """
    fewest, spare = (2, 1) if is_pooled else (FEWEST_SAMPLES, 0 if options.method == "least-squares" else 5)
    with nullcontext() if own is problem else about(own.samples.name):
        residuals, used = usable_samples(own.detrended(), fewest)
        data = likelihood_data(own, residuals, used, restricted=options.method != "ml", spare=spare)
    data = data._replace(coords=residuals.cartesian - problem.coords.min(axis=0))
    if problem.local_anisotropy:
        held = options.choices.fixed
        angles = [held[name, None] for name in ANGLES if (name, None) in held]
        data = data._replace(
            unrotation=unrotation(angles, problem.local_anisotropy.directions(own.points[used]))
        )
    return Variable(residuals, data, problem.coincident)


def usable_samples(samples: Samples, fewest: int = FEWEST_SAMPLES) -> tuple[Samples, Indices]:
    """Return the samples that are useful for a fit, and their indices.

    Raise an error if they are too few or do not vary.
    """
    _require_enough(samples, fewest)
    used = np.arange(len(samples))
    if samples.error.any():
        # One huge error variance would dominate the mean error, and so distort the nugget.
        typical = np.median(samples.error)
        spread = samples.values[samples.error <= typical].var()
        if spread > 0:
            used = np.flatnonzero(samples.error <= 10 * (spread + typical))
    if len(used) < len(samples):
        samples = samples.subset(used)
        _require_enough(samples, fewest)
    return samples, used


def _require_enough(samples: Samples, fewest: int) -> None:
    if len(samples) < fewest:
        raise GeokrigeError(
            f"Fitting a variogram needs at least {fewest} samples, but the data have "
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
    if samples.on_sphere or (anisotropy is not None and not anisotropy) or spanned_axes(samples) == 1:
        return (False,)
    return (True,) if anisotropy else (False, True) if len(samples) >= FEWEST_FOR_ANISOTROPY else (False,)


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


def chosen_bands(sizes: Integers, samples: int) -> Indices:
    """Choose large bands at random that have about this many samples together. The largest comes first."""
    order = np.random.default_rng(0).permutation(np.flatnonzero(sizes >= sizes.max() / 4))[:_MOST_BANDS]
    order = order[: max(np.searchsorted(np.cumsum(sizes[order]), samples) + 1, FEWEST_BANDS)]
    return order[np.argsort(-sizes[order], kind="stable")]
