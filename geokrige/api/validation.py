"""Cross-validating a `Kriging`, and the result."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from geokrige.api.kriging import Kriging, estimator_of
from geokrige.base.display import Displayed
from geokrige.base.notices import Notice, collect_notices
from geokrige.base.running import Progress, using_threads
from geokrige.kriging.validation import cross_validation
from geokrige.report.distributions import observed_against_predicted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Validation(cross_validation.Validation, Displayed):
    """The result of `cross_validate`. Use it to judge a model, or to compare several.

    The arrays are in the order of `samples`. They are NaN for samples without an estimate.

    Attributes:
        samples: The samples that were validated.
        scheme: How the samples were left out.
        prediction: The estimate of each sample from the samples outside its fold.
        variance: The variance of the residual. It includes the measurement error of the sample.
        standardized: The residual divided by its standard deviation. With a transform, it is computed from
            the transformed values. With limits, it is computed before the estimate is censored.
        status: The `Status` code of each sample.
        fold: The fold of each sample. Samples with the same number were left out together.
        scores: count, rmse, mae, bias (prediction minus observation), msse (the mean squared standardised
            error, ideally 1), crps, and coverage_95 (the share of samples inside their 95% interval).
        baselines: The rmse, mae and bias of simpler methods. "inverse_distance" weights the same neighbours
            by inverse squared distance, and "mean" is the mean of the samples outside the fold. With
            secondary variables, "kriging_alone" is kriging without them. If secondary values were measured at
            the samples, the main scores leave them out together with the sample, and "secondary_at_target"
            keeps them.
        fold_size: The side length of a spatial block, if that scheme was used.
        notices: What was skipped, merged or guessed, and any warnings about the results.
        interval: For each sample, the nominal coverage of the narrowest central interval that contains it.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> validation = gk.cross_validate(kriging)
        >>> bool(validation.scores["rmse"] < validation.baselines["mean"]["rmse"])
        True
    """

    def _facts(self) -> Mapping[str, object]:
        return {
            "scheme": self.scheme,
            "samples": f"{self.scores['count']:,}",
            "RMSE": f"{self.scores['rmse']:.4g}",
            "RMSE of inverse distance": f"{self.baselines['inverse_distance']['rmse']:.4g}",
            "bias": f"{self.scores['bias']:.3g}",
            "inside the 95% intervals": f"{self.scores['coverage_95']:.1%}",
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the observed values against their predictions.

        Args:
            ax: The matplotlib axis to draw on. Default: a new figure.

        Returns:
            The axis.
        """
        return observed_against_predicted(self, ax=ax)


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
    """Hide samples, and predict them from the others. Use it to see how good a map will be.

    Args:
        kriging: The `Kriging` estimator.
        scheme: How the samples are left out. "leave-one-out" leaves out one at a time. "k-fold" assigns them
            to folds at random. "spatial-blocks" assigns square blocks to the folds. "groups" makes one fold
            for each of `Samples.groups`.
        folds: The number of folds for "k-fold" and "spatial-blocks". Default: 10.
        fold_size: The side length of a spatial block. Default: a size that gives about three blocks in each
            fold.
        seed: The seed of the random numbers that assign the folds.
        threads: The number of threads. Default: one for each core.
        progress: A function that is called with the name of the stage, the work done and the total work. It
            can raise `Cancelled` to stop the job.

    Returns:
        A `Validation` with the error of each sample, and the scores.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> round(gk.cross_validate(kriging).scores["rmse"])
        225
    """
    estimator = estimator_of(kriging, "cross_validate")
    with using_threads(threads), collect_notices(kriging.notices) as notices:
        found = cross_validation.validate_estimator(estimator, scheme, folds, fold_size, seed, progress)
        if not estimator.calibration:
            cross_validation.check_intervals([found])
    return public_validation(found, notices)


def public_validation(found: cross_validation.Validation, notices: Iterable[Notice]) -> Validation:
    return replace(Validation(**vars(found)), notices=tuple(notices))
