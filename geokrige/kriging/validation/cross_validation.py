"""Cross-validation: each sample is estimated from samples outside its fold. The model is not refitted."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import Notice, silenced
from geokrige.base.running import Progress
from geokrige.checks.intervals import Coverage, needed_intervals, report_intervals
from geokrige.checks.samples import check_repeats
from geokrige.checks.transform import bias_finding, report_bias
from geokrige.data.samples import Samples
from geokrige.kriging.calibration import residuals_of
from geokrige.kriging.error_layers import VarianceScale, gaussian_layers, transformed_layers
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.validation.folds import chosen_folds
from geokrige.kriging.validation.holdout import HeldOut, hold_out, mean_of_others, require_some
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.back_transform import Distribution
from geokrige.model.problem import Problem
from geokrige.solvers.interface import in_patches
from geokrige.solvers.measurements import labels_of_all
from geokrige.targets.status import is_estimated

#: Half of a 95% interval, in standard deviations.
Z_95 = float(special.ndtri(0.975))
# The CRPS of a transformed or limited value is integrated over this many quantiles.
_QUANTILES = 200


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The data of a cross-validation. The public class of the same name describes the fields."""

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
    notices: tuple[Notice, ...] = ()
    interval: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def coverage_by_level(self) -> list[dict[str, Any]]:
        """The coverage of the 90% intervals, from the lowest fifth of the predictions to the highest.

        Each entry has the name of the `fifth`, the `count` of its samples and their `coverage_90`.
        """
        return coverage_of([self]).by_level()

    @property
    def observed(self) -> Floats:
        """The measured value of each sample."""
        return self.samples.values

    @property
    def residual(self) -> Floats:
        """The observation minus the prediction."""
        return self.observed - self.prediction


class SampleScores(NamedTuple):
    """One number for each left-out sample. All but `standardized` are in the original units."""

    observed: Floats
    prediction: Floats
    variance: Floats
    standardized: Floats
    crps: Floats
    interval: Floats


def coverage_of(validations: Iterable[Validation]) -> Coverage:
    """The coverage of several validations together. Each is split into fifths separately."""
    parts = [
        Coverage.of(
            *(array[is_estimated(one.status)] for array in (one.observed, one.prediction, one.interval))
        )
        for one in validations
    ]
    fifths, needed, has_levels = zip(*parts, strict=True)
    return Coverage(np.concatenate(fifths), np.concatenate(needed), 2 * sum(has_levels) > len(parts))


def check_intervals(validations: Iterable[Validation]) -> None:
    if finding := coverage_of(validations).finding():
        report_intervals(finding)


def validate_estimator(
    estimator: Estimator,
    scheme: str = "leave-one-out",
    folds: int | None = None,
    fold_size: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    alone: Model | None = None,
) -> Validation:
    """Cross-validate an estimator.

    `alone` is the model that cokriging is compared with. By default it is the estimator's model of the
    primary variable.
    """
    problem = estimator.problem
    labels, fold_size = chosen_folds(problem, scheme, folds, fold_size, seed)
    if scheme != "spatial-blocks":
        check_repeats(problem.samples)
    held_out = hold_out(estimator, labels, progress)
    require_some(held_out.status)
    with np.errstate(over="ignore", invalid="ignore"):
        validation = _scored(
            problem, scheme, labels, held_out, left_out_variance_scale(estimator, held_out, labels)
        )
    if not np.isfinite(list(validation.scores.values())).all():
        raise GeokrigeError(
            "The errors overflow. Check that the model was fitted to these values, with this transform."
        )
    # Other schemes predict across gaps, where uneven sampling alone can cause a bias.
    if problem.is_transformed and scheme == "leave-one-out":
        known = np.isfinite(validation.prediction)
        report_bias(bias_finding(validation.observed[known], validation.prediction[known]))
    if isinstance(estimator.model, Coregionalization):
        single = Estimator(problem.joined_by(), alone or estimator.model.marginal(), estimator.asked)
        validation.baselines.update(_cokriging_baselines(estimator, single, labels, held_out))
    return replace(validation, fold_size=fold_size)


def _cokriging_baselines(
    joint: Estimator, single: Estimator, labels: Integers, held_out: HeldOut
) -> dict[str, dict[str, float]]:
    problem, baselines = joint.problem, {}
    with silenced():
        trials = {"kriging_alone": hold_out(single, labels)}
        if (labels_of_all(problem, labels)[len(problem) :] >= 0).any():
            trials["secondary_at_target"] = hold_out(joint, labels, whole_places=False)
    for name, trial in trials.items():
        # Compare only the samples that both methods could estimate.
        both = trial._replace(status=np.where(is_estimated(held_out.status), trial.status, held_out.status))
        if is_estimated(both.status).any():
            with np.errstate(over="ignore", invalid="ignore"):
                baselines[name] = _errors(*sample_scores(problem, both, VarianceScale())[:2])
    return baselines


