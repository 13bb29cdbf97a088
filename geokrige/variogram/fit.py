"""Fitting a model to samples: which candidates are tried, and which one is taken."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geokrige.data.crs import crs_text
from geokrige.data.samples import Samples
from geokrige.errors import GeokrigeError, require_count
from geokrige.kriging.mean import Mean, PriorLike, Source
from geokrige.kriging.observations import Observations
from geokrige.model.anisotropy import axes
from geokrige.model.model import Model
from geokrige.model.transforms import Transform, as_transform
from geokrige.variogram.directional_bins import DirectionalBins, directional_bins
from geokrige.variogram.ellipsoid import azimuth_and_dip
from geokrige.variogram.empirical import LAGS, Direction, EmpiricalVariogram, estimate_variogram
from geokrige.variogram.fit_checks import anisotropy_options, report_weaknesses, usable_samples
from geokrige.variogram.least_squares import FAMILIES, Candidate, CandidateFit, fit_candidate
from geokrige.variogram.pair_sampling import diagonal, sorted_columns

METHODS = ("auto", "least-squares")
MOST_STRUCTURES = 3

# Smooth families are tried only when named. They can follow the bins closely and still make the kriging
# variance far too small, which least squares cannot see.
_DEFAULT_KINDS = ("spherical", "exponential")
# By how much each parameter has to lower the misfit.
_PENALTY = 2.0
# A needless structure costs a map little and a missed one much, so the first has a lower bar.
_LEAST_GAIN_OVER_NUGGET = 0.5


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, and the evidence to plot it against.

    Attributes:
        model: The model, without the samples' measurement error.
        method: The method that was used; never "auto".
        variograms: Empirical variograms along the model's axes, major first. An isotropic model has no
            axes, and one variogram over all directions.
    """

    model: Model
    method: str
    variograms: tuple[EmpiricalVariogram, ...]


def fit_model(
    samples: Samples,
    *,
    method: str = "auto",
    kind: str | Iterable[str] | None = None,
    structures: int | None = None,
    anisotropy: bool | None = None,
    mean: float | Source | None = None,
    trend: int = 0,
    drift: Source | Sequence[Source] = (),
    prior: PriorLike | None = None,
    transform: str | Transform | None = None,
) -> Fit:
    """Fit a variogram model. What is not given is chosen from the data.

    Args:
        samples: 2D or 3D samples.
        method: "least-squares", or "auto" for the best method there is.
        kind: The family, or the families to choose among: spherical, exponential, gaussian, cubic, matern
            or stable. By default spherical and exponential.
        structures: How many structures to nest, beside the nugget.
        anisotropy: Whether ranges differ by direction. Their angles and ratios are always fitted.
        mean, trend, drift, prior, transform: As for `Kriging`. The model is then that of the residuals of
            the transformed values.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise GeokrigeError(f"method must be {' or '.join(METHODS)}, not {method!r}.")
    kinds = _checked_kinds(kind)
    if structures is not None:
        structures = require_count("structures", structures, most=MOST_STRUCTURES)
    if anisotropy is not None and not isinstance(anisotropy, bool | np.bool_):
        raise GeokrigeError(f"anisotropy must be True, False, or None to let the fit choose: {anisotropy!r}.")

    if not isinstance(samples, Samples):
        raise GeokrigeError(f"A model is fitted to Samples, not {type(samples).__name__}. See read_samples.")
    observations = Observations(
        samples, Mean.from_options(samples, mean, trend, drift, prior), as_transform(transform)
    )
    samples = usable_samples(observations.detrended())
    options = anisotropy_options(samples, anisotropy)
    bins = directional_bins(samples)
    best = _best_fit(bins, kinds, structures, options)
    if kind is None and structures is None and not anisotropy:
        flat = fit_candidate(bins, Candidate(()))
        if flat.misfit - best.misfit < _LEAST_GAIN_OVER_NUGGET:
            best = flat
    # Measurement error can account for everything, and a model without any variance cannot be used.
    model = best.model if best.model.total_sill > 0 else Model(1e-6 * bins.variance)
    report_weaknesses(model, bins, len(samples))
    model = replace(model, crs=crs_text(samples.crs), transform=observations.transform)
    return Fit(model, "least-squares", _axis_variograms(samples, model))


def _checked_kinds(kind: str | Iterable[str] | None) -> tuple[str, ...]:
    if kind is None:
        return _DEFAULT_KINDS
    names = list(kind) if isinstance(kind, Iterable) and not isinstance(kind, str) else [kind]
    if not names or any(not isinstance(name, str) or name not in FAMILIES for name in names):
        raise GeokrigeError(f"kind must be one or more of {', '.join(FAMILIES)}, not {kind!r}.")
    return tuple(family for family in FAMILIES if family in names)


def _best_fit(
    bins: DirectionalBins, kinds: tuple[str, ...], structures: int | None, options: tuple[bool, ...]
) -> CandidateFit:
    """Add one structure at a time to the best so far, which spares trying every combination of families."""
    stages: list[CandidateFit] = []
    for _ in range(structures or 2):
        chosen = stages[-1].candidate.kinds if stages else ()
        forms = [(*chosen, kind) for kind in kinds] + [(kind, *chosen) for kind in kinds]
        candidates = itertools.starmap(Candidate, itertools.product(dict.fromkeys(forms), options))
        stages.append(min((fit_candidate(bins, candidate) for candidate in candidates), key=_score))
    return stages[-1] if structures else min(stages, key=_score)


def _score(fit: CandidateFit) -> float:
    # Rounding lets the earlier candidate win a tie, whatever the units did to the last digits.
    return round(fit.misfit + _PENALTY * fit.parameters, 4)


def _axis_variograms(samples: Samples, model: Model) -> tuple[EmpiricalVariogram, ...]:
    directions: list[Direction | None] = [None]
    if model.structures and model.structures[0].angles:
        principal = axes(model.structures[0].angles)[: samples.dimension]
        directions = [Direction(*azimuth_and_dip(axis)) for axis in principal]
    columns, edges = sorted_columns(samples), np.linspace(0.0, diagonal(samples) / 3, LAGS + 1)
    return tuple(estimate_variogram(columns, edges, direction) for direction in directions)
