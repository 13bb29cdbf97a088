"""Cross-validation: each sample is estimated from samples outside its fold. The model is not fitted anew."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geokrige.arrays import Floats, Integers
from geokrige.core.near_repeats import near_repeats, repeats_in_words
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, notify, require_count, require_number
from geokrige.kriging.estimate import is_estimated
from geokrige.kriging.kriging import Kriging
from geokrige.model.transforms.back_transform import Distribution, in_patches
from geokrige.problem import Observations
from geokrige.running import Progress
from geokrige.simulation.conditioning import checked_seed
from geokrige.solving.solvers.compiled import group_numbers
from geokrige.validation.holdout import HeldOut, hold_out

SCHEMES = ("leave-one-out", "k-fold", "spatial-blocks", "groups")
#: Half of a 95% interval, in standard deviations.
Z_95 = float(special.ndtri(0.975))
#: Beyond this skewness, a few extremes rule a fit and its scores.
HEAVY_SKEW = 2.0
_FOLDS = 10
_BLOCKS_A_FOLD = 3
# The CRPS of a transformed value is integrated over this many quantiles.
_QUANTILES = 200


@dataclass(frozen=True, eq=False)
class Validation:
    """Arrays in the order of `samples`, NaN where a sample could not be estimated, and their scores.

    Attributes:
        variance: That of the difference from the observation, so with its measurement error.
        standardized: The residual over its standard deviation; with a transform, that of the scores.
        fold: Samples with the same number were left out together.
        scores: count, rmse, mae, bias (prediction less observation), msse (the mean squared standardised
            error, ideally 1), crps, and coverage_95 (the share inside the 95% interval).
        baselines: rmse, mae and bias of "inverse_distance" (squared, same neighbours) and of the "mean".
        fold_size: The side of a spatial block, if that was the scheme.
    """

    samples: Samples
    scheme: str
    prediction: Floats
    variance: Floats
    standardized: Floats
    status: NDArray[np.uint8]
    fold: Integers
    scores: dict[str, Any]
    baselines: dict[str, dict[str, float]]
    fold_size: float | None = None

    @property
    def observed(self) -> Floats:
        return self.samples.values

    @property
    def residual(self) -> Floats:
        """The observation less the prediction."""
        return self.observed - self.prediction


def cross_validate(
    kriging: Kriging,
    scheme: str = "leave-one-out",
    *,
    folds: int | None = None,
    fold_size: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Estimate each sample as a point, without the samples of its own fold.

    Args:
        scheme: "leave-one-out"; "k-fold", at random; "spatial-blocks", squares that are dealt out to the
            folds; or "groups", one fold for each of `Samples.groups`.
        folds: How many, for k-fold and spatial blocks; 10 by default.
        fold_size: The side of a spatial block. By default there are about three blocks in a fold.
        seed: Chooses the folds.
    """
    if not isinstance(kriging, Kriging):
        raise GeokrigeError(f"cross_validate takes a Kriging, not {type(kriging).__name__}.")
    observations = kriging._observations
    count = _FOLDS if folds is None else require_count("folds", folds, least=2, most=1 << 30)
    if scheme == "spatial-blocks" and fold_size is None:
        fold_size = _usual_side(observations.coords[:, :2], count)
    if folds is not None and scheme in ("leave-one-out", "groups"):
        raise GeokrigeError("--folds goes with --scheme k-fold or spatial-blocks.")
    labels = _fold_labels(observations, scheme, count, fold_size, checked_seed(seed))
    if folds is not None and labels.max() + 1 < count:
        notify(f"The samples fill only {labels.max() + 1:,} of the {count:,} folds.")
    if scheme != "spatial-blocks" and (repeats := near_repeats(kriging.samples)).any():
        notify(repeats_in_words(kriging.samples, repeats))
    held_out = hold_out(observations, kriging.model, kriging.search, labels, threads, progress)
    with np.errstate(over="ignore", invalid="ignore"):
        validation = _scored(observations, scheme, labels, held_out)
    if not np.isfinite(list(validation.scores.values())).all():
        raise GeokrigeError(
            "The errors overflow. Check that the model was fitted to these values, with this transform."
        )
    return replace(validation, fold_size=fold_size)