def _errors(observed: Floats, prediction: Floats) -> dict[str, float]:
    errors = prediction - observed
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(np.abs(errors).mean()),
        "bias": float(errors.mean()),
    }


def left_out_variance_scale(estimator: Estimator, held_out: HeldOut, labels: Integers) -> VarianceScale:
    """The calibration of the variance, for the samples that were estimated."""
    if (calibration := estimator.calibration) is None:
        return VarianceScale()
    residuals = residuals_of(estimator.problem, held_out)
    return VarianceScale(calibration.left_out_factors(residuals, labels[residuals.rows]), calibration.shape)


def sample_scores(problem: Problem, held_out: HeldOut, variance_scale: VarianceScale) -> SampleScores:
    """The scores of the samples that were estimated, in the problem's order."""
    known, _, score, field_variance, steps = residuals_of(problem, held_out)
    observed, deviation, limits = (
        problem.values[known, 0],
        np.sqrt(field_variance + problem.errors[known]),
        problem.limits,
    )
    if problem.is_transformed:
        prediction, variance = _original_units(
            problem, score, field_variance, held_out.lagrange[known], variance_scale
        )
    else:
        layers = gaussian_layers(score, field_variance, variance_scale, OutputLayers(), limits)
        prediction, variance = layers["prediction"], layers["variance"]
    if problem.is_transformed or limits.are_set or variance_scale.shape:
        crps = np.zeros(len(observed))
        for share in (np.arange(_QUANTILES) + 0.5) / _QUANTILES:
            excess = observed - limits.clip(
                problem.transforms[0].inverse(score + deviation * variance_scale.step(share))
            )
            crps += 2 * excess * (share - (excess < 0)) / _QUANTILES
    else:
        density = np.exp(-(steps**2) / 2) / np.sqrt(2 * np.pi)
        crps = np.maximum(deviation, 1e-150) * (
            steps * special.erf(steps / np.sqrt(2)) + 2 * density - 1 / np.sqrt(np.pi)
        )
    interval = needed_intervals(problem, observed, variance_scale.to_normal(steps))
    return SampleScores(observed, prediction, variance, steps / variance_scale.factors, crps, interval)


def _scored(
    problem: Problem, scheme: str, labels: Integers, held_out: HeldOut, variance_scale: VarianceScale
) -> Validation:
    known = is_estimated(held_out.status)
    samples, order = problem.samples, problem.order
    values = problem.values[:, 0]
    observed, prediction, variance, standardized, crps, interval = sample_scores(
        problem, held_out, variance_scale
    )
    others = mean_of_others(values, labels)

    def in_sample_order(array: NDArray[Any], rows: Any = known) -> NDArray[Any]:
        result = np.full(len(values), np.nan) if rows is known else np.empty_like(array)
        result[order[rows]] = array
        return result

    scores = {
        "count": len(observed),
        **_errors(observed, prediction),
        "msse": float(np.mean(standardized**2)),
        "crps": float(crps.mean()),
        "coverage_95": float(np.mean(interval <= 0.95)),
    }
    return Validation(
        samples,
        scheme,
        in_sample_order(prediction),
        in_sample_order(variance + samples.error[order][known] * variance_scale.factors**2),
        in_sample_order(standardized),
        in_sample_order(held_out.status, slice(None)),
        in_sample_order(labels, slice(None)),
        scores,
        {
            "inverse_distance": _errors(observed, held_out.inverse_distance[0, known]),
            "mean": _errors(observed, others[known]),
        },
        interval=in_sample_order(interval),
    )


def _original_units(
    problem: Problem, score: Floats, variance: Floats, lagrange: Floats, variance_scale: VarianceScale
) -> Floats:
    """The predictions and their variances."""
    results = np.empty((2, len(score)))
    for patch in in_patches(len(score)):
        with np.errstate(over="ignore", invalid="ignore"):
            known = Distribution(
                problem.transforms[0],
                score[None, patch],
                variance[None, patch],
                0.0,
                lagrange[None, patch],
                np.ones((1, 1)),
            )
        layers = transformed_layers(known, variance_scale.take(patch), OutputLayers(), problem.limits)
        results[:, patch] = layers["prediction"], layers["variance"]
    return results


def pooled_scores(validations: Collection[Validation]) -> dict[str, Any]:
    """The scores and the baselines of all their samples together."""
    counts = [one.scores["count"] for one in validations]

    def pooled(scores: list[Mapping[str, float]]) -> dict[str, float]:
        powers = {name: 2 if name == "rmse" else 1 for name in scores[0] if name != "count"}
        return {
            name: float(np.average([one[name] ** power for one in scores], weights=counts)) ** (1 / power)
            for name, power in powers.items()
        }

    baselines = {
        name: pooled([one.baselines[name] for one in validations]) for name in ("inverse_distance", "mean")
    }
    scores, by_level = pooled([one.scores for one in validations]), coverage_of(validations).by_level()
    return {"count": sum(counts), **scores, "coverage_by_level": by_level, "baselines": baselines}