def _fold_labels(
    observations: Observations, scheme: str, folds: int, fold_size: float | None, seed: int
) -> Integers:
    if scheme not in SCHEMES:
        raise GeokrigeError(f"There is no scheme {scheme!r}. Choose from {', '.join(SCHEMES)}.")
    if fold_size is not None and scheme != "spatial-blocks":
        raise GeokrigeError("--fold-size goes with --scheme spatial-blocks.")
    if scheme == "groups":
        if observations.samples.groups is None:
            raise GeokrigeError("To leave out groups, name the column that holds them with --group.")
        units = group_numbers(observations)
    elif scheme == "spatial-blocks":
        units = _spatial_blocks(observations.coords[:, :2], require_number("fold_size", fold_size, above=0))
    else:
        units = np.arange(len(observations))
    if units.max() == 0:
        raise GeokrigeError("All samples fall into one fold, which leaves none to estimate them from.")
    if scheme in ("k-fold", "spatial-blocks"):
        return np.random.default_rng(seed).permutation(units.max() + 1)[units] % folds
    return units


def _usual_side(coords: Floats, folds: int) -> float:
    spans, wanted = np.ptp(coords, axis=0), _BLOCKS_A_FOLD * folds
    return max(float(np.sqrt(spans.prod() / wanted)), float(spans.max()) / wanted) or 1.0


def _spatial_blocks(coords: Floats, side: float) -> Integers:
    # The small shift keeps a lattice's samples off the edges, where rounding would choose their block.
    cells = np.floor((coords - coords.min(axis=0)) / side + 1e-6)
    return np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True)[1].astype(np.int64)


def skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / (values.std() or 1.0)) ** 3))


def _errors(observed: Floats, prediction: Floats) -> dict[str, float]:
    errors = prediction - observed
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(np.abs(errors).mean()),
        "bias": float(errors.mean()),
    }


def _scored(observations: Observations, scheme: str, labels: Integers, held_out: HeldOut) -> Validation:
    known = is_estimated(held_out.status)
    if not known.any():
        raise GeokrigeError(
            "No sample could be estimated from the others. Widen the search, or simplify the drift."
        )
    samples, order = observations.samples, observations.order
    values = samples.values[order]
    observed, score, field_variance = values[known], held_out.score[known], held_out.variance[known]
    deviation = np.sqrt(np.maximum(field_variance + observations.errors[known], 1e-300))
    standardized = (observations.scores[known] - score) / deviation
    if observations.is_transformed:
        prediction, variance = _original_units(observations, score, field_variance, held_out.lagrange[known])
        crps = np.zeros(len(observed))
        for share in (np.arange(_QUANTILES) + 0.5) / _QUANTILES:
            excess = observed - observations.transform.inverse(score + deviation * special.ndtri(share))
            crps += 2 * excess * (share - (excess < 0)) / _QUANTILES
    else:
        prediction, variance = score, field_variance
        density = np.exp(-(standardized**2) / 2) / np.sqrt(2 * np.pi)
        crps = deviation * (
            standardized * special.erf(standardized / np.sqrt(2)) + 2 * density - 1 / np.sqrt(np.pi)
        )
    others = (values.sum() - np.bincount(labels, values)[labels]) / (
        len(values) - np.bincount(labels)[labels]
    )

    def in_sample_order(array: NDArray[Any], rows: Any = known) -> NDArray[Any]:
        result = np.full(len(values), np.nan) if rows is known else np.empty_like(array)
        result[order[rows]] = array
        return result

    scores = {
        "count": len(observed),
        **_errors(observed, prediction),
        "msse": float(np.mean(standardized**2)),
        "crps": float(crps.mean()),
        "coverage_95": float(np.mean(np.abs(standardized) <= Z_95)),
    }
    return Validation(
        samples,
        scheme,
        in_sample_order(prediction),
        in_sample_order(variance + samples.error[order][known]),
        in_sample_order(standardized),
        in_sample_order(held_out.status, slice(None)),
        in_sample_order(labels, slice(None)),
        scores,
        {
            "inverse_distance": _errors(observed, held_out.inverse_distance[known]),
            "mean": _errors(observed, others[known]),
        },
    )


def _original_units(observations: Observations, score: Floats, variance: Floats, lagrange: Floats) -> Floats:
    """The predictions and their variances."""
    results = np.empty((2, len(score)))
    for patch in in_patches(len(score)):
        with np.errstate(over="ignore", invalid="ignore"):
            known = Distribution(
                observations.transform,
                score[None, patch],
                variance[None, patch],
                0.0,
                lagrange[None, patch],
                np.ones((1, 1)),
            )
        results[:, patch] = known.prediction, known.variance
    return results
